"""Contracts on the return from a later date, and on the highest or the lowest price."""

from __future__ import annotations

from typing import ClassVar, Literal, overload

import numpy as np

from ..._reading.rules import AMOUNT, KIND, Rule
from ..._types import A, B, C, Inner, Numbers, Result
from ...transforms._model import Trait
from ...transforms._on_the_path import on_performance, on_return_in_shares
from .._claims.base import Position
from .._claims.derived import Changed
from .._claims.lookback import LookbackClaim
from .._integral.on_the_path import FromStart, OnExtreme
from .._integral.payments import Due
from .base import AnyContract, Contract, N_co
from .european import WithKind
from .path import BY_EXPIRY, OnEuropean


class ForwardStart(OnEuropean[N_co]):
    """A European contract on the return ``R = S(expiry) / S(start)``, which is paid at expiry.

    Parameters
    ----------
    contract : Contract
        Any European contract. Its levels are ratios: ``Call(1.1)`` is struck at 110% of the price
        at the start.
    start : float, timedelta or array
        In years from now, from 0 up to the expiry.
    performance : bool, default False
        If true it pays ``payoff(R)``, and otherwise ``S(start) * payoff(R)``.

    Notes
    -----
    Once it has started it is an ordinary contract on the final price, and is priced as one.

    Examples
    --------
    >>> option = hp.ForwardStart(hp.Call(1.1), start=0.25)
    >>> round(hp.price(option, spot=60, expiry=1, rate=0.08, dividend=0.04, vol=0.3), 4)
    4.4065
    """

    _RULES: ClassVar[dict[str, Rule]] = {"start": BY_EXPIRY}
    start: Result
    performance: bool

    @overload
    def __init__(
        self: ForwardStart[float],
        contract: Contract[float],
        *,
        start: float,
        performance: bool = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: ForwardStart[Inner | A],
        contract: Contract[Inner] | Literal[0],
        *,
        start: A,
        performance: bool = ...,
    ) -> None: ...
    def __init__(self, contract: AnyContract, *, start: Numbers, performance: bool = False) -> None:
        if not isinstance(performance, bool | np.bool_):
            raise TypeError(f"performance must be True or False, not {performance!r:.60}")
        super().__init__(contract, start=start, performance=bool(performance))

    def _claims(self) -> list[Position]:
        change = on_performance if self.performance else on_return_in_shares
        return [Position(w, Changed(c, change, self.start)) for w, c in self.contract._claims()]

    def _payments(self) -> list[Due]:
        return [
            Due(weight, FromStart(payment, self.start, in_shares=not self.performance))
            for weight, payment in self.contract._payments()
        ]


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
    rate equals the dividend yield as it is elsewhere. Under curves it is an integral of
    one-touches, and is within 1e-9 of the spot.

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
