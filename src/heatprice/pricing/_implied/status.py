"""A quoted price, what can come of it, and the warning for those that have no vol."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ..._engine.elementary import Array, Mask, Real, logical_not, quiet, where
from ..._engine.on_blocks import Column
from ..._reading.rules import Locate
from ..._running.jobs import Explain
from ..._warnings import ImpliedVolWarning, warn
from ...transforms._coordinates import MarketData
from .._contracts.base import Contract

# Which of several roots is wanted. "nearest" is to the number `root`.
Choice: TypeAlias = Literal["lowest", "highest", "nearest"] | None

# A time value above this share of the price is never put down to the rounding of the inputs.
CLEAR_MARGIN = 2.0**-40


class QuotedMarket(NamedTuple):
    spot: Real
    expiry: Real
    rate: Real
    price: Real
    dividend: Real

    def at(self, vol: Real) -> MarketData:
        return MarketData(
            spot=self.spot, expiry=self.expiry, rate=self.rate, vol=vol, dividend=self.dividend
        )


class Quote(NamedTuple):
    market: QuotedMarket
    contract: Contract[object]
    with_bounds: bool
    root: Real | None


class Status(enum.IntEnum):
    OK = 0
    NO_TIME_VALUE = 1
    BELOW_INTRINSIC = 2
    BELOW_MINIMUM = 3
    ABOVE_MAXIMUM = 4
    AMBIGUOUS = 5
    NOT_CONVERGED = 6
    EXPIRED = 7
    MISSING = 8
    INVALID = 9


_NAMES = np.array([status.name.lower() for status in Status])
_UNITS = (
    " With so many outside their bounds, check first that price, strike and spot are in the same "
    "units: quotes in coin must be multiplied by the spot, and strikes in thousandths, or prices "
    "in cents or per lot, scaled back."
)


def last_that_applies(*causes: tuple[Mask, Status]) -> Real:
    status: Real = float(Status.OK)
    for applies, cause in causes:
        status = where(logical_not(applies), status, float(cause))
    return status


def name_statuses(results: list[Array], *_: object) -> list[Array]:
    vol, status, lower, upper = results
    return [vol, np.asarray(_NAMES.take(status.astype(np.intp)), _NAMES.dtype), lower, upper]


def name_status(results: Sequence[float]) -> Sequence[object]:
    vol, status, lower, upper = results
    return vol, Status(int(status)).name.lower(), lower, upper


def unless_failed(results: Sequence[float]) -> Sequence[float] | None:
    _, status = results
    return None if status else results


class Found(NamedTuple):
    """For each of some quotes: its vol, its status, and the bounds on its price."""

    vol: Array
    status: Array
    lower: Array
    upper: Array


class Findings(NamedTuple):
    """For one quote: the bounds on its price, and the least and greatest vol that give it."""

    lower: float
    upper: float
    lowest: float = np.nan
    highest: float = np.nan


def warn_of_failures(
    results: list[Array], values: Sequence[Column], locate: Locate, explain: Explain
) -> list[Array]:
    """Give one warning if any quote has no vol. Returns the vols alone."""
    vol, status = results
    if not np.count_nonzero(status):
        return [vol]
    counts = np.bincount(status.astype(np.int8).ravel(), minlength=len(Status))
    causes = [s for s in Status if Status.BELOW_INTRINSIC <= s < Status.MISSING and counts[s]]
    if causes:
        first = int(np.argmax((status >= Status.BELOW_INTRINSIC) & (status < Status.MISSING)))
        row = [np.full(1, np.broadcast_to(v, vol.shape).flat[first], float) for v in values]
        with quiet():
            reason = explain(int(status.flat[first]), row)
        # Quotes in the wrong units fail on the in-the-money side of a chain, or on all of it.
        outside = counts[Status.BELOW_INTRINSIC : Status.AMBIGUOUS].sum()
        units = _UNITS if 3 * outside >= counts[: Status.EXPIRED].sum() > 0 else ""
        listed = ", ".join(f"{counts[cause]} {cause.name.lower()}" for cause in causes)
        warn(
            f"{counts[causes].sum()} of {vol.size} quotes have no implied vol ({listed}). The first"
            f"{locate(first, vol.shape) if vol.ndim else ''} {reason}{units} implied_vol_details "
            "gives every row's status.",
            ImpliedVolWarning,
        )
    return [vol]


def reason_for(status: Status, price: float, found: Findings) -> str:
    if status is Status.EXPIRED:
        return f"has price {price:.6g} and an expiry of 0."
    if status is Status.NOT_CONVERGED:
        return f"has price {price:.6g}, near which the exercise boundary did not converge."
    if status is Status.AMBIGUOUS:
        if np.isnan(found.lowest):
            return f"has price {price:.6g}, and its value does not depend on the vol."
        return (
            f"has price {price:.6g}, which several vols give: the lowest is {found.lowest:.6g} and "
            f'the highest {found.highest:.6g}. Choose with root="lowest" or root="highest", or '
            "with a vol near the one that you want, as in root=0.25."
        )
    side, bound = "below its lower", found.lower
    if status is Status.ABOVE_MAXIMUM:
        side, bound = "not below its upper", found.upper
    digits = 17 if f"{price:.6g}" == f"{bound:.6g}" else 6
    return (
        f"has price {price:.{digits}g}, {side} bound {bound:.{digits}g}. The bounds depend on rate "
        "and dividend: check those, or the quote may be stale."
    )
