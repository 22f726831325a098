"""A boundary as a polynomial through a few nodes, and the rule for integrals back from each.

A boundary leaves its start like the root of the time, times a factor that varies slowly. That
factor is taken to be a polynomial in z, where the time is ``z**power``. The nodes are those of a
Gauss-Radau rule: errors between them then cancel in integrals, and the last is at time 1.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ..._engine.elementary import Array, Real
from ..._numerics.linear import linearly, product
from .._quadrature.rules import gauss


def points_for(nodes: int) -> int:
    """Return how many points an integral back from a node takes, to be as good as the nodes."""
    return max(-(-3 * nodes // 4), 4)


class Collocation:
    """Its arrays have an axis for the nodes, perhaps one for the points, and one of length 1."""

    def __init__(self, nodes: int, power: int, points: int | None = None) -> None:
        self.nodes, self.points, self.power = nodes, points or points_for(nodes), power
        self.z = np.append(0.5 * (special.roots_jacobi(nodes - 1, 1.0, 3.0)[0] + 1.0), 1.0)
        self.root_time = self._root_time(self.z)[:, None]
        self._to_coefficients = np.linalg.inv(self._terms(self.z))
        # Each node's share in the slope at the end, against the root of the time.
        slopes = 1.0 + 4.0 / power * np.arange(nodes) ** 2
        self.final_slope = np.einsum("k,kn->n", slopes, self._to_coefficients)[:, None]

        # Looking back by t from a node, the integrands are smooth in the root of t at one end and
        # in that of the time at the other. With ``sqrt(t / time) = x (2 - x)``, both are in x.
        x, weight = (part[:, None] for part in gauss(self.points))
        share = x * (2.0 - x)
        self.root_lag = share * self.root_time[:, None]
        # The weight of ``dt / sqrt(t)``.
        self.weight = 4.0 * (1.0 - x) * weight * self.root_time[:, None]
        self.earlier = self.basis(self.z[:, None] * (1.0 - share.ravel() ** 2) ** (1.0 / power))
        self.transposed = self.earlier.swapaxes(1, 2).copy()

    def _root_time(self, z: Array) -> Array:
        found: Array = z ** (0.5 * self.power)
        return found

    def _terms(self, z: Array) -> Array:
        found: Array = (
            chebyshev.chebvander(2.0 * z - 1.0, self.nodes - 1) * self._root_time(z)[..., None]
        )
        return found

    def basis(self, z: Array) -> Array:
        """Return, along a new last axis, the share of each node in the boundary at z."""
        found: Array = np.einsum("...k,kn->...n", self._terms(z), self._to_coefficients, order="C")
        return found

    def at(self, z: Array, values: Array) -> Array:
        """Return the boundary at points that differ from row to row, by Clenshaw's recurrence."""
        coefficients = product(self._to_coefficients, values)
        x, last, before = 4.0 * z - 2.0, coefficients[-1], np.zeros(())
        for coefficient in coefficients[-2:0:-1]:
            last, before = x * last - before + coefficient, last
        found: Array = (0.5 * x * last - before + coefficients[0]) * self._root_time(z)
        return found

    def onto(self, other: Collocation) -> Array:
        """Return the matrix from the boundary at these nodes to the same at another rule's."""
        # Before its first node a polynomial strays, so there the factor is held constant.
        held = np.maximum(other.z, self.z[0])
        found: Array = self.basis(held) * self._root_time(other.z / held)[:, None]
        return found


collocation = functools.cache(Collocation)


def interpolated(basis: Array, values: Real) -> Real:
    return linearly(functools.partial(product, basis), values)
