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


def read_greeks(
    price: Real, market: MarketData, greeks: Sequence[Greek], risky: Real | None = None
) -> list[Real]:
    """Return the Greeks of a price that was made from those jets. Only `risky` may have the vol."""
    spot, _, rate, vol, dividend = market
    theta: Real = 0.0
    if any(greek.orders.time for greek in greeks):
        move, slope = spot / value_of(spot), jets.slope(price, _SPOT)
        noise = vol * (move if risky is None else risky / value_of(spot))
        bend = 0.5 * noise * noise * jets.slope(slope, _SPOT)
        theta = rate * price - (rate - dividend) * move * slope - bend
    found = (
        jets.derivative(theta if g.orders.time else price, g.orders._replace(time=0))
        for g in greeks
    )
    return [per_unit(x, greek, value_of(spot), 1.0) for x, greek in zip(found, greeks, strict=True)]
