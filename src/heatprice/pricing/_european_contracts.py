"""The contracts that depend on the final price alone."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np

from .._display import brief
from .._io.functions import UserFunction, read_breakpoints
from .._io.kinds import SIGNS, sign_of
from .._io.rules import AMOUNT, FINITE, KIND, LOWER, UPPER, Argument, Rule
from .._numerics.backend import Array
from ._claims import Band, Curve, Hinge, Position, Step
from ._closed_forms import asset_value, cash_value, vanilla_value
from ._contract import Contract, N_co, Recipe

if TYPE_CHECKING:
    from .._types import Numbers

_NAMES = {1.0: "call", -1.0: "put"}


class Struck(Contract[N_co]):
    """A contract with a kind and a strike. A single kind is kept as "call" or "put"."""

    _RULES: ClassVar[dict[str, Rule]] = {"kind": KIND, "strike": AMOUNT}
    # The price per unit of cash, if it has a formula that also runs on floats.
    _FORMULA: ClassVar[Any] = None
    kind: Any
    strike: Numbers

    def __init__(self, kind: Any, **fields: Any) -> None:
        super().__init__(kind=kind, **fields)

    def _keep(self, name: str, value: Any) -> object:
        if name != "kind":
            return super()._keep(name, value)
        signs: Any = sign_of(value) if isinstance(value, str | int | float) else None
        if signs not in _NAMES:
            signs = super()._keep(name, value)
        return _NAMES.get(signs, signs) if type(signs) is float else signs

    def _arguments(self) -> list[Argument]:
        arguments = super()._arguments()
        if type(kind := self._kept["kind"]) is str:
            arguments[0] = "kind", SIGNS[kind], KIND
        return arguments

    def _levels(self) -> list[tuple[str, Any]]:
        return [("strike", self.strike)]


class Vanilla(Struck[N_co]):
    """A call or a put, or an array of both.

    Examples
    --------
    >>> hp.Vanilla("C", [90, 100]) - 2 * hp.Put(80)
    Vanilla(kind='call', strike=[90, 100]) - 2 * Put(strike=80)
    """

    _FORMULA = staticmethod(vanilla_value)

    @overload
    def __init__(self: Vanilla[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: Vanilla[object], kind: object, strike: object) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    def _recipe(self) -> Recipe:
        return _hinge


class _OneKind(Vanilla[N_co]):
    def _fields(self) -> dict[str, Any]:
        return {"strike": self._kept["strike"]}


class Call(_OneKind[N_co]):
    """Pays ``max(S - strike, 0)``."""

    @overload
    def __init__(self: Call[float], strike: float) -> None: ...
    @overload
    def __init__(self: Call[object], strike: object) -> None: ...
    def __init__(self, strike: Numbers) -> None:
        super().__init__("call", strike)


class Put(_OneKind[N_co]):
    """Pays ``max(strike - S, 0)``."""

    @overload
    def __init__(self: Put[float], strike: float) -> None: ...
    @overload
    def __init__(self: Put[object], strike: object) -> None: ...
    def __init__(self, strike: Numbers) -> None:
        super().__init__("put", strike)


class CashOrNothing(Struck[N_co]):
    """Pays `cash` if S ends above the strike (call) or below it (put)."""

    _RULES: ClassVar[dict[str, Rule]] = {**Struck._RULES, "cash": FINITE}
    _FORMULA = staticmethod(cash_value)
    cash: Numbers

    @overload
    def __init__(
        self: CashOrNothing[float], kind: str | float, strike: float, cash: float = ...
    ) -> None: ...
    @overload
    def __init__(
        self: CashOrNothing[object], kind: object, strike: object, cash: object = ...
    ) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, cash: Numbers = 1.0) -> None:
        super().__init__(kind, strike=strike, cash=cash)

    def _recipe(self) -> Recipe:
        return _cash_step


class AssetOrNothing(Struck[N_co]):
    """Pays S if it ends above the strike (call) or below it (put)."""

    _FORMULA = staticmethod(asset_value)

    @overload
    def __init__(self: AssetOrNothing[float], kind: str | float, strike: float) -> None: ...
    @overload
    def __init__(self: AssetOrNothing[object], kind: object, strike: object) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers) -> None:
        super().__init__(kind, strike=strike)

    def _recipe(self) -> Recipe:
        return _asset_step


class Gap(Struck[N_co]):
    """Pays ``S - payoff_strike`` above the strike (call), or the opposite below it (put).

    The payment, and the price, can be negative.
    """

    _RULES: ClassVar[dict[str, Rule]] = {**Struck._RULES, "payoff_strike": AMOUNT}
    payoff_strike: Numbers

    @overload
    def __init__(
        self: Gap[float], kind: str | float, strike: float, payoff_strike: float
    ) -> None: ...
    @overload
    def __init__(
        self: Gap[object], kind: object, strike: object, payoff_strike: object
    ) -> None: ...
    def __init__(self, kind: Numbers, strike: Numbers, payoff_strike: Numbers) -> None:
        super().__init__(kind, strike=strike, payoff_strike=payoff_strike)

    def _recipe(self) -> Recipe:
        return _gap


class Power(Contract[N_co]):
    """Pays ``S**exponent`` where ``lower < S < upper``.

    ``Power(0)`` is a zero-coupon bond, and ``Power(1)`` the asset delivered at expiry.
    """

    _RULES: ClassVar[dict[str, Rule]] = {"exponent": FINITE, "lower": LOWER, "upper": UPPER}
    exponent: Numbers
    lower: Numbers
    upper: Numbers

    @overload
    def __init__(
        self: Power[float], exponent: float, lower: float = ..., upper: float = ...
    ) -> None: ...
    @overload
    def __init__(
        self: Power[object], exponent: object, lower: object = ..., upper: object = ...
    ) -> None: ...
    def __init__(self, exponent: Numbers, lower: Numbers = 0.0, upper: Numbers = np.inf) -> None:
        super().__init__(exponent=exponent, lower=lower, upper=upper)

    def _recipe(self) -> Recipe:
        return _band

    def _levels(self) -> list[tuple[str, Any]]:
        return [("breakpoint", self.lower), ("breakpoint", self.upper)]


class _Function:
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
    """Pays any function of the final price. It is priced by the heat-kernel integral.

    Parameters
    ----------
    function : callable
        Takes an array of prices and returns an array of the same shape. It is called far outside
        the likely range too, and may grow like any power of S.
    breakpoints : sequence of float, optional
        The prices at which it has a kink or a jump. Others are searched for, more slowly; a spike
        narrower than a thousandth of ``vol * sqrt(expiry)`` can be missed unless it is declared.

    Examples
    --------
    >>> log_call = hp.Custom(lambda S: np.log(np.maximum(S / 100, 1)), breakpoints=[100])
    >>> round(hp.price(log_call, spot=100, expiry=1, rate=0.05, vol=0.2), 8)
    0.09101781
    """

    function: Callable[[Any], Any]
    breakpoints: tuple[float, ...]
    _points: Array

    def __init__(self, function: Callable[[Any], Any], breakpoints: Any = ()) -> None:
        UserFunction(function, "function", "S")
        points = read_breakpoints(breakpoints, AMOUNT)
        super().__init__(function=function, breakpoints=tuple(points.tolist()))
        self.__dict__["_points"] = points

    def _terms(self) -> tuple[object, ...]:
        return _Function(self.function), self.breakpoints

    def _recipe(self) -> Recipe:
        return functools.partial(
            _custom, Curve(UserFunction(self.function, "function", "S"), self._points)
        )

    def _levels(self) -> list[tuple[str, Any]]:
        return [("breakpoint", point) for point in self.breakpoints]

    def __repr__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        points = f", breakpoints={brief(self._points)}" if self.breakpoints else ""
        return f"Custom({name}{points})"


def _hinge(columns: Iterator[Array]) -> list[Position]:
    return [Position(1.0, Hinge(next(columns), next(columns)))]


def _cash_step(columns: Iterator[Array]) -> list[Position]:
    step = Step(0, next(columns), next(columns))
    return [Position(next(columns), step)]


def _asset_step(columns: Iterator[Array]) -> list[Position]:
    return [Position(1.0, Step(1, next(columns), next(columns)))]


def _gap(columns: Iterator[Array]) -> list[Position]:
    sign, strike, payoff_strike = next(columns), next(columns), next(columns)
    jump = sign * (strike - payoff_strike)
    return [Position(1.0, Hinge(sign, strike)), Position(jump, Step(0, sign, strike))]


def _band(columns: Iterator[Array]) -> list[Position]:
    return [Position(1.0, Band(next(columns), next(columns), next(columns)))]


def _custom(curve: Curve, columns: Iterator[Array]) -> list[Position]:
    return [Position(1.0, curve)]
