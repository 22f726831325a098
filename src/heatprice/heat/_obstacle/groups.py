"""Sort rows by the size and the kind of their boundary, and solve each group's together."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..._engine.elementary import Array, Real, sqrt, where
from ..._engine.rows import take
from ..._numerics.grouping import in_pieces
from .boundary import Equation, converged, first_guess
from .budget import SIZES, Accuracy, Size, node_budget
from .collocation import collocation, points_for
from .contact import Contact, by_continuation, equation_until
from .problem import UPPER, Obstacle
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
