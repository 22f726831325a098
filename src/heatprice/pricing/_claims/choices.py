"""Compounds and choosers, and the spot at which their holder is indifferent."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from ..._engine.elementary import (
    INFINITY,
    Mask,
    Real,
    exp,
    log,
    logical_not,
    maximum,
    minimum,
    sqrt,
    where,
)
from ..._numerics.cases import iterate, replace_where
from ...heat._gaussian import DENSITY_AT_ZERO
from ...heat._hinge import hinge_distance
from ...heat._mills import FIT_START, mills_gap
from ...transforms._coordinates import MarketData, moneyness
from .._greeks.operators import DELTA_ALONE
from .decision import Decision, Holding, Kink
from .hinge import Hinge

# Takes a market and some terms. Returns a logarithm, and its slope in the log of the spot.
_Miss: TypeAlias = Callable[..., tuple[Real, Real]]

_MOST_STEPS = 60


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


def log_price(option: Hinge, market: MarketData) -> tuple[Real, Real]:
    """Return the log of a vanilla's price, and its slope in the log of the spot, however small."""
    at = moneyness(market, option.strike)
    u = hinge_distance(at.distance, market.deviation)
    price, [delta] = option.value(market), option.greeks(market, DELTA_ALONE)
    # Out of the money the price may underflow, so its logarithm is taken factor by factor.
    out, ratios = (option.sign * at.excess < 0.0) & (u >= FIT_START), mills_gap(u, market.deviation)
    tail = log(at.discount * at.smaller * ratios.gap * DENSITY_AT_ZERO) - 0.5 * u * u
    inverse = where(option.sign > 0.0, ratios.inverse_near, ratios.inverse_far)
    slope = where(out, option.sign / (inverse * ratios.gap), market.spot * delta / price)
    return where(out, tail, log(where(out, 1.0, price))), slope


def solve_for_spot(miss: _Miss, market: MarketData, terms: tuple[object, ...]) -> Real:
    """Return the spot at which a miss is zero, by Newton's method from the market's own spot.

    The log of a vanilla's price is concave in the log of the spot, so after one step the others
    all come from one side. Where it is nearly flat, a step is cut short.
    """
    return iterate(_MOST_STEPS, _newton_step, market.spot, miss, market._replace(spot=1.0), terms)


def _newton_step(
    spot: Real, miss: _Miss, market: MarketData, terms: tuple[object, ...]
) -> tuple[Real, Mask]:
    value, slope = miss(market._replace(spot=spot), *terms)
    most = (3.0 + abs(value)) * market.deviation
    change = maximum(minimum(-value / slope, most), -most)
    # The error after a step is its square over the deviation, or what rounding leaves.
    large = abs(change) > 1e-8 * minimum(market.deviation, 1.0) + 1e-15
    return spot * exp(change), logical_not(large & (abs(value) > 1e-15))
