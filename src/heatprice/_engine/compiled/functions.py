"""The exponential and the logarithm as plain arithmetic, since a call would not be vectorised.

Each reduces its argument by a power of 2 and sums a series. They are formulas like any other, with
three more operations: a fused multiply-add, a whole power of 2, and the exponent of a float.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..elementary import INFINITY, SMALLEST, Real, equal, floor, where
from ..recording import Symbol

# ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2.0), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
# Adding this rounds a float to a whole number.
_ROUNDER = 1.5 * 2.0**52
# (exp(r) - 1 - r) / r**2 for |r| up to ln(2) / 2, and (2 atanh(s) - 2 s) / s**3 in s**2 up to 0.03.
_EXP_SERIES = [1.0 / math.factorial(n) for n in range(13, 1, -1)]
_ATANH_SERIES = [2.0 / n for n in range(21, 1, -2)]


def _operation(name: str, *operands: Real) -> Real:
    symbol = next(x for x in operands if isinstance(x, Symbol))
    return symbol.recorder.add(name, operands)


def multiply_add(a: Real, b: Real, c: Real) -> Real:
    if isinstance(a, float) and a == 1.0:
        return b + c
    return _operation("multiply_add", a, b, c)


def _two_to(k: Real) -> Real:
    return _operation("two_to", k)


def _series(coefficients: Sequence[float], x: Real) -> Real:
    total: Real = coefficients[0]
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


def _reduced(x: Real, least: float) -> tuple[Real, Real]:
    """Return k and p with ``exp(x) = 2**k (1 + p)``. Beyond its range, x is held at the end."""
    x = where(x < least, least, where(x > 710.0, 710.0, x))
    k = multiply_add(x, 1.0 / math.log(2.0), _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    return k, multiply_add(r * r, _series(_EXP_SERIES, r), r)


def exp(x: Real) -> Real:
    k, p = _reduced(x, -746.0)
    # In two halves, which reach the subnormals and the largest floats.
    half = floor(0.5 * k)
    return multiply_add(p, _two_to(half), _two_to(half)) * _two_to(k - half)


def expm1(x: Real) -> Real:
    k, p = _reduced(x, -40.0)
    half = _two_to(k - 1.0)
    return where(equal(k, 0.0), p, 2.0 * multiply_add(half, p, half - 0.5))


def _exponent(x: Real) -> Real:
    """Return the k that puts ``x / 2**k`` between the roots of 1/2 and of 2, for a normal x."""
    return _operation("exponent", x * math.sqrt(0.5)) + 1.0


def _logarithm(k: Real, f: Real) -> Real:
    """Return ``k ln 2 + ln(1 + f)``, from ``ln(1 + f) = 2 atanh(s)`` with ``s = f / (2 + f)``."""
    s, half_square = f / (2.0 + f), 0.5 * f * f
    rest = multiply_add(s * s, _series(_ATANH_SERIES, s * s), half_square)
    # 2 s is f less a small term, so that the rounding of s hardly shows.
    return multiply_add(k, _LN2_HIGH, f - (half_square - multiply_add(s, rest, k * _LN2_LOW)))


def _at_the_ends(value: Real, x: Real, zero: float) -> Real:
    beyond = where(equal(x, zero), -INFINITY, where(x < zero, math.nan, x))
    return where((x > zero) & (x < INFINITY), value, beyond)


def log(x: Real) -> Real:
    minute = x < 4.0 * SMALLEST
    normal = where(minute, x * 2.0**64, x)
    k = _exponent(normal)
    f = multiply_add(normal * _two_to(2.0 - k), 0.25, -1.0)
    return _at_the_ends(_logarithm(where(minute, k - 64.0, k), f), x, 0.0)


def log1p(x: Real) -> Real:
    k = _exponent(1.0 + x)
    # f is (1 + x) / 2**k - 1, without rounding 1 + x.
    scale = _two_to(2.0 - k) * 0.25
    return _at_the_ends(_logarithm(k, multiply_add(x, scale, scale - 1.0)), x, -1.0)


INLINE = {"exp": exp, "expm1": expm1, "log": log, "log1p": log1p}
