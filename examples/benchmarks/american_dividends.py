"""Americans with cash dividends: their speed against QuantLib's and with size, and their errors.

python examples/benchmarks/american_dividends.py [speed scaling errors greeks footprint]
"""

import functools
import time
import tracemalloc
from unittest import mock

import numpy as np
import QuantLib as ql
import quantlib_loops as loops
from harness import american_truth as truth
from harness import cash_truth, duration, race, run_tasks, workloads

import heatprice as hp
from heatprice.heat._obstacle.budget import Accuracy
from heatprice.heat._panels.steps import TOLERANCES

METHODS = ("drop", "escrowed")
EX_DAYS, AMOUNT = np.arange(45, 1100, 91), 0.5
SIX = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho"]


def quarterly(rows, method):
    kind, strike, market = workloads.options("american", rows)
    model = hp.CashDividends(times=EX_DAYS / 365, amounts=AMOUNT, method=method)
    return hp.American(hp.Vanilla(kind, strike)), market | {"model": model}


def finite_differences(method, rows):
    """Return a loop over QuantLib's engine at 100 by 100. Its options are made beforehand."""
    kind, strike, market = workloads.options("american", rows)
    engine = ql.FdBlackScholesVanillaEngine
    settings = 100, 100, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble()
    options = []
    for sign, level, days in zip(kind, strike, np.rint(market["expiry"] * 365), strict=True):
        dates = [loops.TODAY + int(day) for day in EX_DAYS if day <= days]
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, level)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(loops.TODAY, loops.TODAY + int(days)))
        cash = ql.DividendVector(dates, [AMOUNT] * len(dates))
        how = engine.Spot if method == "drop" else engine.Escrowed
        option.setPricingEngine(engine(loops.PROCESS, cash, *settings, how))
        options.append(option)
    quotes = {name: getattr(loops, name.upper()) for name in ("spot", "rate", "vol", "dividend")}

    def one(index):
        for name, quote in quotes.items():
            quote.setValue(market[name][index])
        return options[index].NPV()

    return lambda: np.array([one(index) for index in range(rows)])


def speed(rows=1000):
    print("| Method | Prices | QuantLib | Its worst error | Implied vols | Five Greeks |")
    print("|---|---|---|---|---|---|")
    for method in METHODS:
        chain, market = quarterly(rows, method)
        prices, peer = hp.price(chain, **market), finite_differences(method, rows)
        quote = {name: value for name, value in market.items() if name != "vol"}
        tasks = {
            "price": functools.partial(hp.price, chain, **market),
            "peer": peer,
            "vols": functools.partial(hp.implied_vol, chain, price=prices, **quote),
            "greeks": functools.partial(hp.greeks, chain, **market),
        }
        times = race(tasks, rounds=7)
        error = (abs(peer() - prices) / chain.contract.strike).max()
        peer, vols, greeks = (times[name] / times["price"] for name in ("peer", "vols", "greeks"))
        own = duration(times["price"])
        print(f"| {method} | {own} | {peer:.1f} | {error:.0e} | {vols:.1f} | {greeks:.0f} |")


def scaling():
    print(
        "\n| Quarterly dividends | One put | Each of 200 | Five Greeks of one |\n|---|---|---|---|"
    )
    for count in (1, 4, 12, 48):
        model = hp.CashDividends(times=np.arange(count) / 4 + 0.125, amounts=AMOUNT, method="drop")
        market = {"spot": 100.0, "expiry": count / 4, "rate": 0.05, "vol": 0.2, "model": model}
        one, many = (hp.American(hp.Put(k)) for k in (100.0, np.linspace(80, 120, 200)))
        calls = {"one": (hp.price, one), "many": (hp.price, many), "greeks": (hp.greeks, one)}
        times = race({k: functools.partial(*call, **market) for k, call in calls.items()}, rounds=5)
        times["many"] /= 200
        print(f"| {count} | {' | '.join(map(duration, times.values()))} |")


def errors(count=2000):
    """Half of the rows go by each method."""
    print()
    for seed, method in enumerate(METHODS):
        chain, market = cash_truth.on_cash(method, *workloads.paying_americans(count // 2, seed))
        start = time.perf_counter()
        checked = hp.verify(chain, **market)
        each = duration(2 * (time.perf_counter() - start) / count)
        misses = abs(checked.closed_form - checked.integral) / chain.contract.strike
        worst, most = misses.max(), np.quantile(misses, 0.99)
        print(f"{method}: {worst:.1e} of the strike, and 99% within {most:.0e}", end="; ")
        print(f"verify gives ok={checked.ok}, in {each} a row")


def greeks(count=1000):
    """Compare with differences of prices on far shorter steps, in the rows where those settle."""
    print()
    finer = {Accuracy.VALUE: TOLERANCES[Accuracy.ALL]._replace(fewest_steps=32)}
    for seed, method in enumerate(METHODS):
        rows = _, strike, market, _, _ = workloads.paying_americans(count // 2, seed)
        chain, terms = cash_truth.on_cash(method, *rows)
        found = hp.greeks(chain, **terms, which=SIX)
        for name in SIX:
            share = 2e-4 if "rho" in name else 4e-3
            with mock.patch.dict(TOLERANCES, finer):
                near, far = (
                    cash_truth.difference(name, method, rows, x) for x in (share, 2 * share)
                )
            # With no rate and no yield, the price has a kink in both.
            is_kink = ("rho" in name) & (market["rate"] == 0) & (market["dividend"] == 0)
            scale = truth.scale(name, strike, **market)
            misses = (abs(found[name] - near) / scale)[(abs(far - near) < 2e-5 * scale) & ~is_kink]
            print(f"{method}, {name}: {misses.max():.0e} of its scale, in {len(misses)} rows")


def footprint():
    print()
    for verb, rows in ((hp.price, 10_000), (hp.price, 40_000), (hp.greeks, 5_000)):
        chain, market = quarterly(rows, "drop")
        tracemalloc.start()
        verb(chain, **market)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{verb.__name__} of {rows:,} rows: {peak / 1e6:.0f} MB at the peak")


if __name__ == "__main__":
    run_tasks(speed, scaling, errors, greeks, footprint)
