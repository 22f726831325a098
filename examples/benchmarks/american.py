"""American options against QuantLib's QdFpAmericanEngine, on the workload "american".

    python examples/benchmarks/american.py [speed picture errors wild footprint]

`picture` writes american.png. Both engines are measured in one run, if numba is installed.
"""

import functools
import importlib.util
import itertools
import subprocess
import sys
import time
import warnings

import numpy as np
import quantlib_loops as loops
from harness import american_truth as truth
from harness import duration, race, run_tasks, workloads

import heatprice as hp

ROWS = 10_000
ENGINES = ["numpy", "numba"] if importlib.util.find_spec("numba") else ["numpy"]
NAMES = {"numpy": "heatprice", "numba": "heatprice, compiled"}
KIND, STRIKE, MARKET = workloads.options("american", ROWS)
CHAIN = hp.American(hp.Vanilla(KIND, STRIKE))
QUOTE = {name: column for name, column in MARKET.items() if name != "vol"}
SIZE = np.maximum(STRIKE, MARKET["spot"])


def on(engine, verb, *contract, **terms):
    def run():
        with hp.set_options(engine=engine):
            return verb(*contract, **terms)

    return run


@functools.cache
def true_prices():
    rows = range(ROWS)
    return np.array([truth.price(KIND[i], STRIKE[i], **workloads.row(MARKET, i)) for i in rows])


def one_by_one(calls):
    return [hp.price(option, **terms) for option, terms in calls]


def speed():
    prices, fast = hp.price(CHAIN, **MARKET), loops.americans("fast", KIND, STRIKE, MARKET)
    print("| Engine | Prices | QuantLib, fast | Five Greeks | Implied vols |")
    print("|---|---|---|---|---|")
    for engine in ENGINES:
        ours = {
            "price": on(engine, hp.price, CHAIN, **MARKET),
            "greeks": on(engine, hp.greeks, CHAIN, **MARKET),
            "vols": on(engine, hp.implied_vol, CHAIN, price=prices, **QUOTE),
        }
        times = race(ours | {"fast": fast}, rounds=15, seconds=0.2)
        ratios = (f"{times[name] / times['price']:.1f}" for name in ("fast", "greeks", "vols"))
        print(f"| {NAMES[engine]} | {duration(times['price'])} | {' | '.join(ratios)} |")

    print("\n| Single calls | heatprice | QuantLib's accurate scheme | Ratio |\n|---|---|---|---|")
    one = {"spot": 100.0, "expiry": 0.5, "rate": 0.05, "vol": 0.2, "dividend": 0.01}
    some = [(KIND[i], STRIKE[i], workloads.row(MARKET, i)) for i in range(200)]
    for task, rows in (("a put at 105", [(-1, 105.0, one)]), ("the mean of 200 rows", some)):
        calls = [(hp.American(hp.Vanilla(int(sign), float(k))), terms) for sign, k, terms in rows]
        kind, strike, terms = zip(*rows, strict=True)
        market = {name: np.array([row[name] for row in terms]) for name in one}
        accurate = loops.americans("accurate", np.array(kind), np.array(strike), market)
        times = race({"own": functools.partial(one_by_one, calls), "other": accurate})
        own, other = (seconds / len(rows) for seconds in times.values())
        print(f"| {task} | {duration(own)} | {duration(other)} | {other / own:.2f} |")


def picture():
    import matplotlib.pyplot as plt

    exact, rows = true_prices(), {"fast": ROWS, "accurate": ROWS, "highPrecision": 500}
    contenders = {NAMES[engine]: on(engine, hp.price, CHAIN, **MARKET) for engine in ENGINES}
    for scheme, count in rows.items():
        market = {name: column[:count] for name, column in MARKET.items()}
        name = f"QuantLib, {scheme.replace('highP', 'high p')}"
        contenders[name] = loops.americans(scheme, KIND[:count], STRIKE[:count], market)
    ax = plt.subplots(figsize=(7, 4.2), layout="constrained")[1]
    for index, (name, seconds) in enumerate(race(contenders, rounds=5).items()):
        found = contenders[name]()
        errors = abs(found - exact[: len(found)]) / SIZE[: len(found)]
        each, worst, most = 1e6 * seconds / len(found), errors.max(), np.quantile(errors, 0.9)
        colour = "crimson" if name.startswith("heatprice") else "0.35"
        ax.plot([each, each], [most, worst], color=colour, marker="o", markevery=[1])
        ax.annotate(
            name,
            (each, worst),
            xytext=(0, 8 + 12 * (index == 1)),
            textcoords="offset points",
            ha="center",
            color=colour,
        )
        print(f"{name}: {each:.3g} µs a row, worst error {worst:.1e}, on {len(found):,} rows")
    ax.set(xscale="log", yscale="log", xlim=(1, 1e5), ylim=(1e-11, 1e-3), xlabel="µs a row")
    ax.set_ylabel("error over the larger of spot and strike")
    ax.set_title("The worst error, and a line down to the 90th percentile")
    ax.grid(color="0.9")
    ax.figure.savefig("american.png", dpi=110)


