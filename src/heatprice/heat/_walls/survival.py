"""The kernel with absorbing walls over the free kernel, at one point.

It is the share of the paths ending there that never touched a wall, whatever the drift.
"""

from __future__ import annotations

import math

from ..._engine.elementary import Real, exp, expm1, sqrt
from ..._numerics.cases import either
from .._gaussian import log_image_weight
from .series import Walls, images_behind_far, mode_amplitudes, modes


def survival(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    """Return that share, or else one minus it, at ``y = walls.near - depth`` in the corridor.

    It keeps its relative accuracy as the depth goes to zero, since each image is paired with its
    reflection in that wall.
    """
    problem = depth, walls, variance, survivors
    return either(walls.needs_modes(variance), _by_modes, _by_images, *problem)


def _by_images(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    exponent = -2.0 * walls.near * depth / variance
    others = images_behind_far(_pair, walls, variance, walls.near, depth, variance)
    return -expm1(exponent) - others if survivors else exp(exponent) + others


def _pair(_: Real, mirror: Real, wall: Real, depth: Real, variance: Real) -> Real:
    reflected = expm1(-2.0 * (wall - 2.0 * mirror) * depth / variance)
    return -exp(log_image_weight(wall - depth, mirror, variance)) * reflected


def _by_modes(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    y = walls.near - depth
    total = sum(mode.sin for mode in modes(-depth, walls, mode_amplitudes(walls, variance)))
    share = total * sqrt(2.0 * math.pi * variance) * exp(0.5 * y * y / variance)
    return share if survivors else 1.0 - share
