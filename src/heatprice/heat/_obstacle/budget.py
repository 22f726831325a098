"""How many nodes and steps each row needs. It depends on that row's numbers alone.

The error is taken to be the source's strength, times a factor for the distance to the boundary,
over a power of the number of nodes. The constants were fitted to bound the errors of random rows,
which ``examples/benchmarks/american.py errors`` measures.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

from ..._engine.elementary import Mask, Real, exp, log, log1p, maximum, minimum, sqrt, where
from .problem import UPPER, Obstacle


class Accuracy(enum.Enum):
    """What is wanted of the heat."""

    # Its value to a few digits, on the way to a root.
    ROUGH = enum.auto()
    VALUE = enum.auto()
    # Its first derivatives, and its second in space.
    SLOPES = enum.auto()
    # Any derivative up to the third, or the boundary itself.
    ALL = enum.auto()

    @property
    def has_derivatives(self) -> bool:
        return self in (Accuracy.SLOPES, Accuracy.ALL)


class Size(NamedTuple):
    nodes: int
    # For the integral over all time: where each panel ends, and its points.
    panels: tuple[tuple[float, int], ...]
    # Those panels serve for derivatives from so many deviations outside the boundary.
    nearest: float


_FINE = ((0.0008, 5), (0.005, 7), (0.035, 9), (0.25, 12))
SIZES = (
    Size(4, ((1.0, 18),), 2.3),
    Size(6, ((0.05, 5), (1.0, 16)), 1.5),
    Size(9, ((0.03, 8), (1.0, 22)), 0.8),
    Size(13, ((0.006, 6), (0.04, 8), (0.25, 10), (1.0, 16)), 0.4),
    Size(18, (*_FINE, (1.0, 22)), 0.3),
    Size(25, (*_FINE, (1.0, 30)), 0.3),
    Size(35, (*_FINE, (1.0, 42)), 0.3),
    Size(52, (*_FINE, (1.0, 64)), 0.3),
)
# The errors that are aimed at: in the value, and in the derivatives over their own scales.
_ERRORS = {
    Accuracy.ROUGH: (4e-6, math.inf),
    Accuracy.VALUE: (7e-9, math.inf),
    Accuracy.SLOPES: (1e-7, 1e-5),
    Accuracy.ALL: (7e-9, 4e-9),
}


class _ErrorModel(NamedTuple):
    """One source of error. With n nodes it is ``size * strength * nearness / n**power``."""

    size: float
    power: float
    # The log of the nearness falls by so much for each deviation from the boundary.
    falloff: float
    # How much larger the error is in a derivative.
    steepness: float


# That of a smooth boundary, and that of one that starts below the kink and bends on feeling it.
_SMOOTH = _ErrorModel(size=0.7, power=6.0, falloff=1.75, steepness=3.5)
_BENT = _ErrorModel(size=0.02, power=4.0, falloff=1.6, steepness=8.0)
# The source is stronger inside the contact set. Its growth is this at the boundary's start, and is
# followed to a depth of so many deviations.
_GROWTH_AT_START, _DEEPEST = 1.3, 3.0
# The source's weight in the error of a derivative: beside the boundary, and elsewhere.
_WEIGHT_BESIDE, _WEIGHT_ELSEWHERE = 25.0, 6.0
# A fast kernel raises the log of the nearness by so much for each unit of speed, up to this speed.
_BY_SPEED, _FASTEST = 1.8, 1.5
# To follow it at all takes so many nodes for each unit of speed, up to so many.
_NODES_BY_SPEED, _MOST_BY_SPEED = 5.0, 24.0
# A bend comes where a tail of this height meets the source, and so many deviations sooner. The log
# of its nearness falls by so much times the square of the deviations that it is late by.
_TAIL, _FELT_SOONER, _BY_LATENESS = 0.3, 0.1, 0.3
# Newton's method stops at a step of this over the root of the demand, and at none longer than this.
_STEP_BY_DEMAND, _LONGEST_STEP = 3.0, 0.1


class NodeBudget(NamedTuple):
    nodes: Real
    # The largest step after which Newton's method may stop.
    tolerance: Real


def node_budget(
    accuracy: Accuracy, problem: Obstacle, y: Real, root_horizon: Real, is_beside: Mask
) -> NodeBudget:
    """At a y of inf, nothing is asked but that the boundary be found at all.

    Beside the boundary, errors between the nodes do not cancel in the second derivative.
    """
    a, c, s = problem
    start = problem.start(UPPER)
    # How far the kernel is from where the boundary starts, and how deep y is below it.
    deviations = (y - start + minimum(problem.drift, 0.0)) / s
    depth = minimum(maximum((start - y) / s, 0.0), _DEEPEST)
    in_value, in_slopes = _ERRORS[accuracy]

    def demand(model: _ErrorModel, growth: Real, log_nearness: Real) -> Real:
        """Return the error with one node, over the error allowed."""
        strength = maximum(a - c, 0.0) + abs(a) * s * growth
        # The derivative in a has a source of strength 1, however weak the true one is.
        weight = where(is_beside, _WEIGHT_BESIDE, _WEIGHT_ELSEWHERE)
        for_slopes = model.steepness * (growth + weight * strength / s)
        return model.size * exp(log_nearness) * maximum(strength / in_value, for_slopes / in_slopes)

    by_distance = -_SMOOTH.falloff * maximum(deviations + 1.0, 0.0)
    by_speed = _BY_SPEED * minimum(problem.speed, _FASTEST)
    smooth = demand(_SMOOTH, _GROWTH_AT_START + depth * depth, by_distance + by_speed)

    sharpness, by_lateness = _bend(problem)
    by_distance = -_BENT.falloff * maximum(deviations, 0.0)
    bent = sharpness * demand(_BENT, _GROWTH_AT_START + 0.5 * depth, by_distance + by_lateness)
    bent = where(c > a, bent, 0.0)

    log_nodes = maximum(
        log(maximum(smooth, 1.0)) / _SMOOTH.power, log(maximum(bent, 1.0)) / _BENT.power
    )
    to_follow = minimum(_NODES_BY_SPEED * problem.speed * root_horizon, _MOST_BY_SPEED)
    # At a bend the largest step is at a node or two, and says less about the integral.
    tolerance = minimum(_STEP_BY_DEMAND / sqrt(maximum(smooth, 0.25 * bent)), _LONGEST_STEP)
    return NodeBudget(maximum(exp(log_nodes), to_follow), tolerance)


def _bend(problem: Obstacle) -> tuple[Real, Real]:
    """Return how sharp a boundary's bend is, and the log of how little it counts if it is late.

    It bends when it is so many deviations from the kink that the Gaussian's tail matches the
    source. The weaker the source, the more deviations, and the sharper the bend.
    """
    felt = sqrt(2.0 * log1p(_TAIL / abs(problem.c))) + _FELT_SOONER
    late = maximum(-problem.start(UPPER) / problem.s - felt, 0.0)
    return felt * felt * felt, -_BY_LATENESS * late * late
