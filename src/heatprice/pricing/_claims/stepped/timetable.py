"""Which dates each row has, and so which rows can go back through them together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array
from ...._numerics.grouping import Alike
from ...._reading.dates import Dates
from ...._reading.time_rounding import is_first_of_its_own, latest_same
from ....heat._lattice.nodes import in_steps
from .grids import Deviations

# An earlier time, such as a subtraction leaves for now, is put off to this one: 0.3 milliseconds.
# The Greeks would lose their digits in so narrow a kernel.
SOONEST = 1e-11


class Timetable(NamedTuple):
    """The times to come on which something happens. Those that differ by rounding are one."""

    dates: Dates
    ex_times: Array
    times: Array
    # Whether each is one of the contract's own, and for each dividend, its time's place or -1.
    is_listed: Array
    ex_dates: list[int]

    @staticmethod
    def of(dates: Dates, ex_times: Array) -> Timetable:
        """The dividends' times are aligned."""
        listed = np.maximum(dates.coming, SOONEST)
        paid = np.where(ex_times > 0.0, np.maximum(ex_times, SOONEST), 0.0)
        times = np.union1d(listed, paid[paid > 0.0])
        times = times[is_first_of_its_own(times)]
        is_listed = np.zeros(len(times), bool)
        is_listed[times.searchsorted(listed, "right") - 1] = True
        ex_dates = (times.searchsorted(paid, "right") - 1).tolist()
        return Timetable(dates, ex_times, times, is_listed, ex_dates)

    def paid_before(self, count: int) -> dict[int, list[int]]:
        """Return the numbers of the dividends on each of so many first times that has any."""
        paid: dict[int, list[int]] = {}
        for number, place in enumerate(self.ex_dates):
            if 0 <= place < count:
                paid.setdefault(place, []).append(number)
        return dict(sorted(paid.items()))


class Itinerary(NamedTuple):
    """The steps from now to the last date before expiry, for rows that share their lattices."""

    steps: Array
    times: Array
    # For the end of each step: whether the contract lists it, and the dividends that are paid.
    is_listed: list[bool]
    paid: dict[int, list[int]]
    # The same for the expiry.
    is_expiry_listed: bool
    paid_at_expiry: list[int]
    # The time from the last step to expiry is no less than this.
    after: float
    # A bound on the vol, and on how fast the log of the value grows with the noise.
    vol: float
    tilt: float


def itineraries(
    table: Timetable, expiry: Array, bound: Callable[[Array], Deviations]
) -> Iterator[tuple[Array, Itinerary]]:
    """Yield some rows, and what they share. `bound` gives `most_deviations` up to a time."""
    times = np.concatenate([[0.0, 0.0], table.times])
    count = cast(Array, latest_same(table.times)).searchsorted(expiry)
    last = times[count + 1]
    is_listed_last, is_paid_last = table.dates.lists(expiry), np.isin(expiry, table.ex_times)
    # A last leg that is shorter than the step before it is rounded down to a power of 2 of that.
    step = last - times[count]
    after = step * np.exp2(np.minimum(np.floor(np.log2((expiry - last) / step) + 0.01), 0.0))
    deviation, tilt = bound(last)
    shared = [count, is_listed_last, is_paid_last, after, deviation, tilt]
    for rows in Alike.among(np.arange(len(expiry)), shared).runs():
        row = rows[0]
        dates = int(count[row])
        paid = table.paid_before(dates)
        steps, ends = in_steps(table.times[:dates], after[row], list(paid))
        is_listed, at = np.zeros(len(steps), bool), steps.cumsum()
        is_listed[ends], at[ends] = table.is_listed[:dates], table.times[:dates]
        way = Itinerary(
            steps=steps,
            times=at,
            is_listed=is_listed.tolist(),
            paid={int(ends[k]): numbers for k, numbers in paid.items()},
            is_expiry_listed=bool(is_listed_last[row]),
            paid_at_expiry=np.flatnonzero(table.ex_times == expiry[row]).tolist(),
            after=float(after[row]),
            vol=float(deviation[row] / np.sqrt(last[row])),
            tilt=float(tilt[row] / np.sqrt(last[row])),
        )
        yield rows, way
