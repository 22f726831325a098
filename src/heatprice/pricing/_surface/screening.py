"""Before a fit: each expiry's deviation at the money, and the quotes that are not of its smile."""

from __future__ import annotations

import itertools

import numpy as np

from ..._engine.elementary import Array
from ..._engine.rows import take
from ...heat._gaussian import DENSITY_AT_ZERO
from .kernels import Quotes

# So many bids on each side of the money vote on its vol.
_VOTERS = 4
# A vote counts as one over its spread in vol, as a share of the vol, plus this.
_TIGHT = 0.01
# A plausible vol's log is within the first of these of that at the money, plus the second for each
# deviation from the money.
_AT_THE_MONEY, _PER_DEVIATION = 0.3, 0.6
# A bid that is so many times an ask nearer the money is not noise, but of another day or series.
_TOO_DEAR = 2.0
# The vols of one series' neighbouring asks differ by less than this share.
_JUMP = 0.2
# A break between two runs is at least this share of the vol, beyond the spreads. It is also so many
# times the step in the vol on either side of it.
_LEAST_BREAK, _SUDDEN = 0.05, 3.0
# A run of stale quotes in each wing makes so many jumps. With more, series lie among each other.
_MOST_JUMPS = 4
# Within a series, a usual step in the log of the vol is the first of these, plus the second for
# each deviation near the money. So large a step costs as much as a quote is worth.
_USUAL_STEP, _USUAL_SLOPE = 0.025, 0.5
# A quote is worth half as much at this asinh of its deviations from the money.
_CENTRAL = 1.3
# A series passes over no more quotes in a row than this, which bounds the time.
_MOST_SKIPPED = 64


def first_look(quotes: Quotes) -> tuple[Array, Array]:
    """Return each expiry's unit, and which quotes a fit may start from."""
    units, is_live = _units(quotes, quotes.has_bid), np.ones(len(quotes.group), bool)
    jumps = np.bincount(quotes.group[1:], _jumps(quotes)[1])
    if (mixed := np.flatnonzero(jumps > _MOST_JUMPS)).size:
        for group in mixed:
            rows = np.flatnonzero((quotes.group == group) & quotes.has_bid)
            is_live[rows] = _longest_series(take(quotes, rows), units[group])
        units = _units(quotes, quotes.has_bid & is_live)

    unit = units[quotes.group]
    allowed = _AT_THE_MONEY + _PER_DEVIATION * abs(np.log(quotes.moneyness)) / unit
    is_near = abs(np.log(unit.clip(quotes.low, quotes.high) / unit)) < allowed
    # Each expiry keeps one, which is the one that gave its unit.
    return units, is_live & is_near & ~_are_stray_bids(quotes) | (quotes.deviation == unit)


def _longest_series(quotes: Quotes, unit: float) -> Array:
    """Where two series lie among each other, pick the most quotes whose vols join smoothly.

    Each is worth more the nearer it is to the money, and each step in the vol has its cost.
    """
    places = np.arcsinh(np.log(quotes.moneyness) / unit)
    lows, highs = np.log([quotes.low, quotes.high])
    worth = 1.0 / (1.0 + (places / _CENTRAL) ** 2)
    # For each quote: the score of the best series that ends in it, and the quote before it there.
    scores, before = worth.copy(), np.full(len(places), -1)
    for n in range(1, len(places)):
        last = slice(max(n - _MOST_SKIPPED, 0), n)
        steps = np.maximum(lows[n] - highs[last], lows[last] - highs[n]).clip(0.0)
        usual = _USUAL_STEP + _USUAL_SLOPE * np.minimum(places[n] - places[last], 1.0)
        gains = scores[last] - np.minimum(worth[n], worth[last]) * (steps / usual) ** 2
        if gains.max() > 0.0:
            scores[n], before[n] = worth[n] + gains.max(), last.start + gains.argmax()
    is_in_it, n = np.zeros(len(places), bool), int(scores.argmax())
    while n >= 0:
        is_in_it[n], n = True, before[n]
    return is_in_it


def _units(quotes: Quotes, may_vote: Array) -> Array:
    """Return each expiry's median deviation near the money, in which tight quotes count most."""
    rows = np.flatnonzero(may_vote)
    starts = rows.searchsorted(quotes.starts())
    puts = np.bincount(quotes.group[rows], quotes.moneyness[rows] < 1.0).astype(np.intp)
    near = (starts[:-1] + puts)[:, None] + np.arange(-_VOTERS, _VOTERS)
    is_its_own = (starts[:-1, None] <= near) & (near < starts[1:, None])
    near = rows.take(near, mode="clip")

    deviations = quotes.deviation[near]
    votes = is_its_own / ((quotes.high[near] - quotes.low[near]) / deviations + _TIGHT)
    order = deviations.argsort(axis=1)
    so_far = np.take_along_axis(votes, order, axis=1).cumsum(axis=1)
    middle = (so_far >= 0.5 * so_far[:, -1:]).argmax(axis=1)
    expiries = np.arange(len(order))
    return np.asarray(deviations[expiries, order[expiries, middle]])


