"""The kernel applied from date to date on Gauss panels, which end wherever the heat has a break.

This is the check on `heat._lattice`, and shares nothing with it. It takes one problem at a time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._engine.elementary import Array
from ..._reading.rules import PastLimitError

Heat: TypeAlias = Callable[[Array], Array]

# The kernel is kept to so many deviations, and a panel is so many wide.
DEVIATIONS, _WIDTH = 8.5, 2.5
_MOST_PANELS, _TERMS_AT_ONCE = 500_000, 2**18


class Nodes(NamedTuple):
    """Rising points and their weights."""

    points: Array
    weights: Array

    @staticmethod
    def on(edges: Array, rule: tuple[Array, Array]) -> Nodes:
        """The rule is one from -1 to 1."""
        half = 0.5 * np.diff(edges)[:, None]
        return Nodes((edges[:-1, None] + half * (1.0 + rule[0])).ravel(), (half * rule[1]).ravel())


def edges_between(low: float, high: float, deviation: float) -> Array:
    """Return the edges of panels that resolve a kernel of this deviation."""
    if (count := math.ceil((high - low) / (_WIDTH * deviation))) > _MOST_PANELS:
        raise PastLimitError(
            f"to integrate this contract would take {count:,} panels on one date, and the most is "
            f"{_MOST_PANELS:,}: where dates, dividends or the expiry are all but equal, make them "
            "equal, or check that vol is a decimal"
        )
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

    def smoothed(self, at: Array, points: Array, masses: Array) -> Array:
        """Sum masses at rising points, by the chance of stepping to each. They may have rows."""
        at, reach = at + self.mean, self.deviations * self.deviation
        first, last = points.searchsorted(at - reach), points.searchsorted(at + reach)
        heat, counts = np.zeros((len(masses), len(at))), last - first
        step = max(_TERMS_AT_ONCE // max(counts.max(initial=0), 1), 1)
        for start in range(0, len(at), step):
            some = slice(start, start + step)
            offsets = np.arange(counts[some].max())
            near = np.minimum(first[some, None] + offsets, len(points) - 1)
            u = (points[near] - at[some, None]) / self.deviation
            kernel = np.exp(-0.5 * u * u) * (offsets < counts[some, None])
            heat[:, some] = [np.einsum("ij,ij->i", row[near], kernel) for row in masses]
        return heat / (self.deviation * math.sqrt(2.0 * math.pi))


def with_midpoints(times: list[float]) -> list[float]:
    """Add a time in each long step between two short ones, which would join all nodes to all."""
    steps = np.diff([0.0, *times])
    is_long = steps[1:-1] > 16.0 * np.maximum(steps[:-2], steps[2:])
    return sorted([*times, *(np.array(times[1:-1]) - 0.5 * steps[1:-1])[is_long].tolist()])
