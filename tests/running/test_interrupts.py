"""Wherever Ctrl-C falls, it leaves none of the call's own settings in force."""

import contextvars
import inspect
import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import heatprice as hp
from heatprice._engine import options
from heatprice._running import jobs

MARKET = {"spot": 100.0, "expiry": 0.5, "rate": 0.05, "vol": 0.2}
CALLS = {
    "a missing row": lambda: hp.call(strike=[100.0, np.nan], **MARKET),
    "an American on floats": lambda: hp.price(hp.American(hp.Put(105.0)), **MARKET),
    "an integral": lambda: hp.integrate(hp.Call(np.array([100.0, 105.0])), **MARKET),
}


def interrupt_at(index):
    """Return a profiler that raises as so many functions have begun, which is where signals do."""
    count = itertools.count()

    def profiler(frame, event, _):
        is_function = event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR
        if is_function and next(count) == index:
            raise KeyboardInterrupt

    return profiler


def interrupted_everywhere(call):
    """Return how many places there were."""
    call()
    for index in itertools.count():
        try:
            sys.setprofile(interrupt_at(index))
            call()
        except KeyboardInterrupt:
            # The traceback is still alive here, as it stays in a notebook.
            assert not {options._of_this_call, jobs._made} & set(contextvars.copy_context())
        else:
            return index
        finally:
            sys.setprofile(None)


@pytest.mark.parametrize("name", CALLS)
def test_an_interrupt_leaves_nothing_in_force(name):
    # It may leave numpy's own error state set, so it is given a thread to spoil.
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(interrupted_everywhere, CALLS[name]).result() > 20


def test_an_interrupt_as_the_progress_bar_starts_ends_its_thread(monkeypatch):
    pytest.importorskip("tqdm")
    start, started = threading.Thread.start, []

    def start_and_interrupt(thread):
        # If it were left running, it must not keep the tests from ending.
        thread.daemon = True
        start(thread)
        started.append(thread)
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", start_and_interrupt)
    with hp.set_options(progress=True), pytest.raises(KeyboardInterrupt):
        CALLS["a missing row"]()
    assert [thread.is_alive() for thread in started] == [False]
