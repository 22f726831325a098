"""Integrate a payment on a mean: a geometric one by its law, an arithmetic one on panels."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._reading.dates import Dates
from ..._reading.time_rounding import on_expiry
from ...heat._quadrature.stepwise import Nodes, Stage, carried_back, edges_between, with_midpoints
from .by_panels import ByPanels, LogAxis, Points, Row
from .payments import Payment
from .schedule import Date, Schedule

# A fixing within this share of the last one's time counts as today's.
_AS_TODAY = 2e-10
# To add a fixing bends y over about this width.
_BEND = 0.5


class Shares(NamedTuple):
    """Each step of the path enters the mean by the share of the fixings that are still to come."""

    past: Column
    # The sums over time of that share, and of its square.
    first: Column
    second: Column

    @staticmethod
    def of(times: Array) -> Shares:
        steps = np.diff(np.maximum(times, 0.0), prepend=0.0)
        shares = np.arange(len(times), 0, -1) / len(times)
        first, second = (float(np.sum(shares**n * steps)) for n in (1, 2))
        return Shares(float(np.mean(times < 0.0)), first, second)


def continuous_mean(law: Diffusion, average: Array, start: Array) -> Diffusion:
    """Here that share falls in a straight line. Simpson's rule is exact on it."""
    expiry = law.market.expiry
    wait = np.maximum(cast(Array, on_expiry(start, expiry)), 0.0)
    first = np.where(start < 0.0, expiry / (expiry - start), 1.0)
    sums = (wait + (expiry - wait) * (first**n + 4.0 * (first / 2.0) ** n) / 6.0 for n in (1, 2))
    return of_mean(law, average, Shares(1.0 - first, *sums))


def of_mean(law: Diffusion, average: Array, shares: Shares) -> Diffusion:
    spot, vol, past = law.market.spot, law.market.vol, shares.past
    # With no variance left, the last digit decides whether a digital is on its strike.
    mean, from_ratio = average**past * spot ** (1.0 - past), spot * (average / spot) ** past
    mean = np.where((past < 1.0) & np.isclose(from_ratio, mean, 1e-14, 0.0), from_ratio, mean)
    drift = (law.market.rate - law.market.dividend - vol * vol / 2.0) * shares.first
    return law.in_market(spot=mean).with_moments(drift, vol * np.sqrt(shares.second))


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

    def _past(self) -> Array:
        """Return the fixings that are past, each as their average."""
        return np.repeat(self.average, np.count_nonzero(self.fixings.times < 0.0))

    def _at_zero_vol(self, row: Row) -> float:
        prices = np.repeat(row.schedule.at_zero_vol(), [date.listed for date in row.schedule.dates])
        mean = math.fsum([*self._past(), *prices]) / len(self.fixings.times)
        return row.pays_on(mean) * row.discount

    def _on_panels(self, row: Row, rule: Points) -> float:
        # The density starts at the last fixing, and goes back to now.
        schedule, count = row.schedule, len(self.fixings.times)
        times = np.array([0.0, *with_midpoints(schedule.times[1:].tolist())])[::-1]
        last, *dates = schedule.on(times)
        strides, widths = row.strides(schedule.law(times[1:], times[:-1]), _BEND)
        reaches = row.deviations * schedule.law(times[1:], last.time).deviation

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
        known = math.fsum(self._past()) + dates[-1].listed * row.spot
        axis = LogAxis(row.spot / count, known / count)
        points, weights = Nodes.on(row.last_edges(edges_between(*spans[-1]), axis, rule), rule)
        return float((density(points)[0] * weights) @ row.pays(axis.price(points))) * row.discount
