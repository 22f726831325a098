"""Aligned scratch arrays, which each thread uses again rather than asks the system for.

No two of them touch. numpy 1.24 takes arrays that touch for arrays that overlap, and then computes
its logarithms and the like by another routine, whose last digit may differ.
"""

from __future__ import annotations

import threading

import numpy as np

from .elementary import Array

# In floats: a cache line, and the most that a thread keeps between calls.
_LINE = 8
_MOST_KEPT = 2**21


def aligned(size: int) -> Array:
    memory = np.empty(size + _LINE)
    return memory[-memory.ctypes.data // 8 % _LINE :]


def separate(count: int, rows: int) -> Array:
    """Return a new table of `count` arrays that do not touch."""
    return np.empty((count, rows + _LINE))[:, :rows]


class _Stack:
    """One thread's memory, how much of it is lent, and the most that has been asked for."""

    memory: Array = np.empty(0)
    used = wanted = 0


class _Stacks(threading.local):
    def __init__(self) -> None:
        self.stack = _Stack()


_stacks = _Stacks()


class Scratch:
    """A context that lends a table of `count` arrays of `rows` floats."""

    __slots__ = ("_shape", "_stack", "_start")

    def __init__(self, count: int, rows: int) -> None:
        self._shape = count, rows

    def __enter__(self) -> Array:
        stack = self._stack = _stacks.stack
        start = self._start = stack.used
        if not start and len(stack.memory) < stack.wanted:
            stack.memory = np.empty(0)
            stack.memory = aligned(stack.wanted)
        stride = (self._shape[1] // _LINE + 1) * _LINE
        end = stack.used = start + self._shape[0] * stride
        if end <= len(stack.memory):
            return np.ndarray(self._shape, float, stack.memory, 8 * start, (8 * stride, 8))
        # Others are using the memory, so it can grow only when next it is free.
        if stack.wanted < end <= _MOST_KEPT:
            stack.wanted = end
        return np.ndarray(self._shape, float, aligned(end - start), 0, (8 * stride, 8))

    def __exit__(self, *_: object) -> None:
        self._stack.used = self._start
