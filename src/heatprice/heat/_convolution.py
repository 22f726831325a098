"""The heat-kernel integral of any integrand, by quadrature."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.backend import EPS, Array, Real
from .._numerics.rows import either, on_rows, take
from ._quadrature import Domain, gaussian_integral

# Takes y, the same in standard deviations from the kernel's centre, and the rows' data. Returns
# the components and the logarithm of their common factor.
Integrand = Callable[[Array, Array, Any], tuple[Sequence[Real], Real]]


class Support(NamedTuple):
    """What is known of an integrand, in y."""

    lower: Array
    upper: Array
    # Kinks and jumps, of shape (rows, any).
    cuts: Array
    # Between cuts it grows like ``exp(tilt * y)``; None if nothing is known.
    tilt: Real
    # Its argument is rounded at this size: 1 if it depends on ``exp(y)``.
    grain: float = 0.0


def convolution(
    integrand: Integrand, data: Any, centre: Array, spread: Array, support: Support, count: int = 1
) -> tuple[Array, ...]:
    """Integrate against the kernel. Returns the `count` components and then their errors."""

    def spread_out(data: Any, centre: Array, spread: Array, support: Support) -> tuple[Array, ...]:
        domain = Domain(
            (support.lower - centre) / spread,
            (support.upper - centre) / spread,
            (support.cuts - centre[:, None]) / spread[:, None],
            (abs(centre) + support.grain) / spread,
            None if support.tilt is None else support.tilt * spread,
            support.tilt is not None and not support.cuts.size,
        )
        values, errors = gaussian_integral(in_deviations, (data, centre, spread), domain, count)
        return (*values, *errors)

    def in_deviations(z: Array, rows: Any) -> tuple[Sequence[Real], Real]:
        data, centre, spread = rows
        return integrand(centre + spread * z, z, data)

    def at_centre(data: Any, centre: Array) -> list[Array]:
        y = centre[:, None]
        columns = take(data, np.arange(len(y))[:, None])
        parts, log_factor = integrand(y, np.zeros(y.shape), columns)
        return [np.broadcast_to(part * np.exp(log_factor), y.shape)[:, 0] for part in parts]

    def unmoved(data: Any, centre: Array, _: Array, support: Support) -> tuple[Array, ...]:
        share = np.heaviside(support.upper - centre, 0.5) - np.heaviside(
            support.lower - centre, 0.5
        )
        values = on_rows(share > 0.0, at_centre, data, centre, zero=[0.0] * count)
        return (*(share * value for value in values), *np.zeros((count, len(centre))))

    # A kernel narrower than the spacing of floats sees only the value at its centre.
    resolved = spread > EPS * (abs(centre) + support.grain)
    result: tuple[Array, ...] = either(resolved, spread_out, unmoved, data, centre, spread, support)
    return result
