"""Hand arrays to a compiled formula."""

from __future__ import annotations

import array
import ctypes
import functools
import math
import threading
from collections.abc import Sequence

import numpy as np
from numba import config

from ..elementary import Array, quiet
from ..on_blocks import Column, on_blocks
from ..recording import Formula
from ..rows import take
from ..workspace import Scratch, aligned, separate
from .linking import Program, program, run_chunks
from .llvm_ir import CHUNK, LANES, Stop

# Up to this many rows are copied into a table whose address is known: asking numpy for an array's
# address takes longer.
SHORT = 1024
# In floats: the free memory that a thread starts with, and the most that a formula may use.
_FIRST_MEMORY, _MOST_MEMORY = 2**15, 2**24


class _Invocation:
    """The words that `run_chunks` takes, and the memory that they point to."""

    def __init__(
        self, addresses: list[int], strides: list[int], memory: Array, to_fill: Sequence[int] = (0,)
    ) -> None:
        words = array.array("q", [0, 0, 0, 0, len(strides), *addresses, *strides, *to_fill])
        self.words = (ctypes.c_int64 * len(words)).from_buffer(words)
        self.run = run_chunks()
        self.use(memory)

    def use(self, memory: Array) -> None:
        self.memory, start = memory, memory.ctypes.data
        self.words[2], self.words[3] = start, start + memory.nbytes

    def __call__(self, compiled: Program, rows: int) -> None:
        """Run until no link is missing and there is memory enough. Running again does no harm."""
        words = self.words
        words[0], words[1] = rows, compiled.link
        while stop := self.run(words):
            if stop != Stop.OUT_OF_MEMORY:
                compiled.fill_in(stop)
            elif len(self.memory) < _MOST_MEMORY:
                self.use(aligned(4 * len(self.memory)))
            else:
                raise RecursionError("a formula's branches are nested too deeply")


class _FewRows:
    """Columns of a few rows, padded to whole vectors, with a call that is ready to run on them."""

    def __init__(self, inputs: int, results: int, rows: int) -> None:
        count, self.padded = inputs + results, math.ceil(rows / LANES) * LANES
        table = aligned(count * self.padded)[: count * self.padded].reshape(count, -1)
        self.inputs, self.results = [*table[:inputs, :rows]], [*table[inputs:, :rows]]
        self.padding, self.last = table[:inputs, rows:], table[:inputs, rows - 1 : rows]
        addresses = [table.ctypes.data + 8 * self.padded * n for n in range(count)]
        self.call = _Invocation(addresses, [1] * count, aligned(_FIRST_MEMORY))


class _Thread(threading.local):
    def __init__(self) -> None:
        self.tables: dict[tuple[int, int, int], _FewRows] = {}
        self.memory: list[Array] = []


_thread = _Thread()


def is_enabled() -> bool:
    return not config.DISABLE_JIT


def on_few_rows(formula: Formula, inputs: Sequence[Column], rows: int, count: int) -> list[Array]:
    """Return `count` results as new arrays."""
    key, tables = (len(inputs), count, rows), _thread.tables
    table = tables.pop(key, None) or _FewRows(*key)
    for column, values in zip(table.inputs, inputs):  # noqa: B905
        column[...] = values
    if table.padded > rows:
        # A copy of a real row takes no branch that the rows themselves do not.
        table.padding[...] = table.last
    table.call(program(formula), table.padded)
    found = [result.copy() for result in table.results]
    if len(tables) >= 8:
        tables.clear()
    tables[key] = table
    return found


def on_machine(formula: Formula, inputs: Sequence[Column], results: Sequence[Array]) -> None:
    """Write the formula's results into the given arrays, which must be contiguous.

    The inputs may be of any real type and stride.
    """
    compiled, rows = program(formula), len(results[0])
    if not compiled.source:
        with quiet():
            columns = [x if isinstance(x, float) else np.asarray(x, float) for x in inputs]
            return on_blocks(formula, columns, results)
    whole = rows - rows % LANES if rows > SHORT else 0
    if whole:
        _in_place(compiled, inputs, results, whole)
    if whole < rows:
        rest = on_few_rows(formula, take(inputs, slice(whole, None)), rows - whole, len(results))
        for result, part in zip(results, rest, strict=True):
            result[whole:] = part


def on_broadcast(formula: Formula, arrays: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Return the results as the rows of a new table. The shape has at most three axes.

    The machine code does the broadcasting. numpy would let go of the interpreter lock for each
    array, and threads would then spend their time handing it over.
    """
    size, steps = math.prod(shape), formula.record.steps
    padded = size + -size % LANES
    results = separate(len(formula.record.results), padded)
    used = {n: _with_plain_lines(x) for n, x in enumerate(arrays) if n in steps}
    with Scratch(len(arrays), CHUNK + LANES) as table:
        buffers, to_fill = _addresses(table), [len(used), *(1, 1, 1, *shape)[-3:]]
        for n, x in used.items():
            to_fill += buffers[n], x.ctypes.data, *_broadcast_strides(x.shape, x.strides)
        strides = [0] * len(arrays) + [1] * len(results)
        _run(program(formula), [*buffers, *_addresses(results)], strides, padded, to_fill)
    return results[:, :size]


def _with_plain_lines(x: Array) -> Array:
    is_plain = x.dtype == np.float64 and x.strides[-1:] == (8,) and x.flags.aligned
    return x if is_plain else x.astype(np.float64, order="C")


@functools.lru_cache(maxsize=1024)
def _broadcast_strides(shape: tuple[int, ...], strides: tuple[int, ...]) -> tuple[int, ...]:
    moving = (stride * (length > 1) for length, stride in zip(shape, strides, strict=True))
    return (0, 0, 0, *moving)[-3:]


def _addresses(table: Array) -> range:
    first, step = table.ctypes.data, table.strides[0]
    return range(first, first + step * len(table), step)


def _run(
    compiled: Program,
    addresses: list[int],
    strides: list[int],
    rows: int,
    to_fill: Sequence[int] = (0,),
) -> None:
    memory = _thread.memory.pop() if _thread.memory else aligned(_FIRST_MEMORY)
    call = _Invocation(addresses, strides, memory, to_fill)
    call(compiled, rows)
    _thread.memory.append(call.memory)


def _in_place(
    compiled: Program, inputs: Sequence[Column], results: Sequence[Array], rows: int
) -> None:
    # A float is repeated over one chunk, which every chunk then reads.
    columns = [_as_plain(x) if type(x) is np.ndarray else np.full(CHUNK, x, float) for x in inputs]
    strides = [int(type(x) is np.ndarray) for x in (*inputs, *results)]
    if not all(_is_plain(result) and len(result) >= rows for result in results):
        raise ValueError("results must be contiguous float64 arrays of one length")
    _run(compiled, [column.ctypes.data for column in (*columns, *results)], strides, rows)


def _is_plain(array: Array) -> bool:
    return array.dtype == np.float64 and array.strides == (8,) and array.flags.aligned


def _as_plain(array: Array) -> Array:
    return array if _is_plain(array) else array.astype(np.float64)
