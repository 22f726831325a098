"""Invert the hinge solution: find the spread s at which it takes a given value c.

From a lower bound, Householder steps of third order solve ``ln(solution) = ln(c)``, or the same
for ``1 - solution`` above one half. The first step uses a cheap fit of the Mills ratio. Each row
stops when its own step is small.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._numerics.backend import ARRAYS, Array, Backend, Real
from ._mills import DENSITY_AT_ZERO, FINE, ROUGH, Fit, mills_gap
from ._ramp import hinge_distance, shortfall_ratio

# The error after a step is about the fourth power of the step.
_LAST_STEP = 1e-4
_MOST_STEPS = 24
_ROOT_TWO_PI = 1.0 / DENSITY_AT_ZERO


def _lower_bound(k: Real, c: Real, xp: Backend) -> Real:
    """Return the bound of Choi, Huh and Su."""
    growth = xp.expm1(k)
    growth += c
    p = growth + 1.0
    growth += c
    p /= growth
    p *= c
    return _spread_at(xp.ndtri(p), k, xp)


def _raised(bound: Real, k: Real) -> Real:
    """Move the bound, up to 36% short, to within 11% of the root: then two steps are enough."""
    lift = k / bound
    lift *= lift
    lift += 1.8 * k
    lift += 0.3
    lift = k / lift
    lift *= 0.56
    lift += bound
    return lift


def _spread_at(z: Real, k: Real, xp: Backend) -> Real:
    """Solve ``s / 2 - k / s = z`` for s, without cancellation on either side of z = 0."""
    size = abs(z)
    twice = k + k
    root = z * z
    root += twice
    root = xp.sqrt(root)
    root += size
    root += 1e-300
    twice /= root
    twice += z + size
    return twice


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


def _step_below_half(k: Real, target: Real, s: Real, xp: Backend, fit: Fit = FINE) -> Real:
    u = hinge_distance(k, s)
    gap = mills_gap(u, s, fit)[0]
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
    unsettled = xp.outside(change, -_LAST_STEP, _LAST_STEP)
    change *= s
    s = s + change
    if unsettled is not None and left:
        s[unsettled] = _converge(step, k[unsettled], target[unsettled], s[unsettled], xp, left - 1)
    return s


def spread_below_half(k: Real, c: Real, xp: Backend) -> Real:
    """Return s for c from 1e-300 to one half."""
    target = c * _ROOT_TWO_PI
    # For k = 0 the target is itself a lower bound, which takes over where the other has no digits.
    s = _raised(xp.maximum(_lower_bound(k, c, xp), target), k)
    change = _step_below_half(k, target, s, xp, ROUGH)
    change += 1.0
    s *= change
    del change
    return _converge(_step_below_half, k, target, s, xp)


def spread_above_half(k: Array, shortfall: Array) -> Real:
    """Return s, given ``1 - c``."""
    # The same bound, from the complement of its probability.
    beyond = shortfall / (1.0 + (1.0 - shortfall) / (np.exp(k) - shortfall))
    s = _spread_at(-ARRAYS.ndtri(beyond), k, ARRAYS)
    return _converge(_step_above_half, k, shortfall * _ROOT_TWO_PI, s, ARRAYS)


def spread_when_minute(k: Array, log_c: Array) -> Real:
    """Return s for a c too small to divide by, given its logarithm."""
    s = _spread_at(-np.sqrt(-2.0 * log_c), k, ARRAYS)
    found = _converge(_step_when_minute, k, log_c + np.log(_ROOT_TWO_PI), s, ARRAYS)
    return np.where(k > 0.0, found, np.exp(log_c) * _ROOT_TWO_PI)
