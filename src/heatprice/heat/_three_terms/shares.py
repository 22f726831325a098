"""The share of each term that lies in the region, or outside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..._engine.elementary import Array, Real, step, where
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics import jets
from ..._numerics.cases import replace_where
from ..._numerics.grouping import in_pieces
from ..._numerics.jets import value_of
from ..._numerics.linear import filled, joined, linearly, total
from .._gaussian import density
from .._mills import normal
from .region import REACH, Edge, Region, descended, last_w, nodes_needed

Rows = TypeVar("Rows")

# A node of an edge takes Newton's method, and so about this many times as long.
_COST_OF_AN_EDGE = 2.0
# A range of z is widened by up to this factor, to spare a share outside its subtraction from 1.
_MOST_WIDENING = 8.0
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
    region = Region.of([-other / alone for other in others], np.array([xs, ys]))

    certain = cast(list[Real], [step(values.sum(axis=0))] * 3)
    is_in_doubt = is_alone.any(axis=0) & region.moves()
    return replace_where(certain, is_in_doubt, _in_doubt, region, value_of(alone), place)


def _rotated(three: Sequence[Real], place: Array) -> list[Real]:
    """Return three numbers in their order, starting from each row's own place."""
    is_first, is_second = place == 0, place == 1
    a, b, c = three
    turns = (a, b, c), (b, c, a), (c, a, b)
    return [where(is_first, x, where(is_second, y, z)) for x, y, z in turns]


def _in_doubt(region: Region, alone: Array, place: Array) -> list[Real]:
    return _rotated(_shares(region, alone > 0.0), -place % 3)


def _shares(region: Region, is_inside: Array) -> list[Real]:
    """Return the shares inside the region or outside: of the term that is alone, and the others."""
    right, left = Edge.of(region), Edge.of(region.seen_from(-1.0))
    steepest = np.maximum(right.steepest, left.steepest) / region.shared
    given_z = nodes_needed(right.widest + left.widest, steepest, region.ratio_deviation)
    given_w = right.nodes + left.nodes
    is_clear_of_the_tip = right.narrowest + left.narrowest > 0.0
    by_edges = is_clear_of_the_tip & ~(_COST_OF_AN_EDGE * given_w > given_z)

    found = cast(list[Real], [0.0] * 3)
    found = replace_where(found, by_edges, _by_edges, region, is_inside, right, left)
    ends = -left.widest, right.widest
    return replace_where(found, ~by_edges, _by_half_lines, region, is_inside, *ends, given_z)


def _by_half_lines(
    region: Region, is_inside: Array, start: Array, end: Array, nodes: Array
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


def _on_half_lines(places: Array, rows: tuple[Region, Array, Array, Array]) -> list[Real]:
    region, start, length, sign = rows
    return pointwise(_given_z, region, start, length, sign, places, size=places.size * len(sign))


def _given_z(region: Region, start: Array, length: Array, sign: Array, places: Array) -> list[Real]:
    """This is Black's formula. A negative sign gives the shares outside."""
    z = start + length * places
    height, _ = region.height(z)
    moved = height + jets.log_change(region.growth(z, height)) if region.degree else height
    d = 0.5 * region.shared - moved / region.shared
    others = normal((d - region.shared) * sign) * length
    tilted = [others * density(z - term.tilt) for term in (region.first, region.second)]
    return [normal(d * sign) * (length * density(z)), *tilted]


def _by_edges(region: Region, is_inside: Array, right: Edge, left: Edge) -> list[Real]:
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


def _on_an_edge(places: Array, rows: tuple[Region, Edge, Array]) -> list[Real]:
    region, edge, sign = rows
    length = region.shared + 2.0 * REACH
    w = length * places - REACH
    on_the_tangent = edge.narrowest + region.shared * (last_w(region) - w) / edge.flattest
    z = descended(region, region.level(w), on_the_tangent, np.full(len(length), -np.inf))
    return pointwise(_given_w, region, w, z, length, sign, size=z.size)


def _given_w(region: Region, w: Array, z: Array, length: Array, sign: Array) -> list[Real]:
    """Each share is a tail beyond the edge, or for a negative sign before it."""
    move: Real = 0.0
    if region.degree:
        height, slope = region.height(z)
        move = jets.implicit(lambda x: region.growth(z, height, x), 0.0, slope, region.degree)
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
