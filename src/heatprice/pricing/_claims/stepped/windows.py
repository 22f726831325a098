"""The prices that a row's lattices must cover.

On each date the log of the price is ``base + drift * time + vol * z``, where z is a standard
Brownian motion. Spots lie in fixed cells, and all in one cell have its centre for a base. So a
ladder of spots shares its lattices, and yet no row's digits depend on the others.
"""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from ...._engine.elementary import Array
from ....heat._lattice.nodes import reach
from ....transforms._coordinates import MarketData
from .timetable import Itinerary

# A cell reaches so many deviations of all the steps either way, but no more than so many of the
# first.
_OF_ALL, _OF_THE_FIRST = 4.0, 512.0
# A price below this share of a dividend, or of a barrier, is worth what a price of zero is.
_AS_ZERO = 1e-8


def _half_cell(way: Itinerary) -> float:
    return min(_OF_ALL * math.sqrt(way.times[-1]), _OF_THE_FIRST * math.sqrt(way.times[0]))


def cell_centres(way: Itinerary, market: MarketData) -> Array:
    width = 2.0 * _half_cell(way) * cast(Array, market.vol)
    centres: Array = np.rint(np.log(cast(Array, market.spot)) / width) * width
    return centres


def after_drops(
    way: Itinerary, centres: Array, market: MarketData, drops: dict[int, Array], floor: Array
) -> tuple[Array, list[Array]]:
    """Return each problem's base on each date, and its margins after the first drop and the others.

    A dividend moves the cell and widens it. Its two ends follow the lowest path and the highest.
    """
    vol, yearly_drift = cast("tuple[Array, Array]", (market.vol, market.yearly_drift))
    bases, margins = centres.repeat(len(way.steps), axis=1), []
    low, high = (centres + side * _half_cell(way) * vol for side in (-1.0, 1.0))
    for step, amount in drops.items():
        time = way.times[step]
        drift, deviation = yearly_drift * time, vol * reach(time, way.tilt)
        least = np.log(_AS_ZERO * np.minimum(amount, floor)) - (drift - deviation)
        low = np.maximum(_log_less(low, np.log(amount) - (drift - deviation)), least)
        high = np.maximum(_log_less(high, np.log(amount) - (drift + deviation)), low)
        bases[:, step:] = 0.5 * (low + high)
        margins.append((0.5 * (high - low) / vol)[:, 0])
    # They are rounded up, so that problems whose margins are near each other share a lattice.
    both = margins[0], np.max(margins, axis=0)
    return bases, [np.exp2(0.5 * np.ceil(2.0 * np.log2(margin))) for margin in both]


def by_step(way: Itinerary, margins: list[float]) -> Array:
    """Return how far each lattice reaches past the paths from its base, given those two margins."""
    found = np.full(len(way.steps), _half_cell(way))
    for step, margin in zip(way.paid, margins, strict=False):
        found[step:] = margin
    return found


def _log_less(a: Array, b: Array) -> Array:
    """Return the log of ``exp(a) - exp(b)``, or of 0 if that is negative."""
    found: Array = a + np.log(-np.expm1(np.minimum(b - a, 0.0)))
    return found
