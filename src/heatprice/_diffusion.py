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
        spot, expiry, rate, vol, dividend = market
        mean, deviation = (rate - dividend - vol * vol / 2.0) * expiry, vol * np.sqrt(expiry)
        law = Diffusion(market, np.where(spot > 0.0, spot, 1.0), mean, deviation, rate * expiry)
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
