"""Prices and Greeks of the European claims that have a closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._numerics.backend import ARRAYS, Array, Real
from .._numerics.polynomial import Polynomial, reusing
from .._numerics.rows import take
from ..heat._block import free_solution
from ..heat._mills import DENSITY_AT_ZERO, density
from ..heat._ramp import hinge_distance, hinge_solution
from ..transforms._coordinates import discount, forward_distance, log_ratio
from ._claims import Band, Hinge, Step, power_unit
from ._closed_forms import (
    assemble,
    asset_value,
    cash_value,
    digital_factor,
    keep_below_ceiling,
    vanilla_value,
)
from ._edges import Singularity, Variables, edge_term
from ._market import Market
from ._operators import Greek, bulk, edge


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
        return _hinge_greeks(claim, market, greeks)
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
                    totals[index] = totals[index] + side * edge_term(
                        polynomial, gaussian, at, greek
                    )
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


def _hinge_greeks(claim: Hinge, market: Market, greeks: list[Greek]) -> list[Real]:
    """Combine the hinge's asset and cash pieces and their common edge."""
    multiples = [(bulk(greek, 1, 1), bulk(greek, 1, 0)) for greek in greeks]
    at = Variables(market, claim.strike)
    parts = _hinge_parts(claim, market, at("root"), any(map(any, multiples)))
    results = []
    for greek, (of_asset, of_cash) in zip(greeks, multiples, strict=True):
        polynomial = edge(greek, 1, (0, 1))
        total = edge_term(polynomial, parts.gaussian, at, greek) if polynomial else None
        for multiple, piece in _pieces(greek, of_asset, of_cash, parts, claim, market):
            term = multiple(at, piece)
            total = term if total is None else reusing(np.add, term, total, piece)
        results.append(0.0 if total is None else total)
    return results


def _pieces(
    greek: Greek, of_asset: Polynomial, of_cash: Polynomial, parts: _HingeParts, *terms: Any
) -> Iterator[tuple[Polynomial, Array]]:
    """Yield the pieces that a Greek has a multiple of."""
    if of_asset and of_asset.terms == of_cash.terms:
        # The price itself keeps digits that its two pieces would cancel.
        yield of_asset, parts.value
        return
    if of_asset:
        yield of_asset, _slope(1, parts, *terms) if greek.orders.spot else parts.asset
    if of_cash:
        yield of_cash, _slope(0, parts, *terms) if greek.orders.strike else parts.cash


class _HingeParts(NamedTuple):
    """The edge's Gaussian, and the price as the sum of its asset and cash pieces."""

    gaussian: Array
    value: Real = None
    asset: Real = None
    cash: Real = None
    # The rows beyond the fit, which include those with a spot or a strike of zero.
    beyond: Array | None = None


def _digital_slope(power: int, claim: Hinge, market: Market, rows: Array) -> Real:
    terms = take((*claim, *market), rows)
    return (terms[0] if power else -terms[0]) * digital_factor(power, *terms)


def _slope(power: int, parts: _HingeParts, claim: Hinge, market: Market) -> Real:
    """Return the asset piece per unit of spot (power 1), or the cash piece per unit of strike."""
    slope = parts.asset / market.spot if power else parts.cash / claim.strike
    if parts.beyond is not None:
        slope[parts.beyond] = _digital_slope(power, claim, market, parts.beyond)
    return slope


def _hinge_parts(claim: Hinge, market: Market, root: Array, with_pieces: bool) -> _HingeParts:
    """Find the parts from the terms that the price needs anyway."""
    sign, strike = claim
    spot, expiry, rate, vol, dividend = market
    k, difference, smaller, unit, asset, cash = forward_distance(
        spot, strike, expiry, rate, dividend, ARRAYS
    )
    s = root * vol
    u = hinge_distance(k, s)
    del k
    gaussian = density(u, ARRAYS)
    if with_pieces:
        value, near, far, beyond = hinge_solution(u, s, gaussian, ARRAYS)
    gaussian *= smaller
    gaussian *= unit
    if not with_pieces:
        return _HingeParts(gaussian)

    # The two tails on the out-of-the-money side are the Gaussian over `near` and `far`. With the
    # side's sign on them, the asset's is the lesser and the cash's the greater: no branch needed.
    side = np.copysign(1.0, difference, out=s)
    signed = side * gaussian
    near, far = np.divide(signed, near, out=near), np.divide(signed, far, out=far)
    side += sign
    side *= 0.5  # the sign where in the money, else 0
    side *= unit
    asset *= side
    asset -= np.minimum(near, far, out=signed)
    side *= cash
    cash = np.maximum(near, far, out=far)
    cash -= side
    value = assemble(value, sign, difference, smaller, unit, ARRAYS)
    if beyond is not None:
        wide = beyond[u[beyond] < 0.0]
        keep_below_ceiling(value, wide, sign, strike, spot, expiry, rate, dividend)
        asset[beyond] = spot[beyond] * _digital_slope(1, claim, market, beyond)
        cash[beyond] = strike[beyond] * _digital_slope(0, claim, market, beyond)
    return _HingeParts(gaussian, value, asset, cash, beyond)
