"""The periods between each row's ex-dates, and the prices that a path can reach in them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array
from ...._reading.schedules import Dividend, aligned
from ...._reading.time_rounding import latest_same
from ....transforms._coordinates import MarketData
from ..._schedule import SOONEST

# The value is linear in the price below this share of the spot, to which a drop may take it.
_LEAST_PRICE = 1e-5


class Periods(NamedTuple):
    """Tables with a column for each row. Period 0 starts now, and period k on the kth ex-date."""

    # Past a row's last, these are its expiry and 0.
    starts: Array
    amounts: Array
    last: Array
    expiry: Array

    @staticmethod
    def of(dividends: Sequence[Dividend], expiry: Array) -> Periods:
        nothing = np.zeros(len(expiry))
        times, amounts = np.array([(nothing, nothing), *aligned(dividends, expiry)]).swapaxes(0, 1)
        is_due = (times > 0.0) & (times <= expiry) & (amounts > 0.0)
        keys, last = np.where(is_due, times, np.inf), is_due.sum(axis=0)
        keys[0] = 0.0
        order = keys.argsort(axis=0, kind="stable")[: last.max() + 1], np.arange(len(expiry))
        starts = np.minimum(keys, expiry)
        return Periods(starts[order], (amounts * is_due)[order], last, expiry)

    def not_too_soon(self) -> Periods:
        """Put off an ex-date that is so near that the Greeks would lose their digits."""
        starts = np.maximum(self.starts, np.minimum(SOONEST, self.expiry))
        return self._replace(starts=np.where(self.starts > 0.0, starts, 0.0))

    def paid_at(self, time: Array, period: Array) -> tuple[Array, Array]:
        """Return what is paid at a time, if that starts the period, and the period before then."""
        paid, rows = np.zeros(len(time)), np.arange(len(time))
        while (is_paid := (period > 0) & (time <= latest_same(self.starts[period, rows]))).any():
            paid, period = paid + is_paid * self.amounts[period, rows], period - is_paid
        return paid, period


class Paths(NamedTuple):
    """The lowest path and the highest, in the log of the price over the spot."""

    market: MarketData
    # How many deviations out they are, and for each of the two, what it starts each period from.
    reach: float
    bases: Array

    @staticmethod
    def of(market: MarketData, reach: float, margin: float, drops: Periods, size: Array) -> Paths:
        """They start a margin either side of the spot. The amounts are what the price drops by."""
        paths = Paths(market, reach, np.empty((len(drops.starts), 2, len(size))))
        spot, paths.bases[0] = cast(Array, market.spot), [[-margin], [margin]]
        least = _LEAST_PRICE * np.minimum(size / spot, 1.0) * [[1.0], [2.0]]
        for k in range(1, len(drops.starts)):
            moves, drop = paths._moves(drops.starts[k], drops.starts[k]), drops.amounts[k] / spot
            left = np.maximum(np.exp(paths.bases[k - 1] + moves) - drop, least)
            paths.bases[k] = np.where(drop > 0.0, np.log(left) - moves, paths.bases[k - 1])
        return paths

    def _moves(self, earlier: Array, time: Array) -> Array:
        deviation = cast(Array, self.market.vol) * np.sqrt(time)
        drifts = cast(Array, self.market.yearly_drift) * [earlier, time]
        # A call's value grows with the price, which tilts the weight upward.
        above = (self.reach + deviation) * deviation
        return np.array([drifts.min(axis=0) - self.reach * deviation, drifts.max(axis=0) + above])

    def between(self, earlier: Array, time: Array, period: Array) -> Array:
        """Return the lowest and the highest that they go, between two times in one period."""
        found: Array = self.bases[period, :, np.arange(len(time))].T + self._moves(earlier, time)
        return found
