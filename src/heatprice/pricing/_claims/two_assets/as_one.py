"""A claim on the ratio or the product of two assets: the same claim, in a market of one."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence

from ...._engine.elementary import INFINITY, Real, copysign, equal, where
from ...._numerics.cases import zero_unless
from ...._numerics.jets import Basis, Jet, value_of
from ....transforms._coordinates import MarketData
from ....transforms._pair import Pair, TwoAssets
from ....transforms._ratio_and_product import LognormalLevel
from ..._greeks.limits import Series
from ..._greeks.moving import varying
from ..._greeks.operators import GREEKS, Greek
from ..base import Claim, Reads
from ..derived import Derived, Term


class OnTheLevel(Claim):
    """A claim on one asset, paid on the level of two in its place."""

    def __init__(self, claim: Claim, assets: TwoAssets, delivery: Real | None) -> None:
        self.claim, self.assets, self.delivery = claim, assets, delivery

    def under_curves(self) -> Reads:
        return Reads.CURVES


class FromTwoAssets(OnTheLevel, Derived):
    """It is a sum of claims whose markets move with the second asset too."""

    def moving(self, basis: Basis) -> Derived:
        moved = copy.copy(self)
        moved.assets = self.assets._moving(functools.partial(varying, basis))
        return moved


class AsOneAsset(FromTwoAssets):
    assets: LognormalLevel

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        pair, discount = self.assets._pair(market).delivered(self.delivery)
        one, unit = self.assets._as_one(pair)
        term = Term(self.claim, one, unit * discount, strike)
        return [term, *where_vols_cancel(term, pair, self.assets._POWER)]


def where_vols_cancel(term: Term, pair: Pair, shares: Real) -> list[Term]:
    """Return what cega lacks where a term's vol is 0: the correlation moves only its square.

    `shares` is the product of the two assets' shares in that vol.
    """
    if not isinstance(pair.correlation, Jet):
        return []
    market = term.market.without_derivatives()
    covariance = value_of(shares) * value_of(pair.first.vol) * value_of(pair.second.vol)
    rise = where(equal(market.vol, 0.0), 2.0 * covariance, 0.0)
    factor = pair.correlation.change() * (rise * value_of(term.factor))
    return [Term(_SlopeInVariance(term.claim, rise), market, factor)]


class _SlopeInVariance(Claim):
    """Its price is a claim's derivative in the square of a vol of 0, where that square rises."""

    def __init__(self, claim: Claim, rise: Real) -> None:
        self.claim, self.rise = claim, rise

    def under_curves(self) -> Reads:
        return self.claim.under_curves()

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        [price] = greeks
        is_wanted = abs(self.rise) > 0.0
        return [zero_unless(is_wanted, _SlopeInVariance._slope, self, market, price.on_forward)]

    def _slope(self, market: MarketData, on_forward: bool) -> Real:
        in_vol = [Greek(GREEKS[name], on_forward) for name in ("vega", "volga")]
        vega, volga = self.claim.greeks(market, in_vol)
        return where(equal(vega, 0.0), 0.5 * volga, copysign(INFINITY, vega))

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """It is vega, over twice the vol."""
        [vega] = self.claim.limits(market, [greeks[0]._replace(orders=GREEKS["vega"])])
        return [{(root, vol - 1): 0.5 * term for (root, vol), term in vega.items()}]
