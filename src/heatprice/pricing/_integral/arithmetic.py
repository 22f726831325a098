"""Integrate a payment on the arithmetic mean, against that mean's density on panels."""

from __future__ import annotations

import math

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Dates
from ...heat._quadrature.stepwise import Nodes, edges_between, with_midpoints
from .by_panels import ByPanels, LogAxis, Points, Row
from .payments import Payment

# A fixing within this share of the last one's time counts as today's.
_AS_TODAY = 2e-10


class OnFixings(ByPanels):
    """Pays the inner payment on the mean of the fixings, of which those past have this average.

    Seen from a time, y is the log of the sum of the later fixings over the price then.
    """

    def __init__(self, inner: Payment, fixings: Dates, average: Array) -> None:
        self.inner, self.fixings, self.average = inner, fixings, average

    def _horizon(self, row: Row) -> float:
        return max(float(self.fixings.times[-1]), 0.0)

    def _at_zero_vol(self, row: Row) -> float:
        times = self.fixings.times
        prices = np.where(times < 0.0, self.average, row.spot * np.exp(row.carry * times))
        return row.pays_on(math.fsum(prices) / len(times)) * math.exp(-row.rate * row.expiry)

    def _counts(self, row: Row) -> dict[float, int]:
        """Return how many fixings there are at each time before the last, and always at now."""
        times, last = self.fixings.times, self._horizon(row)
        counts: dict[float, int] = {}
        for time in times[times >= 0.0][::-1].tolist():
            before = last - time if time > _AS_TODAY * last else last
            counts[before] = counts.get(before, 0) + 1
        return counts | {last: counts.get(last, 0)}

    def _on_panels(self, row: Row, rule: Points) -> float:
        counts, times = self._counts(row), self.fixings.times
        ends, deviations = with_midpoints([*counts][1:]), row.deviations(self._horizon(row))
        known = np.count_nonzero(times < 0.0) * self.average[0] + counts[ends[-1]] * row.spot
        axis = LogAxis(row.spot / len(times), known / len(times))

        middle = math.log(counts[0.0])
        points, masses = np.array([middle]), np.ones((1, 1))
        for end, (stride, width) in zip(ends, row.strides(ends, 0.5), strict=True):
            middle, reach = middle + stride.mean, deviations * row.vol * end**0.5
            edges = edges_between(middle - reach, middle + reach, width)
            nodes = Nodes.on(row.last_edges(edges, axis, rule) if end == ends[-1] else edges, rule)
            # A density is summed over where the step starts, and not where it ends.
            density = stride._replace(mean=-stride.mean).smoothed(nodes.points, points, masses)
            points, masses = nodes.points, density * nodes.weights
            if end in counts and end != ends[-1]:
                added = math.log(counts[end])
                points, middle = np.logaddexp(points, added), np.logaddexp(middle, added)
        return float(masses[0] @ row.pays(axis.price(points))) * math.exp(-row.rate * row.expiry)
