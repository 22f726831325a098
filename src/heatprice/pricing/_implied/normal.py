"""From a vanilla's price to its normal vol."""

from __future__ import annotations

from ..._engine.elementary import EPS, INFINITY, Real, maximum, minimum, sqrt, where
from ...heat._linear_hinge import linear_deviation
from ...transforms._coordinates import MarketData
from ...transforms._shifted import normal_moneyness
from .._claims.normal import NormalHinge
from .status import CLEAR_MARGIN, Status, last_that_applies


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
