"""From an American's price to its vol. The price rises with the vol, so there is one.

The European vol of the quote is an upper bound, and the start. The secant method goes on from
there, first on rough prices and then on full ones. It works on the root of the time value against
the reciprocal of the vol, which is nearly straight even where the spot is beside the boundary.
With cash dividends or curves, the start is the vol of a plain American.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..._engine.elementary import (
    EPS,
    Array,
    Real,
    equal,
    log1p,
    logical_not,
    maximum,
    minimum,
    sqrt,
    where,
)
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.cases import replace_where, where_not
from ...heat._obstacle.budget import Accuracy
from ...transforms._cash_dividends import present_value
from ...transforms._coordinates import MarketData
from .._claims.american import EarlyExercise
from .._claims.hinge import Hinge
from .._claims.stepped.american import SteppedExercise
from .._greeks.operators import GREEKS, Greek
from .._limits import most_deviation_on_cash
from . import vanilla
from .status import Status, last_that_applies

Option: TypeAlias = EarlyExercise | SteppedExercise

_VEGA = (Greek(GREEKS["vega"], False),)
_MOST_STEPS = 80
# The secant method's next error is about the product of its last two steps. It stops when that is
# below these shares of the vol, on rough prices and on full ones.
_TOLERANCE = {Accuracy.ROUGH: 1e-5, Accuracy.VALUE: 2e-8}
# What the slope of the rough prices may be off by, as a share of itself.
_SLOPE_ERROR = 3e-3
# With cash dividends, a time value below this share of the spot is within the price's rounding.
_NOISE_ON_CASH = 1e-11


def vol_status_and_bounds(option: Option, market: MarketData, price: Real) -> list[Real]:
    """The market's own vol is not used."""
    if isinstance(option, EarlyExercise):
        return _plain(option, market, price)
    is_cut, nothing = option.has_periods(market), cast(list[Real], [0.0] * 4)
    found = replace_where(nothing, ~is_cut, _plain, option.plain, market.averaged(), price)
    return replace_where(found, is_cut, _by_periods, option, market, price)


def _plain(option: EarlyExercise, market: MarketData, price: Real) -> list[Real]:
    market = market._replace(vol=0.0 * market.expiry)
    lower = option.value(market)
    vol, status, upper, is_settled = pointwise(_without_a_search, option, market, price, lower)
    found: tuple[Real, Real] = vol, status
    target = _Target(option, market, lower, sqrt(maximum(price - lower, 0.0)))
    return [*where_not(found, is_settled > 0.0, _search, target, vol, direct=True), lower, upper]


def _by_periods(option: SteppedExercise, market: MarketData, price: Real) -> list[Real]:
    market = market._replace(vol=0.0 * market.expiry)
    lower, upper = option.value(market), option.ceiling(market)
    status = _status(option.european.strike, market, price, lower, upper, _NOISE_ON_CASH)
    found: tuple[Real, Real] = _if_ok(math.nan, status), status
    target = _Target(option, market, lower, sqrt(maximum(price - lower, 0.0)))
    return [
        *replace_where(found, equal(status, float(Status.OK)), _search_by_periods, target),
        lower,
        upper,
    ]


def _status(
    strike: Real, market: MarketData, price: Real, lower: Real, upper: Real, noise: float
) -> Real:
    """The lower bound is a difference, and carries the noise of the spot and the strike."""
    size = maximum(maximum(market.spot, strike), upper)
    growth = 1.0 + (abs(market.rate) + abs(market.dividend)) * market.expiry
    rounding = where(lower > 0.0, noise * size * growth, 0.0)
    return last_that_applies(
        (price >= upper, Status.ABOVE_MAXIMUM),
        (price <= lower + rounding, Status.NO_TIME_VALUE),
        (price < lower - rounding, Status.BELOW_INTRINSIC),
        (market.expiry <= 0.0, Status.EXPIRED),
    )


def _if_ok(vol: Real, status: Real) -> Real:
    otherwise = where(equal(status, float(Status.NO_TIME_VALUE)), 0.0, float("nan"))
    return where(equal(status, float(Status.OK)), vol, otherwise)


