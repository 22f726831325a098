"""Invert the hinge solution: find the spread s at which it takes a given value c.

Householder steps of third order solve ``ln(solution) = ln(c)``, or the same for ``1 - solution``
above one half, and each row stops when its own step is small. They start from a lower bound. The
common case, c below one half, starts from a table of such solutions instead, and needs one step.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from scipy import special

from .._numerics.backend import ARRAYS, Array, Backend, Real
from ._hinge import hinge_distance, shortfall_ratio
from ._mills import DENSITY_AT_ZERO, mills_gap

# The error after a step is about the fourth power of the step.
_LAST_STEP = 1e-4
_MOST_STEPS = 24
_ROOT_TWO_PI = 1.0 / DENSITY_AT_ZERO
# The table's size and its nodes per unit, in x and in y. It covers all k and c that floats allow.
_ROWS, _PER_X = 365, 180.0
_COLUMNS, _PER_Y = 256, 120.0


def _lower_bound(k: Array, c: Array, shortfall: Array) -> Real:
    """Return the bound of Choi, Huh and Su on s. `shortfall` is ``1 - c``.

    Its probability is formed on the side where it is small.
    """
    share = c / (np.expm1(k) + c)
    below, above = (c + share) / (1.0 + share), shortfall / (1.0 + share)
    z = special.ndtri(np.minimum(below, above))
    return _spread_at(np.where(below < above, z, -z), k)


def _spread_at(z: Array, k: Array) -> Real:
    """Solve ``s / 2 - k / s = z`` for s, without cancellation on either side of z = 0."""
    root = np.sqrt(z * z + 2.0 * k)
    return np.where(z < 0.0, 2.0 * k / (root - z), root + z)


def _householder(miss: Real, elasticity: Real, u: Real, s: Real) -> Real:
    """Return the relative step in s that removes `miss` from a logarithm.

    `elasticity` is the logarithm's derivative in ln s; the higher ones follow from it and u.
    """
    uv = u + s
    uv *= u
    second = uv - elasticity
    third = second - elasticity
    third *= second
    uv *= 3.0
    third -= uv
    third -= s * s
    newton = miss / elasticity  # Newton's step, negated
    third *= newton
    third *= 1.0 / 6.0
    third -= second
    third *= newton
    third += 1.0
    second *= newton
    second *= 0.5
    second -= 1.0
    second *= newton
    second /= third
    return second


def _miss(ratio: Real, target: Real, u: Real, xp: Backend) -> Real:
    """Return ``ln(n(u) ratio / c)`` for ``target = c sqrt(2 pi)``, though n(u) may underflow."""
    miss = xp.log(ratio / target)
    half_square = u * u
    half_square *= 0.5
    miss -= half_square
    return miss


def _step_below_half(k: Real, target: Real, s: Real, xp: Backend) -> Real:
    u = hinge_distance(k, s)
    gap = mills_gap(u, s)[0]
    return _householder(_miss(gap, target, u, xp), s / gap, u, s)


def _step_above_half(k: Array, target: Array, s: Array, xp: Backend) -> Real:
    u = hinge_distance(k, s)
    ratio = shortfall_ratio(u, s)
    return _householder(_miss(ratio, target, u, xp), -s / ratio, u, s)


def _step_when_minute(k: Array, log_target: Array, s: Array, xp: Backend) -> Real:
    u = hinge_distance(k, s)
    gap = mills_gap(u, s)[0]
    return _householder(_miss(gap, 1.0, u, xp) - log_target, s / gap, u, s)


def _converge(
    step: Callable[..., Real], k: Real, target: Real, s: Real, xp: Backend, left: int = _MOST_STEPS
) -> Real:
    change = step(k, target, s, xp)
    # At large s it is the step in u, about s times the relative step, that must be small.
    unsettled = xp.outside(change * xp.maximum(s, 3.0), -3.0 * _LAST_STEP, 3.0 * _LAST_STEP)
    change *= s
    s = s + change
    if unsettled is not None and left:
        s[unsettled] = _converge(step, k[unsettled], target[unsettled], s[unsettled], xp, left - 1)
    return s


@functools.cache
def _table() -> Array:
    """Return the bilinear coefficients of ``s / y`` in each cell. It takes milliseconds, once."""
    with np.errstate(all="ignore"):
        parts = map(_solve_nodes, np.array_split(np.arange(_ROWS * _COLUMNS), 8))
        nodes = np.concatenate(list(parts))
    near, far = nodes[:-_COLUMNS], np.diff(nodes.reshape(_ROWS, _COLUMNS), axis=0).ravel()
    return np.column_stack([near[:-1], np.diff(near), far[:-1], np.diff(far)])


def _solve_nodes(nodes: Array) -> Real:
    row, column = np.divmod(nodes, _COLUMNS)
    y = np.maximum(column / _PER_Y, 1e-6)
    total, log_ratio = np.expm1(np.expm1(y)), np.expm1(np.expm1(row / _PER_X))
    # Nodes well above one half are never looked up.
    k, c = total * -np.expm1(-log_ratio), np.minimum(total * np.exp(-log_ratio), 0.66)
    start = _lower_bound(k, c, 1.0 - c)
    return _converge(_step_below_half, k, c * _ROOT_TWO_PI, start, ARRAYS) / y


def _look_up(k: Real, c: Real, xp: Backend) -> Real:
    """Interpolate s, nearly always to within `_LAST_STEP`.

    For small k and c, s is ``k + c`` times a function of ``k / c``; in the tail it varies like the
    root of a logarithm. Taking the two through log1p repeatedly leaves a gentle surface.
    """
    x, y = xp.log1p(xp.log1p(xp.log1p(k / c))), xp.log1p(xp.log1p(k + c))
    x *= _PER_X
    across = y * _PER_Y
    node, column = xp.floor(x), xp.floor(across)
    x -= node
    across -= column
    node *= _COLUMNS
    node += column
    corner, in_y, in_x, in_both = xp.look_up(_table(), xp.whole(node))
    s = in_both * across
    s += in_x
    s *= x
    across *= in_y
    s += across
    s += corner
    s *= y
    return s


def spread_below_half(k: Real, c: Real, xp: Backend) -> Real:
    """Return s for c from 1e-300 to one half."""
    return _converge(_step_below_half, k, c * _ROOT_TWO_PI, _look_up(k, c, xp), xp)


def spread_above_half(k: Array, shortfall: Array) -> Real:
    """Return s, given ``1 - c``."""
    start = _lower_bound(k, 1.0 - shortfall, shortfall)
    return _converge(_step_above_half, k, shortfall * _ROOT_TWO_PI, start, ARRAYS)


def spread_when_minute(k: Array, log_c: Array) -> Real:
    """Return s for a c too small to divide by, given its logarithm."""
    s = _spread_at(-np.sqrt(-2.0 * log_c), k)
    found = _converge(_step_when_minute, k, log_c + np.log(_ROOT_TWO_PI), s, ARRAYS)
    return np.where(k > 0.0, found, np.exp(log_c) * _ROOT_TWO_PI)
