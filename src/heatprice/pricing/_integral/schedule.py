"""One row's dates and dividends, its path at zero vol, and the envelope of its paths.

This is the check on `pricing._schedule` and on `heat._timeline.Envelope`, and shares nothing with
them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._reading.dates import Dates
from ..._reading.schedules import Cash, aligned
from ..._reading.time_rounding import latest_same

# A drop bends the logarithm of the price over about this width.
BEND = 0.25
# With less deviation than this, a path is taken to be deterministic.
DETERMINISTIC = 1e-9


class Date(NamedTuple):
    time: float
    # How many times the contract lists it.
    listed: float = 0
    # The cash that is paid: by a drop in the price, or out of escrow.
    dropped: float = 0.0
    released: float = 0.0


def ex_dates(cash: Cash, expiry: float, *lists: Dates) -> list[Date]:
    """Return a date for each dividend that is paid by expiry."""
    every = [(time[0], amount[0]) for time, amount in aligned(cash.dividends, expiry, *lists)]
    due = [(time, amount) for time, amount in every if 0.0 < time <= expiry and amount > 0.0]
    if cash.drop:
        return [Date(time, dropped=amount) for time, amount in due]
    return [Date(time, released=amount) for time, amount in due]


class Schedule(NamedTuple):
    """The first date is now, and the last is the end. The market's spot is what is lognormal."""

    market: MarketRows
    dates: list[Date]

    @staticmethod
    def of(market: MarketRows, entries: Iterable[Date], end: float, brief: float = 0.0) -> Schedule:
        """Entries are on one date if they differ by rounding, or by a share `brief` of the time."""
        dates = [Date(0.0)]
        for entry in sorted([*entries, Date(end)]):
            if entry.time > latest_same(dates[-1].time) * (1.0 + brief):
                dates.append(Date(entry.time))
            last = dates[-1]
            dates[-1] = Date(
                time=end if entry.time == end else last.time,
                listed=last.listed + entry.listed,
                dropped=last.dropped + entry.dropped,
                released=last.released + entry.released,
            )
        return Schedule(market, dates)

    @property
    def times(self) -> Array:
        return np.array([date.time for date in self.dates])

    def on(self, times: Iterable[float]) -> list[Date]:
        """Return the date at each of some times, which may be one on which nothing happens."""
        known = {date.time: date for date in self.dates}
        return [known.get(time) or Date(time) for time in times]

    def law(self, start: Array | float, end: Array | float) -> Diffusion:
        """Return the law of the log of the price's return, between two times or two arrays."""
        return Diffusion.of(self.market.between(start, np.asarray(end))._replace(spot=np.ones(1)))

    def is_still(self, starts: Array, ends: Array) -> Array:
        """Say which steps of a curve have no variance, once their ends are rounded inward."""
        if self.market.curves is None:
            return np.zeros(len(ends), bool)
        inset = np.minimum(cast(Array, latest_same(ends)) - ends, (ends - starts) / 4.0)
        return np.asarray(self.law(starts + inset, ends - inset).deviation <= DETERMINISTIC)

    def steps(self, times: Array) -> Diffusion:
        """Return the laws of the steps from now through some times. One that is still has none.

        What rounding has let into it goes to the last step before that moves, or else to the first.
        """
        starts = np.append(0.0, times[:-1])
        law, is_still = self.law(starts, times), self.is_still(starts, times)
        if not is_still.any():
            return law
        moving = np.where(is_still, is_still.argmin(), np.arange(len(times)))
        variances = np.bincount(np.maximum.accumulate(moving), law.deviation**2, len(times))
        return law._replace(deviation=np.sqrt(variances))

    def discount(self, time: float) -> float:
        return math.exp(-self.market.between(0.0, np.asarray(time)).decay[0])

    def escrow(self, times: Array | float) -> Array:
        """Return what is held at some times, for the dividends after each."""
        held = np.zeros(np.shape(times))
        for date in self.dates:
            if date.released:
                growth = self.market.between(times, np.asarray(date.time)).growth
                held = held + np.where(date.time > times, date.released * np.exp(-growth), 0.0)
        return held

    def at_zero_vol(self) -> Array:
        """Return what is lognormal just after each date."""
        growths = np.exp(self.market.between(0.0, self.times).growth)
        paid = [
            date.dropped and date.dropped / g for date, g in zip(self.dates, growths, strict=True)
        ]
        return np.asarray(np.maximum(self.market.spot - np.cumsum(paid), 0.0) * growths)

    def envelope(self, dates: Sequence[Date], noise: Array, least: float) -> Array:
        """Return the lowest and the highest log of the price over the spot, after some dates.

        They are so much noise from the mean, and no drop takes them below the least price.
        """
        law, spot = self.law(0.0, np.array([date.time for date in dates])), self.market.spot[0]
        ends = law.mean + np.array([-noise, noise])
        # The two are kept apart by a little of a year's deviation.
        floors = math.log(least / spot) + np.array([0.0, 1e-3 * self.market.vol[0]])
        for k, date in enumerate(dates):
            if date.dropped:
                share_left = np.maximum(1.0 - date.dropped / spot * np.exp(-ends[:, k]), 0.0)
                ends[:, k:] += np.maximum(np.log(share_left), floors - ends[:, k])[:, None]
        return np.asarray(ends)
