"""Heat that is raised to an obstacle on some dates."""

from __future__ import annotations

from ..._engine.elementary import Array, Real
from ..._numerics.jets import value_of
from .cuts import where_positive

# A gain of this share of the terms is within the lattice's error, and its sign means nothing.
_NO_GAIN = 1e-12


def raised(heat: Real, obstacle: Real, size: Array | float) -> Real:
    """Return the greater of the two, to be diffused. `size` is that of the obstacle's terms."""
    gain = obstacle - heat
    return heat + gain * where_positive(gain - _NO_GAIN * (value_of(heat) + size))
