"""The contracts that depend on whether a barrier is hit."""

from __future__ import annotations

from typing import ClassVar, Literal, overload

import numpy as np

from ..._reading.dates import Times
from ..._reading.rules import FINITE, LOWER, UPPER, Rule
from ..._types import A, B, C, D, Inner, Numbers, Result
from ...transforms._model import Trait
from .._claims.base import Position
from .._integral.payments import Due
from .barrier_terms import Barrier, Term, Window
from .base import AnyContract, Contract, N_co, check_inner
from .steps import Steps


class _Knock(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "rebate": FINITE}
    contract: Contract[N_co]
    rebate: Result | Steps

    def __init__(
        self,
        contract: AnyContract,
        lower: Term | None,
        upper: Term | None,
        rebate: Term,
        dates: Times | None,
        window: Window[Numbers] | None,
    ) -> None:
        contract = check_inner(contract, self)
        if contract._traits & (Trait.PATH | Trait.EARLY_EXERCISE | Trait.DATED_EXERCISE):
            raise TypeError(
                f"{type(self).__name__} takes a European contract, or one with a barrier: "
                "a barrier on an American, a Bermudan or a contract on the path has no closed form"
            )
        super().__init__(dates, window, contract=contract, lower=lower, upper=upper, rebate=rebate)
        if contract._traits & Trait.BARRIER:
            object.__setattr__(self, "_traits", self._traits | Trait.DATED_BARRIER)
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
        Any European contract, one with a barrier of its own, or a sum of these. This barrier is
        looked at first, and its hit ends all of them.
    lower, upper : float, array or Steps
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    rebate : float, array or Steps, default 0
        The cash that is paid at the hit.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.
    window : pair of float, timedelta or array, optional
        The times from which and up to which they are watched, both included. None leaves an end
        open. With `dates`, it selects among them.

    Notes
    -----
    A price on or past a barrier has hit it, also as a window opens. With `dates`, a `window`,
    `Steps`, curves or cash dividends there is no closed form: the price is the kernel's integral
    from each date to the one before, and is within 1e-9 of the spot.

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
        lower: float | Steps | None = ...,
        upper: float | Steps | None = ...,
        rebate: float | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockOut[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        rebate: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockOut[Inner | A | B | C | D],
        contract: Contract[Inner] | Literal[0],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        rebate: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[D],
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Term | None = 0.0,
        upper: Term | None = np.inf,
        rebate: Term = 0.0,
        *,
        dates: Times | None = None,
        window: Window[Numbers] | None = None,
    ) -> None:
        super().__init__(contract, lower, upper, rebate, dates, window)

    def _claims(self) -> list[Position]:
        legs = self._with_barriers(self.contract._claims(), True)
        return [*legs, self._at_the_hit("rebate")]

    def _payments(self) -> list[Due]:
        legs = self._conditional(self.contract._payments(), True)
        return [*legs, self._due_at_the_hit("rebate")]


