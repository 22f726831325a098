"""A contract's quoted price, in a market that has no vol yet."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from ..._engine.elementary import Real
from ...transforms._coordinates import MarketData
from .._contracts.base import Contract

# Which of several roots is wanted. "nearest" is to the number `root`.
Choice: TypeAlias = Literal["lowest", "highest", "nearest"] | None


class QuotedMarket(NamedTuple):
    spot: Real
    expiry: Real
    rate: Real
    price: Real
    dividend: Real

    def at(self, vol: Real) -> MarketData:
        return MarketData(
            spot=self.spot, expiry=self.expiry, rate=self.rate, vol=vol, dividend=self.dividend
        )


class Quote(NamedTuple):
    market: QuotedMarket
    contract: Contract[object]
    with_bounds: bool
    root: Real | None
