"""What every claim can do. Its numbers may be floats, arrays, placeholders or jets."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real, maximum
from ..._engine.rows import Composite
from ..._numerics.jets import value_of, with_value
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series
from .._greeks.operators import Greek
from .corridor import Corridor


class Claim(Composite):
    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Return the Greeks, of which the price is one, but for what `limits` adds."""
        raise NotImplementedError

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """Return what a kink or a jump adds, in rows with no spread that sit on it, on arrays."""
        return [{} for _ in greeks]

    def underlying(self, market: MarketData) -> tuple[Claim, MarketData, Real]:
        """Return the claim and the market left after all changes of variable, and a factor."""
        return self, market, 1.0

    def size(self, market: MarketData, price: Real) -> Real:
        """Return the size of the terms that are summed for the price, which scales its rounding."""
        return abs(price)


class European(Claim):
    """A claim on the final price alone, which can therefore be put between barriers."""

    def between_walls(self, corridor: Corridor) -> Real:
        """Return the price there, as a jet if the corridor's numbers are jets."""
        raise NotImplementedError

    def shifted(self, shift: Real) -> list[tuple[Real, Claim]]:
        """Return the same payoff as weighted claims on the price plus a shift."""
        raise NotImplementedError

    def normal(self) -> Claim:
        """Return the same payoff in Bachelier's model."""
        raise NotImplementedError


def non_negative(value: Real) -> Real:
    """Remove the rounding that could leave a non-negative claim a hair below zero."""
    return with_value(value, maximum(value_of(value), 0.0))
