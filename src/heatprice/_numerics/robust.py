"""Fit a line to each column of a table, unmoved by the points that are far from it."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

import numpy as np

from .._engine.elementary import EPS, Array
from .._engine.rows import take

# A column with more ways than this to choose two points has only some of them tried.
_MOST_TRIALS = 28
# A point is close to a trial line within so many times the miss that chose it, and to a fitted one
# within so many deviations.
_CLOSE_TO_A_TRIAL, _CLOSE_TO_A_FIT = 5.0, 3.0
# The deviation of a normal variable, over the median of its size.
_MEDIAN_TO_DEVIATION = 1.48


class Lines(NamedTuple):
    """``y = level + slope * x``, several for each column."""

    level: Array
    slope: Array

    def misses(self, x: Array, y: Array) -> Array:
        """Return by how much each line misses each point, by line, point and column.

        Single precision is enough to choose among lines, and halves the time.
        """
        level, slope, x, y = (part.astype(np.float32) for part in (*self, x, y))
        miss: Array = y - level[:, None]
        if slope.any():
            miss -= slope[:, None] * x
        return np.abs(miss, out=miss)


def trial_lines(x: Array, y: Array, sloped: bool) -> Lines:
    """Return level lines through single points, or sloped ones through two. x must not decrease."""
    if not sloped:
        return Lines(y, np.zeros(y.shape))
    a, b = _two_points(len(x))
    slope = (y[b] - y[a]) / (x[b] - x[a])
    return Lines(y[a] - slope * x[a], slope)


def _tries_all(count: int) -> bool:
    return count * (count - 1) // 2 <= _MOST_TRIALS


@functools.cache
def _two_points(count: int) -> tuple[Array, Array]:
    """Return the places of the two points for each sloped line.

    Far points fix a slope best, and near ones can both lie on a line that is short. The gaps vary,
    so that they do not fall in step with a pattern among the points.
    """
    if _tries_all(count):
        a, b = np.array(list(itertools.combinations(range(count), 2))).T
        return a, b
    n = np.arange(_MOST_TRIALS)
    a, gap = n * count // _MOST_TRIALS, np.where(n % 2, count // 3, 2) + n // 2 % 4
    return a, (a + gap) % count


def joined_smoothly(x: Array, y: Array, members: Array, tolerance: Array) -> Array:
    """Add to some points each stretch of others that goes on from them with no jump.

    Points whose y is NaN are passed over.
    """
    order = np.argsort(np.isnan(y), axis=0, kind="stable"), np.arange(x.shape[1])
    x, y = x[order], y[order]
    chord = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    is_off = ~(abs(y[1:-1] - chord) <= tolerance)
    # A stretch starts with each column, at a point that is off its neighbours' chord, and after it.
    starts = np.zeros(x.shape, dtype=bool)
    starts[: 1 if len(x) > 2 else 2] = True
    starts[1:-1] |= is_off
    starts[2:] |= is_off
    stretch = np.empty(x.shape, np.intp)
    stretch[order] = starts.cumsum(axis=0) + len(x) * np.arange(x.shape[1])
    return np.asarray(np.bincount(stretch.ravel(), members.ravel())[stretch] > 0.0)


class Fit(NamedTuple):
    """One line for each column, by weighted least squares."""

    # The mean of the points that were used, through which the line passes.
    x: Array
    y: Array
    slope: Array
    # The standard errors of y and of the slope. They are 0 if there is no point to spare.
    y_error: Array
    slope_error: Array


def robust_line(x: Array, y: Array, weight: Array, sloped: bool) -> Fit:
    """Fit a line, which is level unless `sloped`, to the points that have weight.

    Of the trial lines, it takes the one that passes closest to over two fifths of them. It then
    fits by least squares to the points that lie about as close.
    """
    used, unknowns = weight > 0.0, 2 if sloped else 1
    count = used.sum(axis=0)
    enough = np.minimum(count, np.maximum(unknowns + 1, 2 * count // 5 + 1))
    level, slope = _closest_trial(x, y, used, enough, sloped)
    miss = y - level - slope * x
    reach = _CLOSE_TO_A_TRIAL * _nth_miss(miss, used, enough)
    rounding = 64.0 * EPS * (abs(x) + abs(y)).max(axis=0)

    for _ in range(2):
        close = used & (abs(miss) <= reach + rounding)
        line = _least_squares(x, y, weight * close, sloped)
        miss, reach = line.miss, _CLOSE_TO_A_FIT * line.scatter

    error = line.scatter / np.sqrt(np.maximum(close.sum(axis=0) - unknowns, 1))
    slope_error = error / np.sqrt(line.variance_x)
    if sloped:
        # The closest points understate the scatter, which the median miss of all does not.
        median, dx = _nth_miss(miss, used, (count + 1) // 2), x - line.x
        of_all = _MEDIAN_TO_DEVIATION * median / np.sqrt((used * dx * dx).sum(axis=0))
        slope_error = np.maximum(slope_error, of_all)
    return Fit(line.x, line.y, line.slope, error, slope_error)


class _LeastSquares(NamedTuple):
    """Each column's line, through the mean of its points."""

    x: Array
    y: Array
    slope: Array
    variance_x: Array
    # Each point's miss, and the root mean square of those.
    miss: Array
    scatter: Array


def _least_squares(x: Array, y: Array, weight: Array, sloped: bool) -> _LeastSquares:
    share = weight / weight.sum(axis=0)
    mean_x, mean_y = (share * x).sum(axis=0), (share * y).sum(axis=0)
    dx, dy = x - mean_x, y - mean_y
    variance_x = (share * dx * dx).sum(axis=0)
    slope = (share * dx * dy).sum(axis=0) / variance_x if sloped else np.zeros(len(mean_x))
    miss = dy - slope * dx
    scatter = np.sqrt((share * miss * miss).sum(axis=0))
    return _LeastSquares(mean_x, mean_y, slope, variance_x, miss, scatter)


def _closest_trial(x: Array, y: Array, used: Array, enough: Array, sloped: bool) -> Lines:
    """Return for each column the trial line that passes closest to enough of its points."""
    trials, columns = trial_lines(x, y, sloped), np.arange(x.shape[1])
    if sloped and not _tries_all(len(x)):
        # Every other one passes through two far points, and those are enough here.
        trials = take(trials, slice(1, None, 2))
    misses = np.sort(trials.misses(x, np.where(used, y, np.inf)), axis=1)
    best = np.fmin(misses[:, enough - 1, columns], np.inf).argmin(axis=0)
    return take(trials, (best, columns))


def _nth_miss(miss: Array, used: Array, n: Array) -> Array:
    """Return the size of each column's nth least miss, among the points that are used."""
    in_order = np.sort(np.where(used, abs(miss), np.inf), axis=0)
    return np.asarray(in_order[n - 1, np.arange(len(n))])


def scatter_about_a_line(x: Array, y: Array, weight: Array) -> Array:
    """Return each column's root mean square miss of its least squares line, with all its points."""
    return _least_squares(x, y, weight, sloped=True).scatter