def errors():
    prices = true_prices()
    found = hp.greeks(CHAIN, **MARKET, which="all")
    print(f"price: {(abs(found.price - prices) / SIZE).max():.1e} of the larger of spot and strike")
    telling = found.vega > 0.01 * MARKET["spot"]
    vols = hp.implied_vol_details(CHAIN, price=prices, **QUOTE).vol
    print(f"implied vol: {abs(vols - MARKET['vol'])[telling].max():.1e}, where vega is over 1%")

    # Differences cannot be taken across the boundary.
    terms = {name: column for name, column in MARKET.items() if name != "spot"}
    lower, upper = hp.exercise_boundary(CHAIN, **terms)
    edge, spread = np.where(KIND > 0, lower, upper), MARKET["vol"] * np.sqrt(MARKET["expiry"])
    outside = KIND * np.log(edge / MARKET["spot"]) / spread
    rows = np.flatnonzero((outside > 0.3) & (outside < 6))[:200]
    true = [truth.boundary(KIND[i], STRIKE[i], **workloads.row(terms, i)) for i in rows]
    print(f"boundary: {(abs(np.log(edge[rows] / true)) / spread[rows]).max():.1e} of a spread")
    worst = dict.fromkeys(list(found)[1:], 0.0)
    for i, name in itertools.product(rows, worst):
        row = {"strike": STRIKE[i], **workloads.row(MARKET, i)}
        error = abs(found[name][i] - truth.greek(name, KIND[i], **row)) / truth.scale(name, **row)
        worst[name] = max(worst[name], error)
    print("over their scales:", ", ".join(f"{name} {error:.0e}" for name, error in worst.items()))

    some = {name: column[:500] for name, column in MARKET.items()}
    start = time.perf_counter()
    checked = hp.verify(hp.American(hp.Vanilla(KIND[:500], STRIKE[:500])), **some)
    each, error = (time.perf_counter() - start) / 500, abs(checked.integral - prices[:500])
    print(f"integrate: {(error / SIZE[:500]).max():.1e}, {duration(each)} a row, ok={checked.ok}")


def wild():
    kind, strike, market = workloads.wild_americans(100_000)
    option = hp.Vanilla(kind, strike)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hp.UnitsWarning)
        prices, european = hp.price(hp.American(option), **market), hp.price(option, **market)
    floor = np.maximum(european, kind * (market["spot"] - strike))
    print(f"wild rows: {np.isnan(prices).sum()} are NaN, {(prices < floor).sum()} below a floor")


FOOTPRINT = """
import sys, time, tracemalloc
sys.path.insert(0, {tests!r})
import heatprice as hp, workloads
hp.set_options(engine={engine!r})
def run(verb, rows):
    kind, strike, market = workloads.options("american", rows)
    option = hp.American(hp.Vanilla(kind, strike))
    if rows > 10_000:
        tracemalloc.start()
    start, found = time.perf_counter(), verb(option, **market)
    results = 8 * rows * (len(found) if verb is hp.greeks else 1)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, (peak - results) / 1e6
print("{engine}: first call, of 10,000 rows, %.2f s" % run(hp.price, 10_000)[0], end="; ")
print("a million prices take %.0f MB beyond the results" % run(hp.price, 10**6)[1], end=", ")
print("and with five Greeks %.0f MB" % run(hp.greeks, 10**6)[1])
"""


def footprint():
    for engine in ENGINES:
        code = FOOTPRINT.format(tests=sys.path[0], engine=engine)
        subprocess.run([sys.executable, "-c", code], check=True)


if __name__ == "__main__":
    run_tasks(speed, picture, errors, wild, footprint)
