"""A claim whose closed form is for a flat market, under curves or dividends that drop the spot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ...._engine.elementary import Array, Mask, Real, maximum, where
from ...._engine.rows import find
from ...._numerics.cases import replace_where
from ...._reading.schedules import Dividend
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import PRICE, Greek
from ..._pillars import has_a_pillar
from ..._schedule import pays_by
from ..base import Claim, OnArrays, Position, Reads
from ..custom import CustomPayoff
from ..derived import Changed, on_averages
from .base import OnLattices


class UnlessFlat(OnArrays):
    """It is the flat claim in rows that have no pillar and no dividend, and else the positions."""

    BLOCK = OnLattices.BLOCK

    def __init__(
        self, flat: Claim, positions: Sequence[Position], dividends: Sequence[Dividend] = ()
    ) -> None:
        self.flat, self.dividends = Changed(flat, on_averages), dividends
        # The signs are kept as whole numbers, which are the same in all rows.
        self.signs = tuple(int(cast(float, weight)) for weight, _ in positions)
        self.claims = [_readable(claim) for _, claim in positions]

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def _is_flat(self, market: MarketData) -> Array:
        changes = has_a_pillar(market)
        if self.dividends:
            changes |= pays_by(self.dividends, cast(Array, market.expiry))
        return ~changes

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found, is_flat = cast(list[Real], [0.0] * len(greeks)), self._is_flat(market)
        found = replace_where(found, is_flat, Changed.greeks, self.flat, market, greeks)
        return replace_where(found, ~is_flat, UnlessFlat._summed, self, market, greeks)

    def _summed(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        totals = cast(list[Real], [0.0] * len(greeks))
        for sign, claim in zip(self.signs, self.claims, strict=True):
            pairs = zip(totals, claim.greeks(market, greeks), strict=True)
            totals = [total + float(sign) * part for total, part in pairs]
        if find(self.flat, CustomPayoff):
            return totals
        # A difference may be left a hair below zero.
        named = zip(totals, greeks, strict=True)
        return [maximum(total, 0.0) if greek.orders == PRICE else total for total, greek in named]

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        is_flat = self._is_flat(market)
        totals = add_each(no_limits(greeks), self.flat.limits(market, greeks), 1.0 * is_flat)
        for sign, claim in zip(self.signs, self.claims, strict=True):
            add_each(totals, claim.limits(market, greeks), where(is_flat, 0.0, float(sign)))
        return totals

    def rises_with_vol(self, market: MarketData) -> Mask:
        return len(self.claims) == 1 and self.claims[0].rises_with_vol(market)

    def size(self, market: MarketData, price: Real) -> Real:
        return sum(claim.size(market, price) for claim in self.claims)


def _readable(claim: Claim) -> Claim:
    return claim if claim.under_curves() is Reads.CURVES else Changed(claim, on_averages)
