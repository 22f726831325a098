"""The ends of the contact set at the end of a step, and what the flux along them adds."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, where
from ..._engine.rows import take
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import columns, linearly, part, total
from .fitting import Window
from .onset import Onset, boundary_onset, first_guess
from .panels import Piecewise, Points, middle, sign_changes
from .passage import Path, Timing, Track, best_path, differentiated
from .problem import TimeStep

# A boundary that is not found is missed if it would add this share of the heat's size.
_LEAST_MISSED = 1e-6
# Where the drift covers so many deviations in a step, a boundary adds little and may not be found,
# and at the second number it is not looked for. The caller must keep such steps short.
_FAST, _TOO_FAST = 2.5, 6.0
# Newton's method stops at steps of this many deviations, and sooner if the source is strong: the
# cube of a step may cost this share of the panels' tolerance. Both were fitted with `steps`.
_LONGEST_STEP, _OF_THE_TOLERANCE = 0.1, 0.05
# A boundary adds in full when it is so many deviations inside its root.
_IN_FULL = 0.5
# A boundary adds nothing at so many deviations from the nearest place that it has been.
_REACH = 5.5
# The rules for the lag: for points that are to be integrated over, and for those that are results.
_ROUGH = ((0.03, 4), (0.2, 6), (1.0, 11))
_FINE = (*((0.2 * 3.0**-k, 10) for k in range(5, -1, -1)), (0.5, 12), (1.0, 16))
# Nearer a boundary than this, the derivatives of that integral cancel, and it is extrapolated.
_NEAREST = 0.01
_FROM_OUTSIDE = np.arange(1.0, 4.0)[:, None]
# The heat is off the obstacle at least so many deviations outside a boundary.
_BESIDE = 0.3


class Boundaries(NamedTuple):
    """The ends are in order, and each has the side of a `Track`."""

    ends: Points
    sides: Array
    # The numbers of those that are no mere error of the excess.
    real: Array
    # For each end, its column in the track and the path, or -1 if it has none and adds nothing.
    column: Array
    track: Track
    path: Path
    times: Timing
    # The problems in which a boundary that counts was not found.
    missed: Array

    def _facing(self, rows: Array, x: Real) -> Iterator[tuple[Array, Path, Real]]:
        """Yield the columns of points that a boundary reaches, its path, and the points' own b."""
        if not (self.column >= 0).any():
            return
        above = self.ends.keys().searchsorted(Points(rows, middle(x)).keys())
        furthest = cast(Array, value_of(self.path.b)).max(axis=0) + _REACH
        for side, index in ((1.0, above - 1), (-1.0, above)):
            end = index.clip(0, len(self.sides) - 1)
            faces = (end == index) & (self.ends.rows[end] == rows) & (self.sides[end] == side)
            [some] = (faces & (self.column[end] >= 0)).nonzero()
            own = self.column[end[some]]
            b = (columns(x, some) - self.track.origin[own]) / columns(self.track.unit, own)
            [near] = (cast(Array, value_of(b)).min(axis=0) < furthest[own]).nonzero()
            if near.size:
                path = Path(*(columns(each, own[near]) for each in self.path))
                yield some[near], path, columns(b, near)

    def added(self, rows: Array, x: Real, is_result: bool) -> tuple[Real, Array]:
        """Return what the flux adds at columns of points, and which are just outside a boundary.

        For a result, each column is one point.
        """
        shape = cast(Array, value_of(x)).shape
        heat, is_beside = cast(Real, 0.0), np.zeros(shape, bool)
        for some, path, b in self._facing(rows, x):
            gap = cast(Array, value_of(b) - part(value_of(path.b), -1))
            is_beside[:, some] |= gap < _BESIDE
            if is_result:
                found = self._closely(path, b, gap)
            else:
                found = self.times.flux_integral(path, _ROUGH, b)
            heat = heat + linearly(functools.partial(_placed, some, shape), found)
        return heat, is_beside

    def _closely(self, path: Path, b: Real, gap: Array) -> Real:
        """Beside the boundary, take the parabola through three points further out."""
        u = np.minimum(gap[0] / _NEAREST, 1.0)
        weights = np.array([0.5 * (u - 2) * (u - 3), (1 - u) * (u - 3), 0.5 * (u - 1) * (u - 2)])
        found = self.times.flux_integral(path, _FINE, b + _NEAREST * (_FROM_OUTSIDE - u))
        return linearly(total, found * weights)


