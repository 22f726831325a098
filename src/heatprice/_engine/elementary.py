"""What a formula is written with: operators, and the functions of this module.

They are numpy's own functions. Placeholders and jets intercept them, so one formula runs on
arrays, records itself, and gives its derivatives.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]

EPS = 2.0**-52
LARGEST = 1.7976931348623157e308
SMALLEST = 2.2250738585072014e-308
INFINITY = float("inf")
# exp() of anything lower is zero.
UNDERFLOW = -745.2


# numpy declares the right side of an operator too narrowly for an array to fit a stricter protocol.
_Other: TypeAlias = Any


class Condition(Protocol):
    def __and__(self, other: _Other, /) -> Mask: ...
    def __rand__(self, other: _Other, /) -> Mask: ...
    def __or__(self, other: _Other, /) -> Mask: ...
    def __ror__(self, other: _Other, /) -> Mask: ...


class Operand(Protocol):
    """An array, a placeholder or a jet: one number for each row."""

    def __add__(self, other: _Other, /) -> Real: ...
    def __radd__(self, other: _Other, /) -> Real: ...
    def __sub__(self, other: _Other, /) -> Real: ...
    def __rsub__(self, other: _Other, /) -> Real: ...
    def __mul__(self, other: _Other, /) -> Real: ...
    def __rmul__(self, other: _Other, /) -> Real: ...
    def __truediv__(self, other: _Other, /) -> Real: ...
    def __rtruediv__(self, other: _Other, /) -> Real: ...
    def __neg__(self) -> Real: ...
    def __abs__(self) -> Real: ...
    def __lt__(self, other: _Other, /) -> Mask: ...
    def __le__(self, other: _Other, /) -> Mask: ...
    def __gt__(self, other: _Other, /) -> Mask: ...
    def __ge__(self, other: _Other, /) -> Mask: ...


Real: TypeAlias = Operand | float
Mask: TypeAlias = Condition | bool

_Unary: TypeAlias = Callable[[Real], Real]
_Binary: TypeAlias = Callable[[Real, Real], Real]

absolute = cast(_Unary, np.absolute)
exp, expm1 = cast(_Unary, np.exp), cast(_Unary, np.expm1)
log, log1p = cast(_Unary, np.log), cast(_Unary, np.log1p)
sin, cos = cast(_Unary, np.sin), cast(_Unary, np.cos)
sqrt, floor = cast(_Unary, np.sqrt), cast(_Unary, np.floor)
ndtr, ndtri = cast(_Unary, special.ndtr), cast(_Unary, special.ndtri)
power, copysign = cast(_Binary, np.power), cast(_Binary, np.copysign)
minimum, maximum = cast(_Binary, np.minimum), cast(_Binary, np.maximum)
equal = cast(Callable[[Real, Real], Mask], np.equal)
logical_not = cast(Callable[[Mask], Mask], np.logical_not)
_where = cast(Callable[[Mask, Real, Real], Real], np.where)


def where(mask: Mask, a: Real, b: Real) -> Real:
    """Choose row by row. Both sides are computed; `branches` computes only the one that is used."""
    if isinstance(mask, (bool, np.bool_)):
        return a if mask else b
    return _where(mask, a, b)


def step(x: Real) -> Real:
    """Return 0 below zero, 1 above it, and a half at zero."""
    return where(x > 0.0, 1.0, where(x < 0.0, 0.0, 0.5))


def quiet() -> contextlib.AbstractContextManager[object]:
    """Return a context in which floating-point errors neither warn nor raise."""
    settings = special.geterr()
    settings.pop("memory", None)
    # To set scipy's takes as long as several prices, and by default it ignores them already.
    return np.errstate(all="ignore") if {*settings.values()} == {"ignore"} else _both(settings)


@contextlib.contextmanager
def _both(settings: dict[str, str]) -> Iterator[None]:
    with np.errstate(all="ignore"), special.errstate(**dict.fromkeys(settings, "ignore")):
        yield
