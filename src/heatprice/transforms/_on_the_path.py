"""The changes of variable for a geometric mean, and for a return from a later start."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import LARGEST, SMALLEST, Array, Real, exp, power, where
from .._numerics.cases import where_not
from .._numerics.jets import as_a_power, value_of, with_value
from .._reading.dates import Dates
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


def on_fixings(
    market: MarketData, average: Real, fixings: Fixings, dates: Dates | None
) -> tuple[MarketData, Real]:
    """The dates are needed only under curves."""
    past, future, mean_time, variance_time = fixings
    # As time passes, every fixing to come draws nearer.
    nearer = with_value(market.expiry, 0.0) if market.expiry is not value_of(market.expiry) else 0.0
    times = mean_time + future * nearer, variance_time + future * future * nearer
    weights = functools.partial(_by_fixings, cast(Dates, dates))
    return _as_european(market, average, past, *times, weights)


def _by_fixings(dates: Dates, exponent: int, times: Array) -> Array:
    """Integrate a power of the share of the fixings that are still to come, up to some times."""
    ends = np.append(0.0, dates.coming)
    shares = 1.0 - dates.times.searchsorted(ends[:-1], "right") / len(dates.times)
    sums = np.append(0.0, np.cumsum(np.diff(ends) * shares**exponent))
    return np.asarray(np.interp(times, ends, sums))


def on_continuous_mean(market: MarketData, average: Real, start: Real) -> tuple[MarketData, Real]:
    expiry, begun = market.expiry, start < 0.0
    start = on_expiry(start, value_of(expiry))
    length = value_of(expiry) - start
    share, wait = expiry / length, with_value(expiry, start)
    mean_time = where(begun, share * expiry / 2.0, wait + length / 2.0)
    variance_time = where(begun, share * share * expiry / 3.0, wait + length / 3.0)
    past = where(begun, -start / length, 0.0)
    weights = functools.partial(_by_a_line, cast(Array, start), cast(Array, value_of(expiry)))
    return _as_european(market, average, past, mean_time, variance_time, weights)


def _by_a_line(start: Array, expiry: Array, exponent: int, times: Array) -> Array:
    """The same for a share that is 1 up to the start, and falls evenly to 0 at expiry."""
    start, expiry = start[:, None], expiry[:, None]
    wait, length = np.maximum(start, 0.0), expiry - start
    first, last = (
        ((expiry - time) / length) ** (exponent + 1) for time in (wait, times.clip(wait, expiry))
    )
    while_falling = np.where(length > 0.0, length * (first - last) / (exponent + 1), 0.0)
    return np.asarray(np.minimum(times, wait) + while_falling)


def _as_european(
    market: MarketData,
    average: Real,
    past: Real,
    mean_time: Real,
    variance_time: Real,
    weights: Callable[[int, Array], Array],
) -> tuple[MarketData, Real]:
    """Return the market in which the mean is a forward, and the discount.

    Each moment's return enters its log by the share of the mean that is still to come. So that log
    has drifted for `mean_time`, and has the variance of `variance_time`. The spot stands still as
    time passes, so the weights of the average and of the spot do not change.
    """
    drifting = market.weighted(mean_time, functools.partial(weights, 1))
    clock, scale = market.weighted(variance_time, functools.partial(weights, 2)).clock, market.scale
    convexity = 0.5 * scale * scale * (drifting.clock - clock)
    forward = _mean_so_far(market.spot, average, past) * exp(drifting.growth - convexity)
    on_the_mean = MarketData(spot=forward, expiry=clock, rate=0.0, vol=scale, dividend=0.0)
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
