"""Two assets given z, the noise in their ratio, and the places in z at which to cut an integral."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, equal, exp, log, where
from ...._engine.rows import find, take
from ...._numerics.jets import Jet, implicit, value_of
from ...._numerics.linear import filled, joined
from ...._numerics.roots import crossings
from ....transforms._combinations import Extreme
from ....transforms._pair import TwoAssets
from .base import FinalPrices

# The Gaussian has no weight beyond so many deviations.
KERNEL_REACH = 9.0
# A kink that the variance left has smoothed over less than this in z gets its own cuts.
_NARROW = 0.1


class Holding(NamedTuple):
    """The mean of a fixed holding of both assets, given z.

    That of each asset is ``amount * exp(tilt * (z - tilt / 2))``, with its own amount and tilt.
    """

    amount: Real
    amount2: Real
    tilt: Array
    tilt2: Array

    def without_derivatives(self) -> Holding:
        return self._replace(amount=value_of(self.amount), amount2=value_of(self.amount2))

    def times(self, weight: Real, weight2: Real) -> Holding:
        return self._replace(amount=self.amount * weight, amount2=self.amount2 * weight2)

    def _legs(self, z: Real) -> tuple[Real, Real]:
        first = self.amount * exp((z - 0.5 * self.tilt) * self.tilt)
        return first, self.amount2 * exp((z - 0.5 * self.tilt2) * self.tilt2)

    def mean(self, z: Real) -> Real:
        first, second = self._legs(z)
        return first + second

    def slope(self, z: Array) -> Array:
        first, second = self.without_derivatives()._legs(z)
        return np.asarray(self.tilt * first + self.tilt2 * second)

    def zero(self) -> Array:
        """Return the z at which the mean is 0. It is NaN where the legs have one sign."""
        first, second = (log(value_of(x)) for x in (self.amount, -self.amount2))
        lag = where(equal(first, second), 0.0, (second - first) / (self.tilt - self.tilt2))
        return np.asarray(lag + 0.5 * (self.tilt + self.tilt2))

    def turn(self) -> Array:
        """Return the z at which the slope is 0, or inf if there is none."""
        side = np.sign(self.tilt * value_of(self.amount))
        z = self.times(side * self.tilt, side * self.tilt2).zero()
        return np.where(np.isnan(z) | (side == 0.0), np.inf, z)

    def following(self, z: Array) -> Real:
        """Return z as a jet, which moves so that the mean there stays as it is."""
        if (jet := find(self, Jet)) is None:
            return z
        slope = self.slope(z)
        return filled(implicit(self.mean, z, slope, jet.degree, slope != 0.0))


class GivenRatio(NamedTuple):
    """On each side of the assets' tie, the level is a fixed holding, and has a fixed sign."""

    # The level where the first asset is behind, and where it is ahead.
    behind: Holding
    ahead: Holding
    # This is 0 at the tie.
    lead: Holding
    # The z of the tie. A basket has none, and is always ahead.
    tie: Array
    # What is left to both assets.
    deviation: Array

    @staticmethod
    def of(final: FinalPrices, assets: TwoAssets) -> GivenRatio:
        s, s2, s_ratio = final.deviation, final.deviation2, final.ratio_deviation
        ratio_moves = s_ratio > 0.0
        tilt = np.asarray(where(ratio_moves, s * final.correlation_with_its_lead(s, s2), 0.0))
        tilt2 = np.asarray(where(ratio_moves, -s2 * final.correlation_with_its_lead(s2, s), 0.0))
        deviation = np.asarray(where(ratio_moves, s * s2 * final.apart / s_ratio, s))

        both = Holding(filled(final.forward), filled(final.forward2), tilt, tilt2)
        both = both.times(*assets._weights())
        lead = both.times(1.0, -1.0)
        if isinstance(assets, Extreme):
            first, second = both.times(1.0, 0.0), both.times(0.0, 1.0)
            sides = (second, first) if assets._SIDE > 0.0 else (first, second)
            return GivenRatio(*sides, lead, lead.zero(), deviation)
        if assets._may_be_negative():
            return GivenRatio(lead, lead, lead, lead.zero(), deviation)
        return GivenRatio(both, both, lead, np.full(len(tilt), -np.inf), deviation)

    def without_derivatives(self) -> GivenRatio:
        behind, ahead = self.behind.without_derivatives(), self.ahead.without_derivatives()
        return self._replace(behind=behind, ahead=ahead)

    def held(self, rows: Array, z: Array) -> Holding:
        """Return the level in some rows, as it is on the side of the tie that each z is on."""
        ahead, behind, tie = take((self.ahead, self.behind, self.tie), rows)
        amount = where(z > tie, ahead.amount, behind.amount)
        return ahead._replace(amount=amount, amount2=where(z > tie, ahead.amount2, behind.amount2))

    def level(self, rows: Array, z: Array) -> Array:
        return cast(Array, self.without_derivatives().held(rows, z).mean(z))

    def segments(self, low: Array, high: Array, edges: Array) -> tuple[Array, Real, Real]:
        """Cut each row's range at its tie and its edges. Return each piece's row, start and end."""
        every = np.arange(len(low))
        tied = np.flatnonzero((low < self.tie) & (self.tie < high))
        ties = take(self.lead, tied).following(self.tie[tied])
        crossed, z = self._steep_crossings(low, high, edges)
        rows = np.concatenate([every, tied, crossed, every])
        cuts = joined([low, ties, self.held(crossed, z).following(z), high])

        order = np.lexsort((cast(Array, value_of(cuts)), rows))
        is_a_piece = np.diff(rows[order]) == 0
        starts, ends = order[:-1][is_a_piece], order[1:][is_a_piece]
        return rows[starts], take(cuts, starts), take(cuts, ends)

    def _steep_crossings(self, low: Array, high: Array, edges: Array) -> tuple[Array, Array]:
        """Return the rows and the places of the narrow kinks, and of where their smoothing ends."""
        reach = np.exp(KERNEL_REACH * self.deviation)[:, None]
        levels = np.hstack([edges, edges / reach, edges * reach])
        # A level of 0 is crossed at the tie. With no deviation, the three are one.
        levels[levels == 0.0] = np.nan
        levels[self.deviation == 0.0, edges.shape[1] :] = np.nan

        ends = np.sort(np.clip([low, self.tie, self.ahead.turn(), high], low, high), axis=0)
        table = crossings(self.level, ends, levels)
        rows, place = np.nonzero(np.isfinite(table))
        z = table[rows, place]
        blur = self.deviation[rows] * abs(self.level(rows, z))
        is_narrow = blur < _NARROW * abs(self.held(rows, z).slope(z))
        return rows[is_narrow], z[is_narrow]
