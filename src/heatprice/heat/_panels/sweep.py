"""The loop on panels: heat goes back through a timeline, and is never let fall below a floor.

x starts at 0. The heat starts as the floor or zero, whichever is more, and is held as it is worth
at time 0. Each of the timeline's steps is a *period*, which may end in a `Drop` or a `Release`.
Each problem has its own periods, padded with some of no length, and takes its own steps. In the
first few, the floor may be zero.

Here the steps are in time, and each period has a scale of its own. Any but the first may be
*still*, with no variance: the heat then only moves, and is raised to the floor after each step.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, log, maximum
from ..._engine.rows import take
from ..._numerics.jets import value_of
from ..._numerics.linear import columns, joined
from .._timeline import Drop, Envelope, Floor, Release, Timeline, running_sum, starts_of
from .fitting import Heat, Window
from .panels import Piecewise, Points
from .problem import TimeStep
from .solution import Solution, raised_at_first, starting
from .steps import StepLimits, Tolerances

# The heat's size is the floor's constant, but no less than this share of its factor.
_LEAST_SIZE = 1e-3
# The heat is linear in ``exp(x)`` beyond so far from both 0 and the floor's zero. Where a drop
# leads there, it is so already below this share of them.
_FURTHEST, _LEAST_AFTER_A_DROP = 20.0, 1e-5
# Rounding leaves no panel smoother than this.
_LEAST_TOLERANCE = 1e-11


class _Period(NamedTuple):
    """Tables by period, or one entry of those for each problem."""

    start: Array
    end: Array
    scale: Real
    # How fast the clock runs, and what it shows at the start.
    pace: Array
    clock_before: Array
    # The rates at which a constant decays and ``exp(x)`` does, and that of the drift.
    a: Real
    c: Real
    drift: Array
    # What those have come to by its start.
    a_before: Real
    c_before: Real
    drift_before: Array
    # The amounts of the events at its end.
    dropped: Array
    released: Array
    # 1 where the floor holds, and 0 before that.
    has_floor: Array
    # The bases of the envelope.
    low: Array
    high: Array

    def decayed(self, time: Array) -> tuple[Real, Real]:
        """Return the discount from a time in it, and that times what ``exp(x)`` has grown by."""
        since = time - self.start
        return exp(-(self.a_before + self.a * since)), exp(-(self.c_before + self.c * since))


class _Problems:
    """What stays the same throughout a sweep. Its numbers have one entry for each problem."""

    def __init__(
        self, timeline: Timeline, floor: Floor, tolerances: Tolerances, margin: Array
    ) -> None:
        plain, plain_floor = timeline.without_derivatives(), Floor(*map(value_of, floor))
        self.scale, self.floor = take((cast(Array, plain.scale), floor), np.s_[:, 0])

        factor = abs(cast(Array, value_of(self.floor.factor)))
        self.size = np.maximum(
            abs(cast(Array, value_of(self.floor.constant))), _LEAST_SIZE * factor
        )
        self.furthest = _FURTHEST + abs(np.log(self.size / factor))
        deviation = self.scale * np.sqrt(plain.clock[:, -1])
        self.tolerance = np.maximum(tolerances.panel * np.minimum(deviation, 1.0), _LEAST_TOLERANCE)

        # Heat on a rising floor grows like ``exp(x)``, which tilts the weight upward.
        self.envelope = Envelope(tolerances.reach, tilts=(0.0, 1.0))
        starts = np.array([-margin, margin])
        least = _LEAST_AFTER_A_DROP * np.minimum(self.size / factor, 1.0)[:, None]
        self.periods = _periods(timeline, self.envelope.bases(plain, starts, least))
        follows_an_event = np.ones(plain.variances.shape, bool)
        follows_an_event[:, 1:] = (self.periods.dropped + self.periods.released)[:, :-1] > 0.0
        follows_an_event[:, 1:] |= np.diff(self.periods.has_floor) > 0.0
        limits = StepLimits.of(plain, plain_floor, tolerances, margin, follows_an_event)
        self.limits = limits._replace(may_touch=limits.may_touch & (self.periods.has_floor > 0.0))

    def step(
        self, period: _Period, time: Array, length: Array, reserve: Real, may_touch: Array
    ) -> TimeStep:
        """Return the step back from a time, for a reserve that has grown from so much."""
        discount, with_growth = (period.has_floor * each for each in period.decayed(time))
        return TimeStep(
            time=length,
            scale=period.scale,
            a=period.a,
            c=period.c,
            constant=discount * self.floor.constant,
            factor=discount * self.floor.factor,
            other=self.floor.factor * reserve * with_growth,
            may_touch=may_touch,
        )

    def window(self, period: _Period, time: Array, length: Array) -> Window:
        """Return where the paths go during a step."""
        drifts = period.drift_before + period.drift * ([time - length, time] - period.start)
        clock = period.clock_before + period.pace * (time - period.start)
        deviation, kernel = self.scale * np.sqrt([clock, period.pace * length])
        down, up = self.envelope.moves(np.sort(drifts, axis=0), deviation)
        low = (period.low + down).clip(-self.furthest, self.furthest - 1.0)
        high = (period.high + up).clip(1.0 - self.furthest, self.furthest)
        return Window(low, high, deviation, self.envelope.reach, self.tolerance, self.size, kernel)


def _periods(timeline: Timeline, bases: Array) -> _Period:
    lengths, ends = timeline.lengths, timeline.lengths.cumsum(axis=1)
    a, c = timeline.decays, timeline.decays - timeline.growths
    drifts = cast(Array, value_of(timeline.drifts))
    return _Period(
        start=starts_of(ends),
        end=ends,
        scale=timeline.scale * np.sqrt(timeline.paces),
        pace=timeline.paces,
        clock_before=starts_of(timeline.clock),
        a=a / lengths,
        c=c / lengths,
        drift=drifts / lengths,
        a_before=running_sum(a) - a,
        c_before=running_sum(c) - c,
        drift_before=drifts.cumsum(axis=1) - drifts,
        dropped=_amounts(timeline, Drop),
        released=_amounts(timeline, Release),
        has_floor=np.ones(ends.shape) if timeline.has_floor is None else 1.0 * timeline.has_floor,
        low=bases[0],
        high=bases[1],
    )


def _amounts(timeline: Timeline, kind: type[Drop | Release]) -> Array:
    table = np.zeros(timeline.variances.shape)
    for period, events in enumerate(timeline.events):
        for event in events:
            assert isinstance(event, Drop | Release), "panels take no other event"
            if isinstance(event, kind):
                table[:, period] += cast(Array, event.amount)[:, 0]
    return table


def swept(
    timeline: Timeline, floor: Floor, tolerances: Tolerances, margin: Array | float = 0.0
) -> Iterator[tuple[Array, Solution]]:
    """Yield the problems that have come to time 0, and their last step. It covers a margin of x.

    A problem in which a boundary is not found is left out.
    """
    margins = margin + np.zeros((len(timeline.variances), 1))
    problems = _Problems(timeline, floor, tolerances, margins)
    every = rows = np.arange(len(problems.size))
    time = end = problems.periods.end[:, -1]
    heat, breaks = _at_the_end(problems, exp(-take(running_sum(timeline.decays), np.s_[:, -1])))
    reserve: Real = 0.0
    safe, was_still = np.zeros(len(rows)), np.zeros(len(rows), bool)

    while rows.size:
        number = np.count_nonzero(problems.periods.end < time[:, None], axis=1)
        period, limits = take((problems.periods, problems.limits), (every, number))

        # The events, for the problems that are at the end of a period.
        dropped, released = np.where(time == period.end, [period.dropped, period.released], 0.0)
        if dropped.any():
            heat, breaks = _before_a_drop(heat, breaks, dropped)
        if released.any():
            discount, with_growth = period.decayed(time)
            reserve = reserve + released * discount / with_growth
        fall = dropped + released

        left = time - period.start
        has_changed = (time == period.end) & (time < end) & (fall == 0.0)
        length = limits.step(time, left, fall, has_changed, safe, tolerances)
        step = problems.step(period, time, length, reserve, limits.may_touch)
        window = problems.window(period, time, length)
        start = starting(heat, breaks, rows, step, window)
        # A rising floor is higher just before a fall than just after.
        is_raised = ((fall > 0.0) & (step.factor > 0.0)) | was_still
        start = raised_at_first(start, is_raised, step, window)

        is_still, earlier = period.pace == 0.0, np.where(length < left, time - length, period.start)
        if (moving := rows[~is_still[rows]]).size:
            solution = Solution(start, moving, step, window)
            heat, breaks = solution.between_breaks, solution.breaks()
            rows = rows[~np.isin(rows, solution.boundaries.missed)]
            if (has_come := earlier[rows] <= 0.0).any():
                yield rows[has_come], solution
            rows = rows[~has_come]
            if np.isfinite(limits.closing).any():
                band, least_excess = solution.leeway()
                safe = limits.safe(band / value_of(period.scale), least_excess / problems.size)
        if is_still[rows].any():
            heat, breaks = _only_moved(
                heat if moving.size else None, breaks, is_still, start, step.drift * length
            )
            safe = np.where(is_still, 0.0, safe)
        time, was_still = np.where(earlier > 0.0, earlier, time), is_still & limits.may_touch


def _at_the_end(problems: _Problems, discount: Real) -> tuple[Heat, Points]:
    """Return the heat that the sweep starts from, and its kink."""

    def heat(rows: Array, x: Real) -> Real:
        floor, its_discount = take((problems.floor, discount), rows)
        return its_discount * maximum(floor.at(exp(x)), 0.0)

    zero = -problems.floor.constant / problems.floor.factor
    return heat, Points(np.arange(len(problems.size)), log(zero))


def _only_moved(
    heat: Heat | None, breaks: Points, is_still: Array, start: Piecewise, move: Real
) -> tuple[Heat, Points]:
    """Return the heat and its breaks after a step, given those of any problems that move."""
    edges = start.edges()
    edges = edges.only(np.flatnonzero(is_still[edges.rows]))
    moved = Points(edges.rows, edges.x - columns(move, edges.rows))

    def shifted(rows: Array, x: Real) -> Real:
        return start.at(rows, x + columns(move, rows))

    if heat is None:
        return shifted, moved

    def either(rows: Array, x: Real) -> Real:
        places = np.flatnonzero(is_still[rows]), np.flatnonzero(~is_still[rows])
        pairs = zip((shifted, heat), places, strict=True)
        parts = [each(rows[some], columns(x, some)) for each, some in pairs if some.size]
        return columns(joined(parts), np.concatenate(places).argsort())

    return either, Points.in_order(moved, breaks)


def _before_a_drop(heat: Heat, breaks: Points, drop: Array) -> tuple[Heat, Points]:
    """Below the drop ``exp(x)`` goes to zero, so there is a new break there."""
    [rows] = drop.nonzero()
    moved = Points(breaks.rows, _shifted(breaks.x, drop[breaks.rows]))

    def before(rows: Array, x: Real) -> Real:
        return heat(rows, _shifted(x, -drop[rows]))

    return before, Points.in_order(moved, Points(rows, np.log(drop[rows])))


def _shifted(x: Real, amount: Array) -> Real:
    """Return x once an amount is added to ``exp(x)``, which may leave next to nothing."""
    return x + log(maximum(1.0 + amount * exp(-x), 1e-100))
