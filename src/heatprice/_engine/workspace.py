"""Aligned scratch arrays, which each thread uses again rather than asks the system for."""

from __future__ import annotations

import threading

import numpy as np

from .elementary import Array

# In floats: a cache line, and the most that a thread keeps between calls.
_LINE = 8
_MOST_KEPT = 2**21


class _Spare(threading.local):
    def __init__(self) -> None:
        self.arrays: list[Array] = []


_spare = _Spare()


class Scratch:
    """A context that lends a table of `count` arrays of `rows` floats."""

    __slots__ = ("_memory", "_table")

    def __init__(self, count: int, rows: int) -> None:
        stride = -(-rows // _LINE) * _LINE
        # Nested contexts end in reverse order, so each depth gets its own array back.
        memory = _spare.arrays.pop() if _spare.arrays else None
        if memory is None or len(memory) < count * stride:
            memory = np.empty(count * stride + _LINE)
            memory = memory[-memory.ctypes.data // 8 % _LINE :]
            if sum(map(len, _spare.arrays)) + len(memory) > _MOST_KEPT:
                _spare.arrays.clear()
        self._memory = memory
        self._table: Array = np.ndarray((count, rows), float, memory, 0, (8 * stride, 8))

    def __enter__(self) -> Array:
        return self._table

    def __exit__(self, *_: object) -> None:
        if sum(map(len, _spare.arrays)) + len(self._memory) <= _MOST_KEPT:
            _spare.arrays.append(self._memory)
