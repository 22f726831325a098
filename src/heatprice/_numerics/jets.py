"""Truncated Taylor series in several variables: exact derivatives of any smooth formula.

A formula runs on jets unchanged, and then yields the wanted derivatives with its value. A jet
compares as its value does. When a formula is recorded, jets leave only their arithmetic behind.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias, cast

import numpy as np

from .._engine import elementary as f
from .._engine.elementary import Mask, Real
from .._engine.rows import Composite

# A monomial is an integer with one hex digit for each variable's exponent, so that multiplying
# monomials is adding integers. Degrees go up to 6. A basis is the set of monomials that are kept.
_RADIX = 16
Basis: TypeAlias = frozenset[int]
VALUE_ALONE: Basis = frozenset({0})


@functools.cache
def _monomial(orders: tuple[int, ...]) -> int:
    return sum(order * _RADIX**position for position, order in enumerate(orders))


@functools.cache
def _orders(monomial: int) -> dict[int, int]:
    """Return a monomial's exponents that are not 0, by the position of their variable."""
    return {place: int(d) for place, d in enumerate(reversed(f"{monomial:x}")) if d != "0"}


def basis_for(wanted: Iterable[tuple[int, ...]]) -> Basis:
    """Return the basis for some derivatives, each given as one order for each variable."""
    return frozenset(itertools.chain.from_iterable(map(_up_to, wanted)))


@functools.cache
def _up_to(orders: tuple[int, ...]) -> list[int]:
    return list(map(_monomial, itertools.product(*(range(order + 1) for order in orders))))


@functools.lru_cache(maxsize=256)
def _degree(basis: Basis) -> int:
    return max(sum(_orders(monomial).values()) for monomial in basis)


def variable(basis: Basis, position: int, value: Real, step: Real = 1.0) -> Real:
    """Return ``value + step * t`` in the variable t, or just value if nothing varies in t."""
    monomial = _RADIX**position
    return Jet(basis, {0: value, monomial: step}) if monomial in basis else value


class Jet(Composite):
    """Taylor coefficients by monomial. Those that are left out are exactly zero."""

    def __init__(self, basis: Basis, terms: dict[int, Real]) -> None:
        self.basis = basis
        # A fixed order of summation keeps a row's digits independent of its neighbours.
        self.terms = {
            key: term
            for key, term in sorted(terms.items())
            if not (key and isinstance(term, float) and term == 0.0)
        }

    @property
    def degree(self) -> int:
        return _degree(self.basis)

    def map(self, function: Callable[[Real], Real]) -> Jet:
        return Jet(self.basis, {key: function(term) for key, term in self.terms.items()})

    def change(self) -> Jet:
        """Return this jet less its value."""
        return Jet(self.basis, {key: term for key, term in self.terms.items() if key})

    def compose(self, derivatives: Sequence[Real]) -> Jet:
        """Apply a function, given its value and derivatives at this jet's value."""
        change = power = self.change()
        terms = {key: term * derivatives[1] for key, term in change.terms.items()}
        result = Jet(self.basis, {0: derivatives[0], **terms})
        for order in range(2, self.degree + 1):
            power = power * change
            result = result + power * (derivatives[order] / float(math.factorial(order)))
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
        if not isinstance(other, Jet):
            return Jet(self.basis, {key: term * other for key, term in self.terms.items()})
        return self.product(other, operator.mul)

    def product(self, other: Jet, times: Callable[[Real, Real], Real]) -> Jet:
        """Multiply two jets, given how to multiply their coefficients."""
        terms: dict[int, Real] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                if (key := left + right) in self.basis:
                    terms[key] = terms[key] + times(a, b) if key in terms else times(a, b)
        return Jet(self.basis, terms)

    def __truediv__(self, other: Real) -> Jet:
        if not isinstance(other, Jet):
            return self.map(lambda term: term / other)
        # Solve quotient * other = self for one coefficient after another.
        quotient: dict[int, Real] = {}
        for key in sorted(self.basis):
            rest = self.terms.get(key)
            for right, b in other.terms.items():
                if right and key - right in quotient:
                    product = quotient[key - right] * b
                    rest = -product if rest is None else rest - product
            if rest is not None:
                quotient[key] = rest / other.terms[0]
        return Jet(self.basis, quotient)

    def __radd__(self, other: Real) -> Jet:
        return self + other

    def __rsub__(self, other: Real) -> Jet:
        return Jet(self.basis, {0: other}) - self

    def __rmul__(self, other: Real) -> Jet:
        return self * other

    def __rtruediv__(self, other: Real) -> Jet:
        return Jet(self.basis, {0: other}) / self

    def __neg__(self) -> Jet:
        return self.map(operator.neg)

    def __abs__(self) -> Jet:
        return self * f.copysign(1.0, self.terms[0])

    def __lt__(self, other: Real) -> Mask:
        return self.terms[0] < value_of(other)

    def __le__(self, other: Real) -> Mask:
        return self.terms[0] <= value_of(other)

    def __gt__(self, other: Real) -> Mask:
        return self.terms[0] > value_of(other)

    def __ge__(self, other: Real) -> Mask:
        return self.terms[0] >= value_of(other)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Real) -> object:
        first, *others = operands
        return _RULES[ufunc](
            first if isinstance(first, Jet) else Jet(self.basis, {0: first}), *others
        )

    def __array_function__(
        self, function: object, _: object, operands: tuple[Mask, Real, Real], options: object
    ) -> object:
        if function is not np.where:
            return NotImplemented
        mask, a, b = operands[0], _terms(operands[1]), _terms(operands[2])
        return Jet(self.basis, {k: f.where(mask, a.get(k, 0.0), b.get(k, 0.0)) for k in a | b})


