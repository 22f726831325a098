"""Integrate barriers from date to date: those on dates, in windows, in steps and inside others.

Between two dates, a barrier that is always watched weighs each pair of prices by the Brownian
bridge's chance not to touch it. That needs no drift, no image of the value, and no step's limit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array, Real
from ..._reading.time_rounding import is_by, just_before, latest_same
from ..._reading.watches import Levels, Watch
from ...heat._quadrature.paths import Corridor
from .by_panels import LogAxis, Row
from .dated import DateByDate
from .payments import ONE_AT_EXPIRY, VALUE, AtHit, Conditional, Due, Payment
from .schedule import Date, Schedule, ex_dates


class _Holding(NamedTuple):
    """One barrier's numbers at one time."""

    lower: float
    upper: float
    cash: float

    @staticmethod
    def of(watch: Watch, time: float) -> _Holding:
        return _Holding._make(_number(term, time) for term in watch.terms)

    def is_hit(self, prices: Array) -> Array:
        return (prices >= self.upper) | ((prices <= self.lower) & (self.lower > 0.0))


def _number(term: Real | Levels, time: float) -> float:
    if isinstance(term, Levels):
        return float(term.values[np.count_nonzero(term.changes < time)])
    return float(np.ravel(cast(Array, term))[0])


class _Watching:
    """When one row's barrier is watched."""

    def __init__(self, watch: Watch, expiry: float) -> None:
        self.watch, self.is_always = watch, watch.dates is None
        if watch.dates is not None:
            dates, self.looked_up = watch.listed()
            self.times = watch.dates.in_life(dates, expiry)
            return
        start, end = watch.window()
        self.start = max(min(start, expiry) if is_by(start, expiry) else math.inf, 0.0)
        self.end = min(max(end, start), expiry)
        # A level that would change just before the end is meant to change at it.
        self.last = cast(float, just_before(self.end))
        changes = watch.changes()
        changes = changes[(self.start < changes) & (changes < self.last)]
        self.times = np.array([self.start, *changes, self.end] if self.start <= self.end else [])

    def at(self, time: float) -> _Holding | None:
        """Return what holds on one of the schedule's dates."""
        if self.is_always:
            is_inside = self.start <= latest_same(time) and time <= latest_same(self.end)
            earliest = min(2.0 * time - cast(float, latest_same(time)), self.last)
            return _Holding.of(self.watch, earliest) if is_inside and self.times.size else None
        place = self.times.searchsorted(cast(float, latest_same(time)), "right") - 1
        is_listed = place >= 0 and time <= latest_same(self.times[place])
        return _Holding.of(self.watch, self.looked_up[place]) if is_listed else None

    def after(self, time: float) -> _Holding | None:
        """Return what holds from just after a date, up to the next."""
        if not self.is_always or not self.start <= (later := latest_same(time)) < self.end:
            return None
        return _Holding.of(self.watch, min(np.nextafter(cast(float, later), np.inf), self.last))


