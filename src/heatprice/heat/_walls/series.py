"""One or two walls around the observer: their mirror images and their sine modes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._engine.elementary import INFINITY, Mask, Real, cos, exp, sin, where
from ..._numerics.cases import zero_unless
from .._free import Mode

# Images converge quickly while the deviation is small for the corridor, sine modes once it is
# large.
SINE_FROM = 0.4
# Both series stop by a bound, at terms below exp(-_CUTOFF) of the first; that leaves room for
# third derivatives. The size of a term is no guide, since one can vanish by accident.
_CUTOFF = 48.0
_MODES = int(math.sqrt(1.0 + 2.0 * _CUTOFF / (math.pi * SINE_FROM) ** 2))


class Walls(NamedTuple):
    """The positions of two walls, on opposite sides of 0. The far one may be at infinity."""

    near: Real
    far: Real

    def needs_modes(self, variance: Real) -> Mask:
        width = SINE_FROM * (self.far - self.near)
        return variance > width * width


def by_distance(lower: Real, upper: Real) -> Walls:
    below = -lower < upper
    return Walls(where(below, lower, upper), where(below, upper, lower))


# Takes a wall, the position of a mirror behind it, and other arguments.
Image = Callable[..., Real]


def image_sum(image: Image, walls: Walls, variance: Real, *arguments: object) -> Real:
    """Sum the images behind both walls, with alternating signs. A wall's own image counts as +1."""
    step = walls.near - walls.far
    near = _alternating(image, walls.near, walls.near, step, step, variance, *arguments)
    return near + images_behind_far(image, walls, variance, *arguments)


def images_behind_far(image: Image, walls: Walls, variance: Real, *arguments: object) -> Real:
    step = walls.far - walls.near
    series = image, walls.far, walls.far, step, step, variance
    return zero_unless(abs(walls.far) < INFINITY, _alternating, *series, *arguments)


def _alternating(
    image: Image,
    wall: Real,
    mirror: Real,
    following: Real,
    step: Real,
    variance: Real,
    *more: object,
) -> Real:
    """Sum the images behind one wall, from one mirror on, for as long as the row feels them.

    The mirrors are ``wall, step, wall + step, 2 step, ...``. Anywhere in the corridor, the image in
    one is at most ``exp(-2 mirror (mirror - wall) / variance)`` of the source or the first image.
    """
    felt = 2.0 * following * (following - wall) < _CUTOFF * variance
    rest = zero_unless(
        felt, _alternating, image, wall, following, mirror + step, step, variance, *more
    )
    return image(wall, mirror, *more) - rest


def modes(y: Real, walls: Walls, amplitudes: list[Real] | None = None) -> list[Mode]:
    """Return each mode at a point y past the near wall."""
    wave = math.pi / (walls.far - walls.near)
    first = Mode(wave, sin(wave * y), cos(wave * y))
    found = [first]
    for n in range(2, _MODES + 1):
        _, sine, cosine = found[-1]
        turned = sine * first.cos + cosine * first.sin, cosine * first.cos - sine * first.sin
        found.append(Mode(float(n) * wave, *turned))
    if amplitudes is None:
        return found
    return [Mode(m.wave, a * m.sin, a * m.cos) for m, a in zip(found, amplitudes, strict=True)]


def mode_amplitudes(walls: Walls, variance: Real) -> list[Real]:
    """Return each mode's amplitude in the kernel: its sine at the observer, faded by the time."""
    scale = 2.0 / abs(walls.far - walls.near)
    return [
        scale * mode.sin * exp(-0.5 * mode.wave * mode.wave * variance)
        for mode in modes(-walls.near, walls)
    ]
