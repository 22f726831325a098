"""The contract that becomes a call or a put."""

from __future__ import annotations

from typing import ClassVar, overload

from ..._reading.rules import AMOUNT, Rule
from ..._types import A, B, C, Numbers, Result
from ...transforms._model import Trait
from .._claims.base import Position
from .._claims.chooser import ChooserClaim
from .._integral.decisions import Decided, choice
from .._integral.payments import Due
from .base import Contract, N_co
from .path import BY_EXPIRY


class Chooser(Contract[N_co]):
    """The right, at a time before expiry, to take either a call or a put.

    Parameters
    ----------
    call_strike : float or array
        In the units of the spot.
    put_strike : float or array, optional
        By default it is the call's.
    at : float, timedelta or array
        When the holder chooses, in years from now, from 0 up to the expiry.

    Notes
    -----
    Both options expire at the `expiry` that the verb is given. There are no dual Greeks.

    Examples
    --------
    >>> round(hp.price(hp.Chooser(50, at=0.25), spot=50, expiry=0.5, rate=0.08, vol=0.25), 4)
    6.1071
    """

    _RULES: ClassVar[dict[str, Rule]] = {
        "call_strike": AMOUNT,
        "put_strike": AMOUNT,
        "at": BY_EXPIRY,
    }
    _traits = Trait.PATH
    call_strike: Result
    put_strike: Result
    at: Result

    @overload
    def __init__(
        self: Chooser[float], call_strike: float, put_strike: float | None = ..., *, at: float
    ) -> None: ...
    @overload
    def __init__(
        self: Chooser[A | B | C], call_strike: A, put_strike: B | None = ..., *, at: C
    ) -> None: ...
    def __init__(
        self, call_strike: Numbers, put_strike: Numbers | None = None, *, at: Numbers
    ) -> None:
        put_strike = call_strike if put_strike is None else put_strike
        super().__init__(call_strike=call_strike, put_strike=put_strike, at=at)

    def _claims(self) -> list[Position]:
        return [Position(1.0, ChooserClaim(self.call_strike, self.put_strike, self.at))]

    def _payments(self) -> list[Due]:
        return [Due(1.0, Decided(self.at, choice, self.call_strike, self.put_strike))]

    def _levels(self) -> list[tuple[str, object]]:
        return [("strike", self.call_strike), ("strike", self.put_strike)]
