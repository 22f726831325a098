"""The steps that a lattice takes through a contract's dates, on the clock of the variance."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array
from .._engine.rows import take
from .._numerics.grouping import Alike
from .._reading.dates import Dates
from .._reading.time_rounding import latest_same
from ..heat._lattice.nodes import with_midpoints
from ..transforms._coordinates import MarketData
from ._pillars import has_a_vol_curve, is_still, may_stand_still, silence
from ._schedule import Schedule, put_off


class Date(NamedTuple):
    """The numbers of the lists that have a date, and those of the dividends that are paid on it."""

    lists: Sequence[int] = ()
    dividends: Sequence[int] = ()
    # The dates that come before it with no variance in between, and their times.
    earlier: Sequence[tuple[float, Date]] = ()

    @property
    def pays(self) -> bool:
        return bool(self.dividends) or any(date.dividends for _, date in self.earlier)


class TimeGrid(NamedTuple):
    """The steps from now to the last date before expiry, for rows that can take them together."""

    times: Array
    clock: Array
    dates: list[Date]
    at_expiry: Date
    # From the last step to expiry, the clock runs for no less than this.
    after: float


def time_grids(
    lists: Sequence[Dates], ex_times: Array, market: MarketData
) -> Iterator[tuple[Array, TimeGrid]]:
    """Yield some rows at a time, and their grid.

    All have one clock, and these ex-dates, which are `aligned`. The first step has variance.
    """
    expiry = cast(Array, market.expiry)
    every = _Calendar.of(lists, ex_times)
    before_expiry = cast(Array, latest_same(every.times)).searchsorted(expiry)
    calendar, count, knots = every, before_expiry, None
    if has_a_vol_curve(market):
        one_row = market if len(expiry) == 1 else take(market, slice(1))
        if may_stand_still(market) and every.dates:
            calendar, count = every.joined(one_row, expiry, before_expiry)
            known = np.sort(np.append(every.times, silence(one_row)))
            knots = cast(Array, one_row.between(0.0, known).clock), known
        calendar = calendar._replace(clock=cast(Array, one_row.between(0.0, calendar.times).clock))

    # Each row's last date before its expiry, or else now, and the step that leads to that date.
    padded = np.append([0.0, 0.0], calendar.clock)
    last = padded[count + 1]
    step = last - padded[count]
    # A last leg that is shorter than that step is rounded down to a power of 2 of it. The margin
    # keeps one that is as long, but for rounding, from being halved.
    share = (cast(Array, market.clock) - last) / step
    after = step * np.exp2(np.minimum(np.floor(np.log2(share) + 0.01), 0.0))

    is_listed = [each.lists(expiry) for each in lists]
    shared = [count, before_expiry, after, np.isin(expiry, ex_times), *is_listed]
    for rows in Alike.among(np.arange(len(expiry)), shared).runs():
        row = rows[0]
        times, clock, dates = calendar.first(count[row], after[row], knots)
        taken = every.times.searchsorted(times[-1], "right") if dates else 0
        at_expiry = Date(
            lists=[number for number, listed in enumerate(is_listed) if listed[row]],
            dividends=np.flatnonzero(ex_times == expiry[row]).tolist(),
            earlier=every.listed(taken, before_expiry[row]),
        )
        yield rows, TimeGrid(times, clock, dates, at_expiry, float(after[row]))


_NOTHING = Date()


class _Calendar(NamedTuple):
    """Some distinct times to come, what the clock shows at each, and what each has."""

    times: Array
    clock: Array
    dates: list[Date]

    @staticmethod
    def of(lists: Sequence[Dates], ex_times: Array) -> _Calendar:
        """The clock shows the time."""
        [coming] = (ex_times > 0.0).nonzero()
        entries = np.concatenate([*(each.coming for each in lists), ex_times[coming]])
        [times], [places] = Schedule.of(put_off(entries)[None])
        times = times[~np.isnan(times)]

        on_lists: list[list[int]] = [[] for _ in range(len(times))]
        paid: list[list[int]] = [[] for _ in range(len(times))]
        remaining = iter(places.tolist())
        for number, each in enumerate(lists):
            for place in set(itertools.islice(remaining, len(each.coming))):
                on_lists[place].append(number)
        for number, place in zip(coming.tolist(), remaining, strict=True):
            paid[place].append(number)
        return _Calendar(times, times, list(map(Date, on_lists, paid)))

    def listed(self, start: int, stop: int) -> list[tuple[float, Date]]:
        return list(zip(self.times[start:stop].tolist(), self.dates[start:stop], strict=True))

    def joined(self, market: MarketData, expiry: Array, count: Array) -> tuple[_Calendar, Array]:
        """Return one date for each run that has no variance within it, in one row's market.

        So many dates are before each expiry. Also return how many runs end with variance to come.
        """
        times = self.times
        # For each date, and for one after the last.
        goes_on = np.concatenate([[False], is_still(market, times[:-1], times[1:]), [False]])
        firsts = np.flatnonzero(~goes_on)
        lasts = firsts[1:] - 1
        dates = [self.dates[last] for last in lasts.tolist()]
        for run in np.flatnonzero(lasts > firsts[:-1]).tolist():
            dates[run] = dates[run]._replace(earlier=self.listed(firsts[run], lasts[run]))

        ends_still = (count > 0) & ~goes_on[count] & is_still(market, times[count - 1], expiry)
        return _Calendar(times[lasts], times[lasts], dates), lasts.searchsorted(count) - ends_still

    def first(self, count: int, after: float, knots: tuple[Array, Array] | None) -> _Calendar:
        """Return so many dates, with those between them that a lattice needs.

        If the clock may stand still, some knots give its readings at more times than these.
        """
        times, clock, dates = self.times[:count], self.clock[:count], self.dates[:count]
        paying = [place for place, date in enumerate(dates) if date.pays]
        readings = with_midpoints(clock, after, paying)
        if len(readings) == count:
            return _Calendar(times, clock, dates)
        own = dict(zip(clock.tolist(), dates, strict=True))
        on_steps = [own.get(reading, _NOTHING) for reading in readings.tolist()]
        stepped = times_at(readings, *(knots or (clock, times)))
        stepped[readings.searchsorted(clock)] = times
        return _Calendar(stepped, readings, on_steps)


def times_at(readings: Array, clock: Array, times: Array) -> Array:
    """Return the times of some dates, and of midpoints, as if the clock ran evenly between."""
    return np.asarray(np.interp(readings, np.append(0.0, clock), np.append(0.0, times)))
