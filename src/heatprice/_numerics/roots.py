"""Roots and peaks of many functions at once. Each row stops when it has converged."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._engine.elementary import EPS, Array
from .._engine.rows import take

# Takes the numbers of some rows and one point for each, and returns the values there.
Function: TypeAlias = Callable[[Array, Array], Array]

# Over twice the 53 bisections that use up a double's digits.
_MOST_STEPS = 120
# The first point keeps this share of the bracket from each end, where a secant can crawl.
_FIRST_MARGIN = 0.02
# An interpolated step under this share of the root leaves an error far smaller still.
_NEGLIGIBLE_STEP = 1e-13
# Points that are far apart can put a parabola's top on the best of them by chance, so it is
# believed only after so many steps.
_LEAST_STEPS_TO_A_PEAK = 3
# A smooth peak is level to rounding over about the root of eps.
_NARROWEST_PEAK = 1e-8
_GOLDEN_SECTION = 1.5 - 0.5 * 5.0**0.5


class _Point(NamedTuple):
    x: Array
    value: Array

    def where(self, mask: Array, otherwise: _Point) -> _Point:
        x = np.where(mask, self.x, otherwise.x)
        return _Point(x, np.where(mask, self.value, otherwise.value))


def bracketed_root(
    function: Function, rows: Array, ends: Array, values: Array, close: Array
) -> Array:
    """Return a root between each two ends, where the values have opposite signs.

    This is Chandrupatla's method: inverse quadratic interpolation where the last three points make
    that safe, and bisection elsewhere. A value within `close` of zero counts as zero.
    """
    roots = np.empty(len(rows))
    going = np.arange(len(rows))
    # The next point is a share of the way from the newest to the far end of the bracket.
    newest, far = map(_Point, ends, values)
    secant = np.nan_to_num(newest.value / (newest.value - far.value), nan=0.5)
    share = np.clip(secant, _FIRST_MARGIN, 1.0 - _FIRST_MARGIN)

    for count in range(_MOST_STEPS + 1):
        if not len(going):
            break
        x = newest.x + share * (far.x - newest.x)
        tried = _Point(x, function(rows[going], x))

        # It takes the place of the end whose sign it has.
        has_same_sign = (tried.value > 0.0) == (newest.value > 0.0)
        dropped = newest.where(has_same_sign, far)
        far = far.where(has_same_sign, newest)
        newest = tried

        share, is_safe = _inverse_quadratic(newest, far, dropped)
        step = share * (far.x - x)
        is_settled = is_safe & (abs(step) < _NEGLIGIBLE_STEP * abs(x))
        # A smaller share than this would be lost in rounding.
        least = 4.0 * EPS * abs(x) / abs(far.x - x)
        is_done = is_settled | (least > 0.5) | (abs(newest.value) <= close[going])
        is_done |= count == _MOST_STEPS
        roots[going[is_done]] = np.where(is_settled, x + step, x)[is_done]

        share = np.clip(np.where(is_safe, share, 0.5), least, 1.0 - least)
        going, share, newest, far = take((going, share, newest, far), ~is_done)
    return roots


def crossings(function: Function, ends: Array, levels: Array) -> Array:
    """Return a table of where each row's function crosses any of its levels, padded with inf.

    The ends have a column for each row, and the levels a row. From one end to the next, the
    function must only rise or only fall. A level that it meets exactly at an end is left out.
    """
    misses = function(np.arange(len(levels)), ends)[..., None] - levels
    piece, row, level = np.nonzero(np.sign(misses[:-1]) * np.sign(misses[1:]) < 0.0)
    around, targets = np.array([piece, piece + 1]), levels[row, level]
    found = np.full(misses[1:].shape, np.inf)
    found[piece, row, level] = bracketed_root(
        lambda some, x: function(row[some], x) - targets[some],
        np.arange(len(row)),
        ends[around, row],
        misses[around, row, level],
        close=EPS * abs(targets),
    )
    return np.hstack(list(found))


def _inverse_quadratic(newest: _Point, far: _Point, dropped: _Point) -> tuple[Array, Array]:
    """Take x as a parabola in the value, through three points.

    Return the share of the way from `newest` to `far` at which the value is zero, and whether the
    parabola is monotonic between the points, which makes that safe.
    """
    a, fa = newest
    b, fb = far
    c, fc = dropped
    share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    xi = (a - b) / (c - b)
    phi = (fa - fb) / (fc - fb)
    return share, (phi * phi < xi) & ((1.0 - phi) ** 2 < 1.0 - xi)


class _Climb(NamedTuple):
    """The search for a peak: its bracket, and the lengths of its last two steps."""

    low: Array
    high: Array
    last_step: Array
    step_before: Array

    def holds(self, x: Array) -> Array:
        return (self.low < x) & (x < self.high)

    def next_step(self, best: Array, to_the_top: Array, has_a_top: Array) -> tuple[Array, _Climb]:
        """Step to the parabola's top while the steps shrink, or else into the larger side."""
        is_safe = has_a_top & (abs(to_the_top) < 0.5 * self.step_before) & (to_the_top != 0.0)
        further_end = np.where(best - self.low > self.high - best, self.low, self.high)
        step = np.where(is_safe, to_the_top, _GOLDEN_SECTION * (further_end - best))
        step_before = np.where(is_safe, self.last_step, self.high - self.low)
        return step, _Climb(self.low, self.high, abs(step), step_before)

    def narrowed(self, best: Array, step: Array, is_better: Array) -> _Climb:
        """Of the best point and the one a step from it, the lower ends the bracket on its side."""
        end = np.where(is_better, best, best + step)
        is_on_the_left = is_better == (step > 0.0)
        return self._replace(
            low=np.where(is_on_the_left, end, self.low),
            high=np.where(is_on_the_left, self.high, end),
        )


