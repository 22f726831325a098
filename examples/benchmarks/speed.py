"""Speed against the peers on the "book" workload, input checks included.

    python examples/benchmarks/speed.py [singles sums prices greeks implied barriers ...]

Set HEATPRICE_ENGINE=numba for the compiled engine.
Times are medians of interleaved rounds. The last column is the fastest peer's time over ours.
"""

import sys

import numpy as np
import pandas as pd
import peers
import polars as pl
import quantlib_loops as loops
from harness import describe_machine, duration, race, workloads
from scipy.optimize import brentq

import heatprice as hp

SIZES = (1_000_000, 10_000, 200)
QUOTE = {"spot": 100.0, "expiry": 0.5, "rate": 0.05, "dividend": 0.01}
ONE = {**QUOTE, "vol": 0.2}


def report(task, ours, others, rounds=15, agree=None):
    if agree is not None:
        for other in others.values():
            np.testing.assert_allclose(np.ravel(other()), ours(), rtol=agree, atol=agree)
    times = race({"heatprice": ours, **others}, rounds)
    own = times.pop("heatprice")
    listing = ", ".join(f"{name} {duration(time)}" for name, time in times.items())
    ratio = f"{min(times.values()) / own:.2f}" if times else ""
    print(f"| {task} | {duration(own)} | {listing} | {ratio} |", flush=True)


def singles():
    """The contract is made beforehand, and the arguments are written out, as a script has them."""

    def one(verb, contract):
        return lambda: verb(contract, spot=100.0, expiry=0.5, rate=0.05, vol=0.2, dividend=0.01)

    call, others = hp.Call(105.0), peers.one_price(105.0, **ONE)
    report("1 price", one(hp.price, call), others, agree=1e-12)
    report(
        "1 price, by `call`",
        lambda: hp.call(strike=105.0, spot=100.0, expiry=0.5, rate=0.05, vol=0.2, dividend=0.01),
        others,
        agree=1e-12,
    )
    report("1 price and five Greeks", one(hp.greeks, call), peers.one_set_of_greeks(105.0, **ONE))
    legs = [(1, "p", 85.0), (-1, "p", 95.0), (-1, "c", 105.0), (1, "c", 115.0)]
    condor = sum(weight * hp.Vanilla(flag, strike) for weight, flag, strike in legs)
    report("1 four-leg spread", one(hp.price, condor), peers.one_spread(legs, **ONE), agree=1e-12)
    report(
        "1 implied vol",
        lambda: hp.implied_vol(call, price=4.0, spot=100.0, expiry=0.5, rate=0.05, dividend=0.01),
        peers.one_implied_vol(4.0, 105.0, **QUOTE),
        agree=1e-12,
    )
    market = {name: np.array([value]) for name, value in ONE.items()}
    for name, walls in (("down-and-out", (90.0, np.inf)), ("up-and-out", (0.0, 125.0))):
        barrier = hp.KnockOut(call, *walls)
        others = loops.knock_outs([1], [105.0], market, *([wall] for wall in walls))
        report(f"1 {name} call", one(hp.price, barrier), others, agree=1e-12)
        report("the same with five Greeks", one(hp.greeks, barrier), others)


def sums():
    """A sum of 1,000 legs, priced again, against our own call on the same strikes as an array."""

    def run(task, verb, wrap):
        book, array = wrap(sum(map(hp.Call, strikes))), wrap(hp.Call(strikes))
        report(task, lambda: verb(book, **ONE), {"as an array": lambda: verb(array, **ONE)})

    strikes = np.linspace(60, 140, 1000)
    run("1,000 legs", hp.price, lambda c: c)
    run("1,000 legs, with five Greeks", hp.greeks, lambda c: c)
    run("1,000 legs in a barrier", hp.price, lambda c: hp.KnockOut(c, lower=80))
    run("the same with five Greeks", hp.greeks, lambda c: hp.KnockOut(c, lower=80))


def prices():
    def run(count):
        kind, strike, market = workloads.options("book", count)
        others = peers.prices(kind, strike, market)
        report(
            f"{count:,} prices",
            lambda: hp.vanilla(kind, strike=strike, **market),
            others,
            agree=1e-9,
        )

    for count in SIZES:
        run(count)


