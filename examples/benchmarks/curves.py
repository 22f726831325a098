"""Curves and dates: their speed against flat markets, QuantLib and pandas, and their errors.

python examples/benchmarks/curves.py [vanillas americans dated dates errors]
"""

import collections
import functools

import numpy as np
import pandas as pd
import QuantLib as ql
from harness import curve_truth as truth
from harness import duration, race, run_tasks, workloads
from quantlib_loops import TODAY, grid_loop, on_curves

import heatprice as hp

STOCK = {"spot": 100.0, "expiry": 1.0, **truth.earnings()}


def thirty_pillars(seed):
    """Return three curves, which do not share their pillars."""
    rng = np.random.default_rng(seed)
    times = np.geomspace(1 / 365, 3, 30) * rng.uniform(0.95, 1.05, (3, 30))
    return {
        "rate": hp.RateCurve(times[0], forward_rates=rng.uniform(0.02, 0.06, 30)),
        "dividend": hp.RateCurve(times[1], forward_rates=rng.uniform(0, 0.03, 30)),
        "vol": hp.VolCurve(times[2], forward_vols=rng.uniform(0.15, 0.4, 30)),
    }


def against_flat(name, verb, contract, market, flat=None, rounds=15):
    """The flat market has each row's averages, unless it is given."""
    curves = {key: x for key, x in market.items() if isinstance(x, hp.RateCurve | hp.VolCurve)}
    flat = market | (flat or {key: curve.at(market["expiry"]) for key, curve in curves.items()})
    calls = {"flat": flat, "curves": market}
    times = race({key: functools.partial(verb, contract, **x) for key, x in calls.items()}, rounds)
    ratio = times["curves"] / times["flat"]
    print(f"| {name} | {' | '.join(map(duration, times.values()))} | {ratio:.2f} |")


def vanillas(rows=1_000_000):
    print("| Under curves of 30 pillars | Flat | Curves | Ratio |\n|---|---|---|---|")
    kind, _, market = workloads.options("book", rows)
    market |= thirty_pillars(0)
    flat = market | {key: market[key].at(market["expiry"]) for key in thirty_pillars(0)}
    strike = workloads.level(flat, np.random.default_rng(1).uniform(-3, 3, rows))
    book, cash = hp.Vanilla(kind, strike), hp.CashDividends(times=[0.2, 0.45, 0.7, 0.95], amounts=1)
    numbers = {"rate": 0.04, "dividend": 0.015, "vol": 0.28}
    against_flat("a million prices", hp.price, book, market)
    against_flat("the same, against three single numbers", hp.price, book, market, numbers)
    against_flat("their five Greeks", hp.greeks, book, market)
    against_flat(
        "prices with four dividends in escrow", hp.price, book, market | {"model": cash}, rounds=5
    )
    one = market | {"spot": 100.0, "expiry": 0.7}
    against_flat("one price", hp.price, hp.Call(100), one)
    against_flat("one compound", hp.price, hp.Compound("call", 5, hp.Call(100), at=0.3), one)
    with hp.set_options(engine="numba"):
        against_flat('a million prices, on "numba"', hp.price, book, market)


def finite_differences(strikes, steps, nodes):
    exercise = ql.AmericanExercise(TODAY, TODAY + 365)
    options = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, k), exercise) for k in strikes]
    return grid_loop(options, ql.FdBlackScholesVanillaEngine(on_curves(STOCK), steps, nodes))


def americans():
    print("\n| American puts | heatprice | QuantLib's grid | Its time | Its worst error | Ratio |")
    print("|---|---|---|---|---|---|")
    for strikes, grid in (([100.0], (5840, 1600)), (np.linspace(50, 150, 100), (100, 100))):
        own = functools.partial(hp.price, hp.American(hp.Put(strikes)), **STOCK)
        peer = finite_differences(strikes, *grid)
        times = race({"own": own, "peer": peer}, rounds=7)
        ours, theirs = map(duration, times.values())
        cells = len(strikes), ours, "{:,} by {:,}".format(*grid), theirs
        error, ratio = abs(peer() - own()).max(), times["own"] / times["peer"]
        print(f"| {' | '.join(map(str, cells))} | {error:.0e} | {ratio:.2f} |")

    put, daily = hp.American(hp.Put(100)), STOCK | truth.weekends(count=730) | {"expiry": 2.0}
    calls = {
        "five Greeks of one put": functools.partial(hp.greeks, put, **STOCK),
        "one put on 730 daily pillars": functools.partial(hp.price, put, **daily),
    }
    for name, time in race(calls, rounds=3).items():
        print(f"{name}: {duration(time)}")


def dated():
    print("\n| One price | Flat | Curves | Ratio |\n|---|---|---|---|")
    for count in (12, 252):
        dates = np.rint(365 * np.arange(1, count + 1) / count) / 365
        for name, contract in [
            ("knock-out", hp.KnockOut(hp.Call(100), lower=90, dates=dates)),
            ("Bermudan", hp.Bermudan(hp.Put(100), dates=dates)),
            ("Asian", hp.ArithmeticAsian(hp.Call(100), fixings=dates)),
        ]:
            against_flat(f"{name}, {count} dates", hp.price, contract, STOCK)
    drops = hp.CashDividends(times=truth.days(45, 136, 227, 318), amounts=0.6, method="drop")
    against_flat("put under 4 drops", hp.price, hp.Put(100), STOCK | {"model": drops})
    daily = hp.KnockOut(hp.Call(100), lower=90, dates=np.arange(1, 366) / 365)
    against_flat(
        "knock-out, 365 dates, weekends with no vol", hp.price, daily, STOCK | truth.weekends()
    )


def dates(rows=1_000_000):
    today = pd.Timestamp("2026-01-02")
    days = pd.to_timedelta(np.random.default_rng(0).integers(0, 1000, rows), "D")
    column = pd.Series(today + days)
    times = race(
        {
            "years": lambda: hp.years(column, today=today),
            "pandas' subtraction alone": lambda: column - today,
            "that, and the division by a year": lambda: (column - today) / pd.Timedelta(days=365),
        },
        rounds=31,
    )
    print("\n| A million dates | Time | `years` over it |\n|---|---|---|")
    for name, time in times.items():
        print(f"| {name} | {duration(time)} | {times['years'] / time:.2f} |")


def errors(cases=1000):
    worst, failures = collections.defaultdict(float), 0
    for seed in range(cases):
        for name, (contract, market, size) in truth.rough_cases(seed).items():
            checked = hp.verify(contract, **market)
            worst[name] = max(
                worst[name], np.max(abs(checked.closed_form - checked.integral) / size)
            )
            failures += not checked.ok
    print(f"\nIn {cases:,} rough markets, verify fails {failures} times.")
    for name, miss in worst.items():
        print(f"{name}: {miss:.0e}")


if __name__ == "__main__":
    run_tasks(vanillas, americans, dated, dates, errors)
