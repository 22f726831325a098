"""Any payoff on two assets: its price on one, integrated over the ratio of the two.

Given their ratio, the assets move together. A spread, a basket, the better and the worse are then
all lognormal, but for a sign, and the claim's own price applies.

Where little variance is left, that price keeps the payoff's kinks and jumps. The range is cut at
those, and at a tie of the assets. The cuts move with the spots, and the nodes with the cuts, so a
Greek meets no spike, and loses no digits as that variance vanishes.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import EPS, Array, Real, exp, maximum, where
from ...._engine.rows import take
from ...._numerics.cases import either
from ...._numerics.grouping import in_pieces
from ...._numerics.jets import Jet, value_of, with_value
from ...._numerics.linear import filled
from ...._reading.rules import PastLimitError
from ....heat._gaussian import DENSITY_AT_ZERO
from ....heat._quadrature.adaptive import DivergenceError
from ....heat._quadrature.panels import REACH
from ....heat._quadrature.segments import over_segments
from ....transforms._coordinates import MarketData
from ..._greeks.operators import Greek, Orders
from ..._limits import check_deviation
from ..base import Claim, OnArrays
from ..custom import CustomPayoff
from ..digital import Band
from .base import FinalPrices, OnBothAssets
from .given_ratio import KERNEL_REACH, GivenRatio, Holding

# Beyond this, the prices that have weight leave float64.
_MOST_DEVIATION = 12.0
# A range that ends where there is still weight grows by so many deviations.
_WIDENING = 4.0


class AnyPayoff(OnBothAssets, OnArrays):
    # Each row is some hundreds of the claim's own.
    BLOCK = 64
    claim: Band | CustomPayoff

    def mean(self, final: FinalPrices) -> Real:
        check_deviation(maximum(final.deviation, final.deviation2), 1.0, _MOST_DEVIATION)
        given = GivenRatio.of(final, self.assets)
        low, high = self._reach(given.without_derivatives())
        row, start, end = given.segments(low, high, self._edges(given, low, high))
        sides = self._sides(given, row, cast(Array, 0.5 * (value_of(start) + value_of(end))))

        def integrand(segment: Array, z: Real, with_derivatives: bool) -> Real:
            side = take(sides, segment)
            if not with_derivatives:
                side = side._replace(level=side.level.without_derivatives())
            return side.weighted_price(z)

        legs = abs(value_of(given.lead.amount)) + abs(value_of(given.lead.amount2))
        return over_segments(integrand, row, start, end, np.asarray(4.0 * EPS * legs))

    def _sides(self, given: GivenRatio, rows: Array, z: Array) -> _Side:
        is_negative = (z <= given.tie[rows]) & self.assets._may_be_negative()
        return _Side(
            take(self.claim, rows), given.held(rows, z), given.deviation[rows], is_negative
        )

    def _reach(self, given: GivenRatio) -> Array:
        """Return the range of z that has weight, which a steep payoff moves."""
        growth = self.claim.exponent if isinstance(self.claim, Band) else 1.0
        centres = np.array([given.lead.tilt * growth, given.lead.tilt2 * growth])
        low, high = centres.min(axis=0, initial=0.0), centres.max(axis=0, initial=0.0)
        probes = np.linspace(low - KERNEL_REACH, high + KERNEL_REACH, 7)

        def heights(rows: Array, z: Array) -> Array:
            return np.asarray(abs(self._sides(given, rows, z).weighted_price(z)))

        seen = heights(np.indices(probes.shape)[1].ravel(), probes.ravel()).reshape(probes.shape)
        ends, at_ends, peak = probes[[0, -1]], seen[[0, -1]], seen.max(axis=0)
        while (is_short := at_ends > EPS * peak).any():
            if (abs(ends[is_short]) > REACH).any():
                raise PastLimitError(str(DivergenceError(0)))
            side, row = is_short.nonzero()
            ends[side, row] += _WIDENING * (2.0 * side - 1.0)
            at_ends[side, row] = heights(row, ends[side, row])
            peak = np.maximum(peak, at_ends.max(axis=0))
        return ends

    def _edges(self, given: GivenRatio, low: Array, high: Array) -> Array:
        """Return a table of the levels at which the payoff has a kink or a jump."""
        if isinstance(self.claim, Band):
            return np.column_stack(cast("list[Array]", [self.claim.lower, self.claim.upper]))
        levels = given.level(np.arange(len(low)), np.linspace(low, high, 17))
        reach = np.exp(KERNEL_REACH * given.deviation)
        return self.claim.payoff.features(np.vstack([levels * reach, levels / reach]).T)


class _Side(NamedTuple):
    """The claim and the level, on one side of the tie."""

    claim: Band | CustomPayoff
    level: Holding
    deviation: Array
    is_negative: Array

    def weighted_price(self, z: Real) -> Real:
        """Return the claim's price given z, times the Gaussian."""
        size = filled(self.level.mean(z) * np.where(self.is_negative, -1.0, 1.0))
        place = cast(Array, value_of(z))
        # As a discount, the Gaussian can make up for a payoff that would overflow.
        decay = 0.5 * place * place
        market = MarketData(
            spot=with_value(size, abs(value_of(size))),
            expiry=np.ones(len(place)),
            rate=decay,
            vol=self.deviation,
            dividend=decay,
        )
        price = either(self.is_negative, _of_minus_the_price, _price, self.claim, market)
        move = z - place
        return price * (DENSITY_AT_ZERO * exp(-move * (place + 0.5 * move)))


def _of_minus_the_price(claim: CustomPayoff, market: MarketData) -> Real:
    return _price(CustomPayoff(claim.payoff.mirrored), market)


def _price(claim: Claim, market: MarketData) -> Real:
    """Only the spot may be a jet."""
    spot, plain = market.spot, market.without_derivatives()
    degree = spot.degree if isinstance(spot, Jet) else 0
    greeks = [Greek(Orders(spot=order), True) for order in range(degree + 1)]
    rows = np.arange(len(cast(Array, market.expiry)))
    found = np.empty((len(greeks), len(rows)))
    for some in in_pieces(rows, claim.BLOCK if isinstance(claim, OnArrays) else len(rows)):
        own, there = take((claim, plain), some)
        for result, part in zip(found, own.greeks(there, greeks), strict=True):
            result[some] = cast(Array, part)
    if not isinstance(spot, Jet):
        return cast(Real, found[0])
    # The spot moves in proportion to itself, since a power of a vast move would overflow.
    unit = cast(Array, where(plain.spot > 0.0, plain.spot, 1.0))
    for order in range(1, len(found)):
        found[order:] *= unit
    return (spot / unit).compose(list(found))
