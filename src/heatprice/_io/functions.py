"""Call a user's function on arrays, with errors that say how to mend it."""

from __future__ import annotations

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
        self.function, self.name, self.variable = function, name, variable

    def __call__(self, points: Array, needed: Array | None = None) -> Array:
        """Evaluate. At the points that are `needed`, the values must be finite."""
        values = self._flat(points.flatten()).reshape(points.shape)
        if needed is not None and (bad := needed & ~np.isfinite(values)).any():
            value, point = values[bad][0], points[bad][0]
            found = f"{self.name} returned {value} at {self.variable} = {point:.6g}"
            if np.isinf(value):
                raise ValueError(
                    f"{found}, so the integral diverges or overflows float64: the function must "
                    "stay finite wherever the kernel has weight"
                )
            raise ValueError(
                f"{found}; it must give a number, never NaN, for every {self.variable}. Use "
                "np.where or np.maximum to return 0 where there is nothing."
            )
        return values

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
                "in np.vectorize(..., otypes=[float])."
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
        return values[: len(points)].astype(np.float64, copy=False)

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
