"""Find the line of put-call parity, ``C - P = discount * (F - K)``, among untidy pairs.

Each pair says that the forward is ``K + C - P``. Against the strike those values lie on a line,
which is level if the prices have been carried to expiry, and which meets ``y = K`` at the forward.
Real chains have other lines too, from stale quotes and adjusted series, and early exercise bends
the right one. So there are three steps:

1. Pairs from all over the chain, or from around the spot, vote on the series and its money.
2. That series' pairs near the money vote on the line.
3. The line is fitted to those that voted for it.

Where that finds no line, the quotes may be noisy, and it is tried once more, loosely.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._numerics.robust import (
    Fit,
    Lines,
    joined_smoothly,
    robust_line,
    scatter_about_a_line,
    trial_lines,
)
from .chains import Pairs

# The most pairs in the two votes. With a spot, the first are chosen among so many around it.
_SAMPLE, _WINDOW, _AROUND_THE_SPOT = 48, 24, 144
# The fewest and the most pairs that give the level. Those beyond the fewest must be this near.
_NEAREST, _NEAR = (5, 9), 0.1
# Mids that scatter by this share of the tolerance are too noisy for the nearest alone.
_NOISY = 0.1
# A pair agrees with a line within these shares of the forward or of the straddle at the money.
_AGREES = 0.0015, 0.025
# It also does within so many ticks, since each of two pairs may have been rounded by one.
_TICKS = 2.0
# Forwards that are further apart than these shares belong to different series.
_SAME_SERIES = 0.05, 0.5
# A line is in doubt if another has this share of its votes. But stale quotes, which are of its own
# series, cast none on a line that has the second share of all the votes.
_RIVAL, _MAJORITY = 0.25, 0.6
# On a second try, pairs agree from so many times as far. This share of them must then agree, since
# so broad a line could lie between two true ones. So could a sloped one, among fewer than four.
_LOOSER, _NEARLY_ALL, _FEWEST_IF_SLOPED = 4.0, 0.8, 4
# By so many times the distance at which pairs agree, early exercise can part the money from the
# rest of the chain.
_MOST_BEND = 5.0
# Beside a narrow quote, one that is this many times as wide is left out.
_TOO_WIDE = 5.0
# Among scattered pairs about this share agree with any line by chance.
_BY_CHANCE = 0.1
_PAIRS_AT_ONCE = 8192
_GOLDEN_RATIO = 0.5 + 0.5 * 5.0**0.5


class Parity(NamedTuple):
    """For each group. All are NaN where no one line has clear support."""

    forward: Array
    discount: Array
    # The standard error of the discount, over the discount.
    discount_error: Array
    # That of the forward, over the forward.
    forward_error: Array


class _RoughLine(NamedTuple):
    """For each group: a rough line, how far a pair may be from it, and how wide its quotes."""

    forward: Array
    slope: Array
    reach: Array
    widest: Array
    # It is 1 if the line has a majority, and else 0.
    has_majority: Array


class _Attempt(NamedTuple):
    """The arguments of `parity`, for each group, and which try this is."""

    spot: Array
    sloped: Array
    tick: Array
    is_loose: bool


def parity(pairs: Pairs, spot: Array, sloped: Array, tick: Array | float = 0.0) -> Parity:
    """Fit each group's line. Its spot may be NaN, and its discount is 1 unless it is `sloped`.

    Its prices have been rounded to its tick.
    """
    attempt = _Attempt(spot, sloped, tick + np.zeros(len(spot)), is_loose=False)
    found = _parity(pairs, attempt)
    count = np.bincount(pairs.group, minlength=len(spot))
    is_left = np.isnan(found[0]) & (count >= np.where(sloped, _FEWEST_IF_SLOPED, 2))
    if is_left.any():
        loosely = _parity(take(pairs, is_left[pairs.group]), attempt._replace(is_loose=True))
        found = np.where(is_left, loosely, found)
    return Parity(*found)


def _parity(pairs: Pairs, attempt: _Attempt) -> Array:
    spot = attempt.spot
    rough = np.full((len(_RoughLine._fields), len(spot)), np.nan)
    among = np.where(np.isnan(spot), len(pairs.group), _AROUND_THE_SPOT)
    for groups, table in _tables(pairs, spot, among, _SAMPLE, attempt):
        rough[:, groups] = _choose_the_series(table, spot[groups])
    series = _RoughLine(*rough)

    money, slope, reach, widest, _ = take(series, pairs.group)
    miss = pairs.forward - money - slope * (pairs.strike - money)
    belongs = (abs(miss) <= reach + pairs.half_spread) & (pairs.half_spread <= widest)
    pairs = pairs if belongs.all() else take(pairs, belongs)

    found = np.full((len(Parity._fields), len(spot)), np.nan)
    for groups, table in _tables(pairs, series.forward, _WINDOW, _WINDOW, attempt):
        found[:, groups] = _fit_near_the_money(table, take(series, groups), spot[groups])
    return found


class _Voters(NamedTuple):
    """The same number of pairs from each of some groups, a group to a column."""

    strike: Array
    forward: Array
    half_spread: Array
    # For each group, the straddle at the money, and the tick.
    straddle: Array
    tick: Array
    sloped: bool
    is_loose: bool

    def distance(self, forward: Array, shares: tuple[float, float]) -> Array:
        """Return the greater of two shares: the straddle's serves where the forward is near 0."""
        return np.maximum(shares[0] * abs(forward), shares[1] * self.straddle)

    def tolerance(self, forward: Array) -> Array:
        """Return how far a pair may be from a line that it agrees with."""
        usual = self.distance(forward, _AGREES) * (_LOOSER if self.is_loose else 1.0)
        return np.maximum(usual, _TICKS * self.tick)


