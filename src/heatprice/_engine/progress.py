"""A progress bar for calls that last, if the option `progress` is on."""

from __future__ import annotations

import importlib
import threading
from collections.abc import Callable

from .options import current, using

# Seconds before the bar appears, and between its updates.
DELAY, _INTERVAL = 1.0, 0.2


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
