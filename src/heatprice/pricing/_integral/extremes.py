"""Integrate a lookback under curves: over its barriers, of the bridge's chance to touch each."""

from __future__ import annotations

import numpy as np

from ..._diffusion import MarketRows
from ..._engine.elementary import Array
from ..._reading.watches import Watch
from ...heat._quadrature.stepwise import Nodes, edges_between, with_breaks
from .barriers import BetweenBarriers
from .by_panels import Points, Row
from .on_the_path import OnExtreme
from .payments import AtExpiry, FinalPrice, Payoff
from .schedule import Schedule

# The barrier's own size bends the integrand over about this width in its log.
_BEND = 1.0


class OnExtremeByDates(BetweenBarriers):
    """It carries back a touch of today's spot, paid at expiry, to paths that start short of it."""

    def __init__(self, plain: OnExtreme) -> None:
        # The asset is not paid. It says how far out the paths have weight.
        super().__init__(AtExpiry(Payoff(FinalPrice.to_the, (1.0,), growth=1.0)))
        self.pays, self.plain = False, plain

    @property
    def _side(self) -> float:
        return float(self.plain.side[0])

    def _schedule(self, market: MarketRows) -> Schedule:
        lower, upper = (0.0, market.spot) if self._side > 0.0 else (market.spot, np.inf)
        self.watches = (Watch(None, lower, upper, cash=1.0),)
        return super()._schedule(market)

    def _discount(self, row: Row, time: float) -> float:
        return row.discount

    def _in_doubt(self, row: Row) -> tuple[float, float]:
        """Return how far from the spot, as logs, the barriers are that may or may not add to it."""
        law = row.schedule.law(0.0, row.schedule.times)
        mean, noise = self._side * law.mean, row.deviations * law.deviation
        level = self._side * np.log(self._level(row) / row.spot)
        furthest = np.maximum(mean[:-1], mean[1:]) + noise[1:]
        return max(level, (mean - noise).max()), furthest.max()

    def _starts(self, row: Row) -> tuple[float, float]:
        low, high = sorted(-self._side * distance for distance in self._in_doubt(row))
        return low, high

    def _level(self, row: Row) -> float:
        """Touching counts only beyond the spot, the extreme so far and the strike."""
        known = [x[0] for x in (self.plain.strike, self.plain.extreme) if x is not None]
        return self._side * max(self._side * float(level) for level in (row.spot, *known))

    def _with_extreme(self, row: Row, extreme: float) -> float:
        """Return the value of the payoff, if the extreme is that."""
        strike, forward = self.plain.strike, row.spot * np.exp(row.market.growth)
        [other] = forward if strike is None else strike
        return self._side * (extreme - float(other)) * row.discount

    def _at_zero_vol(self, row: Row) -> float:
        prices = np.append(row.schedule.at_zero_vol(), self._level(row))
        return self._with_extreme(row, self._side * (self._side * prices).max())

    def _on_panels(self, row: Row, rule: Points) -> float:
        nearest, furthest = self._in_doubt(row)
        level = row.spot * np.exp(self._side * nearest)
        if not nearest < furthest:
            return self._with_extreme(row, level)
        touch, breaks = self._carried_back(row, rule)
        deviations = row.schedule.steps(row.schedule.times[1:]).deviation
        even = edges_between(nearest, furthest, min(deviations[deviations > 0.0][0], _BEND))
        distances, weights = Nodes.on(with_breaks(even, -self._side * breaks), rule)
        barriers: Array = row.spot * np.exp(self._side * distances)
        touches = touch(-self._side * distances)
        return self._with_extreme(row, level) + float((weights * barriers) @ touches)
