"""Timing and reporting for the benchmarks, which use the same workloads as the tests."""

import importlib.metadata
import os
import platform
import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests" / "support"))

import american_truth
import cash_truth
import curve_truth
import surface_truth
import truth
import two_asset_truth
import wall_truth
import workloads

__all__ = [
    "american_truth",
    "cash_truth",
    "curve_truth",
    "describe_machine",
    "duration",
    "race",
    "run_tasks",
    "surface_truth",
    "timed",
    "truth",
    "two_asset_truth",
    "wall_truth",
    "workloads",
]

PACKAGES = ("heatprice", "numpy", "scipy", "pyvolr", "fast-vollib", "numba", "vollib", "QuantLib")
PACKAGES += ("iv-engine", "vanilla-option-pricers")


def describe_machine():
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in PACKAGES)
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} CPUs")
    print(versions, end="\n\n")


def run_tasks(*tasks):
    """Describe the machine, and run the tasks that the command names, or else all."""
    describe_machine()
    for task in tasks:
        if task.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            task()


def race(contenders, rounds=15, seconds=0.05):
    """Time the contenders in turn, round after round, and return each one's median time."""
    repeats, times = {}, {name: [] for name in contenders}
    for name, function in contenders.items():
        function()
        repeats[name] = max(1, int(seconds / timed(function)))
    for _ in range(rounds):
        for name, function in contenders.items():
            # Thread pools spin for a moment after their work; let the last one come to rest.
            time.sleep(0.02)
            times[name].append(timed(function, repeats[name]))
    return {name: statistics.median(found) for name, found in times.items()}


def timed(function, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / repeats


def duration(seconds):
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
