"""Run a job over broadcast arguments, one block of rows at a time, checking each on the way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.options import current
from .._engine.progress import progress
from .._engine.threads import far_apart, run_tasks, thread_count
from .._engine.workspace import Scratch, separate
from .._reading.rules import Argument, InvalidRowsError, all_signs, in_range, out_of_range
from .jobs import Job, Output, full

_Box: TypeAlias = tuple[int | slice | EllipsisType, ...]

# With thousands of array arguments, blocks shrink so that together they hold at most this.
_MOST_ELEMENTS = 2**20
# All threads together work on this many blocks' worth of rows, which bounds the memory.
_BLOCKS_IN_FLIGHT = 8


def run(
    job: Job, arguments: Sequence[Argument], shape: tuple[int, ...], strict: bool
) -> list[Array]:
    """Return the results, as arrays of this shape, not empty. `strict` raises for invalid rows."""
    if not current().progress:
        return _run(job, arguments, shape, strict, lambda rows: None)
    with progress(math.prod(shape)) as advance:
        return _run(job, arguments, shape, strict, advance)


def _run(
    job: Job,
    arguments: Sequence[Argument],
    shape: tuple[int, ...],
    strict: bool,
    advance: Callable[[int], None],
) -> list[Array]:
    size, block = math.prod(shape), job.block
    if len(arguments) * block > _MOST_ELEMENTS:
        arrays = sum(type(values) is not float for _, values, _ in arguments)
        block = max(min(block, _MOST_ELEMENTS // (arrays + 1)), 64)
    results = _allocate(job.outputs, shape)
    if len(shape) <= 1 and size <= block:
        with np.errstate(all="ignore"):
            _run_block(job, arguments, results if shape else [r[None] for r in results], strict)
        advance(size)
        return results

    views: list[Argument] = [
        (name, values if type(values) is float else np.broadcast_to(values, shape), rule)
        for name, values, rule in arguments
    ]

    def work(box: _Box) -> None:
        pieces = [(n, v if type(v) is float else v[box], rule) for n, v, rule in views]
        _run_block(job, pieces, [result[box].reshape(-1) for result in results], strict)
        advance(results[0][box].size)

    threads, block = _share_out(size, block) if job.threaded and block == job.block else (1, block)
    run_tasks(work, far_apart(list(_boxes(shape, block)), threads), threads)
    return results


def _share_out(size: int, block: int) -> tuple[int, int]:
    """Return a number of threads and their block length.

    Threads need long operations, or they spend their time waiting for the interpreter lock.
    """
    threads = min(thread_count(), size // (2 * block)) if size >= 4 * block else 1
    rounds = math.ceil(size / (block * _BLOCKS_IN_FLIGHT))
    return threads, block if threads == 1 else math.ceil(size / (rounds * threads))


def _allocate(outputs: Sequence[Output], shape: tuple[int, ...]) -> list[Array]:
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


def _run_block(job: Job, arguments: Sequence[Argument], results: list[Array], strict: bool) -> None:
    size = len(results[0])
    ready = [type(v) is float or _is_ready(v, size) for _, v, _ in arguments]
    with Scratch(ready.count(False), size) as table:
        _run_checked(job, arguments, *_columns(arguments, ready, table), results, strict)


def _is_ready(values: Array, size: int) -> bool:
    return values.dtype == np.float64 and values.shape == (size,) and values.strides == (8,)


def _columns(
    arguments: Sequence[Argument], ready: list[bool], table: Array
) -> tuple[list[Column], list[int]]:
    """Return the columns, and which may be out of range. Those not ready go into the table."""
    columns: list[Column] = []
    doubtful, spare = [], iter(table)
    for (_, values, rule), is_ready in zip(arguments, ready, strict=True):
        column = values + 0.0 if type(values) is float else values
        if not is_ready:
            column = next(spare)
            (column if values.ndim == 1 else column.reshape(values.shape))[...] = values
        if not in_range(column, rule):
            doubtful.append(len(columns))
        columns.append(column)
    return columns, doubtful


def _run_checked(
    job: Job,
    arguments: Sequence[Argument],
    columns: list[Column],
    doubtful: list[int],
    results: list[Array],
    strict: bool,
) -> None:
    for index, (_, values, rule) in enumerate(arguments):
        if rule.is_kind:
            if not all_signs(values, bounded=True):
                doubtful.append(index)
        elif rule.relation is not None:
            holds = rule.relation.holds(*rule.relation.among(columns, index))
            if not np.asarray(holds).all():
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
        if rule.relation is not None:
            bad |= rule.relation.fails([full(c, size) for c in rule.relation.among(columns, index)])
        if (strict or rule.is_kind) and bad.any():
            raise InvalidRowsError
        invalid |= bad
        missing |= np.isnan(values)
    good = np.flatnonzero(~(missing | invalid))
    parts: list[Array] = [np.empty(good.size, output.dtype) for output in job.outputs]
    if good.size:
        job.kernel(parts, [c if isinstance(c, float) else c[good] for c in columns])
    for result, part, output in zip(results, parts, job.outputs, strict=True):
        result[...] = np.where(invalid, output.invalid, output.missing)
        result[good] = part
