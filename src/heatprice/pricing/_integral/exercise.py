"""Early exercise as the limit of exercise on more and more dates.

No boundary is solved for, and no European price is used: on each date the holder takes the greater
of the payoff and the kernel's integral of the next date's value.

The value goes back on lattices, which the price of an American does not use. On a stock that pays
cash the dates include each ex-date, on which the holder may exercise before the dividend or after.
Under curves they include each pillar.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import PastLimitError
from ..._reading.schedules import Cash
from ..._warnings import warn_unresolved
from ...heat._lattice.kernel import at_points
from ...heat._lattice.nodes import Lattice, TooManyNodesError, lattices, reach
from ...heat._lattice.sweep import swept
from ...heat._still import preceded
from ...heat._timeline import Drop, Event, Floor, Timeline
from .._limits import check_accrual, check_deviation, check_ex_dates
from .payments import ERROR, MASS, NOISE, VALUE, Payment
from .schedule import BEND, Date, Schedule, ex_dates

# The dates are doubled from the fewest to the usual, and then until the error is as wanted.
_FEWEST, _USUAL, _MOST = 16, 256, 2048
# What exercise on n dates falls short by is a series in these powers of 1 / n.
_POWERS = (1.0, 1.5, 2.0)
# Errors, over the larger of the spot and the strike: the least that is claimed, what is wanted,
# and the most that passes without a warning.
_LEAST_ERROR, WANTED, _MOST_ERROR = 3e-9, 1e-7, 1e-6

# The price is good to this share of the strike, which `verify` allows as four times the noise.
_PRICE_ERROR = 1e-6
# Below this share of the spot or the strike, a price is as zero, and a deviation as none.
_NOTHING = 1e-8
# Every count of dates is a multiple of this, so that each period's double together.
_UNIT = 16
# A period shorter than this share of its time would take a vast lattice, and is worth less than the
# error that is wanted. Its two dividends are paid together.
_BRIEF = 1e-6
# So would a period whose vol is below this share of the life's, which is taken to have none. The
# best time in it is tried at steps that lose this share of the strike, up to so many.
_NO_VOL, _LOSS_WITH_NO_VOL, _MOST_WITH_NO_VOL = 5e-4, 3e-9, 1000
# With more pillars than this, a period starts on one date and not on two, and the dates are doubled
# no further than to about the second number in all.
_MANY_PILLARS, _MOST_IN_ALL = 64, 50_000


class _Stopping(NamedTuple):
    """The choice of a time t up to 1 at which to take ``exp(-decay t) (1 - exp(y))``.

    y is a Brownian motion from `start`, which at time 1 has moved by this mean and deviation.
    """

    start: float
    mean: float
    deviation: float
    decay: float

    def payoff(self, time: float) -> float:
        """Return what is taken at a time, on the path that has no noise."""
        y = min(self.start + self.mean * time, 300.0)
        return float(np.expm1(y) * -np.exp(-self.decay * time))

    def at_zero_vol(self) -> float:
        """The best time is now, or at the end, or where the payoff has a turn."""
        ratio = np.float64(self.decay) / (self.decay - self.mean)
        turn = np.clip(np.nan_to_num((np.log(ratio) - self.start) / self.mean), 0.0, 1.0)
        return max(0.0, *(self.payoff(t) for t in (0.0, 1.0, turn)))

    def on_dates(self, count: int) -> float:
        # The dates crowd toward now, since the spot may be beside the boundary. They crowd more if
        # the drift or the discount soon leaves nothing to decide.
        haste = 1e-3 + math.asinh(
            max(self.mean / self.deviation, 0.0) + math.sqrt(max(self.decay, 0.0))
        )
        dates = (np.sinh(haste * np.arange(1, count + 1) / count) / math.sinh(haste)) ** 2
        steps = np.diff(dates, prepend=0.0)
        timeline = Timeline(
            scale=self.deviation,
            variances=steps[None],
            growths=(self.mean + 0.5 * self.deviation**2) * steps[None],
            decays=self.decay * steps[None],
            events=[[Floor(1.0, -1.0)]] * count,
        )
        return _from_nothing(timeline, lattices(steps, np.inf), self.start + self.mean * dates)


def _from_nothing(
    timeline: Timeline, grids: list[Lattice], centres: Array, at_zero: float | None = None
) -> float:
    """Return the value now, at the first lattice's centre, of what the timeline's floors pay."""
    value = swept(np.zeros((1, grids[-1].size)), timeline, grids, centres[None], at_zero)
    now = at_points(value, grids[0], timeline.variances[0, 0], np.zeros(1, int), np.zeros(1))
    return float(cast(Array, now)[0])


def at_any_time(on_dates: Callable[[int], float], wanted: float, most: int) -> tuple[float, float]:
    """Return the limit of the values on so many dates by Richardson's method, and its error."""
    values, count = [], _FEWEST
    while True:
        values.append(on_dates(count))
        if count >= _USUAL:
            limits = [np.array(values)]
            for power in _POWERS:
                limits.append(limits[-1][1:] + np.diff(limits[-1]) / (2.0**power - 1.0))
            # Either of these two can be small by chance.
            best = limits[-1][-1]
            error = max(abs(best - limits[-1][-2]), abs(best - limits[-2][-1]))
            if not error > wanted or count >= most:
                return best, error
        count *= 2


