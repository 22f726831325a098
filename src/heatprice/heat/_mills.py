"""The Gaussian and its Mills ratio ``M(u) = N(-u) / n(u)``, the tail over the density."""

from __future__ import annotations

import functools
import itertools
import math
import threading
from typing import Any

import numpy as np
from scipy import special

from .._numerics.backend import Array, Backend, Real
from .._numerics.jets import Jet, value_of
from ._mills_table import BOTTOM, TOP

DENSITY_AT_ZERO = 1.0 / math.sqrt(2.0 * math.pi)
# This many standard deviations out, the Gaussian has underflowed.
GAUSSIAN_REACH = 40.0
# The fit holds from here up.
FIT_START = -1.0
# The polynomials overflow somewhat beyond this; the Gaussian vanished long before.
FIT_END = 1e26
# Up to this length, the cost of a numpy call outweighs the arithmetic in it.
_SHORT = 768


# ``g(u) = 1 / M(u) - u`` is TOP over BOTTOM, two monic polynomials in ``u + 1``. Each is kept as
# (first coefficient, second, the rest).
_AS_FLOATS = [(c[0], c[1], c[2:]) for c in (TOP, BOTTOM)]
# numpy takes a 0-d array faster than a float, which it must convert at each call.
_AS_ARRAYS = [(np.array(c[0]), np.array(c[1]), [*map(np.array, c[2:])]) for c in (TOP, BOTTOM)]


def density(u: Real, xp: Backend) -> Real:
    """Return the standard normal density n(u)."""
    exponent = u * -0.5
    exponent *= u
    value = xp.exp(exponent)
    value *= DENSITY_AT_ZERO
    return value


def _horner(polynomial: Any, w: Real) -> Real:
    first, second, rest = polynomial
    value = w + first
    for coefficient in (second, *rest):
        value *= w
        value += coefficient
    return value


def _horner_with_slope(polynomial: Any, w: Real, v: Real) -> tuple[Real, Real]:
    """Return p(w) and the divided difference ``(p(v) - p(w)) / (v - w)``, in one pass."""
    first, second, rest = polynomial
    value = w + first
    slope = v + value
    value *= w
    value += second
    for coefficient in rest:
        slope *= v
        slope += value
        value *= w
        value += coefficient
    return value, slope


@functools.lru_cache(maxsize=16)
def _tape(count: int, thread: int) -> list[tuple[Array, Array, Array]]:
    """Lay out one thread's steps as (state, addend, next state).

    A step's row holds both slopes, both values and both coefficients. Its first four parts are the
    state, and its last four are what Horner's rule adds to them.
    """
    rows = np.zeros((len(BOTTOM) + 1, 6, count))
    # The top is one degree short, so it starts from a leading zero.
    rows[0, 3] = 1.0
    rows[:-1, 4:] = np.array([(1.0, *TOP), BOTTOM]).T[:, :, None]
    return [(a[:4].ravel(), a[2:].ravel(), b[:4].ravel()) for a, b in itertools.pairwise(rows)]


def _both_at_once(w: Array, v: Array) -> tuple[Array, Array, Array, Array]:
    """`_horner_with_slope` for both polynomials, to the last bit, in a quarter of the calls."""
    count, points = len(w), np.concatenate((v, v, w, w))
    for state, addend, result in _tape(count, threading.get_ident()):
        np.multiply(state, points, result)
        result += addend
    top_slope, bottom_slope, top, bottom = result.reshape(4, count).copy()
    return top, top_slope, bottom, bottom_slope


def mills(u: Real) -> Real:
    """Return M(u) for u from FIT_START up, on a block or a jet."""
    point = value_of(u)
    w = np.minimum(point, FIT_END)
    w += 1.0
    top, bottom = _AS_ARRAYS
    inverse = _horner(top, w)
    inverse /= _horner(bottom, w)
    inverse += point
    value = 1.0 / inverse
    if type(u) is not Jet:
        return value
    return u.compose([value, *mills_derivatives(point, u.basis.degree)[1:]])


def mills_gap(u: Real, s: Real) -> tuple[Real, Real, Real]:
    """Return ``M(u) - M(u + s)`` without cancellation, then ``1 / M(u)`` and ``1 / M(u + s)``.

    ``1 / M`` rises by ``s (1 + g[u, u + s])`` over the step, where ``g[., .]`` is the divided
    difference, and the gap is that rise over the product of the two ends.
    """
    w = u + 1.0
    v = w + s
    if type(u) is np.ndarray and 0 < len(u) <= _SHORT:
        near, rise, q, q_slope = _both_at_once(w, v)
    else:
        top, bottom = _AS_FLOATS if type(u) is float else _AS_ARRAYS
        near, rise = _horner_with_slope(top, w, v)
        q, q_slope = _horner_with_slope(bottom, w, v)
    del w, v
    near /= q  # g(u)
    rise -= near * q_slope
    q_slope *= s
    q += q_slope  # Q at the far end
    rise /= q  # g[u, u + s]
    rise += 1.0
    rise *= s
    near += u
    far = near + rise
    rise /= near * far
    return rise, near, far


def mills_derivatives(u: Array, order: int) -> list[Array]:
    """Return M(u) and its derivatives up to `order`. u may be complex.

    They obey ``M[k + 1] = u M[k] + k M[k - 1]``. Run upward that cancels more and more as u grows,
    so for large u it is run downward, as a continued fraction for the ratios.
    """
    values = [math.sqrt(0.5 * math.pi) * special.erfcx(math.sqrt(0.5) * u)]
    for k in range(order):
        values.append(u * values[k] + (k * values[k - 1] if k else -1.0))
    rows = np.flatnonzero(u.real > 4.0)
    if rows.size:
        large, depth = u[rows], order + 32
        ratio = -2.0 * depth / (large + np.sqrt(large * large + 4.0 * depth))
        ratios = []
        for k in range(depth, 0, -1):
            ratio = k / (ratio - large)
            ratios.append(ratio)
        for k in range(1, order + 1):
            values[k][rows] = values[k - 1][rows] * ratios[-k]
    return values
