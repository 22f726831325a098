"""Implied volatility for whole chains: the two public functions, and the warning."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, overload

import numpy as np

from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._engine.on_floats import FAILURES, OnFloats, on_floats
from ..._engine.options import replay
from ..._engine.recording import recorded
from ..._engine.workspace import Scratch
from ..._inputs.containers import PLAIN
from ..._inputs.evaluate import evaluate
from ..._inputs.jobs import Job, Output
from ..._inputs.ordinary import on_ordinary_arrays
from ..._inputs.rules import ANY, Argument, Locate
from ..._results import ImpliedVols
from ..._warnings import ImpliedVolWarning, warn
from .._contracts.european import Vanilla
from .._market import market_arguments, plain_market, plain_option
from .vanilla import Status, bounds, vol_and_status, with_bounds

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ..._types import AnyQuote, Numbers, OnInvalid, ScalarQuote

_STATUS_NAMES = np.array([status.name.lower() for status in Status])
_OUTPUTS = (
    Output("vol"),
    Output("status", np.int8, Status.MISSING, Status.INVALID),
    Output("lower_bound"),
    Output("upper_bound"),
)
_FAILURES = (Status.BELOW_INTRINSIC, Status.ABOVE_MAXIMUM, Status.EXPIRED)
_UNITS = (
    " With so many outside their bounds, check first that price, strike and spot are in the same "
    "units: quotes in coin must be multiplied by the spot, and strikes in thousandths, or prices "
    "in cents or per lot, scaled back."
)


@overload
def implied_vol(contract: Vanilla[float], **quote: Unpack[ScalarQuote]) -> float: ...
@overload
def implied_vol(contract: Vanilla[object], **quote: Unpack[AnyQuote]) -> Numbers: ...
def implied_vol(
    contract: Vanilla[object],
    *,
    price: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    on_invalid: OnInvalid = "raise",
) -> Numbers:
    """Return the vol at which a `Call`, `Put` or `Vanilla` has this price.

    The market arguments are as for `vanilla`. There is nothing to tune: each vol is as accurate
    as the price's own rounding allows.

    Returns
    -------
    float or array
        0.0 for a price with no time value, and NaN where there is no solution.

    Warns
    -----
    ImpliedVolWarning
        Once per call, if any quote has no solution. `implied_vol_details` says why, row by row.

    Examples
    --------
    >>> round(hp.implied_vol(hp.Call(39), price=4, spot=42.86, expiry=43 / 365, rate=0.0025), 12)
    0.209243102766
    """
    _check(contract)
    terms = spot, forward, expiry, rate, price, dividend
    market = plain_market(*terms, on_invalid, 1e300)
    option = market and plain_option(contract._kept["kind"], contract._kept["strike"])
    try:
        if market and option:
            vol, status = _on_floats()(*option, *market)
            if not status:
                return vol
    except FAILURES:
        pass
    arguments = _arguments(contract, *terms)
    if found := on_ordinary_arrays(recorded(vol_and_status, 7), arguments, on_invalid):
        return _warn_of_failures(found, arguments, PLAIN.locate)[0]
    return evaluate(Job(_kernel, _OUTPUTS[:2], finish=_warn_of_failures), arguments, on_invalid)[0]


def implied_vol_details(
    contract: Vanilla[object],
    *,
    price: Numbers,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    on_invalid: OnInvalid = "raise",
) -> ImpliedVols:
    """Return implied vols with the reason for each outcome. No quote is warned of.

    Returns
    -------
    dict
        `vol`, `status`, and the price's `lower_bound` and `upper_bound`, also as attributes. The
        status is "ok", "no_time_value" (vol 0.0), or with NaN "below_intrinsic", "above_maximum",
        "expired", "missing" or "invalid".

    Examples
    --------
    >>> chain = hp.Call([39, 40])
    >>> found = hp.implied_vol_details(chain, price=[4, 2.62], spot=42.86, expiry=0.118, rate=0)
    >>> found.status.tolist(), found.lower_bound.round(2).tolist()
    (['ok', 'below_intrinsic'], [3.86, 2.86])
    """
    _check(contract)
    arguments = _arguments(contract, spot, forward, expiry, rate, price, dividend)
    results = evaluate(Job(_kernel, _OUTPUTS, finish=_name_statuses), arguments, on_invalid)
    return ImpliedVols(zip((output.name for output in _OUTPUTS), results, strict=True))


def _check(contract: object) -> None:
    if not isinstance(contract, Vanilla):
        raise TypeError(
            f"contract must be a Call, Put or Vanilla for an implied vol, not {contract!r:.60}: "
            "other prices need not rise with the vol"
        )


def _arguments(
    contract: Vanilla[object],
    spot: Numbers,
    forward: Numbers,
    expiry: Numbers,
    rate: Numbers,
    price: Numbers,
    dividend: Numbers,
) -> list[Argument]:
    market = market_arguments(spot, forward, expiry, rate, ("price", price, ANY), dividend)
    return contract._arguments() + market


@functools.cache
def _on_floats() -> OnFloats:
    return on_floats(recorded(vol_and_status, 7))


def _kernel(results: Sequence[Array], columns: Sequence[Column]) -> None:
    vol, status, *limits = results
    formula = recorded(with_bounds if limits else vol_and_status, 7)
    with Scratch(1, len(vol)) as [code]:
        replay(formula, columns, [vol, code, *limits])
        status[...] = code


def _name_statuses(results: list[Array], *_: object) -> list[Array]:
    vol, status, lower, upper = results
    return [vol, np.asarray(_STATUS_NAMES.take(status), _STATUS_NAMES.dtype), lower, upper]


def _warn_of_failures(
    results: list[Array], arguments: Sequence[Argument], locate: Locate
) -> list[Array]:
    vol, status = results
    if np.count_nonzero(status) and (failed := np.isin(status, _FAILURES)).any():
        first = int(np.argmax(failed))
        row = [
            np.full(1, np.broadcast_to(v, vol.shape).flat[first], float) for _, v, _ in arguments
        ]
        counts = [(np.count_nonzero(status == cause), cause.name.lower()) for cause in _FAILURES]
        place = locate(first, vol.shape) if vol.ndim else ""
        # Quotes in the wrong units fail on the in-the-money side of a chain, or on all of it.
        outside = np.count_nonzero(failed & (status != Status.EXPIRED))
        widespread = 3 * outside >= np.count_nonzero(status < Status.EXPIRED) > 0
        warn(
            f"{np.count_nonzero(failed)} of {vol.size} quotes have no implied vol "
            f"({', '.join(f'{count} {cause}' for count, cause in counts if count)}). The first"
            f"{place} {_explain(Status(status.flat[first]), row)}{_UNITS if widespread else ''} "
            "implied_vol_details gives every row's status.",
            ImpliedVolWarning,
        )
    return [vol]


def _explain(status: Status, row: list[Array]) -> str:
    price = row[5]
    if status is Status.EXPIRED:
        return f"has price {price[0]:.6g} and an expiry of 0."
    with np.errstate(all="ignore"):
        lower, upper = map(np.asarray, bounds(*row))
    side, bound = (
        ("below its lower", lower)
        if status is Status.BELOW_INTRINSIC
        else ("not below its upper", upper)
    )
    digits = 17 if f"{price[0]:.6g}" == f"{bound[0]:.6g}" else 6
    return (
        f"has price {price[0]:.{digits}g}, {side} bound {bound[0]:.{digits}g}. The bounds depend "
        "on rate and dividend: check those, or the quote may be stale."
    )
