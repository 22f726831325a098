"""The kernel in two dimensions, over the region where a sum of three exponentials is positive.

One term has a sign that the others lack. In units of that one, the region is where two positive
terms add up to less than 1, which is convex. Let z be the noise in their ratio, and w the noise
that they share. It is then ``height(z) + shared * (w - shared / 2) < 0``, with a convex height.

Given z, that is a half line in w. Given w, it is an interval in z. Either leaves a normal
distribution function, to be integrated over the other by the trapezoidal rule. Its error falls as
``exp(-2 pi**2 / (step**2 (1 + slope**2)))``, where the slope is the edge's. Each row takes the way
that needs fewer nodes. The edge is not steep that way, so the derivatives keep their digits too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .._engine.elementary import Array, Real, exp, step, where
from .._engine.pointwise import pointwise
from .._engine.rows import take
from .._numerics import jets
from .._numerics.cases import replace_where
from .._numerics.grouping import in_pieces
from .._numerics.jets import Jet, value_of
from .._numerics.linear import filled, joined, linearly, total
from ._gaussian import density
from ._mills import normal

Rows = TypeVar("Rows")

# The Gaussian's tail beyond this holds 3e-15.
_REACH = 7.8
# Given w, an edge ends at the region's tip, in a root. That must be this far beyond the reach.
_CLEAR_OF_THE_TIP = 2.0
# On a flat edge, this step leaves an error of 2e-14.
_STEP = 0.78
# The height has poles at ``pi i`` in the log of the ratio. This step in that log leaves as much.
_STEP_IN_THE_RATIO = 0.5
# A node of an edge takes Newton's method, and so about this many times as long.
_COST_OF_AN_EDGE = 2.0
# A range of z is widened by up to this factor, to spare a share outside its subtraction from 1.
_MOST_WIDENING = 8.0
# After a step of Newton's that moves the log of the ratio by less, the height is right to rounding.
_SETTLED = 1e-8
# Beside the tip each step halves the error, and along an asymptote each gains a factor of e.
_MOST_STEPS = 60
# Tables of so many nodes stay in the processor's cache.
_NODES_AT_ONCE = 2**15
# This bounds the memory where rounding alone has made an edge look steep.
_MOST_NODES = 2.0**17


class Noise(NamedTuple):
    """The log of a term, less its mean, is x times one standard normal plus y times another."""

    x: Array
    y: Array


def shares_where_positive(means: Sequence[Real], noises: Sequence[Noise]) -> list[Real]:
    """Return the share of each term's mean that lies where their sum is positive.

    The three means may have any signs, and may be jets of arrays. A sum that is surely 0 has half.
    """
    values = np.array([value_of(mean) for mean in means])
    signs = np.sign(values)
    is_alone = signs * (signs.sum(axis=0) - signs) < 0.0
    place = np.where(is_alone[0], 0, np.where(is_alone[1], 1, 2))
    alone, *others = _rotated(means, place)
    xs, ys = (cast(list[Array], _rotated(each, place)) for each in zip(*noises, strict=True))
    region = _Region.of([-other / alone for other in others], np.array([xs, ys]))

    certain = cast(list[Real], [step(values.sum(axis=0))] * 3)
    is_in_doubt = is_alone.any(axis=0) & region.moves()
    return replace_where(certain, is_in_doubt, _in_doubt, region, value_of(alone), place)


def _rotated(three: Sequence[Real], place: Array) -> list[Real]:
    """Return three numbers in their order, starting from each row's own place."""
    is_first, is_second = place == 0, place == 1
    a, b, c = three
    turns = (a, b, c), (b, c, a), (c, a, b)
    return [where(is_first, x, where(is_second, y, z)) for x, y, z in turns]


def _in_doubt(region: _Region, alone: Array, place: Array) -> list[Real]:
    return _rotated(_shares(region, alone > 0.0), -place % 3)


class _Term(NamedTuple):
    """``size * exp(tilt * (z - tilt / 2))``, whose mean is its size. That may be a jet."""

    size: Real
    tilt: Array
    # The log of its value at z = 0.
    log: Array


