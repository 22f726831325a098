"""Prices and Greeks of a user's payoff. The kernel is differentiated, not the payoff.

Dividing by a narrow kernel's width magnifies rounding, and with no spread, or at a spot of zero,
there is no kernel. So where the kernel is narrow and covers no kink, the Greeks come from the
payoff's own derivatives instead.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics.backend import Array, Real
from .._numerics.rows import either, on_rows
from ..heat._mills import DENSITY_AT_ZERO, GAUSSIAN_REACH
from ..heat._quadrature import CORE
from ..transforms._coordinates import discount, log_growth, spread
from ._claims import Curve
from ._edges import Singularity, Variables, per_unit
from ._integrals import free_integral, weighted_integrals
from ._local_shape import ORDERS, local_shape
from ._market import Market
from ._operators import PRICE, Greek, bulk, edge

# Below this spread, terms of the payoff's Taylor series beyond the second order are negligible.
_NARROW = 1e-3
# Below this one, floats cannot resolve the kernel.
_UNRESOLVED = 1e-14


def _moving(market: Market) -> Array:
    moving: Array = (spread(market.expiry, market.vol) > 0.0) & (market.spot > 0.0)
    return moving


def _forward(market: Market) -> Array:
    forward: Array = market.spot * np.exp(log_growth(market.expiry, market.rate, market.dividend))
    return forward


def curve_value(curve: Curve, market: Market) -> tuple[Array, ...]:
    """Return the price and its error."""
    result: tuple[Array, ...] = either(_moving(market), free_integral, _at_forward, curve, market)
    return result


def _at_forward(curve: Curve, market: Market) -> tuple[Array, Array]:
    """Return the discounted payoff; on a declared jump, the mean of its two sides."""
    forward = _forward(market)
    value = curve.function(forward, np.ones(len(forward), dtype=bool)).copy()
    on_edge = np.isin(forward, curve.breakpoints) & (forward > 0.0)
    if on_edge.any():
        level = forward[on_edge, None]
        beside = curve.function(level + np.spacing(level) * np.array([-2.0, -1.0, 1.0, 2.0]))
        value[on_edge] = beside[:, 1] + beside[:, 2] - 0.5 * (beside[:, 0] + beside[:, 3])
    return value * discount(market.expiry, market.rate), np.zeros(len(value))


def curve_greeks(curve: Curve, market: Market, greeks: list[Greek]) -> list[Real]:
    """Return the Greeks, but for what `curve_singularities` adds on a kink or a jump."""
    s = spread(market.expiry, market.vol)
    resolved = _moving(market) & (s > _UNRESOLVED)
    smooth = on_rows(resolved & (s < _NARROW), _is_smooth, curve, _forward(market), s)
    return list(either(resolved & (smooth == 0.0), _by_kernel, _by_payoff, curve, market, greeks))


def _is_smooth(curve: Curve, forward: Array, s: Array) -> Array:
    """Say whether the payoff has no known feature in the kernel's reach, and none in its core."""
    deviation = s * forward
    clear = (abs(curve.cuts() - forward[:, None]) > GAUSSIAN_REACH * deviation[:, None]).all(axis=1)
    smooth: Array = clear & (local_shape(curve.function, forward).clearance > CORE * deviation)
    return smooth


def _by_kernel(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    def hermite(y: Array, z: Array, rows: Any) -> list[Real]:
        at, s = Variables(rows, d=-z), spread(rows.expiry, rows.vol)
        return [1.0 if g.orders == PRICE else s * edge(g, 0, ())(at) for g in greeks]

    parts = weighted_integrals(curve, market, hermite, market, len(greeks))
    return tuple(
        per_unit(part, g, market.spot, None) for part, g in zip(parts, greeks, strict=False)
    )


def _by_payoff(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    """Write each Greek in ``S**k d^k/dS^k``, which passes through the kernel to the payoff."""
    forward, flow, at = _forward(market), market.flow(), Variables(market)
    f = [*local_shape(curve.function, forward).derivatives, 0.0, 0.0]
    slopes = [curve_value(curve, market)[0]]
    for k in range(1, ORDERS):
        blur = flow.variance * forward * (k * f[k + 1] + 0.5 * forward * f[k + 2])
        slopes.append(
            np.exp(k * (flow.mean + 0.5 * k * flow.variance) - flow.decay) * (f[k] + blur)
        )
    return tuple(
        sum(
            bulk(greek, 0, k, k)(at, market.spot ** (k - greek.orders.spot) * slopes[k])
            for k in range(greek.orders.spot, ORDERS)
        )
        for greek in greeks
    )


def curve_singularities(
    curve: Curve, market: Market, greeks: list[Greek], frozen: Array
) -> Iterator[Singularity]:
    """Yield the jumps, in the payoff and in its first two derivatives, that rows sit on exactly."""
    forward = _forward(market)
    jumps = on_rows(
        frozen, lambda point: list(local_shape(curve.function, point).jumps[:3]), forward
    )
    for k, jump in enumerate(jumps):
        if jump.any():
            height = jump * forward**k * discount(market.expiry, market.rate) * DENSITY_AT_ZERO
            polynomials = [edge(greek, 0, tuple(range(k + 1))) for greek in greeks]
            yield Singularity(jump != 0.0, height, forward, None, polynomials)
