"""Calls, puts and digitals in Bachelier's model. The market's spot is the forward."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real, equal, maximum
from ...heat._free import half_line
from ...heat._gaussian import density
from ...heat._linear_hinge import linear_hinge_solution
from ...transforms._coordinates import MarketData
from ...transforms._negative_prices import normal_moneyness
from .._greeks.limits import Series, at_edge
from .._greeks.operators import Greek, Variables, bulk, edge, edge_term, normal
from .base import Claim, Reads
from .derived import Derived, Term


class NormalDigital(Claim):
    """Pays 1 above the strike, or for a negative sign below it."""

    # How often the payoff is differentiated before only a spike at the strike is left.
    roots: tuple[int, ...] = (0,)

    def __init__(self, sign: Real, strike: Real) -> None:
        self.sign, self.strike = sign, strike

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def slopes(self, market: MarketData) -> tuple[list[Real], Real]:
        """Return the price and its derivatives before that spike, and the spike's sign."""
        x = normal_moneyness(market, self.strike)
        return [market.discount * half_line(self.sign, x, market.deviation, 0.0)], self.sign

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        at = Variables(market, d=normal_moneyness(market, self.strike) / market.deviation)
        (slopes, side), gaussian = self.slopes(market), market.discount * density(at("d"))
        results = []
        for greek in normal(greeks):
            total = sum(bulk(greek, 0, 0, k)(at, slope) for k, slope in enumerate(slopes))
            if spike := edge(greek, 0, self.roots):
                total = total + side * edge_term(spike, gaussian, at, greek)
            results.append(total)
        return results

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        spikes = [edge(greek, 0, self.roots) for greek in normal(greeks)]
        on_edge, (_, side) = equal(market.spot, self.strike), self.slopes(market)
        return at_edge(on_edge, side, Variables(market), spikes, normal(greeks))


class NormalHinge(NormalDigital):
    """Pays ``max(sign * (F - strike), 0)``."""

    roots = (0, 0)

    def value(self, market: MarketData) -> Real:
        """Return the price, ``exp(-rT) (x N(d) + s n(d))`` for a call, with ``d = x / s``."""
        x = normal_moneyness(market, self.strike)
        time_value = linear_hinge_solution(abs(x), market.deviation)
        return market.discount * maximum(time_value + self.sign * x, time_value)

    def slopes(self, market: MarketData) -> tuple[list[Real], Real]:
        [digital], _ = super().slopes(market)
        return [self.value(market), self.sign * digital], 1.0


class NormalAsset(Derived):
    """Pays the forward itself on one side of the strike: a vanilla, and the strike in cash."""

    def __init__(self, sign: Real, strike: Real) -> None:
        self.sign, self.strike = sign, strike

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        return [
            Term(NormalHinge(self.sign, self.strike), market, self.sign, strike),
            Term(NormalDigital(self.sign, self.strike), market, self.strike + strike, strike),
        ]
