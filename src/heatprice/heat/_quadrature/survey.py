"""Search a user's function for the features that it did not declare, one cell at a time.

Refinement can only pursue a feature that some node has touched, so the function is first sampled
far more finely than any quadrature would. Cells lie on a fixed lattice for each width of kernel:
rows share the work, and yet no row's result depends on the others.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, LARGEST, Array
from ..._engine.rows import take
from ..._numerics.logarithms import log_ratio
from ..._reading.functions import UserFunction
from .features import Features, Windows, as_rounding, look, pursue
from .rules import Scheme

# A cell is 2 to 4 standard deviations wide, so samples are at most a thousandth of one apart.
_WINDOWS = 640
# Cells are stretched and shifted off the round numbers, on which a window's edge would hide a kink.
_STRETCH, _SHIFT = 1.0 + 2.0**-5.5, 0.5**0.5
# Near zero, which is among ordinary arguments, samples are also at most 1.2e-4 apart.
_FINE_WINDOW, _FINE_REACH = 7.7e-4, 16.0
_WINDOWS_AT_ONCE = 2**14
# The survey starts afresh when it holds so many features. A cell takes the room of so many.
_MOST_KEPT, _ROOM_OF_A_CELL = 2**20, 64
# Rounding is taken to be at most this share of the terms inside a function, which is a thousand
# eps. What is left where its legs cancel is at most the second.
_ROUNDING, _RESIDUE = 2.0**10 * EPS, 2.0**8 * EPS
# The size of those terms is guessed from no more breakpoints than this.
_MOST_LEGS = 1024
# A spike counts if it is so many times the noise.
_CLEAR_OF_NOISE = 4.0


class Axis(NamedTuple):
    """How a function's argument depends on y, which each row measures from its own origin."""

    logarithmic: bool

    def position(self, points: Array, origin: Array) -> Array:
        return np.asarray(-log_ratio(origin, points) if self.logarithmic else points - origin)

    def point(self, y: Array, origin: Array | float) -> Array:
        point: Array = origin * np.exp(y) if self.logarithmic else origin + y
        return point

    def size(self, y: Array) -> Array:
        """Return the size by which y is rounded. A point rounds its logarithm as if that were 1."""
        return abs(y) + 1.0 if self.logarithmic else abs(y)

    def absolute(self, y: Array | float, origin: Array) -> Array:
        """Return y as it is measured from the lattice's origin."""
        x: Array = (np.log(origin) if self.logarithmic else origin) + y
        return x


LINE, HALF_LINE = Axis(logarithmic=False), Axis(logarithmic=True)


class Cell(NamedTuple):
    """What is known of the function on one cell. All but `points` are in units of its values."""

    points: Array
    sizes: Array
    # Its greatest and its mean absolute value.
    peak: float
    mean: float
    noise: float
    # The mean of what may lie unseen: in spikes narrower than a step, and among too many features.
    spikes: float
    given_up: float


# A cell's width as a power of 2, its place on that lattice, and how often its step is cut by 8.
Key = tuple[int, int, int]


def cell_level(deviation: Array, x: Array) -> Array:
    """Return the level whose cells are 2 to 4 deviations wide, or as narrow as floats allow."""
    level: Array = np.frexp(np.maximum(2.0 * deviation, 2.0**-33 * abs(x)))[1]
    return level


