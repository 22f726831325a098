"""A term sheet's value from its last date to its expiry: a closed form, and its images in walls."""

from __future__ import annotations

import itertools
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, minimum, sqrt
from ...._numerics.jets import Basis, value_of
from ...._numerics.linear import linearly, single
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.sweep import Nodes
from ....heat._lattice.walls import Wall, placed, walls_at_points, with_walls
from ....heat._still import highest
from ....heat._timeline import Cut, Drop, Event, Floor, Walls, at_zero_before, reached_by
from ..._greeks.moving import varying
from ..base import Claim
from ..hinge import Hinge
from .payoffs import CASH, Piece, final_of

# From a spot, a wall is looked at within so many more deviations than usual, whatever the payoff.
_MORE_DEVIATIONS = 20.0


class ToExpiry(NamedTuple):
    """Its values are as they are worth now. Its numbers are columns."""

    inner: Claim
    # From the last date on.
    variance: Real
    scale: Real
    drift: Real
    # What happens on the expiry.
    events: list[Event]
    walls: Walls | None
    discount: Real
    basis: Basis

    @property
    def strike_change(self) -> Real:
        return varying(self.basis, "strike", 0.0)

    def at_zero(self) -> Real:
        """Return what is paid on a price of zero."""
        return at_zero_before(self.events, 1.0, final_of(self.inner, self.strike_change).at_zero())

    def on(self, nodes: Nodes) -> Real:
        value = self._free(nodes.x() + self.drift)
        if self.walls is None:
            return value
        origin = nodes.centre + self.drift

        def free(wall: Wall, depths: Real) -> Real:
            return self._free(origin + nodes.scale * wall.z(depths))

        return with_walls(value, self._placed(origin), nodes.lattice, free)

    def at_spots(self, log_spots: Real) -> Real:
        means, scale = log_spots + self.drift, self.scale
        value = self._free(means)
        if self.walls is None:
            return value

        def free(wall: Wall, depths: Real) -> Real:
            there = linearly(lambda each: np.reshape(each, (-1, 1)), wall.z(depths))
            return linearly(np.ravel, self._free(scale * there))

        walls = self._placed(0.0)
        tilt = _MORE_DEVIATIONS / self._variance() ** 0.5
        change = walls_at_points(walls, linearly(np.ravel, means / scale), tilt, free)
        return value + linearly(lambda each: np.reshape(each, (-1, 1)), change)

    def _variance(self) -> float:
        return cast(float, single(value_of(self.variance)))

    def _placed(self, origin: Real) -> list[Wall]:
        walls = cast(Walls, self.walls)
        return placed(walls, self._variance(), origin, self.scale, self.discount)

    def _free(self, means: Real) -> Real:
        """Return the value of the paths that end between any walls, whether they touch or not."""
        drop = next((event for event in self.events if isinstance(event, Drop)), None)
        leg = LastLeg(means, sqrt(self.variance) * self.scale, self.basis, drop and drop.amount)
        cuts = [event for event in self.events if isinstance(event, Cut)]
        if self.walls is not None:
            cuts.insert(0, self.walls.as_cut(self.events))

        value = 0.0 if drop is None else self._once_ruined(drop, leg)
        for alive in itertools.accumulate(cuts, Cut.and_then):
            wider, leg = leg, leg._replace(lower=alive.lower, upper=alive.upper)
            if np.count_nonzero(cast(Array, value_of(alive.outside))):
                value = value + alive.outside * (CASH.expected(wider) - CASH.expected(leg))
        if floors := [event for event in self.events if isinstance(event, Floor)]:
            value = value + _best_of(floors, cast(Hinge, self.inner), self.strike_change, leg)
        else:
            value = value + final_of(self.inner, self.strike_change).expected(leg)
        return self.discount * value

    def _once_ruined(self, drop: Drop, leg: LastLeg) -> Real:
        """Return the value of the paths that the drop takes to zero."""
        if self.walls is None:
            return reached_by(drop, self.at_zero()) * (1.0 - CASH.expected(leg))
        lower, upper, _ = self.walls.as_cut([])
        ruined = leg._replace(shift=None, lower=lower, upper=minimum(upper, drop.amount))
        return reached_by(drop, self.at_zero()) * CASH.expected(ruined)


def _best_of(floors: list[Floor], option: Hinge, strike_change: Real, leg: LastLeg) -> Real:
    """With no variance from some dates to the expiry, the holder knows which will pay the most."""
    at_expiry = Floor(-option.sign * (option.strike + strike_change), option.sign)
    choices = highest([Floor(0.0, 0.0), at_expiry, *floors])
    pieces = (Piece(line.factor, 1.0, line.constant, own.lower, own.upper) for line, own in choices)
    return sum(piece.expected(leg) for piece in pieces)