class _Region(NamedTuple):
    first: _Term
    second: _Term
    shared: Array

    @staticmethod
    def of(sizes: Sequence[Real], noises: Array) -> _Region:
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
        return _Region(terms[0], terms[1], np.minimum(*shared))

    def without_derivatives(self) -> _Region:
        first, second = (x._replace(size=0.0) for x in (self.first, self.second))
        return _Region(first, second, self.shared)

    def moves(self) -> Array:
        first, second = ((x.log > -np.inf) & (x.tilt != 0.0) for x in (self.first, self.second))
        return np.asarray(first | second | (self.shared > 0.0))

    @property
    def ratio_deviation(self) -> Array:
        return np.asarray(abs(self.first.tilt - self.second.tilt))

    def seen_from(self, side: float) -> _Region:
        """Return it with z times a sign, so that what holds for its right edge serves the left."""
        first, second = (x._replace(tilt=side * x.tilt) for x in (self.first, self.second))
        return _Region(first, second, self.shared)

    def reach(self) -> tuple[Array, Array]:
        """Return the range of z that holds the weight of all three terms."""
        tilts = np.array([self.first.tilt, self.second.tilt])
        return tilts.min(axis=0, initial=0.0) - _REACH, tilts.max(axis=0, initial=0.0) + _REACH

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


def _descended(region: _Region, level: Array, z: Array, least: Array) -> Array:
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


def _two_steps(region: _Region, level: Array, z: Array) -> tuple[Array, Array]:
    for _ in range(2):
        height, slope = region.height(z)
        fall = np.where(height > level, (height - level) / np.maximum(slope, 0.0), 0.0)
        z = z - fall
    return z, fall


class _Edge(NamedTuple):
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
    def of(region: _Region) -> _Edge:
        """Both are NaN where the region has no point in reach."""
        low, high = region.reach()
        levels = np.array([region.level(-_REACH), region.level(_last_w(region))])
        # Each rising term alone reaches the level later than the sum does.
        start = np.broadcast_to(high, levels.shape)
        for term in region.first, region.second:
            start = np.where(
                term.tilt > 0.0, np.fmin(start, (levels - term.log) / term.tilt), start
            )
        ends = _descended(region, levels, start, low)
        ends[~(ends >= low)] = np.nan
        slopes = abs(region.height(ends)[1])
        is_in_reach, slope = ends[1] < high, region.shared / slopes[1]
        nodes = _nodes(region.shared + 2.0 * _REACH, slope, slope * region.ratio_deviation)
        return _Edge(
            ends[0], ends[1], slopes[0], slopes[1], is_in_reach, np.where(is_in_reach, nodes, 0.0)
        )


def _last_w(region: _Region) -> Array:
    return region.shared + (_REACH + _CLEAR_OF_THE_TIP)


def _nodes(length: Array, slope: Array, ratio_deviation: Array) -> Array:
    """Return how many the rule needs, given how fast the edge and the log of the ratio move."""
    for_the_edge = (1.0 + slope * slope) / _STEP**2
    for_the_poles = (ratio_deviation / _STEP_IN_THE_RATIO) ** 2
    return np.asarray(length * np.sqrt(for_the_edge + for_the_poles))


def _shares(region: _Region, is_inside: Array) -> list[Real]:
    """Return the shares inside the region or outside: of the term that is alone, and the others."""
    right, left = _Edge.of(region), _Edge.of(region.seen_from(-1.0))
    steepest = np.maximum(right.steepest, left.steepest) / region.shared
    given_z = _nodes(right.widest + left.widest, steepest, region.ratio_deviation)
    given_w = right.nodes + left.nodes
    is_clear_of_the_tip = right.narrowest + left.narrowest > 0.0
    by_edges = is_clear_of_the_tip & ~(_COST_OF_AN_EDGE * given_w > given_z)

    found = cast(list[Real], [0.0] * 3)
    found = replace_where(found, by_edges, _by_edges, region, is_inside, right, left)
    ends = -left.widest, right.widest
    return replace_where(found, ~by_edges, _by_half_lines, region, is_inside, *ends, given_z)


def _by_half_lines(
    region: _Region, is_inside: Array, start: Array, end: Array, nodes: Array
) -> list[Real]:
    """The region has weight from the start to the end."""
    length, (low, high) = end - start, region.reach()
    # What is outside keeps its own digits over the whole reach, if that is not much more work.
    is_turned = ~is_inside & (_MOST_WIDENING * length > high - low)
    nodes = np.where(is_turned, nodes * (high - low) / length, nodes)
    start, length = np.where(is_turned, [low, high - low], [start, length])

    rows = region, start, length, np.where(is_turned, -1.0, 1.0)
    shares = _trapezoids(_on_half_lines, rows, (length > 0.0) & (region.shared > 0.0), nodes)
    return [where(is_inside | is_turned, share, 1.0 - share) for share in shares]


