"""What happens to a Brownian path between walls, for use under an integral.

This checks the closed forms in `_walls`, so it shares no series and no cut-off with them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._numerics.cases import either, zero_unless
from .adaptive import Domain, gaussian_integral
from .panels import Sample, Sampler

# Up to this variance over the squared width, three rounds of reflections leave out less than
# exp(-48); beyond it, so do five sines.
_SINES_FROM = 0.5
_ROUNDS, _SINES = range(1, 4), range(1, 6)


# A wall is not felt where the log of the chance to touch it is below this.
_UNFELT = -40.0


class Corridor(NamedTuple):
    """Two walls that stand throughout a step, and what a hit on each is worth at its start."""

    lower: float
    upper: float
    below: float
    above: float
    # Over the whole step.
    decay: float

    def survival(self, starts: Array, ends: Array, deviation: float) -> Array:
        """Return the chance of touching neither, for a column of starts and a table of ends."""
        lower, upper, y = np.broadcast_arrays(
            self.lower - starts, self.upper - starts, ends - starts
        )
        variance = np.full(y.shape, deviation * deviation)
        is_inside = (lower < np.minimum(y, 0.0)) & (np.maximum(y, 0.0) < upper)
        touch = np.maximum(_log_touch(lower, y, variance), _log_touch(upper, y, variance))
        chance: Array = 1.0 * is_inside
        if (felt := is_inside & (touch > _UNFELT)).any():
            chance[felt] = bridge_survival(y[felt], lower[felt], upper[felt], variance[felt], True)
        return chance

    def arrivals(self, starts: Array, mean: float, deviation: float) -> Array:
        """Return the value of what is paid at the hit, to paths that start between the walls."""
        value = np.zeros(len(starts))
        is_inside = (self.lower < starts) & (starts < self.upper)
        for side, wall, paid in ((-1.0, self.lower, self.below), (1.0, self.upper, self.above)):
            distance, drift = side * (wall - starts) / deviation, side * mean / deviation
            felt = is_inside & (distance < max(drift, 0.0) + (-2.0 * _UNFELT) ** 0.5)
            if paid and felt.any():
                same = np.ones(np.count_nonzero(felt))
                width = (self.upper - self.lower) / deviation
                found, _ = first_arrivals(
                    distance[felt], width * same, drift * same, self.decay * same
                )
                value[felt] += paid * found
        return value

    def on_a_line(self, starts: Array, mean: float) -> tuple[Array, Array]:
        """Say which paths with no noise reach a wall, and what that is worth."""
        wall, paid = (self.upper, self.above) if mean > 0.0 else (self.lower, self.below)
        share = ((wall - starts) / mean).clip(0.0) if mean else np.full(len(starts), np.inf)
        return share <= 1.0, paid * np.exp(-self.decay * np.minimum(share, 1.0))


def bridge_survival(y: Array, lower: Array, upper: Array, variance: Array, survives: bool) -> Array:
    """Return the chance that a path from 0 to y stays between two walls, or that it does not."""
    narrow = variance > _SINES_FROM * (upper - lower) ** 2
    chance = either(
        narrow, _stays_by_sines, _stays_by_reflection, y, lower, upper, variance, survives
    )
    return np.where((lower < y) & (y < upper), np.asarray(chance), 0.0 if survives else 1.0)


def _log_touch(level: Array, y: Array, variance: Array) -> Array:
    """Return the log of the chance that the path touches one level."""
    exponent: Array = -2.0 * level * (level - y) / variance
    return exponent


def _stays_by_reflection(
    y: Array, lower: Array, upper: Array, variance: Array, survives: bool
) -> Array:
    first = np.maximum(_log_touch(lower, y, variance), _log_touch(upper, y, variance))
    rest = zero_unless(upper - lower < np.inf, _other_reflections, y, lower, upper, variance)
    return np.asarray(-np.expm1(first) - rest if survives else np.exp(first) + rest)


def _other_reflections(y: Array, lower: Array, upper: Array, variance: Array) -> Array:
    second = np.minimum(_log_touch(lower, y, variance), _log_touch(upper, y, variance))
    total: Array = np.exp(second)
    for shift in (n * (upper - lower) for n in _ROUNDS):
        for level in (upper + shift, lower - shift):
            total = total + np.exp(_log_touch(level, y, variance))
        for level in (shift, -shift):
            total = total - np.exp(_log_touch(level, y, variance))
    return total


def _faded_sines(distance: Array, width: Array, variance: Array) -> list[Array]:
    return [
        np.sin(n * np.pi * distance / width) * np.exp(-0.5 * (n * np.pi / width) ** 2 * variance)
        for n in _SINES
    ]


def _over_gaussian(y: Array, variance: Array) -> Array:
    inverse: Array = np.sqrt(2.0 * math.pi * variance) * np.exp(0.5 * y * y / variance)
    return inverse


def _stays_by_sines(y: Array, lower: Array, upper: Array, variance: Array, survives: bool) -> Array:
    width = upper - lower
    pairs = zip(_SINES, _faded_sines(-lower, width, variance), strict=True)
    total = sum(faded * np.sin(n * np.pi * (y - lower) / width) for n, faded in pairs)
    chance: Array = 2.0 * total / width * _over_gaussian(y, variance)
    return chance if survives else 1.0 - chance


class _Arrivals(NamedTuple):
    """In standard deviations: a wall's distance, the corridor's width, and the drift toward it."""

    distance: Array
    width: Array
    drift: Array
    decay: Array


def first_arrivals(distance: Array, width: Array, drift: Array, decay: Array) -> list[Array]:
    """Integrate ``exp(-decay * t)`` over the paths that reach one wall first, at a time t below 1.

    In ``z = (distance - |drift| t) / sqrt(t)`` the density of t becomes the standard Gaussian times
    a bounded factor, however sharply it peaks in t. Returns the value and its error.
    """
    zeros = np.zeros(len(distance))
    domain = Domain(distance - abs(drift), zeros + np.inf, np.empty((len(zeros), 0)), zeros)
    sampler = Sampler(_arrival_density, _Arrivals(distance, width, drift, decay), zeros)
    found = gaussian_integral(sampler, domain)
    return [found.value[0], found.error[0]]


def _arrival_density(z: Array, rows: _Arrivals) -> Sample:
    distance, width, drift, decay = rows
    speed = abs(drift)
    root = np.sqrt(z * z + 4.0 * distance * speed)
    t = np.where(z > 0.0, 2.0 * distance / (root + z), (root - z) / (2.0 * speed)) ** 2
    barred = zero_unless(width < np.inf, _touched_the_other, distance, width, t)
    density = 2.0 * distance / (distance + speed * t) * (1.0 - np.asarray(barred))
    return Sample(density, log_factor=distance * (drift - speed) - decay * t)


def _touched_the_other(distance: Array, width: Array, t: Array) -> Array:
    """Return the share of the arrivals at time t that have touched the other wall before."""
    shifts = [side * n * width for n in (*_ROUNDS, 4) for side in (1.0, -1.0)]
    reflected = -sum(
        (1.0 + 2.0 * shift / distance) * np.exp(-2.0 * shift * (shift + distance) / t)
        for shift in shifts
    )
    flux = sum(n * faded for n, faded in zip(_SINES, _faded_sines(distance, width, t), strict=True))
    first = np.pi * t / (width * width * distance) * flux * _over_gaussian(distance, t)
    return np.where(t > _SINES_FROM * width * width, 1.0 - first, reflected)
