"""The change of variables from a market to the heat equation, and back.

With ``tau = vol**2 T / 2`` and ``x = ln(F / K) - tau``, where F is the forward, a price is
``K exp(-rT) h(x, tau)``, and h obeys ``h_tau = h_xx``. The public frames and every price use the
maps in this module.
"""

from __future__ import annotations

from typing import NamedTuple

from .._engine.elementary import LARGEST, Real, copysign, exp, expm1, log1p, minimum, sqrt
from .._numerics.cases import where_not
from .._numerics.jets import value_of, with_value
from .._numerics.logarithms import log_ratio

# Beyond this growth, the forward is too far from the spot to be built from it.
_MOST_GROWTH = 0.7


class MarketData(NamedTuple):
    """A forward is held as a spot whose dividend equals the rate."""

    spot: Real
    expiry: Real
    rate: Real
    vol: Real
    dividend: Real

    def between(self, start: Real, end: Real) -> MarketData:
        """Return the market over a part of the life, from the same spot.

        This is the only way to another expiry, so that no formula assumes that the rates and the
        vol are the same in all parts. The two times may be tables, with a column for each part.
        """
        return MarketData(self.spot, end - start, self.rate, self.vol, self.dividend)

    def until(self, time: Real) -> MarketData:
        """Return the part of the life up to a time, which draws nearer as the expiry does."""
        return self.between(0.0, with_value(self.expiry, time))

    def without_derivatives(self) -> MarketData:
        return MarketData._make(map(value_of, self))

    @property
    def tau(self) -> Real:
        """The time of the heat equation. The kernel's variance is twice this."""
        return 0.5 * self.vol * self.vol * self.expiry

    @property
    def deviation(self) -> Real:
        """``sqrt(2 tau)``, the kernel's standard deviation, without squaring a tiny vol."""
        return sqrt(self.expiry) * self.vol

    @property
    def growth(self) -> Real:
        """``ln(F / S)``."""
        return (self.rate - self.dividend) * self.expiry

    @property
    def drift(self) -> Real:
        """What x adds to ``ln(S / K)``: the mean of the log of the final price over the spot."""
        return self.growth - self.tau

    @property
    def decay(self) -> Real:
        """Minus the log of the discount."""
        return self.rate * self.expiry

    @property
    def discount(self) -> Real:
        return exp(-self.decay)

    @property
    def dividend_discount(self) -> Real:
        """The present value of the asset at expiry, over the spot."""
        return exp(-(self.dividend * self.expiry))


class Moneyness(NamedTuple):
    """The forward against a strike. Each amount, times `discount`, is a present value."""

    # ``ln(F / K)``, and its size.
    log: Real
    distance: Real
    # ``F - K``, ``min(F, K)``, F and K.
    excess: Real
    smaller: Real
    forward: Real
    strike: Real
    discount: Real


def moneyness(market: MarketData, strike: Real) -> Moneyness:
    """Place the forward against a strike. A strike of zero lies below every forward.

    ``F - K`` is built from ``S - K`` and ``expm1``, so that it keeps its digits near the money and
    is exact at expiry. The logarithm is taken of that difference, not of a rounded quotient.
    """
    gain = market.spot * expm1(market.growth)
    forward, excess = market.spot + gain, (market.spot - strike) + gain
    smaller = minimum(forward, strike)
    relative = abs(excess) / smaller
    distance = log1p(relative)
    x = copysign(distance, excess)
    found = Moneyness(x, distance, excess, smaller, forward, strike, market.discount)
    usual = (abs(market.growth) <= _MOST_GROWTH) & (relative <= LARGEST)
    return where_not(found, usual, _from_present_values, market, strike)


def _from_present_values(market: MarketData, strike: Real) -> Moneyness:
    """Far from the spot the forward would cancel or overflow; its present value does neither."""
    x = log_ratio(market.spot, strike) + market.growth
    asset, cash = market.spot * market.dividend_discount, strike * market.discount
    return Moneyness(x, abs(x), asset - cash, minimum(asset, cash), asset, cash, 1.0)


def level_position(level: Real, spot: Real) -> Real:
    """Return ``ln(level / spot)``. A level of 0 lies below every spot."""
    return -log_ratio(spot, level)
