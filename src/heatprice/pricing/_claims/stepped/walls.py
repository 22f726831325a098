"""Barriers that are always watched, as the walls and the cuts of a timeline.

All rows have the same ones, and the same market but for the spot.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp
from ...._numerics.linear import filled, single
from ....heat._timeline import Walls, by_step
from ....transforms._coordinates import MarketData
from ..._time_grids import Date, TimeGrid
from .events import Clause


class NearestWalls(NamedTuple):
    """What holds just before each of some times: the nearest levels, and what each pays."""

    lower: Array
    upper: Array
    below: Array
    above: Array
    # When that began.
    since: Array

    @staticmethod
    def before(times: Array, clauses: Sequence[Clause]) -> NearestWalls:
        found = np.zeros((5, len(times)))
        lower, upper, below, above, since = found
        upper += np.inf
        for clause in clauses:
            if clause.span is not None:
                low, high, cash = (np.ravel(cast(Array, x))[0] for x in clause.event)
                holds = clause.span.leads_to(times)
                below[holds & (low > lower)] = above[holds & (high < upper)] = cash
                np.maximum(lower, low, out=lower, where=holds)
                np.minimum(upper, high, out=upper, where=holds)
                np.maximum(since, clause.span.start, out=since, where=holds)
        return NearestWalls(*found)

    @property
    def has_a_wall(self) -> Array:
        return np.asarray((self.lower > 0.0) | (self.upper < np.inf))


def with_spans(grid: TimeGrid, expiry: float, clauses: Sequence[Clause]) -> TimeGrid:
    """Return a grid whose dates list each clause that is always watched, if it holds then.

    Those that hold only from just after a date come last on it.
    """
    pairs = [*zip(grid.times.tolist(), grid.dates, strict=True), (expiry, grid.at_expiry)]
    times = np.array([time for pair in pairs for time, _ in (*pair[1].earlier, pair)])
    holding: list[list[int]] = [[] for _ in times]
    opening: list[list[int]] = [[] for _ in times]
    for number, clause in enumerate(clauses):
        if span := clause.span:
            for place in np.flatnonzero(span.covers(times)).tolist():
                holding[place].append(number)
            if not span.includes_start:
                for place in np.flatnonzero(span.opens_at(times)).tolist():
                    opening[place].append(number)
    remaining = zip(holding, opening, strict=True)

    def listed(date: Date) -> Date:
        earlier = [(time, listed(each)) for time, each in date.earlier]
        holds, opens = next(remaining)
        dated = [number for number in date.lists if clauses[number].span is None]
        return Date(sorted(dated + holds) + opens, date.dividends, earlier)

    *dates, at_expiry = (listed(date) for _, date in pairs)
    return grid._replace(dates=dates, at_expiry=at_expiry)


def walls_by_step(
    grid: TimeGrid, market: MarketData, clauses: Sequence[Clause]
) -> list[Walls | None]:
    """Return the walls of each step and of the last leg, for one row whose numbers are columns.

    A step may end in dates that have no variance between them. Its walls are those before.
    """
    ends = np.append(grid.times, cast(Array, market.expiry))
    pairs = zip(ends.tolist(), [*grid.dates, grid.at_expiry], strict=True)
    lasts = np.array([date.earlier[0][0] if date.earlier else end for end, date in pairs])
    nearest = NearestWalls.before(lasts, clauses)
    steps = market.between(np.maximum(np.append(0.0, ends[:-1]), nearest.since)[None], lasts[None])
    clock = steps.clock
    lower, upper, below, above = (cast(Real, x[None]) for x in nearest[:4])
    if (lasts < ends).any():
        rest = market.between(lasts[None], ends[None])
        growth, interest = exp(rest.growth), exp(rest.decay)
        lower, upper = growth * lower, growth * upper
        below, above = interest * below, interest * above
    tables = lower, upper, below, above, steps.drift / clock, steps.decay / clock
    each = map(Walls, *(map(single, by_step(filled(table))) for table in tables))
    return [walls if has else None for walls, has in zip(each, nearest.has_a_wall, strict=True)]
