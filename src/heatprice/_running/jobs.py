"""What a public function asks to have done with its arguments, once they are checked.

A kernel takes the arrays for its results, and one column for each argument: a float64 array of
that length, or a float that stands for all rows. It sees only complete, valid rows, runs with
numpy's warnings off, and must not write to its columns.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._engine.elementary import Array, Real
from .._engine.on_blocks import Column
from .._engine.options import replay
from .._engine.recording import recorded
from .._reading.rules import Argument, Locate

Kernel: TypeAlias = Callable[[Sequence[Array], Sequence[Column]], None]

BLOCK = 16384


class Output(NamedTuple):
    """A result's name and type, and what it holds in missing and in invalid rows."""

    name: str
    dtype: type = np.float64
    missing: float = np.nan
    invalid: float = np.nan


class Job(NamedTuple):
    kernel: Kernel
    outputs: Sequence[Output]
    block: int = BLOCK
    # Off where the kernel warns, or calls a user's function, which may not be thread-safe.
    threaded: bool = True
    # Sees the whole results and the arguments, and returns the results to keep.
    finish: Callable[[list[Array], Sequence[Argument], Locate], list[Array]] | None = None


def formula_job(formula: Callable[..., Sequence[Real]], outputs: Sequence[Output]) -> Job:
    """Return the job of replaying a pure formula of the arguments."""
    return Job(functools.partial(_replay, formula), outputs)


def _replay(
    formula: Callable[..., Sequence[Real]], results: Sequence[Array], columns: Sequence[Column]
) -> None:
    replay(recorded(formula, len(columns)), columns, results)


def array_job(
    function: Callable[..., Sequence[Real]], outputs: Sequence[Output], block: int = BLOCK
) -> Job:
    """Return the job of calling a function of full arrays, on the calling thread."""
    return Job(functools.partial(_call, function), outputs, block, threaded=False)


def _call(
    function: Callable[..., Sequence[Real]], results: Sequence[Array], columns: Sequence[Column]
) -> None:
    found = function(*(full(column, len(results[0])) for column in columns))
    for result, part in zip(results, found, strict=False):
        result[...] = part


def full(column: Column, rows: int) -> Array:
    if isinstance(column, np.ndarray):
        return column
    # A stride of zero repeats the one value.
    return np.ndarray((rows,), np.float64, np.array(column, np.float64), 0, (0,))
