"""Calls, puts and digitals on two assets. Each is made of three chances of ending in the money."""

from __future__ import annotations

import abc
from typing import NamedTuple

from ...._engine.elementary import Real
from ...._numerics import jets
from ...._numerics.jets import value_of
from ....transforms._coordinates import MarketData
from ..base import non_negative
from ..digital import Digital
from ..hinge import Hinge
from .base import FinalPrices, OnBothAssets


class Holdings(NamedTuple):
    """The mean of what the level holds where it is in the money, per unit of each forward.

    `cash` is the chance that it is. These are Black's N(d2), and his N(d1) for each asset.
    """

    cash: Real
    first: Real
    second: Real


class Struck(OnBothAssets):
    claim: Hinge | Digital

    @abc.abstractmethod
    def holdings(self, final: FinalPrices) -> Holdings: ...

    def mean(self, final: FinalPrices) -> Real:
        if isinstance(self.claim, Digital):
            cash, first, second = self.holdings(final)
            return final.forward * first + final.forward2 * second if self.claim.power else cash

        # A hinge pays nothing on its edge, so the holdings are its slopes, and need an order less.
        amounts = -(self.claim.strike + final.strike_move), final.forward, final.forward2
        held = self.holdings(FinalPrices._make(map(jets.one_order_less, final)))
        value = sum(value_of(x) * value_of(slope) for x, slope in zip(amounts, held, strict=True))
        return non_negative(self.claim.sign * jets.from_gradient(value, amounts, held))

    def size(self, market: MarketData, price: Real) -> Real:
        """The chances have an absolute error."""
        if isinstance(self.claim, Digital) and not self.claim.power:
            return market.discount
        final, (weight, weight2) = FinalPrices.of(self.assets._pair(market)), self.assets._weights()
        level = weight * final.forward + weight2 * final.forward2
        return market.discount * (level + abs(self.claim.strike))
