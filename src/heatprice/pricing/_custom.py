"""Prices and Greeks of a user's payoff. The kernel is differentiated, not the payoff.

With no spread, or at a spot of zero, there is no kernel to differentiate. Those rows take the
payoff's own derivatives, from a polynomial fitted on each side of the forward.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numerics.backend import EPS, Array, Real
from .._numerics.rows import either, on_rows
from ..heat._mills import DENSITY_AT_ZERO
from ..transforms._coordinates import discount, log_growth, spread
from ._claims import Curve
from ._edges import Singularity, Variables, per_unit
from ._integrals import free_integral, weighted_integrals
from ._market import Market
from ._operators import PRICE, Greek, bulk, edge

_DEGREE = 10
# With no spread, no Greek depends on a higher derivative of the payoff.
_ORDERS = 5
# From the point itself (-1) outward (+1).
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


@functools.cache
def _fitting_matrices() -> tuple[Array, Array]:
    """Return the maps from values to Chebyshev coefficients, and from those to derivatives."""
    chebyshev, unit = np.polynomial.chebyshev, np.eye(_DEGREE + 1)
    slopes = [chebyshev.chebval(-1.0, chebyshev.chebder(unit, n)) for n in range(_ORDERS)]
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)), np.array(slopes)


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
    return list(either(_moving(market), _by_kernel, _by_payoff, curve, market, greeks))


def _by_kernel(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    def hermite(y: Array, z: Array, rows: Any) -> list[Real]:
        at, s = Variables(rows, d=-z), spread(rows.expiry, rows.vol)
        return [1.0 if g.orders == PRICE else s * edge(g, 0, ())(at) for g in greeks]

    parts = weighted_integrals(curve, market, hermite, market, len(greeks))
    return tuple(
        per_unit(part, g, market.spot, None) for part, g in zip(parts, greeks, strict=False)
    )


def _one_sided(curve: Curve, point: Array, side: float) -> tuple[Array, Array]:
    """Return the payoff's derivatives just to one side of each point, and their uncertainties.

    The window shrinks until it holds no kink: until the fit's last coefficients are rounding.
    """
    to_coefficients, to_derivatives = _fitting_matrices()
    reach = np.where(point > 0.0, point, 1.0) / 16.0
    for _ in range(22):
        prices = point[:, None] + side * reach[:, None] * (_NODES + 1.0)
        prices[:, 0] = np.nextafter(point, side * np.inf)
        values = curve.function(prices, np.ones(prices.shape, dtype=bool))
        coefficients = np.einsum("pn,kn->pk", values, to_coefficients)
        noise = 16.0 * EPS * (abs(values).max(axis=1) + np.ptp(values, axis=1) * point / reach)
        rough = abs(coefficients[:, -2:]).sum(axis=1) > noise
        if not rough.any():
            break
        reach = np.where(rough, 0.25 * reach, reach)
    coefficients[abs(coefficients) <= noise[:, None] / 4.0] = 0.0
    scales = (side / reach) ** np.arange(_ORDERS)[:, None]
    doubt = abs(scales) * noise * abs(to_derivatives).sum(axis=1)[:, None]
    return np.einsum("pn,kn->kp", coefficients, to_derivatives) * scales, doubt


def _local_shape(curve: Curve, forward: Array) -> tuple[Array, Array]:
    """Return the payoff's derivatives, as the mean of the two sides, and their jumps."""
    right, right_doubt = _one_sided(curve, forward, 1.0)
    left, left_doubt = right.copy(), right_doubt.copy()
    inner = forward > 0.0
    if inner.any():
        left[:, inner], left_doubt[:, inner] = _one_sided(curve, forward[inner], -1.0)
    jumps = np.where(abs(right - left) > left_doubt + right_doubt, right - left, 0.0)
    smooth = np.where(left_doubt < right_doubt, left, right)
    return np.where(jumps == 0.0, smooth, 0.5 * (left + right)), jumps


def _by_payoff(curve: Curve, market: Market, greeks: list[Greek]) -> tuple[Real, ...]:
    """Write each Greek in ``S**k d^k/dS^k``, which passes straight through to the payoff."""
    value, _ = _at_forward(curve, market)
    derivatives, _ = _local_shape(curve, _forward(market))
    at, flow = Variables(market), market.flow()
    growths = [
        np.exp(k * (flow.mean + 0.5 * k * flow.variance) - flow.decay) for k in range(_ORDERS)
    ]
    slopes = [value, *(growths * derivatives)[1:]]
    return tuple(
        sum(
            bulk(greek, 0, k, k)(at) * market.spot ** (k - greek.orders.spot) * slopes[k]
            for k in range(greek.orders.spot, _ORDERS)
        )
        for greek in greeks
    )


def curve_singularities(
    curve: Curve, market: Market, greeks: list[Greek], frozen: Array
) -> Iterator[Singularity]:
    """Yield the jumps, in the payoff and in its first two derivatives, that rows sit on exactly."""
    forward = _forward(market)
    jumps = on_rows(frozen, lambda point: list(_local_shape(curve, point)[1][:3]), forward)
    for k, jump in enumerate(jumps):
        if jump.any():
            height = jump * forward**k * discount(market.expiry, market.rate) * DENSITY_AT_ZERO
            polynomials = [edge(greek, 0, tuple(range(k + 1))) for greek in greeks]
            yield Singularity(jump != 0.0, height, forward, None, polynomials)
