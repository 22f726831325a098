"""The contracts that depend on whether a barrier is hit."""

from __future__ import annotations

from typing import ClassVar, Literal, overload

import numpy as np

from ..._reading.dates import Times
from ..._reading.rules import FINITE, LOWER, UPPER, Rule
from ..._types import A, B, C, Inner, Numbers, Result
from ...transforms._model import Trait
from .._claims.barrier import ContinuousBarrier, Touch
from .._claims.base import Claim, Position
from .._claims.stepped.barrier import ONE, DiscreteBarrier, DiscreteTouch
from .._integral.dated import BetweenBarriers
from .._integral.payments import ONE_AT_EXPIRY, AtHit, Conditional, Due, Payment
from .base import AnyContract, Contract, N_co, check_inner
from .path import Calendar, check_not_by_date, read_dates

_ABSENT = {"lower": 0.0, "upper": np.inf, "rebate": 0.0}


class Barrier(Contract[N_co]):
    """A contract with a lower barrier, an upper one or both. 0 and inf stand for none."""

    lower: Result
    upper: Result
    dates: tuple[float, ...] | None
    _calendar: Calendar | None
    _traits = Trait.BARRIER

    def __init__(self, dates: Times | None, **fields: object) -> None:
        fields |= {side: _ABSENT[side] for side in ("lower", "upper") if fields[side] is None}
        watched: dict[str, object] = {"dates": None, "_calendar": None}
        if dates is not None:
            watched = read_dates(dates, "for a barrier that is always watched, leave dates out")
            object.__setattr__(self, "_traits", Trait.DATED_BARRIER)
        super().__init__(**fields, **watched)
        if self._is_absent("lower") and self._is_absent("upper"):
            raise ValueError(f"{type(self).__name__} needs a barrier: give lower, upper or both")
        if dates is not None:
            for name in self._RULES:
                check_not_by_date(name, self._kept[name], len(self._kept["dates"]))

    def _is_absent(self, name: str) -> bool:
        value = self._kept[name]
        return type(value) is float and value == _ABSENT.get(name)

    def _levels(self) -> list[tuple[str, object]]:
        return [("barrier", self.lower), ("barrier", self.upper)]

    def _strikes(self) -> list[object]:
        return []

    def _fields(self) -> dict[str, object]:
        return {name: v for name, v in super()._fields().items() if not self._is_absent(name)}

    def _with_barriers(self, positions: list[Position], survivors: bool) -> list[Position]:
        """Return the same positions, paid if no barrier is hit, or else only if one is."""
        lower, upper = self.lower, self.upper
        if self._calendar is None:
            return [
                Position(w, ContinuousBarrier(claim, lower, upper, survivors))
                for w, claim in positions
            ]
        dates = self._calendar.dates
        out = [Position(w, DiscreteBarrier(claim, dates, lower, upper)) for w, claim in positions]
        return out if survivors else [*positions, *(Position(-w, claim) for w, claim in out)]

    def _touch(self) -> Claim:
        if self._calendar is None:
            return Touch(self.lower, self.upper)
        return DiscreteTouch(self._calendar.dates, self.lower, self.upper)

    def _conditional(self, payment: Payment, survives: bool) -> Payment:
        if self._calendar is None:
            return Conditional(payment, self.lower, self.upper, survives)
        terms = self._calendar.dates, self.lower, self.upper
        return BetweenBarriers(payment, *terms, "unless hit" if survives else "if hit")

    def _at_hit(self) -> Payment:
        if self._calendar is None:
            return AtHit(self.lower, self.upper)
        terms = self._calendar.dates, self.lower, self.upper
        return BetweenBarriers(ONE_AT_EXPIRY, *terms, "at the hit")


