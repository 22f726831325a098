"""The heat solution for a hinge, at full relative accuracy however small it is.

The initial condition is ``max(e**y - e**k, 0)`` with ``k >= 0``. It is observed, after spreading
by a standard deviation s, where ``e**y`` has evolved to 1. That is the difference of two building
blocks, which cancel; with ``u = k / s - s / 2`` it is also ``n(u) (M(u) - M(u + s))``, which
`mills_gap` gives without cancellation. It rises from 0 to 1 as s grows.
"""

from __future__ import annotations

import numpy as np

from .._numerics.backend import ARRAYS, Array, Backend, Real
from ._mills import FIT_END, FIT_START, density, mills, mills_gap


def hinge_distance(k: Real, s: Real) -> Real:
    """Return u, the distance to the hinge in standard deviations."""
    u = k / s
    u -= 0.5 * s
    return u


def shortfall_ratio(u: Array, s: Array) -> Array:
    """Return ``(1 - solution) / n(u)``, for u up to 1."""
    ratio: Array = mills(-u) + mills(u + s)
    return ratio


def hinge_solution(u: Real, s: Real, gaussian: Real, xp: Backend) -> tuple[Real, Real, Real, Real]:
    """Return the solution, ``1 / M(u)``, ``1 / M(u + s)`` and the rows beyond the fit, or None.

    `gaussian` is n(u). In the rows beyond the fit only the solution is valid.
    """
    beyond = xp.outside(u, FIT_START, FIT_END)
    value, near, far = mills_gap(u, s)
    value *= gaussian
    if beyond is not None:
        u, s = u[beyond], s[beyond]
        # Above the fit, and at 0 / 0, no heat has crossed the hinge.
        value[beyond] = np.where(u < 0.0, 1.0 - density(u, ARRAYS) * shortfall_ratio(u, s), 0.0)
    return value, near, far, beyond
