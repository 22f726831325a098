"""A European claim on a geometric mean."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..._engine.elementary import INFINITY, Real, copysign, equal, where
from ..._numerics import jets
from ..._numerics.cases import where_not
from ..._numerics.jets import value_of
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add
from .._greeks.moving import moving
from .._greeks.operators import DELTA_ALONE, GREEKS, Greek, Orders
from .derived import Changed, Derived, Term

# Below this the fourth derivative of a power of the spot may overflow, as it does at zero.
_LEAST_SPOT = 1e-70


class Averaged(Changed):
    """Once part of the mean is past, it is a fractional power of the spot.

    Its slope at a spot of zero is then infinite, and the chain rule gives no number there.
    """

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = super().greeks(market, greeks)
        if not any(greek.orders.spot for greek in greeks):
            return found
        is_usual = market.spot > _LEAST_SPOT
        return where_not(found, is_usual, Averaged._at_zero, self, market, greeks, found)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """The mean falls by the square of the vol. On a jump, delta grows as one over the vol.

        Their product adds to vega, though the mean has no slope in the vol at zero.
        """
        totals = super().limits(market, greeks)
        volga = Greek(GREEKS["volga"], greeks[0].on_forward)
        for total, greek in zip(totals, greeks, strict=True):
            if greek.orders == GREEKS["vega"]:
                [term] = self.terms(moving(market, [volga])[1], 0.0)
                [delta] = term.claim.limits(term.market.without_derivatives(), DELTA_ALONE)
                fall = 0.5 * jets.derivative(term.market.spot, volga.orders)
                if (0, -1) in delta:
                    add(total, {(0, 0): delta[0, -1]}, value_of(term.factor) * fall)
        return totals

    def _at_zero(
        self, market: MarketData, greeks: Sequence[Greek], found: list[Real]
    ) -> list[Real]:
        """A Greek in the spot is infinite if the claim has a slope in the mean, and 0 if not.

        If it only bends there, as a power does, the limit is not known.
        """
        in_mean = _InTheMean(self)
        bends = in_mean.greeks(market, [greeks[0]._replace(orders=Orders(spot=n)) for n in (2, 3)])
        no_slope = where(equal(abs(bends[0]) + abs(bends[1]), 0.0), 0.0, math.nan)
        firsts = [g._replace(orders=g.orders._replace(spot=min(g.orders.spot, 1))) for g in greeks]
        results = []
        for greek, value, slope in zip(greeks, found, in_mean.greeks(market, firsts), strict=True):
            # The power's derivatives alternate in sign.
            infinite = copysign(INFINITY, slope if greek.orders.spot % 2 else -slope)
            limit = where(equal(slope, 0.0), no_slope, infinite)
            results.append(where(equal(value, value), value, limit))
        return results


class _InTheMean(Derived):
    """The same claim, if the mean were in proportion to the spot."""

    def __init__(self, claim: Averaged) -> None:
        self.claim = claim

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        [term] = self.claim.terms(market._replace(spot=1.0), strike)
        return [term._replace(market=term.market._replace(spot=term.market.spot * market.spot))]
