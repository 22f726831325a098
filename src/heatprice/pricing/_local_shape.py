"""A user's payoff close to one price: its derivatives, from polynomials fitted around it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._io.functions import UserFunction
from .._numerics.backend import EPS, Array, Real

# The payoff itself and six derivatives.
ORDERS = 7
_DEGREE = 10
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)


class Shape(NamedTuple):
    """By order and row: the derivatives, as the mean of the two sides, and their jumps."""

    derivatives: Array
    jumps: Array
    # How far the payoff is smooth on both sides.
    clearance: Array


@functools.cache
def _fitting_matrices(at: float) -> tuple[Array, Array]:
    """Return the maps from values to Chebyshev coefficients, and from those to derivatives."""
    chebyshev, unit = np.polynomial.chebyshev, np.eye(_DEGREE + 1)
    slopes = [chebyshev.chebval(at, chebyshev.chebder(unit, n)) for n in range(ORDERS)]
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)), np.array(slopes)


def _fit(payoff: UserFunction, point: Array, side: Real, at: float) -> tuple[Array, Array, Array]:
    """Return the derivatives at each point, their uncertainty, and the window's length.

    The point lies just before the window's start (`at` -1), or at its centre (`at` 0).
    The window shrinks until it holds no kink: until the fit's last coefficients are rounding.
    """
    to_coefficients, to_derivatives = _fitting_matrices(at)
    reach = np.where(point > 0.0, point, 1.0) / 16.0
    for _ in range(22):
        prices = point[:, None] + (side * reach)[:, None] * (_NODES - at)
        prices[:, 0] = np.nextafter(prices[:, 0], side * np.inf)
        values = payoff(prices, np.ones(prices.shape, dtype=bool))
        coefficients = np.einsum("pn,kn->pk", values, to_coefficients)
        noise = 16.0 * EPS * (abs(values).max(axis=1) + np.ptp(values, axis=1) * point / reach)
        rough = abs(coefficients[:, -2:]).sum(axis=1) > noise
        if not rough.any():
            break
        reach = np.where(rough, 0.25 * reach, reach)
    coefficients[abs(coefficients) <= noise[:, None] / 4.0] = 0.0
    scales = (side / reach) ** np.arange(ORDERS)[:, None]
    doubt = abs(scales) * noise * abs(to_derivatives).sum(axis=1)[:, None]
    return np.einsum("pn,kn->kp", coefficients, to_derivatives) * scales, doubt, 2.0 * reach


def local_shape(payoff: UserFunction, point: Array) -> Shape:
    right, right_doubt, right_window = _fit(payoff, point, 1.0, -1.0)
    # Nothing lies to the left of zero.
    left, left_doubt, left_window = _fit(payoff, point, np.where(point > 0.0, -1.0, 1.0), -1.0)
    jumps = np.where(abs(right - left) > left_doubt + right_doubt, right - left, 0.0)
    best, doubt = (
        np.where(left_doubt < right_doubt, left, right),
        np.minimum(left_doubt, right_doubt),
    )
    smooth = ~jumps.any(axis=0)
    # A centred fit gives the high derivatives several more digits.
    rows = np.flatnonzero(smooth & (point > 0.0))
    if rows.size:
        centred, centred_doubt, _ = _fit(payoff, point[rows], 1.0, 0.0)
        best[:, rows] = np.where(centred_doubt < doubt[:, rows], centred, best[:, rows])
    derivatives = np.where(jumps == 0.0, best, 0.5 * (left + right))
    return Shape(derivatives, jumps, np.minimum(left_window, right_window) * smooth)
