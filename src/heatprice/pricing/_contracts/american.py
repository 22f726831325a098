"""Calls and puts that may be exercised early: at any time, or on some dates."""

from __future__ import annotations

from ..._reading.dates import Times
from ...transforms._model import Trait
from .._claims.american import EarlyExercise
from .._claims.base import Position
from .._claims.hinge import Hinge
from .._claims.stepped.bermudan import DiscreteExercise
from .._integral.dated import OnAnyDate
from .._integral.exercise import AtAnyTime
from .._integral.payments import Due
from .base import Contract, N_co, Sum
from .european import Vanilla
from .path import Calendar, read_dates


class OnVanilla(Contract[N_co]):
    """A call or a put that may be exercised before its expiry."""

    contract: Vanilla[N_co]

    def __init__(self, contract: Vanilla[N_co], **fields: object) -> None:
        name = type(self).__name__
        if isinstance(contract, Sum):
            raise TypeError(
                "contract must be a Call, Put or Vanilla, not a sum or a multiple. A sum that is "
                "exercised all at once, as a convertible is, cannot be priced. It is another "
                "contract, with another price, if the legs are exercised one by one: write "
                f"2 * {name}(Call(100)) - {name}(Call(110)) only if you mean that."
            )
        if not isinstance(contract, Vanilla):
            raise TypeError(
                f"contract must be a Call, Put or Vanilla, as in {name}(Put(100)), not "
                f"{contract!r:.60}"
            )
        super().__init__(contract=contract, **fields)

    def _levels(self) -> list[tuple[str, object]]:
        return self.contract._levels()

    def _strikes(self) -> list[object]:
        return self.contract._strikes()


class American(OnVanilla[N_co]):
    """A call or a put that may be exercised at any time up to its expiry.

    Parameters
    ----------
    contract : Call, Put or Vanilla
        What is paid on exercise. Its kind and its strike may be arrays.

    Notes
    -----
    The price is the European one, plus the kernel's integral along the exercise boundary. It is
    within 1e-8 of the larger of the spot and the strike, and never below the European price or the
    exercise value. With `forward`, it is an option on a future, which pays at once on exercise.
    It takes a `dividend` yield, `Quanto` and `CashDividends`, but no other model and no `delivery`.
    With cash dividends, by either method, or under curves, it is within 1e-6 of the strike.

    Examples
    --------
    >>> option = hp.American(hp.Put(100))
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 5)
    6.09037
    """

    _traits = Trait.EARLY_EXERCISE

    def __init__(self, contract: Vanilla[N_co]) -> None:
        super().__init__(contract)

    def _claims(self) -> list[Position]:
        return [Position(1.0, EarlyExercise(Hinge(self.contract.kind, self.contract.strike)))]

    def _payments(self) -> list[Due]:
        return [Due(1.0, AtAnyTime(self.contract.kind, self.contract.strike))]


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
