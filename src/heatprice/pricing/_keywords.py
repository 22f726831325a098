"""The market keywords as typed dicts: one for users, and the others for overloads."""

from typing import TYPE_CHECKING, Any, Generic, Literal, TypeAlias, TypedDict

from .._types import Numbers, OnInvalid, Unpacked
from ..transforms._model import Model


class _Optional(TypedDict, total=False):
    spot: Numbers | None
    forward: Numbers | None
    dividend: Numbers
    delivery: Numbers | None
    model: Model | None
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
