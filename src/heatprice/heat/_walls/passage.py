"""The solution that starts cold between walls held at 1, with drift and decay.

It is the mean of ``exp(-decay * t)`` over the paths that first reach a wall at a time t before 1.
It depends on the drift and the decay through ``nu**2 = mean**2 + 2 decay variance``, which a
negative decay can make zero or negative. The solution is smooth there, though nu is not.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ..._engine.elementary import UNDERFLOW, Real, copysign, exp, expm1, maximum, sqrt, where
from ..._numerics.cases import either, where_not, zero_unless
from ..._numerics.jets import Jet, value_of
from .._gaussian import DENSITY_AT_ZERO, Kernel, log_image_weight
from .._mills import mills, mills_derivatives
from .series import Walls, image_sum, modes

# Where |nu / deviation| is below 1/4, this many powers of its square reach eps, derivatives
# included.
_CLOSE, _NU_TERMS = 1.0 / 16.0, 11
# Enough for exponents up to 2.5 across the corridor.
_STEADY_TERMS = 28


def first_passage(kernel: Kernel, walls: Walls) -> Real:
    """Return the solution at the observer. Needs a deviation."""
    # A negative decay can resonate with a mode: the steady solution and that mode's term then have
    # poles that cancel. The images have none, and their number is bounded by the decay.
    _, pull = _corridor_numbers(kernel, walls)
    by_modes = walls.needs_modes(kernel.variance) & (pull > -0.5)
    return either(by_modes, _by_modes, _by_images, kernel, walls)


def _nu(kernel: Kernel) -> Real:
    return sqrt(kernel.mean * kernel.mean + 2.0 * kernel.decay * kernel.variance)


def log_steady(wall: Real, kernel: Kernel) -> Real:
    """Return the log of the solution for one wall and unlimited time. It needs no variance."""
    toward, nu = kernel.mean * copysign(1.0, value_of(wall)), _nu(kernel)
    rate = where(toward > 0.0, -2.0 * kernel.decay / (toward + nu), (toward - nu) / kernel.variance)
    return rate * abs(wall)


def _by_images(kernel: Kernel, walls: Walls) -> Real:
    return image_sum(_image, walls, kernel.variance, kernel)


def _image(wall: Real, mirror: Real, kernel: Kernel) -> Real:
    """Return ``gaussian * (M(z - n) + M(z + n))``, with z the image's distance from the wall."""
    side = copysign(1.0, value_of(wall))
    z = (2.0 * mirror - wall) * side / kernel.deviation
    n2 = kernel.mean * kernel.mean / kernel.variance + 2.0 * kernel.decay
    exponent = kernel.exponent(wall) + log_image_weight(wall, mirror, kernel.variance)
    arrived = zero_unless(_lead(z, n2) > 0.0, _arrived, wall, (mirror - wall) * side, kernel)
    return zero_unless(exponent > UNDERFLOW, _tails, z, n2, exponent) + arrived


def _lead(z: Real, n2: Real) -> Real:
    """Return a number that is positive where the drift has carried the mass past the image."""
    return value_of(n2) - maximum(value_of(z) * value_of(z), _CLOSE)


def _arrived(wall: Real, depth: Real, kernel: Kernel) -> Real:
    return exp(log_steady(wall, kernel) - 2.0 * _nu(kernel) * depth / kernel.variance)


def _tails(z: Real, n2: Real, exponent: Real) -> Real:
    pair = zero_unless(n2 > _CLOSE, _real_pair, z, n2) + zero_unless(
        abs(n2) <= _CLOSE, _close_pair, z, n2
    )
    pair = where_not(pair, n2 >= -_CLOSE, _complex_pair, z, n2, direct=True)
    return exp(exponent) * pair * DENSITY_AT_ZERO


def _real_pair(z: Real, n2: Real) -> Real:
    # Past the image, M(z - n) is `_arrived` less the opposite tail.
    n, side = sqrt(n2), where(_lead(z, n2) > 0.0, -1.0, 1.0)
    return mills((z - n) * side) * side + mills(z + n)


