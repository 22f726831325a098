"""Polynomials in named variables, with negative powers allowed.

The coefficients that arise here are small dyadic fractions, so the algebra is exact: terms that
cancel on paper cancel before any market number is put in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeAlias

from .._engine.elementary import Real

Monomial: TypeAlias = tuple[tuple[str, int], ...]
# Looks up a variable to a positive power.
Powers: TypeAlias = Callable[[str, int], Real]


def _product(left: Monomial, right: Monomial) -> Monomial:
    exponents = dict(left)
    for name, exponent in right:
        exponents[name] = exponents.get(name, 0) + exponent
    return tuple(sorted(item for item in exponents.items() if item[1]))


class Polynomial:
    """An immutable sum of monomials."""

    def __init__(self, terms: Iterable[tuple[Monomial, float]] = ()) -> None:
        total: dict[Monomial, float] = {}
        for monomial, coefficient in terms:
            total[monomial] = total.get(monomial, 0.0) + coefficient
        self.terms = {monomial: c for monomial, c in total.items() if c}
        self._nested: tuple[str, dict[int, Polynomial]] | None = None

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial([*self.terms.items(), *_as_polynomial(other).terms.items()])

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + _as_polynomial(other) * -1.0

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial(
            (_product(left, right), a * b)
            for left, a in self.terms.items()
            for right, b in _as_polynomial(other).terms.items()
        )

    def by_power(self, name: str) -> dict[int, Polynomial]:
        """Return the coefficient of each power of one variable, lowest power first."""
        groups: dict[int, list[tuple[Monomial, float]]] = {}
        for monomial, coefficient in self.terms.items():
            exponent = dict(monomial).get(name, 0)
            rest = _product(monomial, ((name, -exponent),))
            groups.setdefault(exponent, []).append((rest, coefficient))
        return {exponent: Polynomial(groups[exponent]) for exponent in sorted(groups)}

    def derivative(self, name: str) -> Polynomial:
        parts = self.by_power(name).items()
        return sum((part * variable(name, n - 1) * n for n, part in parts), Polynomial())

    def substitute(self, name: str, replacement: Polynomial | float) -> Polynomial:
        """Replace a variable that has no negative powers."""
        parts, result = self.by_power(name), Polynomial()
        for exponent in range(max(parts, default=0), -1, -1):
            result = result * replacement + parts.get(exponent, 0.0)
        return result

    def quotient(self, name: str, root: Polynomial | float) -> Polynomial:
        """Divide by ``variable(name) - root`` and drop the remainder."""
        parts, result, carried = self.by_power(name), Polynomial(), Polynomial()
        for exponent in range(max(parts, default=0), 0, -1):
            carried = carried * root + parts.get(exponent, 0.0)
            result = result + carried * variable(name, exponent - 1)
        return result

    def __call__(self, powers: Powers, factor: Real = 1.0) -> Real:
        """Evaluate times a factor, nested by variable, the alphabetically first one innermost."""
        if self._nested is None:
            name = max((name for monomial in self.terms for name, _ in monomial), default="")
            self._nested = name, self.by_power(name)
        name, parts = self._nested
        if not name:
            return self.terms[()] * factor if self.terms else 0.0
        total: Real = 0.0
        for exponent, part in parts.items():
            term = part(powers, factor)
            if exponent:
                power = powers(name, abs(exponent))
                term = term * power if exponent > 0 else term / power
            total = total + term
        return total


def variable(name: str, exponent: int = 1) -> Polynomial:
    return Polynomial([(((name, exponent),) if exponent else (), 1.0)])


def _as_polynomial(x: Polynomial | float) -> Polynomial:
    return x if isinstance(x, Polynomial) else Polynomial([((), x)])
