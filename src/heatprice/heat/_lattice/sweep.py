"""The loop on the lattice: heat goes back through a timeline, one step and its events at a time.

At each step's end, x is ``centre + scale * z``, and the lattice is in z. The centre moves with the
drift, so z is a standard Brownian motion on the timeline's clock, the same for all problems.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ..._engine.elementary import Array, Real, exp, log, minimum, where
from ..._numerics.jets import Jet, log_change, value_of, with_value
from ..._numerics.linear import filled, part
from .._still import highest
from .._timeline import (
    Add,
    Cut,
    Drop,
    Floor,
    Step,
    Timeline,
    at_zero_before,
    by_step,
    reached_by,
)
from .cuts import above, where_positive, where_positive_above
from .kernel import diffuse, from_points
from .nodes import Lattice
from .walls import Masses, Wall, placed, with_walls

# No amount on a lattice has a larger logarithm, which leaves room for its derivatives.
LOG_VAST = 600.0
# A gain of this share of the terms is within the lattice's error, and its sign means nothing.
_NO_GAIN = 1e-12
# Within this change in x, the log of a sum is taken from the change, which keeps its digits.
_NEAR = 8.0


class Nodes(NamedTuple):
    """Where the nodes of one lattice are, in each problem."""

    lattice: Lattice
    centre: Real
    scale: Real

    def x(self) -> Real:
        return self.centre + self.scale * self.lattice.nodes()

    def z(self, level: Real) -> Real:
        """Return where ``exp(x)`` is at a level."""
        return (log(level) - self.centre) / self.scale

    def above(self, level: Real) -> Real:
        """Return the weights that stand for 1 where ``exp(x)`` is above a level."""
        values = cast(Array, value_of(level))
        if values.size == 1:
            is_a_level = 0.0 < values.item() < np.inf
        else:
            is_a_level = ((values > 0.0) & (values < np.inf)).any()
        return above(self.lattice, self.z(level)) if is_a_level else 1.0 * (values < np.inf)

    def between(self, cut: Cut | None) -> Real:
        """The same for where a cut leaves the heat as it is."""
        return 1.0 if cut is None else self.above(cut.lower) - self.above(cut.upper)

    def plus(self, amount: Real) -> tuple[Array, Real, Real]:
        """Return the log of ``exp(x) + amount``, and the share of ``exp(x)`` in that sum.

        The log comes in two parts, so that it keeps its digits however small the scale is: its
        value at the centre, and what each node has more.
        """
        if isinstance(amount, Jet):
            # To raise the amount is to raise the sum, and to lower ``exp(x)`` within it.
            rise = where(amount > 0.0, log_change(amount), 0.0)
            lowered = self._replace(centre=self.centre - rise)
            at_centre, change, own = lowered.plus(value_of(amount))
            return at_centre, change + rise, own
        middle = cast(Array, value_of(self.centre))
        log_amount = np.log(np.maximum(cast(Array, amount), 1e-300))
        log_ratio = middle - log_amount
        move = (self.centre - middle) + self.scale * self.lattice.nodes()
        u = cast(Array, value_of(move))
        share = special.expit(log_ratio + u)
        change = np.log1p(special.expit(log_ratio) * np.expm1(u))
        if (is_far := abs(u) > _NEAR).any():
            far = np.logaddexp(0.0, log_ratio + u) - np.logaddexp(0.0, log_ratio)
            change = np.where(is_far, far, change)
        at_centre = np.logaddexp(middle, log_amount)
        if not isinstance(move, Jet):
            return at_centre, change, share
        bend = share * (1.0 - share)
        slopes = [share, bend, bend * (1.0 - 2.0 * share), bend * (1.0 - 6.0 * bend)]
        return at_centre, move.compose([change, *slopes]), move.compose(slopes)


def swept(
    heat: Real, timeline: Timeline, lattices: Sequence[Lattice], centres: Real, at_zero: Real | None
) -> Real:
    """Return the heat on the first lattice, given that on the last just after its events.

    Both are discounted to time 0, so the result lacks only the first step's kernel. There is a
    lattice and a column of centres for each step. A centre follows from the one before by the
    drift, except on a date that starts with a `Drop` or an `Add`. Drops need the heat where
    ``exp(x)`` is zero, unless that is None: it is then 0 throughout.
    """
    steps = timeline.steps()
    nodes = [Nodes(*pair, timeline.scale) for pair in zip(lattices, by_step(centres), strict=True)]
    for k, step in reversed(list(enumerate(steps))):
        heat = _before_events(step, heat, nodes[k])
        if at_zero is not None:
            at_zero = at_zero_before(step.events, step.discount, at_zero)
        if k:
            heat = _stepped_back(heat, at_zero, step, nodes[k], nodes[k - 1])
    return heat


def _before_events(step: Step, heat: Real, nodes: Nodes) -> Real:
    """Return the heat just before a date's cuts, and its floors, which must come after those.

    Weights may not be multiplied. So each event has weights of its own, for the interval that the
    cuts before it have left alive. Nothing is left beyond the step's walls, which pay on the way.
    """
    alive = step.walls and step.walls.as_cut(step.events)
    weights: Real | None = None
    gains: list[Real] = []
    floors: list[Floor] = []
    for event in step.events:
        if isinstance(event, Cut):
            assert not floors, "a date's floors come after its other events"
            if alive is not None and not event.narrows(alive):
                continue
            before, alive = alive, event if alive is None else alive.and_then(event)
            wider, weights = weights, None
            if np.count_nonzero(cast(Array, value_of(event.outside))):
                wider = nodes.between(before) if wider is None else wider
                weights = nodes.between(alive)
                gains.append(step.discount * event.outside * (wider - weights))
        elif isinstance(event, Floor):
            floors.append(event)
    if len(floors) == 1:
        gains.append(_gain(floors[0], step.discount, heat, nodes, alive))
    elif floors:
        for floor, own in highest(floors):
            gains.append(
                _gain(
                    floor, step.discount, heat, nodes, own if alive is None else alive.and_then(own)
                )
            )
    if alive is not None:
        heat = heat * (nodes.between(alive) if weights is None else weights)
    return sum(gains, heat)


def _gain(floor: Floor, discount: Real, heat: Real, nodes: Nodes, alive: Cut | None) -> Real:
    """Return what a floor adds to the heat, between the levels of a cut if there is one."""
    gain = discount * floor.at(bounded_exp(nodes.x())) - heat
    size = value_of(heat) + abs(value_of(discount) * value_of(floor.constant))
    clear_gain = gain - _NO_GAIN * size
    if alive is None:
        return gain * where_positive(clear_gain)
    lower, upper = (
        where_positive_above(clear_gain, nodes.lattice, nodes.z(level))
        for level in (alive.lower, alive.upper)
    )
    return gain * (lower - upper)


def _stepped_back(
    heat: Real, at_zero: Real | None, step: Step, nodes: Nodes, earlier: Nodes
) -> Real:
    """Apply a step's kernel, from the nodes at its end to those at its start."""
    event = step.events[0] if step.events else None
    walls = walls_of(step, earlier.centre, nodes.scale)
    if not isinstance(event, Drop | Add):
        free = diffuse(heat, nodes.lattice, step.variance, earlier.lattice)
        if not walls:
            return free
        return with_walls(free, walls, earlier.lattice, Masses.on(nodes.lattice, heat).free)

    # Either way, each node stands for a point whose ``exp(x)`` is more by the amount.
    at_centre, change, share = nodes.plus(event.amount)
    points = (change + (at_centre - (earlier.centre + step.drift))) / nodes.scale
    if isinstance(event, Add):
        return from_points(heat * nodes.lattice.spacing, points, step.variance, earlier.lattice)

    # The nodes are even after the drop, where the heat is smooth. So before it they crowd toward
    # the amount, and the kink there needs no rule of its own.
    level = 0.0 if at_zero is None else reached_by(event, at_zero)
    alive = nodes.between(step.walls and step.walls.as_cut(step.events))
    masses = (heat - level * alive) * (share * nodes.lattice.spacing)
    heat = level + from_points(masses, points, step.variance, earlier.lattice)
    if walls:
        ends = Masses(part(filled(points), 0), masses, 1.0, nodes.lattice.tilt)
        heat = with_walls(heat, walls, earlier.lattice, ends.free)
        # That level is only for the paths that no wall has taken.
        hits = [wall._replace(paid=1.0, decay=0.0) for wall in walls]
        heat = heat - level * with_walls(0.0, hits, earlier.lattice, None)
    if event.more_below is None:
        return heat
    return heat + step.discount * event.more_below(cast(Array, earlier.x() + step.drift))


def walls_of(step: Step, centre: Real, scale: Real) -> list[Wall]:
    """Return a step's walls, for nodes that have this centre at its start."""
    if step.walls is None:
        return []
    return placed(step.walls, step.variance, centre + step.drift, scale, step.discount)


def bounded_exp(x: Real) -> Real:
    """Far out on a lattice ``exp(x)`` may overflow, where nothing that grows with it has weight."""
    return exp(with_value(x, minimum(value_of(x), LOG_VAST)))
