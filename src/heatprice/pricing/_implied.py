"""From a vanilla's price to its vol: undo the price's assembly, then invert the hinge solution."""

from __future__ import annotations

import enum

import numpy as np

from .._numerics.backend import ARRAYS, EPS, Array, Backend, Real
from .._numerics.rows import on_rows, take
from ..heat._inverse import spread_above_half, spread_below_half, spread_when_minute
from ..transforms._coordinates import forward_distance
from ._closed_forms import ceiling, intrinsic

# A time value above this share of the price is never put down to the rounding of the inputs.
_CLEAR_MARGIN = 2.0**-40
_MINUTE = 1e-300


class Status(enum.IntEnum):
    OK = 0
    NO_TIME_VALUE = 1
    BELOW_INTRINSIC = 2
    ABOVE_MAXIMUM = 3
    EXPIRED = 4
    MISSING = 5
    INVALID = 6


def implied(
    sign: Real,
    strike: Real,
    spot: Real,
    expiry: Real,
    rate: Real,
    price: Real,
    dividend: Real,
    xp: Backend = ARRAYS,
) -> tuple[Real, Real, Real]:
    """Return the vols, then the rows that needed a closer look, or None, and their statuses."""
    k, difference, smaller, unit = forward_distance(spot, strike, expiry, rate, dividend, xp)[:4]
    c = price / unit
    margin = c * (-2.0 * _CLEAR_MARGIN)
    c -= intrinsic(sign, difference, xp)
    margin += c
    c /= smaller
    rows = xp.outside(c, _MINUTE, 0.5)
    doubtful = xp.outside(xp.minimum(margin, expiry), _MINUTE, np.inf)
    if doubtful is not None:
        rows = doubtful if rows is None else np.union1d(rows, doubtful)
    if rows is not None:
        terms = take(
            (k, difference, smaller, unit, sign, strike, spot, expiry, rate, dividend), rows
        )
        spreads, statuses = _look_closer(price[rows], *terms)
        # Any easy problem will do in their place.
        k[rows] = c[rows] = 0.25
    s = spread_below_half(k, c, xp)
    if rows is not None:
        s[rows] = spreads
    s /= xp.sqrt(expiry)
    return s, rows, None if rows is None else statuses


def bounds(*terms: Array) -> tuple[Array, Array]:
    """Return the prices at zero and at infinite vol, for `ceiling`'s arguments."""
    sign, strike, spot, expiry, rate, dividend = terms
    _, difference, _, unit = forward_distance(spot, strike, expiry, rate, dividend, ARRAYS)[:4]
    return _floor(sign, difference, unit), ceiling(*terms)


def _floor(sign: Array, difference: Array, unit: Array) -> Real:
    return intrinsic(sign, difference, ARRAYS) * unit


def _look_closer(
    price: Array, k: Array, difference: Array, smaller: Array, unit: Array, *terms: Array
) -> tuple[Array, Array]:
    """Return the spreads and statuses of rows near or beyond a bound, or above one half."""
    lower, upper = _floor(terms[0], difference, unit), ceiling(*terms)
    status = _classify(price, lower, upper, unit * (2.0 * smaller + abs(difference)), *terms)
    ok, scale = status == Status.OK, unit * smaller
    c = (price - lower) / scale
    # A price that has rounded onto its ceiling gets the least vol that would round there.
    shortfall = np.maximum(upper - price, 0.25 * EPS * upper) / scale
    s = np.where(ok | (status == Status.NO_TIME_VALUE), 0.0, np.nan)
    s += on_rows(ok & (c > 0.5), spread_above_half, k, np.minimum(shortfall, 0.5))
    s += on_rows(ok & (c <= 0.5) & (c >= _MINUTE), spread_below_half, k, c, ARRAYS)
    s += on_rows(ok & (c < _MINUTE), spread_when_minute, k, np.log(price - lower) - np.log(scale))
    return s, status


def _classify(price: Array, lower: Array, upper: Array, size: Array, *terms: Array) -> Array:
    """Give each row its status. `size` is the present value of the forward plus the strike."""
    sign, _, _, expiry, rate, dividend = terms
    # The lower bound is a difference, so it carries the rounding of the spot and the strike. Below
    # it that gets the benefit of the doubt; above it, only while the first 12 digits agree.
    below = 4.0 * EPS * size * (1.0 + (abs(rate) + abs(dividend)) * expiry)
    above = 2.0 * EPS * lower + np.minimum(0.75 * EPS * size, _CLEAR_MARGIN * lower)
    # The upper bound is exact unless it is discounted.
    decay = abs(np.where(sign > 0.0, dividend, rate) * expiry)
    too_high = price >= upper * (1.0 + np.where(decay > 0.0, EPS * (3.0 + decay), 0.0))
    no_room = (upper - lower <= 32.0 * EPS * upper) & (price <= upper + below * (upper > 0.0))
    return np.select(
        [
            expiry == 0.0,
            (price < 0.0) | (price < lower - below),
            (price <= lower + above) | no_room,
            too_high,
        ],
        [Status.EXPIRED, Status.BELOW_INTRINSIC, Status.NO_TIME_VALUE, Status.ABOVE_MAXIMUM],
        Status.OK,
    )
