"""The Mills ratio ``M(u) = N(-u) / n(u)``: a Gaussian tail over the density at its edge.

``1 / M(u) = u + g(u)``, where g is a ratio of two polynomials in ``u + 1``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._engine.elementary import Mask, Real, equal, minimum, sqrt, where
from .._engine.recording import from_library
from .._engine.tables import values_and_slopes
from .._numerics.cases import where_not
from .._numerics.jets import Jet, value_of
from ._gaussian import density
from ._mills_table import BOTTOM, TOP

# The fit holds from here up.
FIT_START = -1.0
# The polynomials overflow somewhat beyond this; the Gaussian vanished long before.
FIT_END = 1e26


class MillsGap(NamedTuple):
    """``M(u) - M(u + s)``, the same over s, and the reciprocals of its two terms."""

    gap: Real
    slope: Real
    inverse_near: Real
    inverse_far: Real


def mills(u: Real) -> Real:
    """Return M(u), for u from FIT_START up."""
    point = value_of(u)
    w = minimum(point, FIT_END) + 1.0
    top, _, bottom, _ = values_and_slopes((TOP, BOTTOM), w)
    value = 1.0 / (top / bottom + point)
    return u.compose(mills_derivatives(point, value, u.degree)) if isinstance(u, Jet) else value


def mills_fall(u: Real) -> Real:
    """Return ``-M'(u)``, which is ``1 - u M(u)`` and so ``g(u) M(u)``, for u from 0 up."""
    top, _, bottom, _ = values_and_slopes((TOP, BOTTOM), u + 1.0)
    # The fit is made for M. Far out, g is so small a part of 1 / M that it has too few digits.
    return where_not(top / (top + u * bottom), u <= 5.0, _fall_far_out, u)


def _fall_far_out(u: Real) -> Real:
    return -_downward(u, mills(u), 1)[1]


def normal(d: Real) -> Real:
    """Return N(d), the standard normal distribution function."""
    if isinstance(d, Jet):
        x, height = value_of(d), density(value_of(d))
        derivatives = [normal(x), height, -x * height, (x * x - 1.0) * height]
        for order in range(3, d.degree):
            derivatives.append(-x * derivatives[order] - (order - 1.0) * derivatives[order - 1])
        return d.compose(derivatives)
    return from_library("ndtr", _normal_from_mills, d)


def _normal_from_mills(d: Real) -> Real:
    tail = density(d) * mills(abs(d))
    return where(d < 0.0, tail, where(equal(d, 0.0), 0.5, 1.0 - tail))


def mills_gap(u: Real, s: Real) -> MillsGap:
    """Return ``M(u) - M(u + s)`` without cancellation, however small s is.

    Over the step, ``1 / M`` rises by ``s (1 + g[u, u + s])``, where ``g[., .]`` is the divided
    difference. The gap is that rise over the product of the two ends.
    """
    w = u + 1.0
    top, top_slope, bottom, bottom_slope = values_and_slopes((TOP, BOTTOM), w, w + s)
    g = top / bottom
    g_slope = (top_slope - g * bottom_slope) / (bottom + bottom_slope * s)
    rise = (g_slope + 1.0) * s
    near = g + u
    far = near + rise
    return MillsGap(rise / (near * far), (g_slope + 1.0) / (near * far), near, far)


def far_ratio_and_gap(u: Real, s: Real) -> tuple[Real, Real]:
    """Return ``M(u + s)`` and ``M(u) - M(u + s)``. On jets, it is far quicker than `mills_gap`."""
    if not isinstance(u, Jet):
        return _through_the_fit(u, s)
    step = s if isinstance(s, Jet) else Jet(u.basis, {0: s})
    v = u + step
    u0, s0, v0 = value_of(u), value_of(s), value_of(v)
    far, gap = _through_the_fit(u0, s0)
    ratios = _upward(v0, far, u.degree)
    # The gap's derivatives in u follow from the recurrence of M's, with no difference taken.
    gaps = [gap]
    for k in range(u.degree):
        gaps.append(u0 * gaps[k] - s0 * ratios[k] + (float(k) * gaps[k - 1] if k else 0.0))
    # A change in s moves the far end alone: by that change, times a divided difference of M.
    du, dv = u.change(), v.change()
    sums: list[Real] = [1.0, du + dv, du * du + du * dv + dv * dv]
    slope = sum(ratios[k + 1] / math.factorial(k + 1) * sums[k] for k in range(u.degree))
    quick: tuple[Real, Real] = v.compose(ratios), u.compose(gaps) - step.change() * slope
    return where_not(quick, _is_near(v0, u.degree), _through_the_fit, u, s)


def _through_the_fit(u: Real, s: Real) -> tuple[Real, Real]:
    gap, _, _, far = mills_gap(u, s)
    return 1.0 / far, gap


def _is_near(u: Real, order: int) -> Mask:
    """Say where `_upward` loses at most 16 bits: it cancels by ``u**2`` at each order."""
    return u <= max(4.0, 2.0 ** (8.0 / order))


def mills_derivatives(u: Real, value: Real, order: int) -> list[Real]:
    """Return M(u), which is given, and its derivatives up to `order`. u may be complex.

    They obey ``M[k + 1] = u M[k] + k M[k - 1]``, which is run upward, or for large u downward.
    """
    near = _is_near(getattr(u, "real", u), order)
    return where_not(_upward(u, value, order), near, _downward, u, value, order)


def _upward(u: Real, value: Real, order: int) -> list[Real]:
    values = [value]
    for k in range(order):
        values.append(u * values[k] + (float(k) * values[k - 1] if k else -1.0))
    return values


def _downward(u: Real, value: Real, order: int) -> list[Real]:
    """Take the ratios of successive derivatives from their continued fraction."""
    depth = order + 32
    ratios = [-2.0 * depth / (u + sqrt(u * u + 4.0 * depth))]
    for k in range(depth, 0, -1):
        ratios.append(float(k) / (ratios[-1] - u))
    values = [value]
    for k in range(1, order + 1):
        values.append(values[-1] * ratios[-k])
    return values
