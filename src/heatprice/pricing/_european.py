"""Prices and Greeks of the European claims that have a closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from .._numerics.backend import Array, Real
from .._numerics.polynomial import Polynomial
from ..heat._block import free_solution
from ..heat._mills import DENSITY_AT_ZERO
from ..transforms._coordinates import discount, log_ratio
from ._claims import Band, Hinge, Step, power_unit
from ._closed_forms import (
    asset_value,
    cash_value,
    digital_factor,
    vanilla_value,
)
from ._edges import Singularity, Variables, edge_term
from ._market import Market
from ._operators import Greek, bulk, edge
from ._vanilla_greeks import hinge_greeks


def closed_form(claim: Hinge | Step | Band, market: Market) -> Array:
    """Return the price."""
    if isinstance(claim, Band):
        return _band_value(claim, market)(0)
    formula = vanilla_value if isinstance(claim, Hinge) else (cash_value, asset_value)[claim.power]
    value: Array = formula(claim.sign, claim.strike, *market)
    return value


def closed_form_greeks(
    claim: Hinge | Step | Band, market: Market, greeks: list[Greek]
) -> list[Real]:
    """Return the Greeks, but for what `singularities` adds exactly on an edge."""
    if isinstance(claim, Hinge):
        return hinge_greeks(claim, market, greeks)
    if isinstance(claim, Step):
        totals = _step_bulk(claim, market, greeks)
    else:
        totals = _band_bulk(claim, market, greeks)
    for side, level, power, polynomials in _edges(claim, greeks):
        if any(polynomials):
            at = Variables(market, level, P=power)
            log_height = power * np.log(level) - 0.5 * at("d", 2) - market.rate * market.expiry
            gaussian = np.exp(log_height) * DENSITY_AT_ZERO
            for index, (greek, polynomial) in enumerate(zip(greeks, polynomials, strict=True)):
                if polynomial:
                    term = edge_term(polynomial, gaussian, at, greek)
                    totals[index] = totals[index] + side * term
    return totals


def singularities(
    claim: Hinge | Step | Band, market: Market, greeks: list[Greek], frozen: Array
) -> Iterator[Singularity]:
    """Yield the claim's edges that `frozen` rows, those with no spread, sit on exactly."""
    for side, level, power, polynomials in _edges(claim, greeks):
        rows = frozen & (Variables(market, level)("x") == 0.0)
        if rows.any():
            height = side * level**power * discount(market.expiry, market.rate) * DENSITY_AT_ZERO
            yield Singularity(rows, height, level, power, polynomials)


def _edges(
    claim: Hinge | Step | Band, greeks: list[Greek]
) -> list[tuple[Real, Array, Real, list[Polynomial]]]:
    """Return each edge's (side, level, power, polynomials): it has height side * level**power."""
    if isinstance(claim, Hinge):
        return [(1.0, claim.strike, 1, [edge(greek, 1, (0, 1)) for greek in greeks])]
    if isinstance(claim, Step):
        power = claim.power
        return [(claim.sign, claim.strike, power, [edge(g, power, (power,)) for g in greeks])]
    polynomials = [edge(greek, 0, (None,)) for greek in greeks]
    return [
        (1.0, claim.lower, claim.power, polynomials),
        (-1.0, claim.upper, claim.power, polynomials),
    ]


def _step_bulk(claim: Step, market: Market, greeks: list[Greek]) -> list[Real]:
    at, multiples = Variables(market), [bulk(g, claim.power, claim.power) for g in greeks]
    # Beyond delta the multiple is zero, so the spot's power never turns negative.
    orders = {greek.orders.spot for greek, m in zip(greeks, multiples, strict=True) if m}
    values = {
        n: digital_factor(*claim, *market) if n else closed_form(claim, market) for n in orders
    }
    return [
        multiple(at, values[greek.orders.spot]) if multiple else 0.0
        for greek, multiple in zip(greeks, multiples, strict=True)
    ]


def _band_value(claim: Band, market: Market) -> Callable[[int], Array]:
    """Return a function of n that gives the price over ``spot**n``, also at a spot of zero."""
    flow = market.flow()
    flow = flow._replace(decay=flow.decay - power_unit(market.spot, claim.power)[1])
    width = log_ratio(claim.upper, claim.lower)
    solution = free_solution(claim.power, *claim.edges(market.spot), width, flow)
    return lambda n: np.where(
        solution > 0.0, power_unit(market.spot, claim.power, n)[0] * solution, 0.0
    )


def _band_bulk(claim: Band, market: Market, greeks: list[Greek]) -> list[Real]:
    at, value = Variables(market, P=claim.power), _band_value(claim, market)
    multiples = [bulk(greek, 0, None)(at) for greek in greeks]
    return [
        np.where(multiple == 0.0, 0.0, multiple * value(greek.orders.spot))
        for greek, multiple in zip(greeks, multiples, strict=True)
    ]
