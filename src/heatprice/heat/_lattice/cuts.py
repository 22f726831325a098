"""Heat that is cut off at a point, wherever that falls between the nodes.

This is Feng and Linetsky's rule: each node is weighted by the share of its sinc function that lies
beyond the cut. Here the sinc is damped by a Gaussian, so that a cut alters only the nodes near it.
Such weights may be added, but never multiplied.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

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
_FEW = 16


def between(lattice: Lattice, lower: Real, upper: Real) -> Real:
    """Return the weights that stand for 1 between two cuts, and 0 outside. Each is a column."""
    weights: Real = 0.0
    rows, far = np.arange(len(cast(Array, value_of(lower))))[:, None], lattice.half + 2.0 * _SIDE
    for side, cut in ((1.0, lower), (-1.0, upper)):
        place = cut / lattice.spacing
        value = cast(Array, value_of(place))
        below = np.floor(value.clip(-far, far))
        is_above = np.arange(-lattice.half, lattice.half + 1.0) > below
        weights = weights + side * is_above
        if (is_near := abs(value) < far).any():
            offset = where(is_near, place - below - 0.5, 0.0)
            nodes = below.astype(np.intp) + lattice.half
            weights = weights + _corrections(is_above.shape, rows, nodes, offset, side)
    return weights


def where_positive(heat: Real) -> Real:
    """Return the weights that stand for 1 where smooth heat is positive, and 0 elsewhere."""
    values = cast(Array, value_of(heat))
    is_positive, size = values > 0.0, values.shape[1]
    [changes] = (is_positive[:, 1:] != is_positive[:, :-1]).ravel().nonzero()
    if not changes.size:
        return is_positive.astype(np.float64)
    rows, nodes = np.divmod(changes[:, None], size - 1)
    places = np.minimum(np.maximum(nodes + _STENCIL, 0), size - 1) + size * rows

    def coefficients(each: Array) -> Array:
        found: Array = (each.take(places)[:, None] @ _interpolation())[:, 0]
        return found

    # Floats are the quicker for a few roots, and give the same digits.
    around = coefficients(values)
    if len(around) <= _FEW:
        offset, rise = np.array([*map(_root, around.tolist())]).T[..., None]
    else:
        offset, rise = _root([*around.T[..., None]])
    if order_of(heat) > 1:
        # The heat is zero at the root, so an integral of it feels only the square of an error here.
        tables = linearly(lambda each: coefficients(each).T[..., None], heat - values)
        change = linearly(lambda table: cast(Array, _at(table, offset)[0]), tables)
        offset = offset - change / rise
    sides = np.where(is_positive[rows, nodes], -1.0, 1.0)
    return _corrections(values.shape, rows, nodes, offset, sides) + is_positive


def _root(coefficients: Sequence[Real]) -> tuple[Real, Real]:
    """Return a polynomial's root between -1/2 and 1/2, and its slope there, by Newton's method."""
    x: Real = 0.0
    for _ in range(4):
        value, rise = _at(coefficients, x)
        rise = where(abs(rise) > 0.0, rise, 1.0)
        x = x - value / rise
        x = where(x > 0.5, 0.5, where(x < -0.5, -0.5, x))
    return x, rise


def _at(coefficients: Iterable[Real], x: Real) -> tuple[Real, Real]:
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
    """Return what cuts add to plain steps. Each lies at an offset from half way past a node."""
    powers = cast(Array, value_of(offset))[:, None] ** _POWERS
    orders = offset.degree if isinstance(offset, Jet) else 0
    windows = [sides * (powers @ _window_polynomials(k))[:, 0] for k in range(orders + 1)]
    window = offset.compose(windows) if isinstance(offset, Jet) else windows[0]
    # Each row has room at either end for what falls off the lattice.
    count, room = shape[0], 3 * _SIDE
    width = shape[1] + 2 * room + 1
    places = ((rows * width + room + nodes) + _WINDOW).ravel()

    def placed(each: Array) -> Array:
        whole = np.bincount(places, each.ravel(), count * width).reshape(count, width)
        return whole[:, room : room + shape[1]]

    return linearly(placed, window)


@functools.cache
def _window_polynomials(order: int) -> Array:
    """Return each node's correction, or a derivative of it, as a polynomial in the cut's offset."""
    offsets = 0.5 * chebyshev.chebpts1(len(_POWERS))
    # The spectrum of the damped sinc is a box with soft sides. That of its integral is divided by
    # the frequency, and each derivative multiplies it by that again.
    points, weights = gauss(20)
    frequencies = 0.25 * (np.arange(18.0)[:, None] + points).ravel()
    spectrum = np.tile(0.25 * weights, 18) * special.ndtr(_DAMPING * (np.pi - frequencies)) / np.pi
    phases = (_WINDOW - 0.5 - offsets[:, None])[..., None] * frequencies - 0.5 * np.pi * order
    shares = np.sin(phases) @ (spectrum * frequencies ** (order - 1.0))
    corrections = shares if order else shares - 0.5 * np.sign(_WINDOW - 0.5)
    coefficients: Array = np.linalg.solve(offsets[:, None] ** _POWERS, corrections)
    return coefficients