def _without_a_search(
    option: EarlyExercise, market: MarketData, price: Real, lower: Real
) -> list[Real]:
    """Return the vol, the status, the upper bound, and 0 where that vol is only a start."""
    vol, european_status = vanilla.vol_and_status(option.european, market, price)
    upper = option.ceiling(market)
    status = _status(option.european.strike, market, price, lower, upper, 4.0 * EPS)
    is_ok = equal(status, float(Status.OK))
    there = market._replace(vol=where(vol > 0.0, vol, 0.0))
    is_european = option.cases(there).is_european & (european_status <= float(Status.NO_TIME_VALUE))
    status = where(is_ok & is_european, european_status, status)
    vol = where(is_ok, vol, _if_ok(vol, status))
    return [vol, status, upper, where(is_ok & logical_not(is_european), 0.0, 1.0)]


class _Target(NamedTuple):
    option: Option
    market: MarketData
    lower: Real
    # The root of the quote's time value.
    root: Real

    def root_at(self, x: Array, accuracy: Accuracy) -> Array:
        """Return the root of the time value at a vol of 1 / x."""
        vol: Real = 1.0 / x
        if isinstance(self.option, SteppedExercise):
            # A quote that no vol within the limit gives must end as not converged, not as an error.
            most = most_deviation_on_cash(self.option.european.sign) / sqrt(self.market.expiry)
            vol = minimum(vol, 0.999 * most)
        price = self.option.value(self.market._replace(vol=vol), accuracy)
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

    root = target.root_at(start, Accuracy.ROUGH)
    [vega] = pointwise(Hinge.greeks, option, market._replace(vol=1.0 / start), _VEGA)
    slope = cast(Array, -0.5 * vega / (start * start * root))
    is_usable = (root > 0.0) & (european_vol > 0.0) & (slope < 0.0)
    slope = np.where(is_usable, slope, -cast(Array, target.root) / start)
    first = _Secant(start, low, high, slope, start, unknown, last_step=high)
    x, slope = _to_the_end(target, first, Accuracy.ROUGH, root)

    x = np.where(x > 0.0, x, start)
    return _on_full_prices(target, _Secant(x, low, high, slope, x, unknown, _SLOPE_ERROR * x))


def _search_by_periods(target: _Target) -> tuple[Array, Array]:
    """Start from the flat option that has the same time value, with a yield for any cash."""
    option, market = cast(SteppedExercise, target.option), target.market
    paid = minimum(present_value(market, option.cash.dividends) / market.spot, 0.9)
    market = market.averaged()
    market = market._replace(dividend=market.dividend - log1p(-paid) / market.expiry)
    alike = _Target(option.plain, market, option.plain.value(market), target.root)
    vol = cast(Array, _plain(option.plain, market, alike.lower + target.root * target.root)[0])
    x = np.where(vol > 0.0, 1.0 / vol, cast(Array, sqrt(market.expiry)))
    slope = (alike.root_at(0.95 * x, Accuracy.ROUGH) - cast(Array, target.root)) / (-0.05 * x)
    slope = np.where((vol > 0.0) & (slope < 0.0), slope, -cast(Array, target.root) / x)
    unknown, endless = np.full(len(x), np.nan), np.full(len(x), np.inf)
    return _on_full_prices(target, _Secant(x, 0.0 * x, endless, slope, x, unknown, endless))


def _on_full_prices(target: _Target, search: _Secant) -> tuple[Array, Array]:
    x, _ = _to_the_end(target, search, Accuracy.VALUE, target.root_at(search.x, Accuracy.VALUE))
    return 1.0 / x, np.where(x > 0.0, float(Status.OK), float(Status.NOT_CONVERGED))


def _to_the_end(
    target: _Target, search: _Secant, accuracy: Accuracy, root: Array
) -> tuple[Array, Array]:
    """Go on from a point whose root is known. Return the answer, and the slope there."""
    (found, slopes), rows = np.full((2, len(root)), np.nan), np.arange(len(root))
    for _ in range(_MOST_STEPS):
        search, has_ended = search.after(root, cast(Array, target.root), _TOLERANCE[accuracy])
        found[rows[has_ended]], slopes[rows] = search.x[has_ended], search.slope
        if not (going := (~has_ended & ~np.isnan(root)).nonzero()[0]).size:
            break
        rows, target, search = take((rows, target, search), going)
        root = target.root_at(search.x, accuracy)
    return found, slopes
