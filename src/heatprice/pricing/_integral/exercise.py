"""Early exercise as the limit of exercise on more and more dates.

No boundary is solved for, and no European price is used: on each date the holder takes the greater
of the payoff and the kernel's integral of the next date's value.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion
from ..._engine.elementary import Array
from ..._warnings import warn_unresolved
from ...heat._lattice.kernel import at_points
from ...heat._lattice.nodes import Lattice, lattices
from ...heat._lattice.sweep import swept
from ...heat._timeline import Floor, Timeline
from .payments import ERROR, MASS, VALUE, Payment

# The dates are doubled from the fewest to the usual, and then until the error is as wanted.
_FEWEST, _USUAL, _MOST = 16, 256, 2048
# What exercise on n dates falls short by is a series in these powers of 1 / n.
_POWERS = (1.0, 1.5, 2.0)
# Errors, over the larger of the spot and the strike: the least that is claimed, what is wanted,
# and the most that passes without a warning.
_LEAST_ERROR, WANTED, _MOST_ERROR = 3e-9, 1e-7, 1e-6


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


def at_any_time(on_dates: Callable[[int], float], wanted: float) -> tuple[float, float]:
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
            if not error > wanted or count >= _MOST:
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
            value, error = at_any_time(choice.on_dates, WANTED * result[MASS, row] / unit[row])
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
