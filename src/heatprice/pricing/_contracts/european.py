"""Contracts that pay on the final price alone, and the asset itself as a leg of a sum."""

from __future__ import annotations

import abc
from typing import ClassVar, overload

import numpy as np

from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._reading.kinds import SIGNS
from ..._reading.rules import FINITE, KIND, LOWER, STRIKE, UPPER, Rule
from ..._running.terms import Number, Terms
from ..._types import A, B, C, Numbers, Result
from ...transforms._model import Trait
from .._claims.assets import Spot
from .._claims.base import Position
from .._claims.digital import Band, Digital
from .._claims.hinge import Hinge
from .._integral.payments import Amount, AtExpiry, AtOnce, Due, FinalPrice, Payoff
from .base import Contract, N_co

_NAMES = {1.0: "call", -1.0: "put"}


class PaidAtExpiry(Contract[N_co]):
    """A contract that pays a function of the final price."""

    @abc.abstractmethod
    def _payoff(self) -> Payoff:
        """Return that function, on rows."""

    def _payments(self) -> list[Due]:
        return [Due(1.0, AtExpiry(self._payoff()))]


class WithKind(Contract[N_co]):
    """A contract whose first number is a kind. A single kind is kept as "call" or "put"."""

    kind: Result

    def __init__(self, kind: Numbers, **fields: object) -> None:
        super().__init__(kind=kind, **fields)

    def _keep(self, name: str, value: object) -> object:
        if name == "kind" and type(value) is str and value.lower() in SIGNS:
            return _NAMES[SIGNS[value.lower()]]
        kept = super()._keep(name, value)
        return _NAMES.get(kept, kept) if name == "kind" and type(kept) is float else kept

    def _named_terms(self) -> dict[str, object]:
        named = super()._named_terms()
        if type(kind := self._kept["kind"]) is str:
            named["kind"] = Number(SIGNS[kind], KIND)
        return named


