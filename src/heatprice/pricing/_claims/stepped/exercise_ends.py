"""The spots between which it is best to exercise now, on a stock that pays cash."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real, maximum, where
from ...._engine.rows import take
from ...._numerics.cases import replace_where
from ...._numerics.grouping import Alike, in_pieces
from ...._reading.schedules import Dividend
from ....heat._obstacle.budget import Accuracy
from ....transforms._cash_dividends import present_value
from ....transforms._coordinates import MarketData
from ..american import warn_of_no_boundary
from .american import OnCashDividends

# The ends are looked for within this log of the strike. Beyond it, they are taken as 0 and inf.
_MARGIN = 14.0
# With no more deviation than this, or a drift of so many deviations, they are those of a
# deterministic path.
_NO_DEVIATION, _ALL_DRIFT = 1e-5, 40.0
# Those are looked for at so many points, and then by so many halvings. Where each point takes a
# price, there are fewer.
_FINELY, _ROUGHLY, _ROWS_AT_ONCE = (1401, 48), (141, 24), 32
# Before an ex-date at a time t, exercise gains about ``rate * vol * t**1.5`` of the strike beside
# the boundary. The panels cannot tell less than this from their rounding.
_LEAST_GAIN = 1e-9
# An imminent ex-date is put off to three seconds, so that the interest until then survives the
# rounding. None is imminent beyond eight hours.
_SOONEST, _LATEST = 1e-7, 2.0**-10
# A call is held within about so many deviations above the price at which it pays to take the
# dividend.
_WAITING = 3.0


def exercise_ends(claim: OnCashDividends, market: MarketData) -> list[Real]:
    """Return the lower end and the upper, or NaN. Each row has a dividend to come.

    A put may have a second range, beside a spot of zero. The higher one is returned.
    """
    strike = cast(Array, claim.european.strike)
    unit = np.where(strike > 0.0, strike, 1.0)
    held = present_value(market, [] if claim.cash.drop else claim.cash.dividends)
    escrow = np.zeros(len(unit)) + cast(Array, held)
    is_deterministic = cast(
        Array,
        (market.deviation <= _NO_DEVIATION) | (abs(market.growth) > _ALL_DRIFT * market.deviation),
    )
    soon = _soon(claim, market)
    is_imminent = ~is_deterministic & cast(Array, claim.times_around(soon)[0] > 0.0)

    x = np.empty((2, len(unit)))
    for rows in in_pieces(is_deterministic.nonzero()[0], _ROWS_AT_ONCE):
        x[:, rows] = _searched(_is_best_now, _FINELY, *take((claim, market, unit, escrow), rows))
    for alike in Alike.among(is_imminent.nonzero()[0], [soon[is_imminent]]).runs():
        for rows in in_pieces(alike, _ROWS_AT_ONCE):
            test = functools.partial(_is_best_before, soon[rows[0]])
            x[:, rows] = _searched(test, _ROUGHLY, *take((claim, market, unit, escrow), rows))
    if (rows := (~is_deterministic & ~is_imminent).nonzero()[0]).size:
        x[:, rows] = _by_steps(*take((claim, market._replace(spot=unit)), rows))
    return list(np.where(x == -np.inf, 0.0, escrow + unit * np.exp(x)))


def _by_steps(claim: OnCashDividends, market: MarketData) -> Array:
    """The spot is what is lognormal, and the ends are logs over that."""
    ends = np.full((2, len(cast(Array, market.spot))), np.nan)
    is_lost = np.ones(ends.shape[1], bool)
    for rows, own, solution in claim.last_steps(
        market, Accuracy.ALL, claim.european.strike, _MARGIN
    ):
        ends[:, rows], is_lost[rows] = solution.highest_contact(own), False
    if is_lost.any():
        warn_of_no_boundary(take(market, is_lost))
    return ends


def _soon(claim: OnCashDividends, market: MarketData) -> Array:
    """Return the time within which an ex-date is too near for the panels, as a power of two."""
    rate, dividend = cast("tuple[Array, Array]", (market.rate, market.dividend))
    earned = np.where(cast(Array, claim.european.sign) > 0.0, dividend, rate)
    gain = abs(np.where(earned == 0.0, rate - dividend, earned)) * cast(Array, market.vol)
    soon: Array = np.exp2(np.ceil(np.log2(_LEAST_GAIN / gain) / 1.5)).clip(_SOONEST, _LATEST)
    return soon


def _is_best_now(claim: OnCashDividends, market: MarketData) -> Array:
    return np.asarray(claim.best_time(market).time == 0.0)


def _is_best_before(soon: float, claim: OnCashDividends, market: MarketData) -> Array:
    """Now must be the best time up to then, and it must be sure not to be held beyond."""
    expiry = np.minimum(cast(Array, market.expiry), soon)
    soonest = np.minimum(_SOONEST, expiry)
    dividends = [
        Dividend(where(time > 0.0, maximum(time, soonest), time), amount)
        for time, amount in claim.cash.dividends
    ]
    claim = OnCashDividends(claim.plain, claim.cash._replace(dividends=dividends))
    may_be = _is_best_now(claim, market.between(0.0, expiry))
    deviation = cast(Array, market.vol) * np.sqrt(cast(Array, claim.times_around(soon)[0]))
    worse = market.spot * np.exp(-_WAITING * deviation * cast(Array, claim.european.sign > 0.0))
    never = cast(Real, np.full(len(may_be), np.inf))
    end = replace_where(
        never, may_be, OnCashDividends.ending, claim, market._replace(spot=worse), soon
    )
    return np.asarray(end < np.inf)


def _searched(
    test: Callable[[OnCashDividends, MarketData], Array],
    effort: tuple[int, int],
    claim: OnCashDividends,
    market: MarketData,
    unit: Array,
    escrow: Array,
) -> Array:
    """Return the ends of the highest range of spots that pass a test."""

    def is_exercised(x: Array) -> Array:
        rows = np.tile(np.arange(len(unit)), len(x))
        there = take(market, rows)._replace(spot=(escrow + unit * np.exp(x)).ravel())
        return test(take(claim, rows), there).reshape(x.shape)

    points, halvings = effort
    grid = np.linspace(-_MARGIN, _MARGIN, points)
    is_in = is_exercised(grid[:, None] + np.zeros(len(unit)))
    place = np.arange(points)[:, None]
    top = np.where(is_in, place, -1).max(axis=0)
    bottom = np.where(~is_in & (place < top), place, -1).max(axis=0) + 1
    inside = grid[[bottom, top]]
    step = (grid[1] - grid[0]) * np.array([[-1.0], [1.0]])
    for _ in range(halvings):
        step = 0.5 * step
        inside = np.where(is_exercised(inside + step), inside + step, inside)
    ends = np.where([bottom == 0, top == points - 1], [[-np.inf], [np.inf]], inside)
    return np.where(top < 0, np.nan, ends)
