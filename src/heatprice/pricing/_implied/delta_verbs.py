"""The three public functions for deltas as they are quoted."""

from __future__ import annotations

import dataclasses
import functools
from typing import Literal

from ..._reading.rules import AMOUNT, EXPIRY, FINITE, KIND, VOL, Relation, Rule
from ..._running.dispatch import evaluate
from ..._running.jobs import ByName, Job, formula_job
from ..._running.terms import keyword, terms
from ..._types import Numbers, OnInvalid, Result, Unpacked
from ...transforms._coordinates import MarketData
from .._given import Given, market_fields
from .deltas import Convention

ConventionName = (
    Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"] | Unpacked
)
_CONVENTIONS = {
    "spot": Convention(on_spot=True, premium_adjusted=False),
    "forward": Convention(on_spot=False, premium_adjusted=False),
    "spot_premium_adjusted": Convention(on_spot=True, premium_adjusted=True),
    "forward_premium_adjusted": Convention(on_spot=False, premium_adjusted=True),
}


@dataclasses.dataclass(slots=True)
class _GivenDelta(Given):
    kind: object = None
    strike: object = None
    delta: object = None


def _evaluate(method: ByName, name: object, given: _GivenDelta) -> Result:
    """Apply a method of the convention that has this name."""
    if not isinstance(name, str) or name not in _CONVENTIONS:
        listed = ", ".join(f'"{known}"' for known in _CONVENTIONS)
        raise ValueError(f"convention must be one of {listed}, not {name!r:.60}")
    if _CONVENTIONS[name].on_spot and given.spot is None and given.forward is not None:
        raise TypeError(
            f'convention="{name}" discounts at the foreign rate, so it needs spot= and that rate '
            f'as dividend=. With forward=, use convention="{name.replace("spot", "forward")}".'
        )
    given.check()
    job = _job(method, _CONVENTIONS[name], given.forward is not None, given.delivery is not None)
    return evaluate(job, given, (), given.on_invalid)[0]


@functools.cache
def _job(method: ByName, convention: Convention, on_forward: bool, has_delivery: bool) -> Job:
    # These functions take no model, so the error for a negative forward must not advise one.
    market = terms(MarketData, **market_fields(AMOUNT if on_forward else None, vol=VOL))
    delivery = keyword(EXPIRY) if has_delivery else keyword(EXPIRY.but(plausible=None), "expiry")
    fields = {"self": convention, "market": market, "delivery": delivery}
    if method is Convention.delta:
        return formula_job(method, "delta", **fields, kind=keyword(KIND), strike=keyword(AMOUNT))
    if method is Convention.strike:
        fields |= {"kind": keyword(KIND), "delta": keyword(_delta_rule(convention))}
    return formula_job(method, "strike", **fields)


def _delta_rule(convention: Convention) -> Rule:
    wanted = (
        "{this} must be one that some strike gives: a decimal such as 0.25, not 0, positive for a "
        "call, and below the most that the convention allows"
    )
    operands = convention, MarketData._make(MarketData._fields), "delivery", "kind", "this"
    relation = Relation(Convention.has_a_strike, operands, wanted, shown=("this",))
    # With its premium, a put has a strike for any delta: 2 is at about twice the forward.
    return FINITE.but(relation=relation, plausible=2.0 if convention.premium_adjusted else None)


def quoted_delta(
    kind: Numbers,
    *,
    strike: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    on_invalid: OnInvalid = "raise",
    convention: ConventionName = "spot",
) -> Result:
    """Return the delta of a call or a put as currency markets quote it.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array
        In the units of the spot.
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
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    convention : str, default "spot"
        With e = +1 for a call and -1 for a put, "forward" is ``e N(e d1)`` and
        "forward_premium_adjusted" is ``e (K / F) N(e d2)``. "spot" and "spot_premium_adjusted" are
        those times ``exp(-dividend * T)``, and need `spot`.

    Returns
    -------
    float or array
        The delta, as a decimal. It is negative for a put.

    Notes
    -----
    The domestic rate is `rate` and the foreign rate is `dividend`. The delta that `greeks` gives on
    a forward is discounted at the domestic rate, and is none of these.

    Examples
    --------
    >>> terms = dict(spot=1.10, expiry=0.5, rate=0.04, dividend=0.02, vol=0.08)
    >>> round(hp.quoted_delta("put", strike=1.08, **terms, convention="forward"), 4)
    -0.2983
    """
    given = _GivenDelta(
        spot, forward, expiry, rate, vol, dividend, delivery, None, on_invalid, kind, strike=strike
    )
    return _evaluate(Convention.delta, convention, given)


def strike_from_delta(
    kind: Numbers,
    *,
    delta: Numbers,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    on_invalid: OnInvalid = "raise",
    convention: ConventionName = "spot",
) -> Result:
    """Return the strike at which a call or a put has a quoted delta.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    delta : float or array
        As a decimal, such as 0.25. A put's delta may be given with either sign.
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
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    convention : str, default "spot"
        With e = +1 for a call and -1 for a put, "forward" is ``e N(e d1)`` and
        "forward_premium_adjusted" is ``e (K / F) N(e d2)``. "spot" and "spot_premium_adjusted" are
        those times ``exp(-dividend * T)``, and need `spot`.

    Returns
    -------
    float or array
        The strike, in the units of the spot.

    Notes
    -----
    A premium-adjusted call has two strikes for each delta, and this is the higher one. A delta that
    no strike gives is invalid input.

    Examples
    --------
    >>> terms = dict(spot=1.10, expiry=0.5, rate=0.04, dividend=0.02, vol=0.08)
    >>> hp.strike_from_delta(["call", "put"], delta=0.25, **terms).round(4)
    array([1.1556, 1.0717])
    """
    given = _GivenDelta(
        spot, forward, expiry, rate, vol, dividend, delivery, None, on_invalid, kind, delta=delta
    )
    return _evaluate(Convention.strike, convention, given)


def delta_neutral_strike(
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    delivery: Numbers | None = None,
    on_invalid: OnInvalid = "raise",
    convention: ConventionName = "spot",
) -> Result:
    """Return the strike of the straddle with no delta, which currency markets call at the money.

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
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.
    convention : str, default "spot"
        With e = +1 for a call and -1 for a put, "forward" is ``e N(e d1)`` and
        "forward_premium_adjusted" is ``e (K / F) N(e d2)``. "spot" and "spot_premium_adjusted" are
        those times ``exp(-dividend * T)``, and need `spot`.

    Returns
    -------
    float or array
        ``F exp(vol**2 T / 2)``, or ``F exp(-vol**2 T / 2)`` if the delta is premium-adjusted.

    Examples
    --------
    >>> round(hp.delta_neutral_strike(spot=1.10, expiry=0.5, rate=0.04, dividend=0.02, vol=0.08), 4)
    1.1128
    """
    given = _GivenDelta(spot, forward, expiry, rate, vol, dividend, delivery, None, on_invalid)
    return _evaluate(Convention.neutral_strike, convention, given)
