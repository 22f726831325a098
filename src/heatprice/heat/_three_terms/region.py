"""The convex region, its edges, and the nodes that the rule needs to follow them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.jets import Jet, value_of

# The Gaussian's tail beyond this holds 3e-15.
REACH = 7.8
# Given w, an edge ends at the region's tip, in a root. That must be this far beyond the reach.
_CLEAR_OF_THE_TIP = 2.0
# On a flat edge, this step leaves an error of 2e-14.
_STEP = 0.78
# The height has poles at ``pi i`` in the log of the ratio. This step in that log leaves as much.
_STEP_IN_THE_RATIO = 0.5
# After a step of Newton's that moves the log of the ratio by less, the height is right to rounding.
_SETTLED = 1e-8
# Beside the tip each step halves the error, and along an asymptote each gains a factor of e.
_MOST_STEPS = 60


class _Term(NamedTuple):
    """``size * exp(tilt * (z - tilt / 2))``, whose mean is its size. That may be a jet."""

    size: Real
    tilt: Array
    # The log of its value at z = 0.
    log: Array


class Region(NamedTuple):
    """Two terms in units of the third, and the deviation of the noise that they share."""

    first: _Term
    second: _Term
    shared: Array

    @staticmethod
    def of(sizes: Sequence[Real], noises: Array) -> Region:
        """The noises' axes are x and y, the three terms, and the rows."""
        alone, first, second = noises.swapaxes(0, 1)
        length = np.hypot(*(first - second))
        x, y = np.where(length > 0.0, (first - second) / length, [[1.0], [0.0]])
        terms, shared = [], []
        for size, (own_x, own_y) in zip(sizes, (first - alone, second - alone), strict=True):
            tilt = own_x * x + own_y * y
            terms.append(_Term(size, tilt, np.log(cast(Array, value_of(size))) - 0.5 * tilt * tilt))
            shared.append(abs(own_x * y - own_y * x))
        # The two are equal, but for a rounding that must not hide a 0.
        return Region(terms[0], terms[1], np.minimum(*shared))

    def without_derivatives(self) -> Region:
        first, second = (x._replace(size=0.0) for x in (self.first, self.second))
        return Region(first, second, self.shared)

    def moves(self) -> Array:
        """Say where the two terms' sum is not certain."""
        first, second = ((x.log > -np.inf) & (x.tilt != 0.0) for x in (self.first, self.second))
        return np.asarray(first | second | (self.shared > 0.0))

    @property
    def ratio_deviation(self) -> Array:
        return np.asarray(abs(self.first.tilt - self.second.tilt))

    def seen_from(self, side: float) -> Region:
        """Return it with z times a sign, so that what holds for its right edge serves the left."""
        first, second = (x._replace(tilt=side * x.tilt) for x in (self.first, self.second))
        return Region(first, second, self.shared)

    def reach(self) -> tuple[Array, Array]:
        """Return the range of z that holds the weight of all three terms."""
        tilts = np.array([self.first.tilt, self.second.tilt])
        return tilts.min(axis=0, initial=0.0) - REACH, tilts.max(axis=0, initial=0.0) + REACH

    def level(self, w: Array | float) -> Array:
        """Return the height of the edge."""
        return np.asarray(self.shared * (0.5 * self.shared - w))

    def height(self, z: Array) -> tuple[Array, Array]:
        """Return the log of the two terms' sum, and its slope."""
        first, second = (term.log + term.tilt * z for term in (self.first, self.second))
        height = np.maximum(first, second) + np.log1p(np.exp(-abs(first - second)))
        rise = (self.first.tilt - self.second.tilt) * np.exp(first - height)
        return height, self.second.tilt + rise

    def growth(self, z: Array, height: Array, move: Real = 0.0) -> Real:
        """Return the sum over its value at z, as a jet in the sizes and in a move of z."""
        first, second = (
            x.size * np.exp(x.tilt * (z - 0.5 * x.tilt) - height) * exp(x.tilt * move)
            for x in (self.first, self.second)
        )
        return first + second

    @property
    def degree(self) -> int:
        return self.first.size.degree if isinstance(self.first.size, Jet) else 0


def descended(region: Region, level: Array, z: Array, least: Array) -> Array:
    """Return the right edge by Newton's method, from its right, or else a z below the least.

    The height is convex, so no step passes the edge. Each row has a column of levels.
    """
    found, rows = np.empty(z.shape), np.arange(z.shape[1])
    region = region.without_derivatives()
    for _ in range(_MOST_STEPS // 2):
        z, last_step = pointwise(_two_steps, region, level, z, size=z.size)
        found[:, rows] = z
        is_unsettled = (last_step * region.ratio_deviation > _SETTLED) & (z >= least)
        if not len(going := np.flatnonzero(is_unsettled.any(axis=0))):
            break
        if len(going) < len(rows):
            region, least, rows = take((region, least, rows), going)
            z, level = z[:, going], level[:, going]
    return found


def _two_steps(region: Region, level: Array, z: Array) -> tuple[Array, Array]:
    for _ in range(2):
        height, slope = region.height(z)
        fall = np.where(height > level, (height - level) / np.maximum(slope, 0.0), 0.0)
        z = z - fall
    return z, fall


class Edge(NamedTuple):
    """The region's right end within the reach of z, at the two ends of the reach of w."""

    widest: Array
    narrowest: Array
    # The height's slopes there.
    steepest: Array
    flattest: Array
    is_in_reach: Array
    # How many it takes to follow it, or 0 if it is out of reach.
    nodes: Array

    @staticmethod
    def of(region: Region) -> Edge:
        """An end is NaN where the region has no point in reach."""
        low, high = region.reach()
        levels = np.array([region.level(-REACH), region.level(last_w(region))])
        # Each rising term alone reaches the level later than the sum does.
        start = np.broadcast_to(high, levels.shape)
        for term in region.first, region.second:
            alone = np.where(term.tilt > 0.0, (levels - term.log) / term.tilt, np.inf)
            start = np.fmin(start, alone)
        ends = descended(region, levels, start, low)
        ends[~(ends >= low)] = np.nan
        widest, narrowest = ends
        steepest, flattest = abs(region.height(ends)[1])

        is_in_reach, slope = narrowest < high, region.shared / flattest
        nodes = nodes_needed(region.shared + 2.0 * REACH, slope, slope * region.ratio_deviation)
        nodes = np.where(is_in_reach, nodes, 0.0)
        return Edge(widest, narrowest, steepest, flattest, is_in_reach, nodes)


def last_w(region: Region) -> Array:
    """Return the w at which the region is narrowest, just beyond any weight."""
    return region.shared + (REACH + _CLEAR_OF_THE_TIP)


def nodes_needed(length: Array, slope: Array, ratio_deviation: Array) -> Array:
    """Return how many the rule needs, given how fast the edge and the log of the ratio move."""
    for_the_edge = (1.0 + slope * slope) / _STEP**2
    for_the_poles = (ratio_deviation / _STEP_IN_THE_RATIO) ** 2
    return np.asarray(length * np.sqrt(for_the_edge + for_the_poles))
