"""A contract under a model of two assets, as one contract."""

from __future__ import annotations

from typing import cast

from .._engine.elementary import Array, Mask, Real
from ..transforms._combinations import Linear
from ..transforms._pair import TwoAssets
from ..transforms._ratio_and_product import LognormalLevel
from ._claims.base import Claim, Position
from ._claims.curved import under_curves
from ._claims.digital import Digital
from ._claims.hinge import Hinge
from ._claims.two_assets.any_payoff import AnyPayoff
from ._claims.two_assets.as_one import AsOneAsset, OnTheLevel
from ._claims.two_assets.extreme import StruckOnExtreme
from ._claims.two_assets.linear import StruckOnLinear
from ._integral.payments import AtExpiry, Payment, UsersAtExpiry
from ._integral.two_assets import AsOnOne, OverBothAssets
from ._modelled import Modelled


class OnTwoAssets(Modelled):
    """It has no other `models`."""

    assets: TwoAssets
    delivery: Real | None

    def _under_the_models(self, claim: Claim) -> list[Position]:
        claim = self._kind_for(claim)(self._changed(claim), self.assets, self.delivery)
        return [Position(1.0, under_curves(claim, self.curves) if self.curves else claim)]

    def _kind_for(self, claim: Claim) -> type[OnTheLevel]:
        if isinstance(self.assets, LognormalLevel):
            return AsOneAsset
        if not isinstance(claim, Hinge | Digital):
            return AnyPayoff
        return StruckOnLinear if isinstance(self.assets, Linear) else StruckOnExtreme

    def _may_be_certain(self) -> Mask:
        return self.assets._may_be_certain()

    def _restated(self, payment: Payment) -> Payment:
        if isinstance(payment, AtExpiry | UsersAtExpiry):
            return OverBothAssets(payment, self.assets, cast("Array | None", self.delivery))
        return AsOnOne(super()._restated(payment), self.assets)
