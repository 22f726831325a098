"""Integrate a payment from its last date back to now, on panels in ``y = ln(price / spot)``.

The values have a row for the contract, and may have more for what it can turn into.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine.elementary import Array
from ..._reading.dates import NO_DATES, Dates
from ..._reading.schedules import Cash, Dividend, aligned
from ..._reading.time_rounding import latest_same
from ...heat._quadrature.stepwise import (
    Heat,
    Nodes,
    Stride,
    edges_between,
    with_breaks,
    with_midpoints,
)
from .by_panels import ByPanels, LogAxis, Points, Row
from .payments import Payment

# Below this share of the least dividend or barrier, a price is worth what a price of zero is.
_NOTHING = 1e-10
# A drop bends the logarithm of the price over about this width.
_BEND = 0.25


class _Date(NamedTuple):
    time: float
    is_listed: bool = False
    drop: float = 0.0


class DateByDate(ByPanels):
    """Pays the inner payment at expiry. Nothing happens on its dates, unless a subclass says so."""

    def __init__(self, inner: Payment, dates: Dates = NO_DATES) -> None:
        self.inner, self.dates = inner, dates
        self.dividends: Sequence[Dividend] = []
        self.drop = False

    def _at_expiry(self, paid: Array) -> Array:
        """Return the values at expiry, in rows, given the inner payment."""
        return paid[None]

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        """Return the present values before a listed date, given those after it."""
        return values

    def _breaks(self, row: Row, time: float, after: Heat, edges: Array) -> Array:
        """Return the y at which that changes them, between the ends of some panels."""
        return LogAxis(row.spot).place(self._levels())

    def _levels(self) -> list[float]:
        """Return the barriers."""
        return []

    def _due(self, row: Row) -> list[tuple[float, float]]:
        """Return the time and the amount of each dividend that is paid by expiry."""
        every = aligned(self.dividends, row.expiry, self.dates)
        return [(time[0], cash[0]) for time, cash in every if 0.0 < time[0] <= row.expiry]

    def _schedule(self, row: Row) -> list[_Date]:
        """Return what happens from now to expiry, with both among the dates."""
        listed = self.dates.in_life(self.dates.times, row.expiry).tolist()
        events = [_Date(time, True) for time in listed if 0.0 <= time <= row.expiry]
        if self.drop:
            events += [_Date(time, False, cash) for time, cash in self._due(row)]
        dates = [_Date(0.0)]
        for time, is_listed, drop in sorted([*events, _Date(row.expiry)]):
            if time > latest_same(dates[-1].time):
                dates.append(_Date(time))
            dates[-1] = _Date(
                dates[-1].time, dates[-1].is_listed or is_listed, dates[-1].drop + drop
            )
        return dates

    def _along(self, row: Row, dates: list[_Date], prices: list[float]) -> list[Array]:
        """Return the values before each date, on a deterministic path through these prices."""
        paid = row.pays_on(prices[-1]) * math.exp(-row.rate * row.expiry)
        values, found = self._at_expiry(np.array([paid])), []
        for date, price in zip(reversed(dates), reversed(prices), strict=True):
            if date.is_listed:
                values = self._on_date(row, date.time, np.array([price]), values)
            found.append(values)
        return found[::-1]

    def _at_zero_vol(self, row: Row) -> float:
        dates, left, prices = self._schedule(row), row.spot, []
        for time, _, drop in dates:
            left = max(left - drop * np.exp(-row.carry * time), 0.0)
            prices.append(left * np.exp(row.carry * time))
        return float(self._along(row, dates, prices)[0][0, 0])

    def _on_panels(self, row: Row, rule: Points) -> float:
        known = {date.time: date for date in self._schedule(row)}
        times = with_midpoints([*known][1:])
        dates, axis = [known.get(time, _Date(time)) for time in times], LogAxis(row.spot)
        at_zero, widest = [np.zeros((1, 1))] * len(dates), math.inf
        if any(date.drop for date in dates):
            at_zero, widest = self._along(row, dates, [0.0] * len(dates)), _BEND

        def at_expiry(y: Array) -> Array:
            return self._at_expiry(row.pays(axis.price(y)) * math.exp(-row.rate * row.expiry))

        after: Heat = at_expiry
        steps = zip(
            dates, row.strides(times, widest), self._spans(row, dates), at_zero, strict=True
        )
        for (time, is_listed, drop), (stride, width), (lowest, highest), floor in [*steps][::-1]:
            edges = edges_between(lowest, highest, width)
            if after is at_expiry:
                edges = row.last_edges(with_breaks(edges, axis.place(self._levels())), axis, rule)
            elif is_listed:
                edges = with_breaks(edges, self._breaks(row, time, after, edges))
            nodes = Nodes.on(edges, rule)
            values = after(nodes.points)
            if is_listed:
                values = self._on_date(row, time, axis.price(nodes.points), values)
            if drop:
                nodes, lowest = _undropped(nodes, lowest, drop / row.spot)
            after = _before(stride, nodes, values, lowest, floor)
        values = after(np.zeros(1))
        if known[0.0].is_listed:
            values = self._on_date(row, 0.0, np.array([row.spot]), values)
        return float(values[0, 0])

    def _spans(self, row: Row, dates: list[_Date]) -> list[tuple[float, float]]:
        """Return the lowest and the highest log of the price over the spot, after each date."""
        sizes = [x for x in (*(date.drop for date in dates), *self._levels()) if x > 0.0]
        floor = math.log(_NOTHING * min([row.spot, *sizes]) / row.spot)
        ends, before, spans, deviations = np.zeros(2), 0.0, [], row.deviations(row.expiry)
        for time, _, drop in dates:
            noise = deviations * row.vol * (time**0.5 - before**0.5)
            ends, before = ends + row.drift * (time - before) + np.array([-noise, noise]), time
            if drop:
                left = np.maximum(1.0 - drop / row.spot * np.exp(-ends), 0.0)
                ends = np.maximum(ends + np.log(left), [floor, floor + 1e-3 * row.vol])
            spans.append((float(ends[0]), float(ends[1])))
        return spans


def after_dividends(cash: Cash, payment: Payment) -> Payment:
    """Return a payment on a stock that pays these. Escrow counts only where there are dates."""
    if isinstance(payment, DateByDate) or cash.drop:
        payment = copy.copy(payment) if isinstance(payment, DateByDate) else DateByDate(payment)
        payment.dividends, payment.drop = cash
    return payment


def _before(stride: Stride, nodes: Nodes, values: Array, lowest: float, at_zero: Array) -> Heat:
    """Return the values at a step's start. Below the lowest edge they end as at a price of zero."""

    def heat(y: Array) -> Array:
        below = special.ndtr((lowest - y - stride.mean) / stride.deviation)
        return np.asarray(
            stride.smoothed(y, nodes.points, values * nodes.weights) + at_zero * below
        )

    return heat


def _undropped(nodes: Nodes, lowest: float, drop: float) -> tuple[Nodes, float]:
    """Return the nodes and the lowest edge as they were before a drop, in units of the spot."""
    points = np.logaddexp(nodes.points, math.log(drop))
    weights = nodes.weights * np.exp(nodes.points - points)
    return Nodes(points, weights), np.logaddexp(lowest, math.log(drop))
