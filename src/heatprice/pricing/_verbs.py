"""What can be done with any contract: price it, integrate it, verify it, and take its Greeks."""

# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal, cast, overload

from .._containers.snapshots import same
from .._diffusion import MarketRows
from .._engine.elementary import Array
from .._results import Estimate, Greeks, Verification
from .._running.jobs import Job, Output, array_job
from .._types import A, Floats, Inner, Numbers, OnInvalid, Plain, Result, Scalar, Units, Unpacked
from .._value import Value
from ..heat._quadrature import adaptive
from ..transforms._model import Models, Trait
from ._apply import apply_to
from ._book import closed_form
from ._contracts.base import Contract
from ._given import Given
from ._greeks.operators import GREEKS, unit_of
from ._integral.check import comparison, integral
from ._lists import Contracts, Listed, ListOf, Rows, all_fit, first_unfit, one_or_listed
from ._model_lists import ListedModels, listed_models
from ._route import IntegratingVerb, Trade, Verb

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._given import MarketOf

_USUAL = ("price", "delta", "gamma", "vega", "theta", "rho")
_USUAL_OF_TWO = (*_USUAL, *(name for name, orders in GREEKS.items() if orders.needs_two_assets))
_ROWS_BY_DATES = 8


def _by_integral(work: Callable[..., list[Array]], outputs: list[Output], trade: Trade) -> Job:
    block = adaptive.BLOCK if Trait.FUNCTION in trade.instrument.traits else adaptive.KNOWN_BLOCK
    if Trait.EARLY_EXERCISE in trade.traits or trade.is_on_lattices:
        # A row may take a tenth of a second, and the progress bar moves once a block.
        block = _ROWS_BY_DATES
    market, contract = trade.market(MarketRows), trade.contract()
    return array_job(work, outputs, block, market=market, contract=contract)


PRICING = functools.partial(closed_form, ("price",), "plain", False)
_INTEGRATE = IntegratingVerb(_by_integral, integral, [Output("value"), Output("error")])
_COMPARED = [*map(Output, ("closed_form", "integral", "error")), Output("disagrees", bool, 0, 0)]
_VERIFY = IntegratingVerb(_by_integral, comparison, _COMPARED)


