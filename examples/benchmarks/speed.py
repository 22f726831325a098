"""Speed against the peers on the "book" workload, input checks included.

    python examples/benchmarks/speed.py [singles books prices greeks implied barriers ...]

Times are medians of interleaved rounds. The last column is the fastest peer's time over ours.
"""

import sys

import numpy as np
import pandas as pd
import peers
import polars as pl
from harness import describe_machine, duration, race, workloads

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
        others = peers.knock_outs([1], [105.0], market, *([wall] for wall in walls))
        report(f"1 {name} call", one(hp.price, barrier), others, agree=1e-12)
        report("the same with five Greeks", one(hp.greeks, barrier), others)


def books():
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

        others = peers.knock_outs(kind, strike, market, lower, upper)
        task = f"10,000 {layout} barriers"
        report(task, lambda: hp.price(contract(), **market), others, 9, agree)
        alone = {"the price alone": lambda: hp.price(contract(), **market)}
        report("the same with five Greeks", lambda: hp.greeks(contract(), **market), alone, 9)

    run("single", 1e-9)
    # QuantLib's series has a fixed length and wants the strike inside the corridor.
    run("double", None)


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
    suites = {
        f.__name__: f
        for f in (singles, books, prices, greeks, implied, integrals, barriers, frames)
    }
    describe_machine()
    print("| Task | heatprice | Peers | Ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or suites:
        suites[name]()