class AtAnyTime(Payment):
    """``sign * (S - strike)``, at a time of the holder's choosing, or nothing."""

    def __init__(self, sign: Array, strike: Array) -> None:
        self.sign, self.strike = sign, strike

    def integral(self, law: Diffusion) -> Array:
        spot, is_call, variance = law.market.spot, self.sign > 0.0, law.deviation**2
        # A call is counted in units of the asset, in which its payoff is bounded as a put's is.
        unit, other = np.where(is_call, [spot, self.strike], [self.strike, spot])
        mean = np.where(spot > 0.0, np.where(is_call, -(law.mean + variance), law.mean), 0.0)
        decay = np.where(is_call, law.decay - law.market.growth, law.decay)
        start = np.log(other) - np.log(unit)
        is_deterministic = law.is_straight() | np.isinf(start)

        result = np.zeros((4, len(spot)))
        result[MASS] = np.maximum(unit * np.exp(np.maximum(-decay, 0.0)), other)
        for row in np.flatnonzero(unit > 0.0):
            choice = _Stopping(start[row], mean[row], law.deviation[row], decay[row])
            if is_deterministic[row]:
                result[VALUE, row] = unit[row] * choice.at_zero_vol()
                continue
            wanted = WANTED * result[MASS, row] / unit[row]
            value, error = at_any_time(choice.on_dates, wanted, _MOST)
            result[VALUE, row] = unit[row] * max(value, choice.payoff(0.0), 0.0)
            result[ERROR, row] = unit[row] * error + _LEAST_ERROR * result[MASS, row]
        warn_unless_near(result[ERROR], result[MASS])
        return result


def warn_unless_near(error: Array, size: Array) -> None:
    if not (error <= _MOST_ERROR * size).all():
        warn_unresolved(
            f"exercise on {_MOST} dates has not come within {_MOST_ERROR:g} of the strike of "
            "its limit. The error that is returned says how near it is."
        )


