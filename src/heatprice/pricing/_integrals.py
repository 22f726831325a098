"""Values by the heat-kernel integral: payoff, to the forward frame, through the kernel, and back.

No closed form is used here, which is what makes it a check on them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numerics.backend import Array, Real
from ..heat._block import log_excess, times_exp
from ..heat._convolution import Support, convolution
from ..heat._corridor import Walls
from ..heat._panels import Sample
from ..heat._quadrature import CORE, Integral
from ..heat._rules import Scheme
from ..heat._wall_kernel import wall_share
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


def _describe(claim: European, spot: Array, scheme: Scheme) -> tuple[Any, Any, Real, Support]:
    """Return the payoff as a function of y, its terms, its unit and its support."""
    no_cuts = np.empty((len(spot), 0))
    if isinstance(claim, Curve):
        far = np.full(len(spot), np.inf)
        support = Support(-far, far, no_cuts, survey=claim.survey(scheme), origin=spot)
        return _curve_payoff, (claim, spot), 1.0, support
    lower, upper = claim.edges(spot)
    if isinstance(claim, Hinge):
        call = claim.sign > 0.0
        terms = claim.sign, np.where(call, lower, upper), 1.0 * call
        unit = np.where(call, spot, claim.strike)
        return _hinge_payoff, terms, unit, Support(lower, upper, no_cuts, terms[2])
    unit, log_unit = power_unit(spot, claim.power)
    return _power_payoff, (claim.power, log_unit), unit, Support(lower, upper, no_cuts, claim.power)


def weighted_integrals(
    claim: European,
    market: Market,
    factors: Factors,
    data: Any,
    count: int,
    walls: Walls | None = None,
    survivors: bool = True,
    scheme: Scheme = Scheme.CLENSHAW_CURTIS,
) -> Integral:
    """Integrate the discounted payoff with each of `count` factors.

    The walls only shape the range of integration; their effect must be in the factors.
    """
    payoff, terms, unit, support = _describe(claim, market.spot, scheme)
    if walls is not None and survivors:
        lower, upper = (
            np.maximum(support.lower, walls.lower),
            np.minimum(support.upper, walls.upper),
        )
        support = support._replace(lower=lower, upper=np.maximum(lower, upper))
    elif walls is not None:
        support = support._replace(cuts=np.column_stack([support.cuts, walls.lower, walls.upper]))

    def integrand(y: Array, z: Array, rows: Any) -> Sample:
        terms, data, decay = rows
        return Sample(*payoff(y, z, terms), factors(y, z, data), -decay)

    flow = market.flow()
    log_unit = terms[1] if payoff is _power_payoff else 0.0
    excess = log_excess(support.tilt, support.lower, support.upper, flow, log_unit)
    parts = convolution(
        integrand, (terms, data, flow.decay + excess), flow.mean, flow.spread, support, count
    )
    return Integral(*(np.where(p == 0.0, 0.0, times_exp(unit * p, excess)) for p in parts))


def free_integral(claim: European, market: Market, scheme: Scheme) -> list[Array]:
    """Return the fields of an `Integral`."""
    found = weighted_integrals(claim, market, lambda *_: [1.0], None, 1, scheme=scheme)
    return [part[0] for part in found]


def walled_integral(claim: European, market: Market, walls: Walls, survivors: bool) -> list[Array]:
    """Return the same under the kernel with absorbing walls, or under its complement."""

    def share(y: Array, z: Array, data: Any) -> list[Real]:
        return [wall_share(y, data[0], data[1], survivors)]

    data = walls, market.flow().variance
    found = weighted_integrals(
        claim, market, share, data, 1, walls, survivors, Scheme.GAUSS_LOBATTO
    )
    return [part[0] for part in found]
