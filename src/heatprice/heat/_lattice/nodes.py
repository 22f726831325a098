"""Where the nodes lie on each date. The position is a standard Brownian motion.

A plain sum over a uniform lattice integrates a smooth function to within the tail of its spectrum.
On a date, that function is the kernel of one step times heat that has had the kernel of the other.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array

# The kernel is kept to so many deviations, where it is 6e-13 of its peak, and so is its spectrum.
REACH = 7.5
MOST_NODES, MOST_NODES_IN_ALL = 2_000_000, 400_000_000
# A step that is so many times longer than those on both sides of it is taken in two.
_LONG = 16.0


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
    detail: float = math.inf,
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
