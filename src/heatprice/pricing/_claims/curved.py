"""A claim in a market that has curves."""

from __future__ import annotations

from ..._engine.elementary import Real
from ...transforms._clock import Curves
from ...transforms._coordinates import MarketData
from .base import Claim, OnArrays, array_claim
from .derived import Changed, on_averages

# A block's rows times their pillars are at most this, since some claims make such tables.
_MOST_ENTRIES = 2**18
_MOST_ROWS = 16384


def under_curves(claim: Claim, curves: Curves) -> Claim:
    """Without their pillars, the curves are a few more numbers of a formula."""
    if widths := [curve.pillars.width for curve in curves.each() if curve.pillars is not None]:
        return _OnPillars(claim, curves, rows=max(_MOST_ENTRIES // sum(widths), 1))
    return Changed(claim, _on_averages, curves)


class _OnPillars(Changed, OnArrays):
    """It looks times up among the pillars, which no record may hold."""

    def __init__(self, claim: Claim, curves: Curves, rows: int) -> None:
        super().__init__(claim, _with_curves, curves)
        inner = array_claim(claim)
        self.BLOCK = min(rows, _MOST_ROWS if inner is None else inner.BLOCK)
        self.THREADED = inner is not None and inner.THREADED


def _with_curves(market: MarketData, curves: Curves) -> tuple[MarketData, Real]:
    return market.with_curves(curves), 1.0


def _on_averages(market: MarketData, curves: Curves) -> tuple[MarketData, Real]:
    return on_averages(market.with_curves(curves))
