"""The market as jets, for the claims whose Greeks come by the chain rule."""

from __future__ import annotations

from collections.abc import Sequence

from ..._numerics import jets
from ..._numerics.jets import Basis
from ...transforms._coordinates import MarketData
from .operators import Greek


def moving(market: MarketData, greeks: Sequence[Greek]) -> tuple[Basis, MarketData]:
    """Return the market as jets in the variables that the Greeks ask for."""
    basis = jets.basis_for(greek.orders for greek in greeks)
    rate = jets.variable(basis, 3, market.rate)
    return basis, MarketData(
        jets.variable(basis, 0, market.spot),
        jets.variable(basis, 2, market.expiry, -1.0),
        rate,
        jets.variable(basis, 1, market.vol),
        rate if greeks[0].on_forward else jets.variable(basis, 4, market.dividend),
    )
