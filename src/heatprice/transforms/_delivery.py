"""Delivery at another time than expiry."""

from __future__ import annotations

from .._engine.elementary import Real, exp
from .._numerics.jets import value_of
from ._coordinates import MarketData


def with_delivery(market: MarketData, delivery: Real) -> tuple[MarketData, Real]:
    """Carry the spot over the lag from expiry to delivery, and discount the price over it.

    The two times shrink together, so the lag does not change as time passes.
    """
    lag = delivery - value_of(market.expiry)
    spot = market.spot * exp((market.rate - market.dividend) * lag)
    return market._replace(spot=spot), exp(-(market.rate * lag))
