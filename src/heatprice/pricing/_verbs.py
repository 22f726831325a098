"""What can be done with any contract: price it, integrate it, verify it, and take its Greeks."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal, cast, overload

from .._engine.elementary import Array
from .._engine.on_floats import FAILURES
from .._inputs.evaluate import evaluate
from .._inputs.jobs import Output, array_job
from .._inputs.snapshots import same
from .._results import Estimate, Greeks, Verification
from ..heat._quadrature import adaptive
from ._closed_form import PRICE_WANTED, closed_form, price_of, wanted_greeks
from ._contracts.base import Contract, Trait, check_contract
from ._contracts.modelled import under
from ._greeks.operators import GREEKS
from ._integral.check import comparison, integral
from ._market import Given, plain_market

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._types import AnyMarket, Numbers, OnInvalid, ScalarMarket
    from ..transforms._model import Model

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
def price(contract: Contract[object], **market: Unpack[AnyMarket]) -> Numbers: ...
def price(
    contract: Contract[object],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: Model | None = None,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Price any contract: in closed form, and by quadrature only for its `Custom` parts.

    The market arguments and the result are as for `vanilla`.

    Examples
    --------
    >>> spread = hp.Call(100) - hp.Call(110)
    >>> round(hp.price(spread, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
    4.410495
    """
    if not isinstance(contract, Contract):
        check_contract(contract)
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
    contract: Contract[object],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: Model | None = None,
    on_invalid: OnInvalid = "raise",
) -> Estimate:
    """Price any contract by the heat-kernel integral alone, with no closed form.

    Returns
    -------
    Estimate
        `value`, and `error`, an estimate of the quadrature's absolute error.

    Examples
    --------
    >>> round(hp.integrate(hp.Call(100), spot=100, expiry=1, rate=0.05, vol=0.2).value, 10)
    10.4505835722
    """
    check_contract(contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    contract = under(contract, delivery, model, forward is not None)
    work = functools.partial(integral, contract._builder(True))
    return Estimate(*_by_integral(work, [Output("value"), Output("error")], contract, given))


def verify(
    contract: Contract[object],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: Model | None = None,
    on_invalid: OnInvalid = "raise",
) -> Verification:
    """Price a contract both ways and compare.

    Returns
    -------
    Verification
        `closed_form` and `integral`; `error`, their absolute difference or the integral's own
        error estimate, whichever is larger; and `ok`, one bool: whether they agree to 1e-9 of the
        size of the contract's legs, beyond rounding, in every row that has a value.

    Examples
    --------
    >>> hp.verify(hp.Put([90, 100, 110]), spot=100, expiry=1, rate=0.05, vol=0.2).ok
    True
    """
    check_contract(contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    contract = under(contract, delivery, model, forward is not None)
    work = functools.partial(comparison, contract._builder(False), contract._builder(True))
    outputs = [*map(Output, ("closed_form", "integral", "error")), Output("disagrees", bool, 0, 0)]
    return Verification(*_by_integral(work, outputs, contract, given))


def greeks(
    contract: Contract[object],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: Model | None = None,
    on_invalid: OnInvalid = "raise",
    which: str | Iterable[str] | None = None,
    units: Literal["plain", "desk"] = "plain",
) -> Greeks:
    """Return exact derivatives of any contract's price.

    Parameters
    ----------
    which : str or sequence of str, optional
        By default price, delta, gamma, vega, theta and rho. Also dividend_rho, vanna, volga,
        charm, veta, speed, zomma, color and ultima; dual_delta and dual_gamma for a contract with
        one strike; or "all" of those that apply.
    units : {"plain", "desk"}
        Plain derivatives, with time in years of calendar time; or divided by 100 for each order
        in vol, rate or dividend, and by 365 for each order in time.

    Returns
    -------
    dict
        One item for each Greek, which is also an attribute.

    Notes
    -----
    With `forward`, delta and gamma are against the forward, and the others hold it fixed.

    Examples
    --------
    >>> g = hp.greeks(hp.Call(100), spot=100, expiry=1, rate=0.05, vol=0.2, units="desk")
    >>> round(g.delta, 4), round(g["vega"], 4), round(g.theta, 4)
    (0.6368, 0.3752, -0.0176)
    """
    check_contract(contract)
    if units not in ("plain", "desk"):
        raise ValueError(f'units must be "plain" or "desk", not {units!r}')
    names = _USUAL if which is None else _names(which, contract)
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid)
    found = closed_form(contract, wanted_greeks(names, forward is not None, units), given)
    return Greeks(zip(names, found))  # noqa: B905


def _names(which: str | Iterable[str], contract: Contract[object]) -> tuple[str, ...]:
    names: list[str] = (
        list(which) if isinstance(which, Iterable) and not isinstance(which, str) else [which]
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
