"""The boundaries of the contact set over time, until they stop or meet."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, maximum, where
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.jets import Jet, order_of, value_of, with_value
from ..._numerics.linear import linearly, total
from .boundary import Equation, converged, first_guess, with_derivatives
from .collocation import Collocation
from .problem import LOWER, UPPER, Obstacle

_MOST_HORIZONS = 60


class Contact(NamedTuple):
    """The boundaries up to a horizon. After it they stand still, or have met and are gone."""

    rule: Collocation
    root_horizon: Real
    have_met: Array
    # For each side that there is: u at the nodes, on a clock that shows 1 at the horizon.
    sides: dict[float, Real]

    def final(self, problem: Obstacle, side: float) -> Real:
        """Return where a boundary is at the horizon."""
        u = linearly(lambda values: values[-1], self.sides[side])
        return problem.start(side) + problem.s * self.root_horizon * u

    def without_derivatives(self) -> Contact:
        sides = {side: value_of(u) for side, u in self.sides.items()}
        return Contact(self.rule, value_of(self.root_horizon), self.have_met, sides)

    def gap(self, problem: Obstacle, y: Real) -> Array:
        """Return how far y is outside the contact set at time 1. None of the three may be a jet."""
        outside = y - self.final(problem, UPPER)
        if LOWER in self.sides:
            outside = maximum(outside, self.final(problem, LOWER) - y)
            # A NaN must stay, since it says that the row has not converged.
            outside = outside + where(self.have_met, np.inf, 0.0)
        return cast(Array, outside)

    def width(self, problem: Obstacle) -> tuple[Real, Array]:
        """Return a band's width at the horizon, and its slope in the root of the horizon."""
        apart = cast(Array, value_of(self.sides[UPPER]) - value_of(self.sides[LOWER]))
        slope = cast(Array, value_of(problem.s)) * total(self.rule.final_slope * apart)
        return self.final(problem, UPPER) - self.final(problem, LOWER), slope

    def of_rows(self, rows: Array) -> Contact:
        sides = {
            side: linearly(lambda values: values.take(rows, axis=1), u)
            for side, u in self.sides.items()
        }
        return Contact(self.rule, *take((self.root_horizon, self.have_met), rows), sides)


def equation_until(side: float, problem: Obstacle, root_horizon: Real) -> tuple[Equation, Real]:
    """Return the equation up to a horizon, and the u that the boundary tends to."""
    eq = Equation.of(problem, side, root_horizon)
    return eq, (problem.steady_boundary(side) - problem.start(side)) / eq.s


def by_continuation(
    problem: Obstacle, longest: Array, rule: Collocation, tolerance: Array, is_band: bool
) -> Contact:
    """Follow the boundaries from a short horizon to the longest, or until they meet.

    Until then neither feels the other. Soon afterward the upper one's equation has no solution, so
    that time is approached from below, by Newton's method. This also serves for a single boundary
    whose first guess is too poor.
    """
    root = _before_they_meet(problem, longest) if is_band else 0.25 * longest
    sides = {
        side: np.full((rule.nodes, len(root)), np.nan) for side in (UPPER, LOWER)[: 1 + is_band]
    }
    # The last horizon that was solved, and its solutions over their first guesses.
    reached, corrections = np.zeros(len(root)), {side: np.ones_like(u) for side, u in sides.items()}
    rows = np.arange(len(root))
    for _ in range(_MOST_HORIZONS):
        some, now, has_failed = take(problem, rows), root[rows], np.zeros(len(rows), bool)
        for side, u in sides.items():
            eq, limit = pointwise(equation_until, side, some, now, size=len(rows))
            terms, size = (side, eq, limit, rule.root_time), len(rows) * rule.nodes
            guess = cast(Array, pointwise(first_guess, *terms, size=size))
            last = corrections[side].take(rows, axis=1)
            u[:, rows] = found = converged(side, eq, guess * last, rule, tolerance[rows])
            # Where the heat grows fast the equation has false solutions, far from the last one.
            is_near = abs(found[-1] / (guess * last)[-1] - 1.0) < np.where(reached[rows], 0.25, 9.0)
            has_failed |= ~is_near
            corrections[side][:, rows] = np.where(has_failed, last, found / guess)
        step = 0.5 * now
        if is_band:
            so_far = Contact(rule, root, root < longest, dict(sides))
            width, slope = so_far.of_rows(rows).width(some)
            step = np.where(slope < 0.0, np.clip(-cast(Array, width) / slope, -step, step), step)
        reached[rows] = np.where(has_failed, reached[rows], now)
        onward, back = np.minimum(now + step, longest[rows]), 0.5 * (reached[rows] + now)
        better = np.where(has_failed, back, onward)
        going = abs(better - now) > np.where(has_failed, 1e-2, 1e-7) * now
        rows = rows[going]
        root[rows] = better[going]
        if not rows.size:
            break
    for u in sides.values():
        u[:, rows], u[:, reached != root] = np.nan, np.nan
    return Contact(rule, root, is_band & (root < longest), dict(sides))


def _before_they_meet(problem: Obstacle, longest: Array) -> Array:
    """Return the root of a time at which the first guesses have closed two thirds of the band."""
    root, band = longest, -problem.start(LOWER) / problem.s
    for _ in range(4):
        upper, lower = (
            first_guess(side, *equation_until(side, problem, root), 1.0) for side in (UPPER, LOWER)
        )
        root = np.minimum(cast(Array, band / (1.5 * (lower - upper))), longest)
    return root


def with_its_derivatives(contact: Contact, problem: Obstacle) -> Contact:
    """Return a contact set that has converged, as jets in whatever the problem varies in."""
    if not (order := order_of(*problem)):
        return contact
    if order > 1 and LOWER in contact.sides:
        # The band has no width where it ends, so an error in that time counts only as its square.
        width, slope = _differentiated(contact, problem).width(problem)
        later = where(contact.have_met, cast(Jet, width).change() / -slope, 0.0)
        contact = contact._replace(root_horizon=with_value(later, contact.root_horizon))
    return _differentiated(contact, problem)


def _differentiated(contact: Contact, problem: Obstacle) -> Contact:
    sides = {
        side: with_derivatives(
            side, pointwise(Equation.of, problem, side, contact.root_horizon), u, contact.rule
        )
        for side, u in contact.sides.items()
    }
    return contact._replace(sides=sides)
