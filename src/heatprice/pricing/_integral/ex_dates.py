"""Early exercise on a stock that pays cash, as the limit of exercise on more and more dates.

The dates include each ex-date, on which the holder may exercise before the dividend or after it.
The value goes back on lattices, which the price of such an option does not use.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._diffusion import Diffusion
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import PastLimitError
from ..._reading.schedules import Cash
from ...heat._lattice.nodes import TooManyNodesError, lattices, reach
from ...heat._timeline import Drop, Event, Floor, Timeline
from .._limits import check_accrual, check_deviation, check_ex_dates
from .exercise import WANTED, AtAnyTime, _from_nothing, at_any_time, warn_unless_near
from .payments import ERROR, MASS, NOISE, VALUE, Payment
from .schedule import BEND, Date, Schedule, ex_dates

# The price is good to this share of the strike, which `verify` allows as four times the noise.
_PRICE_ERROR = 1e-6
# Below this share of the spot or the strike, a price is as zero, and a deviation as none.
_NOTHING = 1e-8
# Every count of dates is a multiple of this, so that each period's double together.
_UNIT = 16
# A period shorter than this share of its time would take a vast lattice, and is worth less than the
# error that is wanted. Its two dividends are paid together.
_BRIEF = 1e-6


class _Holder(NamedTuple):
    """One row, whose dates after now end the periods between ex-dates."""

    sign: float
    strike: float
    schedule: Schedule

    def at_zero_vol(self) -> float:
        """Each period is an American of its own, on the whole price that it starts with."""
        schedule, starts = self.schedule, self.schedule.times
        same = np.ones(len(starts))
        market = take(schedule.market, np.zeros(len(starts), np.intp))
        periods = market.between(starts, np.append(starts[1:], starts[-1]))
        spots = schedule.at_zero_vol() + schedule.escrow(starts)
        law = Diffusion.of(periods._replace(spot=spots, vol=0.0 * same))
        values = AtAnyTime(self.sign * same, self.strike * same).integral(law)[VALUE]
        return float((values * np.exp(-market.between(0.0, starts).decay)).max())

    def times(self, count: int) -> Array:
        """Return over twice so many times, even in the root of the time within each period."""
        ends = self.schedule.times
        roots = np.sqrt(ends)
        counts = np.ceil(_UNIT * np.diff(roots) / roots[-1]).astype(int) * (2 * count // _UNIT)
        periods = zip(roots[:-1], roots[1:], counts + 1, strict=True)
        times: Array = np.concatenate([np.linspace(*period)[1:] for period in periods]) ** 2
        times[counts.cumsum() - 1] = ends[1:]
        return times

    def on_dates(self, count: int) -> float:
        schedule, times = self.schedule, self.times(count)
        spot, vol = float(schedule.market.spot[0]), float(schedule.market.vol[0])
        dates = schedule.on(times.tolist())
        steps = schedule.market.between(np.append(0.0, times[:-1]), times)
        escrows, deviations = schedule.escrow(times), vol * np.sqrt(steps.expiry)
        events = list(map(self._events, dates, escrows.tolist(), deviations.tolist()))
        timeline = Timeline(vol, steps.expiry[None], steps.growth[None], steps.decay[None], events)

        noise = vol * cast(Array, reach(times, vol))
        lowest, highest = schedule.envelope(dates, noise, _NOTHING * max(spot, self.strike))
        margins = np.maximum(0.5 * (highest - lowest) - noise, 0.0) / vol
        grids = lattices(steps.expiry, np.inf, margins=margins, tilt=vol, detail=BEND / vol)
        centres = math.log(spot) + 0.5 * (lowest + highest)
        # A call is worth nothing at a price of zero, whatever its floors say.
        return _from_nothing(timeline, grids, centres, 0.0 if self.sign < 0.0 else None)

    def _events(self, date: Date, escrow: float, deviation: float) -> list[Event]:
        """A put is best exercised after the dividend. A call is before, and so is paid it too."""
        extra = escrow + (date.dropped + date.released if self.sign > 0.0 else 0.0)
        floor = Floor(self.sign * (extra - self.strike), self.sign)
        if not date.dropped:
            return [floor]
        if self.sign < 0.0 or date.dropped <= self.strike:
            return [Drop(np.array(date.dropped)), floor]
        before_ruin = functools.partial(_call_below, self.strike, date.dropped, deviation)
        return [Drop(np.array(date.dropped), before_ruin), floor]


def _call_below(strike: float, level: float, deviation: float, means: Array) -> Array:
    """Return the mean of what a call pays on the prices below a level, for means of their log."""
    d = (means.ravel() - np.log([[strike], [level]])) / deviation
    asset = np.exp(means + 0.5 * deviation**2) * special.ndtr(-d - deviation)
    paid = asset - strike * special.ndtr(-d)
    return np.asarray(paid[1] - paid[0])


class AroundDividends(Payment):
    """What `AtAnyTime` pays, on the whole price of a stock that pays cash."""

    def __init__(self, plain: AtAnyTime, cash: Cash) -> None:
        self.plain, self.cash = plain, cash

    def integral(self, law: Diffusion) -> Array:
        rows = (take((self, law), slice(row, row + 1)) for row in range(len(law.spot)))
        result = np.column_stack([payment._of_one_row(one) for payment, one in rows])
        warn_unless_near(result[ERROR], result[MASS])
        return result

    def _of_one_row(self, law: Diffusion) -> Array:
        market, expiry = law.market, float(law.market.expiry[0])
        if not (dividends := ex_dates(self.cash, expiry)):
            return self.plain.integral(law)[:, 0]
        schedule = Schedule.of(market, dividends, expiry, _BRIEF)
        holder = _Holder(float(self.plain.sign[0]), float(self.plain.strike[0]), schedule)
        check_accrual(market.rate, market.dividend, market.expiry)
        check_ex_dates(float(sum(date.dropped + date.released > 0.0 for date in schedule.dates)))

        found = np.zeros(4)
        whole = (market.spot + schedule.escrow(0.0)).item()
        found[MASS] = size = max(whole, holder.strike)
        if market.spot[0] * law.deviation[0] <= _NOTHING * size:
            found[VALUE], found[ERROR] = holder.at_zero_vol(), _NOTHING * size
            return found

        check_deviation(market.vol, market.expiry)
        try:
            value, error = at_any_time(holder.on_dates, WANTED * size)
        except TooManyNodesError as limit:
            raise PastLimitError(
                f"to integrate this contract would take {limit.nodes:,.0f} nodes on one date: "
                "where ex-dates or the expiry are all but equal, make them equal, or check "
                "that vol is a decimal"
            ) from None
        found[VALUE] = max(value, holder.sign * (whole - holder.strike), 0.0)
        found[ERROR] = error + _NOTHING * size
        found[NOISE] = 0.25 * _PRICE_ERROR * max(holder.strike, 1e-3 * whole)
        return found
