"""Calls, puts and digitals as plain functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, overload

from .._engine.elementary import Real
from .._engine.on_floats import FAILURES, OnFloats, on_floats
from .._engine.recording import recorded
from .._reading.kinds import as_sign
from .._reading.rules import FINITE, KIND, STRIKE, Argument
from .._running.evaluate import evaluate
from .._running.jobs import Output, formula_job
from .._running.ordinary import on_ordinary_arrays
from .._types import Numbers, OnInvalid
from ..transforms._coordinates import MarketData
from ..transforms._model import AnyModel
from ._claims.hinge import Hinge
from ._claims.step import Step
from ._closed_form import price_of
from ._contracts.base import Contract
from ._contracts.european import AssetOrNothing, CashOrNothing, Vanilla
from ._keywords import ScalarMarket
from ._market import Given, plain_market, plain_option

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _vanilla(sign: Real, strike: Real, *market: Real) -> list[Real]:
    return [Hinge(sign, strike).value(MarketData(*market))]


def _cash(sign: Real, strike: Real, cash: Real, *market: Real) -> list[Real]:
    return [cash * Step(0, sign, strike).value(MarketData(*market))]


def _asset(sign: Real, strike: Real, *market: Real) -> list[Real]:
    return [Step(1, sign, strike).value(MarketData(*market))]


class _Pricer:
    """A formula of a kind, a strike, perhaps an amount of cash, and a market; and its contract."""

    def __init__(
        self, formula: Callable[..., Sequence[Real]], contract: Callable[..., Contract[object]]
    ) -> None:
        self.formula, self.job = formula, formula_job(formula, [Output("price")])
        self.contract = contract
        self.on_floats: OnFloats | None = None

    def price(
        self, kind: Numbers, strike: Numbers, given: tuple[Numbers, ...], *cash: Numbers
    ) -> Numbers:
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid = given
        if delivery is not None or model is not None:
            return price_of(self.contract(kind, strike, *cash), Given(*given))
        market = plain_market(spot, forward, expiry, rate, vol, dividend, on_invalid)
        option = market and plain_option(kind, strike)
        if (
            market
            and option
            and (not cash or (type(cash[0]) in (float, int) and abs(cash[0]) < 1e300))
        ):
            if self.on_floats is None:
                self.on_floats = on_floats(recorded(self.formula, 7 + len(cash)))
            try:
                return self.on_floats(*option, *cash, *market)[0]
            except FAILURES:
                pass
        arguments: list[Argument] = [("kind", as_sign(kind), KIND), ("strike", strike, STRIKE)]
        if cash:
            arguments.append(("cash", cash[0], FINITE))
        arguments += Given(*given).arguments()
        found = on_ordinary_arrays(recorded(self.formula, len(arguments)), arguments, on_invalid)
        return (found or evaluate(self.job, arguments, on_invalid))[0]


_VANILLA = _Pricer(_vanilla, Vanilla)
_CASH, _ASSET = _Pricer(_cash, CashOrNothing), _Pricer(_asset, AssetOrNothing)


@overload
def vanilla(kind: str | float, *, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def vanilla(
    kind: object,
    *,
    strike: object,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    vol: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
) -> Numbers: ...
def vanilla(
    kind: Numbers,
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European calls and puts, which may be mixed in one array.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    float or array
        The present value, in the units of the spot. It is a float if every argument is a scalar.
        Otherwise the arguments broadcast, and it comes in the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.

    Examples
    --------
    >>> hp.vanilla(["call", "put"], strike=100, spot=100, expiry=1, rate=0.05, vol=0.2).round(6)
    array([10.450584,  5.573526])
    """
    return _VANILLA.price(
        kind, strike, (spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    )


@overload
def call(*, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def call(
    *,
    strike: object,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    vol: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
) -> Numbers: ...
def call(
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European calls, which pay ``max(S - strike, 0)`` at expiry.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    float or array
        The present value, in the units of the spot. It is a float if every argument is a scalar.
        Otherwise the arguments broadcast, and it comes in the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.

    Examples
    --------
    >>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 10)
    10.4505835722
    """
    return _VANILLA.price(
        1.0, strike, (spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    )


@overload
def put(*, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def put(
    *,
    strike: object,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    vol: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
) -> Numbers: ...
def put(
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European puts, which pay ``max(strike - S, 0)`` at expiry.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    float or array
        The present value, in the units of the spot. It is a float if every argument is a scalar.
        Otherwise the arguments broadcast, and it comes in the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.

    Examples
    --------
    >>> round(hp.put(strike=19, forward=19, expiry=0.75, rate=0.1, vol=0.28), 4)
    1.7011
    """
    return _VANILLA.price(
        -1.0, strike, (spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    )


@overload
def cash_or_nothing(
    kind: str | float, *, strike: float, cash: float = 1.0, **market: Unpack[ScalarMarket]
) -> float: ...
@overload
def cash_or_nothing(
    kind: object,
    *,
    strike: object,
    cash: object = ...,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    vol: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
) -> Numbers: ...
def cash_or_nothing(
    kind: Numbers,
    *,
    strike: Numbers,
    cash: Numbers = 1.0,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price a fixed amount that is paid at expiry if the option ends in the money.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.
    cash : float or array, default 1
        The amount that is paid, in currency.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    float or array
        The present value, in the units of the spot. It is a float if every argument is a scalar.
        Otherwise the arguments broadcast, and it comes in the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.
    Exactly on the strike, with no time or vol left, it is worth half of the payment.

    Examples
    --------
    >>> hp.cash_or_nothing("put", strike=100, cash=10, spot=100, expiry=0, rate=0.05, vol=0.2)
    5.0
    """
    return _CASH.price(
        kind,
        strike,
        (spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid),
        cash,
    )


@overload
def asset_or_nothing(
    kind: str | float, *, strike: float, **market: Unpack[ScalarMarket]
) -> float: ...
@overload
def asset_or_nothing(
    kind: object,
    *,
    strike: object,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    vol: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
) -> Numbers: ...
def asset_or_nothing(
    kind: Numbers,
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price the asset, delivered at expiry if the option ends in the money.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    float or array
        The present value, in the units of the spot. It is a float if every argument is a scalar.
        Otherwise the arguments broadcast, and it comes in the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.
    Exactly on the strike, with no time or vol left, it is worth half of the payment.

    Examples
    --------
    >>> round(hp.asset_or_nothing("call", strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
    63.683065
    """
    return _ASSET.price(
        kind, strike, (spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    )
