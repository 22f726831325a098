"""Greeks from jets that do not move with time. Black and Scholes's equation gives those that do."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ..._numerics import jets
from ..._numerics.jets import Basis, value_of
from ...transforms._coordinates import MarketData
from .edges import per_unit
from .moving import moving, varying
from .operators import Greek, Orders

_SPOT = Orders._fields.index("spot")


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
    carry = market.rate - market.dividend
    return market.rate * price - carry * slope - 0.5 * market.vol * market.vol * bend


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
