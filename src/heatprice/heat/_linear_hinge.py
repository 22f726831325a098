"""The heat solution from a straight hinge, ``max(y - k, 0)`` with ``k >= 0``, and its inverse.

After spreading by a standard deviation s it is ``s (n(u) - u N(-u))``, with ``u = k / s``. Those
two terms cancel, but they are ``-s n(u) M'(u)``, and the slope of the Mills ratio comes whole.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from .._engine.elementary import Array, Real, floor, log, log1p, minimum, sqrt, where
from .._engine.tables import look_up
from .._numerics.cases import where_not
from ._gaussian import DENSITY_AT_ZERO, GAUSSIAN_REACH, density
from ._hinge import converge, householder_step, log_miss
from ._mills import mills_fall

# The table's size, and its nodes per unit. It covers ratios k / c up to 1e300.
_NODES, _PER_UNIT = 2100, 1024.0


def linear_hinge_solution(k: Real, s: Real) -> Real:
    u = minimum(k / s, 2.0 * GAUSSIAN_REACH)
    return where(s > 0.0, s * density(u) * mills_fall(u), 0.0)


def linear_deviation(k: Real, c: Real) -> Real:
    """Return the s at which the solution is c, which must be positive."""
    usual = k * 1e-290 < c
    # Over k + c, the deviation is a gentle function of this.
    x = log1p(log1p(log1p(where(usual, k / c, 1.0)))) * _PER_UNIT
    below, above = look_up(_table, floor(x), (0, 1))
    start = (below + (above - below) * (x - floor(x))) * (k + c)
    target = where(usual, c, 0.5 * k) / DENSITY_AT_ZERO
    return where_not(converge(_step, k, target, start), usual, _when_minute, k, c)


def _step(k: Real, target: Real, s: Real) -> Real:
    u = k / s
    fall = mills_fall(u)
    return householder_step(log_miss(s * fall, target, u), 1.0 / fall, u, 0.0)


def _when_minute(k: Real, c: Real) -> Real:
    log_ratio = log(c) - log(k) - math.log(DENSITY_AT_ZERO)
    return k * converge(_step_when_minute, 1.0, log_ratio, 1.0 / sqrt(-2.0 * log_ratio))


def _step_when_minute(k: Real, log_target: Real, s: Real) -> Real:
    u = k / s
    fall = mills_fall(u)
    return householder_step(log_miss(s * fall, 1.0, u) - log_target, 1.0 / fall, u, 0.0)


@functools.cache
def _table() -> Array:
    """Return ``s / (k + c)`` at each node, interpolated between solutions on a fine grid in u."""
    u = np.linspace(0.0, 6.1, 20_000) ** 2
    c = np.asarray(linear_hinge_solution(u, 1.0))
    x = np.log1p(np.log1p(np.log1p(u / c)))
    return np.asarray(np.interp(np.arange(_NODES) / _PER_UNIT, x, 1.0 / (u + c)))
