"""Roots and peaks of many functions at once. Each row stops when it has converged."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._engine.elementary import EPS, Array

# Takes the numbers of some rows and one point for each, and returns the values there.
Function: TypeAlias = Callable[[Array, Array], Array]

_MOST_STEPS = 120


def bracketed_root(
    function: Function, rows: Array, ends: Array, values: Array, close: Array
) -> Array:
    """Return a root between each two ends, where the values have opposite signs.

    This is Chandrupatla's method: inverse quadratic interpolation where the last three points make
    that safe, and bisection elsewhere. A value within `close` of zero counts as zero.
    """
    (a, b), (fa, fb) = ends, values
    roots, place = np.empty(len(rows)), np.arange(len(rows))
    t = np.clip(np.nan_to_num(fa / (fa - fb), nan=0.5), 0.02, 0.98)
    for step in range(_MOST_STEPS + 1):
        if not len(place):
            break
        x = a + t * (b - a)
        fx = function(rows[place], x)
        # The new point is a, the far end of the bracket is b, and the point dropped is c.
        same = (fx > 0.0) == (fa > 0.0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = x, fx, np.where(same, b, a), np.where(same, fb, fa)
        least = 4.0 * EPS * abs(a) / abs(b - a)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        safe = (phi * phi < xi) & ((1.0 - phi) ** 2 < 1.0 - xi)
        t = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        # A step this small leaves an error far smaller still, so it need not be tried.
        settled = safe & (abs(t * (b - a)) < 1e-13 * abs(a))
        done = settled | (least > 0.5) | (abs(fa) <= close[place]) | (step == _MOST_STEPS)
        roots[place[done]] = np.where(settled, a + t * (b - a), a)[done]
        t = np.clip(np.where(safe, t, 0.5), least, 1.0 - least)
        place, a, b, fa, fb, t = (part[~done] for part in (place, a, b, fa, fb, t))
    return roots


def peak(function: Function, rows: Array, points: Array, values: Array) -> tuple[Array, Array]:
    """Return the place and the height of a maximum, from three points with the highest between.

    It fits parabolas to ever closer points about the best so far.
    """
    best, height = points[1], values[1]
    low, high = points[0], points[2]
    centre, step = best, 0.5 * (high - low)
    for shrink in (4.0, 4.0, 8.0, 32.0, 32.0):
        bend = values[0] - 2.0 * values[1] + values[2]
        vertex = np.where(bend < 0.0, centre + 0.5 * step * (values[0] - values[2]) / bend, best)
        step = step / shrink
        centre = np.clip(np.nan_to_num(vertex, nan=0.0), low + step, high - step)
        points = centre + step * np.array([[-1.0], [0.0], [1.0]])
        values = function(np.tile(rows, 3), points.ravel()).reshape(3, -1)
        for point, value in zip(points, values, strict=True):
            best, height = np.where(value > height, point, best), np.fmax(value, height)
    return best, height
