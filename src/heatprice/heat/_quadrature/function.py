"""A user's function: its values under an integral, and its limits and derivatives at a point."""

from __future__ import annotations

import copy
import functools
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from .adaptive import CORE
from .survey import HALF_LINE, LINE, Axis, Survey

# The function itself and six derivatives.
ORDERS = 7
# Points of both signs are searched between, down to this share of the least on each side.
_NEAREST_TO_ZERO = 1e-9
_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


class SurveyedFunction:
    """The function, its breakpoints, and the search for its other features, which blocks share."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.function = survey, survey.function
        self.breakpoints, self.axis = survey.breakpoints, survey.axis
        self._variants: dict[float | None, SurveyedFunction] = {}

    def variant(self, shift: float | None) -> SurveyedFunction:
        """Return the function of a shifted argument, or with None, of one that may be negative."""
        if (found := self._variants.get(shift)) is None:
            found = self._on(LINE if shift is None else HALF_LINE, 1.0, shift or 0.0)
            self._variants = {shift: found}
        return found

    @functools.cached_property
    def mirrored(self) -> SurveyedFunction:
        """The function at minus its argument."""
        return self._on(HALF_LINE, -1.0, 0.0)

    def _on(self, axis: Axis, sign: float, shift: float) -> SurveyedFunction:
        """Return it on an axis whose points are its argument plus a shift, times a sign."""
        function, survey = copy.copy(self.function), self.survey
        function.sign, function.shift = sign, shift
        points = np.sort(sign * (self.breakpoints + shift))
        return SurveyedFunction(Survey(function, points, axis, survey.scheme, survey.searches))

    def features(self, points: Array) -> Array:
        """Return each row's kinks and jumps, about the range of its points. NaN pads the table."""
        self.function.check_elementwise(points[[0, -1]])
        found = []
        for row in points:
            own = [np.empty(0)]
            for sign in np.unique(np.sign(row[(row != 0.0) & np.isfinite(row)])):
                sizes = sign * row[(sign * row > 0.0) & np.isfinite(row)]
                least = sizes.min() * (_NEAREST_TO_ZERO if (sign * row < 0.0).any() else 1.0)
                survey = (self if sign > 0.0 else self.mirrored).survey
                own.append(sign * survey.features(least, sizes.max()))
            found.append(np.concatenate(own))
        table = np.full((len(found), max(map(len, found))), np.nan)
        for padded, own_row in zip(table, found, strict=True):
            padded[: len(own_row)] = own_row
        return table

    def is_inner(self, points: Array) -> Array:
        """Say where there are points on both sides."""
        inner: Array = (points > 0.0) | (not self.axis.logarithmic)
        return inner

    def scale(self, points: Array) -> Array:
        """Return a length on which to start looking at the function, around each point."""
        if self.axis.logarithmic:
            return np.where(points > 0.0, points, 1.0)
        return np.asarray(np.maximum(abs(points), 1.0))

    def sample(self, points: Array, z: Array) -> tuple[Array, Array | float]:
        """Evaluate under an integral, z standard deviations from the kernel's centre."""
        return self.function.scaled(points, abs(z) <= CORE)

    def at(self, points: Array) -> Array:
        """Evaluate with no kernel: on a declared jump, as the mean of its two sides."""
        self.function.check_elementwise(points)
        values: Array = self.function(points, np.ones(len(points), dtype=bool)).copy()
        on_edge = np.isin(points, self.breakpoints) & self.is_inner(points)
        if on_edge.any():
            values[on_edge] = 0.5 * sum(self._limit(points[on_edge], side) for side in (-1.0, 1.0))
        return values

    def _limit(self, points: Array, side: float) -> Array:
        """Return the limit from one side, also where the function sets off like a root."""
        steps = side * np.spacing(abs(points))[:, None] * np.array([0.0, 2.0, 8.0, 32.0, 2.0**24])
        at, near, middle, far, distant = self.function(points[:, None] + steps).T
        # Aitken's extrapolation is exact for any power of the distance.
        first, second = middle - near, far - middle
        grows = (second / first > 1.05) & (abs(first) > 16.0 * EPS * abs(near))
        limit = np.where(grows, near - first * first / (second - first), near)
        return np.asarray(np.where(abs(near - at) <= 0.5 * abs(distant - at), at, limit))


