"""How many nodes and steps each row needs. It depends on that row's numbers alone.

The error is taken to be the source's strength, times a factor for the distance to the boundary,
over a power of the number of nodes. The constants bound the errors of random rows, which
``examples/benchmarks/american.py errors`` measures.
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
    depth = minimum(maximum((start - y) / s, 0.0), 3.0)

    def demand(growth: Real, steepness: float) -> Real:
        """Return the source's strength, which grows with the depth, over the error allowed."""
        strength, (in_value, in_slopes) = (
            maximum(a - c, 0.0) + abs(a) * s * growth,
            _ERRORS[accuracy],
        )
        # The derivative in a has a source of strength 1, however weak the true one is.
        for_slopes = steepness * (growth + where(is_beside, 25.0, 6.0) * strength / s)
        return maximum(strength / in_value, for_slopes / in_slopes)

    reach = exp(-1.75 * maximum(deviations + 1.0, 0.0) + 1.8 * minimum(problem.speed, 1.5))
    smooth = 0.7 * reach * demand(1.3 + depth * depth, 3.5)

    # A boundary that starts below the kink bends when it is so many deviations from it. The weaker
    # the source, the more deviations, and the sharper the bend.
    felt = sqrt(2.0 * log1p(0.3 / abs(c))) + 0.1
    late = maximum(-start / s - felt, 0.0)
    reach = exp(-1.6 * maximum(deviations, 0.0) - 0.3 * late * late)
    bent = where(c > a, 0.02 * felt * felt * felt * reach * demand(1.3 + 0.5 * depth, 8.0), 0.0)

    nodes = maximum(exp(log(maximum(smooth, 1.0)) / 6.0), sqrt(sqrt(bent)))
    nodes = maximum(nodes, minimum(5.0 * problem.speed * root_horizon, 24.0))
    # At a bend the largest step is at a node or two, and says less about the integral.
    return NodeBudget(nodes, minimum(3.0 / sqrt(maximum(smooth, 0.25 * bent)), 0.1))
