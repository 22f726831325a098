"""The contract that pays a user's own function of the final price."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ..._display import brief
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._reading.functions import UserFunction, read_breakpoints
from ..._reading.rules import FINITE, STRIKE, Argument
from ..._running.memory import made_once
from ..._types import Numbers
from ...heat._quadrature.rules import Scheme
from ...heat._quadrature.survey import Survey
from .._claims.curve import Curve
from .._integral.payments import UsersAtExpiry
from .._positions import Builder, Form, Position
from .._user_payoff import PRICES, UserPayoff
from .base import Contract, Trait


class _ByFunction:
    """A user's function as something that compares and hashes, whatever it does itself."""

    def __init__(self, function: object) -> None:
        self.function = function

    def __eq__(self, other: object) -> bool:
        a, b = self.function, getattr(other, "function", None)
        if a is b or type(a) is not type(b):
            return a is b
        try:
            verdict = a == b
        except ValueError:
            # An object that holds arrays may have no single answer.
            return False
        return isinstance(verdict, bool | np.bool_) and bool(verdict)

    def __hash__(self) -> int:
        try:
            return hash(self.function)
        except TypeError:
            return hash(type(self.function))


class Custom(Contract[float]):
    """A contract that pays any function of the final price. It is priced by integration.

    Parameters
    ----------
    function : callable
        It takes an array of prices and returns the payments, in an array of the same shape. It is
        called far outside the likely range too, and may grow like any power of the price.
    breakpoints : sequence of float, optional
        The prices at which it has a kink or a jump, in the units of the spot.
    search : bool, default True
        Whether to search for other kinks and jumps. Pass False if the breakpoints are all there
        are. One price then takes some 800 values of the function and 50 for each breakpoint, in
        the place of some 80,000.

    Notes
    -----
    A spike narrower than a thousandth of ``vol * sqrt(expiry)`` can be missed unless it is
    declared. With no search, so can a much wider one.

    Examples
    --------
    >>> log_call = hp.Custom(lambda S: np.log(np.maximum(S / 100, 1)), breakpoints=[100])
    >>> round(hp.price(log_call, spot=100, expiry=1, rate=0.05, vol=0.2), 8)
    0.09101781
    """

    function: Callable[[Numbers], Numbers]
    breakpoints: tuple[float, ...]
    search: bool
    _points: Array
    _traits = Trait.FUNCTION

    def __init__(
        self,
        function: Callable[[Numbers], Numbers],
        breakpoints: Numbers = (),
        *,
        search: bool = True,
    ) -> None:
        UserFunction(function, "function", "S")
        if not isinstance(search, bool | np.bool_):
            raise TypeError(f"search must be True or False, not {search!r:.60}")
        points = read_breakpoints(breakpoints, FINITE)
        super().__init__(function=function, breakpoints=tuple(points.tolist()), search=bool(search))
        self.__dict__["_points"] = points

    def _terms(self) -> tuple[object, ...]:
        return _ByFunction(self.function), self.breakpoints, self.search

    def _arguments(self) -> list[Argument]:
        """The least and the greatest breakpoint, whose range depends on the model."""
        return [
            ("breakpoints", x, STRIKE) for x in self.breakpoints[:1] + self.breakpoints[1:][-1:]
        ]

    def _builder(self, stated: bool) -> Builder:
        payoff = functools.partial(_payoff, self.function, self._points, self.search, stated)
        return functools.partial(_positions, payoff, stated, len(self._arguments()))

    def _levels(self) -> list[tuple[str, object]]:
        return [("breakpoint", point) for point in self.breakpoints]

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        points = f", breakpoints={brief(self._points)}" if self.breakpoints else ""
        return f"Custom({name}{points}{'' if self.search else ', search=False'})"


def _payoff(
    function: Callable[[Array], object], points: Array, search: bool, stated: bool
) -> UserPayoff:
    # The price is a quadrature too, so its check uses another rule, on other nodes.
    scheme = Scheme.GAUSS_LOBATTO if stated else Scheme.CLENSHAW_CURTIS
    return UserPayoff(
        Survey(UserFunction(function, "function", "S"), points, PRICES, scheme, search)
    )


def _positions(
    payoff: Callable[[], UserPayoff], stated: bool, count: int, columns: Iterator[Column]
) -> list[Position]:
    for _ in range(count):
        next(columns)
    form = Form(UsersAtExpiry if stated else Curve, (made_once(payoff),), recordable=False)
    return [Position(1.0, form, ())]
