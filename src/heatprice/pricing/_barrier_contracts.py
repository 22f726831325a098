"""The contracts that depend on whether a barrier is hit. Barriers are watched continuously."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Literal, overload

import numpy as np

from .._io.rules import FINITE, LOWER, UPPER, Argument, Rule
from .._numerics.backend import Array
from ._claims import Position, Touch, Walled, sure_cash
from ._contract import Contract, N_co, Recipe, check_contract

if TYPE_CHECKING:
    from .._types import Numbers

_ABSENT = {"lower": 0.0, "upper": np.inf, "rebate": 0.0}


class Barrier(Contract[N_co]):
    """A contract with a lower barrier, an upper one or both. 0 and inf stand for none."""

    lower: Numbers
    upper: Numbers

    def __init__(self, **fields: Any) -> None:
        super().__init__(**fields)
        if self._is_absent("lower") and self._is_absent("upper"):
            raise ValueError(f"{type(self).__name__} needs a barrier: give lower, upper or both")

    def _is_absent(self, name: str) -> bool:
        value = self._kept[name]
        return type(value) is float and value == _ABSENT.get(name)

    def _levels(self) -> list[tuple[str, Any]]:
        return [("barrier", self.lower), ("barrier", self.upper)]

    def _fields(self) -> dict[str, Any]:
        return {name: v for name, v in super()._fields().items() if not self._is_absent(name)}


class _Knock(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "rebate": FINITE}
    _SURVIVORS: ClassVar[bool]
    contract: Contract[N_co]
    rebate: Numbers

    def __init__(self, contract: Contract[Any], lower: Any, upper: Any, rebate: Any) -> None:
        check_contract(contract)
        if any(isinstance(part, Barrier) for part in contract._parts()):
            raise TypeError(
                f"{type(self).__name__} takes a European contract, not one that has a barrier "
                "already; for two barriers, give lower and upper together"
            )
        super().__init__(contract=contract, lower=lower, upper=upper, rebate=rebate)
        self.__dict__["_operations"] = contract._operations

    def _arguments(self) -> list[Argument]:
        return self.contract._arguments() + super()._arguments()

    def _recipe(self) -> Recipe:
        return functools.partial(_knock, self.contract._recipe(), self._SURVIVORS)

    def _parts(self) -> Iterator[Contract[Any]]:
        yield self
        yield from self.contract._parts()


class KnockOut(_Knock[N_co]):
    """A European contract that dies when a barrier is hit, and pays `rebate` at that moment.

    A spot on or past a barrier has hit it. In an array, a `lower` of 0 or an `upper` of inf means
    none on that side, so down, up and double barriers can be mixed.

    Examples
    --------
    >>> down_and_out = hp.KnockOut(hp.Call(100), lower=95, rebate=3)
    >>> round(hp.price(down_and_out, spot=100, expiry=0.5, rate=0.08, dividend=0.04, vol=0.25), 4)
    6.7924
    """

    _SURVIVORS = True

    @overload
    def __init__(
        self: KnockOut[float],
        contract: Contract[float],
        lower: float = ...,
        upper: float = ...,
        rebate: float = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockOut[object],
        contract: Contract[object],
        lower: object = ...,
        upper: object = ...,
        rebate: object = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: Contract[Any],
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)


class KnockIn(_Knock[N_co]):
    """A European contract that is paid only if a barrier is hit; otherwise `rebate`, at expiry."""

    _SURVIVORS = False

    @overload
    def __init__(
        self: KnockIn[float],
        contract: Contract[float],
        lower: float = ...,
        upper: float = ...,
        rebate: float = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockIn[object],
        contract: Contract[object],
        lower: object = ...,
        upper: object = ...,
        rebate: object = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: Contract[Any],
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)


class _Touch(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "cash": FINITE}
    cash: Numbers


class OneTouch(_Touch[N_co]):
    """Pays `cash` if a barrier is hit: at that moment (``pay_at="hit"``) or at ``"expiry"``."""

    pay_at: Literal["hit", "expiry"]

    @overload
    def __init__(
        self: OneTouch[float],
        lower: float = ...,
        upper: float = ...,
        cash: float = ...,
        *,
        pay_at: Literal["hit", "expiry"],
    ) -> None: ...
    @overload
    def __init__(
        self: OneTouch[object],
        lower: object = ...,
        upper: object = ...,
        cash: object = ...,
        *,
        pay_at: Literal["hit", "expiry"],
    ) -> None: ...
    def __init__(
        self,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        cash: Numbers = 1.0,
        *,
        pay_at: Literal["hit", "expiry"],
    ) -> None:
        if not isinstance(pay_at, str) or pay_at not in ("hit", "expiry"):
            raise ValueError(f'pay_at must be "hit" or "expiry", not {pay_at!r:.60}')
        super().__init__(lower=lower, upper=upper, cash=cash, pay_at=pay_at)

    def _recipe(self) -> Recipe:
        return _cash_at_hit if self.pay_at == "hit" else functools.partial(_cash_at_expiry, False)


class NoTouch(_Touch[N_co]):
    """Pays `cash` at expiry if no barrier is hit."""

    @overload
    def __init__(
        self: NoTouch[float], lower: float = ..., upper: float = ..., cash: float = ...
    ) -> None: ...
    @overload
    def __init__(
        self: NoTouch[object], lower: object = ..., upper: object = ..., cash: object = ...
    ) -> None: ...
    def __init__(self, lower: Numbers = 0.0, upper: Numbers = np.inf, cash: Numbers = 1.0) -> None:
        super().__init__(lower=lower, upper=upper, cash=cash)

    def _recipe(self) -> Recipe:
        return functools.partial(_cash_at_expiry, True)


def _knock(inner: Recipe, survivors: bool, columns: Iterator[Array]) -> list[Position]:
    claim = Walled(inner(columns), next(columns), next(columns), survivors)
    terms = iter((claim.lower, claim.upper, next(columns)))
    return [
        Position(1.0, claim),
        *(_cash_at_hit(terms) if survivors else _cash_at_expiry(True, terms)),
    ]


def _cash_at_hit(columns: Iterator[Array]) -> list[Position]:
    claim = Touch(next(columns), next(columns))
    return [Position(next(columns), claim)]


def _cash_at_expiry(survivors: bool, columns: Iterator[Array]) -> list[Position]:
    lower, upper, cash = next(columns), next(columns), next(columns)
    return [Position(cash, Walled([Position(1.0, sure_cash(cash))], lower, upper, survivors))]
