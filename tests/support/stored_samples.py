"""One of everything that users can pickle. Run this to store a release's pickles as a fixture.

    python tests/support/stored_samples.py tests/stored/version_3.pickle

Run it on the oldest supported numpy and pandas, whose pickles the newer ones can read.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import heatprice as hp

QUOTE = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "dividend": 0.02}
FRAME = {"strike": 95, "maturity": 1.5, "rate": 0.05, "vol": 0.3, "dividend": 0.02}


def contracts():
    spread = hp.Call(100) - hp.Call(110)
    return {
        "call": hp.Call(100),
        "puts": hp.Put([90, 100]),
        "vanilla": hp.Vanilla("p", 95),
        "chain": hp.Vanilla(["c", "p", None], [90.0, 100.0, 110.0]),
        "series": hp.Call(pd.Series([90.0, 100.0], ["a", "b"])),
        "masked": hp.Put(np.ma.array([90.0, 100.0], mask=[False, True])),
        "cash": hp.CashOrNothing("put", 90, cash=5),
        "asset": hp.AssetOrNothing(1, 100),
        "gap": hp.Gap("call", 100, 95),
        "power": hp.Power(2, upper=120),
        "custom": hp.Custom(np.log, [100]),
        "knock_out": hp.KnockOut(spread, lower=80, rebate=1),
        "knock_in": hp.KnockIn(hp.Put(100), upper=[120, 130]),
        "one_touch": hp.OneTouch(80, 120, pay_at="hit"),
        "no_touch": hp.NoTouch(upper=120, cash=3),
        "sum": spread / 4 + hp.NoTouch(lower=70),
        "scaled": -hp.Call(100) + np.array([1.0, 2.0]) * (spread * [3, 4] + hp.Put(90)) / 2,
        "asian": hp.GeometricAsian(hp.Call(100), start=-0.2, average=98),
        "fixings": hp.GeometricAsian(spread, fixings=[0.1, 0.4, 0.7]),
        "forward_start": hp.ForwardStart(hp.Put(0.9), start=[0.1, 0.2], performance=True),
        "lookback": hp.Lookback("call", extreme=95),
        "compound": hp.Compound("put", 5, hp.Call(100), at=0.3),
        "chooser": hp.Chooser(100, 95, at=0.3),
        "american": hp.American(hp.Put([90, 100])),
        "watched": hp.KnockOut(spread, lower=80, rebate=1, dates=[0.1, 0.4]),
        "bermudan": hp.Bermudan(hp.Put([90, 100]), dates=[0.1, 0.4]),
        "arithmetic": hp.ArithmeticAsian(spread, fixings=[-0.1, 0.4, 0.7], average=98),
        "underlying": hp.Underlying(),
        "covered": 10 * (hp.Underlying() - hp.Call(105)),
        "unsearched": hp.Custom(np.log, [100], search=False),
        "dated_touch": hp.OneTouch(None, 120, pay_at="expiry", dates=[0.1, 0.4]),
    }


def frames():
    """Frames and models."""
    return {
        "classic": hp.transforms.ClassicFrame(**FRAME),
        "forward": hp.transforms.ForwardFrame(**{**FRAME, "vol": [0.2, 0.3]}),
        "bachelier": hp.Bachelier(),
        "shifted": hp.Shifted([0.01, 0.02]),
        "dividends": hp.CashDividends([(0.25, 1.0), (0.5, [1.0, 2.0])]),
        "drop": hp.CashDividends([(0.25, 1.0)], method="drop"),
        "quanto": hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3),
    }


def results():
    calls = hp.Call([90, 110])
    return {
        "greeks": hp.greeks(calls, vol=0.3, **QUOTE),
        "one_greek": hp.greeks(hp.Put(100), vol=0.3, **QUOTE, which="vanna"),
        "estimate": hp.integrate(calls, vol=0.3, **QUOTE),
        "verification": hp.verify(calls, vol=0.3, **QUOTE),
        "one_verification": hp.verify(hp.Put(100), vol=0.3, **QUOTE),
        "implied_vols": hp.implied_vol_details(calls, price=[5, 6], **QUOTE),
        "listed": hp.greeks(pd.Series([calls.replace(strike=90), None]), vol=0.3, **QUOTE),
        "boundary": hp.exercise_boundary(hp.American(calls), expiry=1, rate=0, dividend=0.1, vol=1),
        "dividends": hp.implied_dividend(hp.Vanilla([1, -1], 9), price=1, spot=9, expiry=1, rate=0),
        "forwards": hp.implied_forward(hp.Vanilla([1, -1], 100), price=[5, 4], expiry=1, rate=0),
    }


def functions():
    return {
        "initial_condition": frames()["classic"].initial_condition(np.log),
        "to_heat": frames()["classic"].to_heat,
        "price": hp.price,
        "call": hp.call,
        "implied_vol": hp.implied_vol,
        "payoff": hp.payoff,
        "kernel": hp.heat.kernel,
        "profile": hp.plot.profile,
        "warning": hp.UnitsWarning,
    }


if __name__ == "__main__":
    samples = {make.__name__: make() for make in (contracts, frames, results, functions)}
    Path(sys.argv[1]).write_bytes(pickle.dumps(samples, protocol=4))
