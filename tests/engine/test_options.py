"""`set_options` and `get_options`. None of this needs numba."""

import contextlib
import itertools
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest

import heatprice as hp
from heatprice._engine import options, threads
from heatprice._running import ordinary


def test_options_are_set_for_the_process_or_for_a_block():
    before = hp.get_options()
    with hp.set_options():
        hp.set_options(threads=3)
        with pytest.raises(KeyError), hp.set_options(engine="numpy"):
            assert hp.get_options() == {**before, "engine": "numpy", "threads": 3}
            raise KeyError
        hp.get_options()["threads"] = 9
        assert hp.get_options() == {**before, "threads": 3}
    assert hp.get_options() == before


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_blocks_may_end_in_any_order(order):
    before, changes = hp.get_options(), [{"threads": 1}, {"progress": True}, {"threads": 3}]
    stacks = {n: contextlib.ExitStack() for n in range(3)}
    for n, stack in stacks.items():
        stack.enter_context(hp.set_options(**changes[n]))
    for n in order:
        stacks.pop(n).close()
        assert hp.get_options() == before | {k: v for m in stacks for k, v in changes[m].items()}


def test_a_block_may_end_between_the_call_and_the_start_of_another():
    before = hp.get_options()
    with hp.set_options(threads=1):
        second = hp.set_options(progress=True)
    with second:
        assert hp.get_options() == {**before, "progress": True}
    assert hp.get_options() == before


def test_blocks_in_threads_leave_the_options_as_they_were():
    def work(threads):
        for _ in range(200):
            with hp.set_options(threads=threads):
                time.sleep(0)

    before = hp.get_options()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(1, 5)))
    assert hp.get_options() == before


def test_threads_override_the_environment(monkeypatch):
    monkeypatch.setenv("HEATPRICE_NUM_THREADS", "1")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: 8)
    with hp.set_options(threads=np.int64(5)):
        assert threads.thread_count() == 5


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ({"engine": "rust"}, ValueError),
        ({"threads": 0}, ValueError),
        ({"threads": 1.5}, TypeError),
        ({"threads": True}, TypeError),
        ({"engine": 1, "threads": 2}, ValueError),
    ],
)
def test_a_bad_option_is_named_and_changes_nothing(given, error):
    before = hp.get_options()
    with pytest.raises(error, match=f"{next(iter(given))} must be"):
        hp.set_options(**given)
    assert hp.get_options() == before


def test_a_lazy_result_keeps_the_options_of_its_call(market, monkeypatch):
    with hp.set_options(threads=7):
        lazy = hp.price(hp.Call(da.ones(4, chunks=2)), **market)
    seen = []
    monkeypatch.setattr(ordinary, "on_block", lambda *_: not seen.append(options.current().threads))
    lazy.compute()
    assert seen == [7, 7]


@pytest.mark.parametrize(
    ("engine", "call", "message"),
    [
        ("", "hp.set_options(engine='numba')", "heatprice[fast]"),
        ("numba", "", "heatprice[fast]"),
        ("fast", "", 'HEATPRICE_ENGINE must be "numpy" or "numba"'),
    ],
)
def test_asking_for_numba_without_it_names_the_extra(engine, call, message):
    code = f"import sys; sys.modules['numba'] = None; import heatprice as hp; {call}"
    environment = {**os.environ, "HEATPRICE_ENGINE": engine}
    result = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert message in result.stderr.decode().splitlines()[-1]


def test_a_bar_appears_only_on_a_long_call_and_only_if_asked_for(market, capsys, monkeypatch):
    drawn = []

    def slow(prices):
        """Last until the bar is there."""
        while waiting and "heatprice" not in "".join(drawn):
            time.sleep(0.01)
            drawn.append(capsys.readouterr().err)
        return np.sqrt(prices)

    terms = {**market, "spot": np.linspace(90, 110, 600)}
    monkeypatch.setattr(threads, "DELAY", 3600)
    with hp.set_options(progress=True):
        quick = hp.call(strike=100, **terms)
    monkeypatch.setattr(threads, "DELAY", 0)
    waiting = False
    right = hp.price(hp.Custom(slow), **terms)
    assert quick == pytest.approx(hp.call(strike=100, **terms))
    assert not capsys.readouterr().err
    waiting = True
    with hp.set_options(progress=True):
        np.testing.assert_array_equal(hp.price(hp.Custom(slow), **terms), right)
    assert "600/600" in capsys.readouterr().err


def test_progress_needs_a_bool_and_its_extra(monkeypatch):
    with pytest.raises(TypeError, match="progress must be True or False"):
        hp.set_options(progress="yes")
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"heatprice\[progress\]"):
        hp.set_options(progress=True)
    assert hp.get_options()["progress"] is False
