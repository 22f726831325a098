"""Walls that absorb the heat throughout a step.

While the drift and the decay are constant, a wall is straight on the clock. Count distances from it
in the step's deviations, toward its live side: a path starts at a *depth* u, and the drift takes it
a distance ``approach`` toward the wall. If F is the free step of the heat that ends on the live
side, what survives is

    F(u) - exp(2 approach u) F(-u)

Two walls reflect each other, and give a row of such images. What a wall pays is the free step of a
source behind it. Both terms go on smoothly past the wall, as the weights of a cut need.

All problems have the same walls, in the same place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from scipy import special

from ..._engine.elementary import Array, Real, exp, log, sqrt, where
from ..._numerics.jets import Basis, Jet, on_basis, value_of
from ..._numerics.linear import bilinearly, linearly, single
from .._gaussian import DENSITY_AT_ZERO
from .._mills import normal
from .._quadrature.rules import gauss
from .._timeline import Walls
from .nodes import REACH, SIDE, Lattice

# A step should have no more drift than this, in deviations, or its images take very many nodes.
MOST_DRIFT = 8.0**0.5
# Where F is known only to an absolute error, as on the last leg, an image magnifies that by up to
# ``exp(2 * drift * REACH)``.
MOST_DRIFT_OF_A_LEG = 0.35
# Two walls should be at least so many deviations apart, or they take very many images.
LEAST_WIDTH = 1.0
# After so many steps at either limit, no path is left beside a wall: the drift has carried them all
# 8 deviations off, or all but exp(-39) have been absorbed.
STEPS_TO_CLEAR = 16
# A step that is far past either limit is *one-way*: a path that touches a wall ends beyond it. That
# is so only if no path is beside a wall as it starts or ends, which the caller must see to.
_ONE_WAY_DRIFT, _ONE_WAY_WIDTH = 4.5, 0.6
# An image grows as ``exp(2 * speed * distance)``. The lattice must resolve this over the speed, or
# the growth outruns the damping of a cut's weights.
_LAYER = 0.15
# So many points integrate the source behind a wall to 1e-14.
_SOURCE_POINTS = 28


class Wall(NamedTuple):
    """One wall in one step. Its numbers are floats, or jets of floats."""

    # +1 if the live side is above it, and -1 if it is below.
    side: float
    # The step's deviation in z, and the z at which the wall is as the step starts.
    deviation: float
    start: Real
    approach: Real
    # How far off the other wall is.
    width: Real
    # What a hit at the step's end is worth at time 0, and the decay over the step.
    paid: Real
    decay: Real

    @property
    def is_one_way(self) -> bool:
        return _is_one_way(_plain(self.approach), _plain(self.width))

    def on_basis(self, basis: Basis) -> Wall:
        return Wall._make(on_basis(number, basis) for number in self)

    def depth(self, z: Real) -> Real:
        return (z - self.start) * (self.side / self.deviation)

    def z(self, depth: Real) -> Real:
        return depth * (self.side * self.deviation) + self.start

    def reach(self, tilt: float = 0.0) -> float:
        """Return the depth within which it is felt, by heat that grows like ``exp(tilt * z)``."""
        return REACH + abs(_plain(self.approach)) + tilt * self.deviation

    def mirrored(self, depth: Real) -> Iterator[tuple[float, Real]]:
        """Yield the sign and the depth of each image that lies behind this wall, and is felt."""
        yield 1.0, -depth
        for count in range(1, math.ceil(self.reach() / _plain(self.width))):
            if count % 2:
                yield -1.0, depth + (count + 1.0) * self.width
            else:
                yield 1.0, -depth - float(count) * self.width


# The free step of the heat that ends between the walls, from some depths behind or before a wall.
Free: TypeAlias = Callable[[Wall, Real], Real]


def _plain(x: Real) -> float:
    return cast(float, value_of(x))


def _is_one_way(drift: float, width: float) -> bool:
    return abs(drift) > _ONE_WAY_DRIFT or width < _ONE_WAY_WIDTH


def layer(walls: Walls | None, scale: float, variance: float) -> float:
    """Return the width in z that lattices must resolve, at both ends of a step."""
    if walls is None or not (speed := abs(_plain(walls.drift)) / scale):
        return math.inf
    root = variance**0.5
    width = np.log(_plain(walls.upper) / np.float64(_plain(walls.lower))) / (scale * root)
    return math.inf if _is_one_way(speed * root, width) else _LAYER / speed


def placed(walls: Walls, variance: float, origin: Real, scale: Real, discount: Real) -> list[Wall]:
    """Return the walls that there are. At the step's end, x has the mean ``origin + scale * z``."""
    origin, scale, discount = single(origin), single(scale), single(discount)
    root = variance**0.5
    drift = walls.drift * variance
    width: Real = math.inf
    if walls.lower > 0.0 and walls.upper < math.inf:
        width = log(walls.upper / walls.lower) / (scale * root)
    return [
        Wall(
            side=side,
            deviation=root,
            start=(log(level) + drift - origin) / scale,
            approach=-side * drift / (scale * root),
            width=width,
            paid=paid * discount,
            decay=walls.decay * variance,
        )
        for side, level, paid in ((1.0, walls.lower, walls.below), (-1.0, walls.upper, walls.above))
        if 0.0 < _plain(level) < math.inf
    ]


