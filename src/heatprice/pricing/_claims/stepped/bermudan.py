"""A call or a put that may be exercised on some dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, maximum, where
from ...._engine.pointwise import pointwise
from ...._numerics.cases import replace_where
from ...._numerics.jets import value_of
from ...._reading.time_rounding import latest_same, on_expiry
from ....heat._lattice.nodes import Lattice
from ....heat._lattice.raised import raised
from ....heat._lattice.sweep import bounded_exp
from ....transforms._cash_dividends import present_value
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import PRICE, PRICE_ALONE, Greek
from ..derived import Changed
from ..hinge import Hinge
from .on_dates import OnDates
from .sweep import Axes, Event, on
from .zero_vol import Outcome, by_date, forwards, left_in_escrow, until


class DiscreteExercise(OnDates):
    """Pays what a hinge does, on whichever of its dates the holder chooses, or at expiry."""

    inner: Hinge

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        if not self.dates.has_today:
            return super().greeks(market, greeks)
        needed = list(dict.fromkeys([greeks[0]._replace(orders=PRICE), *greeks]))
        held = dict(zip(needed, super().greeks(market, needed), strict=True))
        is_exercised = self._gain_today(market) > held[needed[0]]
        now = Changed(self.inner, until, Outcome(0.0, 1.0, True), [], self.escrow)
        return replace_where(
            [held[g] for g in greeks], is_exercised, Changed.greeks, now, market, greeks
        )

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        if not self.dates.has_today:
            return super().limits(market, greeks)
        is_held = self._gain_today(market) <= super().greeks(market, PRICE_ALONE)[0]
        return add_each(no_limits(greeks), super().limits(market, greeks), where(is_held, 1.0, 0.0))

    def _floor(self, market: MarketData) -> Real:
        return 0.0 if self.drops else pointwise(Hinge.value, self.inner, market)

    def _gain_today(self, market: MarketData) -> Real:
        whole_spot = market.spot + present_value(market, self.escrow)
        return self.inner.sign * (whole_spot - self.inner.strike)

    def strikes(self, market: MarketData, times: Array, change: Real = 0.0) -> Real:
        """Return the strike at each time, less the escrow, which exercise delivers too."""
        strike = self.inner.strike + change
        if not self.escrow:
            return strike
        then = market.between(0.0, times)
        return strike - left_in_escrow(market, then, self.escrow) * exp(then.growth)

    def _event(self, axes: Axes, change: Real) -> Event:
        return _Exercise(self, axes, change)

    def _is_european(self, market: MarketData) -> Array:
        """Say where no date is left before expiry, or waiting always earns more than exercise."""
        has_no_date = latest_same(self.dates.coming.min(initial=np.inf)) >= market.expiry
        if self.escrow:
            return cast(Array, has_no_date)
        is_call = self.inner.sign > 0.0
        earned = where(is_call, market.dividend, market.rate)
        lost = where(is_call, market.rate, market.dividend)
        return cast(Array, has_no_date | ((earned <= 0.0) & (earned <= lost)))

    def _is_deterministic(self, market: MarketData) -> Array:
        is_deterministic = super()._is_deterministic(market)
        return is_deterministic if self.drops else is_deterministic | self._is_european(market)

    def _best_time(self, market: MarketData) -> Array:
        """On a deterministic path, take the greatest present value, and of equal ones the last."""
        times = cast(Array, on_expiry(np.append(np.inf, self.dates.coming[::-1]), market.expiry))
        path = forwards(market, self.drops, times)
        gains = self.inner.sign * (path - self.strikes(market, times))
        best = np.argmax(cast(Array, maximum(gains, 0.0) * exp(-market.rate * times)), axis=1)
        found: Array = times[np.arange(len(best)), best]
        return found

    def ending(self, market: MarketData, soon: float) -> Array:
        """The best of the imminent dates must also beat waiting for the others."""
        [paid] = self.when_ended(market, soon, PRICE_ALONE)
        [held] = self.later(soon).greeks(self.once_paid(market, soon), PRICE_ALONE)
        return np.where(cast(Array, paid > held), super().ending(market, soon), np.inf)

    def _outcome(self, market: MarketData) -> Outcome:
        outcome = super()._outcome(market)
        may_be_early = ~self._is_european(market) | bool(self.drops)
        time = replace_where(
            outcome.time, may_be_early, by_date, DiscreteExercise._best_time, self, market
        )
        return outcome._replace(time=time)


class _Exercise(Event):
    """The value is raised to what exercise pays."""

    def __init__(self, claim: DiscreteExercise, axes: Axes, change: Real) -> None:
        self.sign, decay = claim.inner.sign, axes.market.rate * axes.times
        # With its centres discounted, the axes give present values.
        self.axes = axes._replace(centres=axes.centres - decay)
        self.cash = claim.strikes(axes.market, axes.times, change) * exp(-decay)

    def on_lattice(self, step: int, lattice: Lattice, value: Real) -> Real:
        asset, cash = bounded_exp(self.axes.log_prices(step, lattice)), on(step, self.cash)
        return raised(value, self.sign * (asset - cash), abs(cast(Array, value_of(cash))))

    def at_zero(self, step: int, value: Real) -> Real:
        return maximum(value, -self.sign * on(step, self.cash))
