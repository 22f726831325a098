"""Carry the present value back from expiry to now, through each ex-date.

x is the log of what is lognormal, over its value now. In each step, the value may not fall below
what exercise pays, which is an obstacle problem. On an ex-date the price drops, or else the
dividend leaves the escrow, and a call may be exercised just before.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, log, maximum
from ...._engine.rows import take
from ...._numerics.jets import value_of
from ....heat._panels.fitting import Heat, Window
from ....heat._panels.panels import Points
from ....heat._panels.problem import TimeStep
from ....heat._panels.solution import Solution, raised_at_first, starting
from ....transforms._coordinates import MarketData
from .panel_steps import StepLimits, Tolerances
from .periods import Paths, Periods

# The value is linear in the price beyond this log of its ratio to the spot and to the strike.
_FURTHEST = 20.0
_LEAST_TOLERANCE = 1e-11


class LiveRows(NamedTuple):
    """Rows that each have a dividend to come, and a deviation. The spot is what is lognormal."""

    sign: Array
    strike: Real
    market: MarketData
    periods: Periods
    drop: bool

    def payoff(self, rows: Array, x: Real) -> Real:
        sign, strike, market = take((self.sign, self.strike, self.market), rows)
        return market.discount * maximum(sign * (market.spot * exp(x) - strike), 0.0)

    def step(self, time: Array, length: Array, escrow: Real, may_be_early: Array) -> TimeStep:
        """Return the step back from a time. `escrow` is today's value of what is held then."""
        spot, _, rate, vol, dividend = self.market
        signed, held = self.sign * exp(-rate * time), self.sign * escrow * exp(-dividend * time)
        terms = -signed * self.strike, signed * spot, held
        return TimeStep(length, vol, rate, dividend, *terms, may_be_early)


class _Coverage(NamedTuple):
    """Where each row's value is needed, and how well."""

    paths: Paths
    tolerance: Array
    size: Array
    furthest: Array

    @staticmethod
    def of(
        option: LiveRows, market: MarketData, tolerances: Tolerances, margin: float
    ) -> _Coverage:
        spot, deviation = cast("tuple[Array, Array]", (market.spot, market.deviation))
        size = np.maximum(cast(Array, value_of(option.strike)), 1e-3 * spot)
        drops = option.periods._replace(amounts=option.periods.amounts * option.drop)
        tolerance = np.maximum(tolerances.tolerance * np.minimum(deviation, 1.0), _LEAST_TOLERANCE)
        paths = Paths.of(market, tolerances.reach, margin, drops, size)
        return _Coverage(paths, tolerance, size, _FURTHEST + abs(np.log(size / spot)))

    def window(self, time: Array, length: Array, period: Array) -> Window:
        paths, tolerance, size, far = self
        ends = paths.between(time - length, time, period).clip([-far, 1.0 - far], [far - 1.0, far])
        deviation, kernel = cast(Array, paths.market.vol) * np.sqrt([time, length])
        return Window(ends[0], ends[1], deviation, paths.reach, tolerance, size, kernel)


def swept(
    option: LiveRows, tolerances: Tolerances, margin: float = 0.0
) -> Iterator[tuple[Array, Solution]]:
    """Yield the rows that have come to now, and their last step. It covers a margin of x.

    A row in which a boundary is not found is left out.
    """
    sign, strike, market, periods, drop = option
    plain, rows = market.without_derivatives(), np.arange(len(sign))
    limits = StepLimits.of(
        plain, sign, cast(Array, value_of(strike)), periods.starts[1], tolerances
    )
    coverage = _Coverage.of(option, plain, tolerances, margin)

    time, period = cast(Array, plain.expiry), periods.last
    value, breaks = cast(Heat, option.payoff), Points(rows, log(strike / plain.spot))
    escrow, safe = cast(Real, 0.0), np.zeros(len(rows))
    while rows.size:
        paid, period = periods.paid_at(time, period)
        if drop:
            value, breaks = _before_a_drop(value, breaks, paid / cast(Array, plain.spot))
        else:
            escrow = escrow + paid * exp((market.dividend - market.rate) * time)

        begins = periods.starts[period, np.arange(len(time))]
        length = limits.step(time, time - begins, paid, safe)
        step = option.step(time, length, escrow, limits.may_be_early)
        window = coverage.window(time, length, period)
        start = starting(value, breaks, rows, step, window)
        start = raised_at_first(start, (paid > 0.0) & (sign > 0.0), step, window)
        solution = Solution(start, rows, step, window)

        earlier = np.where(length < time - begins, time - length, begins)
        rows = rows[~np.isin(rows, solution.boundaries.missed)]
        if (has_come := earlier[rows] <= 0.0).any():
            yield rows[has_come], solution
        if np.isfinite(limits.closing).any():
            band, least_excess = solution.leeway()
            safe = limits.safe(band, least_excess / coverage.size)
        rows, time = rows[~has_come], np.where(earlier > 0.0, earlier, time)
        value, breaks = solution.between_breaks, solution.breaks()


def _before_a_drop(value: Heat, breaks: Points, drop: Array) -> tuple[Heat, Points]:
    """The drop is a share of today's spot. A price below it goes to zero, which is a break too."""
    [rows] = drop.nonzero()
    moved = Points(breaks.rows, _shifted(breaks.x, drop[breaks.rows]))

    def before(rows: Array, x: Real) -> Real:
        return value(rows, _shifted(x, -drop[rows]))

    return before, Points.in_order(moved, Points(rows, np.log(drop[rows])))


def _shifted(x: Real, amount: Array) -> Real:
    """Return x once an amount is added to the price, which may leave next to nothing."""
    return x + log(maximum(1.0 + amount * exp(-x), 1e-100))
