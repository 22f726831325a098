"""What can be done with any contract: price it, integrate it, verify it, and take its Greeks."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Literal, cast, overload

from .._engine.elementary import Array, Real
from .._engine.on_blocks import Column
from .._engine.on_floats import FAILURES
from .._engine.recording import recorded
from .._inputs.evaluate import evaluate
from .._inputs.jobs import BLOCK, Job, Output, array_job
from .._inputs.ordinary import on_ordinary_arrays
from .._inputs.rules import VOL, Argument
from .._inputs.snapshots import same
from .._results import Estimate, Greeks, Verification
from ..heat._quadrature import adaptive
from ._book import Book, Request, claim_greeks
from ._contracts.base import Contract, check_contract
from ._greeks.operators import GREEKS, Greek
from ._integral.check import comparison, integral
from ._market import market_arguments, plain_market
from ._positions import Builder, Form

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .._types import AnyMarket, GivenMarket, Numbers, OnInvalid, ScalarMarket

_USUAL = ("price", "delta", "gamma", "vega", "theta", "rho")


class _Wanted:
    """The Greeks that a call asks for, and what to divide each by, if by anything."""

    def __init__(self, names: tuple[str, ...], on_forward: bool, units: str) -> None:
        orders = [GREEKS[name] for name in names]
        self.names, self.outputs = names, [*map(Output, names)]
        self.request = Request(tuple(Greek(each, on_forward) for each in orders))
        desk = [100.0 ** (n.vol + n.rate + n.dividend) * 365.0**n.time for n in orders]
        self.divisors = desk if units == "desk" else []

    def __reduce__(self) -> tuple[object, ...]:
        on_forward = self.request.greeks[0].on_forward
        return _wanted, (self.names, on_forward, "desk" if self.divisors else "plain")


@functools.lru_cache(maxsize=128)
def _wanted(names: tuple[str, ...], on_forward: bool, units: str) -> _Wanted:
    return _Wanted(names, on_forward, units)


_PRICE = _wanted(("price",), False, "plain")


def _market(given: GivenMarket) -> list[Argument]:
    spot, forward, expiry, rate, vol, dividend, _ = given
    return market_arguments(spot, forward, expiry, rate, ("vol", vol, VOL), dividend)


def _one_claim(form: Form, count: int, wanted: _Wanted, *numbers: Real) -> list[Real]:
    """A whole call as one formula of its arguments, for a contract that is one claim."""
    found = claim_greeks(form, wanted.request, *numbers[5 : 5 + count], *numbers[:5])
    return [*map(operator.truediv, found, wanted.divisors)] or found


def _closed_form(contract: Contract[object], wanted: _Wanted, given: GivenMarket) -> list[Numbers]:
    market, on_invalid, formula = _market(given), given[-1], None
    if contract._one_claim is not None:
        arguments = market + contract._arguments()
        formula = recorded(_one_claim, len(arguments), *contract._one_claim, wanted)
        if (found := on_ordinary_arrays(formula, arguments, on_invalid)) is not None:
            return found
    book = contract._book()
    kernel = functools.partial(_book_kernel, book or contract._builder(False), wanted)
    if contract._has_function:
        job = Job(kernel, wanted.outputs, adaptive.BLOCK, threaded=False)
    elif contract._has_barrier:
        # A barrier's Greeks hold some dozens of jets at a time, with an array for each derivative.
        job = Job(kernel, wanted.outputs, 3 * BLOCK // (2 * len(wanted.names) + 2), threaded=False)
    else:
        job = Job(kernel, wanted.outputs)
    return evaluate(job, market if book else market + contract._arguments(), on_invalid)


def _book_kernel(
    claims: Book | Builder, wanted: _Wanted, results: Sequence[Array], columns: Sequence[Column]
) -> None:
    book = claims if isinstance(claims, Book) else Book(claims(iter(columns[5:])))
    book.on_block(wanted.request, results, columns[:5])
    for result, divisor in zip(results, wanted.divisors, strict=False):
        result /= divisor


def _by_integral(
    work: Callable[..., list[Array]],
    outputs: list[Output],
    contract: Contract[object],
    given: GivenMarket,
) -> list[Numbers]:
    arguments = _market(given) + contract._arguments()
    block = adaptive.BLOCK if contract._has_function else adaptive.KNOWN_BLOCK
    return evaluate(array_job(work, outputs, block), arguments, given[-1])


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
    if market is not None:
        function = contract._price_on_floats
        if function is None:
            function = vars(contract)["_price_on_floats"] = contract._on_floats(
                _PRICE, _PRICE.request
            )
        try:
            if function is not None:
                return function(*market)[0]
        except FAILURES:
            pass
    return _closed_form(contract, _PRICE, (spot, forward, expiry, rate, vol, dividend, on_invalid))[
        0
    ]


def integrate(
    contract: Contract[object],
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
    check_contract(contract)
    given = spot, forward, expiry, rate, vol, dividend, on_invalid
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
    given = spot, forward, expiry, rate, vol, dividend, on_invalid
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
    wanted = _wanted(
        _USUAL if which is None else _names(which, contract), forward is not None, units
    )
    market = plain_market(spot, forward, expiry, rate, vol, dividend, on_invalid)
    if market is not None and (function := contract._on_floats(wanted, wanted.request)) is not None:
        try:
            found: Iterable[float] = function(*market)
        except FAILURES:
            pass
        else:
            if wanted.divisors:
                found = map(operator.truediv, found, wanted.divisors)
            return Greeks(zip(wanted.names, found))  # noqa: B905
    given = spot, forward, expiry, rate, vol, dividend, on_invalid
    return Greeks(zip(wanted.names, _closed_form(contract, wanted, given), strict=True))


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
