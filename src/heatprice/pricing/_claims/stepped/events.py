"""What happens on a contract's dates, and how that plays out on a path that has no vol.

Such a path is known today, and so is the time at which the contract *stops* on it. The contract is
then a European one that expires at that time, and its Greeks are a closed form.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, where
from ...._engine.rows import full, take
from ...._numerics.grouping import in_pieces
from ...._numerics.jets import value_of
from ...._reading.dates import Dates
from ...._reading.schedules import Dividend
from ...._reading.time_rounding import latest_same
from ....heat._lattice.nodes import NODES_AT_ONCE, REACH
from ....heat._timeline import Cut, Floor
from ....transforms._cash_dividends import paid_out
from ....transforms._coordinates import MarketData
from ..._greeks.operators import PRICE_ALONE
from ..._schedule import Schedule, ZeroVolPath, due
from ..base import Claim, Position
from ..derived import Changed
from .spans import Span, StraightPath

E = TypeVar("E", Cut, Floor)


class Clause(NamedTuple):
    """An event, the dates on which it happens, and what is paid if it stops the contract then.

    A `Cut` stops it whenever it is hit. A `Floor` is the holder's choice, which is never taken on
    the expiry: there it belongs in the payoff. Both are on the whole price, escrow included.
    """

    dates: Dates
    event: Cut | Floor
    payment: Position
    # A cut may hold throughout this. Its dates are then the span's ends and the pillars between.
    span: Span | None = None

    def between(self, start: float, end: float) -> Clause:
        """Return the clause as it is after one time, and up to another."""
        times, span = self.dates.coming, self.span
        if span is not None and span.start <= start:
            span = Span(start, span.end, includes_start=False)
        return self._with(times[(start < times) & (times <= end)], span, end)

    def while_within(self, start: float, end: float) -> Clause:
        """Return one that has a span, as it is from one of the sheet's dates to another."""
        times, span = self.dates.times, cast(Span, self.span)
        ends = [time for time in (start, end) if latest_same(span.start) < time <= span.end]
        if latest_same(span.start) < start:
            span = Span(start, span.end)
        times = np.sort(np.append(times[(start <= times) & (times <= end)], ends))
        return self._with(times, span, end)

    def _with(self, times: Array, span: Span | None, end: float) -> Clause:
        if span is not None:
            span = span._replace(end=min(span.end, end))
            if span.end < span.start or (span.end == span.start and not span.includes_start):
                span, times = None, times[:0]
        return self._replace(dates=Dates(times), span=span)


class Stop(NamedTuple):
    """When each row stops, and by which clause. The expiry has the number after the last."""

    time: Array
    clause: Array
    # A barrier is hit then or later, so the holder could not wait for the expiry.
    is_forced: Array
    # If the path drifts onto a barrier, the date before that. Otherwise NaN.
    drifts_from: Array


