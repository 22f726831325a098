"""The obstacle problem, and what is known of it in closed form.

Over a time t up to 1, the kernel has a deviation of ``s sqrt(t)``. Under it a constant decays at
the rate a, and ``exp(y)`` at the rate c. The heat starts as ``max(1 - exp(y), 0)``, and is never
let fall below ``1 - exp(y)``. To hold it there takes a source of strength ``a - c exp(y)``, so it
can rest on the obstacle only where that is positive. That *contact set* is

- everything below one boundary, if a > 0 or c < a = 0;
- a band between two boundaries, which may meet, if c < a < 0;
- and otherwise empty.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._engine.elementary import Mask, Real, exp, log1p, maximum, sqrt, where
from ..._numerics.jets import value_of, with_value

# Which side of the contact set a boundary is.
UPPER, LOWER = 1.0, -1.0
# A boundary has stopped when it is within ``exp(-_STOPPED)`` of its way from its limit.
_STOPPED = 18.0
# The kernel's mass beyond so many deviations is 1e-10.
OUT_OF_REACH = 6.36


class Obstacle(NamedTuple):
    a: Real
    c: Real
    s: Real

    @property
    def has_contact(self) -> Mask:
        return (self.a > 0.0) | (self.c < self.a)

    @property
    def drift(self) -> Real:
        """The kernel's mean at time 1."""
        return self.a - self.c - 0.5 * self.s * self.s

    @property
    def tilt(self) -> Real:
        """The mean of the kernel times ``exp(y)``, in deviations."""
        return (self.a - self.c) / self.s + 0.5 * self.s

    @property
    def speed(self) -> Real:
        """The most deviations by which the kernel moves, or the like for its growth and decay."""
        return maximum(maximum(abs(self.drift) / self.s, self.s), sqrt(abs(self.c)))

    @property
    def pull(self) -> Real:
        """The drift of those paths that come to a fixed boundary, when they are weighed by decay.

        It is 0 where the heat grows too fast to have a steady state.
        """
        return sqrt(maximum(self.drift * self.drift + 2.0 * self.a * self.s * self.s, 0.0))

    def without_runaway(self) -> Obstacle:
        """Raise an a that is all but 0 just enough to stop the boundary near y = -18.

        With c < 0 and a wide kernel it would run on, and its derivative in a would grow as
        ``exp(-y)``, which no polynomial can follow. This moves the heat by at most ``2e-8 c``.
        """
        a, c, s = map(value_of, self)
        least = -c * math.exp(-_STOPPED)
        return self._replace(a=with_value(self.a, where((abs(a) < least) & (s > 2.5), least, a)))

    def start(self, side: float) -> Real:
        """Return where a boundary starts: at the kink, or else where the source vanishes."""
        a, c, _ = self
        # Where there is no such boundary the ratio may be negative, and have no logarithm.
        excess = maximum((c - a) / a, 0.0)
        return -log1p(excess if side == LOWER else where(c > a, excess, 0.0))

    def steady_power(self, side: float) -> Real:
        """Return the p for which ``exp(-p y)`` is the steady state beyond a boundary."""
        # The roots of ``s**2 p**2 / 2 - drift p - a``, each in the form that does not cancel.
        drift = self.drift
        far = where(drift > 0.0, drift + self.pull, drift - self.pull)
        near = -2.0 * self.a / far
        return near if side == LOWER else where(drift > 0.0, far / (self.s * self.s), near)

    def steady_boundary(self, side: float) -> Real:
        """Return where a boundary tends to. For a band that closes, the two cross or are NaN.

        For a side that has no boundary, it is a number that means nothing.
        """
        limit = -log1p(1.0 / abs(self.steady_power(side)))
        return where((self.a >= 0.0) | (self.drift > 0.0), limit, float("nan"))

    def steady_state(self, side: float, y: Real) -> Real:
        """Return the heat after a long time, beyond a boundary, where it meets the obstacle."""
        power = self.steady_power(side)
        return exp(-power * (y + log1p(1.0 / power))) / (1.0 + power)

    def time_to_stop(self) -> Real:
        """Return when the boundaries have stopped, or 1 if that is no sooner."""
        way = abs(self.steady_boundary(UPPER) - self.start(UPPER))
        ratio = self.s / self.pull
        time = 2.0 * (_STOPPED + way) * ratio * ratio
        return where(time < 1.0, time, 1.0)

    def deviations_to_contact(self, y: Real) -> Real:
        """Return the fewest deviations by which the kernel from y ever clears the contact set."""
        gap, drift = maximum(y - self.start(UPPER), 0.0), self.drift
        above = where(drift <= gap, gap + drift, 2.0 * sqrt(gap * drift))
        below = where(self.a < 0.0, self.start(LOWER) - y - maximum(drift, 0.0), above)
        return maximum(above, below) / self.s

    def is_always_in_contact(self, y: Real) -> Mask:
        """Say where y is in the contact set however long the time."""
        above_the_lower = (self.a >= 0.0) | (y >= self.steady_boundary(LOWER))
        return (y <= self.steady_boundary(UPPER)) & above_the_lower

    def is_steady(self, side: float, y: Real) -> Mask:
        """Say where the paths from y that count all meet that boundary after it has stopped."""
        time, gap = 1.0 - self.time_to_stop(), side * (y - self.steady_boundary(side))
        exists = self.a < 0.0 if side == LOWER else True
        return exists & (gap > 0.0) & (self.pull * time - gap > OUT_OF_REACH * self.s * sqrt(time))
