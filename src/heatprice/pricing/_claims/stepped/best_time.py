"""With no vol to speak of, the best time to exercise is known today."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array
from ....transforms._coordinates import MarketData
from .periods import Periods


class BestTime(NamedTuple):
    value: Array
    time: Array
    # It is not at that time, but sooner in the same period, when waiting ceases to pay.
    is_at_a_turn: Array


def best_time(sign: Array, strike: Array, market: MarketData, periods: Periods) -> BestTime:
    """The spot is the whole price, whichever the method. Of equal values, take the last."""
    spot, expiry, rate, _, dividend = cast("tuple[Array, ...]", market)
    starts, carry = periods.starts, rate - dividend
    # A period ends just before the next dividend is paid.
    is_paid = periods.amounts[1:] > 0.0
    ends = np.vstack([np.where(is_paid, np.nextafter(starts[1:], 0.0), starts[1:]), expiry])
    left = np.maximum(spot - (periods.amounts * np.exp(-carry * starts)).cumsum(axis=0), 0.0)
    turns = np.log(rate * strike / (dividend * left)) / carry
    times = np.stack([starts, turns, ends], axis=1)
    gains = sign * (left[:, None] * np.exp(-dividend * times) - strike * np.exp(-rate * times))
    is_open = np.stack([starts <= ends, (starts < turns) & (turns < ends), starts <= ends], axis=1)
    values = np.where(is_open, np.maximum(gains, 0.0), -1.0).reshape(-1, len(spot))
    best, rows = len(values) - 1 - values[::-1].argmax(axis=0), np.arange(len(spot))
    period, place = np.divmod(best, 3)
    time = np.where(place == 0, starts[period, rows], ends[period, rows])
    return BestTime(values[best, rows], time, place == 1)
