"""Contracts with dates: their speed against QuantLib's and with size, and their errors.

python examples/benchmarks/dated.py [speed scaling errors footprint]
"""

import collections
import functools
import time
import tracemalloc

import numpy as np
import QuantLib as ql
import quantlib_loops as loops
from harness import duration, race, run_tasks

import heatprice as hp

MARKET = {"spot": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.2, "dividend": 0.01}
MINUTE = 1 / (365 * 24 * 60)
FOURTH_ORDER, EIGHTH_ORDER = [2 / 3, -1 / 12], [4 / 5, -1 / 5, 4 / 105, -1 / 280]
CONTRACTS = {
    "knock-out": lambda dates: hp.KnockOut(hp.Call(100), lower=90, dates=dates),
    "Bermudan": lambda dates: hp.Bermudan(hp.Put(100), dates=dates),
    "Asian": lambda dates: hp.ArithmeticAsian(hp.Call(100), fixings=dates),
}


def evenly(count):
    return np.arange(1, count + 1) / count


def priced(contract, verb=hp.price, **changes):
    return functools.partial(verb, contract, **MARKET | changes)


def speed():
    for name in ("spot", "rate", "vol", "dividend"):
        getattr(loops, name.upper()).setValue(MARKET[name])
    days = np.rint(365 * evenly(12))
    dates, put, call = [loops.TODAY + int(day) for day in days], ql.Option.Put, ql.Option.Call
    bermudan = ql.VanillaOption(ql.PlainVanillaPayoff(put, 100), ql.BermudanExercise(dates))
    bermudan.setPricingEngine(ql.FdBlackScholesVanillaEngine(loops.PROCESS, 400, 800))
    asian = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, ql.PlainVanillaPayoff(call, 100), loops.EXERCISE
    )
    asian.setPricingEngine(ql.ChoiAsianEngine(loops.PROCESS))

    print("| 12 dates | heatprice | QuantLib | Its error | Ratio |\n|---|---|---|---|---|")
    for name, peer in (("Bermudan", bermudan), ("Asian", asian)):
        own = priced(CONTRACTS[name](days / 365))
        times = race({"own": own, "peer": lambda peer=peer: (peer.recalculate(), peer.NPV())})
        error, ratio = abs(peer.NPV() - own()) / MARKET["spot"], times["peer"] / times["own"]
        print(
            f"| {name} | {' | '.join(map(duration, times.values()))} | {error:.0e} | {ratio:.1f} |"
        )


def scaling():
    print("\n| Contract | Dates | One price | 1,000 spots | Five Greeks | Each of 100 vols |")
    print("|---|---|---|---|---|---|")
    drops = hp.CashDividends(times=evenly(4) - 0.05, amounts=1, method="drop")
    cases = [
        (n, c, make(evenly(c)), None) for n, make in CONTRACTS.items() for c in (12, 252, 2520)
    ]
    for name, count, contract, model in [*cases, ("put under drops", 4, hp.Put(100), drops)]:
        tasks = {
            "one": priced(contract, model=model),
            "ladder": priced(contract, model=model, spot=np.linspace(50, 150, 1000)),
            "greeks": priced(contract, hp.greeks, model=model),
        }
        if count < 1000:
            tasks["book"] = priced(contract, model=model, vol=np.linspace(0.1, 0.4, 100))
        times = race(tasks, rounds=7)
        one = times["one"]
        book = f"{times['book'] / one / 100:.2f}" if "book" in times else ""
        ratios = f"{times['ladder'] / one:.1f} | {times['greeks'] / one:.1f} | {book}"
        print(f"| {name} | {count:,} | {duration(one)} | {ratios} |")
    for name, make in CONTRACTS.items():
        times = race({count: priced(make(evenly(count))) for count in (252, 2520)}, rounds=7)
        print(f"{name}: 2,520 dates take {times[2520] / times[252]:.0f} times as long as 252")


