"""Where polynomials on panels change sign."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import columns, linearly, product, total
from .panels import POWERS, Piecewise, Points

# A panel is looked at in so many parts. Two roots within one part enclose too little to count.
_PARTS = 24
_SAMPLES = -np.cos(np.pi / _PARTS * np.arange(_PARTS + 1))
_AT_SAMPLES = _SAMPLES[:, None] ** POWERS.T


def sign_changes(heat: Piecewise) -> tuple[Points, Array]:
    """Return the roots in order, and +1 where the heat turns positive or -1 where it turns back."""
    coefficients = cast(Array, value_of(heat.coefficients))
    samples = product(_AT_SAMPLES, coefficients)
    # Two polynomials may differ a little where they meet.
    np.copyto(samples[-1, :-1], samples[0, 1:], where=heat.rows[1:] == heat.rows[:-1])
    is_positive = samples > 0.0
    panel, part = (is_positive[1:] != is_positive[:-1]).T.nonzero()
    low, high = _SAMPLES[part], _SAMPLES[part + 1]
    below, above = samples[part, panel], samples[part + 1, panel]
    way, coefficients = low + (high - low) * below / (below - above), coefficients.take(panel, 1)
    for _ in range(3):
        powers = np.vander(way, len(POWERS), increasing=True).T.copy()
        rise = total(coefficients[1:] * POWERS[1:] * powers[:-1])
        way = np.fmin(np.fmax(way - total(coefficients * powers) / rise, low), high)
    found: Real = way
    if order_of(heat.values) > 1:
        # The heat is zero at a root, so an integral of it feels only the square of an error here.
        change = columns(heat.coefficients, panel) - coefficients
        found = way - linearly(total, change * powers) / rise
    x = columns(heat.centres, panel) + columns(heat.halves, panel) * found
    return Points(heat.rows[panel], x), np.where(above > 0.0, 1.0, -1.0)
