"""One step of the kernel: between lattices, from a lattice to any points, or from points to one.

Arrays have a row for each problem, and any of them may be jets. No sum runs across rows, and BLAS
gets one row at a time, so a row's digits do not depend on the others.
"""

from __future__ import annotations

import functools
import math
from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._engine.rows import take
from ..._numerics.jets import Jet, order_of, value_of
from ..._numerics.linear import joined, linearly
from .._gaussian import DENSITY_AT_ZERO
from .nodes import Lattice

# A convolution is quickest as a matrix product that gives so many nodes at a time.
_TILE = 16
# The kernel's derivatives have heavier tails than it has, by so many deviations.
_MORE_DEVIATIONS = 1.5
# About the most values of the kernel that are held at a time.
MOST_TAPS = 2**14


def diffuse(heat: Real, source: Lattice, time: float, target: Lattice) -> Real:
    """Return the heat on the target, a time later. Beyond the source's ends it is level."""
    ratio, taps = target.spacing / source.spacing, source.taps(time)
    tile = 1 if ratio > 1.0 else max(_TILE, round(1.0 / ratio))
    if tile > target.size > _TILE:
        # The whole target lies between two nodes of the source.
        rows = np.arange(len(cast(Array, value_of(heat))))
        points = rows.repeat(target.size), np.tile(target.nodes(), len(rows))
        return linearly(lambda x: x.reshape(len(rows), -1), at_points(heat, source, time, *points))
    stride, tiles = round(tile * ratio), -(-target.half // tile)
    weights = _tile_of_weights(source.spacing / time**0.5, ratio, tile, taps)
    first = source.half - tiles * stride - taps
    needed = np.arange(first, first + 2 * tiles * stride + len(weights))
    kept = slice(tiles * tile - target.half, tiles * tile + target.half + 1)

    def convolved(values: Array) -> Array:
        padded = values.take(needed, axis=1, mode="clip")
        shape = len(values), 2 * tiles + 1, len(weights)
        windows = np.ndarray(shape, np.float64, padded, 0, (8 * len(needed), 8 * stride, 8))
        # A coarser target's windows may be too long to copy.
        found: Array = (windows.copy() if tile > 1 else windows[:, :, None]) @ weights
        return found.reshape(len(values), -1)[:, kept]

    return linearly(convolved, heat)


@functools.lru_cache(maxsize=16)
def _tile_of_weights(spacing: float, ratio: float, tile: int, taps: int) -> Array:
    """Return the weight of each node of a window, for each target. The spacing is in deviations."""
    u = spacing * (np.arange(-taps, taps + tile * ratio)[:, None] - ratio * np.arange(tile))
    return np.where(abs(u) <= spacing * taps, np.exp(-0.5 * u * u) * (spacing * DENSITY_AT_ZERO), 0)


def at_points(heat: Real, source: Lattice, time: float, rows: Array, points: Real) -> Real:
    """Return the heat a time later at each point, in the row of the heat that is given for it."""
    source = source._replace(tilt=source.tilt + _MORE_DEVIATIONS / time**0.5)

    def at_some(rows: Array, points: Real) -> Real:
        near, kernels = _kernels(source, points, time)
        places = np.minimum(np.maximum(near, 0), source.size - 1) + source.size * rows[:, None]
        values = linearly(lambda each: each.take(places), heat)
        slopes = (linearly(lambda terms: terms.sum(axis=1), values * each) for each in kernels)
        return sum(power * slope for power, slope in zip(_powers(points), slopes, strict=True))

    step = max(MOST_TAPS // (2 * source.taps(time) + 1), 1)
    pieces = [at_some(*take((rows, points), slice(i, i + step))) for i in range(0, len(rows), step)]
    return source.spacing * joined(pieces)


def from_points(masses: Real, points: Real, time: float, target: Lattice) -> Real:
    """Return the heat on a lattice, a time after these masses of it were put at these points."""
    count, length = np.broadcast(*(cast(Array, value_of(x)) for x in (masses, points))).shape
    # Each row has one more node at either end, for what falls off the lattice.
    width = target.size + 2
    starts = 1 + width * np.arange(count)[:, None, None]

    def from_some(masses: Real, points: Real) -> Real:
        near, kernels = _kernels(target, points, time)
        places = (np.minimum(np.maximum(near, -1), target.size) + starts).ravel()
        moments = (linearly(lambda x: x[..., None], masses * power) for power in _powers(points))
        heat = sum(moment * kernel for moment, kernel in zip(moments, kernels, strict=True))
        return linearly(lambda x: np.bincount(places, x.ravel(), count * width), heat)

    # Each piece's sum is as long as the lattice, so a piece is no shorter than that.
    step = max(max(MOST_TAPS, width) // (2 * target.taps(time) + 1), 1)
    if length <= step:
        total = from_some(masses, points)
    else:
        whole = [
            linearly(lambda x: np.broadcast_to(x, (count, length)), x) for x in (masses, points)
        ]
        pieces = (np.s_[:, i : i + step] for i in range(0, length, step))
        total = sum(from_some(*take(whole, piece)) for piece in pieces)
    return linearly(lambda x: x.reshape(count, width)[:, 1:-1], total)


def _kernels(lattice: Lattice, points: Real, time: float) -> tuple[Array, list[Array]]:
    """Return the nodes near each point, and the kernel there with its derivatives in the point."""
    taps, s = lattice.taps(time), time**0.5
    place = cast(Array, value_of(points))[..., None] / lattice.spacing
    nearest, offsets = np.rint(place), np.arange(-taps, taps + 1)
    u = (lattice.spacing / s) * offsets + (lattice.spacing / s) * (nearest - place)
    kernels = [np.exp(math.log(DENSITY_AT_ZERO / s) - 0.5 * u * u)]
    # This is the recurrence of Hermite's polynomials.
    for k in range(order_of(points)):
        kernels.append((u * kernels[k] - (k / s) * kernels[k - 1] if k else u * kernels[0]) / s)
    return nearest.astype(np.intp) + (offsets + lattice.half), kernels


def _powers(x: Real) -> list[Real]:
    """Return the terms of Taylor's series in a jet's change, but for the derivatives."""
    powers: list[Real] = [1.0]
    for order in range(1, order_of(x) + 1):
        powers.append(cast(Jet, x).change() * powers[-1] / float(order))
    return powers