def _change(wall: Wall, depth: Real, free: Free | None) -> Real:
    """Return what a wall adds to the free step at some depths: what it pays, less what it takes."""
    total = _arrivals(wall, depth)
    if free is not None and not wall.is_one_way:
        for sign, image in wall.mirrored(depth):
            total = total - free(wall, image) * (sign * exp((depth - image) * wall.approach))
    return total


def _arrivals(wall: Wall, depth: Real) -> Real:
    """Return the value of what a wall pays to the paths that reach it first, during the step."""
    if not _plain(wall.paid):
        return 0.0
    approach = wall.approach
    # The heat that is always right on the wall is ``exp((approach +- n) * depth)``.
    n_squared = approach * approach + 2.0 * wall.decay
    if wall.is_one_way:
        if _plain(approach) <= _ONE_WAY_DRIFT:
            return 0.0
        n = sqrt(n_squared)
        exponent = wall.decay - depth * (2.0 * wall.decay / (approach + n))
        return wall.paid * exp(exponent) * normal(n - depth)

    # The source is the sum of both, which needs no root, and so takes any negative decay.
    points, weights = gauss(_SOURCE_POINTS)
    length = REACH + abs(_plain(n_squared)) ** 0.5
    source = _cosh(n_squared, length * points) * (2.0 * DENSITY_AT_ZERO * length * weights)
    total: Real = 0.0
    for sign, image in wall.mirrored(depth):
        # Every other image of the source is behind the far wall.
        distance = -image if sign > 0.0 else image - 2.0 * depth
        total = total + sign * _each_smoothed(source, -length * points, distance)
    return total * (wall.paid * exp((depth - 0.5 * approach) * approach))


def _cosh(n_squared: Real, x: Array) -> Real:
    """Return ``cosh(n x)``, which is a hypergeometric function of the square of n."""
    quarter = 0.25 * x * x
    order = n_squared.degree if isinstance(n_squared, Jet) else 0
    derivatives = [
        special.hyp0f1(0.5 + k, _plain(n_squared) * quarter) * quarter**k / special.poch(0.5, k)
        for k in range(order + 1)
    ]
    return n_squared.compose(derivatives) if isinstance(n_squared, Jet) else derivatives[0]


def _kernel(first: Real, second: Real) -> Real:
    """Return the Gaussian of each gap, less its constant, with a row for each of the first."""
    gap = linearly(lambda each: each if isinstance(each, float) else each[:, None], first) - second
    return exp(-0.5 * gap * gap)


