"""A claim in a market that has curves."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ...transforms._clock import Curves
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series
from .._greeks.operators import Greek
from .base import Claim, OnArrays, Reads, array_claim
from .derived import Changed, on_averages

# A block's rows times their pillars are at most this, since some claims make such tables.
_MOST_ENTRIES = 2**18
_MOST_ROWS = 16384


def under_curves(claim: Claim, curves: Curves) -> Claim:
    """Without their pillars, the curves are a few more numbers of a formula."""
    if claim.under_curves() is Reads.AVERAGES:
        claim = Changed(claim, on_averages)
    if widths := [curve.pillars.width for curve in curves.each() if curve.pillars is not None]:
        return _OnPillars(claim, curves, rows=max(_MOST_ENTRIES // sum(widths), 1))
    return _WithCurves(claim, curves)


class _WithCurves(Claim):
    """It hands the curves to a claim that reads them."""

    def __init__(self, claim: Claim, curves: Curves) -> None:
        self.claim, self.curves = claim, curves

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return self.claim.greeks(market.with_curves(self.curves), greeks)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        return self.claim.limits(market.with_curves(self.curves), greeks)

    def underlying(self, market: MarketData) -> tuple[Claim, MarketData, Real]:
        return self.claim.underlying(market.with_curves(self.curves))

    def size(self, market: MarketData, price: Real) -> Real:
        return self.claim.size(market.with_curves(self.curves), price)


class _OnPillars(_WithCurves, OnArrays):
    """It looks times up among the pillars, which no record may hold."""

    def __init__(self, claim: Claim, curves: Curves, rows: int) -> None:
        super().__init__(claim, curves)
        inner = array_claim(claim)
        self.BLOCK = min(rows, _MOST_ROWS if inner is None else inner.BLOCK)
        self.THREADED = inner is not None and inner.THREADED
