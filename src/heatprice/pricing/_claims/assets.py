"""The two claims that need no formula: cash at expiry, and the asset held now."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ...transforms._coordinates import MarketData
from .._greeks.operators import GREEKS, PRICE, Greek, Variables, bulk
from .base import Claim, Reads


class Bond(Claim):
    """Pays 1."""

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return [bulk(greek, 0, 0)(Variables(market), market.discount) for greek in greeks]


class Spot(Claim):
    """Is worth the spot as it was given. No model's change of variables applies to it."""

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        known = {PRICE: market.spot, GREEKS["delta"]: 1.0}
        return [known.get(greek.orders, 0.0) for greek in greeks]
