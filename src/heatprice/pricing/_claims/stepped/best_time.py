"""When to exercise on the path that has no vol."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, log
from ...._engine.rows import take
from ...._reading.time_rounding import latest_same
from ....heat._timeline import starts_of
from ....transforms._coordinates import MarketData
from ..._schedule import Periods, ZeroVolPath
from ..hinge import Hinge


class BestTime(NamedTuple):
    value: Array
    time: Array
    # It is not at that time, but sooner in the same period, when waiting ceases to pay.
    is_at_a_turn: Array
    # When that period starts.
    start: Array


def is_vested(times: Array, start: Array) -> Array:
    return cast(Array, latest_same(times) >= start)


def best_time(option: Hinge, market: MarketData, periods: Periods, first: Array) -> BestTime:
    """The spot is the whole price, whichever the method. Of equal values, take the last.

    It is not exercised before a first time, at which a period starts. With none, the value is -1.
    """
    option, market, first = take((option, market, first), np.s_[:, None])
    rows = np.arange(len(periods.ends))
    starts = starts_of(periods.ends)
    left = ZeroVolPath.of(market, starts, starts_of(periods.amounts)).left

    # In each period there are three times to try. Its last is just before the dividend is paid.
    ends = np.where(periods.amounts > 0.0, np.nextafter(periods.ends, 0.0), periods.ends)
    within = market.between(starts, periods.ends).now()
    break_even = within.rate * option.strike / within.dividend
    still_to_grow = log(break_even / left) - market.between(0.0, starts).growth
    turns = starts + cast(Array, still_to_grow / (within.rate - within.dividend))
    times = np.array([starts, turns, ends])
    then = market.between(0.0, times)
    gains = option.sign * (left * then.dividend_discount - option.strike * then.discount)
    values = np.maximum(cast(Array, gains), 0.0)
    values[1] = np.where((starts < turns) & (turns < ends), values[1], -1.0)
    values[:, ~is_vested(starts, first)] = -1.0

    in_order = values.transpose(1, 2, 0).reshape(len(rows), -1)
    best = in_order.shape[1] - 1 - in_order[:, ::-1].argmax(axis=1)
    period, place = np.divmod(best, 3)
    time = np.where(place == 0, starts[rows, period], ends[rows, period])
    return BestTime(in_order[rows, best], time, place == 1, starts[rows, period])


def at_the_rates_from(market: MarketData, start: Array) -> tuple[MarketData, Real]:
    """The change to a flat market that is the same as this one from a time up to its expiry.

    No curve may change between the two.
    """
    flat = market.between(start, start).now().between(0.0, market.expiry)
    spot = market.spot * exp(market.growth - flat.growth)
    return flat._replace(spot=spot), exp(flat.decay - market.decay)
