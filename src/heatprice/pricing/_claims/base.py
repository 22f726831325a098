"""What every claim can do. Its numbers may be floats, arrays, placeholders or jets."""

from __future__ import annotations

import abc
import enum
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from ..._engine.elementary import Mask, Real, minimum
from ..._engine.rows import Composite, find
from ..._numerics.jets import value_of, with_value
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, no_limits
from .._greeks.operators import Greek
from .corridor import Corridor


class Reads(enum.Enum):
    # It is given the flat market that has the same forward, discount and variance.
    AVERAGES = enum.auto()
    # It is given the curves, and reads each part of the life through `MarketData.between`.
    CURVES = enum.auto()


class Claim(Composite, abc.ABC):
    """A payment that has a price in any lognormal market.

    A claim is no more than its attributes. Its floats and arrays are its numbers, one for each row.
    Claims that differ only in those share one recorded formula.
    """

    @abc.abstractmethod
    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Return the Greeks, of which the price is one, but for what `limits` adds."""

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """Return what a kink or a jump adds, in rows with no variance that sit on it, on arrays."""
        return no_limits(greeks)

    def under_curves(self) -> Reads:
        """Say what it needs of a market's curves. Their averages will not do for most claims."""
        raise TypeError(
            "this contract takes no curve: its closed form is for a flat market, and on averages "
            "it would be wrong. Pass numbers for rate, vol and dividend."
        )

    def underlying(self, market: MarketData) -> tuple[Claim, MarketData, Real]:
        """Return the claim and the market left after all changes of variable, and a factor."""
        return self, market, 1.0

    def rises_with_vol(self, market: MarketData) -> Mask:
        """Say where its price is known to, so that a bracket will find its implied vol."""
        return False

    def size(self, market: MarketData, price: Real) -> Real:
        """Return the size of the terms that are summed for the price, which scales its rounding."""
        return abs(price)


class OnArrays(Claim):
    """A claim that is no formula, and is not recorded: it calls a function, or iterates.

    Its numbers and the market's come as full arrays, so it may use all of numpy, and loop until
    its rows have converged. It may be inside any other claim.
    """

    # The most rows that it is given at a time, which bounds its memory.
    BLOCK = 512
    # True if it iterates only in a direct branch, so that a call on floats may record the rest.
    # Many such claims on few rows are laid end to end, as formulas are.
    TAKES_FLOATS: ClassVar[bool] = False
    # True if it may leave the calling thread: it never warns, and its numpy calls are long.
    THREADED = False


def array_claim(claim: Claim) -> OnArrays | None:
    """Return this claim, or the one inside it, that is no formula."""
    return find(claim, OnArrays)  # type: ignore[type-abstract]


class European(Claim):
    """A claim on the final price alone, which can therefore be put between barriers."""

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    @abc.abstractmethod
    def between_walls(self, corridor: Corridor) -> Real:
        """Return the price there, as a jet if the corridor's numbers are jets."""


class OnAnyPrice(European):
    """A European claim that has a meaning where the final price is negative, too."""

    @abc.abstractmethod
    def shifted(self, shift: Real) -> list[Position]:
        """Return the same payoff as claims on the price plus a shift."""

    @abc.abstractmethod
    def normal(self) -> Claim:
        """Return the same payoff on a price that is normal."""


class Position(NamedTuple):
    weight: Real
    claim: Claim


def non_negative(value: Real) -> Real:
    """Remove the rounding that could leave a non-negative claim a hair below zero, or at -0.0."""
    return with_value(value, 0.0 - minimum(-value_of(value), 0.0))
