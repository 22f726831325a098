"""What all models share. A model is a change of variables onto a market that has closed forms."""

from __future__ import annotations

from typing import ClassVar, Literal, TypeAlias

from .._engine.elementary import Real
from .._reading.rules import FORWARD, STRIKE, VOL, Rule
from .._types import Unpacked
from .._value import Value
from ._coordinates import MarketData


class Model(Value):
    """A model's numbers come just after the market's among the arguments of a call."""

    # The price that it is written on, and why it cannot be the other.
    _AXIS: ClassVar[Literal["spot", "forward"]]
    _WHY: ClassVar[str]
    # What it makes of the rules for the forward, the strikes and the vol.
    _FORWARD_RULE: ClassVar[Rule] = FORWARD
    _STRIKE_RULE: ClassVar[Rule] = STRIKE
    _VOL_RULE: ClassVar[Rule] = VOL

    @staticmethod
    def _change(market: MarketData, *numbers: Real) -> tuple[MarketData, Real]:
        """Return the market in which to price, and a factor for that price. It must take jets."""
        return market, 1.0


AnyModel: TypeAlias = Model | Unpacked
