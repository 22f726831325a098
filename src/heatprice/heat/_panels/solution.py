"""The heat at the end of a step: the free solution, what its boundaries add, and the obstacle."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real, where
from ..._engine.rows import take
from ..._numerics.jets import value_of
from ..._numerics.linear import columns, filled
from .boundaries import boundaries_of
from .fitting import WIDEST, Heat, Window, between, fitted, merged, refined
from .panels import Piecewise, Points, kernel_reach, sign_changes
from .passage import timing
from .problem import TimeStep

# An excess of this share of the heat's size is within rounding, and its sign means nothing. Where
# there is no source, it must be far larger than that to count.
_NO_GAIN, _NO_GAIN_WITHOUT_SOURCE = 3e-12, 1e-7
# The kernel is quickest on panels of under four deviations. The free solution starts on those,
# if so many will do.
_DEVIATIONS, _MOST_AT_FIRST = 3.95, 8
# With more nodes than this on a boundary, Newton's method would need a far better guess.
_NODES = 8


def starting(heat: Heat, breaks: Points, rows: Array, step: TimeStep, window: Window) -> Piecewise:
    """Return some problems' heat wherever a step's kernel can reach it from their windows."""
    move, reach = cast(Array, value_of(step.drift)) * step.time, kernel_reach(window.kernel)
    low, high = np.full((2, len(move)), np.nan)
    low[rows] = (window.low + np.minimum(move, 0.0) - reach)[rows]
    high[rows] = (window.high + np.maximum(move, 0.0) + reach)[rows]
    is_inside = cast(Array, (breaks.x > low[breaks.rows]) & (breaks.x < high[breaks.rows]))
    ends = (Points(rows, end[rows]) for end in (low, high))
    return fitted(heat, Points.in_order(breaks.only(is_inside.nonzero()[0]), *ends), window)


def _excess(heat: Real, obstacle: Real, size: Array, share: Array | float = _NO_GAIN) -> Real:
    return heat - obstacle + share * (size + abs(value_of(heat)))


def raised_at_first(
    start: Piecewise, is_raised: Array, step: TimeStep, window: Window
) -> Piecewise:
    """Return the greater of the heat and the obstacle at the start, in some of the problems."""
    if not (is_own := is_raised[start.rows]).any():
        return start

    def greater(rows: Array, x: Real, values: Real) -> tuple[Real, Real]:
        obstacle = take(step, rows).obstacle(x, 0.0)
        excess = _excess(values, obstacle, window.size[rows])
        return where(excess < 0.0, obstacle, values), excess

    own = Piecewise(start.panels.only(is_own.nonzero()[0]))
    values, excess = greater(own.rows, own.nodes, own.values)
    roots, _ = sign_changes(own.with_values(excess))
    # A panel that has a root is cut there, and fitted again.
    is_cut = np.zeros(len(own.rows), bool)
    is_cut[own.panel(roots.rows, cast(Array, value_of(roots.x)))] = True
    rows, lefts, halves = between(Points.in_order(own.edges(), roots))
    [some] = is_cut[own.panel(rows, cast(Array, value_of(lefts + halves)))].nonzero()
    cut = rows[some], columns(lefts, some), columns(halves, some)
    parts = refined(lambda rows, x: greater(rows, x, own.at(rows, x))[0], *cut, window)
    whole = own.panels._replace(values=filled(values)).only((~is_cut).nonzero()[0])
    return merged([start.panels.only((~is_own).nonzero()[0]), whole, *parts])


class Solution:
    """The heat of some problems after a step. The step and the window have numbers for all."""

    def __init__(self, start: Piecewise, rows: Array, step: TimeStep, window: Window) -> None:
        self.start, self.step, self.size = start, step, window.size
        ends = Points.in_order(Points(rows, window.low[rows]), Points(rows, window.high[rows]))
        widest = np.maximum(
            _DEVIATIONS * window.kernel, (window.high - window.low) / _MOST_AT_FIRST
        )
        self.free = free = fitted(self._free, ends, window, np.minimum(widest, WIDEST))
        there = take(step, free.rows)
        excess = _excess(free.values, there.obstacle(free.nodes, there.time), self.size[free.rows])
        self.excess = free.with_values(where(there.may_touch, excess, 1.0))
        self.boundaries = boundaries_of(step, start, self.excess, window, timing(_NODES))

    def _free(self, rows: Array, x: Real) -> Real:
        return take(self.step, rows).free(self.start, rows, x)

    def _raised(self, rows: Array, x: Real, free: Real, is_result: bool) -> tuple[Real, Array]:
        step, (added, is_beside) = take(self.step, rows), self.boundaries.added(rows, x, is_result)
        heat, obstacle = free + added, step.obstacle(x, step.time)
        source = step.without_derivatives().source(value_of(x), step.time)
        share = np.where(step.may_touch & (source > 0.0), _NO_GAIN, _NO_GAIN_WITHOUT_SOURCE)
        excess = _excess(value_of(heat), value_of(obstacle), self.size[rows], share)
        is_on = cast(Array, excess < 0.0) & ~is_beside
        return where(is_on, obstacle, heat), is_on

    def breaks(self) -> Points:
        return Points.in_order(self.free.edges(), self.boundaries.ends)

    def between_breaks(self, rows: Array, x: Real) -> Real:
        """Return the heat at columns of points, for the next step to start from."""
        return self._raised(rows, x, self.free.at(rows, x), False)[0]

    def at(self, rows: Array, x: Real) -> tuple[Real, Array]:
        """Return the heat at a row of points, fit for derivatives, and where it is in contact."""
        return self._raised(rows, x, self._free(rows, x), True)

    def highest_contact(self, rows: Array) -> Array:
        """Return the ends of some problems' highest range of contact, or NaN if there is none."""
        found = self.boundaries
        (own, x), sides = found.ends.only(found.real), found.sides[found.real]
        lower, upper = np.full((2, len(self.size)), -np.inf)
        np.maximum.at(lower, own[sides < 0.0], cast(Array, x)[sides < 0.0])
        np.maximum.at(upper, own[sides > 0.0], cast(Array, x)[sides > 0.0])
        ends = np.array([lower, np.where(upper > lower, upper, np.inf)])[:, rows]
        has_contact = np.isin(rows, own) | self.at(rows, np.zeros((1, len(rows))))[1][0]
        return np.where(has_contact, ends, np.nan)

    def leeway(self) -> tuple[Array, Array]:
        """Return each problem's narrowest band of contact, and its least excess if it has none."""
        band, least = np.full((2, len(self.size)), np.inf)
        (rows, x), sides = self.boundaries.ends, self.boundaries.sides
        [lower] = ((rows[1:] == rows[:-1]) & (sides[:-1] < 0.0)).nonzero()
        np.minimum.at(band, rows[lower], np.diff(cast(Array, value_of(x)))[lower])
        excess = cast(Array, value_of(self.excess.values))
        np.minimum.at(least, self.excess.rows, excess.min(axis=0))
        return band, np.where(least > 0.0, least, np.inf)
