"""Find the spot at which the holder of a compound or a chooser is indifferent."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

from ..._engine.elementary import Real, exp, log, logical_not, maximum, minimum, where
from ..._numerics.cases import usually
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
    u = hinge_distance(at.distance, market.spread)
    price, [delta], ratios = (
        option.value(market),
        option.greeks(market, DELTA_ALONE),
        mills_gap(u, market.spread),
    )
    out = (option.sign * at.excess < 0.0) & (u >= FIT_START)
    tail = log(at.discount * at.smaller * ratios.gap * DENSITY_AT_ZERO) - 0.5 * u * u
    slope = option.sign / (
        where(option.sign > 0.0, ratios.inverse_near, ratios.inverse_far) * ratios.gap
    )
    return where(out, tail, log(where(out, 1.0, price))), where(
        out, slope, market.spot * delta / price
    )


def solve_for_spot(
    miss: _Miss, market: MarketData, terms: tuple[object, ...], left: int = _MOST_STEPS
) -> Real:
    """Return the spot at which a miss is zero, by Newton's method from the market's own spot.

    The log of a vanilla's price is concave in the log of the spot, so after one step the others
    all come from one side. Where it is nearly flat, a step is cut short.
    """
    value, slope = miss(market, *terms)
    most = (3.0 + abs(value)) * market.spread
    change = maximum(minimum(-value / slope, most), -most)
    spot = market.spot * exp(change)
    # The error after a step is its square over the spread, or what rounding leaves.
    large = abs(change) > 1e-8 * minimum(market.spread, 1.0) + 1e-15
    settled = logical_not(large & (abs(value) > 1e-15))
    onward = miss, market._replace(spot=spot), terms, left - 1
    return usually(spot, settled, solve_for_spot, *onward) if left else spot
