"""Price a term sheet on the lattice: a closed form back to its last date, and then a sweep."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, log
from ...._engine.rows import arrays_in, take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import Basis, on_basis, value_of
from ...._numerics.linear import single
from ....heat._lattice.kernel import at_points
from ....heat._lattice.nodes import NODES_AT_ONCE, Bounds, Layout, layouts
from ....heat._lattice.sweep import Nodes, swept
from ....heat._lattice.walls import Masses, Wall, layer, placed, walls_at_points
from ....heat._still import preceded
from ....heat._timeline import (
    Cut,
    Drop,
    Event,
    Floor,
    Timeline,
    Walls,
    by_step,
    on,
    running_sum,
)
from ....transforms._coordinates import MarketData
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import Greek
from ..._pillars import clocks
from ..._schedule import timeline
from ..._time_grids import Date, TimeGrid, time_grids
from .base import as_table, within_bounds
from .events import TermSheet
from .payoffs import final_of
from .to_expiry import ToExpiry
from .wall_steps import with_wall_steps
from .walls import crossings, walls_by_step, with_spans

T = TypeVar("T")


def greeks_on_lattices(sheet: TermSheet, market: MarketData, greeks: Sequence[Greek]) -> Array:
    """Return a table with a row for each Greek."""
    found = np.empty((len(greeks), len(cast(Array, market.spot))))
    # All rows are held against the limits before any is priced.
    for rows, cohort in list(_cohorts(sheet, market)):
        found[:, rows] = cohort.swept(greeks) if cohort.grid.dates else cohort.in_one_leg(greeks)
    return found


def _cohorts(sheet: TermSheet, market: MarketData) -> Iterator[tuple[Array, _Cohort]]:
    if not sheet.has_walls:
        yield from _by_grid(sheet, market)
        return
    count, expiry = len(cast(Array, market.spot)), float(cast(Array, market.expiry)[0])
    for rows, divided in with_wall_steps(sheet, market):
        for some, cohort in _by_grid(divided, _some(market, rows, count)):
            grid = with_spans(cohort.grid, expiry, divided.clauses)
            bounds = cohort.bounds._replace(has_walls=divided.has_walls)
            yield rows[some], cohort._replace(grid=grid, bounds=bounds)


def _by_grid(sheet: TermSheet, market: MarketData) -> Iterator[tuple[Array, _Cohort]]:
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
        spots = cast(Array, self.market.spot)[:, None]
        cohort = self._problems(np.arange(len(spots)))
        cohort = cohort._replace(market=cohort.market._replace(spot=spots))
        cohort, basis = cohort._on_jets(greeks)
        leg, x = cohort._last_leg(basis, cohort._walls()[-1]), log(cohort.market.spot)
        return as_table(read_greeks(leg.at_spots(x), cohort.market, greeks), spots)[..., 0]

    def swept(self, greeks: Sequence[Greek]) -> Array:
        """Rows that differ only in their spots, within one cell, are one problem."""
        market, clock = self.market, self.grid.clock
        cells = self.bounds.cell_centres(
            np.log(cast(Array, market.spot)), cast(Array, market.scale), clock
        )
        numbers = arrays_in((self.sheet, market._replace(spot=cells))) if len(cells) > 1 else []
        alike = Alike.among(np.arange(len(cells)), numbers)

        found = np.empty((len(greeks), len(cells)))
        for layout in self._layouts(alike.firsts, cells):
            problems = self._problems(alike.firsts[layout.problems])
            value, walls = problems._on_first_lattice(layout, greeks)
            # The first step's kernel goes from that lattice to each row's own spot.
            rows, problem = alike.members(layout.problems)
            basis, now = market_jets(_some(market, rows, len(cells)), greeks)
            z = (log(now.spot) - cells[rows]) / now.scale
            value, first = on_basis(value, basis), layout.lattices[0]
            price = at_points(value, first, clock[0], problem, z)
            if walls:
                free = functools.partial(Masses.on(first, value).free_in, problem)
                walls = [wall.on_basis(basis) for wall in walls]
                price = price + walls_at_points(walls, z, first.tilt, free)
            found[:, rows] = as_table(read_greeks(price, now, greeks), now.expiry)
        return found

    def _problems(self, rows: Array) -> _Cohort:
        """Return some rows, with their numbers as columns. With walls, one row stands for all."""
        shared = rows[:1] if self.sheet.has_walls else rows
        sheet, market = take((self.sheet, self.market), shared[:, None])
        if len(shared) < len(rows):
            sheet = sheet._replace(inner=take(self.sheet.inner, rows[:, None]))
        return self._replace(sheet=sheet, market=market)

    def _on_jets(self, greeks: Sequence[Greek], with_spot: bool = True) -> tuple[_Cohort, Basis]:
        basis, market = market_jets(self.market, greeks, with_spot)
        return self._replace(market=market), basis

    def _layouts(self, firsts: Array, cells: Array) -> Iterator[Layout]:
        """Each problem is given by its first row. A timeline's tables limit how many go at once."""
        at_once = 32 * NODES_AT_ONCE // len(self.grid.dates)
        # Walls must be in one place on the lattices of all problems.
        apart = [cells[firsts]] if self.sheet.has_walls else []
        for alike in Alike.among(np.arange(len(firsts)), apart).runs():
            for piece in in_pieces(alike, at_once):
                problems, own_cells = self._problems(firsts[piece]), cells[firsts[piece], None]
                steps, bounds = problems._timeline(0.0), problems._bounds()
                for layout in layouts(steps, own_cells, bounds, self.grid.after):
                    yield layout._replace(problems=piece[layout.problems])

    def _on_first_lattice(self, layout: Layout, greeks: Sequence[Greek]) -> tuple[Real, list[Wall]]:
        """Also return the walls of the first step."""
        cohort, basis = self._on_jets(greeks, with_spot=False)
        *walls, of_the_leg = cohort._walls()
        steps = cohort._timeline(varying(basis, "strike", 0.0))._replace(walls=walls)
        bases = layout.bases[:1] if self.sheet.has_walls else layout.bases
        centres = bases + running_sum(steps.drifts)
        leg = cohort._last_leg(basis, of_the_leg)
        value = leg.on(Nodes(layout.lattices[-1], on(len(walls) - 1, centres), steps.scale))
        at_zero = leg.discount * leg.at_zero() if self.sheet.drops else None
        value = swept(value, steps, layout.lattices, centres, at_zero)
        if walls[0] is None:
            return value, []
        discount = exp(-on(0, steps.decays))
        return value, placed(walls[0], self.grid.clock[0], on(0, centres), steps.scale, discount)

    def _timeline(self, strike_change: Real) -> Timeline:
        times = self.grid.times[None]
        events = self._events(times, self.grid.dates, strike_change)
        return timeline(self.market, times, events, self.grid.clock[None])

    def _walls(self) -> list[Walls | None]:
        """Return those of each step, and of the last leg."""
        if not self.sheet.has_walls:
            return [None] * (len(self.grid.dates) + 1)
        return walls_by_step(self.grid, self.market, self.sheet.clauses)

    def _variances(self) -> Array:
        """Return those of each step and of the last leg, where all rows have one expiry."""
        whole = cast(float, single(value_of(self.market.clock)))
        return np.diff(np.concatenate([[0.0], self.grid.clock, [whole]]))

    def _bounds(self) -> Bounds:
        if not self.sheet.has_walls:
            return self.bounds
        scale = cast(float, single(self.market.scale))
        pairs = zip(self._walls(), self._variances().tolist(), strict=True)
        layers = np.array([layer(walls, scale, variance) for walls, variance in pairs])
        return self.bounds._replace(layers=np.minimum(layers[:-1], layers[1:]))

    def _events(
        self, times: Array, dates: Sequence[Date], strike_change: Real
    ) -> list[list[Event]]:
        """Return what happens on some dates, and on those before each with no variance between."""
        events = self._own_events(times, dates, strike_change)
        if not (steps := [step for step, date in enumerate(dates) for _ in date.earlier]):
            return events
        sooner, earlier = zip(*(pair for date in dates for pair in date.earlier), strict=True)
        stated = self._own_events(np.array([sooner]), earlier, strike_change)
        if self.sheet.has_walls:
            steps, sooner, stated = self._with_crossings(times[0], steps, sooner, stated)
        gaps = self.market.between(np.array([sooner]), times[:, steps])
        growths, interests = by_step(exp(gaps.growth)), by_step(exp(gaps.decay))
        for k, step in reversed(list(enumerate(steps))):
            events[step] = preceded(events[step], stated[k], growths[k], interests[k])
        return events

    def _with_crossings(
        self, times: Array, steps: list[int], sooner: Sequence[float], stated: list[list[Event]]
    ) -> tuple[list[int], tuple[float, ...], list[list[Event]]]:
        """Add the cuts that stand for the walls after each of those dates."""
        scale = cast(float, single(value_of(self.market.scale)))
        deviations = scale * np.sqrt(self._variances())[self.grid.times.searchsorted(times)]
        found: list[tuple[int, float, list[Event]]] = []
        for k, step in enumerate(steps):
            found.append((step, sooner[k], stated[k]))
            end = sooner[k + 1] if steps[k + 1 : k + 2] == [step] else times[step]
            cuts = crossings(sooner[k], end, deviations[step], self.market, self.sheet.clauses)
            found += [(step, time, [cut]) for time, cut in cuts]
        places, moments, events = zip(*found, strict=True)
        return list(places), moments, list(events)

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

    def _last_leg(self, basis: Basis, walls: Walls | None) -> ToExpiry:
        grid, date = self.grid, self.grid.at_expiry
        rest = self.market.between(grid.times[-1] if grid.dates else 0.0, self.market.expiry)
        strike_change = varying(basis, "strike", 0.0)
        # Exercise on the expiry is in the payoff.
        watched = [n for n in date.lists if isinstance(self.sheet.clauses[n].event, Cut)]
        expiry = cast(Array, self.market.expiry)
        [events] = self._events(expiry, [date._replace(lists=watched)], strike_change)
        return ToExpiry(self.sheet.inner, rest, events, walls, self.market.discount, basis)


def _raised(event: Event, amount: Real) -> Event:
    """Return the event with a floor paid on so much more than the price."""
    if not isinstance(event, Floor):
        return event
    return event._replace(constant=event.at(amount))


def _some(item: T, rows: Array, count: int) -> T:
    """`take` does the same, but there is nothing to do for a single row."""
    return item if count == 1 else take(item, rows)
