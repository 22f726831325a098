"""What the obstacle adds to the heat, and where the heat rests on it, for many rows at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._engine.pointwise import pointwise, uncompiled
from ..._engine.recording import Symbol
from ..._engine.rows import find, take
from ..._numerics.cases import where_not
from ..._numerics.jets import Jet, coefficients, from_coefficients, value_of
from .boundary import Equation
from .budget import Accuracy, Size
from .contact import Contact, with_its_derivatives
from .groups import POINTS_AT_ONCE, Cohort, ForEachCohort, Plan, planned
from .problem import LOWER, UPPER, Obstacle
from .source import on_fitted_panels, on_shared_panels

# Up to this speed, the integrand has no turn that the shared panels would miss.
_SLOW = 2.5
# About the most panels that are fitted to a row.
_PANELS = 24


class SourceTerm(NamedTuple):
    # What the obstacle adds to the free solution, outside the contact set.
    heat: Real
    # How far outside the point is. It is not positive inside, and NaN if the row did not converge.
    gap: Real


def source_term(
    for_each: ForEachCohort,
    accuracy: Accuracy,
    problem: Obstacle,
    y: Real,
    may_presume: bool = True,
) -> SourceTerm:
    """Return what the obstacle adds at y. The numbers may be jets. There must be contact at first.

    This can be recorded, for a call on floats: the iteration is in a direct branch.
    """
    if accuracy.has_derivatives:
        problem = problem.without_runaway()
    plan = pointwise(planned, accuracy, Obstacle(*map(value_of, problem)), value_of(y), may_presume)
    case = _of_floats if isinstance(plan.group, Symbol) else _of_arrays
    asked = for_each, accuracy, problem, y
    found = where_not(SourceTerm(0.0, 0.0), plan.group < 0.0, case, *asked, plan, direct=True)
    if may_presume:
        found = where_not(found, found.gap <= plan.most_gap, source_term, *asked, False)
    return SourceTerm(found.heat, value_of(found.gap))


def _of_floats(
    for_each: ForEachCohort, accuracy: Accuracy, problem: Obstacle, y: Real, plan: Plan
) -> SourceTerm:
    """A call on floats compiles nothing, on either engine, and is quicker for keeping them."""
    equation = Equation(*[cast(Array, number).item() for number in plan.equation])
    if not accuracy.has_derivatives:
        problem, y = Obstacle(*(cast(Array, number)[0] for number in problem)), cast(Array, y)[0]
    return uncompiled(_of_arrays, for_each, accuracy, problem, y, plan._replace(equation=equation))


def _of_arrays(
    for_each: ForEachCohort, accuracy: Accuracy, problem: Obstacle, y: Real, plan: Plan
) -> SourceTerm:
    jet, count = find((y, *problem), Jet), len(cast(Array, plan.group))
    basis = frozenset({0}) if jet is None else jet.basis
    heat, gaps, whole = np.zeros((len(basis), count)), np.empty(count), (problem, y, plan)

    def work(cohort: Cohort) -> None:
        some, there, its_plan = whole if len(cohort.rows) == count else take(whole, cohort.rows)
        plain = Obstacle(*map(value_of, some))
        contact = with_its_derivatives(cohort.contact(plain, its_plan), some)
        gaps[cohort.rows] = gap = contact.without_derivatives().gap(plain, value_of(there))
        is_sharp = cast(Array, its_plan.speed > _SLOW) | (LOWER in contact.sides)
        if accuracy.has_derivatives:
            is_sharp |= (gap < cohort.size.nearest * plain.s) | (accuracy is Accuracy.ALL)
        point = _Point(some, contact, there, gap)
        for rows, found in point.integrals(is_sharp, accuracy, cohort.size, len(basis)):
            for column, term in zip(heat, coefficients(found, basis), strict=True):
                column[cohort.rows[rows]] = cast(Array, term)

    for_each(work, plan, len(basis))
    return SourceTerm(from_coefficients(basis, heat), gaps)


class _Point(NamedTuple):
    problem: Obstacle
    contact: Contact
    y: Real
    gap: Array

    def integrals(
        self, is_sharp: Array, accuracy: Accuracy, size: Size, terms: int
    ) -> Iterator[tuple[Array | slice, Real]]:
        """Yield rows and their integrals. A row's later one is to replace its earlier."""
        problem, contact, y, gap = self
        if (count := np.count_nonzero(is_sharp)) < len(gap):
            # To leave out the rows that have no use for it would cost more than it saves.
            yield slice(None), on_shared_panels(problem, contact, y, size.panels)
        if not count:
            return
        sharp = (is_sharp & (gap > 0.0)).nonzero()[0]
        points = max(12 if accuracy is Accuracy.ALL else 8, size.nodes // 3)
        step = 1 + POINTS_AT_ONCE // (points * _PANELS * terms)
        for start in range(0, len(sharp), step):
            rows = sharp[start : start + step]
            some, there = take((problem, y), rows)
            yield rows, on_fitted_panels(some, contact.of_rows(rows), there, points)


def boundaries(for_each: ForEachCohort, problem: Obstacle) -> tuple[Array, Array, Array]:
    """Return the contact set's lower and upper end at time 1, and where they have converged.

    Both are NaN where it is empty. There must be contact at first.
    """
    plan = pointwise(planned, Accuracy.ALL, problem, -np.inf, False)
    lower, upper = np.full((2, len(cast(Array, plan.group))), -np.inf)
    is_gone = np.zeros(len(upper), bool)

    def work(cohort: Cohort) -> None:
        some, its_plan = take((problem, plan), cohort.rows)
        contact = cohort.contact(some, its_plan)
        is_gone[cohort.rows] = contact.have_met
        for side in contact.sides:
            (upper if side == UPPER else lower)[cohort.rows] = contact.final(some, side)

    for_each(work, plan, 1)
    has_converged = ~(np.isnan(lower) | np.isnan(upper))
    lower[is_gone | ~has_converged] = upper[is_gone | ~has_converged] = np.nan
    return lower, upper, has_converged