def _are_stray_bids(quotes: Quotes) -> Array:
    """Say which bids have none among the two quotes on either side."""
    has_bid = np.pad(quotes.has_bid, 2)
    has_company = has_bid[:-4] | has_bid[1:-3] | has_bid[3:-1] | has_bid[4:]
    return np.asarray(quotes.has_bid & ~has_company)


def are_stale(quotes: Quotes, units: Array, is_plausible: Array) -> Array:
    """Say which quotes are in runs that a fit would bend to, since no live quote is among them."""
    return np.asarray(_are_too_dear(quotes, units, is_plausible) | _are_past_a_break(quotes))


def _are_too_dear(quotes: Quotes, units: Array, is_plausible: Array) -> Array:
    """Prices fall away from the money."""
    is_too_dear = np.zeros(len(is_plausible), bool)
    at_the_money = DENSITY_AT_ZERO * np.exp(_AT_THE_MONEY) * units
    for (start, end), most in zip(itertools.pairwise(quotes.starts()), at_the_money, strict=True):
        money = start + quotes.moneyness[start:end].searchsorted(1.0)
        for outward in (np.arange(money - 1, start - 1, -1), np.arange(money, end)):
            is_too_dear[outward] = _in_a_wing(quotes, outward, is_plausible[outward], most)
    return is_too_dear


def _in_a_wing(quotes: Quotes, outward: Array, is_plausible: Array, at_the_money: float) -> Array:
    # It takes three asks in a row to lower the ceiling, since one or two may be too low.
    asks = np.concatenate([[at_the_money] * 3, quotes.ask[outward[is_plausible]]])
    agreed = np.maximum(np.maximum(asks[2:], asks[1:-1]), asks[:-2])
    ceilings = np.minimum.accumulate(agreed)[is_plausible.cumsum()]
    is_too_dear: Array = quotes.bid[outward] > _TOO_DEAR * ceilings
    if not (is_foreign := is_too_dear & ~is_plausible).any():
        return is_too_dear
    # Another series gets cheaper away from the money too, so it is followed up to a jump in vol.
    series = (abs(np.diff(np.log(quotes.high[outward]), prepend=0.0)) > _JUMP).cumsum()
    last_foreign = np.maximum.accumulate(np.where(is_foreign, series, -1))
    return np.asarray(is_too_dear | (series == last_foreign))


def _jumps(quotes: Quotes) -> tuple[Array, Array]:
    """Return the size of each step in the log of the vol along a wing, and which are jumps.

    A jump is told from a sharp turn in a smile by its arbitrage.
    """
    in_one_wing = np.diff(2 * quotes.group + (quotes.moneyness >= 1.0)) == 0
    steps = np.where(in_one_wing, abs(np.diff(np.log(quotes.deviation))), np.nan)
    spreads, is_fair = np.log(quotes.high / quotes.low), are_free_of_arbitrage(quotes)
    is_large = steps > _LEAST_BREAK + spreads[:-1] + spreads[1:]
    return steps, is_large & ~(is_fair[:-1] | is_fair[1:])


def _are_past_a_break(quotes: Quotes) -> Array:
    """Say which quotes lie in a smooth run that does not join the one at the money.

    Far strikes go stale together.
    """
    is_call = quotes.moneyness >= 1.0
    wing = 2 * quotes.group + is_call
    steps, is_a_jump = _jumps(quotes)
    # Where a wing has several jumps, stale quotes lie among live ones, and the fit finds them.
    is_alone = np.bincount(wing[1:], is_a_jump)[wing[1:]] == 1.0
    beside = np.pad(steps, 1, constant_values=np.nan)
    is_a_break = is_a_jump & is_alone & (steps > _SUDDEN * np.maximum(beside[:-2], beside[2:]))
    is_past = np.zeros(len(wing), bool)
    for place in np.flatnonzero(is_a_break):
        is_past |= (wing == wing[place]) & ((np.arange(len(wing)) > place) == is_call)
    return is_past


def are_free_of_arbitrage(quotes: Quotes) -> Array:
    """Say which quotes are in no butterfly of three neighbours that could be bought for nothing."""
    strikes, intrinsic = quotes.moneyness, np.maximum(1.0 - quotes.moneyness, 0.0)
    bids, asks = quotes.bid + intrinsic, quotes.ask + intrinsic
    share = np.nan_to_num((strikes[1:-1] - strikes[:-2]) / (strikes[2:] - strikes[:-2]), nan=0.5)
    is_free = (1.0 - share) * asks[:-2] + share * asks[2:] < bids[1:-1]
    is_free = np.pad(is_free & (quotes.group[:-2] == quotes.group[2:]), 2)
    return np.asarray(~(is_free[:-2] | is_free[1:-1] | is_free[2:]))
