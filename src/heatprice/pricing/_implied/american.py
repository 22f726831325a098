"""From an American's price to its vol. The price rises with the vol, so there is one.

The European vol of the quote is an upper bound, and the start. The secant method goes on from
there, first on rough prices and then on full ones. It works on the root of the time value against
the reciprocal of the vol, which is nearly straight even where the spot is beside the boundary.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import EPS, Array, Real, equal, logical_not, maximum, sqrt, where
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.cases import usually
from ...heat._obstacle.effort import Aim
from ...transforms._coordinates import MarketData
from .._claims.american import EarlyExercise
from .._claims.hinge import Hinge
from .._greeks.operators import GREEKS, Greek
from . import vanilla
from .status import Status, last_that_applies

_VEGA = (Greek(GREEKS["vega"], False),)
_MOST_STEPS = 80
# The secant method's next error is about the product of its last two steps. It stops when that is
# below these shares of the vol, on rough prices and on full ones.
_TOLERANCE = {Aim.ROUGH: 1e-5, Aim.VALUE: 2e-8}
# What the slope of the rough prices may be off by, as a share of itself.
_SLOPE_ERROR = 3e-3


def vol_status_and_bounds(option: EarlyExercise, market: MarketData, price: Real) -> list[Real]:
    """The market's own vol is not used."""
    market = market._replace(vol=0.0 * market.expiry)
    lower = option.value(market)
    vol, status, upper, is_settled = pointwise(_without_a_search, option, market, price, lower)
    found: tuple[Real, Real] = vol, status
    target = _Target(option, market, lower, sqrt(maximum(price - lower, 0.0)))
    return [*usually(found, is_settled > 0.0, _search, target, vol, direct=True), lower, upper]


def _without_a_search(
    option: EarlyExercise, market: MarketData, price: Real, lower: Real
) -> list[Real]:
    """Return the vol, the status, the upper bound, and 0 where that vol is only a start."""
    vol, european_status = vanilla.vol_and_status(option.european, market, price)
    upper = option.ceiling(market)
    # The lower bound is a difference, and carries the rounding of the spot and the strike.
    size = maximum(maximum(market.spot, option.european.strike), upper)
    growth = 1.0 + (abs(market.rate) + abs(market.dividend)) * market.expiry
    rounding = where(lower > 0.0, 4.0 * EPS * size * growth, 0.0)
    status = last_that_applies(
        (price >= upper, Status.ABOVE_MAXIMUM),
        (price <= lower + rounding, Status.NO_TIME_VALUE),
        (price < lower - rounding, Status.BELOW_INTRINSIC),
        (market.expiry <= 0.0, Status.EXPIRED),
    )
    is_ok = equal(status, float(Status.OK))
    there = market._replace(vol=where(vol > 0.0, vol, 0.0))
    is_european = option.cases(there).is_european & (european_status <= float(Status.NO_TIME_VALUE))
    status = where(is_ok & is_european, european_status, status)
    vol = where(is_ok, vol, where(equal(status, float(Status.NO_TIME_VALUE)), 0.0, float("nan")))
    return [vol, status, upper, where(is_ok & logical_not(is_european), 0.0, 1.0)]


class _Target(NamedTuple):
    option: EarlyExercise
    market: MarketData
    lower: Real
    # The root of the quote's time value.
    root: Real

    def root_at(self, x: Array, aim: Aim) -> Array:
        """Return the root of the time value at a vol of 1 / x."""
        price = self.option.value(self.market._replace(vol=1.0 / x), aim)
        return cast(Array, sqrt(maximum(price - self.lower, 0.0)))


class _Secant(NamedTuple):
    """Where the search stands. The root of the time value falls as x rises."""

    x: Array
    # The answer lies between these.
    low: Array
    high: Array
    slope: Array
    # The last point that had any time value, its root, and the way to it from the one before.
    last_x: Array
    last_root: Array
    last_step: Array

    def after(self, root: Array, wanted: Array, tolerance: float) -> tuple[_Secant, Array]:
        """Take in the root at x. Return the next point, and where that is the answer."""
        x = self.x
        low, high = np.where(root > wanted, x, self.low), np.where(root < wanted, x, self.high)
        # Where there is no time value the price is flat, and says nothing of the slope.
        has_value, secant = root > 0.0, (root - self.last_root) / (x - self.last_x)
        is_new = has_value & (secant < 0.0) & (abs(x - self.last_x) > 1e-10 * x)
        slope = np.where(is_new, secant, self.slope)
        last_step = np.where(is_new, abs(x - self.last_x), self.last_step)
        step = np.clip((wanted - root) / slope, -0.75 * x, x)

        is_inside = has_value & (low <= x + step) & (x + step <= high)
        has_ended = abs(step) * np.maximum(last_step, abs(step)) <= tolerance * x * x
        has_ended = is_inside & (has_ended | (abs(step) <= 1e-10 * x))
        # A row's nodes change with its vol, so the price has steps of about its own error.
        has_ended |= high - low <= 0.01 * tolerance * x
        following = np.where(is_inside, x + step, np.minimum(0.5 * (low + high), 2.0 * x))
        last = np.where(has_value, x, self.last_x), np.where(has_value, root, self.last_root)
        return _Secant(following, low, high, slope, *last, last_step), has_ended


def _search(target: _Target, european_vol: Array) -> tuple[Array, Array]:
    option, market = target.option.european, target.market
    # A quote may be above every European price.
    start = np.where(european_vol > 0.0, 1.0 / european_vol, 0.2 * cast(Array, sqrt(market.expiry)))
    low = np.where(european_vol > 0.0, start * (1.0 - 1e-6), 0.0)
    high, unknown = np.full(len(start), np.inf), np.full(len(start), np.nan)

    root = target.root_at(start, Aim.ROUGH)
    [vega] = pointwise(Hinge.greeks, option, market._replace(vol=1.0 / start), _VEGA)
    slope = cast(Array, -0.5 * vega / (start * start * root))
    is_usable = (root > 0.0) & (european_vol > 0.0) & (slope < 0.0)
    slope = np.where(is_usable, slope, -cast(Array, target.root) / start)
    first = _Secant(start, low, high, slope, start, unknown, last_step=high)
    x, slope = _to_the_end(target, first, Aim.ROUGH, root)

    x = np.where(x > 0.0, x, start)
    again = _Secant(x, low, high, slope, x, unknown, _SLOPE_ERROR * x)
    x, _ = _to_the_end(target, again, Aim.VALUE, target.root_at(x, Aim.VALUE))
    return 1.0 / x, np.where(x > 0.0, float(Status.OK), float(Status.NOT_CONVERGED))


def _to_the_end(target: _Target, search: _Secant, aim: Aim, root: Array) -> tuple[Array, Array]:
    """Go on from a point whose root is known. Return the answer, and the slope there."""
    (found, slopes), rows = np.full((2, len(root)), np.nan), np.arange(len(root))
    for _ in range(_MOST_STEPS):
        search, has_ended = search.after(root, cast(Array, target.root), _TOLERANCE[aim])
        found[rows[has_ended]], slopes[rows] = search.x[has_ended], search.slope
        if not (going := (~has_ended & ~np.isnan(root)).nonzero()[0]).size:
            break
        rows, target, search = take((rows, target, search), going)
        root = target.root_at(search.x, aim)
    return found, slopes
