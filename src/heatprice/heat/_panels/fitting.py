"""Fit panels to heat, as finely as it matters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.polynomial import legendre

from ..._engine.elementary import Array, Real
from ..._engine.rows import take
from ..._numerics.grouping import counted, in_pieces
from ..._numerics.jets import value_of
from ..._numerics.linear import columns, filled, joined, product
from .panels import ENDS, NODES, POINTS, POWERS, TO_POWERS, Pieces, Piecewise, Points

# Takes the problem of each column, and columns of points. No column may cross a break.
Heat: TypeAlias = Callable[[Array, Real], Real]

_TO_ENDS = ENDS**POWERS.T @ TO_POWERS
_TO_LAST_TERMS = np.linalg.inv(legendre.legvander(NODES[:, 0], POINTS - 1))[-2:]
# A wider panel could not follow ``exp(x)``. Points that are nearer each other than this are one.
WIDEST, _SAME = 2.0, 1e-13
# A panel whose half is more than so many of the kernel's deviations is looked at on its ends too.
_WIDE = 8.0
# No problem has more panels than this halved at once, and heat is asked for on so many at a time.
_MOST_PANELS, _AT_ONCE = 2048, 1024


class Window(NamedTuple):
    """For each problem, where its heat matters and how much."""

    low: Array
    high: Array
    # The chance of x falls toward either end as a Gaussian with this deviation. The ends are so
    # many of those out.
    deviation: Array
    reach: float
    # The error allowed, as a share of this size and of the heat itself.
    tolerance: Array
    size: Array
    # The deviation of the kernel that is to be applied, over which errors are averaged.
    kernel: Array

    def rarity(self, x: Array, near: Array | float = 0.0) -> Array:
        """Return about how much less likely than the middle the places near x are, as a log."""
        inside = np.minimum(x - self.low, self.high - x) + near
        return np.asarray(0.5 * np.clip(self.reach - inside / self.deviation, 0.0, 8.0) ** 2)

    def allowed(self, centres: Array, halves: Array, heat: Array) -> Array:
        """Return the error allowed on panels, which is more on unlikely ones and narrow ones."""
        unlikely, narrow = np.exp(0.5 * self.rarity(centres, halves)), 0.5 * self.kernel / halves
        return np.asarray(self.tolerance * (self.size + abs(heat)) * unlikely * narrow.clip(1.0))


def between(edges: Points) -> tuple[Array, Real, Real]:
    """Return the problem, the left end and half the width of each gap between edges in order."""
    gaps = np.diff(cast(Array, value_of(edges.x)))
    [below] = ((edges.rows[1:] == edges.rows[:-1]) & (gaps > _SAME)).nonzero()
    rows, lefts = edges.only(below)
    return rows, lefts, 0.5 * (columns(edges.x, below + 1) - lefts)


def fitted(heat: Heat, edges: Points, window: Window, widest: Array | float = WIDEST) -> Piecewise:
    """Return the heat between each problem's first and last edge."""
    return merged(refined(heat, *between(edges), window, widest))


def refined(
    heat: Heat,
    rows: Array,
    lefts: Real,
    halves: Real,
    window: Window,
    widest: Array | float = WIDEST,
) -> list[Pieces]:
    """Halve some panels until their last two terms are within what the window allows."""
    counts = np.ceil(cast(Array, 2.0 * value_of(halves) / columns(widest, rows))).astype(np.intp)
    parts = []
    while counts.any():
        index, before = counted(counts)
        rows, halves = rows[index], columns(halves, index) / counts[index]
        lefts = columns(lefts, index) + (2.0 * before) * halves
        x, pieces = lefts + halves * (1.0 + NODES), in_pieces(np.arange(len(rows)), _AT_ONCE)
        values = joined([filled(heat(rows[some], columns(x, some))) for some in pieces])
        plain, left, half = (cast(Array, value_of(each)) for each in (values, lefts, halves))
        allowed = take(window, rows).allowed(left + half, half, plain[0])
        is_rough = abs(product(_TO_LAST_TERMS, plain)).max(axis=0) > allowed
        if (wide := (~is_rough & (half > _WIDE * window.kernel[rows])).nonzero()[0]).size:
            # A narrow bend may hide between an end and the nearest node.
            ends = value_of(heat(rows[wide], left[wide] + half[wide] * (1.0 + ENDS)))
            miss = ends - product(_TO_ENDS, plain.take(wide, axis=1))
            is_rough[wide] = abs(cast(Array, miss)).max(axis=0) > allowed[wide]
        is_rough &= (half > _SAME) & (np.bincount(rows)[rows] < _MOST_PANELS)
        parts.append(Pieces(rows, lefts, halves, values).only((~is_rough).nonzero()[0]))
        counts = 2 * is_rough
    return parts


def merged(parts: Sequence[Pieces]) -> Piecewise:
    rows, *others = (joined(each) for each in zip(*parts, strict=True))
    whole = Pieces(cast(Array, rows), *others)
    return Piecewise(whole.only(Points(whole.rows, whole.lefts).keys().argsort(kind="stable")))