def _on_half_lines(places: Array, rows: tuple[_Region, Array, Array, Array]) -> list[Real]:
    region, start, length, sign = rows
    return pointwise(_given_z, region, start, length, sign, places, size=places.size * len(sign))


def _given_z(
    region: _Region, start: Array, length: Array, sign: Array, places: Array
) -> list[Real]:
    """This is Black's formula. A negative sign gives the shares outside."""
    z = start + length * places
    height, _ = region.height(z)
    moved = height + jets.log_change(region.growth(z, height)) if region.degree else height
    d = 0.5 * region.shared - moved / region.shared
    others = normal((d - region.shared) * sign) * length
    tilted = [others * density(z - term.tilt) for term in (region.first, region.second)]
    return [normal(d * sign) * (length * density(z)), *tilted]


def _by_edges(region: _Region, is_inside: Array, right: _Edge, left: _Edge) -> list[Real]:
    """Outside are the tails beyond the edges. Inside is one tail that holds it, less any other."""
    is_to_the_left = right.narrowest < left.narrowest
    right_holds = is_inside & right.is_in_reach & (is_to_the_left | ~left.is_in_reach)
    left_holds = is_inside & left.is_in_reach & ~right_holds

    shares = cast(list[Real], [1.0 * (is_inside & ~right_holds & ~left_holds)] * 3)
    for side, edge, holds in (1.0, right, right_holds), (-1.0, left, left_holds):
        rows = region.seen_from(side), edge, np.where(holds, -1.0, 1.0)
        tails = _trapezoids(_on_an_edge, rows, edge.is_in_reach, edge.nodes)
        sign = np.where(is_inside & ~holds, -1.0, 1.0)
        shares = [tail * sign + share for tail, share in zip(tails, shares, strict=True)]
    return shares


def _on_an_edge(places: Array, rows: tuple[_Region, _Edge, Array]) -> list[Real]:
    region, edge, sign = rows
    length = region.shared + 2.0 * _REACH
    w = length * places - _REACH
    on_the_tangent = edge.narrowest + region.shared * (_last_w(region) - w) / edge.flattest
    z = _descended(region, region.level(w), on_the_tangent, np.full(len(length), -np.inf))
    return pointwise(_given_w, region, w, z, length, sign, size=z.size)


def _given_w(region: _Region, w: Array, z: Array, length: Array, sign: Array) -> list[Real]:
    """Each share is a tail beyond the edge, or for a negative sign before it."""
    move: Real = 0.0
    if region.degree:
        height, slope = region.height(z)
        # Each step along the chord makes one more order of the edge's derivatives right.
        for _ in range(region.degree):
            move = move - cast(Jet, region.growth(z, height, move)).change() / slope
    edge, weight = move + z, length * density(w - region.shared)
    tilted = [normal((x.tilt - edge) * sign) * weight for x in (region.first, region.second)]
    return [normal(-edge * sign) * (length * density(w)), *tilted]


def _trapezoids(
    integrand: Callable[[Array, Rows], list[Real]], rows: Rows, is_wanted: Array, nodes: Array
) -> list[Real]:
    """Return its means from 0 to 1 in the rows that are wanted, and 0 in the others."""
    wanted = np.flatnonzero(is_wanted)
    # Each count is rounded up by at most an eighth, so that rows share their tables.
    fraction, exponent = np.frexp(np.fmin(nodes[wanted], _MOST_NODES).clip(8.0))
    counts = np.ldexp(np.ceil(16.0 * fraction), exponent - 4).astype(int)
    pieces, means = [], []
    for count in np.unique(counts).tolist():
        places = (np.arange(count)[:, None] + 0.5) / count
        for some in in_pieces(wanted[counts == count], _NODES_AT_ONCE // count):
            tables = integrand(places, take(rows, some))
            means.append([linearly(total, filled(table)) / float(count) for table in tables])
            pieces.append(some)
    if not pieces:
        return [0.0] * 3

    def spread_out(values: Array) -> Array:
        found = np.zeros(len(is_wanted))
        found[np.concatenate(pieces)] = values
        return found

    return [linearly(spread_out, joined(parts)) for parts in zip(*means, strict=True)]