class Survey:
    """The cells searched so far.

    Without `searches`, the breakpoints are all the features that there are. A few windows of each
    cell are then sampled, for the function's size and its rounding.
    """

    def __init__(
        self,
        function: UserFunction,
        breakpoints: Array,
        axis: Axis,
        scheme: Scheme,
        searches: bool = True,
    ) -> None:
        self.function, self.breakpoints, self.axis = function, breakpoints, axis
        self.scheme, self.searches = scheme, searches
        self._shift = _SHIFT + scheme.value
        self._cells: dict[Key, Cell] = {}
        self._kept = 0

    def index(self, x: Array, level: Array) -> Array:
        index: Array = np.floor(np.ldexp(x, -level) / _STRETCH - self._shift)
        return index

    def cells(self, keys: list[Key]) -> list[Cell]:
        known = self._cells
        if self._kept > _MOST_KEPT:
            known = self._cells = {}
            self._kept = 0
        batch: dict[Key, Array] = {}
        windows = 0
        for key in keys:
            if key not in known and key not in batch:
                batch[key] = self._edges(key)
                windows += len(batch[key])
            if windows > _WINDOWS_AT_ONCE:
                known.update(self._search(batch))
                batch, windows = {}, 0
        if batch:
            known.update(self._search(batch))
        return [known[key] for key in keys]

    def is_featureless(self, points: Array, deviation: Array, reach: float) -> Array:
        """Say whether no feature lies within so many deviations of each point."""
        x = self.axis.absolute(0.0, points)
        level = cell_level(deviation, self.axis.size(x))
        low, high = (self.axis.point(side * reach * deviation, points) for side in (-1.0, 1.0))
        clear = self._has_no_breakpoint(low, high)
        # Beyond a quarter of the reach, a feature that was not declared has no weight to speak of.
        first, last = (self.index(x + side * reach * deviation, level) for side in (-0.25, 0.25))
        for row in np.flatnonzero(clear):
            keys = [(int(level[row]), i, 0) for i in range(int(first[row]), int(last[row]) + 1)]
            clear[row] = not any(
                cell.given_up or ((cell.points >= low[row]) & (cell.points <= high[row])).any()
                for cell in self.cells(keys)
            )
        return clear

    def features(self, low: float, high: float) -> Array:
        """Return the breakpoints, and what a search finds from about one point to another."""
        x = self.axis.absolute(0.0, np.array([low, high]))
        # The range takes 4 to 8 cells, and there is one more at each end.
        level = cell_level((x[1] - x[0]) / 16.0, self.axis.size(x).max())
        first, last = self.index(x, level).astype(int).tolist()
        cells = self.cells([(int(level), index, 0) for index in range(first - 1, last + 2)])
        declared = self.breakpoints[self.breakpoints > 0.0]
        return np.concatenate([declared, *(cell.points for cell in cells)])

    def _has_no_breakpoint(self, low: Array, high: Array) -> Array:
        points = self.breakpoints
        return np.asarray(points.searchsorted(low) == points.searchsorted(high, "right"))

    def _edges(self, key: Key) -> Array:
        """Return the edges of a cell's windows, as arguments. Breakpoints are among them."""
        level, index, depth = key
        count, width = _WINDOWS * 8**depth, _STRETCH * 2.0**level
        x = (np.arange(count + 1) / count + (index + self._shift)) * width
        if width > count * _FINE_WINDOW and x[0] < _FINE_REACH and x[-1] > -_FINE_REACH:
            start, end = max(x[0], -_FINE_REACH), min(x[-1], _FINE_REACH)
            x = np.union1d(x, np.arange(start, end, _FINE_WINDOW))
        edges = np.minimum(self.axis.point(x, 1.0 if self.axis.logarithmic else 0.0), LARGEST)
        first, last = self.breakpoints.searchsorted(edges[[0, -1]])
        return np.union1d(edges, self.breakpoints[first:last]) if last > first else edges

    def _search(self, batch: dict[Key, Array]) -> dict[Key, Cell]:
        """Sample some cells, given the edges of their windows, and sum up what is seen on each."""
        edges, count = list(batch.values()), len(batch)
        # On a line, no place in a cell is known more closely than this, even beside zero.
        widths = np.array([part[-1] - part[0] for part in edges])
        resolution = np.zeros(count) if self.axis.logarithmic else EPS / 16.0 * widths
        windows = self._windows(edges, resolution)
        seen = look(self.function, windows)

        peak = np.zeros(count)
        for number, ends in enumerate(
            itertools.pairwise(windows.cell.searchsorted(range(count + 1)))
        ):
            peak[number] = seen.peak[slice(*ends)].max(initial=0.0)
        found = self._features(edges, windows, seen.roughness, peak, resolution)
        is_spike = self.searches & (seen.spike > _CLEAR_OF_NOISE * found.noise[windows.cell])

        span = np.bincount(windows.cell, windows.width, count) + math.ulp(0.0)

        def mean(values: Array) -> Array:
            return np.bincount(windows.cell, values * (windows.width / span[windows.cell]), count)

        # A window's peak may be that of only one of its eight gaps.
        means = mean(seen.peak) / 8.0
        spikes = mean(np.where(is_spike, seen.spike, 0.0))
        facts = np.array([peak, means, 2.0 * found.noise, spikes, found.given_up / span]).T.tolist()
        points, sizes = self._undeclared(found, count)
        self._kept += sum(map(len, points)) + _ROOM_OF_A_CELL * count
        return {key: Cell(points[n], sizes[n], *facts[n]) for n, key in enumerate(batch)}

    def _windows(self, edges: list[Array], resolution: Array) -> Windows:
        """Windows stop just short of their edges, on the proper side of a declared jump."""
        left = np.concatenate([part[:-1] for part in edges])
        right = np.concatenate([part[1:] for part in edges])
        cell = np.repeat(np.arange(len(edges)), [len(part) - 1 for part in edges])
        inset = 2.0 * (EPS * np.maximum(abs(left), abs(right)) + resolution[cell]) + math.ulp(0.0)
        windows = Windows(cell, left + inset, right - left - 2.0 * inset)
        is_used = windows.width > 0.0
        if not self.searches:
            # The first of each cell, the middle one, and those that start at a breakpoint.
            few = [np.arange(1, len(part)) % (len(part) // 2) == 1 for part in edges]
            is_used &= np.concatenate(few) | np.isin(left, self.breakpoints)
        return take(windows, is_used)

    def _features(
        self, edges: list[Array], windows: Windows, roughness: Array, peak: Array, resolution: Array
    ) -> Features:
        """Say of each rough window whether it has a feature, or only rounding."""
        [rough] = roughness.nonzero()
        most_noise = np.zeros(len(edges))
        for number in np.unique(windows.cell[rough]).tolist():
            most_noise[number] = self._most_noise(edges[number], float(peak[number]))
        if self.searches:
            return pursue(self.function, *take((windows, roughness), rough), most_noise, resolution)

        # Legs that cancel leave their rounding here and there, where no window may look.
        legs = abs(self.function(self.breakpoints[:_MOST_LEGS]))
        residue = _RESIDUE * legs[legs < np.inf].max(initial=0.0)
        found = as_rounding(windows.cell, roughness, most_noise)
        found.noise[peak <= residue] = residue
        return found

    def _undeclared(self, found: Features, count: int) -> tuple[list[Array], list[Array]]:
        """Return the places of each cell's features in order, and their sizes.

        What lies within rounding of a breakpoint is that breakpoint, or a pole on it.
        """
        blur = _ROUNDING * abs(found.point)
        is_new = self._has_no_breakpoint(found.point - blur, found.point + blur)
        cell, point, size = take((found.cell, found.point, found.size), is_new)
        order = np.lexsort((point, cell))
        starts = cell[order].searchsorted(np.arange(1, count))
        return np.split(point[order], starts), np.split(size[order], starts)

    def _most_noise(self, edges: Array, peak: float) -> float:
        """Return the most that rounding could leave on a cell.

        It is set by the terms inside the function, which may be far larger than its values. Their
        size is guessed from the argument, and from the values that it takes round about.
        """
        middle, width = 0.5 * edges[0] + 0.5 * edges[-1], edges[-1] - edges[0]
        steps = np.linspace(-4.0, 4.0, 1025 if self.searches else 9)
        around = self.axis.point(steps if self.axis.logarithmic else 8.0 * width * steps, middle)
        values = abs(self.function(np.concatenate([around, self.breakpoints[:_MOST_LEGS]])))
        largest = max(values[values < np.inf].max(initial=1.0), abs(edges[-1]))
        return float(max(_ROUNDING * largest, 16.0 * self.function.eps * max(peak, abs(edges[-1]))))
