"""Calls, puts and digitals as plain functions."""

# The last overload spells out its keywords, since a notebook's completion cannot see into `Unpack`.
# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, overload

from .._running.terms import keyword, terms
from .._types import A, Floats, Numbers, OnInvalid, Plain, Result, Scalar
from ..transforms._model import Models
from ._apply import apply
from ._book import closed_form
from ._contracts.base import Contract, Instrument
from ._contracts.european import AssetOrNothing, CashOrNothing, Vanilla
from ._given import Given

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._given import MarketOf


@dataclasses.dataclass(slots=True)
class _Option(Given):
    kind: object
    strike: object
    cash: object = None


def _by_keywords(contract: type[Contract[object]]) -> Instrument:
    """Return a contract whose numbers are keywords of the call, which saves copying them."""
    fields = {name: keyword(rule) for name, rule in contract._RULES.items()}
    return Instrument(terms(contract._on_rows, **fields))


_VANILLA = _by_keywords(Vanilla)
_CASH, _ASSET = _by_keywords(CashOrNothing), _by_keywords(AssetOrNothing)
_PRICE = functools.partial(closed_form, ("price",), "plain", True)


@overload
def vanilla(kind: Scalar, *, strike: Scalar, **market: Unpack[MarketOf[Scalar]]) -> float: ...
@overload
def vanilla(kind: Plain, *, strike: Plain, **market: Unpack[MarketOf[Plain]]) -> Floats: ...
@overload
def vanilla(
    kind: Plain | A,
    *,
    strike: Plain | A,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    vol: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
) -> Result: ...
def vanilla(
    kind: Numbers,
    *,
    strike: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Result:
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array, VolCurve or VolSurface
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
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
    given = _Option(
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid, kind, strike
    )
    return apply(_PRICE, _VANILLA, given)[0]


@overload
def call(*, strike: Scalar, **market: Unpack[MarketOf[Scalar]]) -> float: ...
@overload
def call(*, strike: Plain, **market: Unpack[MarketOf[Plain]]) -> Floats: ...
@overload
def call(
    *,
    strike: Plain | A,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    vol: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
) -> Result: ...
def call(
    *,
    strike: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Result:
    """Price European calls, which pay ``max(S - strike, 0)`` at expiry.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array, VolCurve or VolSurface
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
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
    given = _Option(
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid, 1.0, strike
    )
    return apply(_PRICE, _VANILLA, given)[0]


@overload
def put(*, strike: Scalar, **market: Unpack[MarketOf[Scalar]]) -> float: ...
@overload
def put(*, strike: Plain, **market: Unpack[MarketOf[Plain]]) -> Floats: ...
@overload
def put(
    *,
    strike: Plain | A,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    vol: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
) -> Result: ...
def put(
    *,
    strike: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Result:
    """Price European puts, which pay ``max(strike - S, 0)`` at expiry.

    Parameters
    ----------
    strike : float or array
        In the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array, VolCurve or VolSurface
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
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
    given = _Option(
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid, -1.0, strike
    )
    return apply(_PRICE, _VANILLA, given)[0]


@overload
def cash_or_nothing(
    kind: Scalar, *, strike: Scalar, cash: Scalar = ..., **market: Unpack[MarketOf[Scalar]]
) -> float: ...
@overload
def cash_or_nothing(
    kind: Plain, *, strike: Plain, cash: Plain = ..., **market: Unpack[MarketOf[Plain]]
) -> Floats: ...
@overload
def cash_or_nothing(
    kind: Plain | A,
    *,
    strike: Plain | A,
    cash: Plain | A = ...,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    vol: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
) -> Result: ...
def cash_or_nothing(
    kind: Numbers,
    *,
    strike: Numbers,
    cash: Numbers = 1.0,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Result:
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array, VolCurve or VolSurface
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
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
    given = _Option(
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid, kind, strike, cash
    )
    return apply(_PRICE, _CASH, given)[0]


@overload
def asset_or_nothing(
    kind: Scalar, *, strike: Scalar, **market: Unpack[MarketOf[Scalar]]
) -> float: ...
@overload
def asset_or_nothing(
    kind: Plain, *, strike: Plain, **market: Unpack[MarketOf[Plain]]
) -> Floats: ...
@overload
def asset_or_nothing(
    kind: Plain | A,
    *,
    strike: Plain | A,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    vol: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
) -> Result: ...
def asset_or_nothing(
    kind: Numbers,
    *,
    strike: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Result:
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array, VolCurve or VolSurface
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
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
    given = _Option(
        spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid, kind, strike
    )
    return apply(_PRICE, _ASSET, given)[0]
