"""The normal model, which is the heat equation with no logarithm."""

from __future__ import annotations

import numpy as np

from .._diffusion import Diffusion
from .._engine.elementary import INFINITY, Real
from .._reading.rules import FINITE, VOL
from ._coordinates import MarketData
from ._model import Model, Trait


class Bachelier(Model):
    """The model in which the forward is normal, as interest rates and spreads are often quoted.

    Give `forward`, not `spot`. The `vol` is in price units per root year, such as 0.01 for 100
    basis points on a rate. The forward, strikes and breakpoints may be zero or negative.

    Notes
    -----
    With ``x = F - K`` and ``tau = vol**2 T / 2``, the undiscounted price obeys the heat equation
    as it stands. The model prices vanillas, digitals, `Gap`, `Custom` and sums of these.

    Examples
    --------
    >>> terms = dict(forward=-0.01, expiry=1, rate=0, vol=0.01)
    >>> round(hp.call(strike=-0.02, **terms, model=hp.Bachelier()), 8)
    0.01083315
    """

    _AXIS = "forward"
    _WHY_THAT_AXIS = "it is the forward that is normal"
    _REFUSES = Trait.NOT_EUROPEAN | Trait.POWER
    _FORWARD_RULE = FINITE
    _STRIKE_RULE = FINITE
    # No normal vol is too large to be meant.
    _VOL_RULE = VOL.but(plausible=INFINITY)
    _IGNORES_VOL = True
    _IS_NORMAL = True

    def __init__(self) -> None:
        super().__init__()

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return market, 1.0

    def _law(self, law: Diffusion) -> Diffusion:
        forward, deviation = law.market.spot, law.market.vol * np.sqrt(law.market.expiry)
        return law._replace(
            spot=np.zeros(len(forward)), mean=forward, deviation=deviation, is_normal=True
        )


def normal_moneyness(market: MarketData, strike: Real) -> Real:
    """Return x."""
    return market.spot - strike
