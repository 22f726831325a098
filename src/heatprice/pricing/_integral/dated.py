"""Integrate a payment from its last date back to now, on panels in ``y = ln(price / spot)``."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._diffusion import MarketRows
from ..._engine.elementary import Array
from ..._numerics.roots import bracketed_root, peak
from ..._reading.dates import NO_DATES, Dates
from ..._reading.schedules import NO_CASH, Cash
from ...heat._quadrature.paths import Corridor
from ...heat._quadrature.stepwise import (
    Heat,
    Stage,
    carried_back,
    with_breaks,
    with_midpoints,
)
from .by_panels import ByPanels, LogAxis, Points, Row
from .payments import Payment
from .schedule import BEND, Date, Schedule, ex_dates

# Below this share of the least dividend or barrier, a price is worth what a price of zero is.
_NOTHING = 1e-10


class DateByDate(ByPanels):
    """Pays the inner payment at expiry. Nothing happens on its dates, unless a subclass says so."""

    def __init__(self, inner: Payment, dates: Dates = NO_DATES) -> None:
        self.inner, self.dates = inner, dates
        self.cash = NO_CASH

    def _at_expiry(self, paid: Array) -> Array:
        """Return the values at expiry, given the inner payment."""
        return paid

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        """Return the present values before a listed date, given those after it."""
        return values

    def _breaks(self, row: Row, time: float, after: Heat, edges: Array) -> Array:
        """Return the y at which that changes them, between the ends of some panels."""
        return LogAxis(row.spot).place(self._levels_on(time))

    def _levels(self) -> list[float]:
        """Return the barriers."""
        return []

    def _levels_on(self, time: float) -> list[float]:
        return self._levels()

    def _has_walls(self) -> bool:
        return False

    def _starts(self, row: Row) -> tuple[float, float]:
        """Return the lowest and the highest y from which the value now is wanted."""
        return 0.0, 0.0

    def _corridor(self, row: Row, start: float, end: float) -> Corridor | None:
        """Return the walls that stand throughout a step."""
        return None

    def _schedule(self, market: MarketRows) -> Schedule:
        expiry = float(market.expiry[0])
        times = self.dates.in_life(self.dates.times, expiry).tolist()
        listed = [Date(time, listed=1) for time in times if 0.0 <= time <= expiry]
        return Schedule.of(market, listed + ex_dates(self.cash, expiry, self.dates), expiry)

    def _along(self, row: Row, dates: list[Date], prices: Array) -> list[Array]:
        """Return the values before each date, on a deterministic path through these prices."""
        values = self._at_expiry(np.array([row.pays_on(prices[-1]) * row.discount]))
        found = []
        for date, price in zip(reversed(dates), reversed(prices), strict=True):
            if date.listed:
                values = self._on_date(row, date.time, np.array([price]), values)
            found.append(values)
        return found[::-1]

    def _at_zero_vol(self, row: Row) -> float:
        return float(self._along(row, row.schedule.dates, row.schedule.at_zero_vol())[0][0])

    def _on_panels(self, row: Row, rule: Points) -> float:
        heat, _ = self._carried_back(row, rule)
        values = heat(np.zeros(1))
        if row.schedule.dates[0].listed:
            values = self._on_date(row, 0.0, np.array([row.spot]), values)
        return float(values[0])

    def _carried_back(self, row: Row, rule: Points) -> tuple[Heat, Array]:
        """Return the values just after now, and their breaks."""

        def at_expiry(y: Array) -> Array:
            return self._at_expiry(row.pays(LogAxis(row.spot).price(y)) * row.discount)

        def at_its_breaks(_: Heat, edges: Array) -> Array:
            axis = LogAxis(row.spot)
            levels = self._levels_on(row.schedule.dates[-1].time)
            return row.last_edges(with_breaks(edges, axis.place(levels)), axis, rule)

        *others, last = self._stages(row)
        stages = [last._replace(cut=at_its_breaks), *reversed(others)]
        return carried_back(at_expiry, stages, rule)

    def _stages(self, row: Row) -> Iterator[Stage]:
        """A dividend that is paid out of escrow needs none."""
        schedule = row.schedule
        busy = [date.time for date in schedule.dates[1:-1] if date.listed or date.dropped]
        dates = schedule.on(with_midpoints([*busy, schedule.dates[-1].time]))
        if self._has_walls():
            # Walls are on the price before a drop, which therefore has a stage of its own.
            dates = [x for d in dates for x in ([Date(d.time), d] if d.dropped else [d])]
        times = np.array([date.time for date in dates])
        drops = [date.dropped for date in dates if date.dropped]

        steps = schedule.steps(times)
        strides, widths = row.strides(steps, BEND if drops else math.inf)
        noise = row.deviations * schedule.law(0.0, times).deviation
        least = _NOTHING * min([row.spot, *drops, *(x for x in self._levels() if x > 0.0)])
        lowest, highest = schedule.envelope(dates, noise, least) + np.c_[[*self._starts(row)]]
        at_zero = self._along(row, dates, 0.0 * times) if drops else 0.0 * times

        for k, (start, date) in enumerate(zip([0.0, *times], dates, strict=False)):
            walls = self._corridor(row, start, date.time) if start < date.time else None
            stride = strides[k]._replace(walls=walls)
            stage = Stage(stride, lowest[k], highest[k], widths[k], at_zero=at_zero[k])
            yield self._with_events(stage, row, date)

    def _with_events(self, stage: Stage, row: Row, date: Date) -> Stage:
        def cut(after: Heat, edges: Array) -> Array:
            return with_breaks(edges, self._breaks(row, date.time, after, edges))

        def event(y: Array, values: Array) -> Array:
            return self._on_date(row, date.time, LogAxis(row.spot).price(y), values)

        stage = stage._replace(dropped=date.dropped / row.spot)
        return stage._replace(cut=cut, event=event) if date.listed else stage


def after_dividends(cash: Cash, payment: Payment) -> Payment:
    """Return a payment on a stock that pays these. Escrow counts only where there are dates."""
    if isinstance(payment, DateByDate) or cash.drop:
        payment = copy.copy(payment) if isinstance(payment, DateByDate) else DateByDate(payment)
        payment.cash = cash
    return payment


class OnAnyDate(DateByDate):
    """Pays the inner payment at expiry, or else ``sign * (S - strike)`` on a chosen date."""

    def __init__(self, inner: Payment, dates: Dates, sign: Array, strike: Array) -> None:
        super().__init__(inner, dates)
        self.sign, self.strike = sign, strike

    def _exercise(self, row: Row, time: float) -> Callable[[Array], Array]:
        """Return the present value of exercise, which is on the whole price, escrow included."""
        escrow, discount = row.schedule.escrow(time), row.schedule.discount(time)
        return lambda prices: self.sign * (prices + escrow - self.strike) * discount

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        return np.asarray(np.maximum(values, self._exercise(row, time)(prices)))

    def _breaks(self, row: Row, time: float, after: Heat, edges: Array) -> Array:
        exercise = self._exercise(row, time)

        def gain(y: Array) -> Array:
            paid = exercise(LogAxis(row.spot).price(y))
            return np.asarray(paid - 1e-12 * (abs(paid) + self.strike) - after(y))

        y = np.linspace(edges[0], edges[-1], 5 * len(edges))
        y, gains = _with_peaks(gain, y, gain(y))
        [below] = ((gains[:-1] > 0.0) != (gains[1:] > 0.0)).nonzero()
        # A root is only needed to half the digits, since the two values are equal there.
        ends, close = np.array([below, below + 1]), 1e-9 * abs(np.diff(gains)[below])
        roots = bracketed_root(lambda _, x: gain(x), below, y[ends], gains[ends], close)
        return np.append(roots, super()._breaks(row, time, after, edges))


def _with_peaks(gain: Heat, y: Array, gains: Array) -> tuple[Array, Array]:
    """Add the peaks that may rise above zero between the points, as where two boundaries meet."""
    before, middle, after = gains[:-2], gains[1:-1], gains[2:]
    is_top = (middle >= np.maximum(before, after)) & (middle <= 0.0)
    [tops] = (is_top & (3.0 * middle > before + after)).nonzero()
    if not tops.size:
        return y, gains
    around = tops + np.arange(3)[:, None]
    close = 1e-9 * (2.0 * middle - before - after)[tops]
    places, heights = peak(lambda _, x: gain(x), tops, y[around], gains[around], close)
    y, order = np.unique(np.append(y, places), return_index=True)
    return y, np.append(gains, heights)[order]
