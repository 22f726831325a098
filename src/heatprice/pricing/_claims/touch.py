"""Cash paid at the moment that a barrier is first hit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ..._engine.elementary import Real, exp, logical_not, where
from ..._numerics.cases import replace_where, where_not
from ...heat._walls.passage import first_passage, log_steady
from ...transforms._coordinates import MarketData
from .._greeks.operators import PRICE, Greek
from .base import Claim, non_negative
from .corridor import Barriers, Corridor


class Touch(Claim):
    """Pays 1 at the hit."""

    def __init__(self, lower: Real, upper: Real) -> None:
        self.lower, self.upper = lower, upper

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        barriers = Barriers.at(self.lower, self.upper, market)
        is_open, nothing = barriers.are_open(market), cast(list[Real], [0.0] * len(greeks))
        found = replace_where(nothing, is_open, _while_open, barriers, market, greeks)
        return where_not(found, is_open, _once_settled, barriers, market, greeks)


def _while_open(barriers: Barriers, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    corridor = Corridor.of(barriers, market, greeks)
    return corridor.read(non_negative(first_passage(corridor.kernel, corridor.walls)), greeks)


def _once_settled(barriers: Barriers, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    past = barriers.are_past()
    paid = [where(past, 1.0, 0.0) if greek.orders == PRICE else 0.0 for greek in greeks]
    coming = (barriers.hit(market) > 0.0) & logical_not(past)
    return replace_where(paid, coming, _when_sure, barriers, market, greeks)


def _when_sure(barriers: Barriers, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    """Discount to the moment when a path with no variance meets its wall."""
    corridor = Corridor.of(barriers, market, greeks)
    wall = where(market.drift > 0.0, corridor.upper.position, corridor.lower.position)
    return corridor.read(barriers.hit(market) * exp(log_steady(wall, corridor.kernel)), greeks)