def random_case(seed):
    """Return a name, a contract and a market, with the hard cases among them."""
    rng = np.random.default_rng(seed)
    expiry, vol = np.exp(rng.uniform(np.log([0.02, 0.01]), np.log([5, 1]))).tolist()
    rate, dividend = rng.uniform(-0.05, 0.12, 2).tolist()
    market = {"spot": 100.0, "expiry": expiry, "rate": rate, "vol": vol, "dividend": dividend}
    strike, *walls = 100 * np.exp(vol * expiry**0.5 * rng.normal([0, -0.8, 0.8], 0.7))

    count = rng.choice([1, 2, 5, 12, 30])
    dates = expiry * (evenly(count) if rng.random() < 0.4 else rng.random(count))
    extras = [-0.2, 0.0, MINUTE, abs(dates[0] - MINUTE)]
    dates = np.sort([*dates, *(time for time in extras if rng.random() < 0.12)])

    vanilla = hp.Vanilla(rng.choice([1, -1]), strike)
    custom = hp.Custom(lambda s: 10 * np.sqrt(np.maximum(s - strike, 0)) + 20 * (s < 0.9 * strike))
    inner = [vanilla, 100 * hp.CashOrNothing(vanilla.kind, strike), hp.Power(2) / 100, custom]
    inner = inner[rng.choice(4, p=[0.5, 0.2, 0.15, 0.15])]
    knock = [hp.KnockOut, hp.KnockIn][rng.integers(2)]
    lower, upper = [(min(walls), max(walls)), (walls[0], np.inf), (0, walls[1]), (100, np.inf)][
        rng.integers(4)
    ]
    average = strike if dates[0] < 0 else None
    name, contract = [
        ("barriers", knock(inner, lower, upper, rebate=rng.choice([0, 3]), dates=dates)),
        ("Bermudans", hp.Bermudan(vanilla, dates=dates)),
        ("Asians", hp.ArithmeticAsian(inner, fixings=dates, average=average)),
        ("Europeans", inner),
    ][seed % 4]
    if name == "Europeans" or (name != "Asians" and rng.random() < 0.4):
        times = [*rng.uniform(0, expiry, rng.integers(4)), rng.choice([expiry, dates[-1]])]
        method = "escrowed" if name == "Bermudans" and rng.random() < 0.5 else "drop"
        amounts = rng.random(len(times)) * rng.choice([2, 10, 40 if method == "drop" else 10])
        market["model"] = hp.CashDividends(times=times, amounts=amounts, method=method)
    return name, contract, market


def slope(contract, market, name, step, weights):
    """Differentiate the integral on panels. The weights are for 1, 2, ... steps either way."""
    steps = step * np.outer([1, -1], np.arange(1, len(weights) + 1))
    up, down = hp.integrate(contract, **market | {name: market[name] + steps}).value
    return (up - down) @ weights / step


def errors(cases=1000):
    worst, failures = collections.defaultdict(lambda: np.zeros(3)), 0
    for seed in range(cases):
        name, contract, market = random_case(seed)
        checked, found = hp.verify(contract, **market), hp.greeks(contract, **market)
        listed = getattr(contract, "dates", None) or getattr(contract, "fixings", ())
        paid = [time for time, _ in getattr(market.get("model"), "schedule", ())]
        first = min(time for time in (*listed, *paid, market["expiry"]) if time > 0)
        # A power of 2 leaves the spots unrounded.
        step = 2.0 ** np.round(np.log2(4 * market["vol"] * first**0.5))
        delta = slope(contract, market, "spot", step, EIGHTH_ORDER)
        vega = slope(contract, market, "vol", 2.5e-4 * market["vol"], FOURTH_ORDER)
        misses = abs(
            np.array([checked.integral - found.price, delta - found.delta, vega - found.vega])
        )
        # Differences cannot be taken across a barrier that is watched today.
        walls = np.array([getattr(contract, side, np.inf) for side in ("lower", "upper")])
        if name == "barriers" and 0 in listed and abs(walls - 100).min() <= 4 * step:
            misses[1] = 0
        worst[name], failures = (
            np.maximum(worst[name], misses / [100, 1, 100]),
            failures + (not checked.ok),
        )
    print(f"\nOf {cases:,} cases, verify fails {failures}.\n")
    print("| | Price over spot | Delta | Vega over spot |\n|---|---|---|---|")
    for name, misses in worst.items():
        print(f"| {name} | {' | '.join(f'{miss:.0e}' for miss in misses)} |")


def footprint(rows=20_000):
    for name, make in CONTRACTS.items():
        task = priced(make(evenly(12)), hp.greeks, vol=np.linspace(0.1, 0.4, rows))
        tracemalloc.start()
        task()
        extra = (tracemalloc.get_traced_memory()[1] - 6 * 8 * rows) / 1e6
        tracemalloc.stop()
        start = time.perf_counter()
        priced(make(evenly(252)), hp.integrate)()
        took = duration(time.perf_counter() - start)
        print(f"{name}: {extra:.0f} MB beyond the results; integrate takes {took} on 252 dates")


if __name__ == "__main__":
    run_tasks(speed, scaling, errors, footprint)
