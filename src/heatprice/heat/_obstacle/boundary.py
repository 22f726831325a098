"""The equation of a free boundary, and Newton's method for it.

The heat is the free solution plus the kernel's integral over the source in the contact set. At the
boundary b it must leave the obstacle with the obstacle's own slope. With integrals over the lag t,
from 0 to the time T, that says

    exp(-c T) N(d0) + c Int exp(-c t) N(d) dt = Int exp(-c t) n(d) f / (s sqrt(t)) dt
    d = (b(T) - b(T - t) + (a - c) t) / (s sqrt(t)) + s sqrt(t) / 2
    f = a exp(-b(T - t)) - c

and d0 is d from the kink, at 0, with t = T. A lower boundary does not feel the kink. The unknown is
u, the boundary's way from its start, in deviations. It has an axis for the nodes and one for the
rows.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, expm1, log, log1p, maximum, minimum, sqrt, where
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.jets import Jet, order_of, value_of, with_value
from ..._numerics.linear import linearly, plain_size, product, solved, total
from .._gaussian import density
from .._mills import normal
from .collocation import Collocation, interpolated
from .problem import LOWER, UPPER, Obstacle

_MOST_STEPS = 40
# Where the source vanishes at its start, a boundary first moves by this times the root of the time.
_FIRST_MOVE = 0.6388
# The first guess was fitted to converged boundaries of random problems: the weight of the source's
# rise, the height of the free solution's slope, and where and how softly the two regimes blend.
_RISE_WEIGHT, _SLOPE_HEIGHT, _BLEND_AT, _BLEND_WIDTH = 1.5, 0.4, 0.89, 0.57


class Equation(NamedTuple):
    """The numbers in the equation, for each row."""

    c: Real
    s: Real
    # d is ``(u(T) - u(T - t)) / sqrt(t) + tilt sqrt(t)``, and the start is `offset` from the kink.
    tilt: Real
    offset: Real
    # f / s is ``source + rise expm1(-s u)``.
    source: Real
    rise: Real
    # The equation is in N(d) if this is 1. If it is -1, it is in ``1 - N(d)``.
    form: Real

    @staticmethod
    def of(problem: Obstacle, side: float, root: Real) -> Equation:
        """Return the equation on a clock that shows 1 at the time with this square root."""
        a, c, s = problem
        at_start = c if side == LOWER else where(c > a, c, a)
        source, rise = (at_start - c) / s * root, at_start / s * root
        c, s = c * root * root, s * root
        # Where the heat grows, the two terms in N(d) would be large and cancel.
        form = -1.0 if side == LOWER else where(c < -1.0, -1.0, 1.0)
        return Equation(c, s, problem.tilt * root, problem.start(side) / s, source, rise, form)


class _Integrals(NamedTuple):
    """The integrals on the left and on the right, or their integrands."""

    left: Real
    right: Real
    # The derivative of the left less the right, in the boundary at the node.
    by_now: Real


def _integrands(
    eq: Equation, now: Real, then: Real, root_lag: Real, weight: Real
) -> tuple[_Integrals, Real]:
    """Also return the derivative in the boundary at the earlier time."""
    d = (now - then) / root_lag + eq.tilt * root_lag
    decayed = exp(eq.c * -(root_lag * root_lag)) * weight
    # A boundary goes so far that this would overflow only if `rise` is 0.
    change = eq.rise * expm1(minimum(-eq.s * then, 700.0))
    # The density is even. With the normal's own argument, one exponential serves both.
    kernel = decayed * density(signed := eq.form * d)
    left = (eq.form * eq.c) * root_lag * decayed * normal(signed)
    right = kernel * (eq.source + change)
    if isinstance(right, Jet):
        # Only their difference counts, so one may hold the derivatives of both.
        left = with_value(left - right, value_of(left))
    c, s, rise, d, kernel, change, right = map(
        value_of, (eq.c, eq.s, eq.rise, d, kernel, change, right)
    )
    by_now = c * kernel + right * d / root_lag
    return _Integrals(left, right, by_now), kernel * (rise + change) * s - by_now


def _mismatch(
    side: float, eq: Equation, now: Real, root_time: Real, integrals: _Integrals
) -> tuple[Real, Real]:
    """Return the log of the ratio of the two sides, and its derivative in the boundary at the node.

    Both are scaled by the right side. Each term stands on the side where it is positive, so that
    the log is nearly straight even where the terms are far out in the Gaussian's tail.
    """
    time = root_time * root_time
    # The same is added to both, so that a poor guess cannot make the right side negative.
    margin = 0.5 * abs(value_of(eq.rise)) * value_of(eq.s) * time
    # With c = 0 the left integral is 0. Its derivatives are not, and must go to one of the sides.
    positive = where(integrals.left > 0.0, integrals.left, 0.0)
    left, right = positive + margin, integrals.right + (positive - integrals.left) + margin
    if side == LOWER:
        return log(left / right) * value_of(right), integrals.by_now
    d, decayed = (eq.offset + now) / root_time + eq.tilt * root_time, exp(-eq.c * time)
    free, is_plain = decayed * normal(eq.form * d), eq.form > 0.0
    left, right = left + where(is_plain, free, 1.0), right + where(is_plain, 0.0, free)
    ratio, slope = left / right, value_of(decayed) * density(value_of(d)) / root_time
    return log(ratio) * value_of(right), integrals.by_now + slope / where(
        is_plain, value_of(ratio), 1.0
    )


def over_points(terms: Real) -> Real:
    """Sum the terms of the integral back from each node."""
    return linearly(lambda each: total(each.swapaxes(0, 1)), terms)


def newton_step(side: float, eq: Equation, u: Real, rule: Collocation) -> Real:
    """Return what Newton's method takes from u. On jets, each step makes one more order right."""
    size = plain_size(u, *eq)
    now, then = linearly(lambda x: x[:, None], u), interpolated(rule.earlier, u)
    terms, by_then = pointwise(
        _integrands, eq, now, then, rule.root_lag, rule.weight, size=size and size * rule.points
    )
    integrals = _Integrals(*map(over_points, terms))
    miss, by_now = pointwise(_mismatch, side, eq, u, rule.root_time, integrals, size=size)
    jacobian = product(rule.transposed, cast(Array, by_then))
    np.einsum("iir->ir", jacobian)[...] += by_now
    return solved(jacobian, miss)


