"""Where smooth heat changes sign, from its values on a lattice."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, where
from ..._numerics.jets import order_of, value_of
from ..._numerics.linear import linearly

# Between two nodes the heat is the polynomial through these, counted from the lower one.
_STENCIL = np.arange(-5, 7)
# It is looked at on so many parts of that interval. Two roots within one part enclose too little
# to count.
_PARTS = 32
_OFFSETS = np.linspace(-0.5, 0.5, _PARTS + 1)
_FEW = 16


class Roots(NamedTuple):
    """Columns with a row for each root."""

    rows: Array
    # The node below it, and how far it is from half way to the next.
    nodes: Array
    offset: Real
    # +1 where the heat turns positive, and -1 where it turns back.
    sides: Array


def roots_of(heat: Real) -> Roots | None:
    values = cast(Array, value_of(heat))
    size = values.shape[1]
    rows, nodes = np.divmod(_may_have_roots(values).ravel().nonzero()[0][:, None], size - 1)
    places = np.minimum(np.maximum(nodes + _STENCIL, 0), size - 1) + size * rows
    to_coefficients, to_parts = _interpolation()
    around = values.take(places)[:, None]
    is_positive = (around @ to_parts)[:, 0] > 0.0
    intervals, parts = (is_positive[:, 1:] != is_positive[:, :-1]).nonzero()
    if not parts.size:
        return None

    # Floats are the quicker for a few roots, and give the same digits.
    coefficients, low = (around[intervals] @ to_coefficients)[:, 0], _OFFSETS[parts]
    if parts.size <= _FEW:
        offset, rise = np.array([*map(_root, coefficients.tolist(), low.tolist())]).T[..., None]
    else:
        offset, rise = _root([*coefficients.T[..., None]], low[:, None])

    def at_the_roots(each: Array) -> Array:
        table = (each.take(places[intervals])[:, None] @ to_coefficients).transpose(2, 0, 1)
        return cast(Array, _at(table, offset)[0])

    if order_of(heat) > 1:
        # The heat is zero at a root, so an integral of it feels only the square of an error here.
        offset = offset - linearly(at_the_roots, heat - values) / rise
    sides = np.where(is_positive[intervals, parts], -1.0, 1.0)[:, None]
    return Roots(rows[intervals], nodes[intervals], offset, sides)


def _may_have_roots(values: Array) -> Array:
    """Say which intervals change sign, or end at a node that the heat's bend could carry past 0."""
    is_positive, rises = values > 0.0, values[:, 1:] - values[:, :-1]
    found: Array = is_positive[:, 1:] != is_positive[:, :-1]
    is_near = 4.0 * abs(values[:, 1:-1]) < abs(rises[:, 1:] - rises[:, :-1])
    found[:, 1:] |= is_near
    found[:, :-1] |= is_near
    return found


def _root(coefficients: Sequence[Real], low: Real) -> tuple[Real, Real]:
    """Return a polynomial's root in the part that starts at `low`, and its slope there."""
    x, high = low + 0.5 / _PARTS, low + 1.0 / _PARTS
    for _ in range(3):
        value, rise = _at(coefficients, x)
        rise = where(abs(rise) > 0.0, rise, 1.0)
        x = x - value / rise
        x = where(x > high, high, where(x < low, low, x))
    return x, rise


def _at(coefficients: Iterable[Real], x: Real) -> tuple[Real, Real]:
    """Return a polynomial's value and its slope. Its coefficients run from high to low."""
    value: Real = 0.0
    rise: Real = 0.0
    for coefficient in coefficients:
        value, rise = value * x + coefficient, rise * x + value
    return value, rise


@functools.cache
def _interpolation() -> tuple[Array, Array]:
    """Return each node's Lagrange polynomial: its coefficients, and its values at the offsets."""
    x = _STENCIL - 0.5
    products = [np.poly(np.delete(x, i)) for i in range(len(x))]
    table = np.array([each / np.polyval(each, at) for each, at in zip(products, x, strict=True)])
    values = table @ np.vander(_OFFSETS, len(x)).T
    # On the two nodes themselves, the signs must be theirs.
    values[:, [0, -1]] = values[:, [0, -1]].round()
    return table, values
