"""Options on options."""

from __future__ import annotations

from typing import ClassVar, overload

from ..._reading.rules import AMOUNT, KIND, Argument, Rule
from ..._types import Numbers
from .._claims.compound import COMPOUND
from .._integral.decisions import ON_AN_OPTION
from .._positions import Form
from .base import N_co
from .european import Vanilla, WithKind
from .path import BY_EXPIRY, OneClaim


class Compound(WithKind[N_co], OneClaim[N_co]):
    """The right, at a time before expiry, to buy or to sell a vanilla for a fixed amount.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call" for the right to buy the vanilla, and "put" for the right to sell it.
    strike : float or array
        What is paid for the vanilla at that time, in the units of the spot.
    underlying : Call, Put or Vanilla
        It expires at the `expiry` that the verb is given.
    at : float, timedelta or array
        When the right is used or lapses, in years from now, from 0 up to the expiry.

    Notes
    -----
    A compound on any other contract has no closed form. It has two strikes, and so no dual Greeks.

    Examples
    --------
    >>> option = hp.Compound("put", 50, hp.Call(520), at=0.25)
    >>> round(hp.price(option, spot=500, expiry=0.5, rate=0.08, dividend=0.03, vol=0.35), 4)
    21.1964
    """

    _RULES: ClassVar[dict[str, Rule]] = {"kind": KIND, "strike": AMOUNT, "at": BY_EXPIRY}
    strike: Numbers
    underlying: Vanilla[N_co]
    at: Numbers

    @overload
    def __init__(
        self: Compound[float],
        kind: str | float,
        strike: float,
        underlying: Vanilla[float],
        *,
        at: float,
    ) -> None: ...
    @overload
    def __init__(
        self: Compound[object],
        kind: object,
        strike: object,
        underlying: Vanilla[object],
        *,
        at: object,
    ) -> None: ...
    def __init__(
        self, kind: Numbers, strike: Numbers, underlying: Vanilla[object], *, at: Numbers
    ) -> None:
        if not isinstance(underlying, Vanilla):
            raise TypeError(
                f"underlying must be a Call, Put or Vanilla, not {underlying!r:.60}: a compound on "
                "any other contract has no closed form"
            )
        super().__init__(kind, strike=strike, underlying=underlying, at=at)

    def _arguments(self) -> list[Argument]:
        inner = self.underlying._arguments()
        return super()._arguments() + [(f"the underlying's {n}", v, rule) for n, v, rule in inner]

    def _forms(self) -> tuple[Form, Form]:
        return COMPOUND, ON_AN_OPTION

    def _levels(self) -> list[tuple[str, object]]:
        return self.underlying._levels()
