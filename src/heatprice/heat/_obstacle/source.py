"""The kernel's integral over the source in the contact set: what the obstacle adds to the heat.

Over all that is below a boundary b it is in closed form, which leaves an integral over the lag t:

    Int a exp(-a t) N(s sqrt(t) - d) - c exp(y - c t) N(-d) dt
    d = (y - b(1 - t) + (a - c) t) / (s sqrt t) + s sqrt(t) / 2

A band is the difference of two such parts. With the boundary's time as ``(1 - w**2)**power``, the
integrand is smooth in w at both ends.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, maximum, minimum, sqrt, where
from ..._engine.pointwise import pointwise
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import linearly, plain_size, total
from .._mills import normal
from .._quadrature.rules import gauss
from .collocation import Collocation, interpolated
from .contact import Contact
from .problem import Obstacle

# Panels end at these multiples of the least w that matters, at these deviations from the time when
# the drift reaches the boundary, at these shares of the horizon, and at these w.
_TOWARD_NOW = 3.0 ** np.arange(20.0)[:, None]
_AROUND_ARRIVAL = np.array([-9.0, -5.0, -2.0, 0.0, 2.0, 5.0, 9.0])[:, None]
_WITHIN_HORIZON = np.array([1.0, 1 / 8, 1 / 64])[:, None]
_ALWAYS = np.array([0.0, 0.3, 0.55, 0.75, 0.9, 1.0])[:, None]
# That least w is this share of the one at which the kernel meets the boundary, but between these.
# Nor is it more than this share of the one at which the drift has outrun the kernel.
_OF_THE_MEETING, _LEAST_W, _MOST_LEAST_W, _OF_THE_OUTRUNNING = 0.1, 1e-10, 0.2, 0.2
# An arrival later than this is as good as none, and must not overflow.
_LATEST_ARRIVAL = 1e6
# A point that is fewer deviations than this from the boundary is moved out to there, by the highest
# order of its derivatives. Nearer in, their integrands have spikes that cancel beyond repair.
_LEAST_GAP = (0.0, 1e-8, 1e-7, 1e-5, 3e-4)


class Lags(NamedTuple):
    root: Real
    weight: Real


def _integrand(problem: Obstacle, y: Real, gap: Real, tilt: Real, u: Real, lags: Lags) -> Real:
    (a, c, s), (root, weight) = problem, lags
    d, lag = (gap - u) / root + tilt * root, root * root
    # Where that would overflow, the normal has underflowed.
    growth = exp(minimum(y - c * lag, 700.0))
    return (a * exp(a * -lag) * normal(s * root - d) - c * growth * normal(-d)) * weight


def _gap_and_tilt(problem: Obstacle, side: float, y: Real) -> tuple[Real, Real]:
    return (y - problem.start(side)) / problem.s, problem.tilt


def _integral(problem: Obstacle, side: float, y: Real, u: Real, lags: Lags) -> Real:
    size = plain_size(u, y, *problem)
    gap, tilt = (
        _gap_and_tilt(problem, side, y) if size else pointwise(_gap_and_tilt, problem, side, y)
    )
    return linearly(total, pointwise(_integrand, problem, y, gap, tilt, u, lags, size=size))


def _in_time(w: Array, weight: Array, power: int) -> tuple[Array, Array, Array]:
    """Return z, the lag and the lag's weight, for a rule in w."""
    z = 1.0 - w * w
    if power == 2:
        return z, w * w * (1.0 + z), 4.0 * w * z * weight
    return z, w * w * (1.0 + z + z * z), 6.0 * w * z * z * weight


@functools.cache
def back_from_the_end(
    rule: Collocation, panels: tuple[tuple[float, int], ...]
) -> tuple[Array, Lags]:
    """Return a rule for the lag, and each node's share in a boundary at its points."""
    start, parts = 0.0, []
    for end, points in panels:
        x, weight = gauss(points)
        parts.append((start + (end - start) * x, (end - start) * weight))
        start = end
    w, weight = np.concatenate(parts, axis=1)
    z, lag, weight = _in_time(w, weight, rule.power)
    return rule.basis(z), Lags(np.sqrt(lag)[:, None], weight[:, None])


