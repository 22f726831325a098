"""Sort rows by the size and the kind of their boundary, and solve each group's together."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, sqrt, where
from ..._engine.rows import take
from ..._engine.threads import run_tasks, thread_count
from .boundary import Equation, converged, first_guess
from .budget import SIZES, Accuracy, Size, node_budget
from .collocation import collocation, points_for
from .contact import Contact, by_continuation, equation_until
from .problem import UPPER, Obstacle
from .starts import Place, near_start

# Threads need long operations, or they spend their time waiting for the interpreter lock. Each of
# two works on so many points at a time, and more share as many. One is started only for so many.
POINTS_AT_ONCE, _POINTS_FOR_A_THREAD = 2**17, 2**16
# The five Greeks are jets of so many terms. Longer jets take fewer points at a time.
_FEW_TERMS = 5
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
    is_presumed = may_presume & (outside < -0.3) & (problem.a >= 0.0)
    y = where(is_presumed, math.inf, y)
    nodes, tolerance = node_budget(accuracy, problem, y, root_horizon, outside < 0.5)
    group = where(problem.a < 0.0, _BAND, where(problem.c > problem.a, _FROM_BELOW, _FROM_THE_KINK))
    for size in SIZES[:-1]:
        group = group + where(nodes > size.nodes, float(len(_KINDS)), 0.0)
    most_gap = where(is_presumed, -0.1 * equation.s, math.inf)
    place = Place.of(problem)
    return Plan(group, tolerance, problem.speed, most_gap, root_horizon, equation, limit, place)


class Cohort(NamedTuple):
    """Some rows of one group."""

    size: Size
    kind: int
    rows: Array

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


def for_each_cohort(work: Callable[[Cohort], None], plan: Plan, terms: int = 1) -> None:
    """Call a function on the rows, a cohort at a time. Jets have so many terms."""
    if (groups := cast(Array, plan.group)).size == 1:
        level, kind = divmod(int(groups.item()), len(_KINDS))
        return work(Cohort(SIZES[level], kind, np.arange(1)))
    threads = thread_count()
    at_once = POINTS_AT_ONCE * min(2.0 / threads, 1.0) * min(_FEW_TERMS / terms, 1.0)
    keys, cohorts, points = groups.astype(np.intp), [], 0
    # The dearest go first, so that the threads end together.
    for key in reversed(np.bincount(keys).nonzero()[0].tolist()):
        level, kind = divmod(key, len(_KINDS))
        size, rows = SIZES[level], (keys == key).nonzero()[0]
        # The points of the last integral are cheaper, and count half.
        each = size.nodes * points_for(size.nodes) + sum(count for _, count in size.panels) // 2
        step = math.ceil(len(rows) / math.ceil(len(rows) * each / at_once))
        cohorts += [Cohort(size, kind, rows[i : i + step]) for i in range(0, len(rows), step)]
        points += each * len(rows)
    if points >= 2 * _POINTS_FOR_A_THREAD:
        return run_tasks(work, cohorts, min(threads, points // _POINTS_FOR_A_THREAD))
    for cohort in cohorts:
        work(cohort)
