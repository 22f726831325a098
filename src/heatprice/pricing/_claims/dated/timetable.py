"""Which dates each row has, and so which rows can go back through them together."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...._engine.elementary import Array
from ...._numerics.grouping import Alike
from ...._reading.rules import TIME_ROUNDING
from ....heat._lattice.nodes import in_steps

# An earlier time, such as a subtraction leaves for now, is put off to this one: 0.3 milliseconds.
# The Greeks would lose their digits in so narrow a kernel.
SOONEST = 1e-11


class Timetable(NamedTuple):
    """The times to come on which something happens. Those that differ by rounding are one."""

    times: Array
    # Whether each is one of the contract's own, and for each dividend, its time's place or -1.
    is_listed: Array
    ex_dates: list[int]

    @staticmethod
    def of(listed: Array, ex_times: Sequence[float]) -> Timetable:
        listed = np.maximum(listed, SOONEST)
        ex_times = [max(time, SOONEST) if time > 0.0 else time for time in ex_times]
        times = np.sort(np.append(listed, [t for t in ex_times if t > 0.0])) if ex_times else listed
        is_new = np.ones(len(times), bool)
        is_new[1:] = times[1:] - times[:-1] > TIME_ROUNDING * times[1:]
        times = times[is_new]
        is_listed = np.zeros(len(times), bool)
        is_listed[times.searchsorted(listed, "right") - 1] = True
        ex_dates = [int(times.searchsorted(time, "right")) - 1 for time in ex_times]
        return Timetable(times, is_listed, ex_dates)

    def paid_on(self, date: int) -> list[int]:
        """Return the numbers of the dividends whose time this is."""
        return [number for number, place in enumerate(self.ex_dates) if place == date]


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
    tilt: float


def itineraries(
    table: Timetable, expiry: Array, bound: Callable[[Array], Array]
) -> Iterator[tuple[Array, Itinerary]]:
    """Yield some rows at a time, and what they share. `bound` gives `most_spread` up to a time."""
    times = np.concatenate([[0.0, 0.0], table.times, [np.inf]])
    count = table.times.searchsorted(expiry * (1.0 - TIME_ROUNDING))
    last, is_on_a_date = times[count + 1], times[count + 2] <= expiry * (1.0 + TIME_ROUNDING)
    # A last leg that is shorter than the step before it is rounded down to a power of 2 of that.
    step = last - times[count]
    after = step * np.exp2(np.minimum(np.floor(np.log2((expiry - last) / step) + 0.01), 0.0))
    spread = bound(last)
    for rows in Alike.among(np.arange(len(expiry)), [count, is_on_a_date, after, spread]).runs():
        row = rows[0]
        dates, is_last = int(count[row]), bool(is_on_a_date[row])
        ex_dates = sorted({k for k in table.ex_dates if 0 <= k < dates})
        steps, ends = in_steps(table.times[:dates], after[row], ex_dates)
        is_listed, at = np.zeros(len(steps), bool), steps.cumsum()
        is_listed[ends], at[ends] = table.is_listed[:dates], table.times[:dates]
        way = Itinerary(
            steps=steps,
            times=at,
            is_listed=is_listed.tolist(),
            paid={int(ends[k]): table.paid_on(k) for k in ex_dates},
            is_expiry_listed=is_last and bool(table.is_listed[dates]),
            paid_at_expiry=table.paid_on(dates) if is_last else [],
            after=float(after[row]),
            tilt=float(spread[row] / np.sqrt(last[row])),
        )
        yield rows, way
