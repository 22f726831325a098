"""Run a job over broadcast arguments, one block of rows at a time, checking each on the way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.options import current
from .._engine.rows import highest, lowest, take
from .._engine.threads import run_tasks, thread_count, with_progress
from .._engine.workspace import separate
from .._reading.rules import PastLimitError, out_of_range
from . import ordinary
from .jobs import Job, Output

_Box: TypeAlias = tuple[int | slice | EllipsisType, ...]

# With thousands of array arguments, blocks shrink so that together they hold at most this.
_MOST_ELEMENTS = 2**20
# A thread is worth starting for so many rows. All together work on so many at a time.
_ROWS_FOR_A_THREAD, _ROWS_IN_FLIGHT = 32768, 131072


def run_blocks(
    job: Job, values: Sequence[Column], shape: tuple[int, ...], strict: bool
) -> tuple[list[Array], bool]:
    """Return the results, in a shape that is not empty, and whether all rows were ordinary.

    `strict` raises for invalid rows.
    """
    size, results = math.prod(shape), allocate(job.outputs, shape)
    threads, block = _plan(job, values, size)
    views = [_broadcast(value, shape) for value in values]
    verdicts: list[bool] = []
    done: list[int] = []

    def work(box: _Box) -> None:
        pieces = [result[box].reshape(-1) for result in results]
        columns = [v if isinstance(v, float) else _flat(v[box]) for v in views]
        verdicts.append(_run_within_limits(job, pieces, columns, strict, _start(box, shape)))
        done.append(len(pieces[0]))

    with_progress(size, done, lambda: run_tasks(work, _boxes(shape, block), threads))
    return results, all(verdicts)


def _broadcast(value: Column, shape: tuple[int, ...]) -> Column:
    is_ready = isinstance(value, float) or value.shape == shape
    return value if is_ready else np.broadcast_to(value, shape)


def _flat(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float64).reshape(-1)


def _start(box: _Box, shape: tuple[int, ...]) -> int:
    """Return the flat place of a box's first row."""
    firsts = [part.start if isinstance(part, slice) else part for part in box if part is not ...]
    return sum(first * math.prod(shape[axis + 1 :]) for axis, first in enumerate(firsts))


def _run_within_limits(
    job: Job, results: list[Array], columns: list[Column], strict: bool, start: int
) -> bool:
    """Run a block, or if it has a row past a solver's limit, each half of it in turn."""
    rows = len(results[0])
    try:
        return _run_block(job, results, columns, strict)
    except PastLimitError as error:
        if strict and rows == 1:
            error.row = start
            raise
    if rows == 1:
        for result, output in zip(results, job.outputs, strict=True):
            result[...] = output.invalid
        return False
    for half in (slice(0, rows // 2), slice(rows // 2, rows)):
        _run_within_limits(job, *take((results, columns), half), strict, start + half.start)
    return False


def _run_block(job: Job, results: list[Array], columns: list[Column], strict: bool) -> bool:
    """Return whether the block was ordinary."""
    as_floats = [r if r.dtype == np.float64 else np.empty(len(r)) for r in results]
    is_ordinary = ordinary.on_block(job, as_floats, columns)
    if not is_ordinary:
        run_sifted(job, as_floats, columns, strict)
    for result, found in zip(results, as_floats, strict=True):
        if found is not result:
            result[...] = found
    return is_ordinary


def _plan(job: Job, values: Sequence[Column], size: int) -> tuple[int, int]:
    """Return the number of threads, and the length of their blocks."""
    arrays = sum(not isinstance(value, float) for value in values)
    most = max(_MOST_ELEMENTS // (arrays + 1), 64)
    is_compiled = job.formula_takes_arrays and current().compiles
    if most < job.block or not (job.threaded or is_compiled):
        return 1, min(most, job.block)
    threads = (
        min(thread_count(), size // _ROWS_FOR_A_THREAD) if size >= 2 * _ROWS_FOR_A_THREAD else 1
    )
    if is_compiled:
        # Compiled code needs no buffers of a block's length.
        in_flight = threads * min(most, _ROWS_IN_FLIGHT)
    else:
        # Threads need long operations, or they spend their time waiting for the interpreter lock.
        in_flight = job.block if threads == 1 else _ROWS_IN_FLIGHT
    return threads, math.ceil(size / (math.ceil(size / in_flight) * threads))


def allocate(outputs: Sequence[Output], shape: tuple[int, ...]) -> list[Array]:
    if len(outputs) > 1 and shape and {output.dtype for output in outputs} == {np.float64}:
        # One allocation is served in huge pages, which fault in several times faster.
        return [row.reshape(shape) for row in separate(len(outputs), math.prod(shape))]
    return [np.empty(shape, output.dtype) for output in outputs]


def _boxes(shape: tuple[int, ...], block: int) -> Iterator[_Box]:
    """Cut a shape into boxes of at most `block` elements, each contiguous in C order."""
    if math.prod(shape) <= block:
        yield (...,)
        return
    axis = next(axis for axis in range(len(shape)) if math.prod(shape[axis + 1 :]) <= block)
    length, most = shape[axis], block // math.prod(shape[axis + 1 :])
    step = math.ceil(length / math.ceil(length / most))
    for outer in itertools.product(*map(range, shape[:axis])):
        for start in range(0, length, step):
            yield (*outer, slice(start, start + step))


class InvalidRowsError(Exception):
    """A block holds a value against its rule. The user's error is made from the whole arguments."""


def run_sifted(job: Job, results: Sequence[Array], given: Sequence[Column], strict: bool) -> None:
    """`strict` raises for invalid rows. An invalid kind always does."""
    missing, invalid = np.zeros((2, len(results[0])), dtype=bool)
    columns = []
    for column, rule in zip(given, job.rules, strict=True):
        least = lowest(column)
        if rule.is_kind or not rule.low <= least <= highest(column) <= rule.high:
            invalid |= (bad := out_of_range(column, rule))
            missing |= np.isnan(column)
            if rule.is_kind and np.any(bad):
                raise InvalidRowsError
        # Adding zero turns -0.0 into 0.0.
        columns.append(column + 0.0 if rule.low == 0.0 and not least > 0.0 else column)
    for check in job.checks:
        if not np.asarray(check.holds(columns)).all():
            invalid |= check.fails(columns)
    if strict and invalid.any():
        raise InvalidRowsError
    if not (unusable := missing | invalid).any():
        return job.run(results, columns)
    good = np.flatnonzero(~unusable)
    parts = [np.empty(good.size) for _ in results]
    if good.size:
        job.run(parts, take(columns, good))
    for result, part, output in zip(results, parts, job.outputs, strict=True):
        result[...] = np.where(invalid, output.invalid, output.missing)
        result[good] = part
