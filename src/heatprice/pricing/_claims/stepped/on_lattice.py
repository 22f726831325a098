"""Price a term sheet on the lattice: a closed form back to its last date, and then a sweep."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, log
from ...._engine.rows import arrays_in, take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import VALUE_ALONE, on_basis
from ....heat._lattice.kernel import at_points
from ....heat._lattice.nodes import NODES_AT_ONCE, Bounds, Layout, layouts
from ....heat._lattice.sweep import Nodes, swept
from ....heat._lattice.walls import Masses, Wall, placed, walls_at_points
from ....heat._timeline import (
    on,
    running_sum,
)
from ....transforms._coordinates import MarketData
from ..._greeks.moving import market_jets, read_greeks
from ..._greeks.operators import Greek
from ..._pillars import clocks
from ..._time_grids import TimeGrid, time_grids
from ..base import Claim
from .base import as_table, within_bounds
from .events import TermSheet
from .on_grid import OnGrid
from .payoffs import final_of
from .wall_steps import with_wall_steps
from .walls import with_spans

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
        rows = np.arange(len(cast(Array, self.market.spot)))
        spots = cast(Array, self.market.spot)[:, None]
        sheet, market = self._problems(rows)
        basis, market = market_jets(market._replace(spot=spots), greeks)
        leg = OnGrid(sheet, market, self.grid, basis).last_leg(self._inner(rows))
        price = leg.at_spots(log(market.spot))
        return as_table(read_greeks(price, market, greeks), spots)[..., 0]

    def swept(self, greeks: Sequence[Greek]) -> Array:
        """Rows that differ only in their spots, within one cell, are one problem."""
        market, clock = self.market, self.grid.clock
        log_spots = np.log(cast(Array, market.spot))
        cells = self.bounds.cell_centres(log_spots, cast(Array, market.scale), clock)
        numbers = arrays_in((self.sheet, market._replace(spot=cells))) if len(cells) > 1 else []
        alike = Alike.among(np.arange(len(cells)), numbers)

        found = np.empty((len(greeks), len(cells)))
        for layout, plain in self._layouts(alike.firsts, cells):
            value, walls = self._swept(alike.firsts[layout.problems], layout, plain, greeks)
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

    def _problems(self, rows: Array) -> tuple[TermSheet, MarketData]:
        """Return some rows, with their numbers as columns. With walls, one row stands for all."""
        return take((self.sheet, self.market), rows[: 1 if self.bounds.has_walls else None, None])

    def _inner(self, rows: Array) -> Claim:
        return take(self.sheet.inner, rows[:, None])

    def _layouts(self, firsts: Array, cells: Array) -> Iterator[tuple[Layout, OnGrid]]:
        """Each problem is given by its first row. A timeline's tables limit how many go at once."""
        at_once, bounds = 32 * NODES_AT_ONCE // len(self.grid.dates), self.bounds
        # Walls must be in one place on the lattices of all problems.
        apart = [cells[firsts]] if bounds.has_walls else []
        for alike in Alike.among(np.arange(len(firsts)), apart).runs():
            for piece in in_pieces(alike, at_once):
                plain = OnGrid(*self._problems(firsts[piece]), self.grid, VALUE_ALONE)
                bounds = bounds._replace(layers=plain.layers()) if bounds.has_walls else bounds
                centres = cells[firsts[piece], None]
                for layout in layouts(plain.timeline, centres, bounds, self.grid.after):
                    yield layout._replace(problems=piece[layout.problems]), plain

    def _swept(
        self, rows: Array, layout: Layout, plain: OnGrid, greeks: Sequence[Greek]
    ) -> tuple[Real, list[Wall]]:
        """Return some problems' values on the first lattice, and the walls of the first step."""
        sheet, market = self._problems(rows)
        basis, market = market_jets(market, greeks, with_spot=False)
        is_known = self.bounds.has_walls and basis == VALUE_ALONE
        problems = plain if is_known else OnGrid(sheet, market, self.grid, basis)
        steps, leg = problems.timeline, problems.last_leg(self._inner(rows))

        bases = layout.bases[:1] if self.bounds.has_walls else layout.bases
        centres = bases + running_sum(steps.drifts)
        value = leg.on(Nodes(layout.lattices[-1], on(len(steps.events) - 1, centres), steps.scale))
        at_zero = leg.discount * leg.at_zero() if sheet.drops else None
        value = swept(value, steps, layout.lattices, centres, at_zero)
        if (walls := steps.walls[0]) is None:
            return value, []
        discount = exp(-on(0, steps.decays))
        return value, placed(walls, self.grid.clock[0], on(0, centres), steps.scale, discount)


def _some(item: T, rows: Array, count: int) -> T:
    """`take` does the same, but there is nothing to do for a single row."""
    return item if count == 1 else take(item, rows)
