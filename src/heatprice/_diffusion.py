"""The law of the final price, as the integral takes it.

It shares no arithmetic with `MarketData` and the closed forms, so that each checks the other.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ._engine.elementary import EPS, Array
from ._numerics.pillars import Pillars

# The logarithm that stands for a price of zero, which never moves.
LOG_ZERO = -1e300


class Forwards(NamedTuple):
    """Each row's forward rates or variances. Of `pillars`, only the pieces are read."""

    pillars: Pillars
    number: Array | None

    def starts(self) -> Array:
        """Return the times at which the values change, for one row."""
        return self.pillars.functions[0 if self.number is None else int(self.number[0])].starts

    def mean(self, start: Array | float, end: Array, power: float = 1.0) -> Array:
        """Return the mean of a power of the values, or 0 if the two times are equal."""
        numbers = np.zeros(1) if self.number is None else self.number
        numbers, start, end = np.broadcast_arrays(numbers, start, end)
        total = np.empty(end.shape)
        for number in np.unique(numbers):
            starts, values, _ = self.pillars.functions[int(number)]
            sums = np.append(0.0, np.cumsum(np.diff(starts) * values[:-1] ** power))
            rows = numbers == number
            times = np.array([start[rows], end[rows]])
            past_the_last = values[-1] ** power * np.maximum(times - starts[-1], 0.0)
            before, by_the_end = np.interp(times, starts, sums) + past_the_last
            total[rows] = by_the_end - before
        return np.where(end == start, 0.0, total / (end - start))


class SumOfRates(NamedTuple):
    """Some rates, each times a sign. Each is flat, or has forward values."""

    signed: list[tuple[float, Rate]]

    def starts(self) -> Array:
        curves = [rate for _, rate in self.signed if not isinstance(rate, np.ndarray)]
        return np.concatenate([np.zeros(1), *(curve.starts() for curve in curves)])

    def mean(self, start: Array | float, end: Array) -> Array:
        total = np.zeros(np.shape(end))
        for sign, rate in self.signed:
            total = total + sign * (rate if isinstance(rate, np.ndarray) else rate.mean(start, end))
        return total


Rate: TypeAlias = Array | Forwards | SumOfRates


class Abroad(NamedTuple):
    """A quanto's numbers, and the asset's own yield if that is flat."""

    foreign_rate: Array
    fx_vol: Array
    correlation: Array
    dividend: Array

    def lag(self, rate: Array, vol: Array, dividend: Array) -> Array:
        """Return by how much the asset's drift is below the rate at home."""
        covariance = self.correlation * vol * self.fx_vol
        return np.asarray(dividend + (rate - self.foreign_rate) + covariance)


class CurveRows(NamedTuple):
    """Each is None if its number is flat."""

    rate: Forwards | SumOfRates | None
    vol: Forwards | None
    dividend: Forwards | SumOfRates | None
    # The time from now at which the market starts.
    start: Array | float = 0.0
    abroad: Abroad | None = None
    # A second asset's yield.
    dividend2: Forwards | None = None

    def pillars(self) -> Array:
        """Return the times at which any of one row's curves changes."""
        starts = [curve.starts() for curve in (self.rate, self.vol, self.dividend) if curve]
        return np.unique(np.concatenate([np.zeros(1), *starts]))[1:]


class MarketRows(NamedTuple):
    """Under curves, the rate, the vol and the dividend are the averages over this part's time."""

    spot: Array
    expiry: Array
    rate: Array
    vol: Array
    dividend: Array
    curves: CurveRows | None = None

    def between(self, start: Array | float, end: Array) -> MarketRows:
        """Return the market over a part of the life, from the same spot."""
        part = self._replace(expiry=end - start)
        if (curves := self.curves) is None:
            return part
        times = curves.start + start, curves.start + end
        rate = curves.rate.mean(*times) if curves.rate else self.rate
        vol = np.sqrt(curves.vol.mean(*times)) if curves.vol else self.vol
        flat_dividend = (curves.abroad or self).dividend
        dividend = curves.dividend.mean(*times) if curves.dividend else flat_dividend
        if curves.abroad:
            mean_vol = curves.vol.mean(*times, power=0.5) if curves.vol else vol
            dividend = curves.abroad.lag(rate, mean_vol, dividend)
        curves = curves._replace(start=times[0])
        return part._replace(rate=rate, vol=vol, dividend=dividend, curves=curves)

    def under(self, curves: CurveRows) -> MarketRows:
        """Return the market with what these give, in the place of its own numbers."""
        return self._replace(curves=curves).between(0.0, self.expiry)

    def rates(self) -> tuple[Rate, Rate]:
        """Return the rate and the dividend: as curves, where they are."""
        if (curves := self.curves) is None:
            return self.rate, self.dividend
        return curves.rate or self.rate, curves.dividend or self.dividend

    def with_rates(self, rate: Rate, dividend: Rate) -> MarketRows:
        """Return the market with these in the place of its own. Its vol must be flat."""
        rate, dividend = SumOfRates([(1.0, rate)]), SumOfRates([(1.0, dividend)])
        market = self.under(CurveRows(rate, None, dividend))
        return market if self.curves else market._replace(curves=None)

    def seen_from_home(self, abroad: Abroad) -> MarketRows:
        """Return the market of a foreign asset that is paid one for one at home."""
        if self.curves is None:
            return self._replace(dividend=abroad.lag(self.rate, self.vol, self.dividend))
        return self.under(self.curves._replace(abroad=abroad))

    @property
    def growth(self) -> Array:
        """The log of the forward over the spot."""
        return np.asarray((self.rate - self.dividend) * self.expiry)

    @property
    def decay(self) -> Array:
        """Minus the log of the discount."""
        return np.asarray(self.rate * self.expiry)


class Diffusion(NamedTuple):
    """At expiry, y is normal with this mean and deviation. `decay` discounts.

    The price is ``spot * exp(y) - shift``, or if `is_normal` just y.
    """

    market: MarketRows
    spot: Array
    mean: Array
    deviation: Array
    decay: Array
    shift: Array | None = None
    is_normal: bool = False

    @staticmethod
    def of(market: MarketRows) -> Diffusion:
        mean = (market.rate - market.dividend - market.vol * market.vol / 2.0) * market.expiry
        deviation = market.vol * np.sqrt(market.expiry)
        spot = np.where(market.spot > 0.0, market.spot, 1.0)
        law = Diffusion(market, spot, mean, deviation, market.decay)
        return law.with_moments(mean, deviation)

    def in_market(self, **changes: Array) -> Diffusion:
        """Return the lognormal law in a market that differs from this one's by these numbers."""
        return Diffusion.of(self.market._replace(**changes))  # type: ignore[arg-type]

    def with_moments(self, mean: Array, deviation: Array) -> Diffusion:
        alive = self.market.spot > 0.0
        return self._replace(mean=np.where(alive, mean, LOG_ZERO), deviation=deviation * alive)

    def is_straight(self) -> Array:
        """Say where floats cannot tell the path from a straight line."""
        straight: Array = self.deviation <= EPS * abs(self.mean) + 1e-30
        return straight
