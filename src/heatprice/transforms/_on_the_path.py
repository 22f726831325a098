"""The changes of variable for a geometric mean, and for a return from a later start."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._engine.elementary import LARGEST, SMALLEST, Array, Real, exp, power, where
from .._numerics.cases import where_not
from .._numerics.jets import as_a_power, value_of, with_value
from .._reading.time_rounding import on_expiry
from ._coordinates import MarketData


class Fixings(NamedTuple):
    """All that a price needs to know of any number of fixings."""

    # The shares of them that are past, and that are to come. One at time 0 is still to come.
    past: float
    future: float
    # The mean of their times, and of the lesser of each two times. A past time counts as 0.
    mean_time: float
    variance_time: float

    @staticmethod
    def of(times: Array) -> Fixings:
        coming, count = times[times >= 0.0], len(times)
        # In order, the i-th from the end is the lesser in 2 i - 1 pairs.
        pairs = 2.0 * np.arange(len(coming), 0, -1) - 1.0
        return Fixings(
            past=float(np.count_nonzero(times < 0.0)) / count,
            future=len(coming) / count,
            mean_time=float(coming.sum()) / count,
            variance_time=float((pairs * coming).sum()) / count / count,
        )


def on_fixings(market: MarketData, average: Real, fixings: Fixings) -> tuple[MarketData, Real]:
    past, future, mean_time, variance_time = fixings
    # As time passes, every fixing to come draws nearer.
    nearer = with_value(market.expiry, 0.0) if market.expiry is not value_of(market.expiry) else 0.0
    times = mean_time + future * nearer, variance_time + future * future * nearer
    return _as_european(market, average, past, *times)


def on_continuous_mean(market: MarketData, average: Real, start: Real) -> tuple[MarketData, Real]:
    expiry, begun = market.expiry, start < 0.0
    start = on_expiry(start, value_of(expiry))
    length = value_of(expiry) - start
    share, wait = expiry / length, with_value(expiry, start)
    mean_time = where(begun, share * expiry / 2.0, wait + length / 2.0)
    variance_time = where(begun, share * share * expiry / 3.0, wait + length / 3.0)
    past = where(begun, -start / length, 0.0)
    return _as_european(market, average, past, mean_time, variance_time)


def _as_european(
    market: MarketData, average: Real, past: Real, mean_time: Real, variance_time: Real
) -> tuple[MarketData, Real]:
    """Return the market in which the mean is a forward, and the discount.

    Its log has the variance ``vol**2 variance_time``, and has drifted for `mean_time`. The spot
    stands still as time passes, so the weights of the average and of the spot do not change.
    """
    convexity = 0.5 * market.vol * market.vol * (mean_time - variance_time)
    growth = (market.rate - market.dividend) * mean_time - convexity
    forward = _mean_so_far(market.spot, average, past) * exp(growth)
    on_the_mean = MarketData(
        spot=forward, expiry=variance_time, rate=0.0, vol=market.vol, dividend=0.0
    )
    return on_the_mean, market.discount


def _mean_so_far(spot: Real, average: Real, past: Real) -> Real:
    """Return ``average**past * spot**(1 - past)``, with no rounding where the two are equal."""
    ratio = average / value_of(spot)
    value = where(past < 1.0, value_of(spot) * power(ratio, past), average)
    level = as_a_power(spot, 1.0 - past, value)
    usual = (ratio >= SMALLEST) & (ratio <= LARGEST)
    return where_not(level, usual, _from_two_powers, spot, average, past)


def _from_two_powers(spot: Real, average: Real, past: Real) -> Real:
    level = power(average, past) * power(spot, 1.0 - past)
    return where(past > 0.0, where(past < 1.0, level, average), spot)


def split_at(market: MarketData, time: Real) -> tuple[MarketData, MarketData]:
    """Return the market up to a time, and from then to expiry. Only the first shrinks with time."""
    time = on_expiry(time, value_of(market.expiry))
    return market.until(time), market.between(time, value_of(market.expiry))


def on_performance(market: MarketData, start: Real) -> tuple[MarketData, Real]:
    before, after = split_at(market, start)
    return after._replace(spot=1.0), before.discount


def on_return_in_shares(market: MarketData, start: Real) -> tuple[MarketData, Real]:
    before, after = split_at(market, start)
    return after._replace(spot=1.0), market.spot * before.dividend_discount