class _Holder(NamedTuple):
    """One row, whose dates after now end the periods between ex-dates and pillars."""

    sign: float
    strike: float
    schedule: Schedule
    # The fewest dates in a period.
    fewest: int = 2

    @property
    def start(self) -> float:
        """When exercise is first allowed: on the date that is listed, if any is."""
        return max((date.time for date in self.schedule.dates if date.listed), default=0.0)

    def periods(self) -> MarketRows:
        """Return the market in each period, and at the end."""
        starts = self.schedule.times
        market = take(self.schedule.market, np.zeros(len(starts), np.intp))
        return market.between(starts, np.append(starts[1:], starts[-1]))

    def is_still(self) -> Array:
        return np.asarray(self.periods().vol[:-1] <= _NO_VOL * self.schedule.market.vol)

    def at_zero_vol(self) -> Array:
        """Each period is an American of its own, on the whole price that it starts with."""
        schedule, starts = self.schedule, self.schedule.times
        same = np.ones(len(starts))
        spots = schedule.at_zero_vol() + schedule.escrow(starts)
        law = Diffusion.of(self.periods()._replace(spot=spots, vol=0.0 * same))
        values = AtAnyTime(self.sign * same, self.strike * same).integral(law)[VALUE]
        values[starts < self.start] = 0.0
        return np.asarray(values * np.exp(-schedule.market.between(0.0, starts).decay))

    def past_the_first(self, count: int) -> _Holder:
        """Return the holder who lets so many periods pass, which have no vol."""
        market, times = self.schedule.market, self.schedule.times
        spot = self.schedule.at_zero_vol()[count] + 0.0 * market.spot
        # The vol is only the lattice's scale, and the measure of what is still.
        later = market.between(times[count], market.expiry)._replace(spot=spot, vol=market.vol)
        dates = [date._replace(time=date.time - times[count]) for date in self.schedule.dates]
        return self._replace(schedule=Schedule(later, [Date(0.0), *dates[count + 1 :]]))

    def exercised_now(self) -> float:
        whole = (self.schedule.market.spot + self.schedule.escrow(0.0)).item()
        return 0.0 if self.start else float(self.sign * (whole - self.strike))

    def times(self, count: int) -> Array:
        """Return over so many times, even in the root of the time within each period."""
        ends = self.schedule.times
        roots = np.sqrt(ends)
        counts = np.ceil(_UNIT * np.diff(roots) / roots[-1]).astype(int)
        counts *= self.fewest * count // _UNIT
        if (is_still := self.is_still()).any():
            # To miss the best time by half a step loses the payoff's bend times its square, over 8.
            within = self.periods()
            bend = np.maximum(abs(within.rate), abs(within.dividend)) * abs(
                within.rate - within.dividend
            )
            needed = np.ceil(within.expiry * np.sqrt(bend / (8.0 * _LOSS_WITH_NO_VOL)))[:-1]
            counts[is_still] = needed.clip(1, _MOST_WITH_NO_VOL)[is_still]
        periods = zip(roots[:-1], roots[1:], counts + 1, strict=True)
        times: Array = np.concatenate([np.linspace(*period)[1:] for period in periods]) ** 2
        times[counts.cumsum() - 1] = ends[1:]
        return times

    def on_dates(self, count: int) -> float:
        schedule, times = self.schedule, self.times(count)
        spot, vol = float(schedule.market.spot[0]), float(schedule.market.vol[0])
        dates = schedule.on(times.tolist())
        steps = schedule.market.between(np.append(0.0, times[:-1]), times)
        escrows, deviations = schedule.escrow(times), steps.vol * np.sqrt(steps.expiry)
        on_a_date = functools.partial(self._events, self.start)
        events = list(map(on_a_date, dates, escrows.tolist(), deviations.tolist()))

        clock = np.cumsum(steps.expiry * (steps.vol / vol) ** 2)
        noise = vol * cast(Array, reach(clock, vol))
        lowest, highest = schedule.envelope(dates, noise, _NOTHING * max(spot, self.strike))
        margins = np.maximum(0.5 * (highest - lowest) - noise, 0.0) / vol
        centres = math.log(spot) + 0.5 * (lowest + highest)

        # Dates with no variance between them are one for the lattice.
        is_still = self.is_still()[schedule.times[1:].searchsorted(times)]
        firsts = np.flatnonzero(~is_still)
        lasts = np.append(firsts[1:], len(times)) - 1
        growths, decays = (np.add.reduceat(x, firsts)[None] for x in (steps.growth, steps.decay))
        variances = np.add.reduceat(steps.expiry * (steps.vol / vol) ** 2, firsts)
        each = np.exp([steps.growth, steps.decay])
        runs = [_as_one(events[a:b], each[:, a:b]) for a, b in zip(firsts, lasts + 1, strict=True)]

        timeline = Timeline(vol, variances[None], growths, decays, runs)
        grids = lattices(variances, np.inf, margins=margins[lasts], tilt=vol, detail=BEND / vol)
        # A call is worth nothing at a price of zero, whatever its floors say.
        return _from_nothing(timeline, grids, centres[lasts], 0.0 if self.sign < 0.0 else None)

    def _events(self, start: float, date: Date, escrow: float, deviation: float) -> list[Event]:
        """A put is best exercised after the dividend. A call is before, and so is paid it too."""
        if date.time < start:
            return [Drop(np.array(date.dropped))] if date.dropped else []
        is_before = self.sign > 0.0 and date.time > start
        extra = escrow + (date.dropped + date.released if is_before else 0.0)
        floor = Floor(self.sign * (extra - self.strike), self.sign)
        if not date.dropped:
            return [floor]
        if not is_before or date.dropped <= self.strike:
            return [Drop(np.array(date.dropped)), floor]
        before_ruin = functools.partial(_call_below, self.strike, date.dropped, deviation)
        return [Drop(np.array(date.dropped), before_ruin), floor]


