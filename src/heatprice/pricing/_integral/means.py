"""Integrate a payment on a mean: a geometric one by its law, an arithmetic one on panels."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import CurveRows, Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._engine.rows import take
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
    if law.market.curves is None:
        sums = (wait + (expiry - wait) * _simpson(first, 0.0, n) for n in (1, 2))
        return _of_mean(law, average, 1.0 - first, *_when_flat(law.market, *sums))

    moments = np.empty((2, len(expiry)))
    for row, end in enumerate(expiry):
        market = take(law.market, slice(row, row + 1))
        times = np.unique([0.0, wait[row], end, *cast(CurveRows, market.curves).pillars()])
        times = times[times <= end]
        shares = np.where(times > wait[row], (end - times) / (end - start[row]), first[row])
        moments[:, row] = _step_by_step(market, times, shares[:-1], shares[1:])
    return _of_mean(law, average, 1.0 - first, *moments)


def mean_of_fixings(
    law: Diffusion, average: Array, shares: Shares, fixings: Dates | None
) -> Diffusion:
    """The fixings themselves are given only under curves."""
    if fixings is None:
        moments = _when_flat(law.market, shares.first, shares.second)
        return _of_mean(law, average, shares.past, *moments)
    times = np.append(0.0, np.maximum(fixings.times, 0.0))
    to_come = np.arange(len(fixings.times), 0, -1) / len(fixings.times)
    rows = (take(law.market, slice(row, row + 1)) for row in range(len(law.spot)))
    table = np.array([_step_by_step(market, times, to_come, to_come) for market in rows])
    return _of_mean(law, average, shares.past, *table.T)


def _simpson(first: Array, last: Array | float, power: int) -> Array:
    """Return the mean of a power of what goes in a straight line."""
    return np.asarray((first**power + 4.0 * ((first + last) / 2.0) ** power + last**power) / 6.0)


def _when_flat(market: MarketRows, first: Column, second: Column) -> tuple[Array, Array]:
    drift = (market.rate - market.dividend - market.vol * market.vol / 2.0) * first
    return drift, market.vol * np.sqrt(second)


def _step_by_step(market: MarketRows, times: Array, first: Array, last: Array) -> list[float]:
    """Return one row's drift and deviation, given the share at either end of each step."""
    steps = Diffusion.of(market.between(times[:-1], times[1:])._replace(spot=np.ones(1)))
    variance = steps.deviation**2 @ _simpson(first, last, 2)
    return [float(steps.mean @ _simpson(first, last, 1)), math.sqrt(variance)]


def _of_mean(
    law: Diffusion, average: Array, past: Column, drift: Array, deviation: Array
) -> Diffusion:
    spot = law.market.spot
    # With no variance left, the last digit decides whether a digital is on its strike.
    mean, from_ratio = average**past * spot ** (1.0 - past), spot * (average / spot) ** past
    mean = np.where((past < 1.0) & np.isclose(from_ratio, mean, 1e-14, 0.0), from_ratio, mean)
    return law.in_market(spot=mean).with_moments(drift, deviation)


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
        prices = np.repeat(
            row.schedule.at_zero_vol(), [int(date.listed) for date in row.schedule.dates]
        )
        mean = math.fsum([*self._past(), *prices]) / len(self.fixings.times)
        return row.pays_on(mean) * row.discount

    def _on_panels(self, row: Row, rule: Points) -> float:
        # The density starts at the last fixing, and goes back to now.
        schedule, count = _without_still_steps(row.schedule), len(self.fixings.times)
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
            return backward[0].smoothed(y, np.array([start]), np.ones(1))

        density, _ = carried_back(at_first, stages, rule)
        known = math.fsum(self._past()) + dates[-1].listed * row.spot
        axis = LogAxis(row.spot / count, known / count)
        points, weights = Nodes.on(row.last_edges(edges_between(*spans[-1]), axis, rule), rule)
        return float((density(points) * weights) @ row.pays(axis.price(points))) * row.discount


def _without_still_steps(schedule: Schedule) -> Schedule:
    """A fixing that has no variance since the one before counts as so much more of that one."""
    times, dates = schedule.times, schedule.dates[:1]
    for date, is_still in zip(
        schedule.dates[1:], schedule.is_still(times[:-1], times[1:]), strict=True
    ):
        if is_still:
            first = dates.pop()
            growth = schedule.market.between(first.time, np.array(date.time)).growth.item()
            date = first._replace(listed=first.listed + date.listed * math.exp(growth))
        dates.append(date)
    return schedule._replace(dates=dates)
