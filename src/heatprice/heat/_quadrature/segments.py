"""Integrals over segments whose ends are jets. Each node keeps its place between the ends.

The values alone decide the panels, on which Gauss's rule then takes the derivatives too. That rule
is open, so a jump on an end is never asked for.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._engine.rows import take
from ..._numerics.grouping import counted
from ..._numerics.jets import Jet, value_of, with_value
from ..._numerics.linear import filled, linearly, total
from ..._warnings import warn_unresolved
from .rules import gauss

# Takes each node's segment and its place, and whether derivatives are wanted.
Integrand: TypeAlias = Callable[[Array, Real, bool], Real]

# So many nodes take a panel of this width under the Gaussian, with no halving.
_NODES, _WIDTH = 24, 3.0
# This is for the interpolant's last coefficients. The rule has twice their degree.
_TOLERANCE = 1e-11
# That much halving leaves 1e-15 of a panel.
_MOST_DEPTH = 50
# Only noise keeps so many of a segment's panels rough at once. Above this share, it is warned of.
_MOST_PANELS, _MOST_NOISE = 256, 1e-7


class _Panels(NamedTuple):
    """Their ends are shares of their segments."""

    segment: Array
    left: Array
    width: Array

    def halved(self) -> _Panels:
        half = 0.5 * self.width
        left = np.concatenate([self.left, self.left + half])
        return _Panels(np.tile(self.segment, 2), left, np.tile(half, 2))

    def sampled(self, integrand: Integrand, start: Real, end: Real, with_derivatives: bool) -> Real:
        """Return the integrand times the panels' lengths, with a column for each."""
        share = (self.left + self.width * gauss(_NODES)[0][:, None]).ravel()
        segment = np.tile(self.segment, _NODES)
        first, length = take((start, end - start), segment)
        values = integrand(segment, length * share + first, with_derivatives) * length
        return linearly(lambda x: x.reshape(_NODES, -1) * self.width, filled(values))


def over_segments(
    integrand: Integrand, row: Array, start: Real, end: Real, rounding: Array
) -> Real:
    """Return the sum of each row's integrals. No error is pursued below its `rounding`."""
    ends = cast("tuple[Array, Array]", (value_of(start), value_of(end)))
    counts = np.ceil((ends[1] - ends[0]) / _WIDTH).clip(1.0).astype(int)
    segment, before = counted(counts)
    panels = _Panels(segment, before / counts[segment], 1.0 / counts[segment])

    def by_row(panels: _Panels, values: Array) -> Array:
        return np.bincount(row[panels.segment], values, len(rounding))

    kept, value, mass, unmet = [], *np.zeros((3, len(rounding)))
    for depth in range(_MOST_DEPTH + 1):
        table = cast(Array, panels.sampled(integrand, *ends, False))
        sums, *last = (total(weights[:, None] * table) for weights in _rule())
        rough, size = abs(last[0]) + abs(last[1]), (mass + by_row(panels, abs(sums)))
        allowed = _TOLERANCE * size + np.minimum(rounding, size)
        is_rough = rough > allowed[row[panels.segment]]
        crowd = np.bincount(panels.segment, is_rough)[panels.segment]
        is_done = ~is_rough | (crowd > _MOST_PANELS) | (depth == _MOST_DEPTH)

        kept.append(take(panels, is_done))
        value += by_row(kept[-1], sums[is_done])
        mass += by_row(kept[-1], abs(sums[is_done]))
        unmet += by_row(kept[-1], (rough * is_rough)[is_done])
        if is_done.all():
            break
        panels = take(panels, ~is_done).halved()

    if (unmet > _MOST_NOISE * mass).any():
        warn_unresolved(
            "the integral over two assets did not converge. List the function's kinks and jumps "
            "in breakpoints, and check that it is not noisy, singular or overflowing."
        )
    if not isinstance(start, Jet):
        return value
    panels = _Panels(*map(np.concatenate, zip(*kept, strict=True)))
    weights = gauss(_NODES)[1][:, None]
    moving = panels.sampled(integrand, start, end, True)
    return with_value(linearly(lambda x: by_row(panels, total(weights * x)), moving), value)


@functools.cache
def _rule() -> Array:
    """Return the weights of the integral, and of the interpolant's last two coefficients."""
    nodes, weights = gauss(_NODES)
    legendre = np.polynomial.legendre.legvander(2.0 * nodes - 1.0, _NODES - 1).T
    return np.array([weights, *(_NODES * weights * legendre[-2:])])
