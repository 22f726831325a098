"""The limits of Greeks exactly on a kink or a jump, as the spread vanishes. These run on arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array, Real, power
from ..._engine.rows import take
from ..._numerics.polynomial import Polynomial
from ...heat._gaussian import DENSITY_AT_ZERO
from ...transforms._coordinates import Market
from .edges import Variables, per_unit
from .operators import Greek, expansion


class Singularity(NamedTuple):
    """An edge that some rows sit on exactly, with no spread to smooth it."""

    rows: Array
    # The discounted height of the edge's Gaussian, less the 1 / spread.
    height: Real
    level: Real
    power: Real
    # One for each Greek.
    polynomials: list[Polynomial]

    def times(self, weight: Real) -> Singularity:
        return self._replace(height=weight * self.height)


def at_edge(
    x: Real, side: Real, level: Real, exponent: Real, market: Market, polynomials: list[Polynomial]
) -> Iterator[Singularity]:
    """Yield an edge of height ``side * level**exponent``, if any row's distance x to it is 0."""
    rows = np.asarray(x) == 0.0
    if rows.any():
        height = side * power(level, exponent) * market.discount * DENSITY_AT_ZERO
        yield Singularity(rows, height, level, exponent, polynomials)


def limits(found: list[Singularity], market: Market, greeks: Sequence[Greek]) -> Array:
    """Return each Greek's limit at the edges: zero, finite or infinite.

    The legs are summed order by order first, so that a call less a put has no infinite gamma.
    """
    expiry, vol = np.asarray(market.expiry), np.asarray(market.vol)
    results = np.zeros((len(greeks), len(expiry)))
    expired, still = expiry == 0.0, (vol == 0.0) | (expiry > 0.0)
    for case in ((True, False), (False, True), (True, True)):
        rows = np.flatnonzero((expired == case[0]) & (still == case[1]))
        if rows.size:
            edges, there = take(found, rows), take(market, rows)
            for index, greek in enumerate(greeks):
                results[index, rows] = _limit(edges, there, index, greek, case)
    return results


def _limit(
    found: list[Singularity], market: Market, index: int, greek: Greek, case: tuple[bool, bool]
) -> Array:
    sums: dict[tuple[int, int], Array] = {}
    for rows, height, level, exponent, polynomials in found:
        at = Variables(market, P=exponent)
        for key, coefficient in expansion(polynomials[index], *case).items():
            term = per_unit(height * coefficient(at), greek, market.spot, level)
            counted = np.where(rows, np.asarray(term), 0.0)
            sums[key] = sums.get(key, 0.0) + np.array([counted, abs(counted)])
    result = np.zeros(1)
    for key in sorted(sums, reverse=True):
        total, size = sums[key]
        value = total if key == (0, 0) else np.copysign(np.inf, total)
        result = np.where(abs(total) > 8.0 * EPS * size, value, result)
    return result
