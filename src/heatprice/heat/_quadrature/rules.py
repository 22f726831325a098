"""Quadrature rules on one panel, from -1 to 1.

All are closed, so unlike a Gauss rule they have no gap at the ends in which a jump could hide.
"""

from __future__ import annotations

import enum
import functools
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array


@functools.cache
def legendre(points: int) -> tuple[Array, Array]:
    """Return the nodes and the weights of the Gauss rule from -1 to 1."""
    return np.polynomial.legendre.leggauss(points)


@functools.cache
def gauss(points: int) -> tuple[Array, Array]:
    """The same from 0 to 1."""
    nodes, weights = legendre(points)
    return 0.5 + 0.5 * nodes, 0.5 * weights


class Scheme(enum.Enum):
    """A family of rules. The value shifts its grids, so that two schemes share no node."""

    CLENSHAW_CURTIS = 0.0
    GAUSS_LOBATTO = 1.0 / 7.0**0.5


class PanelRule(NamedTuple):
    nodes: Array
    # Its rows give the integral, and then the last four coefficients of the interpolant.
    matrix: Array


@functools.cache
def rule(scheme: Scheme, degree: int) -> PanelRule:
    return _clenshaw_curtis(degree) if scheme is Scheme.CLENSHAW_CURTIS else _lobatto(degree + 1)


def _clenshaw_curtis(degree: int) -> PanelRule:
    k = np.arange(degree + 1)
    halve_ends = np.where(k % degree == 0, 0.5, 1.0)
    coefficients = np.cos(np.pi * np.outer(k, k) / degree) * np.outer(halve_ends, halve_ends)
    coefficients *= 2.0 / degree
    weights = (2.0 / (1.0 - k[::2, None] ** 2) * coefficients[::2]).sum(axis=0)
    return PanelRule(np.sin(np.pi * (k / degree - 0.5)), np.vstack([weights, coefficients[-4:]]))


def _lobatto(degree: int) -> PanelRule:
    """The nodes are the ends and the extremes of a Legendre polynomial, by Newton's method."""
    nodes = np.sin(np.pi * (np.arange(degree + 1) / degree - 0.5))
    for _ in range(8):
        legendre = np.polynomial.legendre.legvander(nodes, degree).T
        nodes = nodes - (nodes * legendre[-1] - legendre[-2]) / ((degree + 1) * legendre[-1])
    weights = 2.0 / (degree * (degree + 1) * legendre[-1] ** 2)
    # Scaled so that rounding in the values shows as much as it does in Chebyshev coefficients.
    coefficients = np.sqrt(np.arange(degree - 3, degree + 1))[:, None] * legendre[-4:] * weights
    return PanelRule(nodes, np.vstack([weights, coefficients]))
