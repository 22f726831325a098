"""The market as jets, and the Greeks that are read from a price that was made of them."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ..._numerics import jets
from ..._numerics.jets import Basis, value_of
from ...transforms._coordinates import MarketData
from .operators import Greek, Orders, per_unit

_SPOT = Orders._fields.index("spot")


def varying(basis: Basis, name: str, value: Real, step: Real = 1.0) -> Real:
    """Return a value that moves with one of the variables of `Orders`, if any Greek asks for it."""
    return jets.variable(basis, Orders._fields.index(name), value, step)


def moving(market: MarketData, greeks: Sequence[Greek]) -> tuple[Basis, MarketData]:
    """Return the market as jets in the variables that the Greeks ask for."""
    basis = jets.basis_for(greek.orders for greek in greeks)
    rate = varying(basis, "rate", market.rate)
    return basis, MarketData(
        spot=varying(basis, "spot", market.spot),
        expiry=varying(basis, "time", market.expiry, step=-1.0),
        rate=rate,
        vol=varying(basis, "vol", market.vol),
        dividend=rate if greeks[0].on_forward else varying(basis, "dividend", market.dividend),
        curves=market.curves,
    )


def market_jets(
    market: MarketData, greeks: Sequence[Greek], with_spot: bool = True
) -> tuple[Basis, MarketData]:
    """Return the market as jets. The spot moves in proportion to itself, or else not at all."""
    needed = []
    for greek in greeks:
        in_spot = greek.orders.spot + 2 * greek.orders.time if with_spot else 0
        needed.append(Greek(greek.orders._replace(spot=in_spot, time=0), greek.on_forward))
    basis, varied = moving(market, needed)
    return basis, varied._replace(spot=varying(basis, "spot", market.spot, market.spot))


def theta_by_equation(market: MarketData, price: Real, slope: Real, bend: Real) -> Real:
    """Return theta, given the spot times delta, and the square of the spot times gamma."""
    now = market.now()
    carry = now.rate - now.dividend
    return now.rate * price - carry * slope - 0.5 * now.vol * now.vol * bend


def read_greeks(
    price: Real, market: MarketData, greeks: Sequence[Greek], risky: Real | None = None
) -> list[Real]:
    """Return the Greeks of a price that was made from those jets. Only `risky` may have the vol."""
    spot = value_of(market.spot)
    theta: Real = 0.0
    if any(greek.orders.time for greek in greeks):
        slope = jets.slope(price, _SPOT)
        whole = market.spot / spot
        exposed = whole if risky is None else risky / spot
        bend = exposed * exposed * jets.slope(slope, _SPOT)
        theta = theta_by_equation(market, price, whole * slope, bend)
    found = (
        jets.derivative(theta if g.orders.time else price, g.orders._replace(time=0))
        for g in greeks
    )
    return [per_unit(x, greek, spot, 1.0) for x, greek in zip(found, greeks, strict=True)]
