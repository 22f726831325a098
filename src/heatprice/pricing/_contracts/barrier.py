"""The contracts that depend on whether a barrier is hit. Barriers are watched continuously."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal, overload

import numpy as np

from ..._engine.on_blocks import Column
from ..._reading.rules import FINITE, LOWER, UPPER, Argument, Rule
from ..._types import Numbers
from .._claims.step import CASH_STEP
from .._claims.touch import TOUCH
from .._claims.walled import walled
from .._integral import barriers
from .._positions import Builder, Position
from .base import AnyContract, Contract, N_co, Trait, check_contract

_ABSENT = {"lower": 0.0, "upper": np.inf, "rebate": 0.0}


class Barrier(Contract[N_co]):
    """A contract with a lower barrier, an upper one or both. 0 and inf stand for none."""

    lower: Numbers
    upper: Numbers
    _traits = Trait.BARRIER

    def __init__(self, **fields: Numbers) -> None:
        super().__init__(**fields)
        if self._is_absent("lower") and self._is_absent("upper"):
            raise ValueError(f"{type(self).__name__} needs a barrier: give lower, upper or both")

    def _is_absent(self, name: str) -> bool:
        value = self._kept[name]
        return type(value) is float and value == _ABSENT.get(name)

    def _levels(self) -> list[tuple[str, object]]:
        return [("barrier", self.lower), ("barrier", self.upper)]

    def _strikes(self) -> list[object]:
        return []

    def _fields(self) -> dict[str, object]:
        return {name: v for name, v in super()._fields().items() if not self._is_absent(name)}


class _Knock(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "rebate": FINITE}
    # For the closed form, whether the paths that survive are paid. For the integral, its terms.
    _SURVIVORS: ClassVar[bool]
    _payments: ClassVar[Callable[..., list[Position]]]
    contract: Contract[N_co]
    rebate: Numbers

    def __init__(
        self, contract: AnyContract, lower: Numbers, upper: Numbers, rebate: Numbers
    ) -> None:
        contract = check_contract(contract)
        if contract._traits & Trait.PATH:
            raise TypeError(
                f"{type(self).__name__} takes a European contract: a barrier on a contract on the "
                "path has no closed form"
            )
        if contract._traits & Trait.BARRIER:
            raise TypeError(
                f"{type(self).__name__} takes a European contract, not one that has a barrier "
                "already; for two barriers, give lower and upper together"
            )
        super().__init__(contract=contract, lower=lower, upper=upper, rebate=rebate)
        self._inherit(contract)
        if contract._one_claim is not None and self._is_absent("rebate"):
            form, count = contract._one_claim
            self.__dict__["_one_claim"] = walled(form, self._SURVIVORS), count + 2

    def _arguments(self) -> list[Argument]:
        return self.contract._arguments() + super()._arguments()

    def _builder(self, stated: bool) -> Builder:
        if stated:
            return functools.partial(type(self)._payments, self.contract._builder(True))
        return functools.partial(_knock, self.contract._builder(False), self._SURVIVORS)

    def _parts(self) -> Iterator[Contract[object]]:
        yield self
        yield from self.contract._parts()


class KnockOut(_Knock[N_co]):
    """A European contract that is cancelled when a barrier is hit.

    Parameters
    ----------
    contract : Contract
        Any European contract, or a sum of them.
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. A `lower` of 0 or an `upper` of
        inf means none on that side, so one array can mix down, up and double barriers.
    rebate : float or array, default 0
        The cash that is paid at the hit.

    Notes
    -----
    The barriers are watched continuously. A spot on or past one has hit it.

    Examples
    --------
    >>> down_and_out = hp.KnockOut(hp.Call(100), lower=95, rebate=3)
    >>> round(hp.price(down_and_out, spot=100, expiry=0.5, rate=0.08, dividend=0.04, vol=0.25), 4)
    6.7924
    """

    _SURVIVORS = True
    _payments = staticmethod(barriers.knock_out)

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
        contract: AnyContract,
        lower: object = ...,
        upper: object = ...,
        rebate: object = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)


class KnockIn(_Knock[N_co]):
    """A European contract that is paid only if a barrier is hit before expiry.

    Parameters
    ----------
    contract : Contract
        Any European contract, or a sum of them.
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. A `lower` of 0 or an `upper` of
        inf means none on that side, so one array can mix down, up and double barriers.
    rebate : float or array, default 0
        The cash that is paid at expiry if no barrier was hit.

    Notes
    -----
    The barriers are watched continuously. A spot on or past one has hit it.

    Examples
    --------
    >>> option = hp.KnockIn(hp.Put(100), lower=80)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    3.9525
    """

    _SURVIVORS = False
    _payments = staticmethod(barriers.knock_in)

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
        contract: AnyContract,
        lower: object = ...,
        upper: object = ...,
        rebate: object = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)


class _OnTouch(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "cash": FINITE}
    cash: Numbers


class OneTouch(_OnTouch[N_co]):
    """A contract that pays cash if a barrier is hit before expiry.

    Parameters
    ----------
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. A `lower` of 0 or an `upper` of
        inf means none on that side, so one array can mix down, up and double barriers.
    cash : float or array, default 1
        The amount that is paid, in currency.
    pay_at : {"hit", "expiry"}
        When it is paid.

    Notes
    -----
    The barriers are watched continuously. A spot on or past one has hit it.

    Examples
    --------
    >>> option = hp.OneTouch(upper=120, pay_at="hit")
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    0.4027
    """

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

    def _builder(self, stated: bool) -> Builder:
        if stated:
            return functools.partial(barriers.one_touch, self.pay_at)
        return _cash_at_hit if self.pay_at == "hit" else functools.partial(_cash_at_expiry, False)


class NoTouch(_OnTouch[N_co]):
    """A contract that pays cash at expiry if no barrier was hit.

    Parameters
    ----------
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. A `lower` of 0 or an `upper` of
        inf means none on that side, so one array can mix down, up and double barriers.
    cash : float or array, default 1
        The amount that is paid, in currency.

    Notes
    -----
    The barriers are watched continuously. A spot on or past one has hit it.

    Examples
    --------
    >>> option = hp.NoTouch(80, 120)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    0.3516
    """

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

    def _builder(self, stated: bool) -> Builder:
        return barriers.no_touch if stated else functools.partial(_cash_at_expiry, True)


def _knock(inner: Builder, survivors: bool, columns: Iterator[Column]) -> list[Position]:
    positions, lower, upper, rebate = inner(columns), next(columns), next(columns), next(columns)
    terms = iter((lower, upper, rebate))
    return [
        *(Position(w, walled(form, survivors), (*n, lower, upper)) for w, form, n in positions),
        *(_cash_at_hit(terms) if survivors else _cash_at_expiry(True, terms)),
    ]


def _cash_at_hit(columns: Iterator[Column]) -> list[Position]:
    lower, upper, cash = next(columns), next(columns), next(columns)
    return [Position(cash, TOUCH, (lower, upper))]


def _cash_at_expiry(survivors: bool, columns: Iterator[Column]) -> list[Position]:
    lower, upper, cash = next(columns), next(columns), next(columns)
    # Cash that is paid at any final price is a digital call struck at zero.
    return [Position(cash, walled(CASH_STEP, survivors), (1.0, 0.0, lower, upper))]
