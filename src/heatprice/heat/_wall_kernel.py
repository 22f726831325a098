"""The kernel with absorbing walls, and the first-passage density, for use under an integral."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._numerics import jets
from .._numerics.backend import Array, Real
from .._numerics.jets import value_of
from .._numerics.rows import either, on_rows
from ._block import Flow, log_image_weight
from ._corridor import Walls, images, images_behind, is_narrow, modes
from ._panels import Sample, Sampler
from ._quadrature import Domain, gaussian_integral


def wall_share(y: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    """Return the kernel with walls over the free kernel at y, or else one minus that.

    It is the share of the paths ending at y that never touched a wall, whatever the drift.
    """
    share = either(is_narrow(walls, variance), _by_modes, _by_images, y, walls, variance, survivors)
    inside = (value_of(walls.lower) < value_of(y)) & (value_of(y) < value_of(walls.upper))
    return jets.where(inside, share, 0.0 if survivors else 1.0)


def _image_weight(y: Real, mirror: Real, variance: Real) -> Real:
    return jets.exp(log_image_weight(y, mirror, variance))


def _by_images(y: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    first = log_image_weight(y, walls.near, variance)
    rest: Real = 0.0
    for felt, _, mirror, sign in list(images(walls, variance))[1:]:
        rest = rest + sign * on_rows(felt, _image_weight, y, mirror, variance)
    return rest - jets.expm1(first) if survivors else jets.exp(first) - rest


def _over_free_kernel(y: Real, variance: Real, walls: Walls, shapes: list[Real]) -> Real:
    """Sum the modes, given each one's shape at y, and divide by the free kernel there."""
    total = sum(
        sin * shape * jets.exp(-0.5 * wave * wave * variance)
        for (wave, sin, _), shape in zip(modes(0.0, walls), shapes, strict=True)
    )
    inverse_kernel = jets.sqrt(2.0 * math.pi * variance) * jets.exp(0.5 * y * y / variance)
    return 2.0 * total * inverse_kernel / (walls.upper - walls.lower)


def _by_modes(y: Real, walls: Walls, variance: Real, survivors: bool) -> Real:
    share = _over_free_kernel(y, variance, walls, [sin for _, sin, _ in modes(y, walls)])
    return share if survivors else 1.0 - share


def passage_integral(flow: Flow, walls: Walls) -> tuple[Array, Array]:
    """Integrate ``exp(-decay * t)`` against the first-passage density. Returns value and error."""
    value, error = _through(walls.near, walls.far, flow, walls)
    more = on_rows(
        np.isfinite(walls.far), _through, walls.far, walls.near, flow, walls, zero=(0.0, 0.0)
    )
    return value + more[0], error + more[1]


def _through(wall: Array, other: Array, flow: Flow, walls: Walls) -> tuple[Array, Array]:
    """Integrate the arrivals at one wall.

    In ``z = (distance - speed * t) / (spread * sqrt(t))`` the density of t becomes the standard
    Gaussian times a bounded factor, however sharply it peaks in t.
    """
    distance, speed = abs(wall) / flow.spread, abs(flow.mean) / flow.spread
    against = np.where(wall * flow.mean < 0.0, -2.0 * distance * speed, 0.0)
    start, zeros = distance - speed, np.zeros(len(wall))
    domain = Domain(start, zeros + np.inf, np.empty((len(wall), 0)), zeros)
    data = (distance, speed, against, wall, other, flow, walls)
    found = gaussian_integral(Sampler(_arrivals, data, zeros), domain)
    return found.value[0], found.error[0]


def _arrivals(z: Array, data: Any) -> Sample:
    distance, speed, against, wall, other, flow, walls = data
    root = np.sqrt(z * z + 4.0 * distance * speed)
    t = np.where(z > 0.0, 2.0 * distance / (root + z), (root - z) / (2.0 * speed)) ** 2
    density = 2.0 * distance / (distance + speed * t)
    if np.isfinite(other).any():
        # The variance differs from node to node, so each node is a row of its own.
        nodes = [np.broadcast_to(x, z.shape).ravel() for x in (wall, other, *walls)]
        variance, node_walls = (flow.variance * t).ravel(), Walls(*nodes[2:])
        narrow = is_narrow(node_walls, variance)
        share = either(narrow, _first_by_modes, _first_by_images, *nodes[:2], node_walls, variance)
        density = density * share.reshape(z.shape)
    return Sample(density, log_factor=against - flow.decay * t)


def _first_by_images(wall: Array, other: Array, _: Walls, variance: Array) -> Real:
    """Return the share of the arrivals at a wall that did not touch the other one before."""

    def image(wall: Array, mirror: Array, variance: Array) -> Real:
        return (2.0 * mirror / wall - 1.0) * _image_weight(wall, mirror, variance)

    return sum(
        -sign * on_rows(felt, image, wall, mirror, variance)
        for felt, _, mirror, sign in images_behind(wall, other, variance)
    )


def _first_by_modes(wall: Array, _: Array, walls: Walls, variance: Array) -> Real:
    slopes = [wave * cos for wave, _, cos in modes(wall, walls)]
    return -0.5 * variance / wall * _over_free_kernel(wall, variance, walls, slopes)
