"""A user's function of the final price, for the length of one call."""

from __future__ import annotations

import numpy as np

from .._engine.elementary import EPS, Array
from .._inputs.functions import UserFunction
from ..heat._quadrature.adaptive import CORE
from ..heat._quadrature.rules import Scheme
from ..heat._quadrature.survey import Axis, Survey
from ..transforms._coordinates import level_position


def _position(prices: Array, spots: Array) -> Array:
    return np.asarray(level_position(prices, spots))


class UserPayoff:
    """The function, its breakpoints, and the search for its other features, which blocks share."""

    def __init__(self, function: UserFunction, breakpoints: Array, scheme: Scheme) -> None:
        self.function, self.breakpoints = function, breakpoints
        self.survey = Survey(function, breakpoints, Axis(True, _position), scheme)

    def sample(self, prices: Array, z: Array) -> tuple[Array, Array | float]:
        """Evaluate under an integral, z standard deviations from the kernel's centre."""
        return self.function.scaled(prices, abs(z) <= CORE)

    def at(self, prices: Array) -> Array:
        """Evaluate with no kernel: on a declared jump, as the mean of its two sides."""
        self.function.check_elementwise(prices)
        values: Array = self.function(prices, np.ones(len(prices), dtype=bool)).copy()
        on_edge = np.isin(prices, self.breakpoints) & (prices > 0.0)
        if on_edge.any():
            values[on_edge] = 0.5 * sum(self._limit(prices[on_edge], side) for side in (-1.0, 1.0))
        return values

    def _limit(self, prices: Array, side: float) -> Array:
        """Return the limit from one side, also where the function sets off like a root."""
        steps = side * np.spacing(prices)[:, None] * np.array([0.0, 2.0, 8.0, 32.0, 2.0**24])
        at, near, middle, far, distant = self.function(prices[:, None] + steps).T
        # Aitken's extrapolation is exact for any power of the distance.
        first, second = middle - near, far - middle
        grows = (second / first > 1.05) & (abs(first) > 16.0 * EPS * abs(near))
        limit = np.where(grows, near - first * first / (second - first), near)
        return np.asarray(np.where(abs(near - at) <= 0.5 * abs(distant - at), at, limit))
