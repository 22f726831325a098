"""Barriers and exercise that change in time: their speed against QuantLib, and their errors.

python examples/benchmarks/barriers.py [knock_outs autocallable others errors]
"""

import functools

import numpy as np
import QuantLib as ql
from harness import curve_truth, duration, race, run_tasks, wall_truth
from quantlib_loops import TODAY, grid_loop, on_curves

import heatprice as hp

STOCK = {"spot": 100.0, "expiry": 1.0, **curve_truth.earnings()}
LOWER = 90.0


def finite_differences(strikes, steps, nodes):
    exercise = ql.EuropeanExercise(TODAY + 365)
    payoffs = [ql.PlainVanillaPayoff(ql.Option.Call, strike) for strike in strikes]
    options = [ql.BarrierOption(ql.Barrier.DownOut, LOWER, 0.0, x, exercise) for x in payoffs]
    return grid_loop(options, ql.FdBlackScholesBarrierEngine(on_curves(STOCK), steps, nodes))


def knock_outs():
    print(
        "| Down-and-out calls | heatprice | QuantLib's grid | Its time | Its worst error | Ratio |"
    )
    print("|---|---|---|---|---|---|")
    for strikes, grid in (([100.0], (730, 800)), (np.linspace(50, 150, 100), (100, 100))):
        own = functools.partial(hp.price, hp.KnockOut(hp.Call(strikes), LOWER), **STOCK)
        peer = finite_differences(strikes, *grid)
        times = race({"own": own, "peer": peer})
        ours, theirs = map(duration, times.values())
        cells = len(strikes), ours, "{} by {}".format(*grid), theirs
        error, ratio = abs(peer() - own()).max(), times["own"] / times["peer"]
        print(f"| {' | '.join(map(str, cells))} | {error:.0e} | {ratio:.2f} |")

    option = hp.KnockOut(hp.Call(100), LOWER)
    verbs = {"its price": hp.price, "five Greeks": hp.greeks}
    over_the_first({name: functools.partial(x, option, **STOCK) for name, x in verbs.items()})


def over_the_first(calls, rounds=15):
    times = race(calls, rounds)
    first, *_ = times.values()
    print()
    for name, time in times.items():
        print(f"{name}: {duration(time)}, {time / first:.2f} of the first")


def autocallable():
    closes, months = np.arange(1, 757) / 252, np.arange(1, 37) / 12
    note = hp.KnockOut(
        100 * hp.Power(0) - hp.KnockIn(hp.Put(100), lower=70, dates=closes),
        upper=hp.Steps(months, np.linspace(100, 82.5, 36)),
        rebate=hp.Steps(months, 100 + 8 * months),
        dates=months,
    )
    contracts = {
        "a knock-out on three years of closes": hp.KnockOut(hp.Put(100), lower=70, dates=closes),
        "an autocallable that is knocked in on them": note,
    }
    market = STOCK | {"expiry": 3.0}
    over_the_first({n: functools.partial(hp.price, x, **market) for n, x in contracts.items()})


def others():
    flat = {"spot": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.25}
    option = hp.KnockOut(hp.Call(100), LOWER, rebate=1)
    calls = {
        "a knock-out with a rebate, in closed form": (option, flat),
        "in a window": (option.replace(window=(0.25, 0.75)), flat),
        "in a window of a minute": (option.replace(window=(0.25, 0.25 + 1 / 525600)), flat),
        "at a vol of 1%": (option.replace(lower=99.9, window=(0, 1)), flat | {"vol": 0.01}),
        "on daily pillars, with weekends": (option, flat | curve_truth.weekends()),
        "a lookback under curves": (hp.Lookback("put"), STOCK),
        "an American that starts in half a year": (hp.American(hp.Put(100), start=0.5), flat),
    }
    timed = {name: functools.partial(hp.price, x, **market) for name, (x, market) in calls.items()}
    print()
    for name, time in race(timed, rounds=5).items():
        print(f"{name}: {duration(time)}")


def errors():
    print("\n| Against `integrate`, in rough markets | Cases | Worst error | `verify` fails |")
    print("|---|---|---|---|")
    for name, make, cases in (
        ("barriers, over the spot", wall_truth.rough_barrier, 2000),
        ("lookbacks, over the spot", wall_truth.rough_lookback, 500),
        ("late Americans, over the strike", wall_truth.rough_american, 500),
    ):
        worst, failures = 0.0, 0
        for contract, market in map(make, range(cases)):
            checked = hp.verify(contract, **market)
            size = contract.contract.strike if isinstance(contract, hp.American) else market["spot"]
            worst = np.maximum(worst, abs(checked.closed_form - checked.integral) / size)
            failures += not checked.ok
        print(f"| {name} | {cases:,} | {worst:.0e} | {failures} |")


if __name__ == "__main__":
    run_tasks(knock_outs, autocallable, others, errors)
