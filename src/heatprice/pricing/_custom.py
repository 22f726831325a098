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
from ..heat._quadrature import CORE, warn_unresolved
from ..heat._rules import Scheme
from ..transforms._coordinates import discount, log_growth, spread
from ._claims import Curve
from ._edges import Singularity, Variables, per_unit
from ._integrals import free_integral, weighted_integrals
from ._local_shape import ORDERS, local_shape, one_sided_limit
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


def curve_value(
    curve: Curve, market: Market, scheme: Scheme = Scheme.CLENSHAW_CURTIS
) -> list[Array]:
    """Return the fields of an `Integral`, of which the first is the price."""
    moving = _moving(market)
    zero = [0.0] * 4
    spread_out = on_rows(moving, free_integral, curve, market, scheme, zero=zero)
    still = on_rows(~moving, _at_forward, curve, market, zero=zero)
    return [a + b for a, b in zip(spread_out, still, strict=True)]


def _at_forward(curve: Curve, market: Market) -> list[Array]:
    """Return the discounted payoff; on a declared jump, the mean of its two sides."""
    forward = _forward(market)
    curve.function.check_elementwise(forward)
    value = curve.function(forward, np.ones(len(forward), dtype=bool)).copy()
    on_edge = np.isin(forward, curve.breakpoints) & (forward > 0.0)
    if on_edge.any():
        sides = (one_sided_limit(curve.function, forward[on_edge], side) for side in (-1.0, 1.0))
        value[on_edge] = 0.5 * sum(sides)
    value = value * discount(market.expiry, market.rate)
    return [value, np.zeros(len(value)), abs(value), np.zeros(len(value))]


def curve_greeks(curve: Curve, market: Market, greeks: list[Greek]) -> list[Real]:
    """Return the Greeks, but for what `curve_singularities` adds on a kink or a jump."""
    s = spread(market.expiry, market.vol)
    resolved = _moving(market) & (s > _UNRESOLVED)
    smooth = on_rows(resolved & (s < _NARROW), _is_smooth, curve, _forward(market), s)
    return list(either(resolved & (smooth == 0.0), _by_kernel, _by_payoff, curve, market, greeks))


def _is_smooth(curve: Curve, forward: Array, s: Array) -> Array:
    """Say whether the payoff has no known feature in the kernel's reach, and none in its core."""
    deviation = s * forward
    clear = curve.survey(Scheme.CLENSHAW_CURTIS).is_featureless(forward, s, GAUSSIAN_REACH)
    smooth: Array = clear & (local_shape(curve.function, forward).clearance > CORE * deviation)
    return smooth


def _by_kernel(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    def hermite(y: Array, z: Array, rows: Any) -> list[Real]:
        at, s = Variables(rows, d=-z), spread(rows.expiry, rows.vol)
        return [1.0 if g.orders == PRICE else s * edge(g, 0, ())(at) for g in greeks]

    parts = weighted_integrals(curve, market, hermite, market, len(greeks)).value
    return tuple(
        per_unit(part, g, market.spot, None) for part, g in zip(parts, greeks, strict=False)
    )


def _by_payoff(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    """Write each Greek in ``S**k d^k/dS^k``, which passes through the kernel to the payoff."""
    forward, flow, at = _forward(market), market.flow(), Variables(market)
    shape = local_shape(curve.function, forward)
    if shape.unbounded.any():
        warn_unresolved(
            f"function has no finite derivatives at S = {forward[shape.unbounded][0]:.6g}, so with "
            "no spread its Greeks there are NaN. Give a little expiry and vol, or move the spot."
        )
    f = [*np.where(shape.unbounded, np.nan, shape.derivatives), 0.0, 0.0]
    slopes = [curve_value(curve, market)[0]]
    for k in range(1, ORDERS):
        blur = flow.variance * forward * (k * f[k + 1] + 0.5 * forward * f[k + 2])
        slopes.append(
            np.exp(k * (flow.mean + 0.5 * k * flow.variance) - flow.decay) * (f[k] + blur)
        )
    return tuple(
        sum(
            (
                bulk(greek, 0, k, k)(at, market.spot ** (k - greek.orders.spot) * slopes[k])
                for k in range(greek.orders.spot, ORDERS)
                if bulk(greek, 0, k, k)
            ),
            start=np.zeros(len(forward)),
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
