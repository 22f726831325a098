"""The spots between which it is best to exercise now, on a stock that pays cash."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real
from ...._engine.rows import take
from ...._numerics.grouping import in_pieces
from ....heat._obstacle.effort import Aim
from ....transforms._cash_dividends import present_value
from ....transforms._coordinates import MarketData
from ..american import warn_of_no_boundary
from .claim import OnCashDividends

# The ends are looked for within this log of the strike. Beyond it, they are taken as 0 and inf.
_MARGIN = 14.0
# With no more spread than this, or a drift of so many spreads, they are those of a certain path.
_NO_SPREAD, _ALL_DRIFT = 1e-5, 40.0
_GRID, _HALVINGS, _ROWS_AT_ONCE = np.linspace(-_MARGIN, _MARGIN, 1401), 48, 32


def exercise_ends(claim: OnCashDividends, market: MarketData) -> list[Real]:
    """Return the lower end and the upper, or NaN. Each row has a dividend to come.

    A put may have a second range, beside a spot of zero. The higher one is returned.
    """
    strike = cast(Array, claim.european.strike)
    unit = np.where(strike > 0.0, strike, 1.0)
    held = present_value(market, [] if claim.cash.drop else claim.cash.dividends)
    escrow = np.zeros(len(unit)) + cast(Array, held)
    is_certain = cast(
        Array, (market.spread <= _NO_SPREAD) | (abs(market.growth) > _ALL_DRIFT * market.spread)
    )
    x = np.empty((2, len(unit)))
    for rows in in_pieces(is_certain.nonzero()[0], _ROWS_AT_ONCE):
        x[:, rows] = _when_certain(*take((claim, market, unit, escrow), rows))
    if (rows := (~is_certain).nonzero()[0]).size:
        x[:, rows] = _by_steps(*take((claim, market._replace(spot=unit)), rows))
    return list(np.where(x == -np.inf, 0.0, escrow + unit * np.exp(x)))


def _by_steps(claim: OnCashDividends, market: MarketData) -> Array:
    """The spot is what is lognormal, and the ends are logs over that."""
    ends = np.full((2, len(cast(Array, market.spot))), np.nan)
    is_lost = np.ones(ends.shape[1], bool)
    for rows, own, solution in claim.last_steps(market, Aim.ALL, claim.european.strike, _MARGIN):
        ends[:, rows], is_lost[rows] = solution.highest_contact(own), False
    if is_lost.any():
        warn_of_no_boundary(take(market, is_lost))
    return ends


def _when_certain(claim: OnCashDividends, market: MarketData, unit: Array, escrow: Array) -> Array:
    def is_exercised(x: Array) -> Array:
        rows = np.tile(np.arange(len(unit)), len(x))
        there = take(market, rows)._replace(spot=(escrow + unit * np.exp(x)).ravel())
        return np.asarray(take(claim, rows).best_time(there).time == 0.0).reshape(x.shape)

    is_in = is_exercised(_GRID[:, None] + np.zeros(len(unit)))
    place = np.arange(len(_GRID))[:, None]
    top = np.where(is_in, place, -1).max(axis=0)
    bottom = np.where(~is_in & (place < top), place, -1).max(axis=0) + 1
    inside = _GRID[[bottom, top]]
    step = (_GRID[1] - _GRID[0]) * np.array([[-1.0], [1.0]])
    for _ in range(_HALVINGS):
        step = 0.5 * step
        inside = np.where(is_exercised(inside + step), inside + step, inside)
    ends = np.where([bottom == 0, top == len(_GRID) - 1], [[-np.inf], [np.inf]], inside)
    return np.where(top < 0, np.nan, ends)
