"""The market keywords that every formula and verb shares."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypedDict

import numpy as np

from .._containers.unpacking import unpack
from .._reading.libraries import is_lazy_column
from .._reading.rules import AMOUNT, EXPIRY, FINITE, YIELD, Rule
from .._running.terms import Parameter, keyword
from .._types import Numbers, OnInvalid, Unpacked
from .._warnings import UnitsWarning, warn
from ..transforms import CashDividends
from ..transforms._model import Models

# A dividend of one of these types cannot be a schedule.
YIELD_TYPES = frozenset({float, int, np.float64, np.ndarray})


@dataclasses.dataclass(slots=True)
class Given:
    """The keywords of a call, as the user gave them. A function that takes more has a subclass."""

    spot: object
    forward: object
    expiry: object
    rate: object
    vol: object
    dividend: object
    delivery: object
    model: object
    # None for a function that has no such option.
    on_invalid: OnInvalid | None

    def check(self) -> None:
        """Refuse keywords that do not go together."""
        if (self.spot is None) == (self.forward is None):
            raise TypeError(
                "give exactly one of spot and forward: spot= for Black-Scholes, forward= for "
                "Black-76"
            )
        if type(self.dividend) not in YIELD_TYPES:
            _refuse_a_schedule(self.dividend)
        if self.forward is not None and not _is_zero(self.dividend):
            raise ValueError(
                "dividend cannot be given with forward, which already includes it: leave it out, "
                "or pass spot instead"
            )


def market_fields(forward: Rule | None, **vol_or_price: Rule) -> dict[str, Parameter]:
    """Return the fields of a market. `forward` is the forward's rule, or None on a spot."""
    return {
        "spot": keyword(AMOUNT) if forward is None else keyword(forward, "forward"),
        "expiry": keyword(EXPIRY),
        "rate": keyword(YIELD),
        **{name: keyword(rule) for name, rule in vol_or_price.items()},
        # A forward is a spot whose dividend equals the rate.
        "dividend": keyword(YIELD) if forward is None else keyword(FINITE, "rate"),
    }


def _refuse_a_schedule(dividend: object) -> None:
    """A list of tuples is also a table of yields. But no yield is a time, or as much as 100%."""
    advice = (
        "dividend is a yield; for (time, amount) pairs, pass model=CashDividends(pairs), and for "
        "yields that change in time, a RateCurve"
    )
    if isinstance(dividend, Mapping | CashDividends | zip):
        raise TypeError(advice)
    if isinstance(dividend, list) and dividend:
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in dividend):
            return
        items = [item for pair in dividend for item in pair]
        if any(isinstance(x, datetime.date | datetime.timedelta | np.timedelta64) for x in items):
            raise TypeError(advice)
        if all(isinstance(item, int | float) and item > 0 for item in items):
            if max(items) >= 1.0:
                raise TypeError(advice)
            if max(items) >= 0.25:
                warn(f"{advice}. The values were used as a table of yields.", UnitsWarning)


def _is_zero(dividend: object) -> bool:
    if type(dividend) is not float and not is_lazy_column(dividend):
        [(_, dividend, _)], _ = unpack([("dividend", dividend, YIELD)])
    return type(dividend) is float and dividend == 0.0


class _Optional(TypedDict, total=False):
    spot: Numbers | None
    forward: Numbers | None
    dividend: Numbers
    delivery: Numbers | None
    model: Models | None
    on_invalid: Literal["raise", "nan"]


class Market(_Optional):
    """The type of a dict of market keywords, which is passed on as ``**market``.

    A dict of plain numbers needs no annotation. One that holds arrays or a model needs this one to
    pass a type checker. It may leave out any keyword, such as `vol`, for the call to give. At run
    time it is an ordinary dict.

    Parameters
    ----------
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

    Examples
    --------
    >>> market: hp.Market = {"spot": [95, 105], "expiry": 1, "rate": 0.05, "vol": 0.2}
    >>> hp.call(strike=100, **market).round(4)
    array([ 7.5109, 13.8579])
    """

    expiry: Numbers
    rate: Numbers
    vol: Numbers


# Before Python 3.11 a typed dict cannot be generic at run time.
if TYPE_CHECKING:
    from typing_extensions import NotRequired, TypeVar

    # A type checker takes each key of a typed dict as given, even one that is not required. It
    # would refuse ``vol=0.2, **market`` and ``implied_vol(**market)``, so it is shown this as
    # `Market`. Without the type variable, mypy would take the price in any such market for a float.
    _Value = TypeVar("_Value", default=Any)
    CheckedMarket: TypeAlias = dict[str, _Value]

    T = TypeVar("T")

    class _Carry(TypedDict, Generic[T]):
        spot: NotRequired[T | None]
        forward: NotRequired[T | None]
        expiry: T
        rate: T
        dividend: NotRequired[T]
        delivery: NotRequired[T | None]
        # A model may hold any container.
        model: NotRequired[Unpacked | None]
        on_invalid: NotRequired[OnInvalid]

    class MarketOf(_Carry[T]):
        vol: T

    class QuoteOf(_Carry[T]):
        price: T
        root: NotRequired[T | None]
