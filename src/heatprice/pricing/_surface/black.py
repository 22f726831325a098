"""Black's formula and its inverse, for the option out of the money on a forward of 1.

Strikes are moneyness, prices are not discounted, and a deviation stands for the vol and the time.
"""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._engine.elementary import EPS, Array, Real, copysign, exp, log, maximum, where
from ..._engine.pointwise import pointwise
from ..._numerics.cases import replace_where, where_not
from ..._numerics.linear import total
from ...heat._gaussian import DENSITY_AT_ZERO, density
from ...heat._hinge import (
    deviation_above_half,
    deviation_below_half,
    deviation_when_minute,
    hinge_distance,
)
from ...heat._mills import mills_gap
from ...transforms._coordinates import MarketData, moneyness
from .._claims.hinge import Hinge
from .._smiles import Smile

# Below this logarithm, a price is too near the least float to be held as it is.
_LOG_MINUTE = -600.0


def prices(strikes: Array, forwards: Array | float, deviations: Array) -> Array:
    """Return a call's price where the strike is at least 1, and elsewhere a put's."""
    return cast(Array, pointwise(_price, strikes, forwards, deviations))


def _price(strike: Real, forward: Real, deviation: Real) -> Real:
    option = Hinge(copysign(1.0, strike - 1.0), strike)
    return option.value(MarketData.on_a_forward(forward, deviation))


def smile_deviations(smile: Smile, at_the_money: Array, strikes: Array) -> Array:
    """Return the deviations that give a smile's prices, even where those underflow."""
    logs = cast(Array, pointwise(_log_price, strikes, *smile.kernels(at_the_money)))
    largest = logs.max(axis=0)
    return deviations(strikes, largest + np.log(total(smile.weights * np.exp(logs - largest))))


def _log_price(strike: Real, forward: Real, deviation: Real) -> Real:
    found = log(_price(strike, forward, deviation))
    return where_not(found, found > _LOG_MINUTE, _in_a_tail, found, strike, forward, deviation)


def _in_a_tail(found: Real, strike: Real, forward: Real, deviation: Real) -> Real:
    at = moneyness(MarketData.on_a_forward(forward, deviation), strike)
    u = hinge_distance(at.distance, deviation)
    in_the_tail = log(at.smaller) + log(DENSITY_AT_ZERO * mills_gap(u, deviation).gap) - 0.5 * u * u
    return where(u > 0.0, in_the_tail, found)


def deviations(strikes: Array, logs: Array) -> Array:
    """Return the deviations that give the logarithms of some prices above 0."""
    distance = abs(np.log(strikes))
    return cast(Array, pointwise(_deviation, distance, logs - np.log(np.minimum(strikes, 1.0))))


def _deviation(distance: Real, log_share: Real) -> Real:
    """The share is the price over its ceiling."""
    share = exp(log_share)
    usual = (share <= 0.5) & (log_share >= _LOG_MINUTE)
    found = deviation_below_half(distance, where(usual, share, 0.25))
    shortfall = maximum(1.0 - share, 0.5 * EPS)
    found = replace_where(found, share > 0.5, deviation_above_half, distance, shortfall)
    return replace_where(found, log_share < _LOG_MINUTE, deviation_when_minute, distance, log_share)


def vegas(strikes: Array, deviations: Array) -> Array:
    """Return the slope of the price in the logarithm of the deviation."""
    return np.asarray(deviations * density(hinge_distance(np.log(strikes), deviations)))
