"""From a vanilla's price to its lognormal or normal vol: undo its assembly, invert the hinge."""

from __future__ import annotations

from ..._engine.elementary import EPS, INFINITY, Real, equal, log, maximum, minimum, sqrt, where
from ..._numerics.cases import replace_where, where_not
from ...heat._hinge import deviation_above_half, deviation_below_half, deviation_when_minute
from ...heat._linear_hinge import linear_deviation
from ...transforms._coordinates import MarketData, Moneyness, moneyness
from ...transforms._negative_prices import normal_moneyness
from .._claims.hinge import Hinge
from .._claims.normal import NormalHinge
from .status import CLEAR_MARGIN, Status, last_that_applies

_MINUTE = 1e-300


def vol_and_status(option: Hinge, market: MarketData, price: Real) -> tuple[Real, Real]:
    """The market's own vol is not used."""
    at = moneyness(market, option.strike)
    undiscounted = price / at.discount
    time_value = undiscounted - _intrinsic(option, at)
    h = time_value / at.smaller
    margin = time_value - undiscounted * (2.0 * CLEAR_MARGIN)
    usual = (h <= 0.5) & (minimum(minimum(margin, market.expiry), h) >= _MINUTE)
    # In the other rows any easy problem will do, since they get a closer look.
    s = deviation_below_half(where(usual, at.distance, 0.25), where(usual, h, 0.25))
    found: tuple[Real, Real] = s / sqrt(market.expiry), float(Status.OK)
    return where_not(found, usual, _look_closer, option, market, price)


def bounds(option: Hinge, market: MarketData) -> tuple[Real, Real]:
    """Return the prices at zero and at infinite vol."""
    at = moneyness(market, option.strike)
    return _intrinsic(option, at) * at.discount, option.ceiling(market)


def _intrinsic(option: Hinge, at: Moneyness) -> Real:
    return maximum(option.sign * at.excess, 0.0)


def _look_closer(option: Hinge, market: MarketData, price: Real) -> tuple[Real, Real]:
    """Return the vol and the status of a row near or beyond a bound, or above one half."""
    lower, upper = bounds(option, market)
    at, status = moneyness(market, option.strike), _classify(option, market, price)
    ok, scale, k = equal(status, float(Status.OK)), at.discount * at.smaller, at.distance
    h = (price - lower) / scale
    # A price that has rounded onto its ceiling gets the least vol that would round there.
    shortfall = minimum(maximum(upper - price, 0.25 * EPS * upper) / scale, 0.5)
    s = where(status <= float(Status.NO_TIME_VALUE), 0.0, float("nan"))
    s = replace_where(s, ok & (h > 0.5), deviation_above_half, k, shortfall)
    s = replace_where(s, ok & (h <= 0.5) & (h >= _MINUTE), deviation_below_half, k, h)
    s = replace_where(s, ok & (h < _MINUTE), _when_minute, k, price - lower, scale)
    return s / sqrt(market.expiry), status


def _when_minute(k: Real, time_value: Real, scale: Real) -> Real:
    return deviation_when_minute(k, log(time_value) - log(scale))


def _classify(option: Hinge, market: MarketData, price: Real) -> Real:
    lower, upper = bounds(option, market)
    at = moneyness(market, option.strike)
    # The lower bound is a difference, so it carries the rounding of the spot and the strike. Below
    # it that gets the benefit of the doubt; above it, only while the first 12 digits agree.
    size = at.discount * (2.0 * at.smaller + abs(at.excess))
    below = 4.0 * EPS * size * (1.0 + (abs(market.rate) + abs(market.dividend)) * market.expiry)
    above = 2.0 * EPS * lower + minimum(0.75 * EPS * size, CLEAR_MARGIN * lower)
    # The upper bound is exact unless it is discounted.
    decay = abs(where(option.sign > 0.0, market.dividend, market.rate) * market.expiry)
    too_high = price >= upper * (1.0 + where(decay > 0.0, EPS * (3.0 + decay), 0.0))
    highest = upper + where(upper > 0.0, below, 0.0)
    no_room = (upper - lower <= 32.0 * EPS * upper) & (price <= highest)
    return last_that_applies(
        (too_high, Status.ABOVE_MAXIMUM),
        ((price <= lower + above) | no_room, Status.NO_TIME_VALUE),
        ((price < 0.0) | (price < lower - below), Status.BELOW_INTRINSIC),
        (market.expiry <= 0.0, Status.EXPIRED),
    )


def normal_vol_and_status(
    option: NormalHinge, market: MarketData, price: Real
) -> tuple[Real, Real]:
    strike, forward, expiry = option.strike, market.spot, market.expiry
    lower, _ = normal_bounds(option, market)
    # The lower bound carries the rounding of the forward and the strike, as in the lognormal model.
    size = EPS * market.discount * (abs(forward) + abs(strike))
    below = 4.0 * size * (1.0 + abs(market.decay))
    above = 2.0 * EPS * lower + minimum(0.75 * size, CLEAR_MARGIN * lower)
    ok = (price > lower + above) & (price < INFINITY) & (expiry > 0.0)
    status = last_that_applies(
        (price >= INFINITY, Status.ABOVE_MAXIMUM),
        (price <= lower + above, Status.NO_TIME_VALUE),
        (price < maximum(lower - below, 0.0), Status.BELOW_INTRINSIC),
        (expiry <= 0.0, Status.EXPIRED),
    )
    time_value = where(ok, (price - lower) / market.discount, 1.0)
    vol = linear_deviation(abs(normal_moneyness(market, strike)), time_value) / sqrt(expiry)
    return where(ok, vol, where(status <= float(Status.NO_TIME_VALUE), 0.0, float("nan"))), status


def normal_bounds(option: NormalHinge, market: MarketData) -> tuple[Real, Real]:
    intrinsic = maximum(option.sign * normal_moneyness(market, option.strike), 0.0)
    return market.discount * intrinsic, INFINITY
