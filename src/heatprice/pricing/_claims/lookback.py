"""Lookbacks: a vanilla struck at the extreme so far, plus what the path's extreme adds to it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from ..._engine.elementary import (
    INFINITY,
    UNDERFLOW,
    Mask,
    Real,
    equal,
    exp,
    expm1,
    logical_not,
    maximum,
    step,
    where,
)
from ..._numerics import jets
from ..._numerics.cases import either, replace_where, where_not, zero_unless
from ..._numerics.jets import Jet, value_of, with_value
from ...heat._gaussian import DENSITY_AT_ZERO
from ...heat._mills import mills, mills_gap
from ...transforms._coordinates import MarketData, level_position
from .._greeks.limits import Series, add, add_each, no_limits
from .._greeks.moving import moving, varying
from .._greeks.operators import Greek
from .assets import Bond
from .base import Claim, Position, Reads, non_negative
from .corridor import NO_DEVIATION
from .derived import Derived, Term
from .hinge import Hinge


class LookbackClaim(Derived):
    """A call or a put on the extreme. It may have a strike, and an extreme so far."""

    def __init__(self, sign: Real, strike: Real | None = None, extreme: Real | None = None) -> None:
        self.sign, self.strike, self.extreme = sign, strike, extreme

    def under_curves(self) -> Reads:
        """It is then priced as a `SteppedLookback`."""
        return Reads.CURVES

    def overshoot(self, side: Real, level: Real) -> list[Position]:
        return [Position(1.0, Overshoot(side, level))]

    def _extreme(self, market: MarketData) -> tuple[Real, Real]:
        """Return +1 if it is the maximum that counts or -1 if the minimum, and its level so far."""
        side = -self.sign if self.strike is None else self.sign
        level = value_of(market.spot)
        if self.extreme is not None:
            level = side * maximum(side * level, side * self.extreme)
        return side, level

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = super().greeks(market, greeks)
        if not any(greek.orders.spot for greek in greeks):
            return found
        return where_not(
            found, market.spot > 0.0, LookbackClaim._at_zero, self, market, greeks, found
        )

    def _at_zero(
        self, market: MarketData, greeks: Sequence[Greek], found: list[Real]
    ) -> list[Real]:
        """If the extreme that counts is a spot of zero, the problem looks the same at any scale.

        So one derivative in the spot is what it is at a spot of 1, and more grow without bound.
        """
        side, level = self._extreme(market)
        on_extreme, unit = equal(level, 0.0), type(self)(self.sign)
        if self.extreme is not None:
            # A minimum of zero so far stays there as the spot rises.
            on_extreme = on_extreme & ((side > 0.0) | (self.extreme > 0.0))
        if self.strike is not None:
            # A call's strike must be zero too, and a put's above the spot.
            on_extreme = on_extreme & (where(self.strike > 0.0, -side, side) > 0.0)
            unit = type(self)(self.sign, 1.0 - side)
        results = []
        at_one = Derived.greeks(unit, market._replace(spot=market.spot + 1.0), greeks)
        for greek, value, scaled in zip(greeks, found, at_one, strict=True):
            if greek.orders.spot > 1:
                scaled = where(equal(scaled, 0.0), 0.0, scaled * INFINITY)
            results.append(where(on_extreme, scaled, value) if greek.orders.spot else value)
        return results

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        side, level = self._extreme(market)
        if self.strike is None:
            parts = [Position(1.0, Hinge(self.sign, level)), *self.overshoot(side, level)]
            return [Term(claim, market, weight) for weight, claim in parts]
        # What the extreme has passed the strike by is won already. Short of it, the strike counts.
        won = side * (level - self.strike)
        level = where(won > 0.0, level, self.strike)
        cash = maximum(won, 0.0)
        shares: list[tuple[Real, Real]] = [(1.0, 0.0)]
        if isinstance(strike, Jet):
            # A strike of zero lies below every extreme, even zero.
            passed = step(where(self.strike > 0.0, won, side))
            shares = [(passed, 0.0), (1.0 - passed, strike)]
            cash = cash - side * passed * strike
        terms = [Term(Bond(), market, cash)]
        parts = [Position(1.0, Hinge(side, level)), *self.overshoot(side, level)]
        for share, move in shares:
            terms += [Term(claim, market, weight * share, move) for weight, claim in parts]
        return terms


class Overshoot(Claim):
    """Pays by how much more the extreme passes a level than the final price does.

    That is the integral, over all barriers beyond the level, of the chance to touch the barrier and
    end short of it. The level must not be short of the spot.
    """

    def __init__(self, side: Real, level: Real) -> None:
        self.side, self.level = side, level

    def _distance(self, market: MarketData) -> Real:
        return self.side * level_position(self.level, market.spot)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        nothing = cast(list[Real], [0.0] * len(greeks))
        reachable = (market.spot > 0.0) & (self._distance(market) < INFINITY)
        diffuses = reachable & (market.deviation >= NO_DEVIATION)
        zero_vol = reachable & (market.deviation < NO_DEVIATION)
        found = replace_where(nothing, diffuses, Overshoot._on_jets, self, _value, market, greeks)
        return where_not(
            found, logical_not(zero_vol), Overshoot._with_no_deviation, self, market, greeks
        )

    def _on_jets(
        self, formula: Callable[..., Real], market: MarketData, greeks: Sequence[Greek]
    ) -> list[Real]:
        basis, varied = moving(market, greeks)
        change = jets.log_change(varying(basis, "strike", self.level)) - jets.log_change(
            varied.spot
        )
        distance = with_value(self._distance(market) + self.side * change, self._distance(market))
        value = non_negative(varied.spot * formula(self.side, distance, varied))
        return [jets.derivative(value, greek.orders) for greek in greeks]

    def _with_no_deviation(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        smooth = self._on_jets(_leading_terms, market, greeks)
        kinked = _AtLevel(self.side, self.level).greeks(market, greeks)
        rests = self._rests_on_level(market)
        return [a + where(rests, b, 0.0) for a, b in zip(smooth, kinked, strict=True)]

    def _rests_on_level(self, market: MarketData) -> Mask:
        return equal(market.spot, self.level) & equal(market.growth, 0.0) & (market.spot > 0.0)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        found = _AtLevel(self.side, self.level).limits(market, greeks)
        totals = add_each(no_limits(greeks), found, where(self._rests_on_level(market), 1.0, 0.0))
        # With the drift away from the level, the value is a layer as thin as the variance.
        layer = equal(market.spot, self.level) & (self.side * market.growth < 0.0)
        layer = layer & equal(market.deviation, 0.0) & (market.spot > 0.0)
        for total, orders in zip(totals, (greek.orders for greek in greeks), strict=True):
            if (count := orders.spot + orders.strike) >= 2:
                sign = np.asarray(self.side) ** count * (-1.0) ** (orders.strike + orders.vol)
                sign = where(layer, sign * (market.rate if orders.time else 1.0), 0.0)
                add(total, {(0, 2 - 2 * count - orders.vol): np.array([sign, abs(sign)])})
        return totals


class _AtLevel(Derived):
    """By reflection, an overshoot with no drift tends to a vanilla as the deviation vanishes."""

    def __init__(self, side: Real, level: Real) -> None:
        self.side, self.level = side, level

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        no_drift = market._replace(dividend=market.rate)
        return [Term(Hinge(self.side, self.level), no_drift, 1.0, strike)]


def _value(side: Real, distance: Real, market: MarketData) -> Real:
    """Return the overshoot over the spot: ``s n(.) (M(m - d) - M(m + d)) / (2 d)``, discounted.

    d is the growth in standard deviations. The textbook divides by it, but this is a divided
    difference of the Mills ratio, which loses nothing as the carry goes to zero.
    """
    s = market.deviation
    m, d = (distance - side * market.tau) / s, side * market.growth / s
    exponent = market.growth - 0.5 * (m - d) * (m - d) - market.decay
    # The log of the discounted weight of the kernel's image in the level.
    image = 2.0 * d * distance / s - market.decay
    is_gentle = abs(d) <= 1.0 + abs(m)
    return s * either(is_gentle, _by_slope, _by_difference, m, d, exponent, image, market)


def _by_slope(m: Real, d: Real, exponent: Real, image: Real, _: MarketData) -> Real:
    # For a negative m, the ratios are reflected to positive arguments, which leaves exponentials.
    tails = zero_unless(
        exponent > UNDERFLOW, _slope, m * where(m < 0.0, -1.0, 1.0), abs(d), exponent
    )
    return tails + zero_unless(m < 0.0, _reflected, m, d, image)


def _slope(m: Real, d: Real, exponent: Real) -> Real:
    return exp(exponent) * DENSITY_AT_ZERO * mills_gap(m - d, 2.0 * d).slope


def _reflected(m: Real, d: Real, image: Real) -> Real:
    x = -2.0 * d * m
    return -m * exp(image) * either(abs(x) < 0.5, _growth_series, _growth_ratio, x)


def _growth_ratio(x: Real) -> Real:
    return expm1(x) / x


def _growth_series(x: Real) -> Real:
    total: Real = 0.0
    for n in range(18, 0, -1):
        total = total * x + 1.0 / math.factorial(n)
    return total


def _by_difference(m: Real, d: Real, exponent: Real, image: Real, market: MarketData) -> Real:
    """The drift is strong, the two arguments have opposite signs, and nothing cancels."""
    whole = exp(where(d > 0.0, market.growth - market.decay, image))
    return (whole - zero_unless(exponent > UNDERFLOW, _both_tails, m, d, exponent)) / (2.0 * abs(d))


def _both_tails(m: Real, d: Real, exponent: Real) -> Real:
    return exp(exponent) * DENSITY_AT_ZERO * (mills(abs(m - d)) + mills(abs(m + d)))


def _leading_terms(side: Real, distance: Real, market: MarketData) -> Real:
    """Return the terms of `_value` up to the square of the vol, but for those of `_AtLevel`."""
    toward, on_level = side * market.growth, equal(distance, 0.0)
    ripple = market.tau / abs(market.growth)
    carried = where(toward > 0.0, ripple * exp(market.growth) * step(toward - distance), 0.0)
    with_no_drift = where(toward > 0.0, 0.0, 0.5 * side * market.tau)
    at_rest = where(toward < 0.0, ripple - distance, with_no_drift)
    return market.discount * (carried + where(on_level, at_rest, 0.0))
