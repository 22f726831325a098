"""The bivariate normal distribution: the chance that a path is below two levels at two times.

Its derivative in the correlation is its density, so it is the value at no correlation plus an
integral of that density (Plackett, 1954). A short Gauss-Legendre rule gives this for most rows.

That loses digits near a correlation of 1 and in the tails. There one coordinate is taken as given,
which leaves an integral of ``n(z) N(a + b z)``. The coordinates are turned so that ``|b| <= 1``.
The integrand is then close to a Gaussian, and one longer rule gives it to relative accuracy.
"""

from __future__ import annotations

import functools
import math

from .._engine.elementary import Real, equal, exp, maximum, minimum, sqrt, where
from .._numerics.cases import where_not, zero_unless
from .._numerics.jets import from_gradient, value_of
from ._gaussian import GAUSSIAN_REACH, density
from ._mills import normal
from ._quadrature.rules import gauss

_PLACKETT_NODES, _NODES = 20, 56
# The integrand's peak is within the first of where it is looked for. It has fallen below rounding
# once it is the root of the second from there.
_PEAK_ERROR, _FALL = 0.6, 80.0
# A second factor with less weight than this changes no digit.
_ONE_FACTOR = 1e-18


def within_reach(d: Real, reach: float = GAUSSIAN_REACH) -> Real:
    """Hold a distance, which may be infinite, where the Gaussian has vanished."""
    return maximum(minimum(d, reach), -reach)


def bivariate_normal(h: Real, k: Real, rho: Real, apart: Real) -> Real:
    """Return the chance that ``X < h`` and ``Y < k``, at correlation rho. It takes jets.

    `apart` is ``sqrt(1 - rho**2)``, which the caller can know more accurately. It must not be 0.
    """
    h, k = within_reach(h), within_reach(k)
    plain = [value_of(x) for x in (h, k, rho, apart)]
    value = zero_unless(minimum(plain[0], plain[1]) > -GAUSSIAN_REACH, _probability, *plain)
    given_h, given_k = (k - rho * h) / apart, (h - rho * k) / apart
    slopes = density(h) * normal(given_h), density(k) * normal(given_k)
    return from_gradient(value, (h, k, rho), (*slopes, density(h) * density(given_h) / apart))


def both_below(h: Real, k: Real, rho: Real, apart: Real) -> Real:
    """The same at any correlation. Only h and k may be jets."""
    usual = bivariate_normal(h, k, rho, apart)
    return where_not(usual, apart > _ONE_FACTOR, _with_one_factor, h, k, rho)


def _with_one_factor(h: Real, k: Real, rho: Real) -> Real:
    """Y is X, or minus X. Where the two bounds meet, a slope is the mean of its two sides."""
    h, k = within_reach(h), within_reach(k)
    lower = where(equal(value_of(h), value_of(k)), 0.5 * (h + k), minimum(h, k))
    between = normal(h) - normal(-k)
    between = where(equal(value_of(h), -value_of(k)), 0.5 * between, maximum(between, 0.0))
    return where(rho > 0.0, normal(lower), between)


def _probability(h: Real, k: Real, rho: Real, apart: Real) -> Real:
    # The variable is t, where the correlation is 2 t / (1 + t**2).
    last, total = rho / (1.0 + apart), 0.0 * h
    mean, gap = -0.125 * (h + k) * (h + k), -0.125 * (h - k) * (h - k)
    for node, weight in _rule(_PLACKETT_NODES):
        t = node * last
        ratio = (1.0 - t) / (1.0 + t)
        square = ratio * ratio
        total = total + exp(mean * square + gap / square + (mean + gap)) * (weight / (1.0 + t * t))
    independent = normal(h) * normal(k)
    value = independent + total * last / math.pi
    accurate = (abs(rho) <= 0.9) & (minimum(h, k) > -7.0) & (value > 0.1 * independent)
    return where_not(value, accurate, _by_conditioning, h, k, rho, apart)


def _by_conditioning(h: Real, k: Real, rho: Real, apart: Real) -> Real:
    h, k = maximum(h, k), minimum(h, k)
    # With Y = rho X + apart Z, this is the Z at which X = h and Y = k together.
    corner = within_reach((k - rho * h) / apart, 2.0 * GAUSSIAN_REACH)
    weak, positive, size = abs(rho) <= apart, rho > apart, abs(rho)
    # At weak correlation z is -X. At strong, it is Z beyond the corner, or for a negative rho -Z.
    start = where(weak, -h, where(positive, corner, -corner))
    a = k / where(weak, apart, size)
    b = where(weak, rho, -apart) / where(weak, apart, rho)
    # For a negative rho, X lies between two levels. That chance is taken from the smaller tails.
    between = rho < -apart
    side = where(between & (h < 0.0), -1.0, 1.0)
    beyond = where(between, normal(-abs(h)), 0.0)

    peak = -minimum(a, 0.0) * b / (1.0 + b * b)
    past = maximum(start - peak - _PEAK_ERROR, 0.0)
    first = maximum(start, peak - _PEAK_ERROR - _FALL**0.5)
    length = peak + _PEAK_ERROR + sqrt(past * past + _FALL) - first
    a, b, total = side * a, side * b, 0.0 * h
    for node, weight in _rule(_NODES):
        z = first + node * length
        total = total + weight * density(z) * (normal(a + b * z) - beyond)
    return maximum(side * total * length, 0.0) + where(positive, normal(h) * normal(corner), 0.0)


@functools.cache
def _rule(count: int) -> list[tuple[float, float]]:
    nodes, weights = gauss(count)
    return list(zip(nodes.tolist(), weights.tolist(), strict=True))
