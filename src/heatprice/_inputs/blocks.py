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
from .._engine.threads import run_tasks, thread_count
from .._engine.workspace import Scratch
from .jobs import Job, Output, full
from .rules import Argument, InvalidRowsError, all_signs, in_range, out_of_order, out_of_range

_Box: TypeAlias = tuple[int | slice | EllipsisType, ...]

# With thousands of array arguments, blocks shrink so that together they hold at most this.
_MOST_ELEMENTS = 2**20
_SHORT = 1024
# All threads together work on this many blocks' worth of rows, which bounds the memory.
_BLOCKS_IN_FLIGHT = 8


def run(
    job: Job, arguments: Sequence[Argument], shape: tuple[int, ...], strict: bool
) -> list[Array]:
    """Return the results, as arrays of this shape, not empty. `strict` raises for invalid rows."""
    size, block = math.prod(shape), job.block
    if len(arguments) * block > _MOST_ELEMENTS:
        arrays = sum(type(values) is not float for _, values, _ in arguments)
        block = max(min(block, _MOST_ELEMENTS // (arrays + 1)), 64)
    results = _allocate(job.outputs, shape)
    if len(shape) <= 1 and size <= block:
        with np.errstate(all="ignore"):
            _run_block(job, arguments, results if shape else [r[None] for r in results], strict)
        return results

    views: list[Argument] = [
        (name, values if type(values) is float else np.broadcast_to(values, shape), rule)
        for name, values, rule in arguments
    ]

    def work(box: _Box) -> None:
        pieces = [(n, v if type(v) is float else v[box], rule) for n, v, rule in views]
        _run_block(job, pieces, [result[box].reshape(-1) for result in results], strict)

    threads, block = _share_out(size, block) if job.threaded and block == job.block else (1, block)
    # Consecutive tasks lie far apart, so that threads do not fault in the same pages.
    boxes = list(_boxes(shape, block))
    stretch = math.ceil(len(boxes) / threads)
    run_tasks(work, (box for first in range(stretch) for box in boxes[first::stretch]), threads)
    return results


def _share_out(size: int, block: int) -> tuple[int, int]:
    """Return a number of threads and their block length.

    Threads need long operations, or they spend their time waiting for the interpreter lock.
    """
    threads = min(thread_count(), size // (2 * block)) if size >= 4 * block else 1
    rounds = math.ceil(size / (block * _BLOCKS_IN_FLIGHT))
    return threads, block if threads == 1 else math.ceil(size / (rounds * threads))


def _allocate(outputs: Sequence[Output], shape: tuple[int, ...]) -> list[Array]:
    if len(outputs) > 1 and shape and all(output.dtype is np.float64 for output in outputs):
        # One allocation is served in huge pages, which fault in several times faster.
        return list(np.empty((len(outputs), *shape)))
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


def _run_block(job: Job, arguments: Sequence[Argument], results: list[Array], strict: bool) -> None:
    size = len(results[0])
    # Short arrays are copied into one table, which takes the fewest calls to check.
    copied = [
        index
        for index, (_, values, _) in enumerate(arguments)
        if type(values) is not float and (size <= _SHORT or not _is_ready(values, size))
    ]
    if size <= _SHORT:
        return _check_and_run(
            job, arguments, copied, np.empty((len(copied), size)), results, strict
        )
    with Scratch(len(copied), size) as table:
        _check_and_run(job, arguments, copied, table, results, strict)


def _is_ready(values: Array, size: int) -> bool:
    return values.dtype == np.float64 and values.shape == (size,) and values.strides == (8,)


def _check_and_run(
    job: Job,
    arguments: Sequence[Argument],
    copied: list[int],
    table: Array,
    results: list[Array],
    strict: bool,
) -> None:
    # Adding zero turns -0.0 into 0.0.
    columns: list[Column] = [v + 0.0 if type(v) is float else v for _, v, _ in arguments]
    for index, row in zip(copied, table, strict=True):
        values = arguments[index][1]
        (row if values.ndim == 1 else row.reshape(values.shape))[...] = values
        columns[index] = row
    ranges: dict[int, tuple[float, float]] = {}
    if copied and table.shape[1] <= _SHORT:
        table += 0.0
        lows, highs = np.minimum.reduce(table, 1).tolist(), np.maximum.reduce(table, 1).tolist()
        ranges = dict(zip(copied, zip(lows, highs, strict=True), strict=True))
    doubtful = []
    for index, (_, values, rule) in enumerate(arguments):
        column = columns[index]
        if isinstance(column, float):
            clean = rule.low <= column <= rule.high
        elif ranges:
            clean = rule.low <= ranges[index][0] and ranges[index][1] <= rule.high
        else:
            clean = in_range(column, rule)
        if clean and rule.is_kind:
            clean = all_signs(values, bounded=True)
        elif clean and rule.order is not None:
            clean = rule.order(column, columns[index - 1]).all()
        if not clean:
            doubtful.append(index)
    if doubtful:
        _run_sifted(job, arguments, columns, doubtful, results, strict)
    else:
        job.kernel(results, columns)


def _run_sifted(
    job: Job,
    arguments: Sequence[Argument],
    columns: list[Column],
    doubtful: list[int],
    results: list[Array],
    strict: bool,
) -> None:
    """Run the kernel on the good rows only, and fill in the others."""
    size = len(results[0])
    missing, invalid = np.zeros((2, size), dtype=bool)
    for index in doubtful:
        columns[index] = columns[index] + 0.0
        values, rule = full(columns[index], size), arguments[index][2]
        bad = out_of_range(values, rule)
        if rule.order is not None:
            bad |= out_of_order(values, columns[index - 1], rule.order)
        if (strict or rule.is_kind) and bad.any():
            raise InvalidRowsError
        invalid |= bad
        missing |= np.isnan(values)
    good = np.flatnonzero(~(missing | invalid))
    parts = [np.empty(good.size, output.dtype) for output in job.outputs]
    if good.size:
        job.kernel(parts, [c if isinstance(c, float) else c[good] for c in columns])
    for result, part, output in zip(results, parts, job.outputs, strict=True):
        result[...] = np.where(invalid, output.invalid, output.missing)
        result[good] = part
