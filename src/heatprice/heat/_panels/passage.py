"""The heat that is held on the obstacle along a boundary, and the boundary that makes it greatest.

On the free side of a boundary b, the heat is the free solution plus the kernel's integral over a
flux m along b. That flux makes the heat equal the obstacle there, and at the best boundary their
slopes are equal too. With integrals over the lag t, back to when the boundary began,

    0 = excess + Int n(d) m(T - t) / sqrt(t) dt                 d = (b(T) - b(T - t)) / sqrt(t)
    0 = excess' - m(T) - Int d n(d) m(T - t) / t dt

This asks nothing of the far side of b, so a boundary may begin at any time and any place, and does
not feel the others. Each has its own clock, from 0 to 1, and b is in deviations of that.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._engine.rows import take
from ..._numerics.jets import order_of, value_of, with_value
from ..._numerics.linear import linearly, part, product, solved, stacked, total
from .._gaussian import density
from .._obstacle.boundary import limited, over_points
from .._obstacle.collocation import collocation, interpolated
from .._obstacle.source import back_from_the_end
from .panels import Piecewise
from .problem import TimeStep

_MOST_STEPS = 8


class Track(NamedTuple):
    """Where and when some boundaries are. Each has a problem, and that problem's step."""

    rows: Array
    step: TimeStep
    # +1 if the free side is above the boundary, and -1 if it is below. b rises toward that side.
    side: Array
    # b is 0 here at the end of the step, and moves with the drift. It lasts so long before that.
    origin: Array
    lasting: Array

    @property
    def unit(self) -> Real:
        return self.step.scale * (self.side * np.sqrt(self.lasting))

    def place(self, b: Real, clock: Array | float) -> tuple[Real, Array]:
        """Return x and the step's time."""
        left = self.lasting * (1.0 - clock)
        x = self.unit * b + (self.origin + self.step.drift * left)
        return x, np.maximum(self.step.time - left, 0.0)

    def excess(self, start: Piecewise, b: Real, clock: Array, orders: int = 0) -> list[Real]:
        found, unit = self.step.excess(start, self.rows, *self.place(b, clock), orders), self.unit
        return [x * factor for x, factor in zip(found, (1.0, unit, unit * unit), strict=False)]

    def source(self, b: Array | float, clock: Array | float) -> Array:
        return np.asarray(self.step.source(*self.place(b, clock)) * self.lasting)


class Path(NamedTuple):
    """A boundary and its flux, at the nodes."""

    b: Real
    flux: Real


class Timing:
    """The flux is the root of the time times a polynomial in that, and b is a plain polynomial."""

    def __init__(self, nodes: int) -> None:
        self.rule = rule = collocation(nodes, 2, nodes + 1)
        self.root_time, self.clock = rule.root_time, rule.root_time**2
        self.earlier = self._plain(rule.earlier, self.clock[:, None] - rule.root_lag**2)
        self.transposed = self.earlier.swapaxes(1, 2).copy()

    def _plain(self, basis: Array, times: Array) -> Array:
        found: Array = basis * self.root_time.T / np.sqrt(times)
        return found

    def flux_integral(self, path: Path, panels: tuple[tuple[float, int], ...], b: Real) -> Real:
        """Return what each path's flux adds at the end, at a column of points."""
        basis, (root, weight) = back_from_the_end(self.rule, panels)
        earlier = interpolated(self._plain(basis, 1.0 - cast(Array, root) ** 2), path.b)
        masses = interpolated(basis, path.flux) * (weight / root)
        earlier, masses, root = (part(each, np.s_[:, None]) for each in (earlier, masses, root))
        return linearly(total, density((b - earlier) / root) * masses)


timing = functools.cache(Timing)


def _kernel(b: Real, times: Timing) -> tuple[Real, Real]:
    """Return d at the points back from each node, and the kernel there times the rule's weights."""
    d = (part(b, np.s_[:, None]) - interpolated(times.earlier, b)) / times.rule.root_lag
    return d, density(d) * times.rule.weight


def _newton_step(excess: list[Real], b: Real, flux: Real | None, times: Timing) -> Path:
    """Return how far b is off, and a better flux. With none, start from the one that fits b."""
    rule, nodes, (d, kernel) = times.rule, times.rule.nodes, _kernel(b, times)
    slope = kernel * d / -rule.root_lag
    by_flux = [product(rule.transposed, cast(Array, value_of(each))) for each in (kernel, slope)]
    flux = -solved(by_flux[0], excess[0]) if flux is None else flux
    then = interpolated(rule.earlier, flux)
    heat, slope = kernel * then, slope * then
    misses = stacked([excess[0] + over_points(heat), excess[1] + over_points(slope) - flux])

    bend = value_of(heat) * (value_of(d) * value_of(d) - 1.0) / rule.root_lag**2
    jacobian = np.empty((2, nodes, 2, *cast(Array, value_of(b)).shape))
    for equation, terms in enumerate((value_of(slope), bend)):
        by_b = product(times.transposed, -cast(Array, terms))
        np.einsum("iir->ir", by_b)[...] += value_of(excess[equation + 1]) + over_points(terms)
        jacobian[equation, :, 0], jacobian[equation, :, 1] = by_b, by_flux[equation]
    np.einsum("iir->ir", jacobian[1, :, 1])[...] -= 1.0
    misses = linearly(lambda each: each.reshape(2 * nodes, -1), misses)
    steps = solved(jacobian.reshape(2 * nodes, 2 * nodes, -1), misses)
    return Path(part(steps, np.s_[:nodes]), flux - part(steps, np.s_[nodes:]))


def best_path(track: Track, start: Piecewise, b: Array, times: Timing, tolerance: Array) -> Path:
    """Step from a guess until a step is within the tolerance. If none is, the path is NaN.

    The flux is then fitted to the last b, so that the heat feels only the square of b's error.
    """
    found, going = np.full((2, *b.shape), np.nan), np.arange(len(tolerance))
    for _ in range(_MOST_STEPS):
        value, slope, bend = excess = track.excess(start, b, times.clock, 2)
        step = limited(_newton_step(excess, b, None, times).b, times.rule)
        b, size = b - step, abs(step).max(axis=0)
        there = value - step * (slope - 0.5 * step * bend)
        found[..., going] = np.where(size <= tolerance, np.array([b, there]), np.nan)
        if not (some := (size > tolerance).nonzero()[0]).size:
            break
        b, (track, going, tolerance) = b.take(some, axis=1), take((track, going, tolerance), some)
    by_flux = product(times.rule.transposed, cast(Array, _kernel(found[0], times)[1]))
    return Path(found[0], -solved(by_flux, found[1]))


def differentiated(track: Track, start: Piecewise, path: Path, times: Timing) -> Path:
    """Return a path that has converged, as jets. Each step makes one more order right."""
    for _ in range(order_of(start.values, *track.step)):
        step, flux = _newton_step(track.excess(start, path.b, times.clock, 2), *path, times)
        path = Path(*map(with_value, (path.b - step, flux), map(value_of, path)))
    return path
