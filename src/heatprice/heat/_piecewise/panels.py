"""Heat as a polynomial on each of some panels, for many problems at once.

The panels of all problems lie end to end along the last axis, in order. Any number may be a jet.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.polynomial import legendre

from ..._engine.elementary import Array, Real, expm1, where
from ..._engine.rows import take
from ..._numerics.grouping import in_pieces
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import columns, filled, joined, linearly, part, product

# Takes the problem of each column, and columns of points. No column may cross a break.
Heat: TypeAlias = Callable[[Array, Real], Real]

POINTS = 12
NODES, WEIGHTS = (each[:, None] for each in legendre.leggauss(POINTS))
POWERS = np.arange(float(POINTS))[:, None]
_TO_POWERS = np.linalg.inv(NODES**POWERS.T)
_ENDS = np.array([[-1.0], [1.0]])
_TO_ENDS = _ENDS**POWERS.T @ _TO_POWERS
_TO_END_SLOPES = (POWERS.T * _ENDS ** (POWERS.T + 1.0)) @ _TO_POWERS
_TO_LAST_TERMS = np.linalg.inv(legendre.legvander(NODES[:, 0], POINTS - 1))[-2:]
# A wider panel could not follow ``exp(x)``. Points that are nearer each other than this are one.
WIDEST, _SAME = 2.0, 1e-13
# Half a panel of so many of the kernel's spreads is looked at on its ends too.
_WIDE = 8.0
# No problem has more panels than this halved at once, and heat is asked for on so many at a time.
_MOST_PANELS, _AT_ONCE = 2048, 1024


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
        return linearly(functools.partial(product, _TO_POWERS), self.values)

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


def counted(counts: Array) -> tuple[Array, Array]:
    """Repeat each index so many times. Also return how often it has come before."""
    index = np.arange(len(counts)).repeat(counts)
    return index, np.arange(len(index)) - (counts.cumsum() - counts)[index]


class Window(NamedTuple):
    """For each problem, where its heat matters and how much."""

    low: Array
    high: Array
    # The chance of x falls toward either end as a Gaussian with this spread, and there is so many
    # spreads out.
    spread: Array
    reach: float
    # The error allowed, as a share of this size and of the heat itself.
    tolerance: Array
    size: Array
    # The spread of the kernel that is to be applied, over which errors are averaged.
    kernel: Array

    def rarity(self, x: Array, near: Array | float = 0.0) -> Array:
        """Return about how much less likely than the middle the places near x are, as a log."""
        inside = np.minimum(x - self.low, self.high - x) + near
        return np.asarray(0.5 * np.clip(self.reach - inside / self.spread, 0.0, 8.0) ** 2)

    def allowed(self, centres: Array, halves: Array, heat: Array) -> Array:
        excuse = np.exp(0.5 * self.rarity(centres, halves)) * np.maximum(
            0.5 * self.kernel / halves, 1.0
        )
        return np.asarray(self.tolerance * (self.size + abs(heat)) * excuse)


def between(edges: Points) -> tuple[Array, Real, Real]:
    """Return the problem, the left end and half the width of each gap between edges in order."""
    gaps = np.diff(cast(Array, value_of(edges.x)))
    [below] = ((edges.rows[1:] == edges.rows[:-1]) & (gaps > _SAME)).nonzero()
    rows, lefts = edges.only(below)
    return rows, lefts, 0.5 * (columns(edges.x, below + 1) - lefts)


def fitted(heat: Heat, edges: Points, window: Window, widest: Array | float = WIDEST) -> Piecewise:
    """Return the heat between each problem's first and last edge."""
    return merged(refined(heat, *between(edges), window, widest))


def refined(
    heat: Heat,
    rows: Array,
    lefts: Real,
    halves: Real,
    window: Window,
    widest: Array | float = WIDEST,
) -> list[Pieces]:
    """Halve some panels until their last two terms are within what the window allows."""
    counts = np.ceil(cast(Array, 2.0 * value_of(halves) / columns(widest, rows))).astype(np.intp)
    parts = []
    while counts.any():
        index, before = counted(counts)
        rows, halves = rows[index], columns(halves, index) / counts[index]
        lefts = columns(lefts, index) + (2.0 * before) * halves
        x, pieces = lefts + halves * (1.0 + NODES), in_pieces(np.arange(len(rows)), _AT_ONCE)
        values = joined([filled(heat(rows[some], columns(x, some))) for some in pieces])
        plain, left, half = (cast(Array, value_of(each)) for each in (values, lefts, halves))
        allowed = take(window, rows).allowed(left + half, half, plain[0])
        is_rough = abs(product(_TO_LAST_TERMS, plain)).max(axis=0) > allowed
        if (wide := (~is_rough & (half > _WIDE * window.kernel[rows])).nonzero()[0]).size:
            # A narrow bend may hide between an end and the nearest node.
            ends = value_of(heat(rows[wide], left[wide] + half[wide] * (1.0 + _ENDS)))
            miss = ends - product(_TO_ENDS, plain.take(wide, axis=1))
            is_rough[wide] = abs(cast(Array, miss)).max(axis=0) > allowed[wide]
        is_rough &= (half > _SAME) & (np.bincount(rows)[rows] < _MOST_PANELS)
        parts.append(Pieces(rows, lefts, halves, values).only((~is_rough).nonzero()[0]))
        counts = 2 * is_rough
    return parts


def merged(parts: Sequence[Pieces]) -> Piecewise:
    rows, *others = (joined(each) for each in zip(*parts, strict=True))
    whole = Pieces(cast(Array, rows), *others)
    return Piecewise(whole.only(Points(whole.rows, whole.lefts).keys().argsort(kind="stable")))
