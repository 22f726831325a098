"""Options on two assets: their speed against QuantLib, their memory, and their errors.

python examples/benchmarks/two_assets.py [against_quantlib others memory errors]
"""

import functools
import tracemalloc

import numpy as np
import QuantLib as ql
from harness import duration, race, run_tasks, two_asset_truth
from quantlib_loops import two_assets

import heatprice as hp

market = two_asset_truth.market
# The integral takes milliseconds, so it checks only the first rows.
ROWS, CHECKED = 10_000, 500
STRIKES = {hp.Spread: (-10, 20), hp.Basket: (160, 240), hp.BestOf: (80, 120)}
PEERS = {
    hp.Spread: (ql.KirkEngine, ql.SpreadBasketPayoff),
    hp.BestOf: (ql.StulzEngine, ql.MaxBasketPayoff),
}


def workload(model, rows=ROWS):
    """Return strikes, and a market in which every number varies."""
    uniform = functools.partial(np.random.default_rng(0).uniform, size=rows)
    numbers = {"expiry": uniform(0.05, 2), "rate": uniform(0, 0.08)}
    numbers["correlation"] = uniform(-0.95, 0.95)
    for asset in "", "2":
        numbers[f"spot{asset}"] = uniform(80, 120)
        numbers[f"vol{asset}"] = uniform(0.1, 0.6)
        numbers[f"dividend{asset}"] = uniform(0, 0.04)
    return uniform(*STRIKES[model]), numbers


def against_quantlib():
    print(
        "| Calls | Correlations | heatprice | Its error | QuantLib | Its time | Its error | Ratio |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for model, (engine, payoff) in PEERS.items():
        strike, varying = workload(model)
        for label, numbers in ("one each", varying), ("all 0.6", varying | {"correlation": 0.6}):

            def own(model=model, strike=strike, numbers=numbers):
                return hp.price(hp.Call(strike), **market(model, **numbers))

            peer = two_assets(engine, payoff, strike, numbers)
            times = race({"own": own, "peer": peer})
            first = {name: np.resize(x, CHECKED) for name, x in numbers.items()}
            exact = hp.integrate(hp.Call(strike[:CHECKED]), **market(model, **first)).value
            ours, theirs = (duration(time / ROWS) for time in times.values())
            error, its_error = (
                f"{abs(each()[:CHECKED] - exact).max():.0e}" for each in (own, peer)
            )
            cells = model.__name__, label, ours, error, engine.__name__, theirs, its_error
            print(f"| {' | '.join(cells)} | {times['own'] / times['peer']:.2f} |")


def others():
    print("\n| Calls | A price | Eleven Greeks | One price alone | A `Custom` alone |")
    print("|---|---|---|---|---|")
    for model in STRIKES:
        strike, numbers = workload(model)
        terms, one = market(model, **numbers), market(model)
        custom = hp.Custom(lambda S, strike=strike[0]: np.maximum(S - strike, 0), [strike[0]])
        times = race(
            {
                "price": functools.partial(hp.price, hp.Call(strike), **terms),
                "greeks": functools.partial(hp.greeks, hp.Call(strike), **terms),
                "alone": functools.partial(hp.price, hp.Call(strike[0]), **one),
                "custom": functools.partial(hp.price, custom, **one),
            },
            rounds=5,
        )
        cells = map(duration, np.divide(list(times.values()), [ROWS, ROWS, 1, 1]))
        print(f"| {model.__name__} | {' | '.join(cells)} |")


def memory():
    print()
    for model in STRIKES:
        for rows in 100_000, 1_000_000:
            strike, numbers = workload(model, rows)
            price = functools.partial(hp.price, hp.Call(strike), **market(model, **numbers))
            price()
            tracemalloc.start()
            size = price().nbytes
            beyond = (tracemalloc.get_traced_memory()[1] - size) / 1e6
            tracemalloc.stop()
            print(f"{model.__name__}, {rows:,} rows: {beyond:.0f} MB beyond the result")


def hard_strikes(model, numbers):
    """Return the level at a random point that the two assets may reach."""
    terms = two_asset_truth.FIRST | two_asset_truth.SECOND | numbers
    z, w = np.random.default_rng(1).normal(size=(2, len(terms["spot"])))
    rho, root = terms["correlation"], np.sqrt(terms["expiry"])
    first = terms["spot"] * np.exp(terms["vol"] * root * z)
    second = terms["spot2"] * np.exp(terms["vol2"] * root * (rho * z + np.sqrt(1 - rho**2) * w))
    return {
        hp.Ratio: first / second,
        hp.Spread: np.maximum(first - second, -1000),
        hp.Basket: first + second,
        hp.BestOf: np.maximum(first, second),
        hp.WorstOf: np.minimum(first, second),
    }[model]


def errors():
    print("\n| Model | Calls | Cash digitals | Asset digitals | A `Custom` | `verify` fails |")
    print("|---|---|---|---|---|---|")
    for model in hp.Ratio, hp.Spread, hp.Basket, hp.BestOf, hp.WorstOf:
        many, few = two_asset_truth.rows(2000, seed=0), two_asset_truth.rows(200, seed=0)
        strike, middle = hard_strikes(model, many), np.median(hard_strikes(model, few))
        cases = (
            (hp.Call(strike), many),
            (hp.CashOrNothing("put", strike), many),
            (hp.AssetOrNothing("call", strike), many),
            (hp.Custom(lambda S, k=middle: np.sqrt(np.maximum(S - k, 0)) + (k > S)), few),
        )
        cells, failures = [], 0
        for contract, numbers in cases:
            checked = hp.verify(contract, **market(model, **numbers))
            misses = abs(checked.closed_form - checked.integral) / np.maximum(numbers["spot"], 100)
            cells.append(f"{misses.max():.0e}")
            failures += not checked.ok
        print(f"| {model.__name__} | {' | '.join(cells)} | {failures} |")


if __name__ == "__main__":
    run_tasks(against_quantlib, others, memory, errors)