def greeks():
    def run(count):
        kind, strike, market = workloads.options("book", count)
        others = peers.greeks(kind, strike, market)
        task = f"{count:,} prices and five Greeks"
        report(task, lambda: hp.greeks(hp.Vanilla(kind, strike), **market), others)

    for count in SIZES:
        run(count)


def floor():
    """Against a threaded loop that only adds the columns. Here the ratio is our time over its."""

    def run(task, ours, results):
        times = race({"heatprice": ours, "floor": peers.floor(kind, strike, market, results)}, 25)
        own, least = times.values()
        print(f"| {task} | {duration(own)} | floor {duration(least)} | {own / least:.2f} floors |")

    kind, strike, market = workloads.options("book", 1_000_000)
    run("1,000,000 prices", lambda: hp.vanilla(kind, strike=strike, **market), 1)
    run("the same with five Greeks", lambda: hp.greeks(hp.Vanilla(kind, strike), **market), 6)


def implied():
    def run(count):
        kind, strike, market = workloads.options("book", count)
        price = hp.vanilla(kind, strike=strike, **market)
        others = peers.implied_vols(kind, strike, market, price)
        del market["vol"]
        report(
            f"{count:,} implied vols",
            lambda: hp.implied_vol(hp.Vanilla(kind, strike), price=price, **market),
            others,
            rounds=9,
        )

    for count in SIZES:
        run(count)


def integrals():
    kind, strike, market = workloads.options("book", 10_000)
    report(
        "10,000 integrals",
        lambda: hp.integrate(hp.Vanilla(kind, strike), **market).value,
        peers.integrals(kind, strike, market),
        rounds=7,
        agree=1e-9,
    )


def barriers():
    def run(layout, agree):
        kind, strike, market = workloads.options("book", 10_000)
        lower, upper = workloads.walls(market, layout)

        def contract():
            return hp.KnockOut(hp.Vanilla(kind, strike), lower, upper)

        others = loops.knock_outs(kind, strike, market, lower, upper)
        task = f"10,000 {layout} barriers"
        report(task, lambda: hp.price(contract(), **market), others, 9, agree)
        alone = {"the price alone": lambda: hp.price(contract(), **market)}
        report("the same with five Greeks", lambda: hp.greeks(contract(), **market), alone, 9)

    run("single", 1e-9)
    # QuantLib's series has a fixed length and wants the strike inside the corridor.
    run("double", None)


def models():
    """A million vanillas under each model, against the same without one."""

    def run(name, terms):
        report(f"1,000,000 prices, {name}", lambda: hp.vanilla(kind, strike=strike, **terms), plain)

    kind, strike, market = workloads.options("book", 1_000_000)
    plain = {"plain": lambda: hp.vanilla(kind, strike=strike, **market)}
    ahead = {"forward": market["spot"], "expiry": market["expiry"], "rate": market["rate"]}
    normal = {**ahead, "vol": market["vol"] * market["spot"], "model": hp.Bachelier()}
    quanto = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)
    dividends = hp.CashDividends([(0.1, 0.5), (0.35, 0.5), (0.6, 0.5), (0.85, 0.5)])
    run("later delivery", {**market, "delivery": market["expiry"] + 0.01})
    run("Bachelier", normal)
    run("shifted", {**ahead, "vol": market["vol"], "model": hp.Shifted(10)})
    run("four cash dividends", {**market, "model": dividends})
    run("quanto", {**market, "model": quanto})

    def inverse(option, terms):
        quote = {name: value for name, value in terms.items() if name != "vol"}
        price = hp.price(option, **terms)
        return lambda: hp.implied_vol(option, price=price, **quote)

    # The same number of deviations from the money in both.
    level = market["spot"] * (1 + np.log(strike / market["spot"]))
    lognormal = {"lognormal": inverse(hp.Vanilla(kind, strike), market)}
    report("1,000,000 normal vols", inverse(hp.Vanilla(kind, level), normal), lognormal, 9)