@overload
def price(contract: Contract[Scalar] | Literal[0], **market: Unpack[MarketOf[Scalar]]) -> float: ...
@overload
def price(
    contract: Contract[Plain] | ListOf[Scalar] | Literal[0], **market: Unpack[MarketOf[Plain]]
) -> Floats: ...
@overload
def price(
    contract: Contract[Plain | Inner] | Literal[0] | Rows,
    *,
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
def price(
    contract: Contracts,
    *,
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
    """Price any contract: in closed form where there is one, and else by the kernel's integral.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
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
    A contract and a model that cannot be priced together are a TypeError.

    The contracts in a list hold scalars, and may be of any types. The list broadcasts with the
    market as a column does, and like contracts in it are priced together.

    Examples
    --------
    >>> spread = hp.Call(100) - hp.Call(110)
    >>> round(hp.price(spread, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
    4.410495
    >>> book = [spread, hp.Put(90), None]
    >>> hp.price(book, spot=100, expiry=[1, 2, 3], rate=0.05, vol=0.2).round(4)
    array([4.4105, 3.4687,    nan])
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    return apply_to(PRICING, contract, given)[0]


def integrate(
    contract: Contracts,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Estimate:
    """Price any contract by the heat-kernel integral alone, with no closed form.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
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
    named tuple
        `value`, in the units of the spot, and `error`, an estimate of its absolute error.

    Notes
    -----
    This is far slower than `price`, and is there to check it. An integral that does not converge
    gives a ``scipy.integrate.IntegrationWarning``.

    Examples
    --------
    >>> round(hp.integrate(hp.Call(100), spot=100, expiry=1, rate=0.05, vol=0.2).value, 10)
    10.4505835722
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    return Estimate(*apply_to(_INTEGRATE, contract, given))


def verify(
    contract: Contracts,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> Verification:
    """Price a contract in closed form and by the heat-kernel integral, and compare the two.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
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
    Verification
        It has the two prices, `closed_form` and `integral`. Its `error` is their absolute
        difference, or the integral's own error estimate if that is larger. Its `ok` is one bool.

    Notes
    -----
    `ok` is true if the two agree to 1e-9 of the size of the contract's legs, beyond rounding, in
    every row that has a value. The two routes share only the contract's numbers. It checks prices,
    not Greeks. For an `American` the integral is the limit of exercise on more and more dates, and
    they must agree within four times its error, and to 1e-6 of the larger of spot and strike.
    With dates, or dividends that drop the spot, the price is on a lattice and the check on panels.

    Examples
    --------
    >>> hp.verify(hp.Put([90, 100, 110]), spot=100, expiry=1, rate=0.05, vol=0.2).ok
    True
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    return Verification(*apply_to(_VERIFY, contract, given))


def greeks(
    contract: Contracts,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
    which: str | Iterable[str] | Unpacked | None = None,
    units: Units = "plain",
) -> Greeks:
    """Return exact derivatives of any contract's price.

    Parameters
    ----------
    contract : Contract, or list of them
        Any contract, or a sum. A list, tuple, array or Series has a contract for each row.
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
    which : str or sequence of str, optional
        The default is price, delta, gamma, vega, theta and rho. A model of two assets adds delta2,
        gamma2, cross_gamma, vega2 and cega, which is in the correlation. The others are
        dividend_rho, vanna, volga, charm, veta, speed, zomma, color and ultima, and for a contract
        with one strike dual_delta and dual_gamma. "all" asks for all that apply.
    units : {"plain", "desk"}, default "plain"
        Plain Greeks are plain derivatives, with time in years. Desk Greeks are divided by 100 for
        each order in a vol, rate, dividend or correlation, and by 365 for each order in time.

    Returns
    -------
    dict
        One float or array for each Greek, which is also an attribute. It prints with its units.

    Notes
    -----
    Theta is the change as time passes, so it is minus the derivative in `expiry`. With `forward`,
    delta and gamma are against the forward, and the others hold it fixed. That delta is
    discounted, and is not the forward delta of currency markets, which `quoted_delta` gives.
    At zero expiry or vol a Greek is its limit, which on a strike may be infinite.

    Examples
    --------
    >>> g = hp.greeks(hp.Call(100), spot=100, expiry=1, rate=0.05, vol=0.2, units="desk")
    >>> round(g.delta, 4), round(g["vega"], 4), round(g.theta, 4)
    (0.6368, 0.3752, -0.0176)
    """
    if units not in ("plain", "desk"):
        raise ValueError(f'units must be "plain" or "desk", not {units!r}')
    held: object = contract
    models = model if model is None or isinstance(model, Value) else listed_models(model) or model
    names: tuple[str, ...] = _USUAL
    if which is not None:
        held = one_or_listed(contract)
        names = _names(which, held, models)
    elif models is not None and _has_two_assets(models):
        names = _USUAL_OF_TWO
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, models, on_invalid)
    verb, named_units = _greeks_verb(names, forward is not None, units)
    found = Greeks(zip(names, apply_to(verb, held, given)))  # noqa: B905
    found._units = named_units
    return found


@functools.lru_cache(maxsize=128)
def _greeks_verb(
    names: tuple[str, ...], on_forward: bool, units: str
) -> tuple[Verb, dict[str, str]]:
    """Return the verb that takes these Greeks, and the unit of each."""
    axis = "forward" if on_forward else "spot"
    named_units = {name: unit_of(GREEKS[name], axis, units) for name in names}
    return functools.partial(closed_form, names, units, False), named_units


def _names(which: object, contract: Contract[object] | Listed, model: object) -> tuple[str, ...]:
    is_several = isinstance(which, Iterable) and not isinstance(which, str)
    names = list(cast("Iterable[str]", which if is_several else [which]))
    if names == ["all"]:
        one_strike = all_fit(contract, _has_one_strike)
        two_assets = _has_two_assets(model)
        return tuple(
            name
            for name, orders in GREEKS.items()
            if (one_strike or not orders.strike) and (two_assets or not orders.needs_two_assets)
        )
    for name in names or [cast(str, which)]:
        if not isinstance(name, str) or name not in GREEKS:
            raise ValueError(
                f'which must be "all", or one or more of {", ".join(GREEKS)}; got {name!r}'
            )
        if GREEKS[name].strike and (unfit := first_unfit(contract, _has_one_strike)):
            raise ValueError(
                f"{name} is a derivative in the strike, so it needs a contract with exactly one "
                f"strike: a vanilla or a digital, with or without barriers. This is {unfit}. Ask "
                "for it leg by leg."
            )
        if GREEKS[name].needs_two_assets and not _has_two_assets(model):
            raise ValueError(
                f"{name} is a derivative in a second asset or its correlation, so it needs a model "
                f"of two assets, such as Spread(...). The model is {_first_of_one_asset(model)}."
            )
    return tuple(dict.fromkeys(names))


def _has_two_assets(model: object) -> bool:
    """A list has them if each of its models does."""
    if not isinstance(model, ListedModels):
        # To ask for its class would add a tenth to the time of one row's Greeks.
        return getattr(model, "_HAS_TWO_ASSETS", False) is True
    return bool(model.alike) and all(_has_two_assets(each.sample) for each in model.alike)


def _first_of_one_asset(model: object) -> str:
    for places, _, sample in model.alike if isinstance(model, ListedModels) else ():
        if not _has_two_assets(sample):
            return f"{sample!r:.60}{cast(ListedModels, model).locate(places[0])}"
    return "missing" if isinstance(model, ListedModels) else f"{model!r:.60}"


def _has_one_strike(contract: Contract[object]) -> bool:
    strikes = iter(contract._strikes())
    first = next(strikes, None)
    return first is not None and all(same(first, strike) for strike in strikes)
