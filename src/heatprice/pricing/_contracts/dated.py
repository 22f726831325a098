"""What the contracts with dates share: one list of times for all rows, and its rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Dates, Times, read_times
from ..._reading.rules import AMOUNT, TIME
from ..._reading.time_doubts import about_dates
from ..._running.terms import Number, Terms, terms


class Calendar(NamedTuple):
    """The dates, and the numbers by which a verb checks them."""

    dates: Dates
    furthest: float
    least_gap: float


def in_order(name: str, times: Array) -> Number:
    rule = AMOUNT.but(advice=f" List the {name} from first to last.")
    with np.errstate(all="ignore"):
        return Number(float(np.diff(times).min(initial=0.0)), rule, f"each gap between {name}")


def read_dates(dates: Times, instead: str) -> dict[str, object]:
    """Return a contract's fields. `instead` is the advice for too many dates."""
    times = read_times("dates", dates)
    listed = Dates.within_limit("dates", times, instead)
    rule = TIME.but(relation=about_dates(listed))
    calendar: Terms = terms(
        Calendar,
        dates=listed,
        furthest=Number(float(abs(times).max()), rule, "each of dates"),
        least_gap=in_order("dates", times),
    )
    return {"dates": tuple(times.tolist()), "_calendar": calendar}
