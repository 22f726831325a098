"""Every European Greek as a polynomial in ``D = S d/dS``, derived from the equation itself.

A price is ``exp(T L)`` applied to the payoff, with ``L = vol**2 D (D - 1) / 2 + (r - q) D - r``. So
the derivative in any parameter is a polynomial in D applied to the price: x-derivatives of the
heat solution. On ``S**p`` cut at an edge, ``(D - p)`` leaves only a Gaussian at the edge. Dividing
a Greek's polynomial by ``D - p`` therefore splits it into a multiple of the price (the remainder)
and derivatives of that Gaussian (the quotient), which are Hermite polynomials.

The variables are ``vol``, ``root`` (of the expiry), ``rate``, ``dividend``, ``carry`` (their
difference), ``d`` (the edge's d2) and ``P`` (a power that is only known as a number).
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

from ..._engine.elementary import Real, sqrt, where
from ..._numerics.polynomial import Polynomial, variable
from ...heat._hinge import hinge_distance
from ...transforms._coordinates import MarketData

# The variables that a desk counts in hundredths.
_IN_POINTS = ("vol", "rate", "dividend", "vol2", "correlation")


class Orders(NamedTuple):
    """How often a Greek differentiates in each variable. Time is calendar time."""

    spot: int = 0
    vol: int = 0
    time: int = 0
    rate: int = 0
    dividend: int = 0
    strike: int = 0
    # These are a model's, and no claim on one asset is asked for them.
    spot2: int = 0
    vol2: int = 0
    correlation: int = 0

    @property
    def needs_two_assets(self) -> bool:
        return bool(self.spot2 or self.vol2 or self.correlation)


PRICE = Orders()
GREEKS = {
    "price": PRICE,
    "delta": Orders(spot=1),
    "gamma": Orders(spot=2),
    "vega": Orders(vol=1),
    "theta": Orders(time=1),
    "rho": Orders(rate=1),
    "dividend_rho": Orders(dividend=1),
    "vanna": Orders(spot=1, vol=1),
    "volga": Orders(vol=2),
    "charm": Orders(spot=1, time=1),
    "veta": Orders(vol=1, time=1),
    "speed": Orders(spot=3),
    "zomma": Orders(spot=2, vol=1),
    "color": Orders(spot=2, time=1),
    "ultima": Orders(vol=3),
    "dual_delta": Orders(strike=1),
    "dual_gamma": Orders(strike=2),
    "delta2": Orders(spot2=1),
    "gamma2": Orders(spot2=2),
    "cross_gamma": Orders(spot=1, spot2=1),
    "vega2": Orders(vol2=1),
    "cega": Orders(correlation=1),
}


class Greek(NamedTuple):
    orders: Orders
    on_forward: bool
    # In Bachelier's model, where D is the plain derivative in the forward.
    normal: bool = False


def normal(greeks: Sequence[Greek]) -> list[Greek]:
    return [greek._replace(normal=True) for greek in greeks]


PRICE_ALONE = (Greek(PRICE, False),)
DELTA_ALONE = (Greek(GREEKS["delta"], False),)

_D = variable("D")
_PER_DEVIATION = variable("vol", -1) * variable("root", -1)


def _operator(greek: Greek, degree: int) -> Polynomial:
    """Return ``spot**n strike**m`` times the Greek, for a price homogeneous of this degree."""
    orders = greek.orders
    carry = variable("rate") - variable("rate" if greek.on_forward else "dividend")
    generator = variable("vol", 2) * _D * (_D - 1) * 0.5 + carry * _D - variable("rate")
    if greek.normal:
        generator = variable("vol", 2) * _D * _D * 0.5 - variable("rate")
    result = variable("D", 0)
    for n in range(orders.spot):
        result = result * (_D - _root(greek, n))
    for m in range(orders.strike):
        result = result * (_D * -1 + _root(greek, degree - m))
    for name in ("vol", "rate", "dividend"):
        for _ in range(getattr(orders, name)):
            response = variable("root", 2) * generator.derivative(name)
            result = result.derivative(name) + result * response
    for _ in range(orders.time):
        result = result.derivative("root") * variable("root", -1) * -0.5 - result * generator
    return result


def _root(greek: Greek, power: int | None) -> Polynomial | float:
    """Return what D multiplies a power by. In Bachelier's model it only lowers it."""
    return 0 if greek.normal else variable("P") if power is None else power


@functools.cache
def bulk(greek: Greek, degree: int, power: int | None, divided: int = 0) -> Polynomial:
    """Return the multiple of a piece ``S**power``, after dividing out `divided` lower powers."""
    result = _operator(greek, degree)
    for lower in range(divided):
        result = result.quotient("D", _root(greek, lower))
    return result.substitute("D", _root(greek, power))


@functools.cache
def edge(greek: Greek, degree: int, powers: tuple[int | None, ...]) -> Polynomial:
    """Return the multiple of ``exp(-rT) n(d)`` at an edge where pieces of these powers end."""
    quotient = _operator(greek, degree)
    for power in powers:
        quotient = quotient.quotient("D", _root(greek, power))
    parts = quotient.substitute("dividend", variable("rate") - variable("carry")).by_power("D")
    result, hermite = Polynomial(), _PER_DEVIATION
    for order in range(max(parts, default=-1) + 1):
        result = result + hermite * parts.get(order, 0.0)
        hermite = (hermite.derivative("d") - hermite * variable("d")) * _PER_DEVIATION
    return result


@functools.cache
def expansion(
    edge: Polynomial, expired: bool, zero_vol: bool, is_normal: bool
) -> dict[tuple[int, int], Polynomial]:
    """Expand an edge polynomial exactly at the edge, as the expiry, the vol or both go to zero.

    Returns the coefficients that do not vanish, by their powers of (root, vol). The expiry goes
    first, so the lowest key is the one that decides the limit.
    """
    d = variable("vol") * variable("root") * -0.5
    if expired:
        d = d + variable("carry") * variable("root") * variable("vol", -1)
    whole = edge.substitute("d", 0.0 if is_normal else d)
    return {
        (i, j): coefficient
        for i, part in (whole.by_power("root") if expired else {0: whole}).items()
        for j, coefficient in (part.by_power("vol") if zero_vol else {0: part}).items()
        if (i, j) <= (0, 0)
    }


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


def unit_of(orders: Orders, axis: str, units: str) -> str:
    """Name a Greek's unit. `axis` is "spot" or "forward"."""
    per = {"spot": axis, "spot2": f"{axis}2", "time": "year"}
    if units == "desk":
        per |= {name: f"{name} point" for name in _IN_POINTS} | {"time": "day"}
    return "currency" + "".join(
        f" per {per.get(name, name)}{('', '²', '³')[order - 1]}"
        for name, order in orders._asdict().items()
        if order
    )


def desk_divisor(orders: Orders) -> float:
    points: int = sum(getattr(orders, name) for name in _IN_POINTS)
    return 100.0**points * 365.0**orders.time
