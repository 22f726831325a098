"""The contract that becomes a call or a put."""

from __future__ import annotations

from typing import ClassVar, overload

from ..._reading.rules import AMOUNT, Rule
from ..._types import Numbers
from .._claims.chooser import CHOOSER
from .._integral.decisions import ON_A_CHOICE
from .._positions import Form
from .base import N_co
from .path import BY_EXPIRY, OneClaim


class Chooser(OneClaim[N_co]):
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
    call_strike: Numbers
    put_strike: Numbers
    at: Numbers

    @overload
    def __init__(
        self: Chooser[float], call_strike: float, put_strike: float | None = ..., *, at: float
    ) -> None: ...
    @overload
    def __init__(
        self: Chooser[object], call_strike: object, put_strike: object = ..., *, at: object
    ) -> None: ...
    def __init__(self, call_strike: Numbers, put_strike: Numbers = None, *, at: Numbers) -> None:
        put_strike = call_strike if put_strike is None else put_strike
        super().__init__(call_strike=call_strike, put_strike=put_strike, at=at)

    def _forms(self) -> tuple[Form, Form]:
        return CHOOSER, ON_A_CHOICE

    def _levels(self) -> list[tuple[str, object]]:
        return [("strike", self.call_strike), ("strike", self.put_strike)]
