"""Blocks and threads: none of it may show in the results."""

import itertools
import os
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.special
import workloads

import heatprice as hp
from heatprice._engine import threads


def everything(kind, strike, market, lower, upper):
    option = hp.Vanilla(kind, strike)
    price = hp.price(option, **market)
    quote = {name: column for name, column in market.items() if name != "vol"}
    barrier = hp.KnockOut(option, lower, upper, rebate=1)
    return np.array(
        [
            price,
            hp.asset_or_nothing(kind, strike=strike, **market),
            hp.implied_vol_details(option, price=price, **quote).vol,
            hp.integrate(option, **market).value,
            hp.price(hp.Custom(lambda s: np.sqrt(abs(s - 100)), [100]), **market),
            *hp.greeks(option, **market, which="all").values(),
            *hp.greeks(barrier, **market, which=["price", "vanna"]).values(),
        ]
    )


def test_a_row_does_not_depend_on_its_neighbours():
    kind, strike, market = workloads.options("extreme", 1700)
    market["vol"][5], market["expiry"][6], market["spot"][7] = 0, 0, np.nan
    lower, upper = workloads.walls(workloads.options("extreme", 1700)[2], "mixed")
    whole = everything(kind, strike, market, lower, upper)
    for rows in [*([i] for i in range(12)), slice(20, 221)]:
        part = {name: column[rows] for name, column in market.items()}
        alone = everything(kind[rows], strike[rows], part, lower[rows], upper[rows])
        np.testing.assert_array_equal(alone, whole[:, rows])


@pytest.fixture(scope="module")
def large():
    kind, strike, market = workloads.options("extreme", 250_001)
    return lambda: hp.vanilla(kind, strike=strike, **market)


@pytest.fixture
def many_cpus(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: 8)
    monkeypatch.delenv("HEATPRICE_NUM_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)


def test_results_do_not_depend_on_the_threads(large, many_cpus, monkeypatch):
    results = []
    for count in "135":
        monkeypatch.setenv("HEATPRICE_NUM_THREADS", count)
        results.append(large())
    with ThreadPoolExecutor(3) as pool:
        results += pool.map(lambda _: large(), range(3))
    assert all(np.array_equal(result, results[0]) for result in results)


def test_thread_count(many_cpus, monkeypatch):
    assert threads.thread_count() == 4
    monkeypatch.setenv("OMP_NUM_THREADS", "3,2")
    assert threads.thread_count() == 3
    monkeypatch.setenv("HEATPRICE_NUM_THREADS", "64")
    assert threads.thread_count() == 8
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0})
    assert threads.thread_count() == 1
    monkeypatch.setenv("HEATPRICE_NUM_THREADS", "lots")
    with pytest.raises(ValueError, match="HEATPRICE_NUM_THREADS"):
        threads.thread_count()


def test_numpy_error_state_is_neither_tripped_nor_changed(large):
    kind, strike, market = workloads.options("wings", 50)
    walls = workloads.walls(market, "mixed")
    market["vol"][:5] = 0
    with np.errstate(all="raise"):
        assert np.isfinite(large()).all()
        assert not np.isnan(everything(kind, strike, market, *walls)).any()
        assert hp.call(strike=1e9, spot=np.float64(1), expiry=1e-3, rate=0, vol=0.1) == 0
        assert set(np.geterr().values()) == {"raise"}


@pytest.mark.parametrize("action", ["raise", "warn"])
@pytest.mark.parametrize("strike", [100, np.array([1e-3, 100, 1e9])])
def test_scipys_error_settings_change_nothing_and_are_kept(action, strike):
    terms = {"spot": 100, "expiry": 1, "rate": 0.05}
    put, drop = hp.Put(strike), hp.CashDividends([(0.5, 1)], method="drop")

    def results():
        return [
            hp.price(hp.American(put), **terms, vol=0.2),
            hp.greeks(hp.American(put), **terms, vol=0.01, model=drop).delta,
            hp.verify(hp.Bermudan(put, dates=[0.5]), **terms, vol=0.01).ok,
            hp.price(hp.Compound("call", 3, put, at=0.5), **terms, vol=0.001),
            hp.implied_vol_details(put, price=1e-30, **terms).vol,
            hp.strike_from_delta("call", delta=2, **terms, vol=0.2, on_invalid="nan"),
        ]

    with scipy.special.errstate(all=action):
        found = results()
        assert set(scipy.special.geterr().values()) == {action}
    np.testing.assert_array_equal(np.hstack(found), np.hstack(results()))


