"""A stock that pays cash: on each ex-date the spot drops, or the dividend leaves its escrow."""

from __future__ import annotations

from collections.abc import Sequence

from ...._engine.elementary import Mask, Real, exp, maximum
from ...._numerics.jets import value_of
from ...._reading.schedules import Cash, Dividend, aligned
from ....transforms._cash_dividends import present_value, without_escrow
from ....transforms._coordinates import MarketData
from ..base import Claim, Reads
from ..derived import Derived, Term
from ..hinge import Hinge
from .on_dates import OnDates


class PayingCash(Derived):
    """A claim with dates on a stock that pays cash, or any claim on one whose spot drops."""

    def __init__(self, claim: Claim, cash: Cash) -> None:
        self.claim = claim if isinstance(claim, OnDates) else _European(claim)
        self.cash = cash

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        sheet = self.claim.sheet
        lists = self.claim.date_lists()
        dividends = aligned(self.cash.dividends, value_of(market.expiry), *lists)
        if self.cash.drop:
            sheet = sheet._replace(drops=dividends)
        else:
            sheet = sheet._replace(escrow=dividends)
            market, _ = without_escrow(market, dividends)
        return [Term(self.claim.but(sheet), market, 1.0, strike)]


class _European(OnDates):
    """It has no dates but the dividends'."""

    def rises_with_vol(self, market: MarketData) -> Mask:
        option = self.inner
        return isinstance(option, Hinge) and keeps_convexity(option, market, self.sheet.drops)


def keeps_convexity(option: Hinge, market: MarketData, drops: Sequence[Dividend]) -> Mask:
    """Say where the price rises with the vol. A put has a second kink, where a drop takes all.

    That one is concave, and has not been seen to prevail while it is the further from the spot.
    """
    paid = present_value(market, drops)
    left = maximum(market.spot - paid, 0.0)
    strike = option.strike * exp(maximum(-market.growth, 0.0))
    return (option.sign > 0.0) | (strike * paid <= left * left)
