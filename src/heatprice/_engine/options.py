"""Which way of running is used for arrays, and on how many threads."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import importlib.util
import itertools
import numbers
import os
import threading
import weakref
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import ClassVar, Literal, NamedTuple, TypedDict

from .elementary import Array
from .on_blocks import Column, on_blocks
from .recording import Formula

Engine = Literal["numpy", "numba"]


class Options(NamedTuple):
    engine: Engine = "numpy"
    threads: int | None = None
    progress: bool = False
    # Off inside dask, which brings threads of its own.
    starts_threads: bool = True

    @property
    def compiles(self) -> bool:
        return self.engine == "numba" and compiled_engine().is_enabled()


class OptionValues(TypedDict):
    engine: Engine
    threads: int | None
    progress: bool


@functools.cache
def compiled_engine() -> ModuleType:
    return importlib.import_module(f"{__package__}.compiled.running")


def _checked_engine(name: str, engine: object) -> Engine:
    if not isinstance(engine, str) or engine not in ("numpy", "numba"):
        raise ValueError(f'{name} must be "numpy" or "numba", not {engine!r:.60}')
    if engine == "numpy":
        return "numpy"
    try:
        compiled_engine()
    except ImportError as error:
        raise ImportError(
            f'{name} is "numba", which could not be imported ({error}). Install the "fast" extra, '
            'heatprice[fast]: in a clone, pip install ".[fast]"'
        ) from error
    return "numba"


_first = os.environ.get("HEATPRICE_ENGINE", "").strip().lower() or "numpy"
_process = [Options(_checked_engine("HEATPRICE_ENGINE", _first))]
# A call keeps the options that it began with, on its helper threads and on dask's workers.
_of_this_call: contextvars.ContextVar[Options | None] = contextvars.ContextVar(
    "options", default=None
)


def current() -> Options:
    return _of_this_call.get() or _process[0]


def using(options: Options) -> contextvars.Context:
    """Return a context whose ``run`` calls a function with these options in force.

    A ``with`` block would not do: Ctrl-C at its start or its end would leave them in force.
    """
    context = contextvars.copy_context()
    context.run(_of_this_call.set, options)
    return context


def replay(formula: Formula, inputs: Sequence[Column], results: Sequence[Array]) -> None:
    """Write a formula's results into the given arrays, by the engine in force."""
    run = compiled_engine().on_machine if current().compiles else on_blocks
    run(formula, inputs, results)


class _Setting:
    """One call of `set_options`, which the end of a ``with`` block undoes.

    Blocks in threads and in asyncio tasks may end in any order. So at its end, each has the later
    ones go back to where it began, and leaves in force the changes of those that are still open.
    """

    _lock = threading.RLock()
    _count = itertools.count()
    _alive: ClassVar[weakref.WeakValueDictionary[int, _Setting]] = weakref.WeakValueDictionary()

    def __init__(self, change: Callable[[Options], Options]) -> None:
        with self._lock:
            self._change, self._is_open, self._previous = change, False, _process[0]
            self._number = next(self._count)
            self._alive[self._number] = self
            _process[0] = change(self._previous)

    def __enter__(self) -> None:
        with self._lock:
            # Another thread's block may have ended since the call.
            self._is_open, _process[0] = True, self._change(_process[0])

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._is_open, options = False, self._previous
            for number, later in list(self._alive.items()):
                if number > self._number:
                    later._previous = options
                    options = later._change(options) if later._is_open else options
            _process[0] = options

    def __repr__(self) -> str:
        return f"<heatprice options: {get_options()}>"


def set_options(
    engine: Engine | None = None, threads: int | None = None, progress: bool | None = None
) -> contextlib.AbstractContextManager[None]:
    """Set options for the whole process, or until the end of a ``with`` block.

    Parameters
    ----------
    engine : {"numpy", "numba"}, optional
        How arrays are computed. "numba" compiles each formula to machine code when it is first
        used, and needs the ``fast`` extra. The first value is that of the environment variable
        ``HEATPRICE_ENGINE``, or else "numpy".
    threads : int, optional
        The most threads that one call may use. It overrides ``HEATPRICE_NUM_THREADS`` and
        ``OMP_NUM_THREADS``, but never exceeds the CPUs that the process may use.
    progress : bool, optional
        Whether a call that lasts over a second shows a bar on standard error. It is off at first,
        and needs the ``progress`` extra. dask has a bar of its own.

    Returns
    -------
    context manager
        It puts the previous options back at the end of a ``with`` block. It may be ignored.

    Notes
    -----
    An option that is None stays as it is. A lazy result keeps the options of the call that made it.
    A block's options hold for all threads and tasks. Blocks may overlap, and when all have ended
    the options are as they were before.

    Examples
    --------
    >>> with hp.set_options(threads=1):
    ...     hp.get_options()["threads"]
    1
    """
    if threads is not None:
        if isinstance(threads, bool) or not isinstance(threads, numbers.Integral):
            raise TypeError(f"threads must be a whole number from 1 up, not {threads!r:.60}")
        if threads < 1:
            raise ValueError(f"threads must be a whole number from 1 up, not {threads}")
    if progress is not None:
        if not isinstance(progress, bool):
            raise TypeError(f"progress must be True or False, not {progress!r:.60}")
        if progress and importlib.util.find_spec("tqdm") is None:
            raise ImportError(
                'progress needs tqdm. Install the "progress" extra, heatprice[progress]: in a '
                'clone, pip install ".[progress]"'
            )
    if engine is not None:
        engine = _checked_engine("engine", engine)

    def change(old: Options) -> Options:
        return Options(
            old.engine if engine is None else engine,
            old.threads if threads is None else int(threads),
            old.progress if progress is None else progress,
        )

    return _Setting(change)


def get_options() -> OptionValues:
    """Return the options in force.

    Returns
    -------
    dict
        A new dict with the arguments of `set_options`. `threads` is None until it is set, and the
        environment then decides.

    Examples
    --------
    >>> hp.get_options()["engine"] in ("numpy", "numba")
    True
    """
    now = _process[0]
    return OptionValues(engine=now.engine, threads=now.threads, progress=now.progress)