class WithStrike(WithKind[N_co], PaidAtExpiry[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"kind": KIND, "strike": STRIKE}
    strike: Result

    def _levels(self) -> list[tuple[str, object]]:
        return [("strike", self.strike)]

    def _strikes(self) -> list[object]:
        return [self._kept["strike"]]

    def _in_the_money(self) -> tuple[Array, Array]:
        """Return the prices above the strike, or for a put below it."""
        is_call = self.kind > 0.0
        return np.where(is_call, self.strike, -np.inf), np.where(is_call, np.inf, self.strike)


def _beyond(final: FinalPrice, sign: Column, strike: Column) -> Amount:
    return final.beyond(sign, strike)


def _difference(final: FinalPrice, sign: Column, level: Column) -> Amount:
    return final.minus(level).times(sign)


def _to_the(final: FinalPrice, exponent: Column) -> Amount:
    return final.to_the(exponent)


def _cash(final: FinalPrice, cash: Column) -> Amount:
    return Amount(cash)


class Vanilla(WithStrike[N_co]):
    """A call or a put, or an array of both.

    A call pays ``max(S - strike, 0)``, and a put ``max(strike - S, 0)``.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.

    Notes
    -----
    S is the price at expiry. The strike must not be negative, unless the model allows it.

    Examples
    --------
    >>> hp.Vanilla("C", [90, 100]) - 2 * hp.Put(80)
    Vanilla(kind='call', strike=[90, 100]) - 2 * Put(strike=80)
    """

    @overload
    def __init__(self: Vanilla[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: Vanilla[A | B], kind: A, strike: B) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    def _terms(self) -> Terms:
        # Vanillas are often made for one short call, where to find their form would show.
        kind, strike = self._kept["kind"], self._kept["strike"]
        return Terms(_VANILLA_FORM, (SIGNS[kind] if type(kind) is str else kind, strike))

    def _payoff(self) -> Payoff:
        return Payoff(
            _beyond, (self.kind, self.strike), *self._in_the_money(), 0.5 + 0.5 * self.kind
        )

    def _claims(self) -> list[Position]:
        return [Position(1.0, Hinge(self.kind, self.strike))]


_VANILLA_FORM = Contract._terms(Vanilla("call", 1.0)).form


class _OneKind(Vanilla[N_co]):
    # On rows, calls and puts are vanillas, and so share their formulas.
    _on_rows = Vanilla._on_rows

    def _fields(self) -> dict[str, object]:
        return {"strike": self._kept["strike"]}


class Call(_OneKind[N_co]):
    """A European call, which pays ``max(S - strike, 0)``.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.

    Notes
    -----
    S is the price at expiry. The strike must not be negative, unless the model allows it.

    Examples
    --------
    >>> option = hp.Call(100)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    10.4506
    """

    def __init__(self: Call[A | float], strike: A) -> None:
        WithKind.__init__(self, "call", strike=strike)


class Put(_OneKind[N_co]):
    """A European put, which pays ``max(strike - S, 0)``.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.

    Notes
    -----
    S is the price at expiry. The strike must not be negative, unless the model allows it.

    Examples
    --------
    >>> option = hp.Put(100)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    5.5735
    """

    def __init__(self: Put[A | float], strike: A) -> None:
        WithKind.__init__(self, "put", strike=strike)


class CashOrNothing(WithStrike[N_co]):
    """A digital that pays `cash` if S is above the strike (call) or below it (put).

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.
    cash : float or array, default 1
        The amount that is paid, in currency.

    Notes
    -----
    S is the price at expiry. If it is exactly the strike, half is paid.

    Examples
    --------
    >>> option = hp.CashOrNothing("call", 100, cash=10)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    5.3232
    """

    _RULES: ClassVar[dict[str, Rule]] = {**WithStrike._RULES, "cash": FINITE}
    cash: Result

    @overload
    def __init__(
        self: CashOrNothing[float], kind: str | float, strike: float, cash: float = ...
    ) -> None: ...
    @overload
    def __init__(self: CashOrNothing[A | B | C], kind: A, strike: B, cash: C = ...) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, cash: Numbers = 1.0) -> None:
        super().__init__(kind, strike=strike, cash=cash)

    def _payoff(self) -> Payoff:
        return Payoff(_cash, (self.cash,), *self._in_the_money())

    def _claims(self) -> list[Position]:
        return [Position(self.cash, Digital(0, self.kind, self.strike))]


class AssetOrNothing(WithStrike[N_co]):
    """A digital that pays S if it is above the strike (call) or below it (put).

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.

    Notes
    -----
    S is the price at expiry. If it is exactly the strike, half is paid.

    Examples
    --------
    >>> option = hp.AssetOrNothing("put", 100)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    36.3169
    """

    @overload
    def __init__(self: AssetOrNothing[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: AssetOrNothing[A | B], kind: A, strike: B) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    def _payoff(self) -> Payoff:
        return Payoff(_difference, (1.0, 0.0), *self._in_the_money(), 1.0)

    def _claims(self) -> list[Position]:
        return [Position(1.0, Digital(1, self.kind, self.strike))]


class Gap(WithStrike[N_co]):
    """An option that is triggered by one strike and paid against another.

    A call pays ``S - payoff_strike`` if the final price S is above `strike`. A put pays
    ``payoff_strike - S`` if it is below.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike, payoff_strike : float or array
        In the units of the spot.

    Notes
    -----
    The payment, and so the price, can be negative. With two strikes, it has no dual Greeks.

    Examples
    --------
    >>> option = hp.Gap("call", 100, 95)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    13.1122
    """

    _RULES: ClassVar[dict[str, Rule]] = {**WithStrike._RULES, "payoff_strike": STRIKE}
    payoff_strike: Result

    @overload
    def __init__(
        self: Gap[float], kind: str | float, strike: float, payoff_strike: float
    ) -> None: ...
    @overload
    def __init__(self: Gap[A | B | C], kind: A, strike: B, payoff_strike: C) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, payoff_strike: Numbers) -> None:
        super().__init__(kind, strike=strike, payoff_strike=payoff_strike)

    def _payoff(self) -> Payoff:
        return Payoff(_difference, (self.kind, self.payoff_strike), *self._in_the_money(), None)

    def _claims(self) -> list[Position]:
        jump = self.kind * (self.strike - self.payoff_strike)
        return [
            Position(1.0, Hinge(self.kind, self.strike)),
            Position(jump, Digital(0, self.kind, self.strike)),
        ]

    def _strikes(self) -> list[object]:
        return [None]


class Power(PaidAtExpiry[N_co]):
    """A contract that pays ``S**exponent`` if the final price S is between two levels.

    Parameters
    ----------
    exponent : float or array
        Any real number.
    lower, upper : float or array, default 0 and inf
        The levels, in the units of the spot. They matter only at expiry. None means no level.

    Notes
    -----
    ``Power(0)`` is a zero-coupon bond, and ``Power(1)`` the asset delivered at expiry. It cannot be
    priced under `Bachelier` or `Shifted`, where S may be negative.

    Examples
    --------
    >>> option = hp.Power(2, upper=120)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    7015.5985
    """

    _RULES: ClassVar[dict[str, Rule]] = {"exponent": FINITE, "lower": LOWER, "upper": UPPER}
    _traits = Trait.POWER
    exponent: Result
    lower: Result
    upper: Result

    @overload
    def __init__(
        self: Power[float], exponent: float, lower: float | None = ..., upper: float | None = ...
    ) -> None: ...
    @overload
    def __init__(
        self: Power[A | B | C], exponent: A, lower: B | None = ..., upper: C | None = ...
    ) -> None: ...
    def __init__(
        self, exponent: Numbers, lower: Numbers | None = 0.0, upper: Numbers | None = np.inf
    ) -> None:
        lower, upper = 0.0 if lower is None else lower, np.inf if upper is None else upper
        super().__init__(exponent=exponent, lower=lower, upper=upper)

    def _payoff(self) -> Payoff:
        return Payoff(_to_the, (self.exponent,), self.lower, self.upper, self.exponent)

    def _claims(self) -> list[Position]:
        return [Position(1.0, Band(self.exponent, self.lower, self.upper))]

    def _levels(self) -> list[tuple[str, object]]:
        return [("breakpoint", self.lower), ("breakpoint", self.upper)]


class Underlying(Contract[float]):
    """One unit of the asset, held now.

    It is worth the `spot`, or the `forward` if that is given. Its delta is 1, and its other Greeks
    are 0.

    Notes
    -----
    It may stand in any sum, under any model, but inside no other contract. Its holder gets the
    dividends, unlike the holder of ``Power(1)``, which is the asset delivered at expiry. They are
    not in its theta, and neither is the cost of financing it. Under `Quanto` it is the spot as
    quoted.

    Examples
    --------
    >>> covered_call = hp.Underlying() - hp.Call(105)
    >>> g = hp.greeks(covered_call, spot=100, expiry=1, rate=0.05, vol=0.2)
    >>> round(g.price, 4), round(g.delta, 4)
    (91.9786, 0.4578)
    """

    _traits = Trait.UNDERLYING

    def __init__(self) -> None:
        super().__init__()

    def _claims(self) -> list[Position]:
        return [Position(1.0, Spot())]

    def _payments(self) -> list[Due]:
        return [Due(1.0, AtOnce())]

    def _strikes(self) -> list[object]:
        return []
