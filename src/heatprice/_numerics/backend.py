"""The elementary functions for blocks and for plain floats, so that one formula serves both.

A kernel takes ``xp``, one of ``ARRAYS`` and ``FLOATS``, and is otherwise written with operators.
``a *= b`` works in place on a block and rebinds a float, so a kernel may apply it only to values
that it made itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]
# A float, a block (a one-dimensional float64 array) or a jet of blocks.
Real: TypeAlias = Any

EPS = 2.0**-52
LARGEST = 1.7976931348623157e308
SMALLEST = 2.2250738585072014e-308
# exp() of anything lower is zero.
UNDERFLOW = -745.2

_SHORT = 2048
_ROOT_HALF = math.sqrt(0.5)


def lowest(block: Array) -> Any:
    """Return the least element, or NaN if there is one."""
    # argmin saves the microseconds that min takes to set up, but copies an array that is not plain.
    quick = block.size < _SHORT or block.flags.carray
    return block.item(block.argmin()) if quick else block.min().item()


def highest(block: Array) -> Any:
    """Return the greatest element, or NaN if there is one."""
    quick = block.size < _SHORT or block.flags.carray
    return block.item(block.argmax()) if quick else block.max().item()


def _rows_outside(block: Array, low: float, high: float) -> Array | None:
    if not block.size or (low <= block.item(block.argmin()) and block.item(block.argmax()) <= high):
        return None
    return np.flatnonzero(~((block >= low) & (block <= high)))


def _float_outside(value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise FloatingPointError


class Backend:
    """Elementary functions for one kind of number.

    ``outside(value, low, high)`` gives the rows that a kernel must mend, NaN included, or None.
    A float has no rows: there it raises an ArithmeticError, as overflow and division by zero do,
    and the caller starts again with a block of one.
    """

    def __init__(self, **functions: Callable[..., Real]) -> None:
        self.exp = functions["exp"]
        self.expm1 = functions["expm1"]
        self.log = functions["log"]
        self.log1p = functions["log1p"]
        self.sqrt = functions["sqrt"]
        self.copysign = functions["copysign"]
        self.floor = functions["floor"]
        self.minimum = functions["minimum"]
        self.maximum = functions["maximum"]
        self.ndtr = functions["ndtr"]
        self.whole = functions["whole"]
        self.look_up = functions["look_up"]
        self.outside = functions["outside"]


_SHARED = ("exp", "expm1", "log", "log1p", "sqrt", "copysign", "floor")

ARRAYS = Backend(
    **{name: getattr(np, name) for name in _SHARED},
    minimum=np.minimum,
    maximum=np.maximum,
    ndtr=special.ndtr,
    whole=lambda x: x.astype(np.intp),
    look_up=lambda table, index: table.take(index, 0, mode="clip").T,
    outside=_rows_outside,
)
FLOATS = Backend(
    **{name: getattr(math, name) for name in _SHARED},
    minimum=lambda a, b: a if a < b else b,
    maximum=lambda a, b: a if a > b else b,
    ndtr=lambda d: 0.5 * math.erfc(-_ROOT_HALF * d),
    whole=int,
    look_up=lambda table, index: table[index].tolist(),
    outside=_float_outside,
)
