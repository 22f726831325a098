"""The Greeks of calls and puts, from the terms that their price needs anyway."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._numerics.backend import ARRAYS, Array, Real
from .._numerics.polynomial import Polynomial, reusing
from .._numerics.rows import take
from ..heat._hinge import hinge_distance, hinge_solution
from ..heat._mills import density
from ..transforms._coordinates import forward_distance
from ._claims import Hinge
from ._closed_forms import (
    assemble,
    digital_factor,
    keep_below_ceiling,
)
from ._edges import Variables, edge_term
from ._market import Market
from ._operators import Greek, bulk, edge


def hinge_greeks(claim: Hinge, market: Market, greeks: list[Greek]) -> list[Real]:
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
