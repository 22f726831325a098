"""One step of the obstacle problem, for each of many problems.

Over the step's time, x moves by a drift and a scaled Brownian motion. The heat does not decay.
It starts as it is given, and is never let fall below an obstacle that grows with the time t:

    (constant + factor exp(x)) exp(a t) + other exp(c t)

The drift is ``a - c - scale**2 / 2``. The *excess* is what the free solution is above the obstacle.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, sqrt
from ..._numerics.jets import value_of
from ..._numerics.linear import linearly
from .panels import Piecewise, diffuse_at


class TimeStep(NamedTuple):
    time: Array
    scale: Real
    a: Real
    c: Real
    constant: Real
    factor: Real
    other: Real
    # False where the heat is known never to touch the obstacle after the start.
    may_touch: Array

    @property
    def drift(self) -> Real:
        return self.a - self.c - 0.5 * self.scale * self.scale

    @property
    def deviation(self) -> Real:
        return self.scale * sqrt(self.time)

    def without_derivatives(self) -> TimeStep:
        return TimeStep._make(map(value_of, self))

    def obstacle(self, x: Real, time: Real) -> Real:
        grown = exp(self.a * time)
        return (self.factor * grown) * exp(x) + (
            self.constant * grown + self.other * exp(self.c * time)
        )

    def source(self, x: Real, time: Real) -> Array:
        """Return the heat that must be added in a unit of time, to hold it on the obstacle."""
        shifted = self.c * self.obstacle(x, time)
        return cast(Array, shifted + (self.a - self.c) * self.constant * exp(self.a * time))

    def free(self, start: Piecewise, rows: Array, x: Real) -> Real:
        """Return the free solution at the end, for columns of points. Each has its own step."""
        return diffuse_at(start, rows, x + self.drift * self.time, self.deviation)[0]

    def excess(
        self, start: Piecewise, rows: Array, x: Real, time: Array, orders: int
    ) -> list[Real]:
        """Return the excess and some derivatives, at points that each have a time of their own."""
        shape = cast(Array, value_of(x)).shape
        flat = functools.partial(linearly, lambda each: np.broadcast_to(each, shape).ravel())
        centres = linearly(np.atleast_2d, flat(x + self.drift * time))
        found = diffuse_at(
            start, cast(Array, flat(rows)), centres, flat(self.scale * sqrt(time)), orders
        )
        free = [linearly(lambda each: each.reshape(shape), part) for part in found]
        slope = self.factor * exp(x + self.a * time)
        return [free[0] - self.obstacle(x, time), *(part - slope for part in free[1:])]
