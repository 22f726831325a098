"""Heat as a polynomial on each of some panels, for many problems at once.

The panels of all problems lie end to end along the last axis, in order. Any number may be a jet.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, expm1, where
from ..._numerics.gauss import legendre
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import columns, filled, joined, linearly, part, product

POINTS = 12
NODES, WEIGHTS = (each[:, None] for each in legendre(POINTS))
POWERS = np.arange(float(POINTS))[:, None]
TO_POWERS = np.linalg.inv(NODES**POWERS.T)
ENDS = np.array([[-1.0], [1.0]])
_TO_END_SLOPES = (POWERS.T * ENDS ** (POWERS.T + 1.0)) @ TO_POWERS


class Points(NamedTuple):
    """Any number of points in each problem."""

    rows: Array
    x: Real

    def keys(self) -> Array:
        """Complex numbers are ordered by their real part first, and so these by their problem."""
        found: Array = self.rows + 1j * cast(Array, value_of(self.x))
        return found

    def only(self, some: Array) -> Points:
        return Points(self.rows[some], columns(self.x, some))

    @staticmethod
    def in_order(*parts: Points) -> Points:
        rows, x = zip(*parts, strict=True)
        every = Points(np.concatenate(rows), joined(x))
        return every.only(every.keys().argsort(kind="stable"))


class Pieces(NamedTuple):
    """Each panel's problem, its left end and half its width, and the values at its Gauss nodes."""

    rows: Array
    lefts: Real
    halves: Real
    values: Real

    def only(self, some: Array) -> Pieces:
        return Pieces(self.rows[some], *(columns(each, some) for each in self[1:]))


class Piecewise:
    """The polynomials through those values. Beyond a problem's panels, it is linear in exp(x)."""

    def __init__(self, panels: Pieces) -> None:
        self.panels, (self.rows, self.lefts, self.halves, self.values) = panels, panels
        self.centres, self._keys = self.lefts + self.halves, Points(self.rows, self.lefts).keys()

    @functools.cached_property
    def nodes(self) -> Real:
        return self.centres + self.halves * NODES

    @functools.cached_property
    def coefficients(self) -> Real:
        """Of the powers of the way from the centre, in halves of the panel."""
        return linearly(functools.partial(product, TO_POWERS), self.values)

    @functools.cached_property
    def _end_slopes(self) -> Real:
        return linearly(functools.partial(product, _TO_END_SLOPES), self.values) / self.halves

    def without_derivatives(self) -> Piecewise:
        if not order_of(self.lefts, self.values):
            return self
        return Piecewise(Pieces(self.rows, *map(value_of, self.panels[1:])))

    def with_values(self, values: Real) -> Piecewise:
        return Piecewise(self.panels._replace(values=filled(values)))

    def edges(self) -> Points:
        last = np.append(self.rows[1:] != self.rows[:-1], True).nonzero()[0]
        ends = Points(self.rows, self.centres + self.halves).only(last)
        return Points.in_order(Points(self.rows, self.lefts), ends)

    def panel(self, rows: Array, x: Array) -> Array:
        """Return the panel that each point is in, or else the nearest of its problem."""
        found = self._keys.searchsorted(Points(rows, x).keys(), "right") - 1
        return np.asarray(np.maximum(found, self.rows.searchsorted(rows)))

    def at(self, rows: Array, x: Real) -> Real:
        panel = self.panel(rows, middle(x))
        halves, coefficients = columns(self.halves, panel), columns(self.coefficients, panel)
        way = (x - columns(self.centres, panel)) / halves
        if not (is_beyond := abs(cast(Array, value_of(way))) > 1.0 + 1e-6).any():
            return _polynomial(coefficients, way)
        end, slopes = np.sign(cast(Array, value_of(way))), columns(self._end_slopes, panel)
        slope = where(end > 0.0, part(slopes, 1), part(slopes, 0))
        within = where(is_beyond, end, way)
        return _polynomial(coefficients, within) + slope * expm1((way - within) * halves)


def middle(x: Real) -> Array:
    """Return the middle of each column of points."""
    values = cast(Array, value_of(x))
    return np.asarray(0.5 * (values[0] + values[-1]))


def _polynomial(coefficients: Real, x: Real) -> Real:
    value = part(coefficients, POINTS - 1)
    for power in reversed(range(POINTS - 1)):
        value = value * x + part(coefficients, power)
    return value