def on_shared_panels(
    problem: Obstacle, contact: Contact, y: Real, panels: tuple[tuple[float, int], ...]
) -> Real:
    """Integrate along one boundary whose horizon is 1, if the integrand has no sharp turn."""
    basis, lags = back_from_the_end(contact.rule, panels)
    [(side, u)] = contact.sides.items()
    return _integral(problem, side, y, interpolated(basis, u), lags)


def on_fitted_panels(problem: Obstacle, contact: Contact, y: Real, points: int) -> Real:
    """Integrate on panels that each row has to itself, with so many points in each."""
    rule, root_horizon = contact.rule, contact.root_horizon
    # The time for which there is any contact, and the horizon's share of it.
    lasting = where(contact.have_met, root_horizon * root_horizon, 1.0)
    share = np.where(contact.have_met, 1.0, cast(Array, value_of(root_horizon)) ** 2)
    plain = Obstacle(*map(value_of, problem))
    least = _LEAST_GAP[order_of(y, *problem)] * plain.s / maximum(abs(plain.drift) / plain.s, 1.0)

    found: Real = 0.0
    for side, u in contact.sides.items():
        gap = value_of(y) - contact.without_derivatives().final(plain, side)
        nudge = side * where(side * gap > 0.0, maximum(least - side * gap, 0.0), 0.0)
        gap = gap + nudge
        ends = _panel_ends(plain, cast(Array, gap), cast(Array, value_of(lasting)), share, rule)

        z, lag, weight = _in_time(*_gauss_between(ends, points), rule.power)
        z = np.minimum(z / share ** (1.0 / rule.power), 1.0)
        lags = Lags(sqrt(lasting * lag + (1.0 - lasting)), lasting * weight)
        there = linearly(functools.partial(rule.at, z), u * root_horizon)
        found = found + side * _integral(problem, side, y + nudge, there, lags)
    return found


def _gauss_between(ends: Array, points: int) -> tuple[Array, Array]:
    """Return the nodes and the weights on all panels, with a column for each row."""
    x, weight = gauss(points)
    widths, shape = np.diff(ends, axis=0)[:, None], (-1, ends.shape[1])
    nodes = ends[:-1, None] + widths * x[:, None]
    return nodes.reshape(shape), (widths * weight[:, None]).reshape(shape)


def _panel_ends(
    problem: Obstacle, gap: Array, lasting: Array, share: Array, rule: Collocation
) -> Array:
    """Return the ends in w, in order, for a point that is `gap` above the boundary."""
    s, drift = cast(tuple[Array, Array], (problem.s, problem.drift))
    # The kernel meets the boundary after a lag of (gap / s)**2, and may soon be carried away.
    soonest = np.maximum(abs(gap) / s, np.sqrt(1.0 - lasting))
    shortest = np.clip(_OF_THE_MEETING * soonest, _LEAST_W, _MOST_LEAST_W)
    shortest = np.minimum(shortest, _OF_THE_OUTRUNNING * s / abs(drift))

    arrival = np.where(gap * drift < 0.0, np.minimum(-gap / drift, _LATEST_ARRIVAL), 0.0)
    around = arrival + _AROUND_ARRIVAL * np.sqrt(arrival) * s / abs(drift)
    times = np.concatenate([(1.0 - around) / lasting, _WITHIN_HORIZON * share])
    at_times = np.sqrt(1.0 - np.fmin(np.fmax(times, 0.0), 1.0) ** (1.0 / rule.power))

    ends = [
        np.minimum(shortest * _TOWARD_NOW, _ALWAYS[1]),
        np.maximum(at_times, shortest),
        _ALWAYS.repeat(len(gap), axis=1),
    ]
    found = np.sort(np.concatenate(ends), axis=0)
    # Panels of no width go to the end, where those that no row needs are left out.
    found[1:][found[1:] == found[:-1]] = 1.0
    found.sort(axis=0)
    return found[: 1 + np.count_nonzero((found < 1.0).any(axis=1))]
