"""The models in which a price may be negative: the normal one, and the shifted lognormal."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from .._diffusion import Diffusion
from .._engine.elementary import INFINITY, Mask, Real
from .._reading.rules import FINITE, VOL, Relation, Rule
from .._types import Numbers, Result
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
    _TAKES_AVERAGES = True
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


def _adds_up(a: Real, b: Real) -> Mask:
    return a + b >= 0.0


_UNDER_THE_FORWARD = Relation(_adds_up, ("spot", "this"), "{spot} must be at least -{this}")
_OVER_THE_FLOOR = Relation(_adds_up, ("shift", "this"), "{this} must be at least -{shift}")


class Shifted(Model):
    """The model in which ``forward + shift`` is lognormal.

    Give `forward`, not `spot`. The forward, strikes and breakpoints may go down to ``-shift``.

    Parameters
    ----------
    shift : float or array
        In the units of the forward, such as 0.02 for a rate that can fall to -2%.

    Notes
    -----
    The model prices vanillas, digitals, `Gap`, `Custom` and sums of these. They pay on the forward
    itself, not on the shifted one.

    Examples
    --------
    >>> terms = dict(forward=-0.002, expiry=2, rate=0.01, vol=0.15)
    >>> round(hp.call(strike=0, **terms, model=hp.Shifted(0.02)), 8)
    0.00078217
    """

    _RULES: ClassVar[dict[str, Rule]] = {"shift": FINITE.but(relation=_UNDER_THE_FORWARD)}
    _AXIS = "forward"
    _WHY_THAT_AXIS = "it is the shifted forward that is lognormal"
    _REFUSES = Trait.NOT_EUROPEAN | Trait.POWER
    _FORWARD_RULE = FINITE
    _STRIKE_RULE = FINITE.but(relation=_OVER_THE_FLOOR)
    _IGNORES_VOL = True
    _TAKES_AVERAGES = True
    shift: Result

    def __init__(self, shift: Numbers) -> None:
        super().__init__(shift=shift)

    def _shift(self) -> Real:
        shift: Real = self.shift
        return shift

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return market._replace(spot=market.spot + self.shift), 1.0

    def _law(self, law: Diffusion) -> Diffusion:
        return law.in_market(spot=law.market.spot + self.shift)._replace(shift=self.shift)
