"""Call a user's function on arrays, with errors that say how to mend it."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator, Set
from typing import Any

import numpy as np

from .._numerics.backend import Array
from .containers import PLAIN
from .numbers import to_numbers
from .rules import Rule, complain


class UserFunction:
    """A vectorised function, under the names that error messages give it and its argument."""

    def __init__(self, function: Callable[[Array], Any], name: str, variable: str) -> None:
        if not callable(function):
            raise TypeError(
                f"{name} must be a function of {variable}, such as lambda {variable}: "
                f"np.maximum({variable} - 1, 0); got {type(function).__name__}"
            )
        if isinstance(function, np.vectorize) and function.otypes is None:
            # It would take its type from the first value, and after a 0 cut all others to integers.
            function = copy.copy(function)
            function.otypes = "d"
        self.function, self.name, self.variable = function, name, variable

    def __call__(self, points: Array, needed: Array | None = None) -> Array:
        """Evaluate. At the points that are `needed`, the values must be finite."""
        values = self._flat(points.flatten()).astype(np.float64, copy=False).reshape(points.shape)
        if needed is not None:
            self._require_finite(values, points, needed)
        return values

    def scaled(self, points: Array, needed: Array) -> tuple[Array, Array | float]:
        """Evaluate on a table of points, as values and the logarithm of a factor for each row.

        A high power overflows well before its integral does. Such rows are evaluated again in
        extended precision, where the platform and the function allow it.
        """
        values, log_factor = self(points), np.zeros((len(points), 1))
        if np.isfinite(values).all():
            return values, 0.0
        rows = np.flatnonzero(~np.isfinite(values).all(axis=1))
        with contextlib.suppress(TypeError):
            wide = self._flat(points[rows].astype(np.longdouble).ravel()).reshape(len(rows), -1)
            factor = np.maximum(np.where(np.isfinite(wide), abs(wide), 0.0).max(axis=1), 1.0)[
                :, None
            ]
            values = values.copy()
            values[rows], log_factor[rows] = wide / factor, np.log(factor)
        self._require_finite(values, points, needed)
        return values, log_factor

    def _require_finite(self, values: Array, points: Array, needed: Array) -> None:
        bad = needed & ~np.isfinite(values)
        if not bad.any():
            return
        found = f"{self.name} returned {values[bad][0]} at {self.variable} = {points[bad][0]:.6g}"
        if np.isinf(values[bad][0]):
            raise ValueError(
                f"{found}, so the integral diverges or overflows float64: the function must stay "
                "finite wherever the kernel has weight"
            )
        raise ValueError(
            f"{found}; it must give a number, never NaN, for every {self.variable}. Use np.where "
            "or np.maximum to return 0 where there is nothing."
        )

    def _flat(self, points: Array) -> Array:
        # With a single point, a function of scalars would pass by luck.
        given = np.repeat(points, 2) if len(points) == 1 else points
        try:
            result = self.function(given)
        except (TypeError, ValueError) as error:
            if not self._takes_scalars():
                raise
            raise TypeError(
                f"{self.name} must be vectorised, but it failed on an array ({error}). Write it "
                "with np.maximum, np.where and np.log rather than max, if and math.log, or wrap it "
                "in np.vectorize."
            ) from error
        values = np.asarray(result)
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, not {values.dtype}")
        if values.shape != given.shape:
            raise ValueError(
                f"{self.name} must return one value for each {self.variable}: given shape "
                f"{given.shape} it returned shape {values.shape}. Work element by element "
                f"(np.maximum, not np.max); for a constant c, use np.full_like({self.variable}, c)."
            )
        if np.ma.is_masked(result):
            values = np.where(np.ma.getmaskarray(result), np.nan, values)
        return values[: len(points)]

    def _takes_scalars(self) -> bool:
        """Tell a function of scalars from one that fails for reasons of its own."""
        for point in (1.0, 100.0):
            try:
                self.function(point)  # type: ignore[arg-type]
            except Exception:
                continue
            try:
                self.function(np.full(2, point))
            except (TypeError, ValueError):
                return True
        return False


def read_breakpoints(breakpoints: Any, rule: Rule) -> Array:
    """Return the breakpoints checked, sorted and without repeats."""
    if isinstance(breakpoints, Set | Iterator):
        breakpoints = list(breakpoints)
    points = to_numbers("breakpoints", breakpoints, False, PLAIN.locate).astype(np.float64)
    complain([("breakpoints", points, rule)], PLAIN.locate)
    if np.isnan(points).any():
        raise ValueError("breakpoints has a missing value: list only the kinks and jumps")
    return np.unique(points)
