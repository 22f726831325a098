"""The heat solution for a hinge, at full relative accuracy however small it is.

The initial condition is ``max(e**y - e**k, 0)`` with ``k >= 0``. It is observed, after spreading
by a standard deviation s, where ``e**y`` has evolved to 1. With ``u = k / s - s / 2``, the solution
is ``N(-u) - e**k N(-u - s)``, whose terms cancel. But ``e**k n(u + s) = n(u)``, so it is also
``n(u) (M(u) - M(u + s))``, which `mills_gap` gives whole. It rises from 0 to 1 as s grows.
"""

from __future__ import annotations

from .._engine.elementary import Mask, Real, where
from .._numerics.cases import where_not
from ._gaussian import density
from ._mills import FIT_END, FIT_START, mills, mills_gap


def hinge_distance(k: Real, s: Real) -> Real:
    """Return u, the distance to the hinge in standard deviations."""
    return k / s - 0.5 * s


def is_within_fit(u: Real) -> Mask:
    return (u >= FIT_START) & (u <= FIT_END)


def hinge_solution(u: Real, s: Real) -> Real:
    return where_not(density(u) * mills_gap(u, s).gap, is_within_fit(u), _beyond_fit, u, s)


def _beyond_fit(u: Real, s: Real) -> Real:
    # Above the fit, and at 0 / 0, no heat has crossed the hinge.
    return where(u < 0.0, 1.0 - density(u) * shortfall_ratio(u, s), 0.0)


def shortfall_ratio(u: Real, s: Real) -> Real:
    """Return ``(1 - solution) / n(u)``, for u up to 1."""
    return mills(-u) + mills(u + s)
