"""Put market numbers into the polynomials of `_operators`, and take their limits at an edge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._numerics.backend import EPS, Array, Real, lowest
from .._numerics.polynomial import Polynomial, reusing
from .._numerics.rows import take
from ..heat._hinge import hinge_distance
from ..transforms._coordinates import spread
from ._closed_forms import log_moneyness
from ._market import Market
from ._operators import Greek, expansion


class Variables:
    """The polynomials' variables and their powers, each computed when it is first asked for."""

    def __init__(self, market: Market, level: Real = None, **known: Real) -> None:
        self.market, self.level = market, level
        known |= {"vol": market.vol, "rate": market.rate, "dividend": market.dividend}
        self.known = {(name, 1): value for name, value in known.items()}
        self.known["root", 2] = market.expiry

    def __call__(self, name: str, exponent: int = 1) -> Real:
        key = name, exponent
        if key not in self.known:
            self.known[key] = self._compute(name, exponent)
        return self.known[key]

    def _compute(self, name: str, exponent: int) -> Real:
        if exponent > 1:
            return self(name, exponent - 1) * self(name)
        spot, expiry, rate, vol, dividend = self.market
        if name == "root":
            return np.sqrt(expiry)
        if name == "carry":
            return rate - dividend
        if name == "x":
            return log_moneyness(self.level, spot, expiry, rate, dividend)
        return hinge_distance(self("x"), spread(expiry, vol))


def per_unit(term: Real, greek: Greek, spot: Array, strike: Real) -> Real:
    """Divide an operator's result by ``spot**n strike**m``, in steps that cannot overflow early."""
    given = term
    for divisor in [spot] * greek.orders.spot + [strike] * greek.orders.strike:
        term = reusing(np.divide, term, divisor, given)
    return term


def edge_term(polynomial: Polynomial, gaussian: Array, at: Variables, greek: Greek) -> Real:
    """Return an edge's share of a Greek. Where the Gaussian has vanished, nothing outgrows it."""
    term = per_unit(polynomial(at, gaussian), greek, at.market.spot, at.level)
    least = lowest(term)
    return term if least == least else np.where(gaussian > 0.0, term, 0.0)


class Singularity(NamedTuple):
    """An edge that some rows sit on exactly, with no spread to smooth it."""

    rows: Array
    # The discounted height of the edge's Gaussian, less the 1 / spread.
    height: Array
    level: Array
    power: Real
    # One for each Greek.
    polynomials: list[Polynomial]


def limits(found: list[Singularity], market: Market, greeks: list[Greek]) -> list[Array]:
    """Return each Greek's limit at the edges: zero, finite or infinite.

    The legs are summed order by order first, so that a call less a put has no infinite gamma.
    """
    results = list(np.zeros((len(greeks), len(market.spot))))
    expired, still = market.expiry == 0.0, (market.vol == 0.0) | (market.expiry > 0.0)
    for case in ((True, False), (False, True), (True, True)):
        rows = np.flatnonzero((expired == case[0]) & (still == case[1]))
        if rows.size:
            edges, there = take(found, rows), take(market, rows)
            for index, greek in enumerate(greeks):
                results[index][rows] = _limit(edges, there, index, greek, case)
    return results


def _limit(
    found: list[Singularity], market: Market, index: int, greek: Greek, case: tuple[bool, bool]
) -> Array:
    sums: dict[tuple[int, int], tuple[Real, Real]] = {}
    for rows, height, level, power, polynomials in found:
        at = Variables(market, P=power)
        for key, coefficient in expansion(polynomials[index], *case).items():
            term = np.where(
                rows, per_unit(height * coefficient(at), greek, market.spot, level), 0.0
            )
            total, size = sums.get(key, (0.0, 0.0))
            sums[key] = total + term, size + abs(term)
    result = np.zeros(len(market.spot))
    for key in sorted(sums, reverse=True):
        total, size = sums[key]
        value = total if key == (0, 0) else np.copysign(np.inf, total)
        result = np.where(abs(total) > 8.0 * EPS * size, value, result)
    return result