def _each_smoothed(masses: Real, points: Real, depths: Real) -> Real:
    """Return the sum of Gaussians on some points. Their masses may have a row for each depth."""
    terms = _kernel(depths, points) * masses
    return linearly(lambda each: each.sum(axis=1), terms)


def _smoothed(masses: Real, points: Real, depths: Real) -> Real:
    """The same for each row of masses at all the depths. BLAS gets one row at a time."""
    kernel = _kernel(points, depths)
    return bilinearly(lambda a, b: (a[:, None] @ b)[:, 0], masses, kernel)


class Masses(NamedTuple):
    """The heat that ends a step between its walls: at rising z, with a row for each problem."""

    z: Real
    heat: Real
    # What makes a mass of the heat.
    spacing: float
    tilt: float

    @staticmethod
    def on(lattice: Lattice, heat: Real) -> Masses:
        return Masses(lattice.nodes(), heat, lattice.spacing, lattice.tilt)

    def beside(self, wall: Wall) -> tuple[Real, Real]:
        """Return the depths that the wall's images feel, and the masses over the root of 2 pi."""
        places, end = cast(Array, value_of(self.z)), _plain(wall.approach)
        near = _nodes_within(wall, places, end, wall.reach(self.tilt), whole=True)
        z = linearly(lambda each: each[near], self.z)
        heat = linearly(lambda each: each[:, near], self.heat)
        return wall.depth(z), heat * (DENSITY_AT_ZERO * self.spacing / wall.deviation)

    def free(self, wall: Wall, depths: Real) -> Real:
        points, masses = self.beside(wall)
        return _smoothed(masses, points, depths)

    def free_in(self, rows: Array, wall: Wall, depths: Real) -> Real:
        """The same at one depth in each of some rows."""
        points, masses = self.beside(wall)
        masses = linearly(lambda each: each.take(rows, axis=0), masses)
        return _each_smoothed(masses, points, depths)


def _nodes_within(wall: Wall, z: Array, depth: float, reach: float, whole: bool = False) -> slice:
    """Return those from a depth up to a reach or the other wall, with the weights of those cuts.

    Such weights cancel only if they are `whole`. If they are to be, those that a lattice's end
    cuts short are left out: no path goes so far.
    """
    start, unit, width = _plain(wall.start), wall.side * wall.deviation, _plain(wall.width)
    ends = sorted([start + unit * depth, start + unit * (depth + min(reach, width))])
    first, last = z.searchsorted(ends).tolist()
    if first == len(z) or not last:
        return slice(0, 0)
    is_a_corridor = width < reach
    if (is_a_corridor or wall.side > 0.0) and not (whole and first < SIDE):
        first = max(first - SIDE, 0)
    if (is_a_corridor or wall.side < 0.0) and not (whole and last + SIDE > len(z)):
        last += SIDE
    return slice(first, last)


def with_walls(heat: Real, walls: list[Wall], lattice: Lattice, free: Free | None) -> Real:
    """Return the heat on a lattice at a step's start, given the free step there."""
    z = lattice.nodes()
    for wall in walls:
        near = _nodes_within(wall, z, 0.0, wall.reach(lattice.tilt))
        if z[near].size:
            heat = heat + _padded(_change(wall, wall.depth(z[near]), free), near, len(z))
    return heat


def _padded(part: Real, place: slice, size: int) -> Real:
    def padded(values: Array) -> Array:
        whole = np.zeros((len(np.atleast_2d(values)), size))
        whole[:, place] = values
        return whole

    return linearly(padded, part)


def walls_at_points(walls: list[Wall], z: Real, tilt: float, free: Free) -> Real:
    """Return what the walls add at some points between them."""
    total: Real = 0.0
    for wall in walls:
        depth = wall.depth(z)
        is_felt = depth < wall.reach(tilt)
        total = total + where(is_felt, _change(wall, where(is_felt, depth, 0.0), free), 0.0)
    return total
