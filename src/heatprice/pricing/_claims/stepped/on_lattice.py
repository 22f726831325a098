"""Price a term sheet on the lattice: a closed form back to its last date, and then a sweep."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, log
from ...._engine.rows import arrays_in, take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import Basis, on_basis, value_of
from ....heat._lattice.kernel import at_points
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.nodes import NODES_AT_ONCE, Bounds, Layout, cell_centres, layouts
from ....heat._lattice.sweep import Nodes, swept
from ....heat._still import highest, preceded
from ....heat._timeline import (
    Cut,
    Drop,
    Event,
    Floor,
    Timeline,
    at_zero_before,
    by_step,
    on,
    reached_by,
    running_sum,
)
from ....transforms._coordinates import MarketData
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import Greek
from ..._pillars import clocks
from ..._schedule import timeline
from ..._time_grids import Date, TimeGrid, time_grids
from ..hinge import Hinge
from .base import as_table, within_bounds
from .events import TermSheet
from .payoffs import CASH, Piece, final_of

T = TypeVar("T")


def greeks_on_lattices(sheet: TermSheet, market: MarketData, greeks: Sequence[Greek]) -> Array:
    """Return a table with a row for each Greek."""
    found = np.empty((len(greeks), len(cast(Array, market.spot))))
    # All rows are held against the limits before any is priced.
    for rows, cohort in list(_cohorts(sheet, market)):
        found[:, rows] = cohort.swept(greeks) if cohort.grid.dates else cohort.in_one_leg(greeks)
    return found


def _cohorts(sheet: TermSheet, market: MarketData) -> Iterator[tuple[Array, _Cohort]]:
    count = len(cast(Array, market.spot))
    lists = [clause.dates for clause in sheet.clauses]
    for paying in Alike.among(
        np.arange(count), [*(time for time, _ in sheet.drops), *clocks(market)]
    ).runs():
        ex_times = np.array([time[paying[0]] for time, _ in sheet.drops])
        for some, grid in time_grids(lists, ex_times, _some(market, paying, count)):
            rows = paying[some]
            inner, there = _some((sheet.inner, market), rows, count)
            last = grid.times[-1] if grid.dates else 0.0
            for alike, bounds in within_bounds(final_of(inner), there, last):
                own = _some((sheet, market), rows[alike], count)
                yield rows[alike], _Cohort(*own, grid, bounds)


class _Cohort(NamedTuple):
    """Rows that have one grid in time, and are near enough to each other to share lattices."""

    sheet: TermSheet
    market: MarketData
    grid: TimeGrid
    bounds: Bounds

    def in_one_leg(self, greeks: Sequence[Greek]) -> Array:
        """All that happens is on the expiry."""
        cohort, basis = self._problems(np.arange(len(cast(Array, self.market.spot))))._on_jets(
            greeks
        )
        price, _ = cohort._last_leg(basis, log(cohort.market.spot))
        return as_table(read_greeks(price, cohort.market, greeks), cohort.market.expiry)[..., 0]

    def swept(self, greeks: Sequence[Greek]) -> Array:
        """Rows that differ only in their spots, within one cell, are one problem."""
        market, clock = self.market, self.grid.clock
        cells = cell_centres(np.log(cast(Array, market.spot)), cast(Array, market.scale), clock)
        numbers = arrays_in((self.sheet, market._replace(spot=cells))) if len(cells) > 1 else []
        alike = Alike.among(np.arange(len(cells)), numbers)

        found = np.empty((len(greeks), len(cells)))
        for layout in self._layouts(alike.firsts, cells):
            value = self._problems(alike.firsts[layout.problems])._on_first_lattice(layout, greeks)
            # The first step's kernel goes from that lattice to each row's own spot.
            rows, problem = alike.members(layout.problems)
            basis, now = market_jets(_some(market, rows, len(cells)), greeks)
            z = (log(now.spot) - cells[rows]) / now.scale
            price = at_points(on_basis(value, basis), layout.lattices[0], clock[0], problem, z)
            found[:, rows] = as_table(read_greeks(price, now, greeks), now.expiry)
        return found

    def _problems(self, rows: Array) -> _Cohort:
        """Return some rows, with their numbers as columns."""
        sheet, market = take((self.sheet, self.market), rows[:, None])
        return self._replace(sheet=sheet, market=market)

    def _on_jets(self, greeks: Sequence[Greek], with_spot: bool = True) -> tuple[_Cohort, Basis]:
        basis, market = market_jets(self.market, greeks, with_spot)
        return self._replace(market=market), basis

    def _layouts(self, firsts: Array, cells: Array) -> Iterator[Layout]:
        """Each problem is given by its first row. A timeline's tables limit how many go at once."""
        at_once = 32 * NODES_AT_ONCE // len(self.grid.dates)
        for piece in in_pieces(np.arange(len(firsts)), at_once):
            steps = self._problems(firsts[piece])._timeline(0.0)
            for layout in layouts(steps, cells[firsts[piece], None], self.bounds, self.grid.after):
                yield layout._replace(problems=piece[layout.problems])

    def _on_first_lattice(self, layout: Layout, greeks: Sequence[Greek]) -> Real:
        cohort, basis = self._on_jets(greeks, with_spot=False)
        steps = cohort._timeline(varying(basis, "strike", 0.0))
        centres = layout.bases + running_sum(steps.drifts)
        last = Nodes(layout.lattices[-1], on(len(self.grid.dates) - 1, centres), steps.scale)
        value, at_zero = cohort._last_leg(basis, last.x())
        return swept(value, steps, layout.lattices, centres, at_zero if self.sheet.drops else None)

    def _timeline(self, strike_change: Real) -> Timeline:
        times = self.grid.times[None]
        events = self._events(times, self.grid.dates, strike_change)
        return timeline(self.market, times, events, self.grid.clock[None])

    def _events(
        self, times: Array, dates: Sequence[Date], strike_change: Real
    ) -> list[list[Event]]:
        """Return what happens on some dates, and on those before each with no variance between."""
        events = self._own_events(times, dates, strike_change)
        if not (steps := [step for step, date in enumerate(dates) for _ in date.earlier]):
            return events
        sooner, earlier = zip(*(pair for date in dates for pair in date.earlier), strict=True)
        stated = self._own_events(np.array([sooner]), earlier, strike_change)
        gaps = self.market.between(np.array([sooner]), times[:, steps])
        growths, interests = by_step(exp(gaps.growth)), by_step(exp(gaps.decay))
        for k, step in reversed(list(enumerate(steps))):
            events[step] = preceded(events[step], stated[k], growths[k], interests[k])
        return events

    def _own_events(
        self, times: Array, dates: Sequence[Date], strike_change: Real
    ) -> list[list[Event]]:
        has_escrow = self.sheet.escrow and any(date.lists for date in dates)
        escrow = self.sheet.in_escrow(self.market, times) if has_escrow else None
        stated = [_raised(clause.event, -strike_change) for clause in self.sheet.clauses]
        events: list[list[Event]] = []
        for step, date in enumerate(dates):
            listed = [stated[number] for number in date.lists]
            if escrow is not None:
                listed = [_raised(event, on(step, escrow)) for event in listed]
            events.append([self._drop(date), *listed] if date.dividends else listed)
        return events

    def _drop(self, date: Date) -> Drop:
        return Drop(cast(Array, sum(self.sheet.drops[number].amount for number in date.dividends)))

    def _last_leg(self, basis: Basis, log_prices: Real) -> tuple[Real, Real]:
        """Return the present value after the last date: at these prices, and at a price of zero."""
        grid, date = self.grid, self.grid.at_expiry
        rest = self.market.between(grid.times[-1] if grid.dates else 0.0, self.market.expiry)
        strike_change = varying(basis, "strike", 0.0)
        # Exercise on the expiry is in the payoff.
        watched = [n for n in date.lists if isinstance(self.sheet.clauses[n].event, Cut)]
        expiry = cast(Array, self.market.expiry)
        [events] = self._events(expiry, [date._replace(lists=watched)], strike_change)
        drop = next((event for event in events if isinstance(event, Drop)), None)
        leg = whole = LastLeg(log_prices + rest.drift, rest.deviation, basis, drop and drop.amount)
        cuts = [event for event in events if isinstance(event, Cut)]

        value: Real = 0.0
        for alive in itertools.accumulate(cuts, Cut.and_then):
            wider, leg = leg, leg._replace(lower=alive.lower, upper=alive.upper)
            if np.count_nonzero(cast(Array, value_of(alive.outside))):
                value = value + alive.outside * (CASH.expected(wider) - CASH.expected(leg))
        final = final_of(self.sheet.inner, strike_change)
        if floors := [event for event in events if isinstance(event, Floor)]:
            value = value + _best_of(floors, cast(Hinge, self.sheet.inner), strike_change, leg)
        else:
            value = value + final.expected(leg)

        at_zero = at_zero_before(events, 1.0, final.at_zero()) if self.sheet.drops else 0.0
        if drop is not None:
            value = value + reached_by(drop, at_zero) * (1.0 - CASH.expected(whole))
        discount = self.market.discount
        return discount * value, discount * at_zero


def _best_of(floors: list[Floor], option: Hinge, strike_change: Real, leg: LastLeg) -> Real:
    """With no variance from some dates to the expiry, the holder knows which will pay the most."""
    at_expiry = Floor(-option.sign * (option.strike + strike_change), option.sign)
    choices = highest([Floor(0.0, 0.0), at_expiry, *floors])
    pieces = (Piece(line.factor, 1.0, line.constant, own.lower, own.upper) for line, own in choices)
    return sum(piece.expected(leg) for piece in pieces)


def _raised(event: Event, amount: Real) -> Event:
    """Return the event with a floor paid on so much more than the price."""
    if not isinstance(event, Floor):
        return event
    return event._replace(constant=event.at(amount))


def _some(item: T, rows: Array, count: int) -> T:
    """`take` does the same, but there is nothing to do for a single row."""
    return item if count == 1 else take(item, rows)