def _terms(x: Real) -> dict[int, Real]:
    return x.terms if isinstance(x, Jet) else {0: x}


def value_of(x: Real) -> Real:
    return x.terms[0] if isinstance(x, Jet) else x


def order_of(*numbers: Real) -> int:
    """Return the highest order that is wanted in the variables that these numbers move with."""
    if not (jets := [x for x in numbers if isinstance(x, Jet)]):
        return 0
    present = {place for x in jets for monomial in x.terms for place in _orders(monomial)}
    wanted = map(_orders, jets[0].basis)
    return max(sum(orders.get(place, 0) for place in present) for orders in wanted)


def with_value(x: Real, value: Real) -> Real:
    """Return x with its derivatives, and with a value that was computed more accurately."""
    return Jet(x.basis, {**x.terms, 0: value}) if isinstance(x, Jet) else value


def coefficients(x: Real, basis: Basis) -> list[Real]:
    return [_terms(x).get(monomial, 0.0) for monomial in sorted(basis)]


def from_coefficients(basis: Basis, terms: Iterable[Real]) -> Real:
    jet = Jet(basis, dict(zip(sorted(basis), terms, strict=False)))
    return jet if len(basis) > 1 else jet.terms[0]


def derivative(x: Real, orders: tuple[int, ...]) -> Real:
    return _terms(x).get(_monomial(orders), 0.0) * _factorials(orders)


@functools.cache
def _factorials(orders: tuple[int, ...]) -> float:
    return float(math.prod(map(math.factorial, orders)))


def slope(x: Real, position: int) -> Real:
    """Return the derivative in one variable, as a jet. Its highest terms in that one are lost."""
    if not isinstance(x, Jet):
        return 0.0
    unit, orders = _RADIX**position, {key: _orders(key).get(position) for key in x.terms}
    lowered = {key - unit: float(order) * x.terms[key] for key, order in orders.items() if order}
    return Jet(x.basis, {0: 0.0, **lowered})


def on_basis(x: Real, basis: Basis) -> Real:
    """Return a jet on a larger basis, in whose other variables it does not move."""
    return Jet(basis, x.terms) if isinstance(x, Jet) else x