class KnockIn(_Knock[N_co]):
    """A European contract that is paid only if a barrier is hit before expiry.

    Parameters
    ----------
    contract : Contract
        Any European contract, one with a barrier of its own, or a sum of these. That barrier is
        watched from now as well, and what it pays at its hit is paid if this one has been hit.
    lower, upper : float, array or Steps
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    rebate : float, array or Steps, default 0
        The cash that is paid at expiry if no barrier was hit.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.
    window : pair of float, timedelta or array, optional
        The times from which and up to which they are watched, both included. None leaves an end
        open. With `dates`, it selects among them.

    Notes
    -----
    A price on or past a barrier has hit it, also as a window opens. With `dates`, a `window`,
    `Steps`, curves or cash dividends there is no closed form: the price is the kernel's integral
    from each date to the one before, and is within 1e-9 of the spot.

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
        lower: float | Steps | None = ...,
        upper: float | Steps | None = ...,
        rebate: float | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockIn[Inner | A | B | C],
        contract: Contract[Inner] | Literal[0],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        rebate: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: KnockIn[Inner | A | B | C | D],
        contract: Contract[Inner] | Literal[0],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        rebate: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[D],
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        lower: Term | None = 0.0,
        upper: Term | None = np.inf,
        rebate: Term = 0.0,
        *,
        dates: Times | None = None,
        window: Window[Numbers] | None = None,
    ) -> None:
        super().__init__(contract, lower, upper, rebate, dates, window)

    def _claims(self) -> list[Position]:
        rebate = self._with_barriers([self._at_expiry("rebate")], True)
        return self._with_barriers(self.contract._claims(), False) + rebate

    def _payments(self) -> list[Due]:
        rebate = self._conditional([self._due_at_expiry("rebate")], True)
        return self._conditional(self.contract._payments(), False) + rebate


class _OnTouch(Barrier[N_co]):
    _RULES: ClassVar[dict[str, Rule]] = {"lower": LOWER, "upper": UPPER, "cash": FINITE}
    cash: Result | Steps


class OneTouch(_OnTouch[N_co]):
    """A contract that pays cash if a barrier is hit before expiry.

    Parameters
    ----------
    lower, upper : float, array or Steps
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    cash : float, array or Steps, default 1
        The amount that is paid, in currency.
    pay_at : {"hit", "expiry"}
        When it is paid.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.
    window : pair of float, timedelta or array, optional
        The times from which and up to which they are watched, both included. None leaves an end
        open. With `dates`, it selects among them.

    Notes
    -----
    A price on or past a barrier has hit it, also as a window opens. With `dates`, a `window`,
    `Steps`, curves or cash dividends there is no closed form: the price is the kernel's integral
    from each date to the one before, and is within 1e-9 of the spot.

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
        lower: float | Steps | None = ...,
        upper: float | Steps | None = ...,
        cash: float | Steps = ...,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: OneTouch[A | B | C],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        cash: C | Steps = ...,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: OneTouch[A | B | C | D],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        cash: C | Steps = ...,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = ...,
        window: Window[D],
    ) -> None: ...
    def __init__(
        self,
        lower: Term | None = 0.0,
        upper: Term | None = np.inf,
        cash: Term = 1.0,
        *,
        pay_at: Literal["hit", "expiry"],
        dates: Times | None = None,
        window: Window[Numbers] | None = None,
    ) -> None:
        if not isinstance(pay_at, str) or pay_at not in ("hit", "expiry"):
            raise ValueError(f'pay_at must be "hit" or "expiry", not {pay_at!r:.60}')
        super().__init__(dates, window, lower=lower, upper=upper, cash=cash, pay_at=pay_at)

    def _claims(self) -> list[Position]:
        if self.pay_at == "hit":
            return [self._at_the_hit("cash")]
        return self._with_barriers([self._at_expiry("cash")], False)

    def _payments(self) -> list[Due]:
        if self.pay_at == "hit":
            return [self._due_at_the_hit("cash")]
        return self._conditional([self._due_at_expiry("cash")], False)


class NoTouch(_OnTouch[N_co]):
    """A contract that pays cash at expiry if no barrier was hit.

    Parameters
    ----------
    lower, upper : float, array or Steps
        The barriers, in the units of the spot; give one or both. None means no barrier on that
        side. So do a `lower` of 0 and an `upper` of inf, with which one array can mix down, up and
        double barriers. Inside an array, None and NaN are missing values.
    cash : float, array or Steps, default 1
        The amount that is paid, in currency.
    dates : sequence of float or timedelta, optional
        The times at which the barriers are watched, in order, in years from now. They are the same
        for all rows, and a row ignores those that are past or after its expiry. A date of 0 is now,
        and expiry is watched only if it is listed. By default, barriers are watched continuously.
    window : pair of float, timedelta or array, optional
        The times from which and up to which they are watched, both included. None leaves an end
        open. With `dates`, it selects among them.

    Notes
    -----
    A price on or past a barrier has hit it, also as a window opens. With `dates`, a `window`,
    `Steps`, curves or cash dividends there is no closed form: the price is the kernel's integral
    from each date to the one before, and is within 1e-9 of the spot.

    Examples
    --------
    >>> option = hp.NoTouch(80, 120)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    0.3516
    """

    @overload
    def __init__(
        self: NoTouch[float],
        lower: float | Steps | None = ...,
        upper: float | Steps | None = ...,
        cash: float | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: NoTouch[A | B | C],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        cash: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[float] | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: NoTouch[A | B | C | D],
        lower: A | Steps | None = ...,
        upper: B | Steps | None = ...,
        cash: C | Steps = ...,
        *,
        dates: Times | None = ...,
        window: Window[D],
    ) -> None: ...
    def __init__(
        self,
        lower: Term | None = 0.0,
        upper: Term | None = np.inf,
        cash: Term = 1.0,
        *,
        dates: Times | None = None,
        window: Window[Numbers] | None = None,
    ) -> None:
        super().__init__(dates, window, lower=lower, upper=upper, cash=cash)

    def _claims(self) -> list[Position]:
        return self._with_barriers([self._at_expiry("cash")], True)

    def _payments(self) -> list[Due]:
        return self._conditional([self._due_at_expiry("cash")], True)
