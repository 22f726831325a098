"""A European claim whose barriers are watched on some dates, and cash that is paid at their hit."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, minimum, where
from ...._engine.rows import take
from ...._reading.dates import Dates
from ....heat._lattice.cuts import above
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.nodes import Lattice, reach
from ....transforms._coordinates import MarketData
from ..base import Claim
from .grids import LEAST_DEVIATION
from .on_dates import OnDates
from .payoffs import Final
from .sweep import Axes, Event, on
from .zero_vol import Outcome, by_date, forwards

# With less deviation than this, floats cannot tell on which side of a barrier a path is.
_UNRESOLVED = 1e-12


class DiscreteBarrier(OnDates):
    """Pays the inner claim if no barrier is hit. Or if `at_hit`, that is cash, and is paid then."""

    def __init__(
        self, inner: Claim, dates: Dates, lower: Real, upper: Real, at_hit: bool = False
    ) -> None:
        super().__init__(inner, dates)
        self.lower, self.upper, self.at_hit = lower, upper, at_hit

    def rises_with_vol(self, market: MarketData) -> Mask:
        return False

    def _event(self, axes: Axes, change: Real) -> Event:
        return _Watch(self, axes)

    def _at_expiry(self, final: Final, leg: LastLeg, is_listed: bool) -> tuple[Real, Real]:
        if not is_listed:
            value, at_zero = super()._at_expiry(final, leg, is_listed)
            return (0.0 * value, 0.0) if self.at_hit else (value, at_zero)
        within = leg._replace(lower=self.lower, upper=self.upper)
        value, at_zero = super()._at_expiry(final, within, is_listed)
        if self.at_hit:
            return final.expected(leg) - value, where(self.lower > 0.0, 1.0, 0.0)
        return value, where(self.lower > 0.0, 0.0, at_zero)

    def _least_level(self) -> Real:
        return where(self.lower > 0.0, self.lower, self.upper)

    def _is_hit(self, prices: Real) -> Array:
        """A lower barrier of 0 is none, even for a price of 0."""
        return cast(Array, ((prices <= self.lower) & (self.lower > 0.0)) | (prices >= self.upper))

    def _is_deterministic(self, market: MarketData) -> Array:
        is_deterministic = super()._is_deterministic(market)
        # However small the vol, a path that may pass on either side of a barrier is not
        # deterministic.
        is_minute = (
            is_deterministic
            & (market.deviation > _UNRESOLVED)
            & (market.deviation < LEAST_DEVIATION)
        )
        if (rows := np.flatnonzero(cast(Array, is_minute))).size:
            is_deterministic[rows] = ~by_date(DiscreteBarrier._is_near, *take((self, market), rows))
        return (
            is_deterministic | self._is_hit(market.spot)
            if self.dates.has_today
            else is_deterministic
        )

    def _is_near(self, market: MarketData) -> Array:
        times = self.dates.in_life(self.dates.coming, market.expiry)
        path, deviation = forwards(market, self.drops, times), market.vol * reach(times, 0.0)
        gaps = np.minimum(abs(np.log(path / self.lower)), abs(np.log(path / self.upper)))
        found: Array = ((gaps < deviation) & (times <= market.expiry)).any(axis=1)
        return found

    def _first_hit(self, market: MarketData) -> Array:
        """Return the time at which a deterministic path hits a barrier, or inf."""
        times = self.dates.in_life(self.dates.times[self.dates.times >= 0.0], market.expiry)
        is_hit = self._is_hit(forwards(market, self.drops, times)) & (times <= market.expiry)
        found: Array = np.where(is_hit, times, np.inf).min(axis=1, initial=np.inf)
        return found

    def _outcome(self, market: MarketData) -> Outcome:
        time = by_date(DiscreteBarrier._first_hit, self, market)
        end = minimum(time, market.expiry)
        if self.at_hit:
            return Outcome(end, 1.0 * (time < np.inf), time == 0.0)
        return Outcome(end, 1.0 * (time == np.inf))


class _Watch(Event):
    """Outside the barriers, the value becomes that of what is paid at the hit."""

    def __init__(self, claim: DiscreteBarrier, axes: Axes) -> None:
        self.has_floor, market = claim.lower > 0.0, axes.market
        self.lower, self.upper = (
            (log(x) - axes.centres) / market.vol for x in (claim.lower, claim.upper)
        )
        self.paid = exp(-market.rate * axes.times) if claim.at_hit else None

    def on_lattice(self, step: int, lattice: Lattice, value: Real) -> Real:
        weights = above(lattice, on(step, self.lower)) - above(lattice, on(step, self.upper))
        if self.paid is None:
            return value * weights
        return (value - on(step, self.paid)) * weights + on(step, self.paid)

    def at_zero(self, step: int, value: Real) -> Real:
        return where(self.has_floor, 0.0 if self.paid is None else on(step, self.paid), value)