def quotes():
    kind, strike, market = workloads.options("book", 10_000)
    barriers = hp.KnockOut(hp.Vanilla(kind, strike), *workloads.walls(market, "single"))
    price = hp.price(barriers, **market)
    del market["vol"]
    terms = zip(kind.tolist(), strike, barriers.lower, barriers.upper, strict=True)
    rows = [
        (hp.KnockOut(hp.Vanilla(sign, k), *walls), workloads.row(market, i), float(price[i]))
        for i, (sign, k, *walls) in enumerate(terms)
    ]

    def solve(barrier, terms, quote):
        try:
            return brentq(lambda v: hp.price(barrier, vol=v, **terms) - quote, 1e-4, 5, xtol=1e-12)
        except ValueError:
            # The ends do not bracket a root, so the loop gives up after two prices.
            return np.nan

    report(
        "10,000 barrier vols",
        lambda: hp.implied_vol_details(barriers, price=price, **market, root="lowest"),
        {"brentq on our price": lambda: [solve(*row) for row in rows]},
        5,
    )

    group = np.repeat(np.arange(5000), 200)
    options = hp.Vanilla(
        np.tile([1, -1], 500_000), np.tile(np.arange(75, 125, 0.5).repeat(2), 5000)
    )
    quote = {"expiry": 0.1 + 0.2 * (group % 10), "rate": 0.04}
    forward, ticker = np.random.default_rng(0).uniform(90, 110, 5000)[group], group // 10
    quote["price"] = hp.price(options, forward=forward, vol=0.4, **quote).round(2)
    report(
        "forwards for 1,000,000 rows in 5,000 groups",
        lambda: hp.implied_forward(options, **quote, by=ticker),
        {"their implied vols": lambda: hp.implied_vol_details(options, **quote, forward=forward)},
        5,
    )


def paths():
    kind, strike, market = workloads.options("book", 10_000)
    option, at = hp.Vanilla(kind, strike), loops.EARLY_SHARE * market["expiry"]
    ratio, premium = strike / market["spot"], 0.5 * hp.price(option, **market) + 0.01
    put_strike = workloads.level({**market, "spot": strike}, -0.3)

    def run(name, make, others, agree):
        report(f"10,000 {name}", lambda: hp.price(make(), **market), others, 9, agree)

    others = loops.asians(kind, strike, market)
    run("Asians", lambda: hp.GeometricAsian(hp.Vanilla(kind, strike)), others, 1e-9)
    others = loops.forward_starts(kind, ratio, market)
    run("forward starts", lambda: hp.ForwardStart(hp.Vanilla(kind, ratio), start=at), others, 1e-9)
    others = loops.lookbacks(kind, strike, market)
    run("lookbacks", lambda: hp.Lookback(kind, strike), others, 1e-7)
    others = loops.compounds(kind, strike, market, premium)
    run("compounds", lambda: hp.Compound("c", premium, option, at=at), others, 1e-3)
    others = loops.simple_choosers(strike, market)
    run("choosers, one strike", lambda: hp.Chooser(strike, at=at), others, 1e-9)
    # QuantLib's values are no reference for these.
    others = loops.complex_choosers(strike, put_strike, market)
    run("choosers, two strikes", lambda: hp.Chooser(strike, put_strike, at=at), others, None)


def frames():
    """A data frame with a column of "call" and "put", against our own call on plain arrays."""
    kind, strike, market = workloads.options("book", 1_000_000)
    table = {"kind": np.where(kind > 0, "call", "put"), "strike": strike, **market}
    plain = {"plain arrays": lambda: hp.vanilla(kind, strike=strike, **market)}

    def run(name, frame):
        columns = {column: frame[column] for column in table}
        report(f"1,000,000 rows of {name}", lambda: hp.vanilla(**columns), plain, 9)

    for dtype in ("string[pyarrow]", "category", "object"):
        run(f"pandas, {dtype} kind", pd.DataFrame(table).astype({"kind": dtype}))
    run("polars, string kind", pl.DataFrame(table))


if __name__ == "__main__":
    tasks = [singles, sums, prices, greeks, implied, integrals, barriers, models, quotes, paths]
    suites = {task.__name__: task for task in [*tasks, frames, floor]}
    describe_machine()
    print("| Task | heatprice | Peers | Ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or suites:
        suites[name]()
