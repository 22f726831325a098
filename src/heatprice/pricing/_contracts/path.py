"""What the contracts on the path share: their times and dates, and a European contract inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array, Mask, Real
from ..._reading.dates import Dates, Times, read_times
from ..._reading.libraries import is_deferred
from ..._reading.numbers import to_numbers
from ..._reading.rules import AMOUNT, TIME, Relation
from ..._reading.time_doubts import about_dates
from ..._reading.time_rounding import is_by
from ..._running.terms import Number, Terms, terms
from ..._warnings import UnitsWarning, warn
from ...transforms._model import Trait
from .base import AnyContract, Contract, N_co, check_inner


def _is_by_expiry(expiry: Real, time: Real, before: Real = 0.0) -> Mask:
    return is_by(time, expiry, before)


_BY_EXPIRY = Relation(_is_by_expiry, ("expiry", "this"), "{this} must be at most {expiry}")
# The last of a list, whose field `before` has the time before it.
LAST_BY_EXPIRY = TIME.but(
    relation=_BY_EXPIRY._replace(operands=("expiry", "this", "before"), shown=("expiry", "this"))
)
ANY_TIME_BY_EXPIRY = TIME.but(relation=_BY_EXPIRY)
BY_EXPIRY = AMOUNT.but(is_time=True, relation=_BY_EXPIRY)


class OnEuropean(Contract[N_co]):
    """A European contract that is paid on something other than the final price."""

    _traits = Trait.PATH
    contract: Contract[N_co]

    def __init__(self, contract: AnyContract, **fields: object) -> None:
        contract = check_inner(contract, self)
        if contract._traits & Trait.NOT_EUROPEAN:
            raise TypeError(
                f"{type(self).__name__} takes a European contract: around a barrier, an American, "
                "a Bermudan or another contract on the path, it has no closed form"
            )
        super().__init__(contract=contract, **fields)
        self._inherit(contract)

    def _strikes(self) -> list[object]:
        return self.contract._strikes()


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
            f"value on all the dates. For one contract whose {name} changes from date to date, "
            "pass Steps(dates, levels). If they are meant as rows, a list of contracts says so "
            "with no warning.",
            UnitsWarning,
        )
