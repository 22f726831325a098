"""The change of variables from a market to the heat equation, and back.

With ``tau = vol**2 T / 2`` and ``x = ln(F / K) - tau``, where F is the forward, a price is
``K exp(-rT) h(x, tau)``, and h obeys ``h_tau = h_xx``. Under curves, each product with T is an
integral over time. The public frames and every price use the maps in this module.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._engine.elementary import (
    LARGEST,
    Array,
    Real,
    copysign,
    exp,
    expm1,
    log1p,
    minimum,
    sqrt,
    where,
)
from .._numerics.cases import where_not
from .._numerics.jets import Jet, value_of, with_value
from .._numerics.logarithms import log_ratio
from ._clock import Curves, Weighted

# Beyond this growth, the forward is too far from the spot to be built from it.
_MOST_GROWTH = 0.7


class MarketData(NamedTuple):
    """A forward is held as a spot whose dividend equals the rate.

    With `curves`, the three numbers are only averages over the row's whole life. What holds in this
    part of it is in the properties, and in `averaged` and `now`.
    """

    spot: Real
    expiry: Real
    rate: Real
    vol: Real
    dividend: Real
    curves: Curves | None = None

    @staticmethod
    def by_name() -> MarketData:
        """Return a market with each number's name in its place, as a `Relation` takes it."""
        return MarketData._make([*MarketData._fields[:-1], None])

    @staticmethod
    def on_a_forward(forward: Real, deviation: Real) -> MarketData:
        """Return the market that has no rates, and no more to it than these two."""
        return MarketData(spot=forward, expiry=1.0, rate=0.0, vol=deviation, dividend=0.0)

    @property
    def numbers(self) -> list[Real]:
        return [self.spot, self.expiry, self.rate, self.vol, self.dividend]

    def with_curves(self, curves: Curves) -> MarketData:
        """Return the market under curves, of which its own numbers must be the averages."""
        pairs = (curves.rate, self.rate), (curves.vol, self.vol), (curves.dividend, self.dividend)
        rate, vol, dividend = (curve and curve.averaging(average) for curve, average in pairs)
        second = curves.dividend2 and curves.dividend2.averaging(curves.dividend2.average)
        return self._replace(curves=Curves(rate, vol, dividend, dividend2=second))

    def between(self, start: Real, end: Real) -> MarketData:
        """Return the market over a part of the life, from the same spot.

        This is the only way to another expiry, so that no formula assumes that the rates and the
        vol are the same in all parts. The two times may be tables, with a column for each part.
        """
        curves = self.curves and self.curves.between(start, end)
        return MarketData(self.spot, end - start, self.rate, self.vol, self.dividend, curves)

    def until(self, time: Real) -> MarketData:
        """Return the part of the life up to a time, which draws nearer as the expiry does."""
        return self.between(0.0, with_value(self.expiry, time))

    def weighted(self, time: Real, cumulative: Callable[[Array], Array]) -> MarketData:
        """Return the life with a weight at each time, which comes to so much time in all.

        `cumulative` gives the weight's integral up to a table of times. Only curves need it.
        """
        curves = self.curves and self.curves._replace(part=Weighted(cumulative))
        return MarketData(self.spot, time, self.rate, self.vol, self.dividend, curves)

    def without_derivatives(self) -> MarketData:
        return MarketData._make([*map(value_of, self.numbers), self.curves])

    def now(self) -> MarketData:
        """Return the flat market that has the rates and the vol with which this one starts."""
        if self.curves is None:
            return self
        levels = self.curves.now(self.rate, self.vol, self.dividend)
        return MarketData(self.spot, self.expiry, *levels)

    def averaged(self) -> MarketData:
        """Return the flat market that has the same forward, discount and variance.

        It prices what is paid on the final price, and nothing that depends on the path.
        """
        curves, length = self.curves, self.expiry
        if curves is None:
            return self
        if curves.part is None and curves.quanto is None and not isinstance(length, Jet):
            return self._replace(curves=None)
        now, has_length = self.now(), length > 0.0
        rate = where(has_length, self.rate + curves.more_rate(length) / length, now.rate)
        more_dividend = curves.more_dividend(length, self.vol) / length
        dividend = where(has_length, self.dividend + more_dividend, now.dividend)
        vol = self.vol
        if curves.vol is not None:
            vol = where(self.clock > 0.0, self.scale * sqrt(self.clock / length), now.vol)
            # The whole life's is known already, to the last digit.
            vol = vol if curves.part else with_value(vol, value_of(self.vol))
        return MarketData(self.spot, length, rate, vol, dividend)

    @property
    def clock(self) -> Real:
        """The variance, over the square of the `scale`. With a flat vol, it is the time."""
        return self.expiry if self.curves is None else self.curves.clock(self.expiry)

    @property
    def scale(self) -> Real:
        """What vega moves the deviation in proportion to. A flat vol is its own."""
        return self.vol if self.curves is None else self.curves.scale(self.vol)

    @property
    def tau(self) -> Real:
        """The time of the heat equation. The kernel's variance is twice this."""
        scale = self.scale
        return 0.5 * scale * scale * self.clock

    @property
    def deviation(self) -> Real:
        """``sqrt(2 tau)``, the kernel's standard deviation, without squaring a tiny vol."""
        return sqrt(self.clock) * self.scale

    @property
    def growth(self) -> Real:
        """``ln(F / S)``."""
        growth = (self.rate - self.dividend) * self.expiry
        if (curves := self.curves) is None:
            return growth
        return growth + (
            curves.more_rate(self.expiry) - curves.more_dividend(self.expiry, self.vol)
        )

    @property
    def forward(self) -> Real:
        return self.spot * exp(self.growth)

    @property
    def drift(self) -> Real:
        """What x adds to ``ln(S / K)``: the mean of the log of the final price over the spot."""
        return self.growth - self.tau

    @property
    def decay(self) -> Real:
        """Minus the log of the discount."""
        decay = self.rate * self.expiry
        if (curves := self.curves) is None:
            return decay
        return decay + curves.more_rate(self.expiry) if curves.discounts else 0.0 * decay

    @property
    def discount(self) -> Real:
        return exp(-self.decay)

    @property
    def dividend_discount(self) -> Real:
        """The present value of the asset at expiry, over the spot."""
        paid = self.dividend * self.expiry
        if self.curves is not None:
            paid = paid + self.curves.more_dividend(self.expiry, self.vol)
        return exp(-paid)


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
