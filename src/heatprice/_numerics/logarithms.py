"""Logarithms that keep their digits, and arrays held as logarithms and cannot overflow."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._engine.elementary import (
    INFINITY,
    LARGEST,
    Array,
    Real,
    copysign,
    equal,
    log,
    log1p,
    maximum,
    minimum,
    where,
)
from .cases import where_not


class Logarithmic(NDArrayOperatorsMixin):
    """The numbers ``sign * exp(log)``. What has no rule here is done on plain floats."""

    def __init__(self, sign: Array, log: Array) -> None:
        self.sign, self.log = np.broadcast_arrays(np.where(log == -np.inf, 0.0, sign), log)
        self.shape: tuple[int, ...] = self.log.shape

    @staticmethod
    def of(value: object) -> Logarithmic:
        if isinstance(value, Logarithmic):
            return value
        plain = np.asarray(value, np.float64)
        return Logarithmic(np.sign(plain), np.log(abs(plain)))

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        plain: Array = self.sign * np.exp(self.log)
        return plain

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options.keys() - {"out"}:
            return NotImplemented
        if ufunc is np.power:
            return _power(Logarithmic.of(inputs[0]), np.asarray(inputs[1], np.float64))
        if ufunc in _RULES:
            return _RULES[ufunc](*map(Logarithmic.of, inputs))
        return ufunc(*map(np.asarray, inputs))

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.where and len(inputs) == 3:
            return _where(np.asarray(inputs[0]), *map(Logarithmic.of, inputs[1:]))
        if function is np.clip and len(inputs) == 3:
            value, low, high = inputs
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        plain = [np.asarray(x) if isinstance(x, Logarithmic) else x for x in inputs]
        return function(*plain, **options)


def _where(condition: Array, a: Logarithmic, b: Logarithmic) -> Logarithmic:
    return Logarithmic(np.where(condition, a.sign, b.sign), np.where(condition, a.log, b.log))


def _add(a: Logarithmic, b: Logarithmic) -> Logarithmic:
    top = np.maximum(a.log, b.log)
    top = np.where(np.isinf(top), 0.0, top)
    total = a.sign * np.exp(a.log - top) + b.sign * np.exp(b.log - top)
    return Logarithmic(np.sign(total), top + np.log(abs(total)))


def _power(a: Logarithmic, exponent: Array) -> Logarithmic:
    return Logarithmic(a.sign**exponent, np.where(exponent == 0.0, 0.0, a.log * exponent))


def _exp(a: Logarithmic) -> Logarithmic:
    return Logarithmic(np.ones(a.shape), np.asarray(a))


def _log(a: Logarithmic) -> Logarithmic:
    return Logarithmic.of(np.where(a.sign < 0.0, np.nan, a.log))


def _compare(relation: Callable[[Array, float], Array]) -> Callable[..., Array]:
    return lambda a, b: relation((a - b).sign, 0.0)


_RULES: dict[np.ufunc, Callable[..., object]] = {
    np.add: _add,
    np.subtract: lambda a, b: a + -b,
    np.multiply: lambda a, b: Logarithmic(a.sign * b.sign, a.log + b.log),
    np.divide: lambda a, b: Logarithmic(a.sign * b.sign, a.log - b.log),
    np.negative: lambda a: Logarithmic(-a.sign, a.log),
    np.absolute: lambda a: Logarithmic(abs(a.sign), a.log),
    np.square: lambda a: a * a,
    np.sqrt: lambda a: a**0.5,
    np.exp: _exp,
    np.expm1: lambda a: _where(a.log > 0.0, _exp(a) - 1.0, Logarithmic.of(np.expm1(np.asarray(a)))),
    np.cosh: lambda a: 0.5 * (_exp(a) + _exp(-a)),
    np.log: _log,
    np.log1p: lambda a: _where(a.log > 0.0, _log(a + 1.0), Logarithmic.of(np.log1p(np.asarray(a)))),
    np.maximum: lambda a, b: _where((a > b) | np.isnan(a.log), a, b),
    np.minimum: lambda a, b: _where((a < b) | np.isnan(a.log), a, b),
    np.less: _compare(operator.lt),
    np.less_equal: _compare(operator.le),
    np.greater: _compare(operator.gt),
    np.greater_equal: _compare(operator.ge),
}


def log_ratio(a: Real, b: Real) -> Real:
    """Return ``ln(a / b)``, accurate also when a is close to b. Zero over zero is +inf.

    The quotient would be rounded before its logarithm is taken; the difference is exact.
    """
    least = minimum(a, b)
    relative = abs(a - b) / least
    # An infinite quotient is right if a term is 0 or inf. Otherwise it has overflowed.
    is_at_an_end = equal(least, 0.0) | (maximum(a, b) > LARGEST)
    usual = (relative <= LARGEST) | ((relative > 0.0) & is_at_an_end)
    return where_not(copysign(log1p(relative), a - b), usual, _from_logarithms, a, b)


def _from_logarithms(a: Real, b: Real) -> Real:
    return where(b > 0.0, log(a) - log(b), INFINITY)