def _tables(
    pairs: Pairs, centre: Array, among: Array | int, most: int, attempt: _Attempt
) -> Iterator[tuple[Array, _Voters]]:
    """Yield groups and their pairs: at most so many, spread among those around a strike."""
    count = np.bincount(pairs.group, minlength=len(centre))
    span, width = np.minimum(count, among), np.minimum(count, most)
    below = np.bincount(pairs.group[pairs.strike < centre[pairs.group]], minlength=len(centre))
    first = count.cumsum() - count + np.clip(below - span // 2, 0, count - span)
    columns = pairs.strike, pairs.forward, pairs.half_spread, pairs.straddle
    for has_slope in (False, True):
        chosen = (attempt.sloped == has_slope) & (width >= (2 if has_slope else 1))
        for size in np.flatnonzero(np.bincount(width[chosen])).tolist():
            alike = np.flatnonzero(chosen & (width == size))
            for groups in np.array_split(alike, 1 + size * len(alike) // _PAIRS_AT_ONCE):
                steps = _spread_over(span[groups], size)
                strike, forward, half_spread, straddle = take(columns, first[groups] + steps)
                # A straddle is cheapest at the money. The very cheapest may be a bad quote.
                straddle = _nth_least(straddle, 2 if size > 4 else 1)
                rules = attempt.tick[groups], has_slope, attempt.is_loose
                yield groups, _Voters(strike, forward, half_spread, straddle, *rules)


def _spread_over(span: Array, size: int) -> Array:
    """Return a place in each of so many equal parts of each span.

    Even steps could meet only one of two series that take turns, so the places within parts vary.
    """
    edges = span * np.arange(size + 1)[:, None] // size
    within = np.arange(size)[:, None] * _GOLDEN_RATIO % 1.0
    return np.asarray(edges[:-1] + within * np.diff(edges, axis=0), np.intp)


def _nth_least(values: Array, n: int) -> Array:
    """Return each column's nth least finite value, or its greatest if it has fewer."""
    least = np.sort(values, axis=0)[:n]
    return np.asarray(np.where(least < np.inf, least, 0.0).max(axis=0))


class _Vote(NamedTuple):
    """For each group, the line that won, and whether no other came near it."""

    forward: Array
    slope: Array
    is_clear: Array
    has_majority: Array
    # The pairs that agree with it, and those with the ones that a smooth bend joins to them.
    on_line: Array
    on_curve: Array


def _vote(table: _Voters, spot: Array | None = None) -> _Vote:
    lines = trial_lines(table.strike, table.forward, table.sloped)
    forward = lines.level / (1.0 - lines.slope)
    tolerance = table.tolerance(forward)
    miss, weight = _misses_and_weights(table, lines)
    agrees = miss <= tolerance[:, None].astype(miss.dtype)

    # The one or two pairs that a line was drawn through say nothing in its favour.
    drawn_through = np.where(lines.slope == 0.0, 1.0, 2.0)
    handicap = np.ones(forward.shape) if spot is None else _handicap(table, forward, spot)
    # A discount is positive.
    stands = (lines.slope < 1.0) & (handicap < np.inf)

    def votes(voters: Array) -> Array:
        total = np.einsum("lpg,pg->lg", agrees, voters.astype(miss.dtype))
        return np.where(stands, (total - drawn_through) / handicap, -np.inf)

    found, groups = votes(weight), np.arange(len(table.straddle))
    winner = found.argmax(axis=0)
    best = winner, groups
    on_line = on_curve = agrees[winner, :, groups].T
    share = (weight * on_line).sum(axis=0) / weight.sum(axis=0)
    has_majority = share >= (_NEARLY_ALL if table.is_loose else _MAJORITY)

    # The pairs that disagree vote again, for a rival.
    is_clear = on_line.all(axis=0)
    if not is_clear.all():
        in_series = table.distance(forward[best], _SAME_SERIES) >= miss[winner, :, groups].T
        curve = table.strike, np.where(in_series, table.forward, np.nan)
        on_curve = joined_smoothly(*curve, on_line, tolerance[best])
        others = weight * ~on_curve * ~(in_series & has_majority)
        # Among many scattered pairs a few agree by chance, so those count as a small rival.
        by_chance = np.minimum(_BY_CHANCE * others.sum(axis=0), 1.0) / handicap[best]
        is_clear |= _RIVAL * found[best] > np.maximum(votes(others).max(axis=0), by_chance)
    is_clear &= stands[best] & (has_majority | (not table.is_loose))
    return _Vote(forward[best], lines.slope[best], is_clear, has_majority, on_line, on_curve)


def _misses_and_weights(table: _Voters, lines: Lines) -> tuple[Array, Array]:
    """A quote agrees with every line between its bid and its ask, but a wide one has little say."""
    miss = lines.misses(table.strike, table.forward)
    if not table.half_spread.any():
        return miss, np.ones(table.strike.shape)
    miss -= table.half_spread.astype(miss.dtype)
    width = np.maximum(table.half_spread / table.distance(table.forward, _AGREES), 1.0)
    return miss, np.minimum(_nth_least(width, 3) / width, 1.0) ** 2


def _handicap(table: _Voters, forward: Array, spot: Array) -> Array:
    """Return how many times as many votes a line needs for being far from the spot, if any.

    No number will do for one at more than twice or less than half of it, as after a split.
    """
    gap = abs(forward - spot)
    furthest = np.maximum(np.minimum(abs(forward), abs(spot)), 2.0 * table.straddle)
    apart = gap / table.distance(spot, _SAME_SERIES)
    return np.where(gap > furthest, np.inf, np.fmax(apart * apart, 1.0))


def _choose_the_series(table: _Voters, spot: Array) -> _RoughLine:
    vote = _vote(table, spot)
    narrow = _nth_least(np.where(vote.on_line, table.half_spread, np.inf), 3)
    return _RoughLine(
        np.where(vote.is_clear, vote.forward, np.nan),
        vote.slope,
        table.distance(vote.forward, _SAME_SERIES),
        _TOO_WIDE * np.maximum(narrow, table.distance(vote.forward, _AGREES)),
        vote.has_majority,
    )


def _fit_near_the_money(table: _Voters, rough: _RoughLine, spot: Array) -> Parity:
    vote, half_spread = _vote(table), table.half_spread

    x, y = table.strike - vote.forward, table.forward - vote.forward
    slope, slope_error = np.zeros((2, len(vote.forward)))
    if table.sloped:
        line = robust_line(x, y, _weights(half_spread, vote.on_line, 3), True)
        slope, slope_error = line.slope, line.slope_error
        if len(x) == 2:
            # Two pairs show no scatter, but each may be anywhere within its spread.
            slope_error = np.sqrt((half_spread**2).sum(axis=0) / 3.0) / (x[1] - x[0])
    y, weight = y - slope * x, _weights(half_spread, vote.on_curve, 1)
    level = robust_line(x, y, weight, False)
    if len(x) > _NEAREST[0]:
        nearest = _nearest_the_money(table, vote.forward, spot, x, y, weight)
        # Where noise is a large part of the tolerance and no bend shows, more pairs do better.
        near, noise = robust_line(*nearest, False), scatter_about_a_line(*nearest)
        is_noisy = (abs(level.y - near.y) <= noise) & (
            noise > _NOISY * table.tolerance(vote.forward)
        )
        level = Fit(*np.where(is_noisy & ~half_spread.any(axis=0), level, near))

    discount = 1.0 - slope
    found = vote.forward + level.y / discount
    error = np.hypot(level.y_error, slope_error * level.x) / discount
    bend, tolerance = abs(found - rough.forward), table.tolerance(found)
    # By chance, stale quotes may crowd at the money of a chain that outvotes them.
    is_clear = vote.is_clear | ((rough.has_majority > 0.0) & (bend <= tolerance))
    is_clear &= (discount > 0.0) & (2.0 * error <= tolerance)
    is_clear &= bend <= _MOST_BEND * table.distance(found, _AGREES)
    fitted = [found, discount, slope_error / discount, error / abs(found)]
    return Parity(*np.where(is_clear, fitted, np.nan))


def _nearest_the_money(
    table: _Voters, forward: Array, spot: Array, x: Array, y: Array, weight: Array
) -> tuple[Array, Array, Array]:
    """Keep the pairs that give the level. Early exercise moves those on either side of the spot."""
    fewest, most = _NEAREST
    reach = 0.5 * table.distance(forward, _SAME_SERIES)
    distance = abs(x - np.nan_to_num(np.clip(spot - forward, -reach, reach)))
    nearest = np.argsort(np.where(weight > 0.0, distance, np.inf), axis=0, kind="stable")[:most]
    x, y, weight, distance = (np.take_along_axis(a, nearest, 0) for a in (x, y, weight, distance))
    weight[fewest:] *= distance[fewest:] <= _NEAR * abs(forward)
    return x, y, weight


def _weights(half_spread: Array, used: Array, nth: int) -> Array:
    """Return the inverse square of each spread, or 0 if it is too wide beside the nth narrowest.

    A quote whose bid equals its ask is no better than the narrowest of the others.
    """
    if not half_spread.any():
        return 1.0 * used
    narrow = _nth_least(np.where(used & (half_spread > 0.0), half_spread, np.inf), nth)
    width = np.fmax(half_spread / narrow, 1.0)
    return np.where(used & (width <= _TOO_WIDE), width**-2.0, 0.0)
