"""What all claims on lattices share: rows whose path is deterministic are left to a closed form."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real, maximum
from ...._numerics.cases import replace_where
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import PRICE, Greek
from ..base import Claim, OnArrays, Position
from ..custom import CustomPayoff
from .grids import ROUGHNESS
from .payoffs import final_of


class OnLattices(OnArrays):
    """A European claim, on something that takes a lattice to follow, unless it is deterministic."""

    # Rows share their work within a block, and the progress bar moves once a block.
    BLOCK = 2048
    inner: Claim

    @abc.abstractmethod
    def _is_deterministic(self, market: MarketData) -> Array:
        """Say where nothing is left to chance that a closed form cannot price."""

    @abc.abstractmethod
    def _when_deterministic(self, market: MarketData) -> Position:
        """Return that closed form."""

    @abc.abstractmethod
    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        """Return each Greek in each row, where it is not deterministic."""

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        is_deterministic, nothing = (
            self._is_deterministic(market),
            cast(list[Real], [0.0] * len(greeks)),
        )
        found = replace_where(
            nothing, is_deterministic, OnLattices._in_closed_form, self, market, greeks
        )
        found = replace_where(found, ~is_deterministic, type(self)._by_chance, self, market, greeks)
        pairs = zip(greeks, found, strict=True)
        return [maximum(x, self._floor(market)) if g.orders == PRICE else x for g, x in pairs]

    def _in_closed_form(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        (weight, claim), nothing = (
            self._when_deterministic(market),
            cast(list[Real], [0.0] * len(greeks)),
        )
        return replace_where(nothing, weight > 0.0, type(claim).greeks, claim, market, greeks)

    def _by_chance(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return list(self._on_lattices(market, greeks))

    def _floor(self, market: MarketData) -> Real:
        """Return a price that neither rounding nor the lattice's error may take it below."""
        return -np.inf if isinstance(self.inner, CustomPayoff) else 0.0

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        if not (is_deterministic := self._is_deterministic(market)).any():
            return no_limits(greeks)
        weight, claim = self._when_deterministic(market)
        return add_each(no_limits(greeks), claim.limits(market, greeks), weight * is_deterministic)

    def size(self, market: MarketData, price: Real) -> Real:
        return ROUGHNESS * (abs(price) + final_of(self.inner).size(market.spot))


def as_table(greeks: Sequence[Real], column: Real) -> Array:
    """Return the Greeks as one array, each in the shape of a column of the market."""
    table = np.empty((len(greeks), *cast(Array, column).shape))
    for row, greek in zip(table, greeks, strict=True):
        row[...] = greek
    return table
