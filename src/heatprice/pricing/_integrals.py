"""Values by the heat-kernel integral: payoff, to the forward frame, through the kernel, and back.

No closed form is used here, which is what makes it a check on them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numerics.backend import Array, Real
from .._numerics.polynomial import times
from ..heat._convolution import Support, convolution
from ..heat._corridor import Walls
from ..heat._quadrature import CORE
from ..heat._wall_kernel import wall_share
from ..transforms._coordinates import level_position
from ._claims import Curve, European, Hinge, power_unit
from ._market import Market

# Takes y, z and the rows' data; returns the factors that the payoff is to be integrated with.
Factors = Callable[[Array, Array, Any], Sequence[Real]]


def _hinge_payoff(y: Array, z: Array, terms: Any) -> tuple[Real, Real]:
    """Return the payoff in units of the spot (call) or the strike (put), as a factor and a log."""
    sign, root, growth = terms
    return -np.expm1(sign * (root - y)), growth * y


def _power_payoff(y: Array, z: Array, terms: Any) -> tuple[Real, Real]:
    power, log_unit = terms
    return 1.0, power * y + log_unit


def _curve_payoff(y: Array, z: Array, terms: Any) -> tuple[Real, Real]:
    curve, spot = terms
    scaled: tuple[Real, Real] = curve.function.scaled(spot * np.exp(y), abs(z) <= CORE)
    return scaled


def _describe(claim: European, spot: Array) -> tuple[Any, Any, Real, Support]:
    """Return the payoff as a function of y, its terms, its unit and its support."""
    if isinstance(claim, Curve):
        levels, far = claim.cuts(), np.full(len(spot), np.inf)
        cuts = np.empty((len(spot), len(levels)))
        if cuts.size:
            cuts.flat[:] = level_position(np.tile(levels, len(spot)), spot.repeat(len(levels)))
        return _curve_payoff, (claim, spot), 1.0, Support(-far, far, cuts, None, 1.0)
    lower, upper = claim.edges(spot)
    support = Support(lower, upper, np.empty((len(spot), 0)), None)
    if isinstance(claim, Hinge):
        call = claim.sign > 0.0
        terms = claim.sign, np.where(call, lower, upper), 1.0 * call
        unit = np.where(call, spot, claim.strike)
        return _hinge_payoff, terms, unit, support._replace(tilt=terms[2])
    unit, log_unit = power_unit(spot, claim.power)
    return _power_payoff, (claim.power, log_unit), unit, support._replace(tilt=claim.power)


def weighted_integrals(
    claim: European,
    market: Market,
    factors: Factors,
    data: Any,
    count: int,
    walls: Walls | None = None,
    survivors: bool = True,
) -> tuple[Array, ...]:
    """Integrate the discounted payoff with each of `count` factors: the values, then the errors.

    The walls only shape the range of integration; their effect must be in the factors.
    """
    payoff, terms, unit, support = _describe(claim, market.spot)
    if walls is not None and survivors:
        lower, upper = (
            np.maximum(support.lower, walls.lower),
            np.minimum(support.upper, walls.upper),
        )
        support = support._replace(lower=lower, upper=np.maximum(lower, upper))
    elif walls is not None:
        support = support._replace(cuts=np.column_stack([support.cuts, walls.lower, walls.upper]))

    def integrand(y: Array, z: Array, rows: Any) -> tuple[list[Real], Real]:
        terms, data, decay = rows
        height, log_height = payoff(y, z, terms)
        return [times(factor, height) for factor in factors(y, z, data)], log_height - decay

    flow = market.flow()
    parts = convolution(
        integrand, (terms, data, flow.decay), flow.mean, flow.spread, support, count
    )
    return tuple(np.where(part == 0.0, 0.0, unit * part) for part in parts)


def free_integral(claim: European, market: Market) -> tuple[Array, ...]:
    """Return the value and its error."""
    return weighted_integrals(claim, market, lambda *_: [1.0], None, 1)


def walled_integral(
    claim: European, market: Market, walls: Walls, survivors: bool
) -> tuple[Array, ...]:
    """Return the value and its error, under the kernel with absorbing walls or its complement."""

    def share(y: Array, z: Array, data: Any) -> list[Real]:
        return [wall_share(y, data[0], data[1], survivors)]

    data = walls, market.flow().variance
    return weighted_integrals(claim, market, share, data, 1, walls, survivors)
