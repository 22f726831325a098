"""Prices of vanillas and digitals, on blocks or on plain floats."""

from __future__ import annotations

import numpy as np

from .._numerics.backend import ARRAYS, EPS, Array, Backend, Real
from .._numerics.rows import take
from ..heat._block import half_line
from ..heat._hinge import hinge_distance, hinge_solution
from ..heat._mills import density, mills
from ..transforms._coordinates import discount, forward_distance, log_growth, log_ratio, spread


def vanilla_value(
    sign: Real,
    strike: Real,
    spot: Real,
    expiry: Real,
    rate: Real,
    vol: Real,
    dividend: Real,
    xp: Backend = ARRAYS,
) -> Real:
    """Price the side that is out of the money, as a hinge, and add the intrinsic value."""
    k, difference, smaller, unit = forward_distance(spot, strike, expiry, rate, dividend, xp)[:4]
    s = spread(expiry, vol, xp)
    u = hinge_distance(k, s)
    del k
    value, _, _, beyond = hinge_solution(u, s, density(u, xp), xp)
    value = assemble(value, sign, difference, smaller, unit, xp)
    if beyond is not None:
        keep_below_ceiling(
            value, beyond[u[beyond] < 0.0], sign, strike, spot, expiry, rate, dividend
        )
    return value


def assemble(
    hinge: Real, sign: Real, difference: Real, smaller: Real, unit: Real, xp: Backend
) -> Real:
    """Turn the hinge solution, which is overwritten, into the price."""
    hinge *= smaller
    # This adds `intrinsic`, to the last bit; numpy's maximum is slow against a scalar zero.
    value = sign * difference
    value += hinge
    value = xp.maximum(value, hinge)
    value *= unit
    return value


def intrinsic(sign: Real, difference: Real, xp: Backend) -> Real:
    return xp.maximum(sign * difference, 0.0)


def ceiling(
    sign: Array, strike: Array, spot: Array, expiry: Array, rate: Array, dividend: Array
) -> Array:
    """Return the limit of a vanilla's price as the vol grows."""
    asset, cash = spot * discount(expiry, dividend), strike * discount(expiry, rate)
    limit: Array = np.where(sign > 0.0, asset, cash)
    return limit


def keep_below_ceiling(value: Array, rows: Array, *terms: Array) -> None:
    """Round down prices that would round up to their ceiling, where no vol could be implied."""
    limit = ceiling(*take(terms, rows)) * (1.0 - 0.5 * EPS)
    value[rows] = np.minimum(value[rows], limit)


def log_moneyness(
    strike: Real, spot: Real, expiry: Real, rate: Real, dividend: Real, xp: Backend = ARRAYS
) -> Real:
    """Return ``ln(F / K)``."""
    x = log_ratio(spot, strike, xp)
    x += log_growth(expiry, rate, dividend)
    return x


def digital_factor(
    power: int,
    sign: Real,
    strike: Real,
    spot: Real,
    expiry: Real,
    rate: Real,
    vol: Real,
    dividend: Real,
    xp: Backend = ARRAYS,
) -> Real:
    """Price ``S**power`` paid on one side of the strike, per unit of ``spot**power``."""
    x = log_moneyness(strike, spot, expiry, rate, dividend, xp)
    value = half_line(sign, x, spread(expiry, vol, xp), power - 0.5, xp)
    value *= discount(expiry, dividend if power else rate, xp)
    return value


def cash_value(*terms: Real) -> Real:
    return digital_factor(0, *terms)


def asset_value(
    sign: Real,
    strike: Real,
    spot: Real,
    expiry: Real,
    rate: Real,
    vol: Real,
    dividend: Real,
    xp: Backend = ARRAYS,
) -> Real:
    value = spot * digital_factor(1, sign, strike, spot, expiry, rate, vol, dividend, xp)
    wide = xp.outside(spread(expiry, vol, xp), 0.0, 1.5)
    if wide is not None:
        rows = wide[(sign[wide] < 0.0) & (strike[wide] < spot[wide]) & (strike[wide] > 0.0)]
        terms = (value, strike, spot, expiry, rate, vol, dividend)
        value[rows] = _asset_put_from_strike(*take(terms, rows))
    return value


def _asset_put_from_strike(
    value: Array,
    strike: Array,
    spot: Array,
    expiry: Array,
    rate: Array,
    vol: Array,
    dividend: Array,
) -> Array:
    # At large variance a vast forward meets a minute N(-d1), and each loses more digits than their
    # product should. Seen from the strike, the same tail is K n(d2) M(d1).
    s = spread(expiry, vol)
    d2 = hinge_distance(log_moneyness(strike, spot, expiry, rate, dividend), s)
    tail = strike * discount(expiry, rate) * density(d2, ARRAYS) * mills(d2 + s)
    return np.where(d2 > -0.5 * s, tail, value)
