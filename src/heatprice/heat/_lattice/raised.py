"""Heat that is raised to an obstacle on some dates."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._numerics.jets import value_of
from .cuts import where_positive
from .kernel import at_points, diffuse
from .nodes import lattices

# A gain of this share of the terms is within the lattice's error, and its sign means nothing.
_NO_GAIN = 1e-12


def raised(heat: Real, obstacle: Real, size: Array | float) -> Real:
    """Return the greater of the two, to be diffused. `size` is that of the obstacle's terms."""
    gain = obstacle - heat
    return heat + gain * where_positive(gain - _NO_GAIN * (value_of(heat) + size))


def raised_on_dates(obstacle: Callable[[float, Array], Array], dates: Array) -> float:
    """Return the heat at 0 that starts from nothing, and is raised to an obstacle on each date.

    The dates are positive and rise, and the heat runs from the last back to time 0. The obstacle is
    a smooth function of the date and the position, of a size near 1 where it is positive.
    """
    steps = np.diff(dates, prepend=0.0)
    grids = lattices(steps, np.inf)
    heat: Real = np.zeros((1, grids[-1].size))
    for k in reversed(range(len(dates))):
        heat = raised(heat, obstacle(dates[k], grids[k].nodes()), 1.0)
        if k:
            heat = diffuse(heat, grids[k], steps[k], grids[k - 1])
    now = at_points(heat, grids[0], steps[0], np.zeros(1, int), np.zeros(1))
    return float(cast(Array, now)[0])
