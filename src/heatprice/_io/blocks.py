"""Run a kernel over broadcast arguments, one cache-sized block at a time.

A kernel takes one float64 block for each argument, all of one length, and returns a new block for
each result. It sees only complete, valid rows, and must not write to its arguments.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.backend import Array
from . import allocator
from .rules import Argument, InvalidRowsError, all_signs, in_range, out_of_order, out_of_range
from .threads import run_tasks, thread_count

BLOCK = 24576
# With thousands of array arguments, blocks shrink so that together they hold at most this.
_MOST_ELEMENTS = 2**21
_SHORT = 1024
# All threads together work on this many blocks' worth of rows, which bounds the memory.
_BLOCKS_IN_FLIGHT = 10


class Output(NamedTuple):
    """A result's name and type, and what it holds in missing and in invalid rows."""

    name: str
    dtype: Any = np.float64
    missing: float = np.nan
    invalid: float = np.nan


class Job(NamedTuple):
    kernel: Callable[..., Sequence[Array]]
    outputs: Sequence[Output]
    block: int = BLOCK
    # Off where the kernel warns, or calls a user's function, which may not be thread-safe.
    threaded: bool = True
    # Sees the whole results, the arguments and a `Locate`, and returns the results to keep.
    finish: Callable[..., Sequence[Array]] | None = None


def run(job: Job, arguments: Sequence[Argument], shape: tuple[int, ...], strict: bool) -> Any:
    """Return the results, as arrays of this shape, not empty. `strict` raises for invalid rows."""
    size = math.prod(shape)
    block = job.block
    if len(arguments) * block > _MOST_ELEMENTS:
        arrays = sum(type(values) is not float for _, values, _ in arguments)
        block = max(min(block, _MOST_ELEMENTS // (arrays + 1)), 64)
    if len(shape) == 1 and size <= block:
        with np.errstate(all="ignore"):
            return _run_block(job, arguments, size, strict)

    results = _allocate(job.outputs, shape)
    views: list[Argument] = [
        (name, values if type(values) is float else np.broadcast_to(values, shape), rule)
        for name, values, rule in arguments
    ]

    def work(box: tuple[Any, ...]) -> None:
        pieces = [
            (name, values if type(values) is float else values[box].reshape(-1), rule)
            for name, values, rule in views
        ]
        targets = [result[box] for result in results]
        parts = _run_block(job, pieces, targets[0].size, strict)
        for target, part in zip(targets, parts, strict=True):
            target[...] = part.reshape(target.shape)

    if allocator.limits_are_fixed():
        with allocator.pinned_heap():
            run_tasks(work, _boxes(shape, min(block, allocator.HEAP_BLOCK)), 1)
    else:
        threads, block = _share_out(size, block) if job.threaded else (1, block)
        # Consecutive tasks lie far apart, so that threads do not fault in the same pages.
        boxes = list(_boxes(shape, block))
        stretch = math.ceil(len(boxes) / threads)
        run_tasks(work, (box for first in range(stretch) for box in boxes[first::stretch]), threads)
    return results


def _share_out(size: int, block: int) -> tuple[int, int]:
    """Return a number of threads and their block length.

    Threads need long operations, or they spend their time waiting for the interpreter lock.
    """
    if 2 * block < BLOCK or size < 4 * block:
        return 1, block
    threads = min(thread_count(), size // (2 * block))
    rounds = math.ceil(size / (block * _BLOCKS_IN_FLIGHT))
    return threads, block if threads == 1 else math.ceil(size / (rounds * threads))


def _allocate(outputs: Sequence[Output], shape: tuple[int, ...]) -> list[Array]:
    if len(outputs) > 1 and shape and all(output.dtype is np.float64 for output in outputs):
        # One allocation is served in huge pages, which fault in several times faster.
        return list(np.empty((len(outputs), *shape)))
    return [np.empty(shape, output.dtype) for output in outputs]


def _boxes(shape: tuple[int, ...], block: int) -> Iterator[tuple[Any, ...]]:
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


def _run_block(job: Job, arguments: Sequence[Argument], size: int, strict: bool) -> Any:
    short = size <= _SHORT and size * len(arguments) <= _MOST_ELEMENTS
    columns, doubtful = (_gather_short if short else _gather_long)(arguments, size)
    for index, (_, values, rule) in enumerate(arguments):
        if rule.is_kind:
            if not all_signs(values, bounded=True):
                doubtful.append(index)
        elif rule.order is not None and not rule.order(columns[index], columns[index - 1]).all():
            doubtful.append(index)
    if doubtful:
        return _run_sifted(job, arguments, columns, doubtful, strict)
    return job.kernel(*columns)


def _gather_short(arguments: Sequence[Argument], size: int) -> tuple[list[Array], list[int]]:
    """Return float64 columns, and which may be out of range. One table takes the fewest calls."""
    table = np.empty((len(arguments), size))
    for index, argument in enumerate(arguments):
        table[index] = argument[1]
    # Adding zero turns -0.0 into 0.0.
    table += 0.0
    lows, highs = np.minimum.reduce(table, 1).tolist(), np.maximum.reduce(table, 1).tolist()
    return list(table), [
        index
        for index, (_, _, rule) in enumerate(arguments)
        if not (rule.low <= lows[index] and highs[index] <= rule.high)
    ]


def _gather_long(arguments: Sequence[Argument], size: int) -> tuple[list[Array], list[int]]:
    """Return float64 columns, and which may be out of range. Nothing is copied without need."""
    allocator.keep_freed_memory()
    columns, doubtful = [], []
    for index, (_, values, rule) in enumerate(arguments):
        if type(values) is float or len(values) == 1:
            value = (values if type(values) is float else float(values[0])) + 0.0
            clean = rule.low <= value <= rule.high
            # A stride of zero repeats the one value.
            column = np.ndarray((size,), np.float64, np.array(value), 0, (0,))
        else:
            column = np.ascontiguousarray(values, np.float64)
            clean = in_range(column, rule)
        columns.append(column)
        if not clean:
            doubtful.append(index)
    return columns, doubtful


def _run_sifted(
    job: Job, arguments: Sequence[Argument], columns: list[Array], doubtful: list[int], strict: bool
) -> list[Array]:
    """Run the kernel on the good rows only, and fill in the others."""
    missing, invalid = np.zeros((2, len(columns[0])), dtype=bool)
    for index in doubtful:
        values = columns[index] = columns[index] + 0.0
        rule = arguments[index][2]
        bad = out_of_range(values, rule)
        if rule.order is not None:
            bad |= out_of_order(values, columns[index - 1], rule.order)
        if (strict or rule.is_kind) and bad.any():
            raise InvalidRowsError
        invalid |= bad
        missing |= np.isnan(values)
    results = [
        np.where(invalid, output.invalid, output.missing).astype(output.dtype)
        for output in job.outputs
    ]
    good = np.flatnonzero(~(missing | invalid))
    if good.size:
        for result, part in zip(results, job.kernel(*(c[good] for c in columns)), strict=True):
            result[good] = part
    return results
