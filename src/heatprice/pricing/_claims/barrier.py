"""Barriers that are always watched: a European claim knocked out or in, and cash at the hit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ..._engine.elementary import Real, equal, exp, logical_not, where
from ..._numerics.cases import replace_where, where_not
from ...heat._walls.passage import first_passage, log_steady
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add_each, no_limits
from .._greeks.operators import PRICE, PRICE_ALONE, Greek
from .base import Claim, European, Reads, non_negative
from .corridor import Barriers, Corridor
from .digital import Digital
from .hinge import Hinge


class ContinuousBarrier(Claim):
    """Pays the inner claim if no barrier is ever hit or, if not `survivors`, only if one is."""

    def __init__(self, inner: Claim, lower: Real, upper: Real, survivors: bool) -> None:
        self.inner, self.survivors = cast(European, inner), survivors
        self.lower, self.upper = lower, upper

    def under_curves(self) -> Reads:
        """It is then priced as a `SteppedBarrier`."""
        return Reads.CURVES

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        barriers = Barriers.at(self.lower, self.upper, market)
        is_open, nothing = barriers.are_open(market), cast(list[Real], [0.0] * len(greeks))
        found = replace_where(
            nothing, is_open, ContinuousBarrier._while_open, self, barriers, market, greeks
        )
        return where_not(
            found, is_open, ContinuousBarrier._once_settled, self, barriers, market, greeks
        )

    def _while_open(
        self, barriers: Barriers, market: MarketData, greeks: Sequence[Greek]
    ) -> list[Real]:
        found = self._solve(barriers, market, greeks, False)
        if not any(greek.orders.strike for greek in greeks):
            return found
        # A derivative in the strike can jump as the strike crosses a barrier. On the barrier it is
        # the mean of its two sides, as a digital's price is on its strike.
        strike = cast(Hinge | Digital, self.inner).strike
        tied = (equal(strike, self.lower) | equal(strike, self.upper)) & (strike > 0.0)
        inside = where_not(
            found, logical_not(tied), ContinuousBarrier._solve, self, barriers, market, greeks, True
        )
        pairs = zip(greeks, found, inside, strict=True)
        return [0.5 * a + 0.5 * b if greek.orders.strike else a for greek, a, b in pairs]

    def _solve(
        self, barriers: Barriers, market: MarketData, greeks: Sequence[Greek], ties_inside: bool
    ) -> list[Real]:
        corridor = Corridor.of(barriers, market, greeks, self.survivors, ties_inside)
        return corridor.read(self.inner.between_walls(corridor), greeks)

    def _alive(self, barriers: Barriers, market: MarketData) -> Real:
        return 1.0 - barriers.hit(market) if self.survivors else barriers.hit(market)

    def _once_settled(
        self, barriers: Barriers, market: MarketData, greeks: Sequence[Greek]
    ) -> list[Real]:
        """With the hit settled, this is the inner claim or nothing."""
        alive, nothing = self._alive(barriers, market), cast(list[Real], [0.0] * len(greeks))
        found = replace_where(
            nothing, alive > 0.0, type(self.inner).greeks, self.inner, market, greeks
        )
        return [alive * part for part in found]

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        alive = self._alive(Barriers.at(self.lower, self.upper, market), market)
        return add_each(no_limits(greeks), self.inner.limits(market, greeks), alive)

    def size(self, market: MarketData, price: Real) -> Real:
        """A knock-in's terms are added. A knock-out's cancel, and none exceeds the inner claim."""
        if not self.survivors:
            return abs(price)
        barriers = Barriers.at(self.lower, self.upper, market)
        loss = Corridor.of(barriers, market, PRICE_ALONE).log_loss()
        free = abs(self.inner.greeks(market, PRICE_ALONE)[0]) * exp(-loss)
        # Outside the corridor a power may be vast, and says nothing of the terms inside it.
        return abs(price) + where(free < 1e12 * (market.spot + abs(price)), free, 0.0)


class Touch(Claim):
    """Pays 1 at the hit."""

    def __init__(self, lower: Real, upper: Real) -> None:
        self.lower, self.upper = lower, upper

    def under_curves(self) -> Reads:
        """It is then priced as a `SteppedBarrier`."""
        return Reads.CURVES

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