def _as_one(events: list[list[Event]], factors: Array) -> list[Event]:
    """The factors are what the price and cash grow by in the step to each date."""
    together, growth, interest = events[-1], 1.0, 1.0
    for step in range(len(events) - 1, 0, -1):
        growth, interest = growth * factors[0, step], interest * factors[1, step]
        together = preceded(together, events[step - 1], growth, interest)
    return together


def _call_below(strike: float, level: float, deviation: float, means: Array) -> Array:
    """Return the mean of what a call pays on the prices below a level, for means of their log."""
    d = (means.ravel() - np.log([[strike], [level]])) / deviation
    asset = np.exp(means + 0.5 * deviation**2) * special.ndtr(-d - deviation)
    paid = asset - strike * special.ndtr(-d)
    return np.asarray(paid[1] - paid[0])


class AroundDividends(Payment):
    """What `AtAnyTime` pays, on a stock that pays cash, under curves, or from a start on."""

    def __init__(self, plain: AtAnyTime, cash: Cash, start: Array | None = None) -> None:
        self.plain, self.cash, self.start = plain, cash, start

    def integral(self, law: Diffusion) -> Array:
        rows = (take((self, law), slice(row, row + 1)) for row in range(len(law.spot)))
        result = np.column_stack([payment._of_one_row(one) for payment, one in rows])
        warn_unless_near(result[ERROR], result[MASS])
        return result

    def _of_one_row(self, law: Diffusion) -> Array:
        market, expiry = law.market, float(law.market.expiry[0])
        changes = market.curves.pillars().tolist() if market.curves else []
        pillars = [Date(time) for time in changes if time < expiry]
        start = 0.0 if self.start is None else min(float(self.start[0]), expiry)
        first = [Date(start, listed=1)] if start > 0.0 else []
        if not (dates := ex_dates(self.cash, expiry) + pillars + first):
            return self.plain.integral(law)[:, 0]
        schedule = Schedule.of(market, dates, expiry, _BRIEF)
        holder = _Holder(float(self.plain.sign[0]), float(self.plain.strike[0]), schedule)
        most = _MOST
        if len(pillars) > _MANY_PILLARS:
            holder, most = holder._replace(fewest=1), _MOST_IN_ALL * _UNIT // (2 * len(pillars))
        check_accrual(market.rate, market.dividend, market.expiry)
        check_ex_dates(float(sum(date.dropped + date.released > 0.0 for date in schedule.dates)))

        found = np.zeros(4)
        whole = (market.spot + schedule.escrow(0.0)).item()
        found[MASS] = size = max(whole, holder.strike)
        if market.spot[0] * law.deviation[0] <= _NOTHING * size:
            found[VALUE], found[ERROR] = holder.at_zero_vol().max(), _NOTHING * size
            return found

        check_deviation(market.vol, market.expiry)
        silent = int(holder.is_still().argmin())
        later = holder.past_the_first(silent) if silent else holder
        try:
            value, error = at_any_time(later.on_dates, WANTED * size, most)
        except TooManyNodesError as limit:
            raise PastLimitError(
                f"to integrate this contract would take {limit.nodes:,.0f} nodes on one date: "
                "where ex-dates or the expiry are all but equal, make them equal, or check "
                "that vol is a decimal"
            ) from None
        if silent:
            discount = schedule.discount(schedule.times[silent])
            value = max(
                value * discount,
                holder.at_zero_vol()[:silent].max(),
                later.exercised_now() * discount,
            )
        found[VALUE] = max(value, holder.exercised_now(), 0.0)
        found[ERROR] = error + _NOTHING * size
        found[NOISE] = 0.25 * _PRICE_ERROR * max(holder.strike, 1e-3 * whole)
        return found
