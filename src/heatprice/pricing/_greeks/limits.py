"""The limits of Greeks exactly on a kink or a jump, as the variance vanishes. They take arrays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ..._engine.elementary import EPS, Array, Mask, Real
from ..._numerics.polynomial import Polynomial
from ...heat._gaussian import DENSITY_AT_ZERO
from ...transforms._coordinates import MarketData
from .operators import Greek, Variables, expansion, per_unit

# A Greek's terms that do not vanish, by their powers of the root of the expiry and of the vol.
# Each holds the coefficient in every row, and the size of what was summed for it.
Series: TypeAlias = dict[tuple[int, int], Array]


def no_limits(greeks: Sequence[Greek]) -> list[Series]:
    return [{} for _ in greeks]


def at_edge(
    on_edge: Mask,
    height: Real,
    at: Variables,
    polynomials: Sequence[Polynomial],
    greeks: Sequence[Greek],
) -> list[Series]:
    """Return each Greek's series, in the rows that have no variance and sit on an edge."""
    market: MarketData = at.market
    expiry, vol = np.asarray(market.expiry), np.asarray(market.vol)
    rows = np.asarray(on_edge) & (np.asarray(market.deviation) == 0.0)
    found = no_limits(greeks)
    expired, zero_vol = expiry == 0.0, (vol == 0.0) | (expiry > 0.0)
    gaussian = height * market.discount * DENSITY_AT_ZERO
    for no_time, no_vol in ((True, False), (False, True), (True, True)):
        if not (chosen := rows & (expired == no_time) & (zero_vol == no_vol)).any():
            continue
        for series, polynomial, greek in zip(found, polynomials, greeks, strict=True):
            for key, coefficient in expansion(polynomial, no_time, no_vol, greek.normal).items():
                term = per_unit(gaussian * coefficient(at), greek, market.spot, at.level)
                add(series, {key: np.where(chosen, np.array([term, abs(term)]), 0.0)})
    return found


def add(total: Series, series: Series, weight: Real = 1.0) -> None:
    for key, (term, size) in series.items():
        weighted = np.array([term * weight, size * abs(weight)])
        total[key] = total.get(key, 0.0) + np.where(size > 0.0, weighted, 0.0)


def add_each(totals: list[Series], found: list[Series], weight: Real = 1.0) -> list[Series]:
    for total, series in zip(totals, found, strict=True):
        add(total, series, weight)
    return totals


def limit(series: Series) -> Array | float:
    """Return what a series adds to its Greek: zero, a finite number or an infinite one.

    The legs have been summed order by order, so that a call less a put has no infinite gamma.
    """
    result: Array | float = 0.0
    for key in sorted(series, reverse=True):
        total, size = series[key]
        value = total if key == (0, 0) else np.copysign(np.inf, total)
        result = np.where(abs(total) > 8.0 * EPS * size, value, result)
    return result
