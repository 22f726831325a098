"""A user's payoff close to one price: its derivatives, from polynomials fitted around it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from .._user_payoff import UserPayoff

# The payoff itself and six derivatives.
ORDERS = 7
_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


class LocalFit(NamedTuple):
    """By order and row: the derivatives, as the mean of the two sides, and their jumps."""

    derivatives: Array
    jumps: Array
    # How far the payoff is smooth on both sides.
    clearance: Array
    # The fractional power with which it sets off from the point, or else inf. Derivatives of higher
    # order than that grow without bound, and are left out.
    power: Array


@functools.cache
def _fitting_matrices(at: float) -> tuple[Array, Array]:
    """Return the maps from values to Chebyshev coefficients, and from those to derivatives."""
    chebyshev, unit = np.polynomial.chebyshev, np.eye(_DEGREE + 1)
    slopes = [chebyshev.chebval(at, chebyshev.chebder(unit, n)) for n in range(ORDERS)]
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)), np.array(slopes)


def _fit(
    payoff: UserPayoff, point: Array, side: Array | float, at: float
) -> tuple[Array, Array, Array]:
    """Return the derivatives at each point, their uncertainty, and the window's length.

    The point lies just before the window's start (`at` -1), or at its centre (`at` 0).
    The window shrinks until it holds no kink: until the fit's last coefficients are rounding.
    """
    to_coefficients, to_derivatives = _fitting_matrices(at)
    reach = payoff.scale(point) / 16.0
    for _ in range(22):
        prices = point[:, None] + (side * reach)[:, None] * (_NODES - at)
        prices[:, 0] = np.nextafter(prices[:, 0], side * np.inf)
        values = payoff.function(prices, np.ones(prices.shape, dtype=bool))
        coefficients = np.einsum("pn,kn->pk", values, to_coefficients)
        noise = 16.0 * EPS * (abs(values).max(axis=1) + np.ptp(values, axis=1) * abs(point) / reach)
        rough = abs(coefficients[:, -2:]).sum(axis=1) > noise
        if not rough.any():
            break
        reach = np.where(rough, 0.25 * reach, reach)
    coefficients[abs(coefficients) <= noise[:, None] / 4.0] = 0.0
    scales = (side / reach) ** np.arange(ORDERS)[:, None]
    doubt = abs(scales) * noise * abs(to_derivatives).sum(axis=1)[:, None]
    return np.einsum("pn,kn->kp", coefficients, to_derivatives) * scales, doubt, 2.0 * reach


def local_fit(payoff: UserPayoff, point: Array) -> LocalFit:
    right, right_doubt, right_window = _fit(payoff, point, 1.0, -1.0)
    # Nothing lies to the left of zero.
    side = np.where(payoff.is_inner(point), -1.0, 1.0)
    left, left_doubt, left_window = _fit(payoff, point, side, -1.0)
    powers = (
        _fractional_power(payoff, point, right_window, 1.0),
        _fractional_power(payoff, point, left_window, -1.0),
    )
    for slopes, doubts, power in zip((right, left), (right_doubt, left_doubt), powers, strict=True):
        slopes[1:, power < np.inf] = doubts[1:, power < np.inf] = 0.0
    power = np.minimum(*powers)
    jumps = np.where(abs(right - left) > left_doubt + right_doubt, right - left, 0.0)
    best = np.where(left_doubt < right_doubt, left, right)
    doubt = np.minimum(left_doubt, right_doubt)
    smooth = ~jumps.any(axis=0) & (power == np.inf)
    # A centred fit gives the high derivatives several more digits.
    rows = np.flatnonzero(smooth & payoff.is_inner(point))
    if rows.size:
        centred, centred_doubt, _ = _fit(payoff, point[rows], 1.0, 0.0)
        best[:, rows] = np.where(centred_doubt < doubt[:, rows], centred, best[:, rows])
    derivatives = np.where(jumps == 0.0, best, 0.5 * (left + right))
    return LocalFit(derivatives, jumps, np.minimum(left_window, right_window) * smooth, power)


def _fractional_power(payoff: UserPayoff, point: Array, window: Array, side: float) -> Array:
    """Return the power where the fit's window has shrunk to nothing because of one, or else inf."""
    rows = np.flatnonzero((window < 1e-7 * payoff.scale(point)) & payoff.is_inner(point))
    result = np.full(len(point), np.inf)
    if rows.size:
        # Under a whole power, or beside a kink that is merely close, rises grow by a power of 2.
        steps = side * 2.0 ** np.arange(-22.0, -19.0)
        start = point[rows, None]
        rises = np.diff(payoff.function(start + payoff.scale(start) * steps), axis=1)
        power = np.log2(rises[:, 1] / rises[:, 0])
        result[rows] = np.where(abs(power - np.round(power)) > 0.02, power, np.inf)
    return result
