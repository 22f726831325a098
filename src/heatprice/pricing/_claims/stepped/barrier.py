"""Barriers that are watched on dates: on each, a price on or beyond one stops the contract."""

from __future__ import annotations

from ...._engine.elementary import Real
from ...._reading.dates import Dates
from ....heat._timeline import Cut
from ..base import Claim, Position
from ..digital import Digital
from .events import Clause
from .on_dates import OnDates

# Cash at any price is a digital call struck at zero, and the put there pays nothing.
ONE, NOTHING = Digital(0, 1.0, 0.0), Digital(0, -1.0, 0.0)


def barrier(dates: Dates, lower: Real, upper: Real, cash: Real = 0.0) -> Clause:
    """Return the clause that stops a contract at a hit, and then pays cash that is not negative."""
    return Clause(dates, Cut(lower, upper, outside=cash), Position(cash, ONE))


class DiscreteBarrier(OnDates):
    """Pays the inner claim if no barrier is hit on a date."""

    def __init__(self, inner: Claim, dates: Dates, lower: Real, upper: Real) -> None:
        super().__init__(inner, barrier(dates, lower, upper))


class DiscreteTouch(OnDates):
    """Pays 1 on the first date on which a barrier is hit."""

    def __init__(self, dates: Dates, lower: Real, upper: Real) -> None:
        super().__init__(NOTHING, barrier(dates, lower, upper, cash=1.0))
