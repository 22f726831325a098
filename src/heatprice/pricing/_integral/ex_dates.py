"""Early exercise on a stock that pays cash, as the limit of exercise on more and more dates.

The dates include each ex-date, on which the holder may exercise before the dividend or after it.
The value goes back on lattices, which the price of such an option does not use.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import PastLimitError
from ..._reading.schedules import Cash, Dividend, aligned
from ..._reading.time_rounding import latest_same
from ...heat._lattice.kernel import at_points, diffuse, from_points
from ...heat._lattice.nodes import TooManyNodesError, lattices, reach
from ...heat._lattice.raised import raised
from .._limits import check_accrual, check_deviation, check_ex_dates
from .exercise import WANTED, AtAnyTime, at_any_time, warn_unless_near
from .payments import ERROR, MASS, NOISE, VALUE, Payment

# The price is good to this share of the strike, which `verify` allows as four times the noise.
_PRICE_ERROR = 1e-6
# Below this share of the spot or the strike, a price is as zero, and a deviation as none.
_NOTHING = 1e-8
# A drop bends the logarithm of the price over about this width.
_BEND = 0.25
# Every count of dates is a multiple of this, so that each period's double together.
_UNIT = 16
# A period shorter than this share of its time would take a vast lattice, and is worth less than the
# error that is wanted. Its dividend is paid at its end.
_BRIEF = 1e-6


class _Holder(NamedTuple):
    """One row. The spot is what is lognormal, and the times end the periods between ex-dates."""

    sign: float
    strike: float
    spot: float
    rate: float
    vol: float
    carry: float
    times: Array
    # What is paid at each of those times, of which the last is the expiry.
    cash: Array
    drop: bool

    def escrow(self, time: float) -> float:
        """Return what is held for the dividends after a time."""
        worth = self.cash * np.exp(self.carry * (time - self.times)) * (self.times > time)
        return 0.0 if self.drop else float(worth.sum())

    def at_zero_vol(self) -> float:
        """Each period is an American of its own, on the whole price that it starts with."""
        starts, ends = np.append(0.0, self.times), np.append(self.times, self.times[-1])
        paid = np.append(0.0, self.cash * np.exp(-self.carry * self.times)).cumsum()
        spots = np.maximum(self.spot + self.escrow(0.0) - paid, 0.0) * np.exp(self.carry * starts)
        same = np.ones(len(starts))
        rate, dividend = self.rate * same, (self.rate - self.carry) * same
        law = Diffusion.of(MarketRows(spots, ends - starts, rate, 0.0 * same, dividend))
        values = AtAnyTime(self.sign * same, self.strike * same).integral(law)[VALUE]
        return float((values * np.exp(-self.rate * starts)).max())

    def dates(self, count: int) -> tuple[Array, Array]:
        """Return over twice so many dates, even in the root of the time, and the cash on each."""
        roots = np.sqrt(np.append(0.0, self.times))
        counts = np.ceil(_UNIT * np.diff(roots) / roots[-1]).astype(int) * (2 * count // _UNIT)
        periods = zip(roots[:-1], roots[1:], counts + 1, strict=True)
        dates = np.concatenate([np.linspace(*period)[1:] for period in periods]) ** 2
        cash, ends = np.zeros(len(dates)), counts.cumsum() - 1
        dates[ends], cash[ends] = self.times, self.cash
        return dates, cash

    def _centres_and_margins(self, dates: Array, drops: Array) -> tuple[Array, Array]:
        """Follow the lowest path and the highest through the drops, in the log of the price."""
        ends = np.full((2, len(dates)), math.log(self.spot))
        noise = np.outer([-self.vol, self.vol], reach(dates, self.vol))
        moves = (self.carry - 0.5 * self.vol**2) * dates + noise
        least = _NOTHING * max(self.spot, self.strike)
        for k in drops.nonzero()[0]:
            left = np.maximum(np.exp(ends[:, k] + moves[:, k]) - drops[k], [least, 2.0 * least])
            ends[:, k:] = (np.log(left) - moves[:, k])[:, None]
        return (ends + moves).mean(axis=0), np.maximum(ends[1] - ends[0], 0.0) / (2.0 * self.vol)

    def on_dates(self, count: int) -> float:
        dates, cash = self.dates(count)
        steps, drops = np.diff(dates, prepend=0.0), cash * self.drop
        centres, margins = self._centres_and_margins(dates, drops)
        grids = lattices(steps, np.inf, margins=margins, tilt=self.vol, detail=_BEND / self.vol)
        centres, at_zero = np.append(math.log(self.spot), centres), 0.0
        value: Array = np.zeros((1, grids[-1].size))
        for k in reversed(range(len(dates))):
            log_prices = centres[k + 1] + self.vol * grids[k].nodes()
            # A call is best exercised before the dividend, and a put after it.
            extra = self.escrow(dates[k]) + cash[k] * (self.sign > 0.0)
            discount = math.exp(-self.rate * dates[k])
            paid = self.sign * discount * (np.exp(log_prices) + (extra - self.strike))
            value = cast(Array, raised(value, paid, discount * (self.strike + extra)))
            at_zero = max(at_zero, -self.sign * discount * self.strike)
            if drops[k]:
                mean = centres[k] + (self.carry - 0.5 * self.vol**2) * steps[k]
                whole = np.logaddexp(log_prices, math.log(drops[k]))
                masses = (value - at_zero) * np.exp(log_prices - whole) * grids[k].spacing
                heat = from_points(masses, (whole[None] - mean) / self.vol, steps[k], grids[k - 1])
                means = mean + self.vol * grids[k - 1].nodes()
                ruin = at_zero + discount * self._before_ruin(means, steps[k], drops[k])
                value = cast(Array, heat) + ruin
            elif k:
                value = cast(Array, diffuse(value, grids[k], steps[k], grids[k - 1]))
        return float(cast(Array, at_points(value, grids[0], steps[0], *np.zeros((2, 1), int)))[0])

    def _before_ruin(self, means: Array, time: float, drop: float) -> Array | float:
        """Return the mean of what a call pays just before a dividend takes the whole price."""
        if self.sign < 0.0 or drop <= self.strike:
            return 0.0
        s = self.vol * time**0.5
        d = (means - np.log([[self.strike], [drop]])) / s
        paid = np.exp(means + 0.5 * s * s) * special.ndtr(-d - s) - self.strike * special.ndtr(-d)
        return np.asarray(paid[1] - paid[0])


class AroundDividends(Payment):
    """What `AtAnyTime` pays, on the whole price of a stock that pays cash."""

    def __init__(self, plain: AtAnyTime, cash: Cash) -> None:
        self.plain, self.drop = plain, cash.drop
        self.dividends: Sequence[Dividend] = cash.dividends

    def _holder(self, market: MarketRows) -> _Holder:
        spot, expiry, rate, vol, dividend = (float(x[0]) for x in market)
        times, cash = [expiry], [0.0]
        dividends = aligned(self.dividends, expiry)
        for time, amount in sorted(((t[0], x[0]) for t, x in dividends), reverse=True):
            if 0.0 < time <= expiry and amount > 0.0:
                if latest_same(time) < times[0] * (1.0 - _BRIEF):
                    times, cash = [time, *times], [0.0, *cash]
                cash[0] += amount
        terms = self.plain.sign[0], self.plain.strike[0], spot, rate, vol, rate - dividend
        return _Holder(*terms, np.array(times), np.array(cash), self.drop)

    def integral(self, law: Diffusion) -> Array:
        result = np.zeros((4, len(law.spot)))
        for index, found in enumerate(result.T):
            payment, one = take((self, law), slice(index, index + 1))
            holder = payment._holder(one.market)
            if not holder.cash.any():
                found[:] = payment.plain.integral(one)[:, 0]
                continue
            check_accrual(one.market.rate, one.market.dividend, one.market.expiry)
            check_ex_dates(float(np.count_nonzero(holder.cash)))
            whole = holder.spot + holder.escrow(0.0)
            found[MASS] = size = max(whole, holder.strike)
            if holder.spot * one.deviation[0] <= _NOTHING * size:
                found[VALUE], found[ERROR] = holder.at_zero_vol(), _NOTHING * size
                continue
            check_deviation(one.market.vol, one.market.expiry)
            try:
                value, found[ERROR] = at_any_time(holder.on_dates, WANTED * size)
            except TooManyNodesError as error:
                raise PastLimitError(
                    f"to integrate this contract would take {error.nodes:,.0f} nodes on one date: "
                    "where ex-dates or the expiry are all but equal, make them equal, or check "
                    "that vol is a decimal"
                ) from None
            found[ERROR] += _NOTHING * size
            found[NOISE] = 0.25 * _PRICE_ERROR * max(holder.strike, 1e-3 * whole)
            found[VALUE] = max(value, holder.sign * (whole - holder.strike), 0.0)
        warn_unless_near(result[ERROR], result[MASS])
        return result
