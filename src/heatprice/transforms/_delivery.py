"""Delivery at another time than expiry."""

from __future__ import annotations

from .._diffusion import Diffusion
from .._engine.elementary import Array, Real, exp
from .._numerics.jets import value_of
from ._coordinates import MarketData
from ._model import Model


def with_delivery(market: MarketData, delivery: Real) -> tuple[MarketData, Real]:
    """Carry the spot over the lag from expiry to delivery, and discount the price over it.

    The two times shrink together, so the lag does not change as time passes.
    """
    lag = market.between(value_of(market.expiry), delivery)
    return market._replace(spot=market.spot * exp(lag.growth)), lag.discount


class Delivery(Model):
    """The keyword `delivery`, as a model that applies after any other."""

    delivery: Array

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return with_delivery(market, self.delivery)

    def _law(self, law: Diffusion) -> Diffusion:
        market, accrual = law.market, law.market.between(0.0, self.delivery)
        if not law.is_normal:
            mean = accrual.growth - market.vol * market.vol * market.expiry / 2.0
            law = law.with_moments(mean, law.deviation)
        return law._replace(decay=accrual.decay)
