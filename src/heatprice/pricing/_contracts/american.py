"""Calls and puts that may be exercised early: at any time, or on some dates."""

from __future__ import annotations

from typing import ClassVar, cast, overload

from ..._reading.dates import Times
from ..._reading.rules import Rule
from ..._reading.schedules import NO_CASH
from ..._running.terms import Number
from ..._types import A, Inner, Numbers, Result
from ...transforms._model import Trait
from .._claims.american import EarlyExercise
from .._claims.base import Position
from .._claims.hinge import Hinge
from .._claims.stepped.american import SteppedExercise
from .._claims.stepped.bermudan import DiscreteExercise
from .._integral.dated import OnAnyDate
from .._integral.exercise import AroundDividends, AtAnyTime
from .._integral.payments import Due
from .base import Contract, N_co, Sum
from .european import Vanilla
from .path import ANY_TIME_BY_EXPIRY, Calendar, read_dates

# A field that keeps the Americans of a list that have a start apart from those that have none.
_HAS_A_START = "has a start"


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
    start : float, timedelta or array, default 0
        It may not be exercised before this time, as an option that vests may not. It is in years
        from now, up to the expiry. A dividend on that date is paid first.

    Notes
    -----
    The price is the European one, plus the kernel's integral along the exercise boundary. It is
    within 1e-8 of the larger of the spot and the strike, and never below the European price or,
    once it has started, the exercise value. With `forward`, it is an option on a future, which pays
    at once on exercise. It takes a `dividend` yield, `Quanto` and `CashDividends`, but no other
    model and no `delivery`. With cash dividends, under curves or before its start, it is within
    1e-6 of the strike.

    Examples
    --------
    >>> option = hp.American(hp.Put(100))
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 5)
    6.09037
    """

    _RULES: ClassVar[dict[str, Rule]] = {"start": ANY_TIME_BY_EXPIRY}
    _traits = Trait.EARLY_EXERCISE
    start: Result

    @overload
    def __init__(
        self: American[Inner], contract: Vanilla[Inner], *, start: float = ...
    ) -> None: ...
    @overload
    def __init__(self: American[Inner | A], contract: Vanilla[Inner], *, start: A) -> None: ...
    def __init__(self, contract: Vanilla[object], *, start: Numbers = 0.0) -> None:
        is_now = type(start) in (int, float) and start == 0
        fields = {"start": start, _HAS_A_START: None if is_now else True}
        super().__init__(cast("Vanilla[N_co]", contract), **fields)

    @property
    def _is_late(self) -> bool:
        return self._kept[_HAS_A_START] is not None

    def _fields(self) -> dict[str, object]:
        names = ("contract", "start") if self._is_late else ("contract",)
        return {name: self._kept[name] for name in names}

    def _named_terms(self) -> dict[str, object]:
        start = Number(self._kept["start"], ANY_TIME_BY_EXPIRY) if self._is_late else None
        return {"contract": self.contract._terms(), "start": start}

    def _claims(self) -> list[Position]:
        plain = EarlyExercise(Hinge(self.contract.kind, self.contract.strike))
        late = self.start is not None
        return [Position(1.0, SteppedExercise(plain, NO_CASH, self.start) if late else plain)]

    def _payments(self) -> list[Due]:
        plain = AtAnyTime(self.contract.kind, self.contract.strike)
        late = self.start is not None
        return [Due(1.0, AroundDividends(plain, NO_CASH, self.start) if late else plain)]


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
