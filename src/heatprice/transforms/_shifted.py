"""The shifted lognormal model."""

from __future__ import annotations

from typing import ClassVar

from .._engine.elementary import Mask, Real
from .._reading.rules import FINITE, Relation, Rule
from .._types import Numbers
from ._coordinates import MarketData
from ._model import Model


def _adds_up(a: Real, b: Real) -> Mask:
    return a + b >= 0.0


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

    _RULES: ClassVar[dict[str, Rule]] = {
        "shift": FINITE.but(relation=Relation(_adds_up, "{0} must be at least -{1}", 1, (0,)))
    }
    _AXIS = "forward"
    _WHY = "it is the shifted forward that is lognormal"
    _FORWARD_RULE: ClassVar[Rule] = FINITE
    _STRIKE_RULE: ClassVar[Rule] = FINITE.but(
        relation=Relation(_adds_up, "{1} must be at least -{0}", 1, (5,))
    )
    shift: Numbers

    def __init__(self, shift: Numbers) -> None:
        super().__init__(shift=shift)

    @staticmethod
    def _change(market: MarketData, *numbers: Real) -> tuple[MarketData, Real]:
        """The claims move their strikes by as much."""
        [shift] = numbers
        return market._replace(spot=market.spot + shift), 1.0
