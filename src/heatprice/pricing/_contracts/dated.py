"""What the contracts with dates share: one list of times for all rows, and its rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Dates, Times, read_times
from ..._reading.rules import AMOUNT, TIME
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
    calendar: Terms = terms(
        Calendar,
        dates=Dates.within_limit("dates", times, instead),
        furthest=Number(float(abs(times).max()), TIME, "each of dates"),
        least_gap=in_order("dates", times),
    )
    return {"dates": tuple(times.tolist()), "_calendar": calendar}
