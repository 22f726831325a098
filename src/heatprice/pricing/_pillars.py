"""Where a market's curves change, and where its clock stands still, as over a weekend."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._engine.elementary import Array
from .._engine.rows import take
from .._numerics.pillars import Pillars
from .._reading.time_rounding import latest_same
from ..transforms._clock import CurveOnRows, Curves
from ..transforms._coordinates import MarketData

# A step with a deviation below 1e-9 has none: that is the lattice's stated error.
_NO_VARIANCE = 1e-18
# Once their ends are rounded inward, steps between dates are longer than this.
_BRIEFEST = 1e-9


def pillars(market: MarketData) -> Array:
    """Return a table of the times in each row's life at which a curve changes, padded with NaN."""
    expiry = cast(Array, market.expiry)[:, None]
    if (curves := market.curves) is None:
        return np.empty((len(expiry), 0))
    tables = []
    for curve in curves.each():
        times = cast(Pillars, curve.pillars).starts(curve.number) - np.reshape(
            curves.start, (-1, 1)
        )
        is_inside = (times > 0.0) & (cast(Array, latest_same(times)) < expiry)
        tables.append(np.where(is_inside, times, np.nan)[:, is_inside.any(axis=0)])
    return np.hstack(tables)


def has_a_pillar(market: MarketData) -> Array:
    """Say where a curve changes within the row's life."""
    return np.asarray(~np.isnan(pillars(market)).all(axis=1))


def levels(market: MarketData) -> MarketData:
    """Return all the rates that hold at some time in each row's life, as tables."""
    starts = np.nan_to_num(
        np.hstack([np.zeros((len(cast(Array, market.spot)), 1)), pillars(market)])
    )
    return take(market, np.s_[:, None]).between(starts, starts).now()


def has_a_vol_curve(market: MarketData) -> bool:
    return market.curves is not None and market.curves.vol is not None


def may_stand_still(market: MarketData) -> bool:
    """Say whether any forward vol is so low that a step may have no variance."""
    curve = market.curves and market.curves.vol
    return curve is not None and cast(Pillars, curve.pillars).least * _BRIEFEST <= _NO_VARIANCE


def clocks(market: MarketData) -> list[Array]:
    """Return the columns in which rows are equal if they have one clock."""
    curve = market.curves and market.curves.vol
    return [] if curve is None or curve.number is None else [curve.number]


def silence(market: MarketData) -> Array | float:
    """Return the latest time up to which there is no variance."""
    if not may_stand_still(market):
        return 0.0
    curves = cast(Curves, market.curves)
    curve = cast(CurveOnRows, curves.vol)
    first = cast(Pillars, curve.pillars).first_above(curve.number, _NO_VARIANCE)
    return np.asarray(np.maximum(cast(Array, latest_same(first)) - curves.start, 0.0))


def is_still(market: MarketData, start: Array, end: Array) -> Array:
    """Say where a step has no variance, but for what the rounding of its ends lets in."""
    margin = np.minimum(cast(Array, latest_same(end)) - end, 0.25 * (end - start))
    return cast(Array, market.between(start + margin, end - margin).clock <= _NO_VARIANCE)
