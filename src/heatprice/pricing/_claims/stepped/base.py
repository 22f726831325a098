"""What all claims on lattices share: a closed form for deterministic rows, and the limits."""

from __future__ import annotations

import abc
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real, maximum
from ...._numerics.cases import replace_where
from ...._numerics.grouping import Alike
from ...._reading.rules import PastLimitError
from ....heat._lattice.nodes import MOST_NODES, MOST_NODES_IN_ALL, Bounds, TooManyNodesError
from ....heat._timeline import InfiniteAtZeroError
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import PRICE, Greek
from ..._limits import check_deviation
from ..._pillars import has_a_vol_curve
from ..base import Claim, OnArrays, Position, Reads
from ..custom import CustomPayoff
from .payoffs import Final, final_of

# Below this deviation a lattice's rounding would swamp the Greeks, and the path is deterministic.
LEAST_DEVIATION = 1e-6
# The error on a lattice is as if terms so many times the payoff's had been rounded.
ROUGHNESS = 256.0
# Bounds on the deviation are powers of 2 from this one up, below which the lattices differ little.
_LEAST_BOUND = 0.5
# Past this deviation the tilt is most of a lattice's width, so a bounded payoff goes without.
_WIDE = 16.0


class OnLattices(OnArrays):
    """A European claim, on something that takes a lattice to follow, unless it is deterministic."""

    # Rows share their work within a block, and the progress bar moves once a block.
    BLOCK = 2048

    @property
    @abc.abstractmethod
    def inner(self) -> Claim:
        """The European claim."""

    @abc.abstractmethod
    def _is_deterministic(self, market: MarketData) -> Array:
        """Say where nothing is left to chance that a closed form cannot price."""

    @abc.abstractmethod
    def _when_deterministic(self, market: MarketData) -> list[Position]:
        """Return that closed form. The weights are arrays."""

    @abc.abstractmethod
    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        """Return each Greek in each row, where it is not deterministic."""

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        is_known = self._is_deterministic(market)
        found = cast(list[Real], [0.0] * len(greeks))
        found = replace_where(found, is_known, OnLattices._in_closed_form, self, market, greeks)
        found = replace_where(found, ~is_known, type(self)._by_chance, self, market, greeks)
        return [
            maximum(value, self._least_price(market)) if greek.orders == PRICE else value
            for greek, value in zip(greeks, found, strict=True)
        ]

    def _in_closed_form(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return greeks_of(self._when_deterministic(market), market, greeks)

    def _by_chance(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        try:
            return list(self._on_lattices(market, greeks))
        except TooManyNodesError as error:
            gap = f"the shortest gap, here about {error.shortest_step * 365 * 86400:.2g} seconds:"
            if has_a_vol_curve(market):
                gap = "the least variance of a step: where a forward vol is all but 0, make it 0;"
            raise PastLimitError(
                f"these dates would take {error.nodes:,.0f} nodes on one date and "
                f"{error.in_all:,.0f} in all, and the most is {MOST_NODES:,} and "
                f"{MOST_NODES_IN_ALL:,}. The nodes are spaced by the root of {gap} where dates, "
                "dividends or the expiry are all but equal, make them equal. Or give fewer dates, "
                "or check that vol is a decimal."
            ) from None
        except InfiniteAtZeroError:
            raise PastLimitError(
                'with method="drop", dividends can take the spot to zero, where this contract pays '
                'no finite amount. Bound its payoff there, or use method="escrowed".'
            ) from None

    def _least_price(self, market: MarketData) -> Real:
        """Return a price that neither rounding nor the lattice's error may take it below."""
        return -np.inf if isinstance(self.inner, CustomPayoff) else 0.0

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        totals = no_limits(greeks)
        if (is_known := self._is_deterministic(market)).any():
            for weight, claim in self._when_deterministic(market):
                if np.any(share := cast(Array, weight * is_known)):
                    add_each(totals, claim.limits(market, greeks), share)
        return totals

    def size(self, market: MarketData, price: Real) -> Real:
        return ROUGHNESS * (abs(price) + final_of(self.inner).size(market.spot))


def greeks_of(
    positions: Sequence[Position], market: MarketData, greeks: Sequence[Greek]
) -> list[Real]:
    """Return the Greeks of the one position, if any, that has a weight in each row."""
    found = cast(list[Real], [0.0] * len(greeks))
    for position in positions:
        found = replace_where(
            found, abs(position.weight) > 0.0, _weighted, position, market, greeks
        )
    return found


def _weighted(position: Position, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    return [position.weight * value for value in position.claim.greeks(market, greeks)]


def within_bounds(final: Final, market: MarketData, time: float) -> Iterator[tuple[Array, Bounds]]:
    """Yield the rows that can share their lattices up to a time. Refuse those past a limit."""
    count = len(cast(Array, market.spot))
    until = market.between(0.0, np.full(count, time))
    check_deviation(until.scale, until.clock)
    if (rows := np.flatnonzero(cast(Array, final.is_vast(market)))).size:
        spot, deviation = (cast(Array, x)[rows[0]] for x in (market.spot, market.deviation))
        raise PastLimitError(
            f"with a spot of {spot:.6g} and vol * sqrt(expiry) at {deviation:.6g}, the payoff is "
            "too large for float64 on a lattice. Check that vol is a decimal and that the times "
            "are in years, or price it in a larger unit."
        )
    most = maximum(maximum(final.tilt(until), until.deviation), _LEAST_BOUND)
    rounded = np.exp2(np.ceil(np.log2(cast(Array, most))))
    is_level = cast(Array, (rounded > _WIDE) & final.is_bounded(market.spot))

    scale = rounded / np.sqrt(cast(Array, until.clock))
    tilt = np.where(is_level, 0.0, scale)
    for alike in Alike.among(np.arange(count), [scale, tilt]).runs():
        yield alike, Bounds(float(scale[alike[0]]), float(tilt[alike[0]]))


def as_table(greeks: Sequence[Real], column: Real) -> Array:
    """Return the Greeks as one array, each in the shape of a column of the market."""
    table = np.empty((len(greeks), *cast(Array, column).shape))
    for row, greek in zip(table, greeks, strict=True):
        row[...] = greek
    return table
