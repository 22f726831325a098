"""Averages of the curves price Europeans rightly, and all else wrongly. `verify` must see that."""

import numpy as np
import pytest
from curve_truth import averages, seasons

import heatprice as hp
from heatprice._numerics.pillars import Pillars
from heatprice.transforms._coordinates import MarketData

MARKET = {"spot": 100, "expiry": 0.7, **seasons()}
DATES, CASH = np.array([0.1, 0.3, 0.5, 0.7]), [(0.2, 3.0)]
ON_THE_PATH = {
    "knock-out": (hp.KnockOut(hp.Call(100), 90, dates=DATES), None),
    "knock-in": (hp.KnockIn(hp.Put(100), 90, dates=DATES), None),
    "one-touch": (hp.OneTouch(upper=115, pay_at="hit", dates=DATES), None),
    "no-touch": (hp.NoTouch(85, 120, dates=DATES), None),
    "continuous knock-out": (hp.KnockOut(hp.Call(100), 90), None),
    "continuous one-touch": (hp.OneTouch(85, 120, pay_at="hit"), None),
    "lookback": (hp.Lookback("call"), None),
    "bermudan": (hp.Bermudan(hp.Put(105), dates=DATES), None),
    "american": (hp.American(hp.Put(105)), None),
    "american on cash": (hp.American(hp.Call(95)), hp.CashDividends(CASH)),
    "arithmetic mean": (hp.ArithmeticAsian(hp.Call(100), fixings=DATES), None),
    "geometric mean": (hp.GeometricAsian(hp.Call(100), fixings=DATES), None),
    "continuous mean": (hp.GeometricAsian(hp.Call(100)), None),
    "forward start": (hp.ForwardStart(hp.Call(1), start=0.3), None),
    "compound": (hp.Compound("call", 5, hp.Put(100), at=0.3), None),
    "chooser": (hp.Chooser(100, at=0.3), None),
    "drop": (hp.Call(100), hp.CashDividends(CASH, method="drop")),
    "escrow": (hp.Call(100), hp.CashDividends(CASH)),
    "quanto": (hp.Call(100), hp.Quanto(foreign_rate=0.02, fx_vol=0.1, correlation=0.5)),
}


@pytest.mark.parametrize("name", ON_THE_PATH)
def test_prices_on_averages_are_caught(name, monkeypatch):
    contract, model = ON_THE_PATH[name]
    right = hp.verify(contract, **MARKET, model=model)
    on_averages = hp.price(contract, spot=100, **averages(MARKET, 0, 0.7), model=model)

    monkeypatch.setattr(MarketData, "with_curves", lambda market, curves: market)
    wrong = hp.verify(contract, **MARKET, model=model)
    assert (right.ok, wrong.ok) == (True, False)
    assert wrong.closed_form == pytest.approx(on_averages, rel=1e-6)
    assert wrong.integral == right.integral


def test_a_wrong_average_is_caught_for_a_european(monkeypatch):
    monkeypatch.setattr(Pillars, "mean_of_one", lambda self, time: self.after(None, time).item())
    assert not hp.verify(hp.Call(100), **MARKET).ok
