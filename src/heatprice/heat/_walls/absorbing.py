"""Walls held at zero: the solution from an interval between them, and their kernel.

Each function gives the heat that survives or, if not `survivors`, the heat that the walls have
absorbed. That is the free solution less the survivors, summed directly so that it may be tiny.

It is the share of the paths ending there that never touched a wall, whatever the drift.
"""

from __future__ import annotations

import math

from ..._engine.elementary import Mask, Real, exp, expm1, sqrt
from ..._numerics.cases import either
from .._free import GAUSS_RULE, Initial, interval_solution, steepness
from .._gaussian import DENSITY_AT_ZERO, Kernel, log_image_weight
from .series import Walls, image_sum, images_behind_far, mode_amplitudes, modes


def between_walls(
    initial: Initial, lower: Real, upper: Real, kernel: Kernel, walls: Walls, survivors: bool
) -> Real:
    problem = initial, lower, upper, kernel, walls, survivors
    return either(walls.needs_modes(kernel.variance), _by_modes, _by_images, *problem)


def _by_images(
    initial: Initial, lower: Real, upper: Real, kernel: Kernel, walls: Walls, survivors: bool
) -> Real:
    images = image_sum(_image, walls, kernel.variance, initial, lower, upper, kernel)
    return interval_solution(initial, lower, upper, kernel) - images if survivors else images


def _image(
    _: Real, mirror: Real, initial: Initial, lower: Real, upper: Real, kernel: Kernel
) -> Real:
    return interval_solution(initial, lower, upper, kernel, mirror)


def _by_modes(
    initial: Initial, lower: Real, upper: Real, kernel: Kernel, walls: Walls, survivors: bool
) -> Real:
    slope, amplitudes = kernel.mean / kernel.variance, mode_amplitudes(walls, kernel.variance)

    def primitive(y: Real) -> Real:
        log_weight = slope * (y - 0.5 * kernel.mean) - kernel.decay
        there = modes(y - walls.near, walls, amplitudes)
        return initial.mode_primitive(y, slope, log_weight, there)

    value = primitive(upper) - primitive(lower)
    # In so narrow a corridor the walls take a good part of the heat, so little cancels.
    return value if survivors else interval_solution(initial, lower, upper, kernel) - value


def is_narrow(initial: Initial, lower: Real, upper: Real, kernel: Kernel, walls: Walls) -> Mask:
    """Say where the interval is so short that the terms of `between_walls` would cancel."""
    # The images vary as fast as their weights, and the modes as fast as the corridor is narrow.
    images = 2.0 * (abs(walls.near) + abs(lower)) / kernel.variance
    rate = steepness(initial, lower, kernel) + images + 6.0 / abs(walls.far - walls.near)
    return (upper - lower) * rate < 0.5


def on_narrow_interval(
    initial: Initial,
    start: Real,
    span: Real,
    gap: Real,
    kernel: Kernel,
    walls: Walls,
    survivors: bool,
) -> Real:
    """Integrate by the Gauss rule, which is exact to rounding on so short an interval.

    It runs from `start` by `span` toward ``walls.near``, and ends `gap` short of it. All three
    have signs. A span that runs downward gives the negative of the solution.
    """
    total: Real = 0.0
    for node, weight in GAUSS_RULE:
        height = initial.weighted(start, node * span, kernel.exponent(start + node * span))
        share = survival(gap + (1.0 - node) * span, walls, kernel.variance, survivors)
        total = total + weight * height * share
    return total * DENSITY_AT_ZERO * span / kernel.deviation


def survival(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    """Return that share, or else one minus it, at ``y = walls.near - depth`` in the corridor.

    It keeps its relative accuracy as the depth goes to zero, since each image is paired with its
    reflection in that wall.
    """
    problem = depth, walls, variance, survivors
    return either(walls.needs_modes(variance), _share_by_modes, _share_by_images, *problem)


def _share_by_images(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    exponent = -2.0 * walls.near * depth / variance
    others = images_behind_far(_pair, walls, variance, walls.near, depth, variance)
    return -expm1(exponent) - others if survivors else exp(exponent) + others


def _pair(_: Real, mirror: Real, wall: Real, depth: Real, variance: Real) -> Real:
    reflected = expm1(-2.0 * (wall - 2.0 * mirror) * depth / variance)
    return -exp(log_image_weight(wall - depth, mirror, variance)) * reflected


def _share_by_modes(depth: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    y = walls.near - depth
    total = sum(mode.sin for mode in modes(-depth, walls, mode_amplitudes(walls, variance)))
    share = total * sqrt(2.0 * math.pi * variance) * exp(0.5 * y * y / variance)
    return share if survivors else 1.0 - share
