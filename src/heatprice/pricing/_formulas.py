"""Calls, puts and digitals as plain functions."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

from .._io.blocks import Job, Output
from .._io.evaluate import evaluate
from .._io.rules import AMOUNT, FINITE, KIND, VOL, Argument
from .._numerics.backend import Array
from ._closed_forms import asset_value, cash_value, vanilla_value
from ._market import cash_on_floats, market_arguments, on_floats

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._types import AnyMarket, Numbers, OnInvalid, ScalarMarket


def _kernel(formula: Callable[..., Array], *columns: Array) -> list[Array]:
    """Apply a formula to its seven columns. An eighth is the cash to multiply by."""
    value = formula(*columns[:7])
    return [value * columns[7] if len(columns) > 7 else value]


@functools.cache
def _job(formula: Callable[..., Array]) -> Job:
    return Job(functools.partial(_kernel, formula), [Output("price")])


def _on_arrays(
    formula: Callable[..., Array],
    kind: Any,
    strike: Any,
    spot: Any,
    forward: Any,
    expiry: Any,
    rate: Any,
    vol: Any,
    dividend: Any,
    on_invalid: Any,
    *cash: Argument,
) -> Any:
    market = market_arguments(spot, forward, expiry, rate, ("vol", vol, VOL), dividend)
    arguments = [("kind", kind, KIND), ("strike", strike, AMOUNT), *market, *cash]
    return evaluate(_job(formula), arguments, on_invalid)[0]


def _price(*terms: Any) -> Any:
    quick = on_floats(*terms)
    return _on_arrays(*terms) if quick is None else quick


@overload
def vanilla(kind: str | float, *, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def vanilla(kind: object, *, strike: object, **market: Unpack[AnyMarket]) -> Any: ...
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
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European calls and puts.

    Every argument but `on_invalid` may be an array or a column; they broadcast.

    Parameters
    ----------
    kind : str or +1, -1
        "call", "c" or +1; "put", "p" or -1.
    strike : float
    spot, forward : float
        Exactly one of them. With `forward` the model is Black-76, and there is no dividend.
    expiry : float or timedelta
        Years left. A timedelta counts 365 days to the year.
    rate, dividend : float
        Continuous yields, as decimals. They may be negative.
    vol : float
        As a decimal: 0.2 for 20%.
    on_invalid : {"raise", "nan"}
        What to do about a value out of range, such as a negative vol.

    Returns
    -------
    float or array
        A float for scalars, otherwise the kind of container that was passed.

    Notes
    -----
    Zero expiry, vol, spot or strike gives the exact limit. A missing value gives NaN in its row.

    Examples
    --------
    >>> hp.vanilla(["call", "put"], strike=100, spot=100, expiry=1, rate=0.05, vol=0.2).round(6)
    array([10.450584,  5.573526])
    """
    return _price(
        vanilla_value, kind, strike, spot, forward, expiry, rate, vol, dividend, on_invalid
    )


@overload
def call(*, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def call(*, strike: object, **market: Unpack[AnyMarket]) -> Any: ...
def call(
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European calls. The arguments are those of `vanilla`.

    Examples
    --------
    >>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 10)
    10.4505835722
    """
    return _price(
        vanilla_value, 1.0, strike, spot, forward, expiry, rate, vol, dividend, on_invalid
    )


@overload
def put(*, strike: float, **market: Unpack[ScalarMarket]) -> float: ...
@overload
def put(*, strike: object, **market: Unpack[AnyMarket]) -> Any: ...
def put(
    *,
    strike: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price European puts. The arguments are those of `vanilla`.

    Examples
    --------
    >>> round(hp.put(strike=19, forward=19, expiry=0.75, rate=0.1, vol=0.28), 4)
    1.7011
    """
    return _price(
        vanilla_value, -1.0, strike, spot, forward, expiry, rate, vol, dividend, on_invalid
    )


@overload
def cash_or_nothing(
    kind: str | float, *, strike: float, cash: float = 1.0, **market: Unpack[ScalarMarket]
) -> float: ...
@overload
def cash_or_nothing(
    kind: object, *, strike: object, cash: object = 1.0, **market: Unpack[AnyMarket]
) -> Any: ...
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
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price `cash` paid at expiry if the option ends in the money. Otherwise as `vanilla`.

    Examples
    --------
    >>> hp.cash_or_nothing("put", strike=100, cash=10, spot=100, expiry=0, rate=0.05, vol=0.2)
    5.0
    """
    terms = (cash_value, kind, strike, spot, forward, expiry, rate, vol, dividend, on_invalid)
    quick = cash_on_floats(cash, *terms)
    return _on_arrays(*terms, ("cash", cash, FINITE)) if quick is None else quick


@overload
def asset_or_nothing(
    kind: str | float, *, strike: float, **market: Unpack[ScalarMarket]
) -> float: ...
@overload
def asset_or_nothing(kind: object, *, strike: object, **market: Unpack[AnyMarket]) -> Any: ...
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
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price the asset, delivered at expiry if the option ends in the money. As `vanilla`.

    Examples
    --------
    >>> round(hp.asset_or_nothing("call", strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
    63.683065
    """
    return _price(asset_value, kind, strike, spot, forward, expiry, rate, vol, dividend, on_invalid)
