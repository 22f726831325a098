"""From a contract's dates and a stock's dividends to steps in time, and the path at zero vol.

This is the prices' schedule. `_integral` has one of its own, so that each checks the other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array
from .._reading.schedules import Dividend, aligned
from .._reading.time_rounding import is_first_of_its_own
from ..heat._timeline import Event, Timeline, starts_of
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


def pays_by(dividends: Sequence[Dividend], expiry: Array) -> Array:
    """Say where a dividend is to come by expiry."""
    _, amounts = due(aligned(dividends, expiry), expiry)
    return np.asarray(amounts.any(axis=1))


class Periods(NamedTuple):
    """The periods between each row's ex-dates and pillars, as tables.

    Those after the expiry have no length.
    """

    ends: Array
    # What is paid at each end.
    amounts: Array

    @staticmethod
    def of(
        dividends: Sequence[Dividend],
        expiry: Array,
        soonest: float = 0.0,
        pillars: Array | None = None,
    ) -> Periods:
        times, amounts = due(aligned(dividends, expiry), expiry)
        column = expiry[:, None]
        entries = put_off(times, np.minimum(soonest, column))
        entries = entries if pillars is None else np.hstack([entries, pillars])
        schedule = Schedule.of(np.hstack([entries, column]))
        paid = schedule.totals(amounts)
        width = 1 + np.count_nonzero(schedule.totals(1.0 * ~np.isnan(entries)).any(axis=0))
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


def timeline(
    market: MarketData, ends: Array, events: Sequence[Sequence[Event]], clock: Array | None = None
) -> Timeline:
    """Return the steps that end at a table of times. The market's numbers are columns.

    x is the log of the price. What the clock shows at each end may be given, for all rows.
    """
    steps = market.between(starts_of(ends), ends)
    variances = cast(Array, steps.clock if clock is None else clock - starts_of(clock))
    durations = cast(Array, steps.expiry)
    return Timeline(market.scale, variances, steps.growth, steps.decay, events, durations)
