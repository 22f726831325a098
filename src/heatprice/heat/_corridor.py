"""One or two absorbing walls around the observer: their mirror images and their sine modes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._numerics import jets
from .._numerics.backend import Array, Real
from .._numerics.jets import value_of

# Images converge quickly while the spread is small for the corridor, sine modes once it is large.
SINE_FROM = 0.4
# Both series stop by a bound, at terms below exp(-_CUTOFF) of the first; that leaves room for
# third derivatives. The size of a term is no guide, since one can vanish by accident.
_CUTOFF = 48.0
_MODES = int(math.sqrt(1.0 + 2.0 * _CUTOFF / (math.pi * SINE_FROM) ** 2))


class Walls(NamedTuple):
    """Positions with ``lower < 0 < upper``, and the same two ordered by distance.

    The far wall may be at infinity.
    """

    lower: Real
    upper: Real
    near: Real
    far: Real


def make_walls(lower: Real, upper: Real) -> Walls:
    below = -value_of(lower) < value_of(upper)
    return Walls(lower, upper, jets.where(below, lower, upper), jets.where(below, upper, lower))


def is_narrow(walls: Walls, variance: Real) -> Array:
    """Say where the sine series is the one to use."""
    width = value_of(walls.upper) - value_of(walls.lower)
    narrow: Array = value_of(variance) > (SINE_FROM * width) ** 2
    return narrow


def images(walls: Walls, variance: Real) -> Iterator[tuple[Array, Real, Real, float]]:
    """Yield (rows, wall, mirror, sign) for each image, starting with the near wall's own."""
    yield from images_behind(walls.near, walls.far, variance)
    if np.isfinite(value_of(walls.far)).any():
        yield from images_behind(walls.far, walls.near, variance)


def images_behind(
    wall: Real, other: Real, variance: Real
) -> Iterator[tuple[Array, Real, Real, float]]:
    """Yield the images behind one wall, for as long as any row feels them.

    An image at ``2 * mirror`` is at most ``exp(-2 mirror (mirror - wall) / variance)`` of the
    source, or of the wall's first image, anywhere in the corridor.
    """
    yield np.isfinite(value_of(wall)), wall, wall, -1.0
    if not np.isfinite(value_of(other)).any():
        return
    step = wall - other
    for count in itertools.count(1):
        for mirror, sign in ((count * step, 1.0), (count * step + wall, -1.0)):
            place = value_of(mirror)
            felt = 2.0 * place * (place - value_of(wall)) < _CUTOFF * value_of(variance)
            if not felt.any():
                return
            yield felt, wall, mirror, sign


def modes(y: Real, walls: Walls) -> Iterator[tuple[Real, Real, Real]]:
    """Yield each mode's wave number, and its sine and cosine at y, counted from the near wall."""
    wave = math.pi / (walls.far - walls.near)
    sin_1, cos_1 = jets.sin_cos(wave * (y - walls.near))
    sin, cos = sin_1, cos_1
    yield wave, sin, cos
    for n in range(2, _MODES + 1):
        sin, cos = sin * cos_1 + cos * sin_1, cos * cos_1 - sin * sin_1
        yield n * wave, sin, cos
