"""The contracts that depend on whether a barrier is hit. Barriers are watched continuously."""

from __future__ import annotations

from typing import ClassVar, Literal, overload

import numpy as np

from ..._reading.rules import FINITE, LOWER, UPPER, Rule
from ..._types import A, B, C, Inner, Numbers, Result
from ...transforms._model import Trait
from .._claims.base import Claim, Position
from .._claims.step import Step
from .._claims.touch import Touch
from .._claims.walled import Walled
from .._integral.payments import ONE_AT_EXPIRY, AtHit, Conditional, Due, Payment
from .base import AnyContract, Contract, N_co, check_contract

_ABSENT = {"lower": 0.0, "upper": np.inf, "rebate": 0.0}
# Cash that is paid at any final price is a digital call struck at zero.
_CASH = Step(0, 1.0, 0.0)


class Barrier(Contract[N_co]):
    """A contract with a lower barrier, an upper one or both. 0 and inf stand for none."""

    lower: Result
    upper: Result
    _traits = Trait.BARRIER

    def __init__(self, **fields: object) -> None:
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

    def _walled(self, claim: Claim, survivors: bool) -> Claim:
        return Walled(claim, self.lower, self.upper, survivors)

    def _conditional(self, payment: Payment, survives: bool) -> Payment:
        return Conditional(payment, self.lower, self.upper, survives)


class _Knock(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "rebate": FINITE}
    contract: Contract[N_co]
    rebate: Result

    def __init__(
        self, contract: AnyContract, lower: Numbers, upper: Numbers, rebate: Numbers
    ) -> None:
        contract = check_contract(contract)
        if contract._traits & (Trait.PATH | Trait.EARLY_EXERCISE):
            raise TypeError(
                f"{type(self).__name__} takes a European contract: a barrier on an American, or on "
                "a contract on the path, has no closed form"
            )
        if contract._traits & Trait.BARRIER:
            raise TypeError(
                f"{type(self).__name__} takes a European contract, not one that has a barrier "
                "already; for two barriers, give lower and upper together"
            )
        super().__init__(contract=contract, lower=lower, upper=upper, rebate=rebate)
        self._inherit(contract)

    def _named_terms(self) -> dict[str, object]:
        named = {"contract": self.contract._terms(), **super()._named_terms()}
        return named | {"rebate": 0.0} if self._is_absent("rebate") else named

    def _levels(self) -> list[tuple[str, object]]:
        return super()._levels() + self.contract._levels()

    def _strikes(self) -> list[object]:
        return self.contract._strikes()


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
        self: KnockOut[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A = ...,
        upper: B = ...,
        rebate: C = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)

    def _claims(self) -> list[Position]:
        legs = [Position(w, self._walled(claim, True)) for w, claim in self.contract._claims()]
        return [*legs, Position(self.rebate, Touch(self.lower, self.upper))]

    def _payments(self) -> list[Due]:
        legs = [Due(w, self._conditional(paid, True)) for w, paid in self.contract._payments()]
        return [*legs, Due(self.rebate, AtHit(self.lower, self.upper))]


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
        self: KnockIn[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A = ...,
        upper: B = ...,
        rebate: C = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        rebate: Numbers = 0.0,
    ) -> None:
        super().__init__(contract, lower, upper, rebate)

    def _claims(self) -> list[Position]:
        legs = [Position(w, self._walled(claim, False)) for w, claim in self.contract._claims()]
        return [*legs, Position(self.rebate, self._walled(_CASH, True))]

    def _payments(self) -> list[Due]:
        legs = [Due(w, self._conditional(paid, False)) for w, paid in self.contract._payments()]
        return [*legs, Due(self.rebate, self._conditional(ONE_AT_EXPIRY, True))]


class _OnTouch(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "cash": FINITE}
    cash: Result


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
        self: OneTouch[A | B | C],
        lower: A = ...,
        upper: B = ...,
        cash: C = ...,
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

    def _claims(self) -> list[Position]:
        if self.pay_at == "hit":
            return [Position(self.cash, Touch(self.lower, self.upper))]
        return [Position(self.cash, self._walled(_CASH, False))]

    def _payments(self) -> list[Due]:
        if self.pay_at == "hit":
            return [Due(self.cash, AtHit(self.lower, self.upper))]
        return [Due(self.cash, self._conditional(ONE_AT_EXPIRY, False))]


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
        self: NoTouch[A | B | C], lower: A = ..., upper: B = ..., cash: C = ...
    ) -> None: ...
    def __init__(self, lower: Numbers = 0.0, upper: Numbers = np.inf, cash: Numbers = 1.0) -> None:
        super().__init__(lower=lower, upper=upper, cash=cash)

    def _claims(self) -> list[Position]:
        return [Position(self.cash, self._walled(_CASH, True))]

    def _payments(self) -> list[Due]:
        return [Due(self.cash, self._conditional(ONE_AT_EXPIRY, True))]
