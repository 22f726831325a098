"""Digitals: cash or the asset, paid on one side of a strike."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real, equal, exp, log, where
from ..._numerics.cases import where_not
from ...heat._free import Exponential, half_line
from ...heat._gaussian import DENSITY_AT_ZERO, density
from ...heat._hinge import hinge_distance
from ...heat._mills import mills
from ...transforms._coordinates import MarketData, moneyness
from .._greeks.limits import Series, at_edge
from .._greeks.operators import Greek, Variables, bulk, edge, edge_term
from .base import Claim, OnAnyPrice, Position, non_negative
from .corridor import Corridor, one_side
from .normal import NormalAsset, NormalDigital


class Digital(OnAnyPrice):
    """Pays ``S**power``, with power 0 or 1, above the strike or for a negative sign below it."""

    def __init__(self, power: int, sign: Real, strike: Real) -> None:
        self.power, self.sign, self.strike = power, sign, strike

    def per_unit(self, market: MarketData) -> Real:
        """Return the price over ``spot**power``: ``exp(-rT) N(d2)`` or ``exp(-qT) N(d1)``."""
        x = moneyness(market, self.strike).log
        h = half_line(self.sign, x, market.deviation, self.power - 0.5)
        return h * (market.dividend_discount if self.power else market.discount)

    def value(self, market: MarketData) -> Real:
        if not self.power:
            return self.per_unit(market)
        price = market.spot * self.per_unit(market)
        return where_not(price, market.deviation <= 1.5, Digital._from_strike, self, market, price)

    def _from_strike(self, market: MarketData, price: Real) -> Real:
        # At large variance an asset put's vast forward meets a minute N(-d1), and each loses more
        # digits than their product should. Seen from the strike, the same tail is K n(d2) M(d1).
        s, strike = market.deviation, self.strike
        d2 = hinge_distance(moneyness(market, strike).log, s)
        applies = (self.sign < 0.0) & (strike < market.spot) & (strike > 0.0) & (d2 > -0.5 * s)
        return where(applies, strike * market.discount * density(d2) * mills(d2 + s), price)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Each is a multiple of the price, plus one of the Gaussian at the strike."""
        power, at = self.power, Variables(market, self.strike, x=moneyness(market, self.strike).log)
        log_height = (log(self.strike) if power else 0.0) - 0.5 * at("d", 2) - market.decay
        gaussian = exp(log_height) * DENSITY_AT_ZERO
        results = []
        for greek in greeks:
            # Beyond delta the multiple is zero, so the spot's power never turns negative.
            piece = self.per_unit(market) if greek.orders.spot else self.value(market)
            total = bulk(greek, power, power)(at, piece)
            if polynomial := edge(greek, power, (power,)):
                total = total + self.sign * edge_term(polynomial, gaussian, at, greek)
            results.append(total)
        return results

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        on_strike = equal(moneyness(market, self.strike).log, 0.0)
        polynomials = [edge(greek, self.power, (self.power,)) for greek in greeks]
        jump = self.sign * (self.strike if self.power else 1.0)
        return at_edge(on_strike, jump, Variables(market, self.strike), polynomials, greeks)

    def shifted(self, shift: Real) -> list[Position]:
        cash, asset = (Digital(power, self.sign, self.strike + shift) for power in (0, 1))
        return (
            [Position(1.0, asset), Position(-shift, cash)] if self.power else [Position(1.0, cash)]
        )

    def normal(self) -> Claim:
        return (NormalAsset if self.power else NormalDigital)(self.sign, self.strike)

    def between_walls(self, corridor: Corridor) -> Real:
        level = corridor.level(corridor.strike(self.strike))
        h = corridor.solve(Exponential(float(self.power)), *one_side(self.sign, level))
        return non_negative(corridor.spot * h if self.power else h)
