"""Roots and peaks of many functions at once. Each row stops when it has converged."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._engine.elementary import EPS, Array
from .._engine.rows import take

# Takes the numbers of some rows and one point for each, and returns the values there.
Function: TypeAlias = Callable[[Array, Array], Array]

_MOST_STEPS = 120
_GOLDEN_SECTION = 1.5 - 0.5 * 5.0**0.5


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


def peak(
    function: Function, rows: Array, points: Array, values: Array, close: Array
) -> tuple[Array, Array]:
    """Return the place and the height of a maximum, from three points with the highest between.

    This is Brent's method: the top of the parabola through the best three points where that is
    safe, and a golden section elsewhere. It ends when the parabola is no more than `close` higher.
    """
    tops, heights, place = points[1].copy(), values[1].copy(), np.arange(len(rows))
    low, high = points[0], points[2]
    last_step = step_before = high - low
    for steps in range(_MOST_STEPS):
        best_first = np.argsort(-values, axis=0, kind="stable")[:3], np.arange(len(place))
        points, values = points[best_first], values[best_first]
        tops[place], heights[place] = points[0], values[0]
        x, w, v = points
        chord = (values[1] - values[0]) / (w - x)
        bend = ((values[2] - values[0]) / (v - x) - chord) / (v - w)
        step = 0.5 * (w - x - chord / bend)
        safe = (bend < 0.0) & (low < x + step) & (x + step < high)
        # Points that are far apart can put the top on the best of them by chance.
        settled = safe & (-bend * step * step <= close[place]) & (steps > 2)
        safe &= (abs(step) < 0.5 * step_before) & (step != 0.0)
        golden = _GOLDEN_SECTION * np.where(x - low > high - x, low - x, high - x)
        step_before, step = np.where(safe, last_step, high - low), np.where(safe, step, golden)
        going = ~settled & (values[0] - values[2] > close[place]) & (high - low > 1e-8)
        place, x, step, step_before, low, high = take(
            (place, x, step, step_before, low, high), going
        )
        if not len(place):
            break
        tried, height = x + step, function(rows[place], x + step)
        # The lower of the two points closes the bracket on its side.
        is_better = height > values[0, going]
        end, on_the_left = np.where(is_better, x, tried), is_better == (step > 0.0)
        low, high = np.where(on_the_left, end, low), np.where(on_the_left, high, end)
        points, values = np.vstack([points[:, going], tried]), np.vstack([values[:, going], height])
        last_step = abs(step)
    return tops, heights
