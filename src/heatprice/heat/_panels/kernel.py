"""The kernel's integral over polynomials on panels, however narrow or wide the kernel is."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real, exp
from ..._numerics.grouping import counted, in_pieces
from ..._numerics.jets import value_of
from ..._numerics.linear import columns, joined, linearly, part, total
from .._gaussian import DENSITY_AT_ZERO, density
from .._mills import normal
from .panels import POINTS, WEIGHTS, Piecewise

# The kernel is kept to so many deviations, and one more for each that ``exp(x)`` tilts it by.
_REACH = 6.6
# On a panel of up to twice so many deviations, its own Gauss rule is good to 1e-12.
_MOST_HALF = 2.0
_TERMS_AT_ONCE = 2**16


def kernel_reach(deviation: Array) -> Array:
    found: Array = (_REACH + deviation) * deviation
    return found


def diffuse_at(
    heat: Piecewise, rows: Array, x: Real, deviation: Real, orders: int = 0
) -> list[Real]:
    """Return the integral about columns of rising points, and up to two derivatives in x.

    Each column has a problem and a deviation.
    """
    plain, reach = cast(Array, value_of(x)), kernel_reach(cast(Array, value_of(deviation)))
    first = heat.panel(rows, plain[0] - reach)
    counts = heat.panel(rows, plain[-1] + reach) - first + 1
    # Each pair of a column and a panel within its reach gives one term of the sum.
    column, before = counted(counts)
    panel = first[column] + before
    is_wide = cast(
        Array,
        columns(value_of(heat.halves), panel) > _MOST_HALF * columns(value_of(deviation), column),
    )
    parts, pairs = [], []
    for rule, chosen, terms in ((_by_gauss, ~is_wide, POINTS), (_by_moments, is_wide, 3)):
        for some in in_pieces(chosen.nonzero()[0], _TERMS_AT_ONCE // (terms * len(plain))):
            there = columns(x, column[some]), columns(deviation, column[some])
            parts.append(rule(heat, panel[some], *there, orders))
            pairs.append(some)
    order = np.empty(len(column), np.intp)
    order[np.concatenate(pairs)] = np.arange(len(column))
    starts = counts.cumsum() - counts

    def summed(terms: Array) -> Array:
        return np.add.reduceat(terms.take(order, axis=1), starts, axis=1)

    return [linearly(summed, joined(each)) for each in zip(*parts, strict=True)]


def _by_gauss(heat: Piecewise, panel: Array, x: Real, deviation: Real, orders: int) -> list[Real]:
    scale = 0.5**0.5 / deviation
    masses = columns(heat.values, panel) * (columns(heat.halves, panel) / deviation)
    masses, nodes = masses * (DENSITY_AT_ZERO * WEIGHTS), columns(heat.nodes, panel) * scale
    u = part(nodes, np.s_[:, None]) - x * scale
    terms = exp(-(u * u)) * part(masses, np.s_[:, None])
    found = [linearly(total, terms)]
    if orders:
        found.append(linearly(total, terms := terms * u) * (2.0 * scale))
    if orders > 1:
        found.append((2.0 * linearly(total, terms * u) - found[0]) / (deviation * deviation))
    return found


def _by_moments(heat: Piecewise, panel: Array, x: Real, deviation: Real, orders: int) -> list[Real]:
    """Integrate each power exactly. By parts, each moment follows from the two before it."""
    halves, coefficients = columns(heat.halves, panel), columns(heat.coefficients, panel)
    centre, s = (x - columns(heat.centres, panel)) / halves, deviation / halves
    # Both chances are taken in the lower tail, where they keep their digits.
    side, variance = np.copysign(1.0, cast(Array, value_of(centre))), s * s
    near, far = (1.0 - side * centre) / s, (-1.0 - side * centre) / s
    at_near, at_far = density(near) / s, density(far) / s
    # What the two ends add to the derivative of an even moment, and of an odd one.
    ends = side * (at_far - at_near), -(at_near + at_far)
    rises = cast("tuple[Real, Real]", (0.0, 0.0))
    if orders > 1:
        at_near, at_far = at_near * near / s, at_far * far / s
        rises = at_far - at_near, -side * (at_near + at_far)
    moment, slope, bend = normal(near) - normal(far), ends[0], rises[0]
    found = [part(coefficients, 0) * each for each in (moment, slope, bend)[: orders + 1]]
    for power in range(1, POINTS):
        bend = float(power) * slope + rises[power % 2] if orders > 1 else 0.0
        moment, slope = centre * moment + variance * slope, float(power) * moment + ends[power % 2]
        coefficient = part(coefficients, power)
        found = [x + coefficient * y for x, y in zip(found, (moment, slope, bend), strict=False)]
    return [x / divisor for x, divisor in zip(found, (1.0, halves, halves * halves), strict=False)]
