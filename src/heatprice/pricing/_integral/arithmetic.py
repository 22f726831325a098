"""Integrate a payment on the arithmetic mean, against that mean's density on panels."""

from __future__ import annotations

import math

import numpy as np

from ..._diffusion import MarketRows
from ..._engine.elementary import Array
from ..._reading.dates import Dates
from ...heat._quadrature.stepwise import Nodes, Stage, carried_back, edges_between, with_midpoints
from .by_panels import ByPanels, LogAxis, Points, Row
from .payments import Payment
from .schedule import Date, Schedule

# A fixing within this share of the last one's time counts as today's.
_AS_TODAY = 2e-10
# To add a fixing bends y over about this width.
_BEND = 0.5


class OnFixings(ByPanels):
    """Pays the inner payment on the mean of the fixings, of which those past have this average.

    Seen from a time, y is the log of the sum of the later fixings over the price then.
    """

    def __init__(self, inner: Payment, fixings: Dates, average: Array) -> None:
        self.inner, self.fixings, self.average = inner, fixings, average

    def _schedule(self, market: MarketRows) -> Schedule:
        times = self.fixings.times[self.fixings.times >= 0.0]
        last = float(times.max(initial=0.0))
        times = np.where(times > _AS_TODAY * last, times, 0.0)
        return Schedule.of(market, [Date(time, listed=1) for time in times.tolist()], last)

    def _past(self) -> float:
        """Return the sum of the fixings that are past."""
        count = np.count_nonzero(self.fixings.times < 0.0)
        return float(count * self.average[0]) if count else 0.0

    def _at_zero_vol(self, row: Row) -> float:
        prices = np.repeat(row.schedule.at_zero_vol(), [date.listed for date in row.schedule.dates])
        past = np.repeat(self.average, len(self.fixings.times) - len(prices))
        return row.pays_on(math.fsum([*past, *prices]) / len(self.fixings.times)) * row.discount

    def _on_panels(self, row: Row, rule: Points) -> float:
        # The density starts at the last fixing, and goes back to now.
        schedule, count = row.schedule, len(self.fixings.times)
        times = np.array([0.0, *with_midpoints(schedule.times[1:].tolist())])[::-1]
        last, *dates = schedule.on(times)
        strides, widths = row.strides(schedule.law(times[1:], times[:-1]), _BEND)
        reaches = row.deviations() * schedule.law(times[1:], last.time).deviation

        # A density is summed over where a step starts, and not where it ends.
        backward = [stride._replace(mean=-stride.mean) for stride in strides]
        start = middle = math.log(last.listed)
        spans = []
        for date, stride, reach, width in zip(dates, strides, reaches, widths, strict=True):
            middle += stride.mean
            spans.append((middle - reach, middle + reach, width))
            middle = np.logaddexp(middle, math.log(date.listed)) if date.listed else middle
        stages = [
            Stage(stride, *span, added=date.listed)
            for stride, span, date in zip(backward[1:], spans, dates, strict=False)
        ]

        def at_first(y: Array) -> Array:
            return backward[0].smoothed(y, np.array([start]), np.ones((1, 1)))

        density = carried_back(at_first, stages, rule)
        axis = LogAxis(row.spot / count, (self._past() + dates[-1].listed * row.spot) / count)
        points, weights = Nodes.on(row.last_edges(edges_between(*spans[-1]), axis, rule), rule)
        return float((density(points)[0] * weights) @ row.pays(axis.price(points))) * row.discount
