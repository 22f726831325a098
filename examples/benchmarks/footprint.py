"""Memory beyond the results, time against size, and the cost of the import and of first calls.

python examples/benchmarks/footprint.py
"""

import functools
import os
import statistics
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import peers
from harness import describe_machine, duration, race, workloads

import heatprice as hp

FRESH = """
import time, numpy, scipy.special
{before}
market = dict(spot=100, expiry=0.5, rate=0.05, vol=0.2, dividend=0.01)
start = time.perf_counter()
{timed}
print(time.perf_counter() - start)
"""
IMPORT = "import heatprice as hp"
FIRST_CALLS = {
    "a vanilla's price": "hp.price(hp.Call(100), **market)",
    "its five Greeks": "hp.greeks(hp.Call(100), **market)",
    "those on an array": "hp.greeks(hp.Call([90, 100]), **market)",
    "all its Greeks": "hp.greeks(hp.Call(100), **market, which='all')",
    "all Greeks of a double barrier": (
        "hp.greeks(hp.KnockOut(hp.Call(100), 80, 125, rebate=1), **market, which='all')"
    ),
    "those on an array that needs both series": (
        "hp.greeks(hp.KnockOut(hp.Call(100), [80, 95], [125, 110], 1), **market, which='all')"
    ),
}


def megabytes_beyond_results(function):
    tracemalloc.start()
    # A new thread has no scratch memory from earlier calls, so all of it is counted.
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(function).result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    arrays = result.values() if isinstance(result, dict) else [result]
    return (peak - sum(array.nbytes for array in arrays)) / 1e6


def memory():
    strike, expiry = np.linspace(50, 150, 4000)[:, None], np.linspace(0.01, 3, 2500)
    grid = {"spot": 100, "expiry": expiry, "rate": 0.05, "vol": 0.2, "dividend": 0.01}
    kind, strikes, market = workloads.options("book", 1_000_000)
    option = hp.Vanilla(kind, strikes)
    barrier = hp.KnockOut(option, *workloads.walls(market, "mixed"), rebate=1)
    quote = {**market, "price": hp.price(option, **market)}
    del quote["vol"]
    tasks = {
        "4000 x 2500 grid of prices": lambda: hp.call(strike=strike, **grid),
        "the same by the textbook formula": lambda: peers.textbook(1, strike=strike, **grid),
        "1,000,000 prices and five Greeks": lambda: hp.greeks(option, **market),
        "1,000,000 with all 17": lambda: hp.greeks(option, **market, which="all"),
        "1,000,000 implied vols": lambda: hp.implied_vol(option, **quote),
        "1,000,000 barriers with rebates": lambda: hp.price(barrier, **market),
        "the same with five Greeks": lambda: hp.greeks(barrier, **market),
    }
    at = 0.4 * market["expiry"]
    on_the_path = {
        "Asians": hp.GeometricAsian(option),
        "forward starts": hp.ForwardStart(hp.Vanilla(kind, strikes / market["spot"]), start=at),
        "lookbacks": hp.Lookback(kind, strikes),
        "compounds": hp.Compound("call", 1.0, option, at=at),
        "choosers": hp.Chooser(strikes, 0.98 * strikes, at=at),
    }
    for name, contract in on_the_path.items():
        tasks[f"1,000,000 {name}"] = functools.partial(hp.price, contract, **market)
        tasks[f"those {name} with five Greeks"] = functools.partial(hp.greeks, contract, **market)
    print("| Task | MB beyond the results |\n|---|---|")
    for task, function in tasks.items():
        print(f"| {task} | {megabytes_beyond_results(function):.0f} |", flush=True)


def scaling():
    def pricer(count):
        kind, strike, market = workloads.options("book", count)
        return lambda: hp.vanilla(kind, strike=strike, **market)

    times = race({count: pricer(count) for count in (10**5, 10**6, 10**7)}, rounds=7)
    print("\nns per price:", ", ".join(f"{t / n * 1e9:.0f} at {n:,}" for n, t in times.items()))


def fixings():
    def pricer(count):
        times = np.linspace(0, 1 / 365, count)
        return lambda: hp.price(
            hp.GeometricAsian(hp.Vanilla(kind, strike), fixings=times), **market
        )

    kind, strike, market = workloads.options("book", 10_000)
    times = race({count: pricer(count) for count in (10, 1000, 10_000)}, rounds=7)
    print("10,000 Asians:", ", ".join(f"{duration(t)} on {n:,} fixings" for n, t in times.items()))


def in_a_new_process(before, timed, runs):
    """With compiled bytecode, as pip leaves it. The first run makes sure of that."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", FRESH.format(before=before, timed=timed)]
    times = [float(subprocess.check_output(command, env=environment)) for _ in range(runs + 1)]
    return f"{statistics.median(times[1:]) * 1e3:.0f} ms"


def start_up():
    print(f"import, beyond numpy and scipy.special: {in_a_new_process('', IMPORT, 11)}")
    for task, call in FIRST_CALLS.items():
        print(f"first call for {task}: {in_a_new_process(IMPORT, call, 3)}", flush=True)


if __name__ == "__main__":
    describe_machine()
    memory()
    scaling()
    fixings()
    start_up()
