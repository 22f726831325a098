"""A progress bar for calls that last, if the option `progress` is on."""

from __future__ import annotations

import contextlib
import importlib
import threading
from collections.abc import Callable, Iterator

from .options import current, using

# Seconds before the bar appears, and between its updates.
DELAY, _INTERVAL = 1.0, 0.2


@contextlib.contextmanager
def progress(rows: int) -> Iterator[Callable[[int], None]]:
    """Yield the function to call with each count of rows that are done.

    A thread of its own draws the bar, so that its clock runs even within one long block.
    """
    done: list[int] = []
    if not current().progress:
        yield done.append
        return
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
    thread.start()
    try:
        # A user's payoff may call the library in turn, and that gets no bar of its own.
        with using(current()._replace(progress=False)):
            yield done.append
    finally:
        finished.set()
        thread.join()
