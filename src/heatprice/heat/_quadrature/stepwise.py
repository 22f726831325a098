"""The kernel applied from date to date on Gauss panels, which end wherever the heat has a break.

This is the check on `heat._lattice`, and shares nothing with it. It takes one problem at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from ..._engine.elementary import Array
from .paths import Corridor

Heat: TypeAlias = Callable[[Array], Array]

# The kernel is kept to so many deviations, and a panel is so many wide.
DEVIATIONS, _WIDTH = 8.5, 2.5
MOST_PANELS, _TERMS_AT_ONCE = 500_000, 2**18


class Nodes(NamedTuple):
    """Rising points and their weights."""

    points: Array
    weights: Array

    @staticmethod
    def on(edges: Array, rule: tuple[Array, Array]) -> Nodes:
        """The rule is one from -1 to 1."""
        half = 0.5 * np.diff(edges)[:, None]
        return Nodes((edges[:-1, None] + half * (1.0 + rule[0])).ravel(), (half * rule[1]).ravel())


class TooManyPanelsError(ValueError):
    """The caller knows what the times mean, and so words the error."""

    def __init__(self, count: int) -> None:
        self.count = count


def edges_between(low: float, high: float, deviation: float) -> Array:
    """Return the edges of panels that resolve a kernel of this deviation."""
    if (count := math.ceil((high - low) / (_WIDTH * deviation))) > MOST_PANELS:
        raise TooManyPanelsError(count)
    return np.linspace(low, high, count + 1)


def with_breaks(edges: Array, breaks: Array) -> Array:
    return np.union1d(edges, breaks[(edges[0] < breaks) & (breaks < edges[-1])])


def refined(edges: Array, function: Heat, rule: tuple[Array, Array]) -> Array:
    """Halve the panels on which the rule does not yet integrate a function, as beside a root."""

    def sums(left: Array, right: Array) -> Array:
        half = 0.5 * (right - left)
        values = function((left[:, None] + half[:, None] * (1.0 + rule[0])).ravel())
        return np.asarray(half * (values.reshape(len(half), -1) @ rule[1]))

    left, right = edges[:-1], edges[1:]
    whole = sums(left, right)
    allowed = 1e-14 * abs(whole).sum()
    for _ in range(40):
        middle = 0.5 * (left + right)
        first, second = sums(left, middle), sums(middle, right)
        rough = abs(first + second - whole) > allowed
        # A function's own rounding is rough everywhere, and no panel is narrow enough for it.
        if not 0 < np.count_nonzero(rough) <= 4096:
            break
        edges, whole = np.union1d(edges, middle[rough]), np.append(first[rough], second[rough])
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
    return edges


class Stride(NamedTuple):
    """One step of the kernel: its mean, its deviation, and how many deviations of it count."""

    mean: float
    deviation: float
    deviations: float
    walls: Corridor | None = None

    def layers(self) -> Array:
        """Return edges that close in on each wall. A strong drift makes the heat steep there."""
        if self.walls is None:
            return np.empty(0)
        thinnest = self.deviation**2 / (abs(self.mean) + self.deviation)
        doublings = math.ceil(math.log2(_WIDTH * self.deviation / thinnest)) + 1
        gaps = np.append(0.0, thinnest * 2.0 ** np.arange(doublings))
        return np.append(self.walls.lower + gaps, self.walls.upper - gaps)

    def smoothed(self, at: Array, points: Array, masses: Array) -> Array:
        """Sum masses at rising points, by the chance of stepping to each."""
        starts, at, reach = at, at + self.mean, self.deviations * self.deviation
        first, last = points.searchsorted(at - reach), points.searchsorted(at + reach)
        heat, counts = np.zeros(len(at)), last - first
        step = max(_TERMS_AT_ONCE // max(counts.max(initial=0), 1), 1)
        for start in range(0, len(at), step):
            some = slice(start, start + step)
            offsets = np.arange(counts[some].max())
            near = np.minimum(first[some, None] + offsets, len(points) - 1)
            u = (points[near] - at[some, None]) / self.deviation
            kernel = np.exp(-0.5 * u * u) * (offsets < counts[some, None])
            if self.walls is not None:
                kernel *= self.walls.survival(starts[some, None], points[near], self.deviation)
            heat[some] = np.einsum("ij,ij->i", masses[near], kernel)
        return heat / (self.deviation * math.sqrt(2.0 * math.pi))


class Stage(NamedTuple):
    """A date, and the step that leads back from it."""

    stride: Stride
    # Its panels lie between these, and resolve this deviation.
    lowest: float
    highest: float
    width: float
    # Given the heat after the date and even edges, this returns the edges with its breaks.
    cut: Callable[[Heat, Array], Array] | None = None
    # Given some points and the values there after the date, this returns those before it.
    event: Callable[[Array, Array], Array] | None = None
    # On the way back ``exp(y)`` rises by one of these. If by the first, it has dropped on the way
    # forward, and all that went below the lowest edge ends as at zero. If by the second, the heat
    # is a density.
    dropped: float = 0.0
    added: float = 0.0
    at_zero: Array | float = 0.0

    def _values(self, after: Heat, points: Array) -> Array:
        return after(points) if self.event is None else self.event(points, after(points))

    def _edges(self, after: Heat, breaks: Array) -> tuple[Array, Array]:
        """Return even edges, and those with all the heat's breaks."""
        even = edges_between(self.lowest, self.highest, self.width)
        edges = with_breaks(even, breaks) if breaks.size else even
        return even, edges if self.cut is None or len(even) == 1 else self.cut(after, edges)

    def without_a_kernel(self, after: Heat, breaks: Array) -> tuple[Heat, Array]:
        """Over a step with no deviation the heat is only moved, and keeps its breaks."""
        even, edges = self._edges(after, breaks)
        # A drop crowds the edges together, so the earlier panels need them all.
        breaks = (
            np.logaddexp(edges, math.log(self.dropped))
            if self.dropped
            else np.setdiff1d(edges, even)
        )

        def heat(y: Array) -> Array:
            moved = y + self.stride.mean
            if self.dropped:
                moved = np.log(np.maximum(np.exp(moved) - self.dropped, 1e-300))
            values = self._values(after, moved)
            if walls is None:
                return values
            is_hit, paid = walls.on_a_line(y, self.stride.mean)
            return np.where(is_hit, paid, values)

        if (walls := self.stride.walls) is None:
            return heat, breaks - self.stride.mean
        return heat, np.append(np.append(breaks, walls[:2]) - self.stride.mean, walls[:2])

    def before(self, after: Heat, breaks: Array, rule: tuple[Array, Array]) -> Heat:
        """Return the heat at the step's start, given that just after the date."""
        _, edges = self._edges(after, np.append(breaks, self.stride.layers()))
        if (walls := self.stride.walls) is not None:
            edges = edges[(walls.lower <= edges) & (edges <= walls.upper)]
            if len(edges) < 2:
                # No path ends between them, so any panel will do.
                edges = np.array([self.lowest, self.highest])
        points, weights = Nodes.on(edges, rule)
        values = self._values(after, points)

        lowest = self.lowest
        if amount := self.dropped or self.added:
            risen = np.logaddexp(points, math.log(amount))
            weights = weights * np.exp(points - risen) if self.dropped else weights
            points, lowest = risen, np.logaddexp(lowest, math.log(amount))
        masses = values * weights

        def heat(y: Array) -> Array:
            smoothed = self.stride.smoothed(y, points, masses)
            if walls is not None:
                smoothed = smoothed + walls.arrivals(y, self.stride.mean, self.stride.deviation)
            # No path reaches zero past a lower wall.
            if not np.count_nonzero(self.at_zero) or (walls and walls.lower > -np.inf):
                return smoothed
            below = special.ndtr((lowest - y - self.stride.mean) / self.stride.deviation)
            return np.asarray(smoothed + self.at_zero * below)

        return heat


def carried_back(
    heat: Heat, stages: Iterable[Stage], rule: tuple[Array, Array]
) -> tuple[Heat, Array]:
    """Return the heat before some stages, and its breaks. They are from the last to the first."""
    breaks = np.empty(0)
    for stage in stages:
        if stage.stride.deviation:
            heat, breaks = stage.before(heat, breaks, rule), stage.stride.layers()
        else:
            heat, breaks = stage.without_a_kernel(heat, breaks)
    return heat, breaks


def with_midpoints(times: list[float]) -> list[float]:
    """Add a time in each long step between two short ones, which would join all nodes to all."""
    steps = np.diff([0.0, *times])
    is_long = steps[1:-1] > 16.0 * np.maximum(steps[:-2], steps[2:])
    return sorted([*times, *(np.array(times[1:-1]) - 0.5 * steps[1:-1])[is_long].tolist()])
