"""The kernel applied from date to date, on uniform lattices (Feng and Linetsky's sinc rule).

The position is a standard Brownian motion from 0. A plain sum over a lattice integrates a smooth
function under the kernel to within the kernel's own tail. So it does one that is cut at a point, if
each node is weighted by the share of its sinc function that lies beyond the cut.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from .._engine.elementary import Array
from ._gaussian import DENSITY_AT_ZERO

# The kernel is kept to so many spreads, where it is 2e-12 of its peak. So is its spectrum.
_REACH = 7.3
# A gain this small is rounding, and its sign means nothing.
_NO_GAIN = 1e-13
# From the values at 8 nodes to the coefficients of their polynomial, from high to low.
_TO_POLYNOMIAL = np.linalg.inv(np.vander(np.arange(8.0) - 3.5))


class Lattice(NamedTuple):
    """The whole multiples of a spacing, up to so many on either side of 0."""

    spacing: float
    half: int

    @staticmethod
    def at(time: float, before: float, after: float) -> Lattice:
        """Return the lattice for a date, between two steps of these spreads."""
        widest = math.pi / _REACH / math.hypot(1.0 / before, 1.0 / after)
        # Dates that share a spacing are a plain convolution apart.
        spacing = 2.0 ** (math.floor(4.0 * math.log2(widest)) / 4.0)
        return Lattice(spacing, math.ceil(_REACH * math.sqrt(time) / spacing))

    def nodes(self) -> Array:
        return self.spacing * np.arange(-self.half, self.half + 1.0)

    def above(self, cut: float) -> Array:
        """Return the weights that stand for 1 above a point, and 0 below. Add; never multiply."""
        found: Array = 0.5 + special.sici((self.nodes() - cut) * (np.pi / self.spacing))[0] / np.pi
        return found

    def spread(self, values: Array, spread: float, onto: Lattice) -> Array:
        """Apply a kernel of this spread, and return the heat at the nodes of a lattice."""
        step = self.spacing / spread
        taps = np.arange(-math.ceil(_REACH / step), math.ceil(_REACH / step) + 1)
        if onto.spacing == self.spacing:
            heat = np.convolve(values, np.exp(-0.5 * (step * taps) ** 2) * (step * DENSITY_AT_ZERO))
            middle = len(heat) // 2
            return heat[middle - onto.half : middle + onto.half + 1]
        places = onto.nodes()[:, None] / self.spacing
        near = np.rint(places).astype(np.intp) + taps
        weighted = values.take(near + self.half, mode="clip") * np.exp(
            -0.5 * (step * (near - places)) ** 2
        )
        found: Array = weighted.sum(axis=1) * (step * DENSITY_AT_ZERO)
        return found

    def root(self, values: Array, node: int) -> float:
        """Return where a smooth function changes sign, between this node and the next."""
        first = min(max(node - 3, 0), len(values) - 8)
        coefficients = (_TO_POLYNOMIAL @ values[first : first + 8]).tolist()
        left, (here, there) = node - first - 3.5, values[node : node + 2].tolist()
        x = left + here / (here - there)
        for _ in range(3):
            value = slope = 0.0
            for coefficient in coefficients:
                value, slope = value * x + coefficient, slope * x + value
            x = min(max(x - value / slope, left), left + 1.0) if slope else x
        return float(self.spacing * (x + 3.5 + first - self.half))


def raised_on_dates(obstacle: Callable[[float, Array], Array], dates: Array) -> float:
    """Return the heat at 0 that starts from nothing, and is raised to an obstacle on each date.

    The dates are positive and rise, and the heat runs from the last back to time 0. The obstacle is
    a smooth function of the date and the position, of a size near 1 where it is positive.
    """
    times, spreads = dates.tolist(), np.sqrt(np.diff(dates, prepend=0.0)).tolist()
    steps = itertools.pairwise([*spreads, math.inf])
    lattices = [
        Lattice(1.0, 0),
        *(Lattice.at(t, *both) for t, both in zip(times, steps, strict=True)),
    ]
    heat = np.zeros(2 * lattices[-1].half + 1)
    for date in reversed(range(len(times))):
        earlier, lattice, spread = lattices[date], lattices[date + 1], spreads[date]
        gain = obstacle(times[date], lattice.nodes()) - heat
        weights, lowest, highest = _where_positive(gain - _NO_GAIN, lattice)
        heat = lattice.spread(heat, spread, earlier)
        if lowest < highest:
            # Far from any gain the weights cancel, but not the rounding of a vast obstacle.
            nodes = earlier.nodes()
            is_near = (lowest - _REACH * spread < nodes) & (nodes < highest + _REACH * spread)
            heat += np.where(is_near, lattice.spread(gain * weights, spread, earlier), 0.0)
    return float(heat[0])


def _where_positive(values: Array, lattice: Lattice) -> tuple[Array | float, float, float]:
    """Return the weights that stand for where a function is positive, and that set's two ends."""
    is_positive = values > 0.0
    weights: Array | float = float(is_positive[0])
    ends = [-math.inf] if is_positive[0] else []
    for node in (is_positive[1:] != is_positive[:-1]).nonzero()[0].tolist():
        ends.append(lattice.root(values, node))
        weights = weights + (-1.0 if is_positive[node] else 1.0) * lattice.above(ends[-1])
    if is_positive[-1]:
        ends.append(math.inf)
    return weights, min(ends, default=0.0), max(ends, default=0.0)
