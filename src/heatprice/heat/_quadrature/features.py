"""Locate a function's kinks and jumps, and tell them from its rounding.

A window is nine samples. It is rough if their eighth divided difference, which vanishes on any
smooth stretch, exceeds what rounding explains. A rough window is cut into eight, again and
again, and a feature lies where that ends.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take

_EIGHTHS = np.arange(8.0)[:, None] / 8.0
# The samples are uneven, or a fine staircase could pass for a straight line.
_SAMPLES = np.sqrt([0.0, 1.277, 3.725, 10.05, 16.24, 23.91, 37.09, 48.3, 64.0])[:, None] / 8.0
_GAPS = np.diff(_SAMPLES, axis=0)
_DIFFERENCE = 1.0 / np.prod(_SAMPLES - _SAMPLES.T + np.eye(9), axis=1)
_DIFFERENCE *= 4.0 / abs(_DIFFERENCE).sum()
_WINDOWS_AT_ONCE = 2048
# A cell with more rough windows than this is given up.
MOST_FEATURES = 2**16
# Roughness fills a window if so many of its eighths keep more than this share of it. Beside a kink
# or a jump, one or two do.
_FILLED, _KEPT_SHARE = 5, 1.0 / 64.0


class Windows(NamedTuple):
    cell: Array
    left: Array
    width: Array


class Looks(NamedTuple):
    """What the samples show in each window."""

    # The eighth difference in units of the values, or 0 where the window is smooth.
    roughness: Array
    # The greatest absolute value, and the height of a spike that only one sample has met.
    peak: Array
    spike: Array


class Features(NamedTuple):
    """Features with their cells and sizes; then, by cell, the rounding and what was given up."""

    cell: Array
    point: Array
    size: Array
    noise: Array
    given_up: Array


def _slices(count: int, step: int) -> Iterator[slice]:
    return (slice(start, start + step) for start in range(0, count, step))


def look(function: Callable[[Array], Array], windows: Windows) -> Looks:
    parts = [
        _look(function, take(windows, rows))
        for rows in _slices(len(windows.cell), _WINDOWS_AT_ONCE)
    ]
    return Looks(*np.concatenate([np.empty((3, 0)), *parts], axis=1))


def _look(function: Callable[[Array], Array], windows: Windows) -> Array:
    v = function(windows.left + _SAMPLES * windows.width)
    eighth = sum(weight * sample for weight, sample in zip(_DIFFERENCE, v, strict=True))
    roughness, peak = np.abs(eighth), abs(v).max(axis=0)
    # The lesser of the slopes at the ends is not misled by a jump.
    slope = np.minimum(abs(v[1] - v[0]), abs(v[8] - v[7])) * 8.0 / windows.width
    rounding = 32.0 * EPS * (peak + slope * abs(windows.left)) + 1e-300
    rough = (roughness > rounding) & (roughness < np.inf)
    spike = np.zeros(len(peak))
    if rough.any():
        spike[rough] = _spike(v[:, rough])
    return np.array([np.where(rough, roughness, 0.0), np.where(peak < np.inf, peak, 0.0), spike])


def _spike(v: Array) -> Array:
    """Return the height of a single sample that is out of line with its neighbours, or 0."""
    bend = np.diff(np.diff(v, axis=0) / _GAPS, axis=0)
    before, after = _GAPS[1:-2], _GAPS[2:-1]
    height = -bend[1:-1] / (1.0 / before + 1.0 / after)
    misfit = abs(bend[:-2] * before - height) + abs(bend[2:] * after - height)
    greatest: Array = np.where(misfit < 0.04 * abs(height), abs(height), 0.0).max(axis=0)
    return greatest


def _eighths(windows: Windows) -> Windows:
    left = windows.left + _EIGHTHS * windows.width
    return Windows(windows.cell.repeat(8), left.T.ravel(), windows.width.repeat(8) / 8.0)


class _Rough(NamedTuple):
    """Rough windows, and the roughness of the one that each was first cut from."""

    windows: Windows
    roughness: Array
    size: Array


def pursue(
    function: Callable[[Array], Array],
    windows: Windows,
    roughness: Array,
    most_noise: Array,
    resolution: Array,
) -> Features:
    """Follow rough windows down to their features. The last two arguments are by cell.

    Roughness that fills a window at every scale, and is below `most_noise`, is rounding.
    """
    cells = len(most_noise)
    noise, given_up = np.zeros((2, cells))
    found = [(np.empty(0, np.intp), np.empty(0), np.empty(0))]
    rough = _Rough(windows, roughness, size=roughness)
    while len(rough.size):
        counts, finer = np.zeros(cells, np.intp), []
        for rows in _slices(len(rough.size), _WINDOWS_AT_ONCE):
            parents = take(rough, rows)
            children, has_ended = _narrowed(function, parents, most_noise, resolution, noise)
            cell, left, width = parents.windows
            found.append(take((cell, left + 0.5 * width, parents.size), has_ended))
            counts += np.bincount(children.windows.cell, minlength=cells)
            finer.append(take(children, (counts <= MOST_FEATURES)[children.windows.cell]))

        is_crowded = counts > MOST_FEATURES
        at_stake = np.bincount(rough.windows.cell, rough.roughness * rough.windows.width, cells)
        given_up += is_crowded * at_stake
        rough = _joined(finer)
        cell = rough.windows.cell
        rough = take(rough, ~is_crowded[cell] & (rough.size > 2.0 * noise[cell]))

    cell, point, size = map(np.concatenate, zip(*found, strict=True))
    return Features(*take((cell, point, size), size > 2.0 * noise[cell]), noise, given_up)


def _narrowed(
    function: Callable[[Array], Array],
    parents: _Rough,
    most_noise: Array,
    resolution: Array,
    noise: Array,
) -> tuple[_Rough, Array]:
    """Return the rough eighths of some windows, and which windows have a feature and no such part.

    The `noise` of each cell is raised to the rounding that is met in it.
    """
    cell, left, width = parents.windows
    eighths = _eighths(parents.windows)
    finer = look(function, eighths).roughness.reshape(-1, 8)

    keeping = np.count_nonzero(finer > _KEPT_SHARE * parents.roughness[:, None], axis=1)
    height = np.maximum(parents.roughness, finer.max(axis=1))
    is_noise = (keeping >= _FILLED) & (height <= most_noise[cell])
    np.maximum.at(noise, cell[is_noise], height[is_noise])

    is_narrowest = width < EPS * abs(left) + resolution[cell]
    finer[is_noise | is_narrowest] = 0.0
    children = _Rough(eighths, finer.ravel(), parents.size.repeat(8))
    return take(children, children.roughness > 0.0), ~is_noise & ~finer.any(axis=1)


def _joined(parts: list[_Rough]) -> _Rough:
    windows, *others = zip(*parts, strict=True)
    columns = map(np.concatenate, zip(*windows, strict=True))
    return _Rough(Windows(*columns), *map(np.concatenate, others))


def as_rounding(cell: Array, roughness: Array, most_noise: Array) -> Features:
    """Return no features, for a function that has none left: its roughness is its rounding.

    So few windows may understate that.
    """
    noise = np.zeros(len(most_noise))
    np.maximum.at(noise, cell, np.minimum(4.0 * roughness, most_noise[cell]))
    return Features(np.empty(0, np.intp), np.empty(0), np.empty(0), noise, np.zeros(len(noise)))
