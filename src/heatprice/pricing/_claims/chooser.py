"""The choice between a call and a put."""

from __future__ import annotations

from ..._engine.elementary import Real, exp, maximum, minimum, sqrt, where
from ..._numerics.cases import instead
from ...transforms._coordinates import Market
from .._positions import Form
from .base import Claim
from .bond import Bond
from .critical_price import log_price, solve_for_spot
from .decision import Decision, Holding
from .hinge import Hinge


class Chooser(Decision):
    def __init__(self, call_strike: Real, put_strike: Real, at: Real) -> None:
        self.call, self.put, self.at = Hinge(1.0, call_strike), Hinge(-1.0, put_strike), at

    def holdings(self) -> list[Holding]:
        return [Holding(1.0, 1.0, self.call), Holding(-1.0, 1.0, self.put)]

    def critical_price(self, after: Market) -> Real:
        """With one strike, parity puts it where the forward is that strike."""
        high, low = self.call.strike, self.put.strike
        forward = where(high > low, sqrt(high) * sqrt(low), 0.5 * high + 0.5 * low)
        start = forward * exp(-after.growth)
        problem = _miss, after._replace(spot=start), (self.call, self.put)
        return instead(start, ((high > low) | (high < low)) & (low > 0.0), solve_for_spot, *problem)

    def at_expiry(self) -> list[tuple[Real, Claim]]:
        """If the two overlap, they meet halfway between the strikes."""
        middle = 0.5 * self.call.strike + 0.5 * self.put.strike
        return [
            (1.0, Hinge(1.0, maximum(self.call.strike, middle))),
            (1.0, Hinge(-1.0, minimum(self.put.strike, middle))),
            (maximum(middle - self.call.strike, 0.0), Bond()),
        ]


def _miss(market: Market, call: Hinge, put: Hinge) -> tuple[Real, Real]:
    (call_value, call_slope), (put_value, put_slope) = (
        log_price(call, market),
        log_price(put, market),
    )
    return call_value - put_value, call_slope - put_slope


CHOOSER = Form(Chooser)
