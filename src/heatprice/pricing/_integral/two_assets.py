"""What a contract pays on two assets, and the integral of that."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from .payments import Payment


class Definition(Protocol):
    """What the integral reads of a model of two assets, on rows."""

    spot2: Array
    correlation: Array

    def _second(self, first: MarketRows) -> MarketRows: ...
    def _level(self, price: Array, price2: Array) -> Array: ...
    def _currency(self, price2: Array) -> Array | float: ...
    def _law(self, law: Diffusion) -> Diffusion: ...


class AsOnOne(Payment):
    """A payment on the path of a level that is lognormal."""

    def __init__(self, inner: Payment, assets: Definition) -> None:
        self.inner, self.assets = inner, assets

    def integral(self, law: Diffusion) -> Array:
        unit = self.assets._currency(self.assets.spot2)
        return np.asarray(unit * self.inner.integral(self.assets._law(law)))
