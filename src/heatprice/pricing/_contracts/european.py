"""The contracts that depend on the final price alone."""

from __future__ import annotations

from typing import ClassVar, overload

import numpy as np

from ..._engine.on_blocks import Column
from ..._reading.kinds import SIGNS, sign_of
from ..._reading.rules import FINITE, KIND, LOWER, STRIKE, UPPER, Argument, Rule
from ..._types import Numbers
from .._claims.band import BAND
from .._claims.hinge import HINGE
from .._claims.step import ASSET_STEP, CASH_STEP
from .._integral.payoffs import Amount, FinalPrice, Payoff, in_the_money
from .._positions import Position
from .base import Contract, N_co, Trait

_NAMES = {1.0: "call", -1.0: "put"}


class WithKind(Contract[N_co]):
    """A contract whose first number is a kind. A single kind is kept as "call" or "put"."""

    kind: Numbers

    def __init__(self, kind: Numbers, **fields: Numbers) -> None:
        super().__init__(kind=kind, **fields)

    def _keep(self, name: str, value: object) -> object:
        if name != "kind":
            return super()._keep(name, value)
        signs: object = sign_of(value) if isinstance(value, str | int | float) else None
        if signs not in _NAMES:
            signs = super()._keep(name, value)
        return _NAMES.get(signs, signs) if type(signs) is float else signs

    def _arguments(self) -> list[Argument]:
        arguments = super()._arguments()
        if type(kind := self._kept["kind"]) is str:
            arguments[0] = "kind", SIGNS[kind], KIND
        return arguments


class WithStrike(WithKind[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"kind": KIND, "strike": STRIKE}
    strike: Numbers

    def _levels(self) -> list[tuple[str, object]]:
        return [("strike", self.strike)]

    def _strikes(self) -> list[object]:
        return [self._kept["strike"]]


def _beyond(final: FinalPrice, sign: Column, strike: Column) -> Amount:
    return final.beyond(sign, strike)


def _difference(final: FinalPrice, sign: Column, level: Column) -> Amount:
    return final.minus(level).times(sign)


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

    _one_claim = HINGE, 2

    @overload
    def __init__(self: Vanilla[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: Vanilla[object], kind: object, strike: object) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    @staticmethod
    def _payoff(sign: Column, strike: Column) -> Payoff:
        return Payoff(_beyond, (sign, strike), *in_the_money(sign, strike), 0.5 + 0.5 * sign)

    @staticmethod
    def _claims(sign: Column, strike: Column) -> list[Position]:
        return [Position(1.0, HINGE, (sign, strike))]


class _OneKind(Vanilla[N_co]):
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

    @overload
    def __init__(self: Call[float], strike: float) -> None: ...
    @overload
    def __init__(self: Call[object], strike: object) -> None: ...
    def __init__(self, strike: Numbers) -> None:
        super().__init__("call", strike)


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

    @overload
    def __init__(self: Put[float], strike: float) -> None: ...
    @overload
    def __init__(self: Put[object], strike: object) -> None: ...
    def __init__(self, strike: Numbers) -> None:
        super().__init__("put", strike)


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
    cash: Numbers

    @overload
    def __init__(
        self: CashOrNothing[float], kind: str | float, strike: float, cash: float = ...
    ) -> None: ...
    @overload
    def __init__(
        self: CashOrNothing[object], kind: object, strike: object, cash: object = ...
    ) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, cash: Numbers = 1.0) -> None:
        super().__init__(kind, strike=strike, cash=cash)

    @staticmethod
    def _payoff(sign: Column, strike: Column, cash: Column) -> Payoff:
        return Payoff(_cash, (cash,), *in_the_money(sign, strike))

    @staticmethod
    def _claims(sign: Column, strike: Column, cash: Column) -> list[Position]:
        return [Position(cash, CASH_STEP, (sign, strike))]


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

    _one_claim = ASSET_STEP, 2

    @overload
    def __init__(self: AssetOrNothing[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: AssetOrNothing[object], kind: object, strike: object) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    @staticmethod
    def _payoff(sign: Column, strike: Column) -> Payoff:
        return Payoff(_difference, (1.0, 0.0), *in_the_money(sign, strike), 1.0)

    @staticmethod
    def _claims(sign: Column, strike: Column) -> list[Position]:
        return [Position(1.0, ASSET_STEP, (sign, strike))]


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
    payoff_strike: Numbers

    @overload
    def __init__(
        self: Gap[float], kind: str | float, strike: float, payoff_strike: float
    ) -> None: ...
    @overload
    def __init__(
        self: Gap[object], kind: object, strike: object, payoff_strike: object
    ) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, payoff_strike: Numbers) -> None:
        super().__init__(kind, strike=strike, payoff_strike=payoff_strike)

    @staticmethod
    def _payoff(sign: Column, strike: Column, payoff_strike: Column) -> Payoff:
        return Payoff(_difference, (sign, payoff_strike), *in_the_money(sign, strike), None)

    @staticmethod
    def _claims(sign: Column, strike: Column, payoff_strike: Column) -> list[Position]:
        jump = sign * (strike - payoff_strike)
        return [Position(1.0, HINGE, (sign, strike)), Position(jump, CASH_STEP, (sign, strike))]

    def _strikes(self) -> list[object]:
        return [None]


class Power(Contract[N_co]):
    """A contract that pays ``S**exponent`` if the final price S is between two levels.

    Parameters
    ----------
    exponent : float or array
        Any real number.
    lower, upper : float or array, default 0 and inf
        The levels, in the units of the spot. They matter only at expiry.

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
    _one_claim = BAND, 3
    _traits = Trait.POWER
    exponent: Numbers
    lower: Numbers
    upper: Numbers

    @overload
    def __init__(
        self: Power[float], exponent: float, lower: float = ..., upper: float = ...
    ) -> None: ...
    @overload
    def __init__(
        self: Power[object], exponent: object, lower: object = ..., upper: object = ...
    ) -> None: ...
    def __init__(self, exponent: Numbers, lower: Numbers = 0.0, upper: Numbers = np.inf) -> None:
        super().__init__(exponent=exponent, lower=lower, upper=upper)

    @staticmethod
    def _payoff(exponent: Column, lower: Column, upper: Column) -> Payoff:
        return Payoff(FinalPrice.to_the, (exponent,), lower, upper, exponent)

    @staticmethod
    def _claims(exponent: Column, lower: Column, upper: Column) -> list[Position]:
        return [Position(1.0, BAND, (exponent, lower, upper))]

    def _levels(self) -> list[tuple[str, object]]:
        return [("breakpoint", self.lower), ("breakpoint", self.upper)]
