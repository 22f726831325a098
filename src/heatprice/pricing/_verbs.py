"""What can be done with any contract: price it, integrate it, verify it, and take its Greeks."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

from .._io.blocks import BLOCK, Job, Output
from .._io.evaluate import evaluate
from .._io.rules import VOL
from .._io.snapshots import same
from .._numerics.backend import Array
from .._results import Estimate, Greeks, Verification
from ..heat import _quadrature
from ._barrier_contracts import Barrier
from ._claims import Position
from ._contract import Contract, Recipe, check_contract
from ._european_contracts import Custom, Gap, Struck, Vanilla
from ._market import Market, cash_on_floats, market_arguments
from ._operators import GREEKS, PRICE, Greek
from ._valuation import comparison, derivatives, integral

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._types import AnyMarket, Numbers, OnInvalid, ScalarMarket

_USUAL = ("price", "delta", "gamma", "vega", "theta", "rho")
# A barrier's Greeks hold a few dozen jets at a time, each with a block for every derivative.
_JET_ELEMENTS = 24576


def _kernel(
    work: Callable[[list[Position], Market], list[Array]],
    recipe: Recipe,
    count: int,
    *columns: Array,
) -> list[Array]:
    return work(recipe(iter(columns[5:])), Market(*columns[:5]))[:count]


def _run(
    work: Callable[..., list[Array]],
    outputs: Sequence[Output],
    contract: Contract[Any],
    market: tuple[Any, ...],
    by_quadrature: bool = False,
) -> Any:
    check_contract(contract)
    spot, forward, expiry, rate, vol, dividend, on_invalid = market
    arguments = market_arguments(spot, forward, expiry, rate, ("vol", vol, VOL), dividend)
    kernel = functools.partial(_kernel, work, contract._recipe(), len(outputs))
    parts = list(contract._parts())
    if by_quadrature or any(isinstance(part, Custom) for part in parts):
        job = Job(kernel, outputs, _quadrature.BLOCK, threaded=False)
    elif any(isinstance(part, Barrier) for part in parts):
        job = Job(kernel, outputs, _JET_ELEMENTS // len(outputs), threaded=False)
    else:
        # Blocks are sized for one vanilla and the usual Greeks; more than that takes more arrays.
        shrink = 3 if len(outputs) > len(_USUAL) else 1 if isinstance(contract, Vanilla) else 2
        job = Job(kernel, outputs, BLOCK // shrink)
    return evaluate(job, arguments + contract._arguments(), on_invalid)


def _scaled_greeks(
    wanted: list[Greek], divisors: list[float], positions: list[Position], market: Market
) -> list[Array]:
    results = derivatives(positions, market, wanted)
    return [r if d == 1.0 else r / d for r, d in zip(results, divisors, strict=False)]


_PRICE_ALONE = functools.partial(_scaled_greeks, [Greek(PRICE, False)], [1.0])


@overload
def price(contract: Contract[float], **market: Unpack[ScalarMarket]) -> float: ...
@overload
def price(contract: Contract[object], **market: Unpack[AnyMarket]) -> Any: ...
def price(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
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
    market = spot, forward, expiry, rate, vol, dividend, on_invalid
    if isinstance(contract, Struck) and contract._FORMULA is not None:
        cash = getattr(contract, "cash", 1.0)
        quick = cash_on_floats(cash, contract._FORMULA, contract.kind, contract.strike, *market)
        if quick is not None:
            return quick
    return _run(_PRICE_ALONE, [Output("price")], contract, market)[0]


def integrate(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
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
    market = spot, forward, expiry, rate, vol, dividend, on_invalid
    return Estimate(*_run(integral, [Output("value"), Output("error")], contract, market, True))


def verify(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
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
    market = spot, forward, expiry, rate, vol, dividend, on_invalid
    outputs = [*map(Output, ("closed_form", "integral", "error")), Output("disagrees", bool, 0, 0)]
    return Verification(*_run(comparison, outputs, contract, market, True))


def greeks(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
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
    names = _names(which, contract)
    wanted = [Greek(GREEKS[name], forward is not None) for name in names]
    divisors = [
        100.0 ** (n.vol + n.rate + n.dividend) * 365.0**n.time if units == "desk" else 1.0
        for n, _ in wanted
    ]
    work = functools.partial(_scaled_greeks, wanted, divisors)
    market = spot, forward, expiry, rate, vol, dividend, on_invalid
    return Greeks(zip(names, _run(work, [*map(Output, names)], contract, market), strict=True))


def _names(which: Any, contract: Contract[Any]) -> list[str]:
    if which is None:
        return list(_USUAL)
    names = list(which) if isinstance(which, Iterable) and not isinstance(which, str) else [which]
    if names == ["all"]:
        one_strike = _has_one_strike(contract)
        return [name for name, orders in GREEKS.items() if one_strike or not orders.strike]
    for name in names or [which]:
        if not isinstance(name, str) or name not in GREEKS:
            raise ValueError(
                f'which must be "all", or one or more of {", ".join(GREEKS)}; got {name!r}'
            )
        if GREEKS[name].strike and not _has_one_strike(contract):
            raise ValueError(
                f"{name} is a derivative in the strike, so it needs a contract with exactly one "
                "strike: a vanilla or a digital, with or without barriers. Ask for it leg by leg."
            )
    return list(dict.fromkeys(names))


def _has_one_strike(contract: Contract[Any]) -> bool:
    payoffs = [part for part in contract._parts() if not isinstance(part, Barrier)]
    strikes = [
        p._kept["strike"] for p in payoffs if isinstance(p, Struck) and not isinstance(p, Gap)
    ]
    return 0 < len(strikes) == len(payoffs) and all(same(strikes[0], k) for k in strikes[1:])
