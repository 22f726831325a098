"""The choice between a call and a put."""

from __future__ import annotations

from ..._engine.elementary import Real, exp, maximum, minimum, sqrt, where
from ..._numerics.cases import replace_where
from ...transforms._coordinates import MarketData
from .critical_price import log_price, solve_for_spot
from .decision import Decision, Holding, Kink
from .hinge import Hinge


class ChooserClaim(Decision):
    def __init__(self, call_strike: Real, put_strike: Real, at: Real) -> None:
        self.call_strike, self.put_strike, self.at = call_strike, put_strike, at

    def holdings(self) -> list[Holding]:
        call, put = Hinge(1.0, self.call_strike), Hinge(-1.0, self.put_strike)
        return [Holding(1.0, 1.0, call), Holding(-1.0, 1.0, put)]

    def critical_price(self, after: MarketData) -> Real:
        """With one strike, parity puts it where the forward is that strike."""
        high, low = self.call_strike, self.put_strike
        forward = where(high > low, sqrt(high) * sqrt(low), 0.5 * high + 0.5 * low)
        start = forward * exp(-after.growth)
        problem = _call_less_put, after._replace(spot=start), (Hinge(1.0, high), Hinge(-1.0, low))
        return replace_where(
            start, ((high > low) | (high < low)) & (low > 0.0), solve_for_spot, *problem
        )

    def on_the_forward(self, after: MarketData) -> tuple[list[Kink], Real]:
        """If the two overlap, the choice is between two forwards, halfway between the strikes.

        With one strike, parity makes it the call, and a put that ends at the decision.
        """
        high, low = self.call_strike, self.put_strike
        middle = 0.5 * high + 0.5 * low
        call = Kink(1.0, 1.0, maximum(high, middle), is_early=high < low)
        put = Kink(1.0, -1.0, minimum(low, middle), is_early=high <= low)
        return [call, put], maximum(middle - high, 0.0)


def _call_less_put(market: MarketData, call: Hinge, put: Hinge) -> tuple[Real, Real]:
    call_value, call_slope = log_price(call, market)
    put_value, put_slope = log_price(put, market)
    return call_value - put_value, call_slope - put_slope
