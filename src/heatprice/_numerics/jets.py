"""Truncated Taylor series in several variables: exact derivatives of any smooth formula.

A formula written with operators and the functions of this module runs on blocks unchanged, and
on jets it yields the wanted derivatives as well.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .backend import Array, Real

# A monomial is an integer with one octal digit for each variable's exponent, so that
# multiplying monomials is adding integers. Exponents go up to 3.
_RADIX = 8


def _monomial(orders: Sequence[int]) -> int:
    return sum(order * _RADIX**position for position, order in enumerate(orders))


class Basis:
    """The monomials needed for some derivatives, each given as one order for each variable."""

    def __init__(self, wanted: Iterable[Sequence[int]]) -> None:
        needed = {
            lower
            for orders in wanted
            for lower in itertools.product(*(range(n + 1) for n in orders))
        }
        self.monomials = frozenset(map(_monomial, needed))
        self.degree = max(map(sum, needed))

    def variable(self, position: int, value: Array, step: Real = 1.0) -> Real:
        """Return ``value + step * t`` in the variable t, or just value if nothing varies in t."""
        monomial = _RADIX**position
        return Jet(self, {0: value, monomial: step}) if monomial in self.monomials else value


class Jet:
    """Taylor coefficients by monomial. Those that are left out are exactly zero."""

    __slots__ = ("basis", "terms")
    __array_ufunc__ = None

    def __init__(self, basis: Basis, terms: dict[int, Real]) -> None:
        self.basis = basis
        self.terms = terms

    def map(self, function: Callable[[Real], Real]) -> Jet:
        return Jet(self.basis, {key: function(term) for key, term in self.terms.items()})

    def compose(self, derivatives: Sequence[Real]) -> Jet:
        """Apply a function, given its value and derivatives at this jet's value."""
        change = Jet(self.basis, {key: term for key, term in self.terms.items() if key})
        result, power = Jet(self.basis, {0: derivatives[0]}), change
        for order in range(1, self.basis.degree + 1):
            if order > 1:
                power = power * change
            result = result + power * (derivatives[order] / math.factorial(order))
        return result

    def __add__(self, other: Real) -> Jet:
        terms = dict(self.terms)
        for key, term in _terms(other).items():
            terms[key] = terms[key] + term if key in terms else term
        return Jet(self.basis, terms)

    def __sub__(self, other: Real) -> Jet:
        terms = dict(self.terms)
        for key, term in _terms(other).items():
            terms[key] = terms[key] - term if key in terms else -term
        return Jet(self.basis, terms)

    def __mul__(self, other: Real) -> Jet:
        if type(other) is not Jet:
            return Jet(self.basis, {key: term * other for key, term in self.terms.items()})
        kept = self.basis.monomials
        terms: dict[int, Real] = {}
        # A fixed order of summation keeps a row's digits independent of its neighbours, which
        # decide in what order terms are created.
        for left, a in sorted(self.terms.items()):
            for right, b in other.terms.items():
                key = left + right
                if key in kept:
                    terms[key] = terms[key] + a * b if key in terms else a * b
        return Jet(self.basis, terms)

    def __truediv__(self, other: Real) -> Jet:
        if type(other) is not Jet:
            return self.map(lambda term: term / other)
        quotient: Jet = self * (1.0 / other)
        quotient.terms[0] = self.terms[0] / other.terms[0]
        return quotient

    def __rtruediv__(self, other: Real) -> Real:
        quotient = power(self, -1.0) * other
        quotient.terms[0] = other / self.terms[0]
        return quotient

    def __neg__(self) -> Jet:
        return self.map(lambda term: -term)

    def __rsub__(self, other: Real) -> Real:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__


def _terms(x: Real) -> dict[int, Real]:
    return x.terms if type(x) is Jet else {0: x}


def value_of(x: Real) -> Real:
    return x.terms[0] if type(x) is Jet else x


def with_value(x: Real, value: Real) -> Real:
    """Return x with its derivatives, and with a value that was computed more accurately."""
    return Jet(x.basis, {**x.terms, 0: value}) if type(x) is Jet else value


def derivative(x: Real, orders: Sequence[int]) -> Real:
    term = _terms(x).get(_monomial(orders), 0.0)
    return term * math.prod(map(math.factorial, orders))


def where(condition: Array, a: Real, b: Real) -> Real:
    if type(a) is not Jet and type(b) is not Jet:
        return np.where(condition, a, b)
    first, second = _terms(a), _terms(b)
    return Jet(
        (a if type(a) is Jet else b).basis,
        {k: np.where(condition, first.get(k, 0.0), second.get(k, 0.0)) for k in first | second},
    )


def minimum(a: Real, b: Real) -> Real:
    plain = type(a) is not Jet and type(b) is not Jet
    return np.minimum(a, b) if plain else where(value_of(a) < value_of(b), a, b)


def maximum(a: Real, b: Real) -> Real:
    plain = type(a) is not Jet and type(b) is not Jet
    return np.maximum(a, b) if plain else where(value_of(a) > value_of(b), a, b)


def exp(x: Real) -> Real:
    return x.compose([np.exp(x.terms[0])] * 4) if type(x) is Jet else np.exp(x)


def expm1(x: Real) -> Real:
    return with_value(exp(x), np.expm1(x.terms[0])) if type(x) is Jet else np.expm1(x)


def log_change(x: Real) -> Real:
    """Return ``ln(x / value_of(x))``: the derivatives of ``ln x`` on a value of zero."""
    if type(x) is not Jet:
        return 0.0
    return (x / x.terms[0]).compose([0.0, 1.0, -1.0, 2.0])


def power(x: Real, exponent: Real) -> Real:
    if type(x) is not Jet:
        return x**exponent
    base = x.terms[0]
    factors = [base**exponent]
    for order in range(x.basis.degree):
        factors.append(factors[-1] * (exponent - order))
    return (x / base).compose(factors)


def sqrt(x: Real) -> Real:
    return power(x, 0.5) if type(x) is Jet else np.sqrt(x)


def sin_cos(x: Real) -> tuple[Real, Real]:
    sin, cos = np.sin(value_of(x)), np.cos(value_of(x))
    if type(x) is not Jet:
        return sin, cos
    return x.compose([sin, cos, -sin, -cos]), x.compose([cos, -sin, -cos, sin])


def real_part(x: Real) -> Real:
    return x.map(np.real) if type(x) is Jet else np.real(x)
