"""With no vol to speak of, the best time to exercise is known today."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, log
from ...._engine.rows import take
from ....transforms._coordinates import MarketData
from ..._schedule import Periods, ZeroVolPath
from ..hinge import Hinge


class BestTime(NamedTuple):
    value: Array
    time: Array
    # It is not at that time, but sooner in the same period, when waiting ceases to pay.
    is_at_a_turn: Array


def best_time(option: Hinge, market: MarketData, periods: Periods) -> BestTime:
    """The spot is the whole price, whichever the method. Of equal values, take the last."""
    option, market = take((option, market), np.s_[:, None])
    rows = np.arange(len(periods.ends))
    nothing = np.zeros((len(rows), 1))
    starts = np.hstack([nothing, periods.ends[:, :-1]])
    left = ZeroVolPath.of(market, starts, np.hstack([nothing, periods.amounts[:, :-1]])).left

    # In each period there are three times to try. Its last is just before the dividend is paid.
    ends = np.where(periods.amounts > 0.0, np.nextafter(periods.ends, 0.0), periods.ends)
    break_even = market.rate * option.strike / market.dividend
    turns = cast(Array, log(break_even / left) / (market.rate - market.dividend))
    times = np.array([starts, turns, ends])
    then = market.between(0.0, times)
    gains = option.sign * (left * then.dividend_discount - option.strike * then.discount)
    values = np.maximum(cast(Array, gains), 0.0)
    values[1] = np.where((starts < turns) & (turns < ends), values[1], -1.0)

    in_order = values.transpose(1, 2, 0).reshape(len(rows), -1)
    best = in_order.shape[1] - 1 - in_order[:, ::-1].argmax(axis=1)
    period, place = np.divmod(best, 3)
    time = np.where(place == 0, starts[rows, period], ends[rows, period])
    return BestTime(in_order[rows, best], time, place == 1)
