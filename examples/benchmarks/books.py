"""A list of mixed trades in one call, against our own loop over them.

    python examples/benchmarks/books.py

Each trade has its own market from the "book" workload, and the types are shuffled. The loop is
given its arguments as plain floats, and has priced each contract before, which is its best case.
"""

import functools

import numpy as np
from harness import describe_machine, duration, race, timed, workloads

import heatprice as hp

VANILLAS = [
    lambda kind, strike, spot: hp.Call(strike),
    lambda kind, strike, spot: hp.Put(strike),
    lambda kind, strike, spot: hp.CashOrNothing(kind, strike),
]
CLOSED_FORMS = [
    *VANILLAS,
    lambda kind, strike, spot: hp.Call(strike) - hp.Call(1.1 * strike),
    lambda kind, strike, spot: hp.Underlying() - hp.Call(strike),
    lambda kind, strike, spot: hp.KnockOut(hp.Vanilla(kind, strike), lower=0.9 * spot),
    lambda kind, strike, spot: hp.GeometricAsian(hp.Vanilla(kind, strike)),
    lambda kind, strike, spot: hp.Lookback(kind, strike),
]
BOOKS = {
    "calls, puts and digitals": VANILLAS,
    "eight types with closed forms": CLOSED_FORMS,
    "those and Americans": [*CLOSED_FORMS, lambda k, strike, _: hp.American(hp.Vanilla(k, strike))],
}


def trades(types, count):
    kind, strike, market = workloads.options("book", count)
    chosen = np.random.default_rng(0).integers(len(types), size=count)
    rows = zip(chosen, kind.tolist(), strike.tolist(), market["spot"].tolist(), strict=True)
    return [types[index](*terms) for index, *terms in rows], market


def compare(name, types, count=10_000):
    book, market = trades(types, count)
    rows = [workloads.row(market, index) for index in range(count)]

    def loop():
        return [hp.greeks(contract, **row) for contract, row in zip(book, rows, strict=True)]

    together = functools.partial(hp.greeks, book, **market)
    np.testing.assert_allclose(together().delta, [g.delta for g in loop()], 1e-9, 1e-9)
    times = race({"list": together, "loop": loop}, rounds=9)
    # The same on contracts that no verb has seen yet.
    book[:] = trades(types, count)[0]
    first = timed(together), timed(loop)

    large, large_market = trades(types, 10 * count)
    scaled = race({"small": together, "large": lambda: hp.greeks(large, **large_market)}, rounds=5)
    ratios = times["loop"] / times["list"], first[1] / first[0], scaled["large"] / scaled["small"]
    listing = " | ".join(f"{ratio:.1f}" for ratio in ratios)
    print(f"| {name} | {duration(times['list'])} | {listing} |", flush=True)


if __name__ == "__main__":
    describe_machine()
    print("| 10,000 trades | Greeks | A loop, over that | On new contracts | 100,000, over that |")
    print("|---|---|---|---|---|")
    for name, types in BOOKS.items():
        compare(name, types)