def _placed(some: Array, shape: tuple[int, ...], values: Array) -> Array:
    whole = np.zeros(shape)
    whole[:, some] = values
    return whole


def boundaries_of(
    step: TimeStep, start: Piecewise, excess: Piecewise, window: Window, times: Timing
) -> Boundaries:
    """Find the boundary inside each root of the excess at the end of a step."""
    roots, sides = sign_changes(excess)
    rows, origin = roots.rows, cast(Array, value_of(roots.x))
    track = Track(rows, take(step.without_derivatives(), rows), sides, origin, step.time[rows])
    column = np.full(len(rows), -1)
    # Until a boundary is found, the roots are the ends and there is no flux.
    found = Boundaries(roots, sides, rows[:0], column, track, Path(0.0, 0.0), times, rows[:0])
    if not rows.size:
        return found

    plain, window = start.without_derivatives(), take(window, rows)
    onset = boundary_onset(track, plain, excess.without_derivatives(), window)
    [real] = onset.counts.nonzero()
    if not real.size:
        return found

    track, onset, window = take((track._replace(lasting=onset.lasting), onset, window), real)
    path, is_missed = _paths(track, plain, onset, window, times)
    found = found._replace(real=real, missed=track.rows[is_missed])
    [solved] = np.isfinite(cast(Array, path.b)[-1]).nonzero()
    if not solved.size:
        return found

    column[real[solved]] = np.arange(len(solved))
    track = take(track, solved)._replace(step=take(step, track.rows[solved]))
    path = differentiated(track, start, Path(*(columns(x, solved) for x in path)), times)
    last = columns(track.origin + track.unit * part(path.b, -1), column)

    # Two boundaries that have crossed, as a band closes, leave its roots and no flux.
    places = np.where(column >= 0, cast(Array, value_of(last)), origin)
    [crossed] = ((rows[1:] == rows[:-1]) & (np.diff(places) < 0.0)).nonzero()
    column[crossed] = column[crossed + 1] = -1
    # The heat has no jump at an end, so its first derivatives do not feel that move.
    ends = where(column >= 0, last if order_of(last) > 1 else places, roots.x)
    return found._replace(ends=Points(rows, ends), track=track, path=path)


def _paths(
    track: Track, start: Piecewise, onset: Onset, window: Window, times: Timing
) -> tuple[Path, Array]:
    """Return the paths, which are NaN if not found, and where that is a loss."""
    b = first_guess(track, start, onset, times)
    # A boundary matters as its source does, and as the chance of coming near it.
    strength = abs(track.source(b, times.clock)).max(axis=0) / window.size
    chance = abs(track.unit) / window.deviation * np.exp(-0.5 * window.rarity(track.origin))
    weight = strength * chance
    speed = abs(cast(Array, track.step.drift * track.step.time)) / window.kernel

    tolerance = np.minimum(np.cbrt(_OF_THE_TOLERANCE * window.tolerance / weight), _LONGEST_STEP)
    path = best_path(track, start, b, times, np.where(speed < _TOO_FAST, tolerance, np.nan))

    # What a boundary adds goes as the square of its way inside the root.
    inside = np.minimum(abs(b[-1]) / _IN_FULL, 1.0)
    added = weight * inside**2
    # One that outruns the kernel, as after a fall in the scale, adds it only in so thin a layer.
    added = np.where(b[-1] - b[0] > 2.0 * _FAST, added * inside, added)
    is_lost = np.isnan(cast(Array, path.b)[-1])
    return path, is_lost & (added > _LEAST_MISSED) & (speed < _FAST)
