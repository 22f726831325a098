"""The threads of one call: helpers that share its tasks, and one that draws its progress.

With no pool there is nothing to inherit across a fork, share between callers or shut down.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .elementary import quiet
from .options import current, using

Task = TypeVar("Task")

# numpy takes the interpreter lock between operations, so more threads than this mostly wait.
_DEFAULT_MOST = 4

# Seconds before the bar appears, and between its updates.
DELAY, _INTERVAL = 1.0, 0.2


@functools.cache
def _quota() -> float:
    """Return the CPUs that a container's control group allows."""
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        try:
            words = []
            for name in names:
                with open(f"/sys/fs/cgroup/{name}", encoding="ascii") as file:
                    words += file.read().split()
            allowed, period = map(int, words)
        except (OSError, ValueError):
            continue
        if allowed > 0:
            return math.ceil(allowed / period)
    return math.inf


def _requested() -> int:
    text = os.environ.get("HEATPRICE_NUM_THREADS", "").strip()
    if text:
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(
                f"HEATPRICE_NUM_THREADS must be a whole number from 1 up, not {text!r}"
            )
        return int(text)
    # This one belongs to other libraries too, and may list a number for each level of nesting.
    text = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return int(text) if text.isdecimal() and int(text) > 0 else _DEFAULT_MOST


def thread_count() -> int:
    if not current().starts_threads:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    usable = len(affinity(0)) if affinity else os.cpu_count() or 1
    return int(min(current().threads or _requested(), usable, _quota()))


def _keep_off_this_cpu(helper: threading.Thread) -> None:
    """After a pause Linux starts a thread on its parent's CPU, and is slow to move it."""
    if sys.platform == "linux" and helper.native_id is not None:
        with contextlib.suppress(OSError), open("/proc/thread-self/stat", "rb") as status:
            # The CPU is the 37th field after the thread's name.
            cpu = int(status.read().rpartition(b")")[2].split()[36])
            os.sched_setaffinity(helper.native_id, set(os.sched_getaffinity(0)) - {cpu})


def run_tasks(work: Callable[[Task], None], tasks: Iterable[Task], threads: int) -> None:
    """Do every task, with numpy's warnings off. The calling thread is one of the threads.

    After an exception in any thread, Ctrl-C included, each stops at the end of its current task.
    """
    queue, lock, options = iter(tasks), threading.Lock(), current()
    failures: list[BaseException] = []

    def drain() -> None:
        try:
            with np.errstate(all="ignore"):
                while not failures:
                    with lock:
                        task = next(queue, None)
                    if task is None:
                        return
                    work(task)
        except BaseException as failure:
            failures.append(failure)

    # Around the helpers' whole lives, since in an older scipy all threads share one setting.
    with quiet():
        helpers = []
        try:
            for _ in range(threads - 1):
                helper = threading.Thread(
                    target=lambda: using(options).run(drain), name="heatprice"
                )
                try:
                    helper.start()
                except RuntimeError:
                    # No thread can be had, or the interpreter is shutting down: do without.
                    break
                helpers.append(helper)
                _keep_off_this_cpu(helper)
            using(options).run(drain)
        except BaseException as failure:
            failures.append(failure)
        for helper in helpers:
            helper.join()
    if failures:
        raise failures[0]


def with_progress(rows: int, done: list[int], work: Callable[[], None]) -> None:
    """Call `work`, which appends to `done` each count of rows that it has finished.

    A thread of its own draws the bar, so that its clock runs even within one long block.
    """
    if not current().progress:
        return work()
    finished = threading.Event()

    def draw() -> None:
        if finished.wait(DELAY):
            return
        tqdm = importlib.import_module("tqdm").tqdm
        with tqdm(total=rows, initial=sum(done), desc="heatprice", unit=" rows") as bar:
            while not finished.wait(_INTERVAL):
                bar.n = sum(done)
                bar.refresh()
            bar.n = sum(done)

    thread = threading.Thread(target=draw, name="heatprice progress")
    try:
        thread.start()
        # A user's payoff may call the library in turn, and that gets no bar of its own.
        using(current()._replace(progress=False)).run(work)
    finally:
        finished.set()
        if thread.is_alive():
            thread.join()
