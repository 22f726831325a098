"""Find the spot at which the holder of a compound or a chooser is indifferent."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from ..._engine.elementary import Mask, Real, exp, log, logical_not, maximum, minimum, where
from ..._numerics.cases import iterate
from ...heat._gaussian import DENSITY_AT_ZERO
from ...heat._hinge import hinge_distance
from ...heat._mills import FIT_START, mills_gap
from ...transforms._coordinates import MarketData, moneyness
from .._greeks.operators import DELTA_ALONE
from .hinge import Hinge

# Takes a market and some terms. Returns a logarithm, and its slope in the log of the spot.
_Miss: TypeAlias = Callable[..., tuple[Real, Real]]

_MOST_STEPS = 60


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
