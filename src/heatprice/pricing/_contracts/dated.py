"""What the contracts with dates share: one list of times for all rows, and its rules."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Dates, Times, read_times
from ..._reading.libraries import is_deferred
from ..._reading.numbers import to_numbers
from ..._reading.rules import AMOUNT, TIME
from ..._reading.time_doubts import about_dates
from ..._running.terms import Number, Terms, terms
from ..._warnings import UnitsWarning, warn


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


def check_not_by_date(name: str, number: object, count: int) -> None:
    """Warn of a term that has as many values as there are dates, as a step-down barrier would."""
    if is_deferred(number) or count == 1 or getattr(number, "shape", ()) != (count,):
        return
    # A blank marks a row, and its NaN is there to see.
    if not np.isnan(to_numbers(name, number)).any():
        warn(
            f"{name} has {count} values, as dates has. They make {count} contracts, each with one "
            "value on all the dates: a term cannot change from date to date. If they are meant "
            "as rows, a list of contracts says so with no warning.",
            UnitsWarning,
        )