def one_order_less(x: Real) -> Real:
    """Return as much of a jet as a gradient needs."""
    if not isinstance(x, Jet):
        return x
    basis = frozenset(key - _RADIX**place for key in x.basis for place in _orders(key))
    kept = {key: term for key, term in x.terms.items() if key in basis}
    return Jet(basis, kept) if len(kept) > 1 else kept[0]


def from_gradient(value: Real, variables: Sequence[Real], slopes: Sequence[Real]) -> Real:
    """Return a function of several jets, given its value, and its partial derivatives as jets.

    Multiplying each term by its degree is a derivative, and so obeys the chain rule.
    """

    def scaled(jet: Jet, exponent: int) -> Jet:
        terms = jet.change().terms.items()
        return Jet(
            jet.basis, {key: x * float(_degree(frozenset({key}))) ** exponent for key, x in terms}
        )

    parts = [
        scaled(x, 1) * partial
        for x, partial in zip(variables, slopes, strict=True)
        if isinstance(x, Jet)
    ]
    return scaled(functools.reduce(operator.add, parts), -1) + value if parts else value


def implicit(
    function: Callable[[Real], Real], x: Real, slope: Real, degree: int, may_move: Mask = True
) -> Real:
    """Return x as a jet, which moves so that a function of it and of other jets keeps its value.

    Each step along the chord, whose slope is the function's at x, makes one more order right.
    """
    for _ in range(degree):
        x = x - f.where(may_move, cast(Jet, function(x)).change() / slope, 0.0)
    return x


def log_change(x: Real) -> Real:
    """Return ``ln(x / value_of(x))``: the derivatives of ``ln x`` on a value of zero."""
    if not isinstance(x, Jet):
        return 0.0
    # A variable that moves in proportion to itself needs no division.
    ratio = x.map(lambda term: 1.0 if term is x.terms[0] else term / x.terms[0])
    return ratio.compose([0.0, 1.0, -1.0, 2.0, -6.0, 24.0, -120.0])


def as_a_power(x: Real, exponent: Real, value: Real) -> Real:
    """Return a value that moves as this power of x does.

    Each derivative is made from the one before, so none overflows unless it is itself too large.
    """
    if not isinstance(x, Jet):
        return value
    derivatives = [value]
    for order in range(x.degree):
        derivatives.append(derivatives[-1] * (exponent - float(order)) / x.terms[0])
    return x.compose(derivatives)


def _power(x: Jet, exponent: Real, value: Real) -> Jet:
    factors = [value]
    for order in range(x.degree):
        factors.append(factors[-1] * (exponent - float(order)))
    return (x / x.terms[0]).compose(factors)


def _exp(x: Jet) -> Jet:
    return x.compose([f.exp(x.terms[0])] * 7)


def _wave(x: Jet, first: int) -> Jet:
    sin, cos = f.sin(x.terms[0]), f.cos(x.terms[0])
    return x.compose(([sin, cos, -sin, -cos] * 2)[first:])


_RULES: dict[np.ufunc, Callable[..., object]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: lambda a, b: f.equal(value_of(a), value_of(b)),
    np.absolute: abs,
    np.minimum: lambda a, b: f.where(a < b, a, b),
    np.maximum: lambda a, b: f.where(a > b, a, b),
    np.copysign: lambda a, b: abs(a) * f.copysign(1.0, value_of(b)),
    np.exp: _exp,
    np.expm1: lambda x: with_value(_exp(x), f.expm1(x.terms[0])),
    np.log: lambda x: with_value(log_change(x), f.log(x.terms[0])),
    np.log1p: lambda x: with_value(log_change(x + 1.0), f.log1p(x.terms[0])),
    np.sqrt: lambda x: _power(x, 0.5, f.sqrt(x.terms[0])),
    np.power: lambda x, p: _power(x, p, f.power(x.terms[0], p)),
    np.sin: lambda x: _wave(x, 0),
    np.cos: lambda x: _wave(x, 1),
}
