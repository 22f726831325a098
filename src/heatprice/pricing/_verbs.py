"""What can be done with any contract: price it, integrate it, verify it, and take its Greeks."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, cast, overload

from .._containers.snapshots import same
from .._engine.elementary import Array
from .._engine.on_floats import FAILURES
from .._results import Estimate, Greeks, Verification
from .._running.evaluate import evaluate
from .._running.jobs import Output, array_job
from .._types import Numbers, OnInvalid, Units, Unpacked
from ..heat._quadrature import adaptive
from ..transforms._model import AnyModel
from ._closed_form import PRICE_WANTED, closed_form, price_of, wanted_greeks
from ._contracts.base import AnyContract, Contract, Trait, check_contract
from ._contracts.modelled import under
from ._greeks.operators import GREEKS
from ._integral.check import comparison, integral
from ._keywords import ScalarMarket
from ._market import Given, plain_market

if TYPE_CHECKING:
    from typing_extensions import Unpack

_USUAL = ("price", "delta", "gamma", "vega", "theta", "rho")


def _by_integral(
    work: Callable[..., list[Array]],
    outputs: list[Output],
    contract: Contract[object],
    given: Given,
) -> list[Numbers]:
    block = adaptive.BLOCK if contract._traits & Trait.FUNCTION else adaptive.KNOWN_BLOCK
    arguments = given.arguments() + contract._arguments()
    return evaluate(array_job(work, outputs, block), arguments, given.on_invalid)


@overload
def price(contract: Contract[float], **market: Unpack[ScalarMarket]) -> float: ...
@overload
def price(
    contract: AnyContract,
    *,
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
def price(
    contract: AnyContract,
    *,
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
    """Price any contract: in closed form, and by quadrature only for its `Custom` parts.

    Parameters
    ----------
    contract : Contract
        Any contract, or a sum of them.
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
    A contract and a model that have no closed form together are a TypeError.

    Examples
    --------
    >>> spread = hp.Call(100) - hp.Call(110)
    >>> round(hp.price(spread, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
    4.410495
    """
    if not isinstance(contract, Contract):
        contract = check_contract(contract)
    market = plain_market(spot, forward, expiry, rate, vol, dividend, on_invalid)
    if market is not None and delivery is None and model is None:
        # The commonest call of all goes straight to its formula.
        function = contract._price_on_floats
        if function is None:
            function = contract._on_floats(PRICE_WANTED, PRICE_WANTED.request)
            vars(contract)["_price_on_floats"] = function
        try:
            if function is not None:
                return function(*market)[0]
        except FAILURES:
            pass
    return price_of(
        contract, Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    )


def integrate(
    contract: AnyContract,
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Estimate:
    """Price any contract by the heat-kernel integral alone, with no closed form.

    Parameters
    ----------
    contract : Contract
        Any contract, or a sum of them.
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
    contract = check_contract(contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    contract = under(contract, delivery, model, forward is not None)
    work = functools.partial(integral, contract._builder(True))
    return Estimate(*_by_integral(work, [Output("value"), Output("error")], contract, given))


def verify(
    contract: AnyContract,
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> Verification:
    """Price a contract in closed form and by the heat-kernel integral, and compare the two.

    Parameters
    ----------
    contract : Contract
        Any contract, or a sum of them.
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
    Verification
        It has the two prices, `closed_form` and `integral`. Its `error` is their absolute
        difference, or the integral's own error estimate if that is larger. Its `ok` is one bool.

    Notes
    -----
    `ok` is true if the two agree to 1e-9 of the size of the contract's legs, beyond rounding, in
    every row that has a value. The two routes share only the contract's numbers. It checks prices,
    not Greeks.

    Examples
    --------
    >>> hp.verify(hp.Put([90, 100, 110]), spot=100, expiry=1, rate=0.05, vol=0.2).ok
    True
    """
    contract = check_contract(contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    contract = under(contract, delivery, model, forward is not None)
    work = functools.partial(comparison, contract._builder(False), contract._builder(True))
    outputs = [*map(Output, ("closed_form", "integral", "error")), Output("disagrees", bool, 0, 0)]
    return Verification(*_by_integral(work, outputs, contract, given))


def greeks(
    contract: AnyContract,
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
    which: str | Iterable[str] | Unpacked | None = None,
    units: Units = "plain",
) -> Greeks:
    """Return exact derivatives of any contract's price.

    Parameters
    ----------
    contract : Contract
        Any contract, or a sum of them.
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
    which : str or sequence of str, optional
        The default is price, delta, gamma, vega, theta and rho. The others are dividend_rho, vanna,
        volga, charm, veta, speed, zomma, color and ultima, and for a contract with one strike
        dual_delta and dual_gamma. "all" asks for all that apply.
    units : {"plain", "desk"}, default "plain"
        Plain Greeks are plain derivatives, with time in years. Desk Greeks are divided by 100 for
        each order in vol, rate or dividend, and by 365 for each order in time.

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
    contract = check_contract(contract)
    if units not in ("plain", "desk"):
        raise ValueError(f'units must be "plain" or "desk", not {units!r}')
    names = _USUAL if which is None else _names(which, contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    wanted = wanted_greeks(names, forward is not None, units)
    found = Greeks(zip(names, closed_form(contract, wanted, given)))  # noqa: B905
    found._units = wanted.units
    return found


def _names(which: object, contract: Contract[object]) -> tuple[str, ...]:
    names: list[str] = (
        list(which)
        if isinstance(which, Iterable) and not isinstance(which, str)
        else [cast(str, which)]
    )
    if names == ["all"]:
        one_strike = _has_one_strike(contract)
        return tuple(name for name, orders in GREEKS.items() if one_strike or not orders.strike)
    for name in names or [cast(str, which)]:
        if not isinstance(name, str) or name not in GREEKS:
            raise ValueError(
                f'which must be "all", or one or more of {", ".join(GREEKS)}; got {name!r}'
            )
        if GREEKS[name].strike and not _has_one_strike(contract):
            raise ValueError(
                f"{name} is a derivative in the strike, so it needs a contract with exactly one "
                "strike: a vanilla or a digital, with or without barriers. Ask for it leg by leg."
            )
    return tuple(dict.fromkeys(names))


def _has_one_strike(contract: Contract[object]) -> bool:
    strikes = (strike for part in contract._parts() for strike in part._strikes())
    first = next(strikes, None)
    return first is not None and all(same(first, strike) for strike in strikes)
