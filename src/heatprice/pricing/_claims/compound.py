"""An option on a vanilla."""

from __future__ import annotations

from ..._engine.elementary import INFINITY, Real, log, maximum, where
from ..._numerics.cases import replace_where
from ...transforms._coordinates import MarketData
from .critical_price import log_price, solve_for_spot
from .decision import Decision, Holding, Kink
from .hinge import Hinge


class CompoundClaim(Decision):
    """The right to buy a vanilla for a fee or, with a negative sign, to sell it."""

    def __init__(self, sign: Real, fee: Real, at: Real, option: Hinge) -> None:
        self.sign, self.fee, self.at, self.option = sign, fee, at, option

    def holdings(self) -> list[Holding]:
        return [Holding(self.sign * self.option.sign, self.sign, self.option, self.fee)]

    def critical_price(self, after: MarketData) -> Real:
        """It is where the vanilla is worth the fee. The search starts where its floor is."""
        sign = self.option.sign
        start = (self.option.strike * after.discount + sign * self.fee) / after.dividend_discount
        # With no fee the vanilla is always worth more. A put may never be worth enough.
        level = where(self.fee > 0.0, maximum(start, 0.0), where(sign > 0.0, 0.0, INFINITY))
        problem = _fee_missed, after._replace(spot=start), (self.option, self.fee)
        return replace_where(level, (self.fee > 0.0) & (start > 0.0), solve_for_spot, *problem)

    def on_the_forward(self, after: MarketData) -> tuple[list[Kink], Real]:
        """The fee moves the strike. The right to sell is a spread between the two strikes.

        With no fee, nothing hangs on the decision.
        """
        sign, strike = self.sign * self.option.sign, self.option.strike
        moved = strike + self.option.sign * self.fee / after.discount
        selling = where(self.sign < 0.0, 1.0, 0.0)
        bought = Kink(1.0, sign, maximum(moved, 0.0), is_early=self.fee > 0.0)
        sold = Kink(-selling, sign, strike, is_early=False)
        return [bought, sold], selling * maximum(-moved, 0.0)


def _fee_missed(market: MarketData, option: Hinge, fee: Real) -> tuple[Real, Real]:
    value, slope = log_price(option, market)
    return value - log(fee), slope
