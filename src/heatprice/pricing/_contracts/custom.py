"""The contract that pays a user's own function of the final price."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable

import numpy as np

from ..._engine.elementary import Array
from ..._reading.functions import UserFunction, read_breakpoints
from ..._reading.rules import FINITE, STRIKE
from ..._running.jobs import made_once
from ..._running.terms import Number, several
from ..._types import Numbers, Result
from ..._value import brief
from ...heat._quadrature.function import SurveyedFunction
from ...heat._quadrature.rules import Scheme
from ...heat._quadrature.survey import HALF_LINE, Survey
from ...transforms._model import Trait
from .._claims.base import Position
from .._claims.custom import CustomPayoff
from .._integral.payments import Due, UsersAtExpiry
from .base import Contract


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

    function: Callable[[Result], Result]
    breakpoints: tuple[float, ...]
    search: bool
    _points: Array
    # On rows: each makes the payoff, with a search of its own.
    _for_price: Callable[[], SurveyedFunction]
    _for_check: Callable[[], SurveyedFunction]
    _traits = Trait.FUNCTION

    def __init__(
        self,
        function: Callable[[Result], Result],
        breakpoints: Numbers | Iterable[Numbers] = (),
        *,
        search: bool = True,
    ) -> None:
        UserFunction(function, "function", "S")
        if not isinstance(search, bool | np.bool_):
            raise TypeError(f"search must be True or False, not {search!r:.60}")
        points = read_breakpoints(breakpoints, FINITE)
        listed = tuple(points.tolist())
        super().__init__(function=function, breakpoints=listed, search=bool(search), _points=points)

    def _identity(self) -> tuple[object, ...]:
        return _ByFunction(self.function), self.breakpoints, self.search

    def _named_terms(self) -> dict[str, object]:
        payoff = functools.partial(_payoff, self.function, self._points, self.search)
        # What breakpoints may be depends on the model. The least and the greatest settle it.
        ends = sorted({*self.breakpoints[:1], *self.breakpoints[-1:]})
        return {
            "_ends": several(Number(end, STRIKE, "breakpoints") for end in ends),
            # The price is a quadrature too, so its check uses another rule, on other nodes.
            "_for_price": functools.partial(payoff, Scheme.CLENSHAW_CURTIS),
            "_for_check": functools.partial(payoff, Scheme.GAUSS_LOBATTO),
        }

    def _claims(self) -> list[Position]:
        return [Position(1.0, CustomPayoff(made_once(self._for_price)))]

    def _payments(self) -> list[Due]:
        return [Due(1.0, UsersAtExpiry(made_once(self._for_check)))]

    def _levels(self) -> list[tuple[str, object]]:
        return [("breakpoint", point) for point in self.breakpoints]

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        points = f", breakpoints={brief(self._points)}" if self.breakpoints else ""
        return f"Custom({name}{points}{'' if self.search else ', search=False'})"


def _payoff(
    function: Callable[[Array], object], points: Array, search: bool, scheme: Scheme
) -> SurveyedFunction:
    return SurveyedFunction(
        Survey(UserFunction(function, "function", "S"), points, HALF_LINE, scheme, search)
    )
