"""A user's function of the final price, for the length of one evaluation."""

from __future__ import annotations

import copy

import numpy as np

from .._engine.elementary import EPS, Array
from ..heat._quadrature.adaptive import CORE
from ..heat._quadrature.survey import LINE, Axis, Survey
from ..transforms._coordinates import level_position


def _position(prices: Array, spots: Array) -> Array:
    return np.asarray(level_position(prices, spots))


PRICES = Axis(logarithmic=True, position=_position)


class UserPayoff:
    """The function, its breakpoints, and the search for its other features, which blocks share."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.function = survey, survey.function
        self.breakpoints, self.axis = survey.breakpoints, survey.axis
        self._variants: dict[float | None, UserPayoff] = {}

    def variant(self, shift: float | None) -> UserPayoff:
        """Return the payoff as a function of a shifted price, or with None, of a normal one."""
        if (found := self._variants.get(shift)) is None:
            function = copy.copy(self.function)
            function.shift = shift or 0.0
            points, axis = self.breakpoints + function.shift, LINE if shift is None else PRICES
            survey = Survey(function, points, axis, self.survey.scheme, self.survey.searches)
            found = UserPayoff(survey)
            self._variants = {shift: found}
        return found

    def is_inner(self, prices: Array) -> Array:
        """Say where there are prices on both sides."""
        inner: Array = (prices > 0.0) | (not self.axis.logarithmic)
        return inner

    def scale(self, prices: Array) -> Array:
        """Return a length on which to start looking at the function, around each price."""
        if self.axis.logarithmic:
            return np.where(prices > 0.0, prices, 1.0)
        return np.asarray(np.maximum(abs(prices), 1.0))

    def sample(self, prices: Array, z: Array) -> tuple[Array, Array | float]:
        """Evaluate under an integral, z standard deviations from the kernel's centre."""
        return self.function.scaled(prices, abs(z) <= CORE)

    def at(self, prices: Array) -> Array:
        """Evaluate with no kernel: on a declared jump, as the mean of its two sides."""
        self.function.check_elementwise(prices)
        values: Array = self.function(prices, np.ones(len(prices), dtype=bool)).copy()
        on_edge = np.isin(prices, self.breakpoints) & self.is_inner(prices)
        if on_edge.any():
            values[on_edge] = 0.5 * sum(self._limit(prices[on_edge], side) for side in (-1.0, 1.0))
        return values

    def _limit(self, prices: Array, side: float) -> Array:
        """Return the limit from one side, also where the function sets off like a root."""
        steps = side * np.spacing(abs(prices))[:, None] * np.array([0.0, 2.0, 8.0, 32.0, 2.0**24])
        at, near, middle, far, distant = self.function(prices[:, None] + steps).T
        # Aitken's extrapolation is exact for any power of the distance.
        first, second = middle - near, far - middle
        grows = (second / first > 1.05) & (abs(first) > 16.0 * EPS * abs(near))
        limit = np.where(grows, near - first * first / (second - first), near)
        return np.asarray(np.where(abs(near - at) <= 0.5 * abs(distant - at), at, limit))
