"""The Gauss-Legendre rule."""

from __future__ import annotations

import functools

import numpy as np

from .._engine.elementary import Array


@functools.cache
def legendre(points: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of the Gauss rule from -1 to 1."""
    return np.polynomial.legendre.leggauss(points)


@functools.cache
def gauss(points: int) -> tuple[Array, Array]:
    """The same from 0 to 1."""
    nodes, weights = legendre(points)
    return 0.5 + 0.5 * nodes, 0.5 * weights
