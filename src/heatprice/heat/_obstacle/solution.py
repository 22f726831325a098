"""What the obstacle adds to the heat, and where the heat rests on it, for many rows at once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..._engine.elementary import Array, Real, sqrt, where
from ..._engine.pointwise import pointwise, uncompiled
from ..._engine.recording import Symbol
from ..._engine.rows import find, take
from ..._numerics.cases import where_not
from ..._numerics.grouping import in_pieces
from ..._numerics.jets import Jet, coefficients, from_coefficients, value_of
from .boundary import Equation, converged, first_guess
from .budget import SIZES, Accuracy, Size, node_budget
from .collocation import collocation, points_for
from .contact import Contact, by_continuation, equation_until, with_its_derivatives
from .problem import LOWER, UPPER, Obstacle
from .source import on_fitted_panels, on_shared_panels
from .starts import Place, near_start

# The work is done on so many points at a time, which is enough to hide numpy's own costs.
POINTS_AT_ONCE = 2**17
# The five Greeks are jets of so many terms. Longer jets take fewer points at a time.
_FEW_TERMS = 5
# By the first guess, a point is deep in the contact set or beside it at so many deviations. One
# that was presumed deep must turn out to be so many inside. The guess errs by a few hundredths.
_DEEP, _BESIDE, _SURELY_INSIDE = 0.3, 0.5, 0.1
# The kinds of boundary. One that starts at the kink has a logarithm in it, which is softer in the
# cube root of the time than in its square root.
_FROM_THE_KINK, _FROM_BELOW, _BAND = _KINDS = (0.0, 1.0, 2.0)

# Up to this speed, the integrand has no turn that the shared panels would miss.
_SLOW = 2.5
# About the most panels that are fitted to a row.
_PANELS = 24


class Plan(NamedTuple):
    """All that is worked out for a row before it joins its group."""

    group: Real
    tolerance: Real
    speed: Real
    # The plan is good only if the point turns out to be no further outside than this.
    most_gap: Real
    root_horizon: Real
    # Of the upper boundary.
    equation: Equation
    limit: Real
    place: Place


def planned(accuracy: Accuracy, problem: Obstacle, y: Real, may_presume: bool) -> Plan:
    root_horizon = sqrt(problem.time_to_stop())
    equation, limit = equation_until(UPPER, problem, root_horizon)
    # Deep in the contact set, it takes few nodes to show that the point is there.
    outside = y / equation.s - equation.offset - first_guess(UPPER, equation, limit, 1.0)
    is_presumed = may_presume & (outside < -_DEEP) & (problem.a >= 0.0)
    y = where(is_presumed, math.inf, y)
    nodes, tolerance = node_budget(accuracy, problem, y, root_horizon, outside < _BESIDE)
    group = where(problem.a < 0.0, _BAND, where(problem.c > problem.a, _FROM_BELOW, _FROM_THE_KINK))
    for size in SIZES[:-1]:
        group = group + where(nodes > size.nodes, float(len(_KINDS)), 0.0)
    most_gap = where(is_presumed, -_SURELY_INSIDE * equation.s, math.inf)
    place = Place.of(problem)
    return Plan(group, tolerance, problem.speed, most_gap, root_horizon, equation, limit, place)


class Cohort(NamedTuple):
    """Some rows of one group."""

    size: Size
    kind: int
    rows: Array

    @staticmethod
    def of(group: int, rows: Array) -> Cohort:
        level, kind = divmod(group, len(_KINDS))
        return Cohort(SIZES[level], kind, rows)

    @property
    def points(self) -> int:
        """A measure of the work. The points of the last integral are cheaper, and count half."""
        for_the_boundary = self.size.nodes * points_for(self.size.nodes)
        for_the_integral = sum(count for _, count in self.size.panels)
        return len(self.rows) * (for_the_boundary + for_the_integral // 2)

    def contact(self, problem: Obstacle, plan: Plan) -> Contact:
        """Solve for the contact set. The arguments are those of this cohort's rows."""
        rule = collocation(self.size.nodes, 2 if self.kind == _FROM_BELOW else 3)
        root_horizon, tolerance = cast(Array, plan.root_horizon), cast(Array, plan.tolerance)
        if self.kind == _BAND:
            return by_continuation(problem, root_horizon, rule, tolerance, is_band=True)
        start = near_start(plan.equation, cast(Array, plan.limit), plan.place, rule)
        u = converged(UPPER, plan.equation, start, rule, tolerance)
        if (rows := np.isnan(u[-1]).nonzero()[0]).size:
            again = by_continuation(
                *take((problem, root_horizon), rows), rule, tolerance[rows], False
            )
            u[:, rows] = again.sides[UPPER]
        return Contact(rule, root_horizon, np.zeros(len(self.rows), bool), {UPPER: u})


# Calls a function on each cohort of a plan's rows, whose jets have so many terms. The caller gives
# this, so that it may share the cohorts between threads.
ForEachCohort: TypeAlias = Callable[[Callable[[Cohort], None], Plan, int], None]


def cohorts(plan: Plan, terms: int, share: float = 1.0) -> list[Cohort]:
    """Return the cohorts, with the dearest first. Each has a share of the usual points."""
    groups = cast(Array, plan.group).astype(np.intp)
    at_once = share * POINTS_AT_ONCE * min(_FEW_TERMS / terms, 1.0)
    found = []
    for group in reversed(np.bincount(groups).nonzero()[0].tolist()):
        whole = Cohort.of(group, (groups == group).nonzero()[0])
        step = math.ceil(len(whole.rows) / math.ceil(whole.points / at_once))
        found += [whole._replace(rows=rows) for rows in in_pieces(whole.rows, step)]
    return found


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
