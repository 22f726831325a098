"""Implied volatility for whole chains: the two public functions."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, overload

import numpy as np

from ..._containers.unpacking import PLAIN
from ..._engine.on_floats import FAILURES, OnFloats, on_floats
from ..._reading.rules import AMOUNT, ANY, FINITE, STRIKE, Argument
from ..._results import ImpliedVols
from ..._running.evaluate import evaluate
from ..._running.jobs import BLOCK, Job, Output
from ..._running.ordinary import on_ordinary_arrays
from ..._types import Numbers, OnInvalid, Root
from ...transforms import Bachelier, Quanto
from ...transforms._model import AnyModel
from .._claims.hinge import HINGE
from .._contracts.base import AnyContract, Contract, Sum, Trait, check_contract
from .._contracts.european import Vanilla
from .._contracts.modelled import under
from .._keywords import ScalarQuote
from .._market import Given, plain_market, plain_option
from .multiples import Multiple
from .search import Choice, Search
from .status import Status, name_statuses, warn_of_failures

if TYPE_CHECKING:
    from typing_extensions import Unpack

_OUTPUTS = (
    Output("vol"),
    Output("status", np.int8, Status.MISSING, Status.INVALID),
    Output("lower_bound"),
    Output("upper_bound"),
)


@overload
def implied_vol(contract: Contract[float], **quote: Unpack[ScalarQuote]) -> float: ...
@overload
def implied_vol(
    contract: AnyContract,
    *,
    price: object,
    spot: object = ...,
    forward: object = ...,
    expiry: object,
    rate: object,
    dividend: object = ...,
    delivery: object = ...,
    model: AnyModel | None = ...,
    on_invalid: OnInvalid = ...,
    root: object = ...,
) -> Numbers: ...
def implied_vol(
    contract: AnyContract,
    *,
    price: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
    root: Root | Numbers = None,
) -> Numbers:
    """Return the vol at which a contract has a given price.

    Parameters
    ----------
    contract : Contract
        Any contract. A vanilla, or a multiple of one, has a solver of its own, which finds any vol
        as accurately as the price's rounding allows.
    price : float or array
        The quote, in the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    root : {"lowest", "highest"}, float or array, optional
        Which vol to return where several give the price: a number asks for the one nearest to it.
        By default none is, but a lognormal vol with ``vol * sqrt(expiry)`` above 3 counts only if
        there is no other.

    Returns
    -------
    float or array
        The vol, as a decimal. It is 0.0 for a vanilla with no time value, and NaN where no vol, or
        more than one, gives the price.

    Warns
    -----
    ImpliedVolWarning
        Once per call, if any result is NaN for one of those reasons. `implied_vol_details` says
        why, row by row.

    Notes
    -----
    For other contracts, and under `Quanto`, vols from 1e-4 to 10 are searched. Under `Bachelier`
    the range is 1e-6 to 1e4 times the largest of the forward and the strikes, and is widened
    for a price that it does not give.

    Examples
    --------
    >>> round(hp.implied_vol(hp.Call(39), price=4, spot=42.86, expiry=43 / 365, rate=0.0025), 12)
    0.209243102766
    >>> barrier, terms = hp.KnockOut(hp.Call(100), upper=120), dict(spot=100, expiry=1, rate=0)
    >>> round(hp.implied_vol(barrier, price=1.5, **terms, root="highest"), 8)
    0.17071814
    """
    if isinstance(contract, Vanilla) and delivery is None and model is None and root is None:
        market = plain_market(spot, forward, expiry, rate, price, dividend, on_invalid, 1e300)
        option = market and plain_option(contract._kept["kind"], contract._kept["strike"])
        try:
            if market and option:
                vol, status = _on_floats()(*market, *option)
                if not status:
                    return vol
        except FAILURES:
            pass
    given = Given(spot, forward, expiry, rate, price, dividend, delivery, model, on_invalid)
    solver, arguments, block = _prepare(contract, given)
    choice, near = _read_root(root)
    arguments += near
    finish = functools.partial(warn_of_failures, solver.examine)
    if isinstance(solver, Multiple):
        formula = solver.formula(len(arguments), False)
        if found := on_ordinary_arrays(formula, arguments, on_invalid):
            return finish(found, arguments, PLAIN.locate)[0]
    job = Job(functools.partial(solver.kernel, choice), _OUTPUTS[:2], block, block == BLOCK, finish)
    return evaluate(job, arguments, on_invalid)[0]


def implied_vol_details(
    contract: AnyContract,
    *,
    price: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers = None,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
    root: Root | Numbers = None,
) -> ImpliedVols:
    """Return implied vols with the reason for each outcome. No quote is warned of.

    Parameters
    ----------
    contract : Contract
        Any contract.
    price : float or array
        The quote, in the units of the spot.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    delivery : float, timedelta or array, optional
        The years over which the rate and the dividend accrue, if that is not `expiry`.
    model : Bachelier, Shifted, CashDividends or Quanto, optional
        By default the model is Black-Scholes on a spot, and Black-76 on a forward.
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
        "ambiguous", "expired", "missing" or "invalid".

    Notes
    -----
    For contracts other than vanillas and their multiples, and under `Quanto`, vols from 1e-4 to 10
    are searched, and the bounds are over that range. A price that does not depend on the vol is
    "ambiguous" whatever `root` is.

    Examples
    --------
    >>> chain = hp.Call([39, 40])
    >>> found = hp.implied_vol_details(chain, price=[4, 2.62], spot=42.86, expiry=0.118, rate=0)
    >>> found.status.tolist(), found.lower_bound.round(2).tolist()
    (['ok', 'below_intrinsic'], [3.86, 2.86])
    """
    given = Given(spot, forward, expiry, rate, price, dividend, delivery, model, on_invalid)
    solver, arguments, block = _prepare(contract, given)
    choice, near = _read_root(root)
    arguments += near
    job = Job(
        functools.partial(solver.kernel, choice), _OUTPUTS, block, block == BLOCK, name_statuses
    )
    results = evaluate(job, arguments, on_invalid)
    return ImpliedVols(zip((output.name for output in _OUTPUTS), results, strict=True))


@functools.cache
def _on_floats() -> OnFloats:
    return on_floats(Multiple(HINGE, 2, False).formula(7, False))


def _read_root(root: object) -> tuple[Choice, list[Argument]]:
    """Return which root is wanted and, if that is the nearest to a number, the number."""
    if root is None:
        return None, []
    if not isinstance(root, str):
        return "nearest", [("root", root, AMOUNT)]
    if root not in ("lowest", "highest"):
        raise ValueError(f'root must be "lowest", "highest", a vol or None, not {root!r:.60}')
    return "lowest" if root == "lowest" else "highest", []


def _prepare(contract: AnyContract, given: Given) -> tuple[Multiple | Search, list[Argument], int]:
    """Return the solver, its arguments, and the rows that it takes at a time."""
    contract = check_contract(contract)
    option, sizes = _as_multiple(contract)
    is_normal = isinstance(given.model, Bachelier)
    # A quanto's drift moves with the vol, so that even a call's price need not rise with it.
    if isinstance(option, Vanilla) and not isinstance(given.model, Quanto):
        modelled = under(option, given.delivery, given.model, given.forward is not None)
        assert modelled._one_claim is not None
        arguments = given.arguments("price", ANY) + modelled._arguments() + sizes
        return Multiple(*modelled._one_claim, is_normal, len(sizes)), arguments, BLOCK
    modelled = under(contract, given.delivery, given.model, given.forward is not None)
    arguments, terms = given.arguments("price", ANY) + modelled._arguments(), contract._arguments()
    strikes = [i for i, (_, _, r) in enumerate(terms, len(arguments) - len(terms)) if r is STRIKE]
    by_quadrature = bool(contract._traits & Trait.FUNCTION)
    search = Search(
        modelled._builder(False), (0, *strikes) * is_normal, 512 if by_quadrature else 12288
    )
    return search, arguments, 256 if by_quadrature else 4096


def _as_multiple(contract: Contract[object]) -> tuple[Contract[object], list[Argument]]:
    """Return a contract, and the numbers whose product times that contract is the given one."""
    if not isinstance(contract, Sum):
        return contract, []
    written = contract._legs()
    _, scale, first = written.legs[0]
    if not all(leg[1:] == (scale, first) for leg in written.legs):
        return contract, []
    sizes = [sum(factor for factor, _, _ in written.legs), *(s.quantity for s in written.scales)]
    return first, [("quantity", size, FINITE) for size in sizes]
