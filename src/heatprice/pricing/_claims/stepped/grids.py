"""What the claims with dates share about their lattices: their size, and a sum of two amounts."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from scipy import special

from ...._engine.elementary import Array, Real, maximum
from ...._numerics.jets import Jet, value_of
from ...._reading.rules import PastLimitError
from ....heat._lattice.nodes import (
    MOST_NODES,
    MOST_NODES_IN_ALL,
    Lattice,
    TooManyNodesError,
    lattices,
)
from ....transforms._coordinates import MarketData
from ..._limits import check_deviation
from .payoffs import Final

# Below this deviation a lattice's rounding would swamp the Greeks, and the path is as good as
# deterministic.
LEAST_DEVIATION = 1e-6
# The error on a lattice is as if terms so many times the payoff's had been rounded.
ROUGHNESS = 256.0
# About the most nodes that are held at a time, over all problems.
NODES_AT_ONCE = 2**15
# A price less a strike, or plus a dividend, bends in the log of the price over about this width.
_BEND = 0.25
# Past this deviation the tilt is most of a lattice's width, and is left out where the payoff has
# none.
_WIDE = 16.0


class Deviations(NamedTuple):
    """Round bounds for each row, so that rows which are nearly alike can share their lattices."""

    # On the deviation up to some time, and on how far the payoff's growth tilts the weight.
    deviation: Array
    tilt: Array


def most_deviations(final: Final, market: MarketData, time: Array) -> Deviations:
    """Refuse the rows that are past a limit."""
    check_deviation(market.vol, time)
    if (rows := np.flatnonzero(cast(Array, final.is_vast(market)))).size:
        spot, deviation = (cast(Array, x)[rows[0]] for x in (market.spot, market.deviation))
        raise PastLimitError(
            f"with a spot of {spot:.6g} and vol * sqrt(expiry) at {deviation:.6g}, the payoff is "
            "too large for float64 on a lattice. Check that vol is a decimal and that the times "
            "are in years, or price it in a larger unit."
        )
    until = market.between(0.0, time)
    most = maximum(maximum(final.tilt(until), until.deviation), 0.5)
    deviation = np.exp2(np.ceil(np.log2(cast(Array, most))))
    is_level = cast(Array, (deviation > _WIDE) & final.is_bounded(market.spot))
    return Deviations(deviation, np.where(is_level, 0.0, deviation))


def grids_for(
    steps: Array, after: float, vol: float, tilt: float, margins: Array | float, is_cut: bool
) -> list[Lattice]:
    """The vol and the tilt are bounds, as `Deviations` gives them, over the root of the time."""
    detail = _BEND / vol
    try:
        return lattices(steps, after, margins=margins, tilt=tilt, detail=detail, is_cut=is_cut)
    except TooManyNodesError as error:
        raise PastLimitError(
            f"these dates would take {error.nodes:,.0f} nodes on one date and {error.in_all:,.0f} "
            f"in all, and the most is {MOST_NODES:,} and {MOST_NODES_IN_ALL:,}. The nodes are "
            "spaced by the root of the shortest gap, here about "
            f"{error.shortest_step * 365 * 86400:.2g} seconds: where dates, dividends or the "
            "expiry are all but equal, make them equal. Or give fewer dates, or check that vol is "
            "a decimal."
        ) from None


def after_adding(log_ratio: Array, move: Real) -> tuple[Real, Real]:
    """Add an amount to a price, which is ``exp(log_ratio + move)`` times it.

    Return how far the log of the sum moves, with all its digits, and the price's share of the sum.
    """
    u = cast(Array, value_of(move))
    share = special.expit(log_ratio + u)
    change = np.log1p(special.expit(log_ratio) * np.expm1(u))
    if (is_far := abs(u) > 8.0).any():
        far = np.logaddexp(0.0, log_ratio + u) - np.logaddexp(0.0, log_ratio)
        change = np.where(is_far, far, change)
    if not isinstance(move, Jet):
        return change, share
    bend = share * (1.0 - share)
    slopes = [share, bend, bend * (1.0 - 2.0 * share), bend * (1.0 - 6.0 * bend)]
    return move.compose([change, *slopes]), move.compose(slopes)
