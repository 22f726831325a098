"""A barrier's terms, as the prices and `verify` both take them: its levels, and when they hold."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import INFINITY, Array, Real
from .dates import Dates
from .time_rounding import most_rounding


class Levels:
    """A number that steps in time, as one value, which is the same in every row."""

    __slots__ = ("_key", "changes", "values")

    def __init__(self, times: Array, values: Array) -> None:
        """Each value holds up to and at its time, and the last for ever."""
        differs = values[1:] != values[:-1]
        # The last time at which each value holds, but for the last value.
        self.changes = times[:-1][differs]
        self.values = values[np.append(differs, True)]
        self._key = self.changes.tobytes(), self.values.tobytes()

    def at(self, times: Array) -> Array:
        return np.asarray(self.values[self.changes.searchsorted(times)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Levels) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[object, ...]:
        return Levels, (np.append(self.changes, np.inf), self.values)


class Watch(NamedTuple):
    """Barriers, which are watched from a start to an end: on some dates, or else always."""

    dates: Dates | None
    lower: Real | Levels
    upper: Real | Levels
    # What is paid at a hit.
    cash: Real | Levels = 0.0
    start: Real = 0.0
    end: Real = INFINITY

    @property
    def terms(self) -> list[Real | Levels]:
        return [self.lower, self.upper, self.cash]

    def changes(self) -> Array:
        """Return the times after which a level or the cash is another."""
        lists = [term.changes for term in self.terms if isinstance(term, Levels)]
        return np.unique(np.concatenate(lists)) if lists else np.empty(0)

    def window(self) -> tuple[float, float]:
        """Return the start and the end, of rows that all have the same."""
        start, end = (float(np.ravel(cast(Array, time))[0]) for time in (self.start, self.end))
        return start, end

    def listed(self) -> tuple[Array, Array]:
        """Return the dates that are in that window, and the times at which to look up their levels.

        A date may miss the end of a window or of a step by rounding, and is then that end.
        """
        times = np.unique(cast(Dates, self.dates).times)
        (start, end), slack = self.window(), most_rounding(times)
        is_inside = (start <= times + slack) & (times - slack <= end)
        return times[is_inside], (times - slack)[is_inside]