def peak(
    function: Function, rows: Array, points: Array, values: Array, close: Array
) -> tuple[Array, Array]:
    """Return the place and the height of a maximum, from three points with the highest between.

    This is Brent's method: the top of the parabola through the best three points where that is
    safe, and a golden section elsewhere. It ends when the parabola is no more than `close` higher.
    """
    tops, heights = np.empty((2, len(rows)))
    going = np.arange(len(rows))
    width = points[2] - points[0]
    climb = _Climb(low=points[0], high=points[2], last_step=width, step_before=width)

    for count in range(_MOST_STEPS):
        best_first = np.argsort(-values, axis=0, kind="stable")[:3], np.arange(len(going))
        points, values = points[best_first], values[best_first]
        tops[going], heights[going] = points[0], values[0]

        to_the_top, bend = _parabola(points, values)
        has_a_top = (bend < 0.0) & climb.holds(points[0] + to_the_top)
        is_settled = has_a_top & (-bend * to_the_top * to_the_top <= close[going])
        is_settled &= count >= _LEAST_STEPS_TO_A_PEAK
        goes_on = ~is_settled & (values[0] - values[2] > close[going])
        goes_on &= climb.high - climb.low > _NARROWEST_PEAK
        if not goes_on.any():
            break

        step, climb = take(climb.next_step(points[0], to_the_top, has_a_top), goes_on)
        points, values = points[:, goes_on], values[:, goes_on]
        going = going[goes_on]
        height = function(rows[going], points[0] + step)
        climb = climb.narrowed(points[0], step, is_better=height > values[0])
        points = np.vstack([points, points[0] + step])
        values = np.vstack([values, height])
    return tops, heights


def _parabola(points: Array, values: Array) -> tuple[Array, Array]:
    """Return the step from the first of three points to the vertex, and the factor of ``x**2``."""
    x, w, v = points
    chord = (values[1] - values[0]) / (w - x)
    bend = ((values[2] - values[0]) / (v - x) - chord) / (v - w)
    return 0.5 * (w - x - chord / bend), bend
