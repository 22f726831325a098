"""Contracts on the highest or the lowest price."""

from __future__ import annotations

from typing import ClassVar, overload

from ..._reading.rules import AMOUNT, KIND, Rule
from ..._types import A, B, C, Numbers, Result
from ...transforms._model import Trait
from .._claims.base import Position
from .._claims.lookback import LookbackClaim
from .._integral.on_the_path import OnExtreme
from .._integral.payments import Due
from .base import N_co
from .european import WithKind


class Lookback(WithKind[N_co]):
    """A call or a put on the extreme of the price, which is watched continuously.

    With no strike, a call pays ``S - min`` and a put ``max - S``. With a strike, a call pays
    ``max(max - strike, 0)`` and a put ``max(strike - min, 0)``.

    Parameters
    ----------
    kind : str, +1, -1, or array
        "call", "c" or +1 for a call; "put", "p" or -1 for a put.
    strike : float or array, optional
        In the units of the spot.
    extreme : float or array, optional
        That minimum or maximum so far. It is the spot if left out, or if the spot is beyond it.

    Notes
    -----
    The Greeks hold the extreme fixed, also where it is the spot. The price is as accurate when the
    rate equals the dividend yield as it is elsewhere.

    Examples
    --------
    >>> market = dict(spot=100, expiry=1, rate=0.03, dividend=0.03, vol=0.3)
    >>> round(hp.price(hp.Lookback("call"), **market), 6)
    21.132614
    """

    _RULES: ClassVar[dict[str, Rule]] = {"kind": KIND, "strike": AMOUNT, "extreme": AMOUNT}
    _OPTIONAL = ("strike", "extreme")
    _traits = Trait.PATH
    strike: Result
    extreme: Result

    @overload
    def __init__(
        self: Lookback[float],
        kind: str | float,
        strike: float | None = ...,
        *,
        extreme: float | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: Lookback[A | B | C], kind: A, strike: B | None = ..., *, extreme: C | None = ...
    ) -> None: ...
    def __init__(
        self, kind: Numbers, strike: Numbers | None = None, *, extreme: Numbers | None = None
    ) -> None:
        super().__init__(kind, strike=strike, extreme=extreme)

    def _claims(self) -> list[Position]:
        return [Position(1.0, LookbackClaim(self.kind, self.strike, self.extreme))]

    def _payments(self) -> list[Due]:
        return [Due(1.0, OnExtreme(self.kind, self.strike, self.extreme))]

    def _levels(self) -> list[tuple[str, object]]:
        return [("strike", self.strike), ("extreme", self.extreme)]

    def _strikes(self) -> list[object]:
        return [self._kept["strike"]]
