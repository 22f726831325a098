"""Lookbacks under curves: what the extreme passes a level by is an integral of one-touches.

A touch's chance depends only on the log of its barrier over the spot. So one barrier serves for
all, and the integral runs over the spots of its sweep.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, equal, exp, where
from ...._engine.rows import take
from ...._numerics.cases import replace_where
from ...._numerics.grouping import in_pieces
from ...._numerics.jets import log_change
from ...._numerics.linear import filled, joined, linearly
from ...._reading.watches import Watch
from ....heat._lattice.nodes import REACH
from ....heat._quadrature.rules import gauss
from ....heat._timeline import starts_of
from ....transforms._clock import Curves
from ....transforms._coordinates import MarketData, level_position
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import Greek
from ..._limits import check_deviation
from ..._pillars import pillars
from ..._schedule import Periods
from ..assets import Bond, Spot
from ..base import OnArrays, Position, Reads
from ..derived import Derived, Term
from ..hinge import Hinge
from ..lookback import LookbackClaim
from .barrier import NOTHING, SteppedBarrier
from .base import ROUGHNESS, as_table

# A barrier is sure to be touched, to 1e-12, if the mean path passes it by so many deviations. That
# is within the lattice's own reach, past which it would take the path as deterministic.
_SURE = 7.0
# Gauss's rule has so many points on a panel. The chance of a touch turns where the barrier is at
# the mean path's place on a pillar. A panel there is so many of that time's deviations wide, and
# elsewhere this share of its distance from there. None is wider than ``exp`` allows.
_POINTS, _DEVIATIONS, _SHARE_OF_DISTANCE, _WIDEST = 12, 2.5, 0.7, 6.0
# A spot is moved so far off its barrier, in its log, so that it has not hit it.
_JUST_INSIDE = 1e-14
# Where the noise adds less than this share to the extreme, the path is deterministic.
_NO_NOISE = 1e-9
# Past this deviation, a touch's lattices do not follow the tail that has the weight.
_MOST_DEVIATION = 16.0 + 1e-9
# Each row has about a hundred barriers.
_ROWS_AT_ONCE = 32


class SteppedLookback(LookbackClaim):
    def overshoot(self, side: Real, level: Real) -> list[Position]:
        return [Position(1.0, Passed(side, level)), Position(-1.0, Hinge(side, level))]

    def rises_with_vol(self, market: MarketData) -> Mask:
        """Each payoff is convex in the path."""
        return True

    def size(self, market: MarketData, price: Real) -> Real:
        return ROUGHNESS * (abs(price) + market.spot)


class _MeanPath(NamedTuple):
    """Tables by period. The places are logs, counted toward the side on which the extreme is."""

    ends: Array
    # At each period's end.
    places: Array
    deviations: Array
    # How far the noise of each period alone can carry the path against its drift.
    layers: Array

    @staticmethod
    def of(side: Array, market: MarketData) -> _MeanPath:
        ends = Periods.of([], cast(Array, market.expiry), pillars=pillars(market)).ends
        market = take(market, np.s_[:, None])
        so_far, within = market.between(0.0, ends), market.between(starts_of(ends), ends)
        layers = np.fmin(cast(Array, within.deviation), cast(Array, within.tau / abs(within.drift)))
        places = side[:, None] * cast(Array, so_far.drift)
        return _MeanPath(ends, places, cast(Array, so_far.deviation), layers)

    def sure(self) -> Array:
        """Return the distance within which a barrier is sure to be touched."""
        return np.asarray((self.places - _SURE * self.deviations).max(axis=1, initial=0.0))

    def panels(self, side: Array, start: Array) -> tuple[Array, Array, Array]:
        """Return the row, the start and the width of each panel of distances, from some start."""
        # A maximum's weight grows with the barrier, and so lies further out.
        reach = REACH + self.deviations * (side[:, None] > 0.0)
        furthest = np.maximum(starts_of(self.places), self.places)
        end = (furthest + reach * self.deviations).max(axis=1)
        turns = np.hstack([starts_of(self.places), self.places[:, -1:]])
        blurs = np.maximum(starts_of(self.deviations), self.layers)
        blurs = np.hstack([np.where(blurs > 0.0, blurs, np.inf), self.deviations[:, -1:]])

        found: list[tuple[Array, Array, Array]] = []
        rows = np.arange(len(start))
        while not found or rows.size:
            is_left = start < end[rows]
            rows, start = rows[is_left], start[is_left]
            distances = _SHARE_OF_DISTANCE * abs(start[:, None] - turns[rows])
            widths = np.maximum(_DEVIATIONS * blurs[rows], distances).min(axis=1, initial=_WIDEST)
            found.append((rows, start, widths))
            start = start + widths
        own, starts, widths = map(np.concatenate, zip(*found, strict=True))
        return own, starts, widths


class Passed(OnArrays):
    """Pays by how much the extreme passes a level, which must not be short of the spot."""

    def __init__(self, side: Real, level: Real) -> None:
        self.side, self.level = side, level

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def _is_deterministic(self, market: MarketData) -> Array:
        has_no_noise = _MeanPath.of(cast(Array, self.side), market).layers.max(axis=1) < _NO_NOISE
        return np.asarray(has_no_noise | (market.spot <= 0.0) | (self.level <= 0.0))

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found, is_known = cast(list[Real], [0.0] * len(greeks)), self._is_deterministic(market)
        found = replace_where(found, is_known, Derived.greeks, _AtZeroVol(self), market, greeks)
        return replace_where(found, ~is_known, Passed._by_touches, self, market, greeks)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        found = _AtZeroVol(self).limits(market, greeks)
        return add_each(no_limits(greeks), found, 1.0 * self._is_deterministic(market))

    def _by_touches(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        check_deviation(market.scale, market.clock, _MOST_DEVIATION)
        pieces = in_pieces(np.arange(len(cast(Array, market.spot))), _ROWS_AT_ONCE)
        tables = [Passed._of_some(*take((self, market), rows), greeks) for rows in pieces]
        return list(np.hstack(tables))

    def _of_some(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        side, path = cast(Array, self.side), _MeanPath.of(cast(Array, self.side), market)
        basis, varied = market_jets(market, greeks)
        nearest = side * cast(Array, level_position(self.level, market.spot))
        move = side * (log_change(varying(basis, "strike", self.level)) - log_change(varied.spot))

        # Up to `start` each barrier is sure to be touched. The level moves one part or the other.
        start = np.maximum(np.maximum(nearest, path.sure()), _JUST_INSIDE)
        is_sure = nearest < path.sure()
        first = nearest + where(is_sure, move, 0.0)
        sure = side * (np.exp(side * start) - exp(side * first))
        rows, distances, weights = _rule(path, side, start, where(is_sure, 0.0, move))

        sides = side[rows]
        touch = Watch(None, 1.0 * (sides < 0.0), np.where(sides > 0.0, 1.0, np.inf), cash=1.0)
        there = take(varied, rows)
        there = there._replace(
            spot=exp(-sides * distances),
            curves=cast(Curves, there.curves)._replace(discounts=False),
        )
        chances = Term(SteppedBarrier(NOTHING, touch), there).price()
        terms = weights * exp(sides * distances) * chances
        rest = linearly(lambda each: np.bincount(rows, each, len(side)), filled(terms))
        price = varied.spot * varied.discount * (sure + rest)
        return as_table(read_greeks(price, varied, greeks), market.spot)


def _rule(path: _MeanPath, side: Array, start: Array, move: Real) -> tuple[Array, Real, Real]:
    """Return the row, the distance and the weight of each point, for a start that moves."""
    own, starts, widths = path.panels(side, start)
    points, weights = gauss(_POINTS)
    rows = [own.repeat(_POINTS)]
    distances: list[Real] = [(starts[:, None] + widths[:, None] * points).ravel()]
    shares: list[Real] = [(widths[:, None] * weights).ravel()]
    # What the move takes off is a panel of no width. Two points are exact to the fourth derivative.
    for point, weight in zip(*gauss(2), strict=True):
        rows.append(np.arange(len(start)))
        distances.append(filled(start + move * float(point)))
        shares.append(filled(0.0 * start - move * float(weight)))
    return np.concatenate(rows), joined(distances), joined(shares)


class _AtZeroVol(Derived):
    """With no vol the extreme comes at a known time: now, on a pillar, or at expiry."""

    def __init__(self, claim: Passed) -> None:
        self.side, self.level = claim.side, claim.level

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        plain = market.without_derivatives()
        path = _MeanPath.of(cast(Array, self.side), plain)
        # Of equal places, the last.
        best = path.places.shape[1] - 1 - path.places[:, ::-1].argmax(axis=1)
        time, place = (table[np.arange(len(best)), best] for table in (path.ends, path.places))
        then = market.until(time)
        is_later = place >= 0.0
        later = where(is_later, exp(then.decay - market.decay), 0.0)

        # If it is now and on the level, then the least noise passes the level.
        now = where(~is_later & equal(plain.spot, self.level), self.side, 0.0)
        return [
            Term(Hinge(self.side, self.level), then, later, strike),
            Term(Spot(), market, now * market.discount),
            Term(Bond(), market, -now * (self.level + strike)),
        ]
