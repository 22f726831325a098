"""Calls and puts that may be exercised on some dates."""

from __future__ import annotations

from ..._reading.dates import Times
from ...transforms._model import Trait
from .._claims.base import Position
from .._claims.hinge import Hinge
from .._claims.stepped.bermudan import DiscreteExercise
from .._integral.on_dates import OnAnyDate
from .._integral.payments import Due
from .american import OnVanilla
from .base import N_co
from .dated import Calendar, read_dates
from .european import Vanilla


class Bermudan(OnVanilla[N_co]):
    """A call or a put that may be exercised on some dates, or at its expiry.

    Parameters
    ----------
    contract : Call, Put or Vanilla
        What is paid on exercise. Its kind and its strike may be arrays.
    dates : sequence of float or timedelta
        The times at which it may be exercised, in order, in years from now. They are the same for
        all rows, and a row ignores those that are past or after its expiry. A date of 0 is now.

    Notes
    -----
    The price is the kernel's integral from each date to the one before, and is within 1e-9 of the
    larger of the spot and the strike. It takes `Quanto`, and `CashDividends` by either method. A
    dividend on one of the dates is paid before the holder chooses.

    Examples
    --------
    >>> option = hp.Bermudan(hp.Put(100), dates=[0.25, 0.5, 0.75])
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 5)
    5.95663
    """

    _traits = Trait.DATED_EXERCISE
    dates: tuple[float, ...]
    _calendar: Calendar

    def __init__(self, contract: Vanilla[N_co], *, dates: Times) -> None:
        super().__init__(contract, **read_dates(dates, "for exercise at any time, use American"))

    def _claims(self) -> list[Position]:
        hinge = Hinge(self.contract.kind, self.contract.strike)
        return [Position(1.0, DiscreteExercise(hinge, self._calendar.dates))]

    def _payments(self) -> list[Due]:
        terms = self._calendar.dates, self.contract.kind, self.contract.strike
        return [Due(w, OnAnyDate(paid, *terms)) for w, paid in self.contract._payments()]