def first_guess(side: float, eq: Equation, limit: Real, root_time: Real) -> Real:
    """Guess u, usually to within a few hundredths. `limit` is the steady boundary's, or NaN.

    The boundary goes where the free solution's slope has fallen to the source's strength, if that
    is beyond its first move. In the end it levels off at the limit.
    """
    depth: Real = _FIRST_MOVE
    if side == UPPER:
        source = (eq.source + _RISE_WEIGHT * abs(eq.rise) * eq.s * root_time) * root_time
        drifted = minimum(eq.tilt - sqrt(2.0 * maximum(-eq.c, 0.0)), 0.5 * eq.s) * root_time
        free = sqrt(2.0 * log1p(_SLOPE_HEIGHT / source)) + eq.offset / root_time + drifted
        depth = depth + _BLEND_WIDTH * log1p(exp((free - _BLEND_AT) / _BLEND_WIDTH))
    way = depth * root_time
    share = way / limit
    return -side * where(share * share > 0.0, way / sqrt(1.0 + share * share), way)


def limited(step: Real, rule: Collocation) -> Array:
    """No step moves a node by more than half the kernel's deviation at its time."""
    most = 0.5 * rule.root_time
    found: Array = np.minimum(np.maximum(cast(Array, step), -most), most)
    return found


def converged(side: float, eq: Equation, u: Array, rule: Collocation, tolerance: Array) -> Array:
    """Step from u until a step is within the tolerance. A row that does not get there is NaN."""
    count = len(tolerance)
    found, rows = np.full(u.shape, np.nan), np.arange(count)
    for _ in range(_MOST_STEPS):
        step = cast(Array, newton_step(side, eq, u, rule))
        u, size = u - limited(step, rule), np.maximum.reduce(abs(step))
        has_ended = size <= tolerance
        if np.count_nonzero(has_ended) == count:
            return u
        found[:, rows] = np.where(has_ended, u, np.nan)
        if not (going := (size > tolerance).nonzero()[0]).size:
            break
        u, (eq, tolerance, rows) = u.take(going, axis=1), take((eq, tolerance, rows), going)
    return found


def with_derivatives(side: float, eq: Equation, u: Real, rule: Collocation) -> Real:
    """Return a boundary that has converged, as a jet in whatever the equation's numbers vary in."""
    for _ in range(order_of(*eq)):
        u = u - newton_step(side, eq, u, rule)
    return u
