"""The solution that starts cold between walls held at 1, with drift and decay.

It is the mean of ``exp(-decay * t)`` over the paths that first reach a wall at a time t before 1.
It depends on the drift and the decay through ``nu**2 = mean**2 + 2 decay variance``, which a
negative decay can make zero or negative. The solution is smooth there, though nu is not.
"""

from __future__ import annotations

import math

import numpy as np

from .._numerics import jets
from .._numerics.backend import UNDERFLOW, Real
from .._numerics.jets import Jet, value_of
from .._numerics.rows import either, on_rows
from ._block import Flow, log_gaussian, log_image_weight
from ._corridor import Walls, images, is_narrow, modes
from ._mills import DENSITY_AT_ZERO, mills, mills_derivatives

# Where |nu / spread| is below 1/4, this many powers of its square reach eps, derivatives included.
_NU_TERMS = 11
# Enough for exponents up to 2.5 across the corridor.
_STEADY_TERMS = 28


def first_passage(flow: Flow, walls: Walls) -> Real:
    """Return the solution at the observer. Needs a spread."""
    # A negative decay can resonate with a mode: the steady solution and that mode's term then have
    # poles that cancel. The images have none, and their number is bounded by the decay.
    _, pull = _corridor_numbers(flow, walls)
    narrow = is_narrow(walls, flow.variance) & (value_of(pull) > -0.5)
    return either(narrow, _by_modes, _by_images, flow, walls)


def _nu(flow: Flow) -> Real:
    return jets.sqrt(flow.mean * flow.mean + 2.0 * flow.decay * flow.variance)


def log_steady(wall: Real, flow: Flow) -> Real:
    """Return the log of the solution for one wall and unlimited time. It needs no spread."""
    side = np.sign(value_of(wall))
    toward, nu = flow.mean * side, _nu(flow)
    rate = jets.where(
        value_of(toward) > 0.0, -2.0 * flow.decay / (toward + nu), (toward - nu) / flow.variance
    )
    return rate * (wall * side)


def _by_images(flow: Flow, walls: Walls) -> Real:
    total: Real = 0.0
    for felt, wall, mirror, sign in images(walls, flow.variance):
        total = total - sign * on_rows(felt, _image, wall, mirror, flow)
    return total


def _image(wall: Real, mirror: Real, flow: Flow) -> Real:
    """Return ``gaussian * (M(z - n) + M(z + n))``, with z the image's distance from the wall."""
    side = np.sign(value_of(wall))
    z = (2.0 * mirror - wall) * side / flow.spread
    n2 = flow.mean * flow.mean / flow.variance + 2.0 * flow.decay
    exponent = log_gaussian(wall, flow) + log_image_weight(wall, mirror, flow.variance)
    passed = value_of(n2) > np.maximum(value_of(z) ** 2, 1.0 / 16.0)
    tails = on_rows(value_of(exponent) > UNDERFLOW, _tails, z, n2, passed, exponent)
    return tails + on_rows(passed, _arrived, wall, (mirror - wall) * side, flow)


def _arrived(wall: Real, depth: Real, flow: Flow) -> Real:
    return jets.exp(log_steady(wall, flow) - 2.0 * _nu(flow) * depth / flow.variance)


def _tails(z: Real, n2: Real, passed: Real, exponent: Real) -> Real:
    def apart(z: Real, n2: Real, passed: Real) -> Real:
        return either(value_of(n2) > 0.0, _real_pair, _complex_pair, z, n2, passed)

    pair = either(abs(value_of(n2)) <= 1.0 / 16.0, _close_pair, apart, z, n2, passed)
    return jets.exp(exponent) * pair * DENSITY_AT_ZERO


def _real_pair(z: Real, n2: Real, passed: Real) -> Real:
    # Where the drift has passed the image, M(z - n) is `_arrived` less the opposite tail.
    n, side = jets.sqrt(n2), 1.0 - 2.0 * passed
    return mills((z - n) * side) * side + mills(z + n)


def _mills_tower(z: Real, order: int) -> list[Real]:
    """Return M and its derivatives up to `order`, each at a block or a jet."""
    if type(z) is not Jet:
        return mills_derivatives(z, order)
    values = mills_derivatives(value_of(z), order + z.basis.degree)
    return [z.compose(values[k:]) for k in range(order + 1)]


def _complex_pair(z: Real, n2: Real, _: Real) -> Real:
    return 2.0 * jets.real_part(_mills_tower(z + 1j * jets.sqrt(-n2), 0)[0])


def _close_pair(z: Real, n2: Real, _: Real) -> Real:
    tower = _mills_tower(z, 2 * _NU_TERMS)
    total: Real = 0.0
    for order in range(2 * _NU_TERMS, -1, -2):
        total = total * n2 + tower[order] * (2.0 / math.factorial(order))
    return total


def _corridor_numbers(flow: Flow, walls: Walls) -> tuple[Real, Real]:
    """Return (a, b) of ``w'' + a w' = b w``, with the near wall at 0 and the far wall at 1."""
    span = walls.far - walls.near
    scale = 2.0 * span / flow.variance
    return scale * flow.mean, scale * span * flow.decay


def _by_modes(flow: Flow, walls: Walls) -> Real:
    """Return the steady solution less what is still to come."""
    push, pull = _corridor_numbers(flow, walls)
    gentle = (abs(value_of(push)) <= 2.0) & (value_of(pull) <= 1.0)
    total = either(gentle, _steady_series, _steady_exponentials, flow, walls)
    slope, span = flow.mean / flow.variance, walls.far - walls.near
    damping = 0.5 * slope * flow.mean + flow.decay
    near, far = (jets.exp(slope * wall - damping) for wall in (walls.near, walls.far))
    for wave, sin, _ in modes(0.0, walls):
        fading = 0.5 * wave * wave * flow.variance
        outflow = flow.variance * wave / span * sin * (near + far)
        total = total - outflow * jets.exp(-fading) / (fading + damping)
        far = -far
    return total


def _steady_exponentials(flow: Flow, walls: Walls) -> Real:
    rate = -2.0 * _nu(flow) / flow.variance
    lower, upper = walls.lower, walls.upper
    return (
        jets.exp(log_steady(lower, flow)) * jets.expm1(rate * upper)
        + jets.exp(log_steady(upper, flow)) * jets.expm1(-rate * lower)
    ) / jets.expm1(rate * (upper - lower))


def _steady_series(flow: Flow, walls: Walls) -> Real:
    """Return the steady solution as 1 plus a multiple of the decay, by power series.

    With f the solution that has f(0) = 0 and f'(0) = 1, and F its integral from 0, it is
    ``1 + b (F(t) - F(1) f(t) / f(1))``. No root is taken, and when the decay is slight the
    derivatives are not left as the difference of the two walls' shares.
    """
    push, pull = _corridor_numbers(flow, walls)
    t = walls.near / (walls.near - walls.far)
    terms: list[Real] = [0.0, 1.0]
    for k in range(1, _STEADY_TERMS):
        terms.append((pull * terms[k - 1] / k - push * terms[k]) / (k + 1))
    f = f_end = area = area_end = 0.0
    for k in range(_STEADY_TERMS, 0, -1):
        integrated = terms[k] / (k + 1)
        f, f_end = (f + terms[k]) * t, f_end + terms[k]
        area, area_end = (area + integrated) * t, area_end + integrated
    return 1.0 + pull * (area * t - area_end * f / f_end)