class BetweenBarriers(DateByDate):
    """Pays the inner payment, if any, unless a barrier is hit. The first hit pays its own cash.

    Of two that are hit at once, the one that is listed first counts. `times` scales all of it, by
    its level at expiry.
    """

    # Each copy that has one row gets these with its schedule.
    _watching: list[_Watching]

    def __init__(self, inner: Payment | None, *watches: Watch, times: Levels | None = None) -> None:
        super().__init__(inner or ONE_AT_EXPIRY)
        self.pays, self.watches, self.times = inner is not None, watches, times

    def inside(self, watch: Watch) -> BetweenBarriers:
        inner = self.inner if self.pays else None
        return BetweenBarriers(inner, watch, *self.watches, times=self.times)

    def integral(self, law: Diffusion) -> Array:
        found = super().integral(law)
        if self.times is not None:
            sizes = self.times.at(cast(Array, just_before(law.market.expiry)))
            found[VALUE] *= np.sign(sizes)
            found *= abs(sizes)
        return found

    def _schedule(self, market: MarketRows) -> Schedule:
        expiry = float(market.expiry[0])
        self._watching = [_Watching(watch, expiry) for watch in self.watches]
        lists = [watch.dates for watch in self.watches if watch.dates is not None]
        paid = ex_dates(self.cash, expiry, *lists)
        times = [time for each in self._watching for time in each.times.tolist()]
        if self._has_walls():
            # A wall is straight only between pillars, and a dividend may drop the price through it.
            changes = market.curves.pillars().tolist() if market.curves else []
            others = [*changes, *(date.time for date in paid)]
            times += [time for time in others if any(each.at(time) for each in self._watching)]
        listed = [Date(time, listed=1) for time in times if 0.0 <= time <= expiry]
        return Schedule.of(market, listed + paid, expiry)

    def _on(self, time: float) -> Iterator[_Holding]:
        """Yield the barriers of a date, in the order in which a path meets them."""
        yield from filter(None, (each.at(time) for each in self._watching))
        yield from self._after(time)

    def _after(self, time: float) -> list[_Holding]:
        return list(filter(None, (each.after(time) for each in self._watching)))

    def _discount(self, row: Row, time: float) -> float:
        """Return the present value of 1 that a hit at this time earns."""
        return row.schedule.discount(time)

    def _at_expiry(self, paid: Array) -> Array:
        return paid if self.pays else np.zeros(len(paid))

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        discount = self._discount(row, time)
        for holding in reversed(list(self._on(time))):
            values = np.where(holding.is_hit(prices), holding.cash * discount, values)
        return values

    def _levels_on(self, time: float) -> list[float]:
        return [level for holding in self._on(time) for level in (holding.lower, holding.upper)]

    def _levels(self) -> list[float]:
        terms = (term for watch in self.watches for term in (watch.lower, watch.upper))
        tables = (term.values if isinstance(term, Levels) else cast(Array, term) for term in terms)
        return [level for table in tables for level in np.ravel(table).tolist()]

    def _corridor(self, row: Row, start: float, end: float) -> Corridor | None:
        if not (holding := self._after(start)):
            return None
        # Each of these takes the first of equal ones.
        below, above = max(holding, key=lambda x: x.lower), min(holding, key=lambda x: x.upper)
        lower, upper = LogAxis(row.spot).place([below.lower, above.upper])
        first, last = self._discount(row, start), self._discount(row, end)
        return Corridor(
            lower, upper, below.cash * first, above.cash * first, math.log(first / last)
        )

    def _has_walls(self) -> bool:
        return any(each.is_always for each in self._watching)

    def _at_zero_vol(self, row: Row) -> float:
        """Follow the path from date to date, until it hits."""
        schedule, prices = row.schedule, row.schedule.at_zero_vol()
        for k, date in enumerate(schedule.dates):
            if k and prices[k - 1] > 0.0 and self._has_walls():
                start = schedule.dates[k - 1].time
                if corridor := self._corridor(row, start, date.time):
                    growth = schedule.market.between(start, np.asarray(date.time)).growth
                    y = np.log(prices[k - 1 : k] / row.spot)
                    is_hit, paid = corridor.on_a_line(y, float(growth[0]))
                    if is_hit[0]:
                        return float(paid[0])
            for holding in self._on(date.time) if date.listed else ():
                if holding.is_hit(prices[k]):
                    return holding.cash * schedule.discount(date.time)
        return row.pays_on(prices[-1]) * row.discount if self.pays else 0.0


def by_dates(due: Due) -> list[Due]:
    """Return a payment with no barrier left that takes the whole life as one step."""
    weight, payment = due
    if isinstance(payment, AtHit):
        return [Due(weight, BetweenBarriers(None, Watch(None, payment.lower, payment.upper, 1.0)))]
    if not isinstance(payment, Conditional):
        return [due]
    survivors = BetweenBarriers(payment.inner, Watch(None, payment.lower, payment.upper))
    if payment.survives:
        return [Due(weight, survivors)]
    return [Due(weight, payment.inner), Due(-weight, survivors)]


def unless_hit(due: Due, watch: Watch) -> list[Due]:
    """Return a payment that is not made once a barrier has been hit. It may have its own."""
    found = []
    for weight, payment in by_dates(due):
        inner = payment if isinstance(payment, BetweenBarriers) else BetweenBarriers(payment)
        found.append(Due(weight, inner.inside(watch)))
    return found
