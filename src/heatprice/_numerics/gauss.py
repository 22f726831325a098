"""The Gauss-Legendre rule."""

from __future__ import annotations

import functools

import numpy as np

from .._engine.elementary import Array


@functools.cache
def gauss(points: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of the rule from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return 0.5 + 0.5 * nodes, 0.5 * weights
