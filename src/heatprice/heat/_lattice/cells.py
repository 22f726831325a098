"""Which lattices a problem takes. They cover the paths from its cell, through any drops.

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
from .nodes import REACH, Lattice, lattices

# About the most nodes that are held at a time, over all problems.
NODES_AT_ONCE = 2**15
# A cell reaches so many deviations of all the steps either way, and at most so many of the first.
_OF_ALL, _OF_THE_FIRST = 4.0, 512.0
# Below this share of a drop or of a cut's level, ``exp(x)`` has the heat that zero has.
_AS_ZERO = 1e-8
# ``exp(x)`` plus or less an amount bends, in its log, over about this width.
_BEND = 0.25


class Bounds(NamedTuple):
    """What some problems keep within, so that they can share their lattices."""

    scale: float
    # The heat grows no faster than ``exp(tilt * z)``.
    tilt: float

    def lattices(
        self, variances: Array, after: float, margins: Array | float = 0.0, is_cut: bool = False
    ) -> list[Lattice]:
        detail = _BEND / self.scale
        return lattices(
            variances, after, margins=margins, tilt=self.tilt, detail=detail, is_cut=is_cut
        )


class Layout(NamedTuple):
    """Some problems, their lattices, and what each centre is apart from the drift up to it."""

    problems: Array
    lattices: list[Lattice]
    bases: Array


def _half_cell(clock: Array) -> float:
    return min(_OF_ALL * math.sqrt(clock[-1]), _OF_THE_FIRST * math.sqrt(clock[0]))


def cell_centres(x: Array, scale: Array, clock: Array) -> Array:
    width = 2.0 * _half_cell(clock) * scale
    return np.asarray(np.rint(x / width) * width)


def layouts(timeline: Timeline, cells: Array, bounds: Bounds, after: float) -> Iterator[Layout]:
    """Yield a few problems at a time. One more step, of at least that variance, comes `after`.

    The cells' centres are a column. The timeline has no derivatives.
    """
    [variances], half_cell = timeline.variances, _half_cell(timeline.clock[0])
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
        for problems in in_pieces(alike, NODES_AT_ONCE // max(grid.size for grid in grids)):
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
