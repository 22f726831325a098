"""Implied volatility for whole chains: the two public functions."""

# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, overload

from ..._results import ImpliedVols
from ..._types import A, Floats, Inner, Numbers, OnInvalid, Plain, Result, Root, Scalar
from ...transforms._model import Models, check_model
from .._apply import apply_to
from .._contracts.base import Contract, Instrument, Sum, instrument_of
from .._given import Given
from .._lists import Contracts, ListOf, Rows
from .._model_lists import listed_models
from .inversion import OUTPUTS, as_multiple, inversion

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._given import QuoteOf


@dataclasses.dataclass(slots=True)
class _GivenQuote(Given):
    price: object
    root: object


@overload
def implied_vol(
    contract: Contract[Scalar] | Literal[0], **quote: Unpack[QuoteOf[Scalar]]
) -> float: ...
@overload
def implied_vol(
    contract: Contract[Plain] | ListOf[Scalar] | Literal[0], **quote: Unpack[QuoteOf[Plain]]
) -> Floats: ...
@overload
def implied_vol(
    contract: Contract[Plain | Inner] | Literal[0] | Rows,
    *,
    price: Plain | A,
    spot: Plain | A | None = ...,
    forward: Plain | A | None = ...,
    expiry: Plain | A,
    rate: Plain | A,
    dividend: Plain | A = ...,
    delivery: Plain | A | None = ...,
    model: Models | None = ...,
    on_invalid: OnInvalid = ...,
    root: Plain | A | None = ...,
) -> Result: ...
def implied_vol(
    contract: Contracts,
    *,
    price: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
    root: Root | None = None,
) -> Result:
    """Return the vol at which a contract has a given price.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
    price : float or array
        The quote, in the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    root : {"lowest", "highest"}, float or array, optional
        Which vol to return where several give the price: a number asks for the one nearest to it.
        By default none is, but a lognormal vol with ``vol * sqrt(expiry)`` above 3 counts only if
        there is no other.

    Returns
    -------
    float or array
        The vol, as a decimal. It is 0.0 for a call or a put with no time value, and NaN where no
        vol, or more than one, gives the price.

    Warns
    -----
    ImpliedVolWarning
        Once per call, if any result is NaN for one of those reasons. `implied_vol_details` says
        why, row by row.

    Notes
    -----
    A vanilla, or a multiple of one, has a solver of its own, which finds any vol as accurately as
    the price's rounding allows. So have an `American`, a `Bermudan` and an `ArithmeticAsian` call
    or put, to their prices' error.

    For other contracts, under `Quanto` and on two assets, vols from 1e-4 to 10 are searched. Of two
    assets it is the first one's vol. Under `Bachelier` the range is 1e-6 to 1e4 times the largest
    of the forward and the strikes, and is widened for a price that it does not give.

    Examples
    --------
    >>> round(hp.implied_vol(hp.Call(39), price=4, spot=42.86, expiry=43 / 365, rate=0.0025), 12)
    0.209243102766
    >>> barrier, terms = hp.KnockOut(hp.Call(100), upper=120), dict(spot=100, expiry=1, rate=0)
    >>> round(hp.implied_vol(barrier, price=1.5, **terms, root="highest"), 8)
    0.17071814
    """
    given = _GivenQuote(
        spot, forward, expiry, rate, None, dividend, delivery, model, on_invalid, price, root
    )
    return _invert(contract, given, with_bounds=False)[0]


def implied_vol_details(
    contract: Contracts,
    *,
    price: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
    root: Root | None = None,
) -> ImpliedVols:
    """Return implied vols with the reason for each outcome. No quote is warned of.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
    price : float or array
        The quote, in the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Model, or list of them, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    root : {"lowest", "highest"}, float or array, optional
        Which vol to return where several give the price: a number asks for the one nearest to it.
        By default none is, but a lognormal vol with ``vol * sqrt(expiry)`` above 3 counts only if
        there is no other.

    Returns
    -------
    dict
        `vol`, `status`, `lower_bound` and `upper_bound`, which are also attributes. The bounds are
        the least and the greatest price that any vol gives. The status is "ok"; "no_time_value",
        with a vol of 0.0; or, with NaN, "below_intrinsic", "below_minimum", "above_maximum",
        "ambiguous", "not_converged", "expired", "missing" or "invalid".

    Notes
    -----
    For contracts whose price may fall as the vol rises, under `Quanto` and on two assets, vols from
    1e-4 to 10 are searched, and the bounds are over that range. A price that does not depend on the
    vol is "ambiguous" whatever `root` is.

    Examples
    --------
    >>> chain = hp.Call([39, 40])
    >>> found = hp.implied_vol_details(chain, price=[4, 2.62], spot=42.86, expiry=0.118, rate=0)
    >>> found.status.tolist(), found.lower_bound.round(2).tolist()
    (['ok', 'below_intrinsic'], [3.86, 2.86])
    """
    given = _GivenQuote(
        spot, forward, expiry, rate, None, dividend, delivery, model, on_invalid, price, root
    )
    results = _invert(contract, given, with_bounds=True)
    return ImpliedVols(zip((output.name for output in OUTPUTS), results, strict=True))


def _invert(contract: Contracts, given: _GivenQuote, with_bounds: bool) -> Sequence[Result]:
    root = given.root
    if not (root is None or isinstance(root, str)):
        root = "nearest"
    elif root not in (None, "lowest", "highest"):
        raise ValueError(f'root must be "lowest", "highest", a vol or None, not {root!r:.60}')
    if given.model is None:
        ignores_vol = True
    elif models := listed_models(given.model):
        given.model, ignores_vol = models, all(each._IGNORES_VOL for each in models.samples())
    else:
        ignores_vol = check_model(given.model)._IGNORES_VOL
    describe = _for_its_own_solver if ignores_vol else instrument_of
    return apply_to(inversion(root, with_bounds), contract, given, describe)


def _for_its_own_solver(contract: Contract[object]) -> Instrument:
    multiple = as_multiple(contract) if type(contract) is Sum else None
    return multiple or instrument_of(contract)
