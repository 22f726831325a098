"""Heat as a polynomial on each of some panels: its values, its roots and the kernel's integral.

The panels of all problems lie end to end along the last axis, in order. Any number may be a jet.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, expm1, where
from ..._numerics.grouping import counted, in_pieces
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import columns, filled, joined, linearly, part, product, total
from .._gaussian import DENSITY_AT_ZERO, density
from .._mills import normal
from .._quadrature.rules import legendre

POINTS = 12
NODES, WEIGHTS = (each[:, None] for each in legendre(POINTS))
POWERS = np.arange(float(POINTS))[:, None]
TO_POWERS = np.linalg.inv(NODES**POWERS.T)
ENDS = np.array([[-1.0], [1.0]])
_TO_END_SLOPES = (POWERS.T * ENDS ** (POWERS.T + 1.0)) @ TO_POWERS

# A panel is looked at in so many parts. Two roots within one part enclose too little to count.
_PARTS = 24
_SAMPLES = -np.cos(np.pi / _PARTS * np.arange(_PARTS + 1))
_AT_SAMPLES = _SAMPLES[:, None] ** POWERS.T

# The kernel is kept to so many deviations, and one more for each that ``exp(x)`` tilts it by.
_REACH = 6.6
# On a panel of up to twice so many deviations, its own Gauss rule is good to 1e-12.
_MOST_HALF = 2.0
_TERMS_AT_ONCE = 2**16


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


def sign_changes(heat: Piecewise) -> tuple[Points, Array]:
    """Return the roots in order, and +1 where the heat turns positive or -1 where it turns back."""
    coefficients = cast(Array, value_of(heat.coefficients))
    samples = product(_AT_SAMPLES, coefficients)
    # Two polynomials may differ a little where they meet.
    np.copyto(samples[-1, :-1], samples[0, 1:], where=heat.rows[1:] == heat.rows[:-1])
    is_positive = samples > 0.0
    panel, part = (is_positive[1:] != is_positive[:-1]).T.nonzero()
    low, high = _SAMPLES[part], _SAMPLES[part + 1]
    below, above = samples[part, panel], samples[part + 1, panel]
    way, coefficients = low + (high - low) * below / (below - above), coefficients.take(panel, 1)
    for _ in range(3):
        powers = np.vander(way, len(POWERS), increasing=True).T.copy()
        rise = total(coefficients[1:] * POWERS[1:] * powers[:-1])
        way = np.fmin(np.fmax(way - total(coefficients * powers) / rise, low), high)
    found: Real = way
    if order_of(heat.values) > 1:
        # The heat is zero at a root, so an integral of it feels only the square of an error here.
        change = columns(heat.coefficients, panel) - coefficients
        found = way - linearly(total, change * powers) / rise
    x = columns(heat.centres, panel) + columns(heat.halves, panel) * found
    return Points(heat.rows[panel], x), np.where(above > 0.0, 1.0, -1.0)


def kernel_reach(deviation: Array) -> Array:
    found: Array = (_REACH + deviation) * deviation
    return found


def diffuse_at(
    heat: Piecewise, rows: Array, x: Real, deviation: Real, orders: int = 0
) -> list[Real]:
    """Return the integral about columns of rising points, and up to two derivatives in x.

    Each column has a problem and a deviation.
    """
    plain, reach = cast(Array, value_of(x)), kernel_reach(cast(Array, value_of(deviation)))
    first = heat.panel(rows, plain[0] - reach)
    counts = heat.panel(rows, plain[-1] + reach) - first + 1
    # Each pair of a column and a panel within its reach gives one term of the sum.
    column, before = counted(counts)
    panel = first[column] + before
    is_wide = cast(
        Array,
        columns(value_of(heat.halves), panel) > _MOST_HALF * columns(value_of(deviation), column),
    )
    parts, pairs = [], []
    for rule, chosen, terms in ((_by_gauss, ~is_wide, POINTS), (_by_moments, is_wide, 3)):
        for some in in_pieces(chosen.nonzero()[0], _TERMS_AT_ONCE // (terms * len(plain))):
            there = columns(x, column[some]), columns(deviation, column[some])
            parts.append(rule(heat, panel[some], *there, orders))
            pairs.append(some)
    order = np.empty(len(column), np.intp)
    order[np.concatenate(pairs)] = np.arange(len(column))
    starts = counts.cumsum() - counts

    def summed(terms: Array) -> Array:
        return np.add.reduceat(terms.take(order, axis=1), starts, axis=1)

    return [linearly(summed, joined(each)) for each in zip(*parts, strict=True)]


def _by_gauss(heat: Piecewise, panel: Array, x: Real, deviation: Real, orders: int) -> list[Real]:
    scale = 0.5**0.5 / deviation
    masses = columns(heat.values, panel) * (columns(heat.halves, panel) / deviation)
    masses, nodes = masses * (DENSITY_AT_ZERO * WEIGHTS), columns(heat.nodes, panel) * scale
    u = part(nodes, np.s_[:, None]) - x * scale
    terms = exp(-(u * u)) * part(masses, np.s_[:, None])
    found = [linearly(total, terms)]
    if orders:
        found.append(linearly(total, terms := terms * u) * (2.0 * scale))
    if orders > 1:
        found.append((2.0 * linearly(total, terms * u) - found[0]) / (deviation * deviation))
    return found


def _by_moments(heat: Piecewise, panel: Array, x: Real, deviation: Real, orders: int) -> list[Real]:
    """Integrate each power exactly. By parts, each moment follows from the two before it."""
    halves, coefficients = columns(heat.halves, panel), columns(heat.coefficients, panel)
    centre, s = (x - columns(heat.centres, panel)) / halves, deviation / halves
    # Both chances are taken in the lower tail, where they keep their digits.
    side, variance = np.copysign(1.0, cast(Array, value_of(centre))), s * s
    near, far = (1.0 - side * centre) / s, (-1.0 - side * centre) / s
    at_near, at_far = density(near) / s, density(far) / s
    # What the two ends add to the derivative of an even moment, and of an odd one.
    ends = side * (at_far - at_near), -(at_near + at_far)
    rises = cast("tuple[Real, Real]", (0.0, 0.0))
    if orders > 1:
        at_near, at_far = at_near * near / s, at_far * far / s
        rises = at_far - at_near, -side * (at_near + at_far)
    moment, slope, bend = normal(near) - normal(far), ends[0], rises[0]
    found = [part(coefficients, 0) * each for each in (moment, slope, bend)[: orders + 1]]
    for power in range(1, POINTS):
        bend = float(power) * slope + rises[power % 2] if orders > 1 else 0.0
        moment, slope = centre * moment + variance * slope, float(power) * moment + ends[power % 2]
        coefficient = part(coefficients, power)
        found = [x + coefficient * y for x, y in zip(found, (moment, slope, bend), strict=False)]
    return [x / divisor for x, divisor in zip(found, (1.0, halves, halves * halves), strict=False)]
