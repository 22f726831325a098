"""From a contract's dates and a stock's dividends to steps in time, and the path at zero vol.

This is the prices' schedule. `_integral` has one of its own, so that each checks the other.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array
from .._numerics.grouping import Alike
from .._reading.dates import Dates
from .._reading.schedules import Dividend, aligned
from .._reading.time_rounding import is_first_of_its_own, latest_same
from ..heat._lattice.nodes import with_midpoints
from ..heat._timeline import Event, Timeline
from ..transforms._coordinates import MarketData

# An earlier time, such as a subtraction leaves for now, is put off to this one: 0.3 milliseconds.
# The Greeks would lose their digits in so narrow a kernel.
SOONEST = 1e-11


class Schedule(NamedTuple):
    """Some *entries*, which are times in any order, merged into dates. Tables have a row each.

    Entries that differ only by rounding are on one date. One that is NaN is on none.
    """

    # In order, and NaN after a row's last date.
    times: Array
    # For each entry, the column of its date.
    places: Array

    @staticmethod
    def of(entries: Array) -> Schedule:
        rows = np.arange(len(entries))[:, None]
        order = entries.argsort(axis=1, kind="stable")
        in_order = entries[rows, order]
        is_first = is_first_of_its_own(in_order)
        ranks = is_first.cumsum(axis=1) - 1

        places = np.empty(entries.shape, np.intp)
        places[rows, order] = ranks
        times = np.full(entries.shape, np.nan)
        times[is_first.nonzero()[0], ranks[is_first]] = in_order[is_first]
        return Schedule(times, places)

    def totals(self, amounts: Array) -> Array:
        """Return the sum on each date of some amounts, which are those of the first entries."""
        rows, width = self.times.shape
        places = self.places[:, : amounts.shape[1]] + width * np.arange(rows)[:, None]
        return np.bincount(places.ravel(), amounts.ravel(), rows * width).reshape(rows, width)

    def at_entries(self, table: Array) -> Array:
        """Return, for each entry, what a table has on its date."""
        return table[np.arange(len(table))[:, None], self.places]


def put_off(times: Array, soonest: Array | float = SOONEST) -> Array:
    """Return times that are to come, with none too soon."""
    return np.asarray(np.maximum(times, soonest))


def due(dividends: Sequence[Dividend], expiry: Array) -> tuple[Array, Array]:
    """Return tables of the ex-dates and the amounts, with NaN and 0 for those not paid by expiry.

    The dividends must be `aligned`.
    """
    table: Array = np.reshape(dividends, (len(dividends), 2, len(expiry)))
    times, amounts = table.transpose(1, 2, 0)
    is_due = (times > 0.0) & (times <= expiry[:, None]) & (amounts > 0.0)
    return np.where(is_due, times, np.nan), np.where(is_due, amounts, 0.0)


class Periods(NamedTuple):
    """The periods between each row's ex-dates, as tables. Those after the expiry have no length."""

    ends: Array
    # What is paid at each end.
    amounts: Array

    @staticmethod
    def of(dividends: Sequence[Dividend], expiry: Array, soonest: float = 0.0) -> Periods:
        times, amounts = due(aligned(dividends, expiry), expiry)
        column = expiry[:, None]
        schedule = Schedule.of(np.hstack([put_off(times, np.minimum(soonest, column)), column]))
        paid = schedule.totals(amounts)
        width = 1 + np.count_nonzero(paid.any(axis=0))
        return Periods(np.fmin(schedule.times, column)[:, :width], paid[:, :width])


class ZeroVolPath(NamedTuple):
    """The price just after each date's dividend, and the part of today's spot that grows to it."""

    prices: Array
    left: Array

    @staticmethod
    def of(market: MarketData, times: Array, dropped: Array) -> ZeroVolPath:
        """The market's numbers are columns, and the others are tables by date."""
        growths = cast(Array, market.between(0.0, times).growth)
        paid = np.where(dropped > 0.0, dropped * np.exp(-growths), 0.0)
        left = np.maximum(cast(Array, market.spot) - paid.cumsum(axis=1), 0.0)
        return ZeroVolPath(left * np.exp(growths), left)


def timeline(market: MarketData, ends: Array, events: Sequence[Sequence[Event]]) -> Timeline:
    """Return the steps that end at a table of times. The market's numbers are columns.

    x is the log of the price. The vol is its scale, so that the clock shows the time.
    """
    starts = np.zeros(ends.shape)
    starts[:, 1:] = ends[:, :-1]
    steps = market.between(starts, ends)
    return Timeline(market.vol, cast(Array, steps.expiry), steps.growth, steps.decay, events)


class Date(NamedTuple):
    """The numbers of the lists that have a date, and those of the dividends that are paid on it."""

    lists: Sequence[int] = ()
    dividends: Sequence[int] = ()


class TimeGrid(NamedTuple):
    """The steps from now to the last date before expiry, for rows that can take them together."""

    times: Array
    dates: list[Date]
    at_expiry: Date
    # The time from the last step to expiry is no less than this.
    after: float


def time_grids(
    lists: Sequence[Dates], ex_times: Array, expiry: Array
) -> Iterator[tuple[Array, TimeGrid]]:
    """Yield some rows at a time, and their grid. All have these ex-dates, which are `aligned`."""
    times, dates = _merged(lists, ex_times)
    # Each row's last date before its expiry, or else now, and the step that leads to that date.
    count = cast(Array, latest_same(times)).searchsorted(expiry)
    padded = np.append([0.0, 0.0], times)
    last = padded[count + 1]
    step = last - padded[count]
    # A last leg that is shorter than that step is rounded down to a power of 2 of it. The margin
    # keeps one that is as long, but for rounding, from being halved.
    after = step * np.exp2(np.minimum(np.floor(np.log2((expiry - last) / step) + 0.01), 0.0))

    is_listed = [each.lists(expiry) for each in lists]
    shared = [count, after, np.isin(expiry, ex_times), *is_listed]
    for rows in Alike.among(np.arange(len(expiry)), shared).runs():
        row = rows[0]
        own = dict(zip(times[: count[row]].tolist(), dates, strict=False))
        paying = [place for place, date in enumerate(own.values()) if date.dividends]
        ends = with_midpoints(times[: count[row]], after[row], paying)
        at_expiry = Date(
            lists=[number for number, listed in enumerate(is_listed) if listed[row]],
            dividends=np.flatnonzero(ex_times == expiry[row]).tolist(),
        )
        on_steps = [own.get(end, _NOTHING) for end in ends.tolist()]
        yield rows, TimeGrid(ends, on_steps, at_expiry, float(after[row]))


_NOTHING = Date()


def _merged(lists: Sequence[Dates], ex_times: Array) -> tuple[Array, list[Date]]:
    """Return the distinct times to come, and what each has."""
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
    return times, list(map(Date, on_lists, paid))