def _close_pair(z: Real, n2: Real) -> Real:
    """Expand in n. The odd terms cancel, which leaves a series in its square."""
    degree = z.degree if isinstance(z, Jet) else 0
    values = mills_derivatives(value_of(z), mills(value_of(z)), 2 * _NU_TERMS + degree)
    total: Real = 0.0
    for order in range(2 * _NU_TERMS, -1, -2):
        derivative = z.compose(values[order:]) if isinstance(z, Jet) else values[order]
        total = total * n2 + derivative * (2.0 / math.factorial(order))
    return total


def _complex_pair(z: Real, n2: Real) -> Real:
    """The two terms are conjugates. They are computed on complex arrays."""
    point = z + sqrt(-n2) * np.array(1j)
    value = math.sqrt(0.5 * math.pi) * special.erfcx(math.sqrt(0.5) * value_of(point))
    if isinstance(point, Jet):
        jet = point.compose(mills_derivatives(value_of(point), value, point.degree))
        return 2.0 * jet.map(lambda term: np.asarray(term).real)
    return np.asarray(2.0 * value.real)


def _corridor_numbers(kernel: Kernel, walls: Walls) -> tuple[Real, Real]:
    """Return (a, b) of ``w'' + a w' = b w``, with the near wall at 0 and the far wall at 1."""
    span = walls.far - walls.near
    scale = 2.0 * span / kernel.variance
    return scale * kernel.mean, scale * span * kernel.decay


def _by_modes(kernel: Kernel, walls: Walls) -> Real:
    """Return the steady solution less what is still to come."""
    push, pull = _corridor_numbers(kernel, walls)
    gentle = (abs(push) <= 2.0) & (pull <= 1.0)
    total = either(gentle, _steady_series, _steady_exponentials, kernel, walls)
    slope, span = kernel.mean / kernel.variance, walls.far - walls.near
    damping = 0.5 * slope * kernel.mean + kernel.decay
    near, far = (exp(slope * wall - damping) for wall in walls)
    for wave, sin, _ in modes(-walls.near, walls):
        fading = 0.5 * wave * wave * kernel.variance
        outflow = kernel.variance * wave / span * sin * (near + far)
        total = total - outflow * exp(-fading) / (fading + damping)
        far = -far
    return total


def _steady_exponentials(kernel: Kernel, walls: Walls) -> Real:
    rate = -2.0 * _nu(kernel) / kernel.variance
    near, far = (exp(log_steady(wall, kernel)) for wall in walls)
    both = near * expm1(rate * abs(walls.far)) + far * expm1(rate * abs(walls.near))
    return both / expm1(rate * abs(walls.far - walls.near))


def _steady_series(kernel: Kernel, walls: Walls) -> Real:
    """Return the steady solution as 1 plus a multiple of the decay, by power series.

    With f the solution that has f(0) = 0 and f'(0) = 1, and F its integral from 0, it is
    ``1 + b (F(t) - F(1) f(t) / f(1))``. No root is taken, and when the decay is slight the
    derivatives are not left as the difference of the two walls' shares.
    """
    push, pull = _corridor_numbers(kernel, walls)
    t = walls.near / (walls.near - walls.far)
    terms: list[Real] = [0.0, 1.0]
    for k in range(1, _STEADY_TERMS):
        terms.append((pull * terms[k - 1] / float(k) - push * terms[k]) / (k + 1.0))
    integrated = [term / (k + 1.0) for k, term in enumerate(terms)]
    f: Real = 0.0
    area: Real = 0.0
    for k in range(_STEADY_TERMS, 0, -1):
        f, area = (f + terms[k]) * t, (area + integrated[k]) * t
    return 1.0 + pull * (area * t - sum(reversed(integrated)) * f / sum(reversed(terms)))