class TermSheet(NamedTuple):
    """A claim that is paid at expiry unless a clause stops it first, and the stock's dividends.

    On one date, the dividend comes first, then the cuts in their order, and then the one floor.
    """

    inner: Claim
    clauses: Sequence[Clause] = ()
    drops: Sequence[Dividend] = ()
    escrow: Sequence[Dividend] = ()

    @property
    def has_walls(self) -> bool:
        """Whether any barrier is always watched."""
        return any(clause.span for clause in self.clauses)

    def in_escrow(self, market: MarketData, times: Array) -> Real:
        """Return what is held at each of a table of times, for the dividends after it."""
        then = market.between(0.0, times)
        return _left_in_escrow(market, then, self.escrow) * exp(then.growth)

    def stop(self, market: MarketData) -> Stop:
        """Return the first hit or the expiry, unless an earlier choice is worth more."""
        stops = [path.stop() for path in self._paths(market)]
        return Stop._make(map(np.concatenate, zip(*stops, strict=True)))

    def is_near_a_barrier(self, market: MarketData) -> Array:
        """Say where a barrier is within the kernel's reach of the path at zero vol."""
        return np.concatenate([path.is_near_a_barrier() for path in self._paths(market)])

    def _paths(self, market: MarketData) -> Iterator[_Path]:
        """Yield a few rows at a time, since each has a table of all its dates."""
        width = 1 + len(self.drops) + sum(len(clause.dates.times) for clause in self.clauses)
        rows = np.arange(len(cast(Array, market.spot)))
        for piece in in_pieces(rows, 4 * NODES_AT_ONCE // width):
            yield _Path.of(*take((self, market), piece[:, None]))

    def paid(self, position: Position, time: Real, is_settled: Mask = False) -> Position:
        """Return a position that is paid at a time, on the price at zero vol then."""
        claim = Changed(position.claim, _stopped_at, time, is_settled, self.drops, self.escrow)
        return Position(position.weight, claim)


class _Path(NamedTuple):
    """The path at zero vol. The market's numbers are columns."""

    sheet: TermSheet
    market: MarketData
    # A table for each clause and then for the expiry, with NaN on the dates outside a row's life.
    times: list[Array]
    prices: list[Array]
    straight: StraightPath

    @staticmethod
    def of(sheet: TermSheet, market: MarketData) -> _Path:
        expiry = cast(Array, market.expiry)
        ex_times, amounts = due(sheet.drops, expiry[:, 0])
        entries = [ex_times]
        for clause in sheet.clauses:
            listed = clause.dates.times[clause.dates.times >= 0.0]
            listed = np.append(listed, clause.span[:2]) if clause.span else listed
            times = clause.dates.in_life(listed, expiry)
            entries.append(np.where(times <= expiry, times, np.nan))
        entries.append(expiry)

        schedule = Schedule.of(np.hstack(entries))
        prices, left = ZeroVolPath.of(market, schedule.times, schedule.totals(amounts))
        if sheet.escrow:
            prices = prices + sheet.in_escrow(market, schedule.times)
        ends = list(itertools.accumulate(table.shape[1] for table in entries[:-1]))
        times_by_list = np.hsplit(schedule.at_entries(schedule.times), ends)
        prices_by_list = np.hsplit(schedule.at_entries(prices), ends)
        straight = StraightPath(market, schedule.times, prices, left)
        return _Path(sheet, market, times_by_list[1:], prices_by_list[1:], straight)

    def stop(self) -> Stop:
        expiry = cast(Array, self.market.expiry)
        hit, clause = np.full(expiry.shape, np.inf), np.full(expiry.shape, len(self.sheet.clauses))
        cash, drifts_from = np.zeros(expiry.shape), np.full(expiry.shape, np.nan)
        for number, cut in self._events(Cut):
            first, since = self._first_hit(number, cut)
            drifts_from = np.where(first < hit, since, drifts_from)
            clause = np.where(first < hit, number, clause)
            cash = np.where(first < hit, cast(Array, cut.outside), cash)
            hit = np.minimum(first, hit)

        is_forced, time = hit < np.inf, np.minimum(hit, expiry)
        if floors := self._events(Floor):
            best = self._discounted(time, np.where(is_forced, cash, self._payoff()))
            end = time
            for number, floor in floors:
                when, value = self._best_choice(number, floor, end)
                clause = np.where(value > best, number, clause)
                time = np.where(value > best, when, time)
                best = np.maximum(value, best)
        return Stop(time[:, 0], clause[:, 0], is_forced[:, 0], drifts_from[:, 0])

    def _first_hit(self, number: int, cut: Cut) -> tuple[Array, Array | float]:
        if span := self.sheet.clauses[number].span:
            return self.straight.first_hit(span, cut)
        hits = np.where(cast(Array, cut.is_hit(self.prices[number])), self.times[number], np.inf)
        return hits.min(axis=1, keepdims=True, initial=np.inf), np.nan

    def _best_choice(self, number: int, floor: Floor, end: Array) -> tuple[Array, Array]:
        """Return the time and the present value of the best date, or of equal ones the last.

        Today is left out, since its choice is made against the price itself, at any vol.
        """
        times, prices = (np.hstack([end, x[number][:, ::-1]]) for x in (self.times, self.prices))
        values = self._discounted(times, cast(Array, floor.at(prices)))
        values = np.where((times > 0.0) & (times < end), values, -np.inf)
        best = np.arange(len(times))[:, None], values.argmax(axis=1, keepdims=True)
        return times[best], values[best]

    def is_near_a_barrier(self) -> Array:
        is_near = np.zeros(len(self.times[-1]), bool)
        for number, cut in self._events(Cut):
            times, prices = self.times[number], self.prices[number]
            if span := self.sheet.clauses[number].span:
                times, prices = self.straight.corners(span)
            width = REACH * self.market.between(0.0, times).deviation
            for level in (cut.lower, cut.upper):
                is_near |= cast(Array, abs(log(prices / level)) < width).any(axis=1)
        return is_near

    def _events(self, kind: type[E]) -> list[tuple[int, E]]:
        events = enumerate(clause.event for clause in self.sheet.clauses)
        return [(number, event) for number, event in events if isinstance(event, kind)]

    def _discounted(self, times: Array, values: Array) -> Array:
        return cast(Array, values * self.market.between(0.0, times).discount)

    def _payoff(self) -> Array:
        expired = self.market.between(0.0, 0.0 * self.times[-1])._replace(
            spot=self.prices[-1], curves=None
        )
        inner, flat = take((self.sheet.inner, expired), np.s_[:, 0])
        [paid] = inner.greeks(flat, PRICE_ALONE)
        return full(paid, len(self.times[-1]))[:, None]


def _stopped_at(
    market: MarketData,
    time: Real,
    is_settled: Mask,
    drops: Sequence[Dividend],
    escrow: Sequence[Dividend],
) -> tuple[MarketData, Real]:
    """The change of variables to the market whose final price is the path's price at a time.

    What is settled is paid now, whatever time passes.
    """
    then = market.between(0.0, where(is_settled, 0.0, market.until(time).expiry))
    if escrow:
        return then._replace(spot=market.spot + _left_in_escrow(market, then, escrow)), 1.0
    if not drops:
        return then, 1.0
    paid = paid_out(then, drops)
    left = where((paid > 0.0) & (paid >= market.spot), 0.0, market.spot - paid)
    leverage = _leverage(then.without_derivatives(), drops, cast(Array, value_of(left)))
    return then._replace(spot=left, vol=market.vol * leverage), 1.0


def _left_in_escrow(market: MarketData, then: MarketData, escrow: Sequence[Dividend]) -> Real:
    """Return the present value of the dividends that are still held at an earlier expiry."""
    return paid_out(market, escrow) - paid_out(then, escrow)


def _leverage(market: MarketData, drops: Sequence[Dividend], left: Array) -> Array:
    """Until it is paid, a dividend has the vol too. Return the factor on a small deviation."""
    times = np.array([np.clip(time, 0.0, cast(Array, market.expiry)) for time, _ in drops])
    times = cast(Array, market.between(0.0, times).clock)
    values = np.array([paid_out(market, [drop]) for drop in drops])
    latest_first = np.argsort(-times, axis=0, kind="stable")
    times, values = (np.take_along_axis(x, latest_first, 0) for x in (times, values))
    # Going back from the end, the square of the exposure rises at each dividend.
    squares = (1.0 + values.cumsum(axis=0) / left) ** 2
    excess = (np.diff(squares, axis=0, prepend=1.0) * times).cumsum(axis=0)[-1] / market.clock
    return np.where(np.isfinite(excess), np.sqrt(1.0 + excess), 1.0)
