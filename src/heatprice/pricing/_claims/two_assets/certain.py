"""A claim on two assets as the level's variance vanishes: it is then a claim on one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from ...._engine.elementary import Real, equal, exp, where
from ...._numerics.jets import value_of
from ...._numerics.logarithms import log_ratio
from ....heat._free import half_line
from ....transforms._combinations import Extreme, Linear
from ....transforms._coordinates import MarketData
from ....transforms._pair import Pair, uncorrelated_share
from ..._greeks.limits import Series
from ..._greeks.operators import DELTA_ALONE, Greek
from ..base import Claim, OnAnyPrice
from ..derived import Term
from ..hinge import Hinge
from .as_one import FromTwoAssets, where_vols_cancel


class AsCertain(FromTwoAssets):
    """Its Greeks hold where neither asset has a variance, and its limits in all rows."""

    claim: OnAnyPrice

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        pair, lag = self.assets._pair(market).delivered(self.delivery)
        discount = market.discount * lag
        if isinstance(self.assets, Linear):
            terms = self._of_holdings(pair, self.assets)
        else:
            terms = self._of_an_extreme(pair, cast(Extreme, self.assets))
        return [term._replace(factor=discount * term.factor, strike=strike) for term in terms]

    def _of_holdings(self, pair: Pair, assets: Linear) -> list[Term]:
        """At first the level moves as a normal price does, or if it is positive as a lognormal."""
        first, second, correlation = pair
        weight, weight2 = assets._holdings()
        held, held2 = weight * first.forward, weight2 * second.forward
        level, vol = held + held2, pair.vol_of(held, held2)
        # Noises that grow at two paces cancel only for a moment, which is no lack of variance.
        has_one_pace = equal(first.vol, correlation * second.vol)
        may_cancel = has_one_pace | equal(held * held2 * first.expiry, 0.0)
        vol = where(may_cancel | (vol > 0.0), vol, first.vol * abs(held))
        if assets._may_be_negative():
            term = Term(self.claim.normal(), _on_the_forward(level, vol, first))
            return [term, *where_vols_cancel(term, pair, held * held2)]
        relative = where(level > 0.0, vol / level, 0.0)
        return [Term(self.claim, _on_the_forward(level, relative, first))]

    def _of_an_extreme(self, pair: Pair, assets: Extreme) -> list[Term]:
        """The level is the asset that leads. At a tie it has the kink of an exchange, too."""
        first, second = (_on_the_forward(x.forward, x.vol, x) for x in (pair.first, pair.second))
        lead, vol = log_ratio(value_of(first.spot), value_of(second.spot)), pair.vol_of(1.0, -1.0)
        # Vols that cancel may each rise or fall, and the kink adds as much as it takes.
        vol = where((vol > 0.0) | equal(first.vol, 0.0), vol, 0.0)
        ratio = _on_the_forward(first.spot / second.spot, vol, first)
        share = _share_of_the_first(pair, lead, assets._SIDE)

        is_tied = where(equal(lead, 0.0), 1.0, 0.0)
        [slope] = self.claim.greeks(first.without_derivatives(), DELTA_ALONE)
        size = where(is_tied > 0.0, assets._SIDE * slope * second.spot, 0.0)
        kink = Term(_KinkAlone(), _unless_behind(ratio, is_tied), size)
        return [
            Term(self.claim, _unless_behind(first, share), share),
            Term(self.claim, _unless_behind(second, 1.0 - share), 1.0 - share),
            kink,
            *where_vols_cancel(kink, pair, -1.0),
        ]


def _share_of_the_first(pair: Pair, lead: Real, side: float) -> Real:
    """Return the chance that the first asset is the level, where either has no deviation.

    A kink adds the size of that one's noise Z to its vega, so the chance is weighted by ``|Z|``.
    """
    s, s2 = (value_of(market.deviation) for market in (pair.first, pair.second))
    rho = value_of(pair.correlation)
    apart = uncorrelated_share(rho)
    d = side * (where(equal(lead, 0.0), 0.0, lead / (s + s2)) + 0.5 * (s2 - s))
    with_no_noise = half_line(1.0, d, apart, 0.0)
    by_the_weight = rho * exp(-0.5 * d * d) * (0.5 - half_line(1.0, rho * d, apart, 0.0))
    return with_no_noise + by_the_weight


def _on_the_forward(forward: Real, vol: Real, market: MarketData) -> MarketData:
    return MarketData(spot=forward, expiry=market.expiry, rate=0.0, vol=vol, dividend=0.0)


def _unless_behind(market: MarketData, share: Real) -> MarketData:
    """What has no share must not be where a Greek is infinite, as a root's is at zero."""
    has_a_share = share > 0.0
    spot, vol = where(has_a_share, market.spot, 1.0), where(has_a_share, market.vol, 0.0)
    return market._replace(spot=spot, vol=vol)


class _KinkAlone(Claim):
    """It has only what the kink of a call at 1 adds to the Greeks."""

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return [0.0] * len(greeks)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        return Hinge(1.0, 1.0).limits(market, greeks)
