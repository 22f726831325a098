"""Heat that is cut off at a point, wherever that falls between the nodes.

This is Feng and Linetsky's rule: each node is weighted by the share of its sinc function that lies
beyond the cut. Here the sinc is damped by a Gaussian, so that a cut alters only the nodes near it.
Such weights may be added, but never multiplied.
"""

from __future__ import annotations

import functools
import math
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._engine.elementary import Array, Real, where
from ..._engine.rows import take
from ..._numerics.jets import Jet, value_of
from ..._numerics.linear import linearly
from .._quadrature.rules import gauss
from .nodes import SIDE, Lattice
from .roots import roots_of

# The deviation of the damping, in nodes. It leaves nothing beyond `SIDE` of them.
_DAMPING = 7.0
_WINDOW = np.arange(1 - SIDE, SIDE + 1)
_POWERS = np.arange(18.0)


def above(lattice: Lattice, cut: Real) -> Real:
    """Return the weights that stand for 1 above a cut, and 0 below. The cut is a column."""
    place = cut / lattice.spacing
    if isinstance(place, np.ndarray) and place.size == 1:
        return _above_one(lattice, place.item())
    value, far = cast(Array, value_of(place)), lattice.half + 2.0 * SIDE
    below = np.floor(np.minimum(np.maximum(value, -far), far))
    weights: Array = 1.0 * (np.arange(-lattice.half, lattice.half + 1.0) > below)
    if not np.count_nonzero(is_near := abs(value) < far):
        return weights
    rows = np.arange(len(value))[:, None]
    nodes = below.astype(np.intp) + lattice.half
    offset = where(is_near, place - below - 0.5, 0.0)
    return _corrections(weights.shape, rows, nodes, offset, 1.0) + weights


def _above_one(lattice: Lattice, place: float) -> Array:
    """The same for a single problem, with the same digits and far fewer calls of numpy."""
    room = 3 * SIDE
    weights = np.zeros((1, lattice.size + 2 * room))
    if not abs(place) < lattice.half + 2.0 * SIDE:
        return weights[:, room:-room] + (place < 0.0)
    below = math.floor(place)
    first_above = room + lattice.half + below + 1
    weights[:, first_above:] = 1.0
    window = (place - below - 0.5) ** _POWERS[None] @ _window_polynomials(0)
    weights[:, first_above - SIDE : first_above + SIDE] += window
    return weights[:, room:-room]


def where_positive(heat: Real) -> Real:
    """Return the weights that stand for 1 where smooth heat is positive, and 0 elsewhere."""
    values = cast(Array, value_of(heat))
    weights = (values > 0.0).astype(np.float64)
    if (found := roots_of(heat)) is None:
        return weights
    return _corrections(values.shape, *found) + weights


def where_positive_above(heat: Real, lattice: Lattice, cut: Real) -> Real:
    """The same, but 0 below a cut. It is a sum of steps: at the cut, and at each root above it."""
    values = cast(Array, value_of(heat))
    at_the_cut = 1.0 * (values[:, :1] > 0.0)
    if (roots := roots_of(heat)) is None:
        return at_the_cut * above(lattice, cut)

    places = lattice.spacing * (roots.nodes - lattice.half + 0.5 + value_of(roots.offset))
    is_above = cast(Array, places > take(value_of(cut), roots.rows[:, 0]))
    np.add.at(at_the_cut[:, 0], roots.rows, np.where(is_above, 0.0, roots.sides))

    roots = roots._replace(sides=np.where(is_above, roots.sides, 0.0))
    rises = np.zeros(values.shape)
    np.add.at(rises, (roots.rows, roots.nodes + 1), roots.sides)
    at_the_roots = _corrections(values.shape, *roots) + rises.cumsum(axis=1)
    return at_the_roots + at_the_cut * above(lattice, cut)


def _corrections(
    shape: tuple[int, ...], rows: Array, nodes: Array, offset: Real, sides: Array | float
) -> Real:
    """Return what cuts add to plain steps. Each lies at an offset from half way past a node."""
    powers = cast(Array, value_of(offset))[:, None] ** _POWERS
    orders = offset.degree if isinstance(offset, Jet) else 0
    windows = [sides * (powers @ _window_polynomials(k))[:, 0] for k in range(orders + 1)]
    window = offset.compose(windows) if isinstance(offset, Jet) else windows[0]
    # Each row has room at either end for what falls off the lattice.
    count, room = shape[0], 3 * SIDE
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
