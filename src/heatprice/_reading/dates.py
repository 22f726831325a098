"""Read one list of times that all rows share: a contract's dates, or its fixings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias, cast

import numpy as np

from .._engine.elementary import Array, Real
from .._types import Numbers
from .numbers import holds_durations, plain_array, to_numbers
from .time_rounding import is_first_of_its_own, last_by, latest_same, on_expiry
from .units import check_list_of_times

Times: TypeAlias = Numbers | Iterator[Numbers]

# The time that a price takes grows as the number of dates to the power 1.5.
MOST_DATES = 20_000


def read_times(name: str, times: Times) -> Array:
    given = plain_array(name, list(times) if isinstance(times, Iterator) else times)
    years = to_numbers(name, given, is_time=True).astype(np.float64) + 0.0
    if years.ndim != 1 or not years.size:
        raise ValueError(
            f"{name} must be one flat list of times, such as [0.25, 0.5, 0.75, 1], for all rows; "
            f"got shape {years.shape}"
        )
    if not holds_durations(given):
        # Times that are all to come may start in many years.
        doubtful = years[years < 0.0] if years.min() < 0.0 else years
        each = "a fixing's time" if name == "fixings" else f"one of {name}"
        check_list_of_times(each, doubtful, may_be_sparse=years.min() >= 0.0)
    # A time that is one with an earlier item is not out of order.
    latest = np.maximum.accumulate(years)
    with np.errstate(all="ignore"):
        return np.where(cast(Array, latest <= latest_same(years)), latest, years)


class Dates:
    """Times in order, as one value, which is the same in every row.

    Those that differ only by rounding are made equal, and are in `coming` once.
    """

    __slots__ = ("_around", "_key", "coming", "has_today", "times")

    def __init__(self, times: Array) -> None:
        with np.errstate(all="ignore"):
            is_first = is_first_of_its_own(times)
        self.times = times[is_first][is_first.cumsum() - 1]
        self.coming = times[is_first & (times > 0.0)]
        self.has_today = bool((times == 0.0).any())
        self._around = np.concatenate([[0.0], self.coming, [np.inf]])
        self._key = self.times.tobytes()

    def around(self, time: Real) -> tuple[Array, Array]:
        """Return the last date up to a time, or else 0, and the first after it, or else inf."""
        count = self.coming.searchsorted(cast(Array, time), "right")
        return self._around[count], self._around[count + 1]

    def last_by(self, expiry: Real) -> Real:
        """Return the latest time at which one of these dates is still by the expiry."""
        return last_by(expiry, *self.around(expiry))

    def in_life(self, times: Real, expiry: Real) -> Array:
        """Return some of these dates, with the expiry in the place of one that is the expiry."""
        return cast(Array, on_expiry(times, expiry, self.last_by(expiry)))

    def lists(self, expiry: Real) -> Array:
        """Say where the expiry is one of the dates to come."""
        nearest = self.around(expiry)
        last = last_by(expiry, *nearest)
        before, after = (on_expiry(date, expiry, last) for date in nearest)
        return np.asarray(((before == expiry) & (before > 0.0)) | (after == expiry))

    def on_a_date(self, time: Real, expiry: Real) -> Real:
        """Return the date that a time in the life is one with, if any, and else that time."""
        before, after = self.around(time)
        date = np.where(cast(Array, time <= latest_same(before)), before, after)
        is_one = (time < expiry) & (time > 0.0) & (date <= latest_same(time))
        return np.where(cast(Array, is_one), self.in_life(date, expiry), cast(Array, time))

    @staticmethod
    def within_limit(name: str, times: Array, instead: str) -> Dates:
        if len((dates := Dates(times)).coming) > MOST_DATES:
            raise ValueError(
                f"{name} has {len(dates.coming):,} times to come, and the most is {MOST_DATES:,}: "
                f"{instead}"
            )
        return dates

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dates) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[object, ...]:
        return Dates, (self.times,)


NO_DATES = Dates(np.empty(0))
