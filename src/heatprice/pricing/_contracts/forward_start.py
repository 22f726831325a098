"""Contracts on the return from a later date."""

from __future__ import annotations

from typing import ClassVar, Literal, overload

import numpy as np

from ..._reading.rules import Rule
from ..._types import A, Inner, Numbers, Result
from ...transforms._on_the_path import on_performance, on_return_in_shares
from .._claims.base import Position
from .._claims.derived import Changed
from .._integral.on_the_path import FromStart
from .._integral.payments import Due
from .base import AnyContract, Contract, N_co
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
