"""Heat that is cut off at a point, wherever that falls between the nodes.

This is Feng and Linetsky's rule: each node is weighted by the share of its sinc function that lies
beyond the cut. Here the sinc is damped by a Gaussian, so that a cut alters only the nodes near it.
Such weights may be added, but never multiplied.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..._engine.elementary import Array, Real, where
from ..._numerics.gauss import gauss
from ..._numerics.jets import Jet, order_of, value_of
from ..._numerics.linear import linearly
from .nodes import Lattice

# The spread of the damping, in nodes, and the nodes that it leaves on either side of a cut.
_DAMPING, _SIDE = 7.0, 48
_WINDOW = np.arange(1 - _SIDE, _SIDE + 1)
_POWERS = np.arange(18.0)
# A root is that of the polynomial through these nodes, counted from the one below it.
_STENCIL = np.arange(-5, 7)


def between(lattice: Lattice, lower: Real, upper: Real) -> Real:
    """Return the weights that stand for 1 between two cuts, and 0 outside. Each is a column."""
    weights: Real = 0.0
    rows, far = np.arange(len(cast(Array, value_of(lower)))), lattice.half + 2.0 * _SIDE
    for side, cut in ((1.0, lower), (-1.0, upper)):
        place = cut / lattice.spacing
        value = cast(Array, value_of(place))
        below = np.floor(value.clip(-far, far))
        is_above = np.arange(-lattice.half, lattice.half + 1.0) > below
        weights = weights + side * is_above
        if (is_near := abs(value) < far).any():
            offset = where(is_near, place - below - 0.5, 0.0)
            nodes = below[:, 0].astype(np.intp) + lattice.half
            weights = weights + _corrections(is_above.shape, rows, nodes, offset, side)
    return weights


def where_positive(heat: Real) -> Real:
    """Return the weights that stand for 1 where smooth heat is positive, and 0 elsewhere."""
    values = cast(Array, value_of(heat))
    is_positive, size = values > 0.0, values.shape[1]
    rows, nodes = np.divmod((is_positive[:, 1:] != is_positive[:, :-1]).ravel().nonzero()[0], size - 1)
    if not rows.size:
        return is_positive.astype(np.float64)
    places = np.minimum(np.maximum(nodes[:, None] + _STENCIL, 0), size - 1) + size * rows[:, None]

    def coefficients(each: Array) -> Array:
        found: Array = (each.take(places)[:, None] @ _interpolation())[:, 0].T
        return found

    # Floats are quicker for one root, and have the same digits.
    around = coefficients(values)
    offset, rise = _root(around[:, 0].tolist() if rows.size == 1 else list(around))
    if order_of(heat) > 1:
        # The heat is zero at the root, so an integral of it feels only the square of an error here.
        change = cast(Jet, heat).change().map(lambda each: _at(list(coefficients(cast(Array, each))), offset)[0])
        offset = offset - change / rise
    offset = linearly(lambda each: np.reshape(each, (-1, 1)), offset)
    sides = np.where(is_positive[rows, nodes], -1.0, 1.0)[:, None]
    return _corrections(values.shape, rows, nodes, offset, sides) + is_positive


def _root(coefficients: Sequence[Real]) -> tuple[Real, Real]:
    """Return a polynomial's root between -1/2 and 1/2, and its slope there, by Newton's method."""
    x: Real = 0.0
    for _ in range(4):
        value, rise = _at(coefficients, x)
        rise = where(rise == 0.0, 1.0, rise)
        x = x - value / rise
        x = where(x > 0.5, 0.5, where(x < -0.5, -0.5, x))
    return x, rise


def _at(coefficients: Sequence[Real], x: Real) -> tuple[Real, Real]:
    """Return a polynomial's value and its slope. Its coefficients run from high to low."""
    value: Real = 0.0
    rise: Real = 0.0
    for coefficient in coefficients:
        value, rise = value * x + coefficient, rise * x + value
    return value, rise


@functools.cache
def _interpolation() -> Array:
    """Return the coefficients of each node's Lagrange polynomial."""
    x = _STENCIL - 0.5
    products = [np.poly(np.delete(x, i)) for i in range(len(x))]
    return np.array([each / np.polyval(each, at) for each, at in zip(products, x, strict=True)])


def _corrections(
    shape: tuple[int, ...], rows: Array, nodes: Array, offset: Real, sides: Array | float
) -> Real:
    """Return what cuts add to plain steps. Each is so far from half way between a node and the next."""
    powers = cast(Array, value_of(offset))[:, None] ** _POWERS
    orders = offset.degree if isinstance(offset, Jet) else 0
    windows = [sides * (powers @ _window_polynomials(k))[:, 0] for k in range(orders + 1)]
    window = offset.compose(windows) if isinstance(offset, Jet) else windows[0]
    # Each row has room at either end for what falls off the lattice.
    count, room = shape[0], 3 * _SIDE
    width = shape[1] + 2 * room + 1
    places = ((rows * width + nodes)[:, None] + (_WINDOW + room)).ravel()

    def placed(each: Array) -> Array:
        whole = np.bincount(places, each.ravel(), count * width).reshape(count, width)
        return whole[:, room : room + shape[1]]

    return linearly(placed, window)


@functools.cache
def _window_polynomials(order: int) -> Array:
    """Return each node's correction, or a derivative of it, as a polynomial in the cut's offset."""
    if order:
        lower = polynomial.polyder(_window_polynomials(order - 1))
        return np.vstack([lower, np.zeros(len(_WINDOW))])
    offsets = 0.5 * chebyshev.chebpts1(len(_POWERS))
    # The damped sinc is integrated from far below, over one whole spacing after another.
    points, weights = gauss(12)
    u = (_WINDOW - 1.5 - offsets[:, None])[..., None] + points
    shares = np.cumsum(np.sinc(u) * np.exp(-0.5 * (u / _DAMPING) ** 2) @ weights, axis=1)
    coefficients: Array = np.linalg.solve(offsets[:, None] ** _POWERS, shares - (_WINDOW > 0))
    return coefficients
