"""Read one list of times that all rows share: a contract's dates, or its fixings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from .._engine.elementary import Array
from .._types import Numbers
from .numbers import holds_durations, plain_array, to_numbers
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
    return years


class Dates:
    """Times in order, as one value, which is the same in every row."""

    __slots__ = ("_key", "coming", "has_today", "times")

    def __init__(self, times: Array) -> None:
        self.times, self._key = times, times.tobytes()
        self.coming, self.has_today = times[times > 0.0], bool((times == 0.0).any())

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
