"""The deltas by which currency options are quoted, and the strikes that they stand for."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import Literal, NamedTuple

from ..._engine.elementary import (
    INFINITY,
    Mask,
    Real,
    exp,
    log,
    log1p,
    maximum,
    minimum,
    ndtri,
    where,
)
from ..._numerics.cases import iterate, zero_unless
from ..._reading.numbers import CurveError
from ..._reading.rules import AMOUNT, EXPIRY, FINITE, KIND, VOL, Relation, Rule
from ..._running.dispatch import evaluate
from ..._running.jobs import ByName, Job, formula_job
from ..._running.terms import keyword, terms
from ..._types import Numbers, OnInvalid, Result, Unpacked
from ...heat._free import half_line
from ...heat._gaussian import DENSITY_AT_ZERO, density
from ...heat._mills import mills
from ...transforms._coordinates import MarketData, moneyness
from ...transforms._settlement import with_delivery
from .._given import Given, market_fields
from .._given_curves import GivenCurves

# Near the greatest delta that a call can have, Newton's method only halves the error at each step.
_MOST_STEPS = 64

ConventionName = (
    Literal["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"] | Unpacked
)


class Convention(NamedTuple):
    on_spot: bool
    premium_adjusted: bool

    def _delivered(self, given: MarketData, delivery: Real) -> tuple[MarketData, Real]:
        """Return the market, and the discount that turns a forward delta into this one."""
        discount = given.between(0.0, delivery).dividend_discount if self.on_spot else 1.0
        return with_delivery(given, delivery)[0], discount

    def delta(self, market: MarketData, delivery: Real, kind: Real, strike: Real) -> list[Real]:
        market, discount = self._delivered(market, delivery)
        x = moneyness(market, strike).log
        share = half_line(kind, x, market.deviation, -0.5 if self.premium_adjusted else 0.5)
        if self.premium_adjusted:
            share = where(share > 0.0, exp(-x) * share, 0.0)
        return [kind * discount * share]

    def neutral_strike(self, market: MarketData, delivery: Real) -> list[Real]:
        """Where d1 is zero, or with the premium d2."""
        market, _ = self._delivered(market, delivery)
        tau = -market.tau if self.premium_adjusted else market.tau
        return [market.spot * exp(market.growth + tau)]

    def strike(self, market: MarketData, delivery: Real, kind: Real, delta: Real) -> list[Real]:
        """It is NaN where no strike has the delta."""
        market, discount = self._delivered(market, delivery)
        size, s = abs(delta) / discount, market.deviation
        # Only a put with its premium can have a delta beyond 1.
        most = where(kind < 0.0, INFINITY if self.premium_adjusted else 1.0, 1.0)
        possible = (size > 0.0) & (size < most) & ((delta > 0.0) | (kind < 0.0))
        if self.premium_adjusted:
            # With no variance, that delta is the strike over the forward.
            sharp = log(maximum(size, 1.0))
            log_strike = where(
                s > 0.0, zero_unless(possible & (s > 0.0), _adjusted, kind, size, s), sharp
            )
        else:
            log_strike = (0.5 * s - kind * ndtri(size)) * s
        return [where(possible, market.spot * exp(market.growth + log_strike), math.nan)]

    def has_a_strike(self, market: MarketData, delivery: Real, kind: Real, delta: Real) -> Mask:
        return self.strike(market, delivery, kind, delta)[0] >= 0.0


def _adjusted(sign: Real, size: Real, s: Real) -> Real:
    """Return the ``ln(K / F)`` at which ``(K / F) N(sign d2)`` has a given size."""
    # A call starts from its unadjusted strike, which lies above both of its adjusted ones.
    put_start = where(size < 1.0, ndtri(minimum(size, 0.5)), log(size) / s)
    start = where(sign > 0.0, ndtri(size) - s, put_start)
    z = iterate(_MOST_STEPS, _newton_step, start, sign * s, log(size) + 0.5 * s * s)
    return -(sign * z + 0.5 * s) * s


def _newton_step(z: Real, slope: Real, target: Real) -> tuple[Real, Mask]:
    """Step toward ``ln N(z) - slope z = target`` where the left side rises.

    That side is concave, so the steps come up from below. They pass its peak only if it is too low.
    """
    ratio = mills(abs(z))
    tail = density(z) * ratio
    log_share = where(z < 0.0, log(DENSITY_AT_ZERO * ratio) - 0.5 * z * z, log1p(-tail))
    rise = where(z < 0.0, 1.0 / ratio, density(z) / (1.0 - tail)) - slope
    miss = log_share - slope * z - target
    better = where(rise > 0.0, z - miss / rise, math.nan)
    exact = abs(miss) <= 1e-15 * (1e-3 + abs(target) + abs(slope * z))
    settled = exact | (rise <= 0.0) | (abs(miss / rise) <= 1e-14 * (1.0 + abs(z)))
    return where(exact, z, better), settled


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
    job = _job(method, _CONVENTIONS[name], given.forward is not None, given.delivery is not None)
    try:
        given.check()
        return evaluate(job, given, (), given.on_invalid)[0]
    except CurveError:
        if (curves := GivenCurves.of(given)) is None or curves.smiles:
            raise
    averaged, _ = curves.averaged(given)
    # The rates accrue to the delivery, and the variance to the expiry.
    rates = GivenCurves({key: curve for key, curve in curves.by_name.items() if key != "vol"})
    if given.delivery is not None and rates.by_name:
        for key, average in rates.averages(given.delivery, "delivery").items():
            setattr(averaged, key, average)
    return _evaluate(method, name, averaged)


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
    operands = convention, MarketData.by_name(), "delivery", "kind", "this"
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array or VolCurve
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array or VolCurve
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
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
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array or VolCurve
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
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
