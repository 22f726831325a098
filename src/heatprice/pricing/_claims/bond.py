"""Cash at expiry, whatever happens."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ...transforms._coordinates import MarketData
from .._greeks.edges import Variables
from .._greeks.operators import Greek, bulk
from .base import Claim


class Bond(Claim):
    """Pays 1."""

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return [bulk(greek, 0, 0)(Variables(market), market.discount) for greek in greeks]
