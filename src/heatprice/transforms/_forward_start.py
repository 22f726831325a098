"""The return from a later start is independent of the price then: a contract on it is European."""

from __future__ import annotations

from .._engine.elementary import Real
from .._numerics.jets import value_of
from .._reading.time_rounding import on_expiry
from ._coordinates import MarketData


def split_at(market: MarketData, time: Real) -> tuple[MarketData, MarketData]:
    """Return the market up to a time, and from then to expiry. Only the first shrinks with time."""
    time = on_expiry(time, value_of(market.expiry))
    return market.until(time), market.between(time, value_of(market.expiry))


def on_performance(market: MarketData, start: Real) -> tuple[MarketData, Real]:
    before, after = split_at(market, start)
    return after._replace(spot=1.0), before.discount


def on_return_in_shares(market: MarketData, start: Real) -> tuple[MarketData, Real]:
    before, after = split_at(market, start)
    return after._replace(spot=1.0), market.spot * before.dividend_discount
