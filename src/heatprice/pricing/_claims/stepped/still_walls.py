"""Walls between dates that have no variance between them, as cuts on more such dates.

A path can then only drift onto a wall. Cash at that time is worth cash at the next date, plus the
interest for each moment at which the wall has been hit. Gauss's rule sums that interest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real, exp
from ...._numerics.jets import value_of
from ...._numerics.linear import single
from ...._reading.rules import PastLimitError
from ....heat._quadrature.rules import gauss
from ....heat._timeline import Cut, Drop, Event
from ....transforms._coordinates import MarketData
from .events import Clause
from .walls import NearestWalls

# The rule has so many points for each so many deviations that the price drifts. Those are of the
# step before, which has smoothed the paths.
_POINTS, _DEVIATIONS = 4, 0.5
# Each takes about a millisecond.
_MOST_PANELS = 2000


class StillRun:
    """Follows a run of such dates from its first, for one row whose numbers are columns."""

    def __init__(
        self, market: MarketData, clauses: Sequence[Clause], first: float, deviation: float
    ) -> None:
        self.market, self.clauses, self.deviation = market, clauses, deviation
        walls = NearestWalls.before(np.array([first]), clauses)
        # The lowest and the highest price of the paths that are left. No kernel blurs these edges.
        self.edges = np.append(walls.lower, walls.upper)

    def meet(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Drop):
                self.edges = np.maximum(self.edges - _plain(event.amount), 0.0)
            elif isinstance(event, Cut):
                self.edges = self.edges.clip(_plain(event.lower), _plain(event.upper))

    def cuts(self, start: float, end: float) -> list[tuple[float, Cut]]:
        """Go on from one date to the next. Return the cuts on the way, and their times."""
        walls = NearestWalls.before(np.array([end]), self.clauses)
        lower, upper, below, above, _ = (column[:, None] for column in walls)
        gap = self.market.between(np.array([[start]]), np.array([[end]]))
        drift, decay = _plain(gap.growth), single(gap.decay)
        cut = Cut(lower, upper + np.inf, below) if drift < 0.0 else Cut(0.0 * lower, upper, above)
        # The shares of the time at which the two edges come to that wall.
        arrivals = np.log(_plain(lower if drift < 0.0 else upper) / self.edges) / drift
        self.edges = self.edges * np.exp(drift)
        self.meet([cut])

        found = [(end, cut)]
        if not cut.outside:
            return found
        shares, weights = self._rule(drift, _plain(decay), arrivals)
        at_the_end: Real = 1.0
        for share, weight in zip(shares[::-1].tolist(), weights[::-1].tolist(), strict=True):
            interest = exp(decay * (1.0 - share))
            at_the_end = at_the_end + decay * weight * interest
            paid = at_the_end / interest * cut.outside
            found.append((start + share * (end - start), cut._replace(outside=paid)))
        return found[::-1]

    def _rule(self, drift: float, decay: float, kinks: Array) -> tuple[Array, Array]:
        """Return its points and its weights, as shares of the time."""
        deviations = abs(drift) / self.deviation
        # The discount must be as smooth on a panel as the paths are.
        panels = math.ceil(max(deviations, abs(decay), _DEVIATIONS) / _DEVIATIONS)
        if panels > _MOST_PANELS:
            raise PastLimitError(
                f"while the forward vol is 0, the price drifts to a barrier by {deviations:,.0f} "
                "deviations of the step before. Where the forward vols are all but 0, make them 0."
            )
        edges = np.union1d(np.linspace(0.0, 1.0, panels + 1), kinks[(kinks > 0.0) & (kinks < 1.0)])
        widths, (points, weights) = np.diff(edges)[:, None], gauss(_POINTS)
        return (edges[:-1, None] + widths * points).ravel(), (widths * weights).ravel()


def _plain(column: Real) -> float:
    return cast(float, single(value_of(column)))
