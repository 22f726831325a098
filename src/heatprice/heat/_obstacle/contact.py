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

# These were fitted to the random problems of ``examples/benchmarks/american.py errors``.
# The root of the first horizon is this share of the longest's, and grows by at most this share.
_FIRST_SHARE, _MOST_GROWTH, _MOST_HORIZONS = 0.25, 0.5, 60
# Where the heat grows fast the equation has false solutions. A true one is within this share of its
# start: at the first horizon, and at a later one.
_NEAR_AT_FIRST, _NEAR = 9.0, 0.25
# It ends when the root of the horizon would move by less than this share: onward, and back.
_LEAST_MOVE, _LEAST_RETREAT = 1e-7, 1e-2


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
    whose first guess is too poor. Horizons are given by their square roots.
    """
    root = _before_they_meet(problem, longest) if is_band else _FIRST_SHARE * longest
    shape = (rule.nodes, len(root))
    sides = {side: np.full(shape, np.nan) for side in ((UPPER, LOWER) if is_band else (UPPER,))}
    # The last horizon that was solved, and its solutions over their first guesses.
    reached = np.zeros(len(root))
    corrections = {side: np.ones(shape) for side in sides}

    rows = np.arange(len(root))
    for _ in range(_MOST_HORIZONS):
        some, now = take((problem, root), rows)
        allowed = np.where(reached[rows] > 0.0, _NEAR, _NEAR_AT_FIRST)
        is_solved = np.ones(len(rows), bool)
        for side, u in sides.items():
            eq, guess = _equation_and_guess(side, some, now, rule)
            correction = corrections[side].take(rows, axis=1)
            start = guess * correction
            u[:, rows] = found = converged(side, eq, start, rule, tolerance[rows])
            is_solved &= abs(found[-1] / start[-1] - 1.0) < allowed
            corrections[side][:, rows] = np.where(is_solved, found / guess, correction)
        reached[rows] = np.where(is_solved, now, reached[rows])

        # Go on if that horizon was solved, and otherwise half way back to the last that was.
        step = _MOST_GROWTH * now
        if is_band:
            so_far = Contact(rule, root, root < longest, dict(sides)).of_rows(rows)
            width, slope = so_far.width(some)
            step = np.where(slope < 0.0, np.clip(-cast(Array, width) / slope, -step, step), step)
        onward, back = np.minimum(now + step, longest[rows]), 0.5 * (reached[rows] + now)
        better = np.where(is_solved, onward, back)

        is_going = abs(better - now) > np.where(is_solved, _LEAST_MOVE, _LEAST_RETREAT) * now
        rows = rows[is_going]
        root[rows] = better[is_going]
        if not rows.size:
            break

    has_failed = reached != root
    has_failed[rows] = True
    for u in sides.values():
        u[:, has_failed] = np.nan
    return Contact(rule, root, is_band & (root < longest), dict(sides))


def _equation_and_guess(
    side: float, problem: Obstacle, root_horizon: Array, rule: Collocation
) -> tuple[Equation, Array]:
    count = len(root_horizon)
    eq, limit = pointwise(equation_until, side, problem, root_horizon, size=count)
    guess = pointwise(first_guess, side, eq, limit, rule.root_time, size=count * rule.nodes)
    return eq, cast(Array, guess)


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
