"""The heat solution for a hinge, and the deviation that gives it a value.

The initial condition is ``max(e**y - e**k, 0)`` with ``k >= 0``. It is observed, after diffusing
by a standard deviation s, where ``e**y`` has evolved to 1. With ``u = k / s - s / 2``, the solution
is ``N(-u) - e**k N(-u - s)``, whose terms cancel. But ``e**k n(u + s) = n(u)``, so it is also
``n(u) (M(u) - M(u + s))``, which `mills_gap` gives whole. It rises from 0 to 1 as s grows.

To find the s at which it is c, Householder steps of third order solve ``ln(solution) = ln(c)``, or
the same for ``1 - solution`` above one half. Each row stops when its own step is small. They start
from a lower bound. The common case, c below one half, starts from a table of such solutions
instead, and needs one step.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._engine.elementary import (
    Array,
    Mask,
    Real,
    exp,
    expm1,
    floor,
    log,
    log1p,
    maximum,
    minimum,
    ndtri,
    quiet,
    sqrt,
    where,
)
from .._engine.on_blocks import on_blocks
from .._engine.recording import recorded
from .._engine.tables import look_up
from .._numerics.cases import iterate, where_not
from ._gaussian import DENSITY_AT_ZERO, density
from ._mills import FIT_END, FIT_START, mills, mills_gap

# Takes k, a target and s, and returns the relative step in s.
_Correction: TypeAlias = Callable[[Real, Real, Real], Real]

# The error after a step is about the fourth power of the step.
_LAST_STEP = 1e-4
_MOST_STEPS = 24
_ROOT_TWO_PI = 1.0 / DENSITY_AT_ZERO
# The table's size and its nodes per unit, in x and in y. It covers all k and c that floats allow.
_ROWS, _PER_X = 365, 180.0
_COLUMNS, _PER_Y = 256, 120.0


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


def deviation_below_half(k: Real, c: Real) -> Real:
    """Return s for c from 1e-300 to one half."""
    return converge(_step_below_half, k, c * _ROOT_TWO_PI, _interpolated(k, c))


def deviation_above_half(k: Real, shortfall: Real) -> Real:
    """Return s, given ``1 - c``."""
    start = _lower_bound(k, 1.0 - shortfall, shortfall)
    return converge(_step_above_half, k, shortfall * _ROOT_TWO_PI, start)


def deviation_when_minute(k: Real, log_c: Real) -> Real:
    """Return s for a c too small to divide by, given its logarithm."""
    # At k = 0 the solution is in proportion to s, and any other k will do for the search.
    positive = where(k > 0.0, k, 1.0)
    start = _deviation_at(-sqrt(-2.0 * log_c), positive)
    found = converge(_step_when_minute, positive, log_c + math.log(_ROOT_TWO_PI), start)
    return where(k > 0.0, found, exp(log_c) * _ROOT_TWO_PI)


def converge(step: _Correction, k: Real, target: Real, s: Real) -> Real:
    return iterate(_MOST_STEPS, _corrected, s, step, k, target)


def _corrected(s: Real, step: _Correction, k: Real, target: Real) -> tuple[Real, Mask]:
    change = step(k, target, s)
    # At large s it is the step in u, about s times the relative step, that must be small.
    return s + change * s, abs(change * maximum(s, 3.0)) <= 3.0 * _LAST_STEP


def _step_below_half(k: Real, target: Real, s: Real) -> Real:
    u = hinge_distance(k, s)
    gap = mills_gap(u, s).gap
    return householder_step(log_miss(gap, target, u), s / gap, u, s)


def _step_above_half(k: Real, target: Real, s: Real) -> Real:
    u = hinge_distance(k, s)
    ratio = shortfall_ratio(u, s)
    return householder_step(log_miss(ratio, target, u), -s / ratio, u, s)


def _step_when_minute(k: Real, log_target: Real, s: Real) -> Real:
    u = hinge_distance(k, s)
    gap = mills_gap(u, s).gap
    return householder_step(log_miss(gap, 1.0, u) - log_target, s / gap, u, s)


def log_miss(ratio: Real, target: Real, u: Real) -> Real:
    """Return ``ln(n(u) ratio / c)`` for ``target = c sqrt(2 pi)``, though n(u) may underflow."""
    return log(ratio / target) - u * u * 0.5


def householder_step(miss: Real, elasticity: Real, u: Real, s: Real) -> Real:
    """Return the relative step in s that removes `miss` from a logarithm.

    `elasticity` is the logarithm's derivative in ln s. The second and third derivatives, over the
    first, follow from it and u.
    """
    uv = u * (u + s)
    second = uv - elasticity
    third = (second - elasticity) * second - 3.0 * uv - s * s
    newton = miss / elasticity  # Newton's step, negated
    numerator = (second * newton * 0.5 - 1.0) * newton
    return numerator / ((third * newton * (1.0 / 6.0) - second) * newton + 1.0)


def _lower_bound(k: Real, c: Real, shortfall: Real) -> Real:
    """Return the bound of Choi, Huh and Su on s. `shortfall` is ``1 - c``.

    Its probability is formed on the side where it is small.
    """
    share = c / (expm1(k) + c)
    below, above = (c + share) / (1.0 + share), shortfall / (1.0 + share)
    z = ndtri(minimum(below, above))
    return _deviation_at(where(below < above, z, -z), k)


def _deviation_at(z: Real, k: Real) -> Real:
    """Solve ``s / 2 - k / s = z`` for s, without cancellation on either side of z = 0."""
    root = sqrt(z * z + 2.0 * k)
    return where(z < 0.0, 2.0 * k / (root - z), root + z)


def _interpolated(k: Real, c: Real) -> Real:
    """Interpolate s, nearly always to within `_LAST_STEP`.

    For small k and c, s is ``k + c`` times a function of ``k / c``; in the tail it varies like the
    root of a logarithm. Taking the two through log1p repeatedly leaves a gentle surface.
    """
    x, y = log1p(log1p(log1p(k / c))), log1p(log1p(k + c))
    row, column = floor(x * _PER_X), floor(y * _PER_Y)
    down, across = x * _PER_X - row, y * _PER_Y - column
    a, b, c, d = look_up(_table, row * _COLUMNS + column, (0, 1, _COLUMNS, _COLUMNS + 1))
    near, far = a + (b - a) * across, c + (d - c) * across
    return (near + (far - near) * down) * y


@functools.cache
def _table() -> Array:
    """Return ``s / y`` at each node, row after row. It takes milliseconds, once."""
    nodes = np.empty(_ROWS * _COLUMNS)
    for start in range(0, len(nodes), 8192):
        piece = nodes[start : start + 8192]
        row, column = np.divmod(start + np.arange(float(len(piece))), _COLUMNS)
        # Always by numpy, so that no result depends on which engine first needed the table.
        with quiet():
            on_blocks(recorded(_at_node, 2), [row / _PER_X, column / _PER_Y], [piece])
    return nodes


def _at_node(x: Real, y: Real) -> list[Real]:
    y = maximum(y, 1e-6)
    total, log_ratio = expm1(expm1(y)), expm1(expm1(x))
    # Nodes well above one half are never looked up.
    k, c = total * -expm1(-log_ratio), minimum(total * exp(-log_ratio), 0.66)
    return [converge(_step_below_half, k, c * _ROOT_TWO_PI, _lower_bound(k, c, 1.0 - c)) / y]
