"""Call a user's function on arrays, with errors that say how to mend it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Set
from typing import Any, TypeVar, cast

import numpy as np

from .._engine.elementary import EPS, Array
from .._numerics.logarithms import Logarithmic
from .numbers import as_array, to_numbers
from .rules import PastLimitError, Rule, complain

Points = TypeVar("Points", Array, float)

_PROBES = 33


class UserFunction:
    """A vectorised function, under the names that error messages give it and its argument."""

    # The relative rounding of the coarsest type that it has returned.
    eps = EPS
    # It is given the points times the sign, less the shift.
    sign, shift = 1.0, 0.0

    def __init__(self, function: Callable[[Array], Any], name: str, variable: str) -> None:
        if not callable(function):
            raise TypeError(
                f"{name} must be a function of {variable}, such as lambda {variable}: "
                f"np.maximum({variable} - 1, 0); got {type(function).__name__}"
            )
        self.function, self.name, self.variable = function, name, variable

    def __call__(self, points: Array, needed: Array | None = None) -> Array:
        """Evaluate. At the points that are `needed`, the values must be finite."""
        values = self._flat(points.flatten()).astype(np.float64, copy=False).reshape(points.shape)
        if needed is not None:
            self._require_finite(values, points, needed)
        return values

    def own(self, points: Points) -> Points:
        """Return the arguments that the user's function is given for these."""
        return self.sign * points - self.shift

    def scaled(self, points: Array, needed: Array) -> tuple[Array, Array | float]:
        """Evaluate, as values and the logarithms of factors to multiply them by.

        A high power overflows well before its integral does. Such points are evaluated again on
        logarithms, if the function is written with numpy's elementary functions, and failing that
        in extended precision, if the platform has it.
        """
        values = self(points)
        if np.isfinite(values).all():
            return values, 0.0
        values, logarithms = values.copy(), np.zeros(points.shape)
        for widened in (Logarithmic.of, _in_extended_precision):
            bad = ~np.isfinite(values)
            wide = self._on_wider_numbers(widened(self.own(points[bad]))) if bad.any() else None
            if wide is not None:
                found = wide.log < np.inf
                values[bad] = np.where(found, wide.sign, values[bad])
                logarithms[bad] = np.where(found, wide.log, 0.0)
        self._require_finite(values, points, needed)
        return values, logarithms

    def _on_wider_numbers(self, points: Logarithmic | Array) -> Logarithmic | None:
        try:
            found = self._vectorised()(cast(Array, points))
        except Exception:
            # It takes only float64 arrays. Its values stand, and are refused if they matter.
            return None
        if isinstance(found, np.ndarray) and found.dtype.kind == "f":
            found = Logarithmic(np.sign(found).astype(float), np.log(abs(found)).astype(float))
        return found if isinstance(found, Logarithmic) and found.shape == points.shape else None

    def _require_finite(self, values: Array, points: Array, needed: Array) -> None:
        bad = needed & ~np.isfinite(values)
        if bad.any():
            raise PastLimitError(self.where_not_finite(points[bad][0], points[np.isfinite(values)]))

    def where_not_finite(self, bad: float, good: Array) -> str:
        """Say where the function stops being finite, between a bad point and the nearest good."""
        if good.size:
            last = good[np.argmin(abs(good - bad))]
            for _ in range(4):
                points = np.linspace(last, bad, 65)
                first = max(int(np.argmin(np.isfinite(self(points)))), 1)
                last, bad = points[first - 1], points[first]
        value = self(np.array([bad]))[0]
        found = f"{self.name} returned {value} at {self.variable} = {self.own(bad):.6g}"
        if np.isinf(value):
            return (
                f"{found}, so the integral diverges or the function overflows float64 there. If it "
                "is only a step on the way that overflows, rewrite that step, as in "
                "np.logaddexp(0, x) for np.log(1 + np.exp(x))."
            )
        return (
            f"{found}; it must give a number, never NaN, for every {self.variable}. Use np.where "
            "or np.maximum to return 0 where there is nothing."
        )

    def check_elementwise(self, points: Array) -> None:
        """Refuse a function whose value at a point depends on the other points.

        np.vectorize is the usual cause: if its first result is a whole number, it cuts all the
        others to whole numbers too.
        """
        points = np.unique(points[np.isfinite(points)])
        if len(points) < 2:
            return
        # Whole numbers may be what is left of a narrow payoff, so those are probed closely.
        most = 16 * _PROBES if self._flat(points.copy()).dtype.kind in "iu" else _PROBES
        points = points[:: math.ceil(len(points) / most)]
        alone = np.concatenate([self(points[i : i + 1]) for i in range(len(points))])
        known = np.isfinite(alone)
        slack = 1e-9 * abs(alone[known]).max(initial=0.0) + 64.0 * self.eps * abs(points)
        for first in {0, len(points) - 1, int(np.argmax(alone % 1.0 == 0.0))}:
            batch = np.concatenate([points[first : first + 1], points])
            together = self(batch)[1:]
            differs = known & (abs(together - alone) > slack)
            # A function that is merely random gets the quadrature's warning instead.
            if differs.any() and np.array_equal(together, self(batch)[1:], equal_nan=True):
                at = int(np.argmax(differs))
                raise ValueError(
                    f"{self.name} must work element by element, but at {self.variable} = "
                    f"{self.own(points[at]):.6g} it returned {alone[at]:.6g} alone and "
                    f"{together[at]:.6g} in an array. If it uses np.vectorize, give that "
                    "otypes=[float]."
                )

    def _flat(self, points: Array) -> Array:
        # With a single point, a function of scalars would pass by luck.
        given = np.repeat(points, 2) if len(points) == 1 else points
        given = self.own(given) if self.shift or self.sign < 0.0 else given
        try:
            result = self._vectorised()(given) if len(points) else points
        except OverflowError:
            # Python's floats raise this where numpy's give inf.
            if len(points) == 1:
                return np.full(1, np.inf)
            return np.concatenate([*map(self._flat, np.array_split(points, 2))])
        except (TypeError, ValueError) as error:
            if not self._takes_scalars():
                raise
            raise TypeError(
                f"{self.name} must be vectorised, but it failed on an array ({error}). Write it "
                "with np.maximum, np.where and np.log rather than max, if and math.log, or wrap it "
                "in np.vectorize."
            ) from error
        values = np.asarray(result) if type(result) is list else as_array(self.name, result)
        if values.dtype.kind not in "biuf":
            raise TypeError(f"{self.name} must return real numbers, not {values.dtype}")
        if values.shape != given.shape:
            raise ValueError(
                f"{self.name} must return one value for each {self.variable}: given shape "
                f"{given.shape} it returned shape {values.shape}. Work element by element "
                f"(np.maximum, not np.max); for a constant c, use np.full_like({self.variable}, c)."
            )
        if values.dtype.kind == "f" and values.itemsize < 8:
            self.eps = float(np.finfo(values.dtype).eps)
        return values[: len(points)]

    def _vectorised(self) -> Callable[[Array], Any]:
        """Return the function, or for np.vectorize a twin that gives floats unless told otherwise.

        Calling the user's own would also leave a cache in it, which cannot be pickled.
        """
        given = self.function
        if type(given) is not np.vectorize:
            return given
        types = given.otypes or "d"
        return np.vectorize(given.pyfunc, types, excluded=given.excluded, signature=given.signature)

    def _takes_scalars(self) -> bool:
        """Tell a function of scalars from one that fails for reasons of its own."""
        for point in (1.0, 100.0):
            try:
                self._vectorised()(point)  # type: ignore[arg-type]
            except Exception:
                continue
            try:
                self._vectorised()(np.full(2, point))
            except (TypeError, ValueError):
                return True
        return False


def _in_extended_precision(points: Array) -> Array:
    return points.astype(np.longdouble)


def read_breakpoints(breakpoints: Any, rule: Rule) -> Array:
    """Return the breakpoints checked, sorted and without repeats."""
    if isinstance(breakpoints, Set | Iterator):
        breakpoints = list(breakpoints)
    points = to_numbers("breakpoints", breakpoints).astype(np.float64)
    complain([("breakpoints", points, rule)])
    if np.isnan(points).any():
        raise ValueError("breakpoints has a missing value: list only the kinks and jumps")
    return np.unique(points)
