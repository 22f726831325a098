"""Fit a line to each row of a table, unmoved by the points that are far from it."""

from __future__ import annotations

import math

import numpy as np

from .._engine.elementary import EPS, Array

_ROWS_AT_ONCE = 256


def robust_line(x: Array, y: Array, sloped: bool) -> tuple[Array, Array]:
    """Return each line's level at ``x = 0``, and its slope, which is 0 unless `sloped`.

    Of the lines through the points themselves, it takes the one that passes closest to two fifths
    of them. It then fits by least squares to the points that lie about as close. x must increase.
    """
    starts = range(0, len(x), _ROWS_AT_ONCE)
    parts = [_fit(x[i : i + _ROWS_AT_ONCE], y[i : i + _ROWS_AT_ONCE], sloped) for i in starts]
    level, slope = np.concatenate(parts, axis=1)
    return level, slope


def _fit(x: Array, y: Array, sloped: bool) -> Array:
    rows, width = np.arange(len(x)), x.shape[1]
    if sloped:
        # Each point with another far from it; in a short row, with every other.
        shifts = range(1, width // 2 + 1) if width <= 12 else [width // 3]
        a = np.tile(np.arange(width), len(shifts))
        b = (a + np.repeat(shifts, width)) % width
        slopes = (y[:, b] - y[:, a]) / (x[:, b] - x[:, a])
        levels = y[:, a] - slopes * x[:, a]
    else:
        levels, slopes = y, np.zeros(y.shape)
    misses = np.sort(abs(y[:, None] - levels[..., None] - slopes[..., None] * x[:, None]))
    scales = misses[..., min(width, max(2 + sloped, math.ceil(0.4 * width))) - 1]
    best = scales.argmin(axis=1)
    level, slope, reach = levels[rows, best], slopes[rows, best], 5.0 * scales[rows, best]
    rounding = 64.0 * EPS * (abs(x).max(axis=1) + abs(y).max(axis=1))
    for _ in range(2):
        close = abs(y - level[:, None] - slope[:, None] * x) <= (reach + rounding)[:, None]
        weight = close / close.sum(axis=1, keepdims=True)
        mean_x, mean_y = (weight * x).sum(axis=1), (weight * y).sum(axis=1)
        dx, dy = x - mean_x[:, None], y - mean_y[:, None]
        if sloped:
            slope = (weight * dx * dy).sum(axis=1) / (weight * dx * dx).sum(axis=1)
        level = mean_y - slope * mean_x
        reach = 3.0 * np.sqrt((weight * (dy - slope[:, None] * dx) ** 2).sum(axis=1))
    return np.array([level, slope])
