"""Put market numbers into the polynomials of `operators`."""

from __future__ import annotations

from ..._engine.elementary import Real, sqrt, where
from ..._numerics.polynomial import Polynomial
from ...heat._hinge import hinge_distance
from ...transforms._coordinates import MarketData
from .operators import Greek


class Variables:
    """The polynomials' variables and their powers, each computed when it is first asked for.

    At an edge, `level` is its price and `x` is ``ln(forward / level)``.
    """

    def __init__(self, market: MarketData, level: Real = 1.0, **known: Real) -> None:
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
        if name == "root":
            return sqrt(self.market.expiry)
        if name == "carry":
            return self.market.rate - self.market.dividend
        return hinge_distance(self("x"), self.market.deviation)


def per_unit(term: Real, greek: Greek, spot: Real, strike: Real) -> Real:
    """Divide an operator's result by ``spot**n strike**m``, in steps that cannot overflow early."""
    if greek.normal:
        return term
    for divisor in [spot] * greek.orders.spot + [strike] * greek.orders.strike:
        term = term / divisor
    return term


def edge_term(polynomial: Polynomial, gaussian: Real, at: Variables, greek: Greek) -> Real:
    """Return an edge's share of a Greek. Where the Gaussian has vanished, nothing outgrows it."""
    if not polynomial:
        return 0.0
    term = per_unit(polynomial(at, gaussian), greek, at.market.spot, at.level)
    return where(gaussian > 0.0, term, 0.0)
