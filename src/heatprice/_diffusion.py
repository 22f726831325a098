"""The law of the final price, as the integral takes it.

It shares no arithmetic with `MarketData` and the closed forms, so that each checks the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._engine.elementary import EPS, Array

# The logarithm that stands for a price of zero, which never moves.
LOG_ZERO = -1e300


class MarketRows(NamedTuple):
    spot: Array
    expiry: Array
    rate: Array
    vol: Array
    dividend: Array

    def between(self, start: Array | float, end: Array) -> MarketRows:
        """Return the market over a part of the life, from the same spot."""
        return self._replace(expiry=end - start)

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
        return Diffusion.of(self.market._replace(**changes))

    def with_moments(self, mean: Array, deviation: Array) -> Diffusion:
        alive = self.market.spot > 0.0
        return self._replace(mean=np.where(alive, mean, LOG_ZERO), deviation=deviation * alive)

    def is_straight(self) -> Array:
        """Say where floats cannot tell the path from a straight line."""
        straight: Array = self.deviation <= EPS * abs(self.mean) + 1e-30
        return straight
