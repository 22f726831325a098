"""A European claim on a vol surface: the weighted sum of its own prices, one for each kernel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ..._engine.elementary import Array, Real
from ..._engine.pointwise import pointwise
from ..._engine.rows import full, take
from ..._numerics.linear import total
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series
from .._greeks.operators import Greek
from .._smiles import RowSmiles, Smile
from .base import Claim, OnArrays, Reads, array_claim
from .derived import Changed, Derived, Term

# Below this deviation, floats can no longer tell the kernels' forwards apart.
_ONE_POINT = 1e-10


class OnSmiles(OnArrays):
    """The market's vol is that at the money, from now to each row's expiry."""

    def __init__(self, claim: Claim, smiles: RowSmiles) -> None:
        self.claim, self.smiles = claim, smiles
        inner = array_claim(claim)
        self.BLOCK = smiles.block if inner is None else max(inner.BLOCK // smiles.kernels, 1)
        self.THREADED = inner is None

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = np.empty((len(greeks), len(cast(Array, market.spot))))
        # Each Greek adds about a quarter to the tables that a price takes.
        for rows, claim in self._by_smile(market, 4 * self.BLOCK // (len(greeks) + 3)):
            parts = claim.greeks(take(market, rows), greeks)
            for result, part in zip(found, parts, strict=True):
                result[rows] = cast(Array, part)
        return list(found)

    def _by_smile(self, market: MarketData, most: int) -> Iterator[tuple[Array | slice, Claim]]:
        """Yield up to so many rows at a time, and the claim as it is in those."""
        expiry, is_a_point = cast(Array, market.expiry), cast(Array, market.deviation < _ONE_POINT)
        for rows, smiles in self.smiles.groups(~is_a_point, most):
            kernels = _InKernels(take(self.claim, rows), smiles.at(expiry[rows]))
            yield rows, Changed(kernels, _on_the_forward)
        if is_a_point.any():
            yield is_a_point, take(self, is_a_point)._as_one_kernel(expiry[is_a_point])

    def _as_one_kernel(self, expiry: Array) -> Claim:
        """As the variance vanishes, only its whole amount is left to matter."""
        widths = np.empty(len(expiry))
        for rows, smiles in self.smiles.groups(np.ones(len(expiry), bool), self.BLOCK):
            widths[rows] = smiles.at(expiry[rows]).whole_deviation()
        return Changed(self.claim, _wider, widths)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        return self._as_one_kernel(cast(Array, market.expiry)).limits(market, greeks)


def _wider(market: MarketData, factor: Real) -> tuple[MarketData, Real]:
    return market._replace(vol=market.vol * factor), 1.0


def _on_the_forward(market: MarketData) -> tuple[MarketData, Real]:
    """All kernels share the rates and the time, which are therefore taken out before the sum."""
    return MarketData.on_a_forward(market.forward, market.deviation), market.discount


class _InKernels(Derived):
    """A claim in a market with no rates and a time of 1. Its one term is a table of kernels."""

    def __init__(self, claim: Claim, smile: Smile) -> None:
        self.claim, self.smile = claim, smile

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        forwards, deviations = self.smile.kernels(market.vol)
        kernels = MarketData.on_a_forward(market.spot * forwards, deviations)
        return [Term(_OnTables(self.claim), kernels, self.smile.weights, strike)]

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        tables = super().greeks(market, greeks)
        return [total(table) if isinstance(table, np.ndarray) else table for table in tables]


class _OnTables(Claim):
    """A claim whose numbers have one value for each row, in markets that have a table of them."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        if array_claim(self.claim) is None:
            return pointwise(type(self.claim).greeks, self.claim, market, greeks)
        kernels, rows = shape = cast(Array, market.spot).shape
        claim = take(self.claim, np.tile(np.arange(rows), kernels))
        flat = MarketData._make([*(full(x, kernels * rows).ravel() for x in market.numbers), None])
        return [full(part, kernels * rows).reshape(shape) for part in claim.greeks(flat, greeks)]