def test_an_interrupt_stops_every_thread():
    def work(task):
        if threading.current_thread() is caller:
            raise KeyboardInterrupt

    caller, before = threading.current_thread(), threading.active_count()
    # The tasks never run out, so this returns only if the other threads stop.
    with pytest.raises(KeyboardInterrupt):
        threads.run_tasks(work, itertools.count(), 3)
    assert threading.active_count() == before


@pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="needs Linux and two CPUs"
)
def test_a_helper_keeps_off_one_cpu_and_the_caller_is_left_as_it_was():
    def work(task):
        # Neither goes on before both have a task, and by then the caller has placed the helper.
        both.wait(60)
        seen[threading.current_thread() is caller] = os.sched_getaffinity(0)

    caller, allowed = threading.current_thread(), os.sched_getaffinity(0)
    both, seen = threading.Barrier(2), {}
    threads.run_tasks(work, range(2), 2)
    assert seen[True] == os.sched_getaffinity(0) == allowed
    assert len(allowed - seen[False]) == 1


AFTER_FORK_AND_SIGINT = """
import os, signal, threading
import numpy as np
import heatprice as hp

def price(count):
    strike, expiry = np.linspace(50, 150, count)[:, None], np.linspace(0.1, 2, 1000)
    return hp.call(strike=strike, spot=100, expiry=expiry, rate=0.05, vol=0.2)

expected = price(300)
if os.fork() == 0:
    os._exit(0 if np.array_equal(price(300), expected) else 1)
assert os.wait()[1] == 0
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    while True:
        price(10_000)
except KeyboardInterrupt:
    assert np.array_equal(price(300), expected)
    assert threading.active_count() == 1
    print("fine")
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_after_a_fork_and_after_a_real_interrupt():
    command = [sys.executable, "-c", AFTER_FORK_AND_SIGINT]
    assert subprocess.check_output(command, text=True) == "fine\n"


def test_a_grid_is_priced_like_its_rows_without_expanding_the_inputs():
    strike, expiry = np.linspace(50, 150, 4000)[:, None], np.linspace(0.01, 3, 2500)
    terms = {"spot": 100, "expiry": expiry, "rate": 0.05, "vol": 0.2}
    tracemalloc.start()
    try:
        grid = hp.call(strike=strike, **terms)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak - grid.nbytes < 32e6
    for row in (0, 1234, 3999):
        np.testing.assert_array_equal(grid[row], hp.call(strike=strike[row], **terms))


@pytest.mark.parametrize("wrap", [lambda c: c, lambda c: hp.KnockOut(c, 60, 170, rebate=1)])
def test_a_long_book_is_the_same_on_few_rows_and_on_many(wrap, market):
    strikes, spots = np.linspace(50, 150, 40), np.linspace(70, 130, 1500)
    legs = [(-1) ** i * hp.Call(k) + hp.CashOrNothing("p", k) for i, k in enumerate(strikes)]
    book = wrap(sum(legs))
    many = hp.greeks(book, **{**market, "spot": spots})
    for rows in (slice(7, 8), slice(100, 300)):
        for name, values in hp.greeks(book, **{**market, "spot": spots[rows]}).items():
            np.testing.assert_array_equal(values, many[name][rows])
    one_by_one = [hp.greeks(wrap(leg), **{**market, "spot": spots[7]}).delta for leg in legs]
    rebates = 39 * hp.greeks(wrap(0 * hp.Call(1)), **{**market, "spot": spots[7]}).delta
    assert sum(one_by_one) - rebates == pytest.approx(many.delta[7], rel=1e-11)


def test_a_number_for_all_rows_gives_the_digits_of_a_full_array(market):
    full = {name: np.full(5, value) for name, value in market.items()}
    for make in (hp.Call, lambda k: hp.KnockIn(hp.Put(k), 80, 120), lambda k: hp.Power(2, k)):
        found = hp.greeks(make(95), **{**market, "vol": full["vol"]})
        np.testing.assert_equal(dict(found), dict(hp.greeks(make(np.full(5, 95)), **full)))