class _Knock(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "rebate": FINITE}
    contract: Contract[N_co]
    rebate: Result

    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers | None,
        upper: Numbers | None,
        rebate: Numbers,
        dates: Times | None,
    ) -> None:
        contract = check_inner(contract, self)
        if contract._traits & (Trait.PATH | Trait.EARLY_EXERCISE | Trait.DATED_EXERCISE):
            raise TypeError(
                f"{type(self).__name__} takes a European contract: a barrier on an American, a "
                "Bermudan or a contract on the path has no closed form"
            )
        if contract._traits & (Trait.BARRIER | Trait.DATED_BARRIER):
            raise TypeError(
                f"{type(self).__name__} takes a European contract, not one that has a barrier "
                "already; for two barriers, give lower and upper together"
            )
        super().__init__(dates, contract=contract, lower=lower, upper=upper, rebate=rebate)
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
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    rebate : float or array, default 0
        The cash that is paid at the hit.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.

    Notes
    -----
    A price on or past a barrier has hit it. With `dates` there is no closed form: the price is the
    kernel's integral from each date to the one before. It takes curves only with `dates`.

    Examples
    --------
    >>> down_and_out = hp.KnockOut(hp.Call(100), lower=95, rebate=3)
    >>> round(hp.price(down_and_out, spot=100, expiry=0.5, rate=0.08, dividend=0.04, vol=0.25), 4)
    6.7924
    >>> at_the_close = hp.KnockOut(hp.Call(100), lower=101, dates=np.arange(1, 253) / 252)
    >>> round(hp.price(at_the_close, spot=105, expiry=1, rate=0.0025, vol=0.28), 8)
    5.08647308
    """

    @overload
    def __init__(
        self: KnockOut[float],
        contract: Contract[float],
        lower: float | None = ...,
        upper: float | None = ...,
        rebate: float = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockOut[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A | None = ...,
        upper: B | None = ...,
        rebate: C = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers | None = 0.0,
        upper: Numbers | None = np.inf,
        rebate: Numbers = 0.0,
        *,
        dates: Times | None = None,
    ) -> None:
        super().__init__(contract, lower, upper, rebate, dates)

    def _claims(self) -> list[Position]:
        legs = self._with_barriers(self.contract._claims(), True)
        return [*legs, Position(self.rebate, self._touch())]

    def _payments(self) -> list[Due]:
        legs = [Due(w, self._conditional(paid, True)) for w, paid in self.contract._payments()]
        return [*legs, Due(self.rebate, self._at_hit())]


class KnockIn(_Knock[N_co]):
    """A European contract that is paid only if a barrier is hit before expiry.

    Parameters
    ----------
    contract : Contract
        Any European contract, or a sum of them.
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    rebate : float or array, default 0
        The cash that is paid at expiry if no barrier was hit.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.

    Notes
    -----
    A price on or past a barrier has hit it. With `dates` there is no closed form: the price is the
    kernel's integral from each date to the one before. It takes curves only with `dates`.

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
        lower: float | None = ...,
        upper: float | None = ...,
        rebate: float = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockIn[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A | None = ...,
        upper: B | None = ...,
        rebate: C = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Numbers | None = 0.0,
        upper: Numbers | None = np.inf,
        rebate: Numbers = 0.0,
        *,
        dates: Times | None = None,
    ) -> None:
        super().__init__(contract, lower, upper, rebate, dates)

    def _claims(self) -> list[Position]:
        rebate = self._with_barriers([Position(self.rebate, ONE)], True)
        return self._with_barriers(self.contract._claims(), False) + rebate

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
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    cash : float or array, default 1
        The amount that is paid, in currency.
    pay_at : {"hit", "expiry"}
        When it is paid.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.

    Notes
    -----
    A price on or past a barrier has hit it. With `dates` there is no closed form: the price is the
    kernel's integral from each date to the one before. It takes curves only with `dates`.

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
        lower: float | None = ...,
        upper: float | None = ...,
        cash: float = ...,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: OneTouch[A | B | C],
        lower: A | None = ...,
        upper: B | None = ...,
        cash: C = ...,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = ...,
    ) -> None: ...
    def __init__(
        self,
        lower: Numbers | None = 0.0,
        upper: Numbers | None = np.inf,
        cash: Numbers = 1.0,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = None,
    ) -> None:
        if not isinstance(pay_at, str) or pay_at not in ("hit", "expiry"):
            raise ValueError(f'pay_at must be "hit" or "expiry", not {pay_at!r:.60}')
        super().__init__(dates, lower=lower, upper=upper, cash=cash, pay_at=pay_at)

    def _claims(self) -> list[Position]:
        if self.pay_at == "hit":
            return [Position(self.cash, self._touch())]
        return self._with_barriers([Position(self.cash, ONE)], False)

    def _payments(self) -> list[Due]:
        if self.pay_at == "hit":
            return [Due(self.cash, self._at_hit())]
        return [Due(self.cash, self._conditional(ONE_AT_EXPIRY, False))]


class NoTouch(_OnTouch[N_co]):
    """A contract that pays cash at expiry if no barrier was hit.

    Parameters
    ----------
    lower, upper : float or array
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    cash : float or array, default 1
        The amount that is paid, in currency.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.

    Notes
    -----
    A price on or past a barrier has hit it. With `dates` there is no closed form: the price is the
    kernel's integral from each date to the one before. It takes curves only with `dates`.

    Examples
    --------
    >>> option = hp.NoTouch(80, 120)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    0.3516
    """

    @overload
    def __init__(
        self: NoTouch[float],
        lower: float | None = ...,
        upper: float | None = ...,
        cash: float = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: NoTouch[A | B | C],
        lower: A | None = ...,
        upper: B | None = ...,
        cash: C = ...,
        *,
        dates: Times | None = ...,
    ) -> None: ...
    def __init__(
        self,
        lower: Numbers | None = 0.0,
        upper: Numbers | None = np.inf,
        cash: Numbers = 1.0,
        *,
        dates: Times | None = None,
    ) -> None:
        super().__init__(dates, lower=lower, upper=upper, cash=cash)

    def _claims(self) -> list[Position]:
        return self._with_barriers([Position(self.cash, ONE)], True)

    def _payments(self) -> list[Due]:
        return [Due(self.cash, self._conditional(ONE_AT_EXPIRY, True))]
