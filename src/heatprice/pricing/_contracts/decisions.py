"""Contracts on which the holder decides before expiry: compounds and choosers."""

from __future__ import annotations

from typing import ClassVar, overload

from ..._reading.rules import AMOUNT, KIND, Rule
from ..._types import A, B, C, Inner, Numbers, Result
from ...transforms._model import Trait
from .._claims.base import Position
from .._claims.choices import ChooserClaim, CompoundClaim
from .._claims.hinge import Hinge
from .._integral.on_the_path import Decided, choice, exercise
from .._integral.payments import Due
from .base import Contract, N_co
from .european import Vanilla, WithKind
from .path import BY_EXPIRY


class Compound(WithKind[N_co]):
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
    _traits = Trait.PATH
    strike: Result
    underlying: Vanilla[N_co]
    at: Result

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
        self: Compound[Inner | A | B | C],
        kind: A,
        strike: B,
        underlying: Vanilla[Inner],
        *,
        at: C,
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

    def _named_terms(self) -> dict[str, object]:
        underlying = self.underlying._terms().owned_by("the underlying's ")
        return super()._named_terms() | {"underlying": underlying}

    def _claims(self) -> list[Position]:
        option = Hinge(self.underlying.kind, self.underlying.strike)
        return [Position(1.0, CompoundClaim(self.kind, self.strike, self.at, option))]

    def _payments(self) -> list[Due]:
        option = self.underlying.kind, self.underlying.strike
        return [Due(1.0, Decided(self.at, exercise, self.kind, self.strike, *option))]

    def _levels(self) -> list[tuple[str, object]]:
        return self.underlying._levels()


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