class LocalFit(NamedTuple):
    """By order and row: the derivatives, as the mean of the two sides, and their jumps."""

    derivatives: Array
    jumps: Array
    # How far the function is smooth on both sides.
    clearance: Array
    # The fractional power with which it sets off from the point, or else inf. Derivatives of higher
    # order than that grow without bound, and are left out.
    power: Array


@functools.cache
def _fitting_matrices(at: float) -> tuple[Array, Array]:
    """Return the maps from values to Chebyshev coefficients, and from those to derivatives."""
    chebyshev, unit = np.polynomial.chebyshev, np.eye(_DEGREE + 1)
    slopes = [chebyshev.chebval(at, chebyshev.chebder(unit, n)) for n in range(ORDERS)]
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)), np.array(slopes)


def _fit(
    user: SurveyedFunction, point: Array, side: Array | float, at: float
) -> tuple[Array, Array, Array]:
    """Return the derivatives at each point, their uncertainty, and the window's length.

    The point lies just before the window's start (`at` -1), or at its centre (`at` 0).
    The window shrinks until it holds no kink: until the fit's last coefficients are rounding.
    """
    to_coefficients, to_derivatives = _fitting_matrices(at)
    reach = user.scale(point) / 16.0
    for _ in range(22):
        points = point[:, None] + (side * reach)[:, None] * (_NODES - at)
        points[:, 0] = np.nextafter(points[:, 0], side * np.inf)
        values = user.function(points, np.ones(points.shape, dtype=bool))
        coefficients = np.einsum("pn,kn->pk", values, to_coefficients)
        noise = 16.0 * EPS * (abs(values).max(axis=1) + np.ptp(values, axis=1) * abs(point) / reach)
        rough = abs(coefficients[:, -2:]).sum(axis=1) > noise
        if not rough.any():
            break
        reach = np.where(rough, 0.25 * reach, reach)
    coefficients[abs(coefficients) <= noise[:, None] / 4.0] = 0.0
    scales = (side / reach) ** np.arange(ORDERS)[:, None]
    doubt = abs(scales) * noise * abs(to_derivatives).sum(axis=1)[:, None]
    return np.einsum("pn,kn->kp", coefficients, to_derivatives) * scales, doubt, 2.0 * reach


def local_fit(user: SurveyedFunction, point: Array) -> LocalFit:
    right, right_doubt, right_window = _fit(user, point, 1.0, -1.0)
    # Nothing lies to the left of zero.
    side = np.where(user.is_inner(point), -1.0, 1.0)
    left, left_doubt, left_window = _fit(user, point, side, -1.0)
    powers = (
        _fractional_power(user, point, right_window, 1.0),
        _fractional_power(user, point, left_window, -1.0),
    )
    for slopes, doubts, power in zip((right, left), (right_doubt, left_doubt), powers, strict=True):
        slopes[1:, power < np.inf] = doubts[1:, power < np.inf] = 0.0
    power = np.minimum(*powers)
    jumps = np.where(abs(right - left) > left_doubt + right_doubt, right - left, 0.0)
    best = np.where(left_doubt < right_doubt, left, right)
    doubt = np.minimum(left_doubt, right_doubt)
    smooth = ~jumps.any(axis=0) & (power == np.inf)
    # A centred fit gives the high derivatives several more digits.
    rows = np.flatnonzero(smooth & user.is_inner(point))
    if rows.size:
        centred, centred_doubt, _ = _fit(user, point[rows], 1.0, 0.0)
        best[:, rows] = np.where(centred_doubt < doubt[:, rows], centred, best[:, rows])
    derivatives = np.where(jumps == 0.0, best, 0.5 * (left + right))
    return LocalFit(derivatives, jumps, np.minimum(left_window, right_window) * smooth, power)


def _fractional_power(user: SurveyedFunction, point: Array, window: Array, side: float) -> Array:
    """Return the power where the fit's window has shrunk to nothing because of one, or else inf."""
    rows = np.flatnonzero((window < 1e-7 * user.scale(point)) & user.is_inner(point))
    result = np.full(len(point), np.inf)
    if rows.size:
        # Under a whole power, or beside a kink that is merely close, rises grow by a power of 2.
        steps = side * 2.0 ** np.arange(-22.0, -19.0)
        start = point[rows, None]
        rises = np.diff(user.function(start + user.scale(start) * steps), axis=1)
        power = np.log2(rises[:, 1] / rises[:, 0])
        result[rows] = np.where(abs(power - np.round(power)) > 0.02, power, np.inf)
    return result
