"""Where the nodes lie on each date. The position is a standard Brownian motion.

A plain sum over a uniform lattice integrates a smooth function to within the tail of its spectrum.
On a date, that function is the kernel of one step times heat that has had the kernel of the other.

The x that is asked about lies in a fixed *cell*, and the lattices are laid from that cell's centre.
So a ladder of points shares its work, and yet no point's digits depend on the others.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import LARGEST, Array, Real
from ..._numerics.grouping import Alike, in_pieces
from .._timeline import Cut, Drop, Envelope, Event, Floor, Timeline

# The kernel is kept to so many deviations, where it is 6e-13 of its peak, and so is its spectrum.
REACH = 7.5
# A cut alters the weights of so many nodes on either side.
SIDE = 48
MOST_NODES, MOST_NODES_IN_ALL = 2_000_000, 400_000_000
# A step that is so many times longer than those on both sides of it is taken in two.
_LONG = 16.0

# About the most nodes that are held at a time, over all problems.
NODES_AT_ONCE = 2**15
# Problems that go together share the kernels of their walls.
_NODES_AT_ONCE_WITH_WALLS = 2**17
# A cell reaches so many deviations of all the steps either way, and at most so many of the first.
_OF_ALL, _OF_THE_FIRST = 4.0, 512.0
# With walls it reaches so many: they end a ladder of points, and their lattices need more nodes.
_OF_ALL_WITH_WALLS = 1.0
# Below this share of a drop or of a cut's level, ``exp(x)`` has the heat that zero has.
_AS_ZERO = 1e-8
# ``exp(x)`` plus or less an amount bends, in its log, over about this width.
_BEND = 0.25


def reach(time: Array | float, tilt: float) -> Array | float:
    """Return how far heat diffuses in a time, if it grows like ``exp(tilt * position)``."""
    distance: Array | float = REACH * time**0.5 + tilt * time
    return distance


class Lattice(NamedTuple):
    """The whole multiples of a spacing, up to so many on either side of 0."""

    spacing: float
    half: int
    tilt: float = 0.0

    @property
    def size(self) -> int:
        return 2 * self.half + 1

    def nodes(self) -> Array:
        return self.spacing * np.arange(-self.half, self.half + 1.0)

    def taps(self, time: float) -> int:
        """Return how many nodes the kernel of a step covers, on either side of its centre."""
        return math.ceil(reach(time, self.tilt) / self.spacing) + 1


class TooManyNodesError(ValueError):
    """The caller knows what the times mean, and so words the error."""

    def __init__(self, nodes: float, in_all: float, shortest_step: float) -> None:
        self.nodes, self.in_all, self.shortest_step = nodes, in_all, shortest_step


def with_midpoints(times: Array, after: float, from_points: Sequence[int] = ()) -> Array:
    """Return the ends of the steps from 0 through some times, when one more comes `after` those.

    A long step between two short ones is halved, or it would join every node of one fine lattice to
    every node of another. So is one after a short one, if heat is to go back over it `from_points`.
    """
    steps = times.copy()
    steps[1:] -= times[:-1]
    neighbours = np.append(steps[1:], after)
    neighbours[list(from_points)] = 0.0
    neighbours[1:] = np.maximum(neighbours[1:], steps[:-1])
    is_long = steps > _LONG * neighbours[: len(steps)]
    return np.sort(np.append(times, (times - 0.5 * steps)[is_long]))


def lattices(
    steps: Array,
    after: float,
    *,
    margins: Array | float = 0.0,
    tilt: float = 0.0,
    detail: Array | float = math.inf,
    is_cut: bool = True,
) -> list[Lattice]:
    """Return the lattice at the end of each step, when one more step comes `after` the last.

    Each reaches past where heat from 0 does by a margin. `detail` is a width that is to be
    resolved as the kernels are. Heat that is cut at a point needs twice as many nodes.
    """
    following = np.append(steps[1:], after)
    frequency = REACH * np.sqrt(1.0 / steps + 1.0 / following + detail**-2.0)
    widest = (math.pi if is_cut else 2.0 * math.pi) / frequency
    widths = margins + reach(np.cumsum(steps), tilt)
    # Spacings differ by powers of 2, so that every step is a convolution. Most dates get their own,
    # unless the finest lattice is then too large, and must have its own.
    for anchor in np.sort(widest)[[len(widest) // 4, 0]]:
        spacings = anchor * np.exp2(np.floor(np.log2(widest / anchor) + 0.01))
        halves = np.ceil(widths / spacings)
        most, in_all = 2.0 * halves.max(), 2.0 * halves.sum()
        if most <= MOST_NODES and in_all <= MOST_NODES_IN_ALL:
            sizes = zip(spacings.tolist(), halves.astype(np.intp).tolist(), strict=True)
            return [Lattice(spacing, half, tilt) for spacing, half in sizes]
    raise TooManyNodesError(most, in_all, min(steps.min(), after))


class Bounds(NamedTuple):
    """What some problems keep within, so that they can share their lattices."""

    scale: float
    # The heat grows no faster than ``exp(tilt * z)``.
    tilt: float
    # The width in z that walls need resolved, at the end of each step.
    layers: Array | float = math.inf
    has_walls: bool = False

    def half_cell(self, clock: Array) -> float:
        of_all = _OF_ALL_WITH_WALLS if self.has_walls else _OF_ALL
        return min(of_all * math.sqrt(clock[-1]), _OF_THE_FIRST * math.sqrt(clock[0]))

    def cell_centres(self, x: Array, scale: Array, clock: Array) -> Array:
        width = 2.0 * self.half_cell(clock) * scale
        return np.asarray(np.rint(x / width) * width)

    def lattices(
        self, variances: Array, after: float, margins: Array | float = 0.0, is_cut: bool = False
    ) -> list[Lattice]:
        detail = np.minimum(_BEND / self.scale, self.layers)
        found = lattices(
            variances, after, margins=margins, tilt=self.tilt, detail=detail, is_cut=is_cut
        )
        if not self.has_walls:
            return found
        # An image looks behind a wall, so all the weights of its cut must be on the lattice.
        return [Lattice(spacing, half + SIDE, tilt) for spacing, half, tilt in found]


class Layout(NamedTuple):
    """Some problems, their lattices, and what each centre is apart from the drift up to it."""

    problems: Array
    lattices: list[Lattice]
    bases: Array


def layouts(timeline: Timeline, cells: Array, bounds: Bounds, after: float) -> Iterator[Layout]:
    """Yield a few problems at a time. One more step, of at least that variance, comes `after`.

    The cells' centres are a column. The timeline has no derivatives.
    """
    [variances], half_cell = timeline.variances, bounds.half_cell(timeline.clock[0])
    events = [event for events in timeline.events for event in events]
    is_cut = any(isinstance(event, Cut | Floor) for event in events)
    drops = [k for k, each in enumerate(timeline.events) if each and isinstance(each[0], Drop)]

    bases, margins = cells, cast(list[Array], [])
    if drops:
        bases, widths = _through_drops(timeline, cells, half_cell, bounds, _least_level(events))
        # Two margins serve: after the first drop, and after the others. They are rounded up to
        # a power of the root of 2, so that problems whose margins are near each other can share.
        both = widths[:, drops[0]], widths[:, drops].max(axis=1)
        margins = [np.exp2(0.5 * np.ceil(2.0 * np.log2(margin))) for margin in both]

    for alike in Alike.among(np.arange(len(cells)), margins).runs():
        by_step = np.full(len(variances), half_cell)
        for step, margin in zip(drops, margins, strict=False):
            by_step[step:] = margin[alike[0]]
        grids = bounds.lattices(variances, after, by_step, is_cut)
        at_once = _NODES_AT_ONCE_WITH_WALLS if bounds.has_walls else NODES_AT_ONCE
        for problems in in_pieces(alike, at_once // max(grid.size for grid in grids)):
            yield Layout(problems, grids, bases[problems])


def _through_drops(
    timeline: Timeline, cells: Array, half_cell: float, bounds: Bounds, least: Array
) -> tuple[Array, Array]:
    """A drop moves a cell and widens it. Return its centre after each step, and its half in z."""
    scale = cast(Array, timeline.scale)
    starts = np.array([cells - half_cell * scale, cells + half_cell * scale])
    tilt = bounds.tilt / scale
    low, high = Envelope(REACH, (tilt, tilt)).bases(timeline, starts, _AS_ZERO * least)[..., 1:]
    return 0.5 * (low + high), 0.5 * np.maximum(high - low, 0.0) / scale


def _least_level(events: Sequence[Event]) -> Array:
    """Return the least that any event compares ``exp(x)`` with, apart from zero."""
    levels: list[Real] = []
    # One event may stand on many dates.
    for event in {id(event): event for event in events}.values():
        if isinstance(event, Cut):
            levels += [event.lower, event.upper]
        elif isinstance(event, Drop):
            levels.append(event.amount)
    table = np.array(levels)
    return np.asarray(np.where(table > 0.0, table, LARGEST).min(axis=0))
