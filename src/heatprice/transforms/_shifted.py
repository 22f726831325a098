"""The shifted lognormal model."""

from __future__ import annotations

from typing import ClassVar

from .._diffusion import Diffusion
from .._engine.elementary import Mask, Real
from .._reading.rules import FINITE, Relation, Rule
from .._types import Numbers, Result
from ._coordinates import MarketData
from ._model import Model, Trait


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
