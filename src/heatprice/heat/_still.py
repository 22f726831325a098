"""Dates that have no variance between them.

No kernel then smooths the heat from one to the next, and x moves by a known amount. So their events
can all be stated on the last of those dates, which may then have several floors.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from .._engine.elementary import INFINITY, Array, Real, maximum, where
from .._numerics.jets import value_of
from .._numerics.linear import joined, linearly
from ._timeline import Cut, Drop, Event, Floor


def preceded(
    later: Sequence[Event], earlier: Sequence[Event], growth: Real, interest: Real
) -> list[Event]:
    """Return a date's events, with those of an earlier date.

    From that one to this, ``exp(x)`` and the heat grow by these two factors. The drops become one,
    which comes first. That is exact unless they take ``exp(x)`` to zero.
    """
    drops = [event.amount for event in later if isinstance(event, Drop)]
    dropped: Real = sum(drops, cast(Real, 0.0))
    moved: list[Event] = []
    for event in earlier:
        if isinstance(event, Drop):
            drops.append(growth * event.amount)
        elif isinstance(event, Cut):
            lower, upper = (maximum(growth * x - dropped, 0.0) for x in (event.lower, event.upper))
            moved.append(Cut(lower, upper, interest * event.outside))
        else:
            floor = cast(Floor, event)
            moved.append(
                Floor(interest * floor.at(dropped / growth), interest / growth * floor.factor)
            )
    others = [event for event in later if not isinstance(event, Drop)]
    return [Drop(sum(drops)), *moved, *others] if drops else [*moved, *others]


def highest(floors: Sequence[Floor]) -> Iterator[tuple[Floor, Cut]]:
    """Yield each floor that is the highest anywhere, and the levels between which it is."""
    parts = [part for floor in floors for part in floor]
    zeros = np.zeros(
        np.broadcast_shapes((1, 1), *(np.shape(cast(Array, value_of(x))) for x in parts))
    )
    constants, factors = (joined([x + zeros for x in side]) for side in zip(*floors, strict=True))
    for place, floor in enumerate(floors):
        above, steeper = constants - floor.constant, factors - floor.factor
        crossings = -above / steeper
        gaps, rises = cast(Array, value_of(above)), cast(Array, value_of(steeper))
        # It is above a flatter one from their crossing on, and above a steeper one up to it.
        lower = maximum(_greatest(where(rises < 0.0, crossings, 0.0)), 0.0)
        upper = -_greatest(where(rises > 0.0, -crossings, -INFINITY))
        # Of equal floors, the first counts.
        is_earlier = np.arange(len(floors)) < place
        is_hidden = (rises == 0.0) & np.where(is_earlier, gaps >= 0.0, gaps > 0.0)
        has_room = cast(Array, lower < upper) & ~is_hidden.any(axis=1, keepdims=True)
        if has_room.any():
            yield floor, Cut(where(has_room, lower, 0.0), where(has_room, upper, 0.0))


def _greatest(table: Real) -> Real:
    values = cast(Array, value_of(table))
    best = values.argmax(axis=1, keepdims=True)
    return linearly(lambda x: np.take_along_axis(np.broadcast_to(x, values.shape), best, 1), table)
