"""Contracts on a mean of the price."""

from __future__ import annotations

from typing import ClassVar, Literal, NamedTuple, overload

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Dates, Times, read_times
from ..._reading.libraries import is_deferred
from ..._reading.numbers import to_numbers
from ..._reading.rules import ANY, EXPIRY, POSITIVE, TIME, Rule
from ..._running.terms import Detail, Number, Terms, terms
from ..._types import A, B, Inner, Numbers, Result
from ..._warnings import UnitsWarning, warn
from ...transforms._model import Trait
from ...transforms._on_the_path import Fixings, on_continuous_mean, on_fixings
from .._claims.base import Position
from .._claims.derived import Averaged, Change
from .._claims.stepped.asian import ArithmeticMean
from .._integral.means import OnFixings, Shares, continuous_mean, mean_of_fixings
from .._integral.payments import Due, Restated
from .base import AnyContract, Contract, N_co
from .path import ANY_TIME_BY_EXPIRY, BY_EXPIRY, LAST_BY_EXPIRY, OnEuropean, in_order

_START = ANY_TIME_BY_EXPIRY.but(plausible=EXPIRY.plausible)


class _Schedule(NamedTuple):
    """Any number of fixings, as a few numbers: for the closed form, and for the integral."""

    fixings: Fixings
    shares: Shares
    # Only curves need the times themselves.
    times: Dates | Detail

    @property
    def dates(self) -> Dates | None:
        return self.times if isinstance(self.times, Dates) else None


def _checks(times: Array, fixings: Dates, has_average: bool, mean: str) -> dict[str, Number]:
    """Return the numbers by which a verb checks the fixings."""
    first = TIME if has_average else _no_past(mean).but(relation=None)
    return {
        "before": Number(float(fixings.coming[:-1].max(initial=0.0)), ANY, "fixings"),
        "last": Number(float(times.max()), LAST_BY_EXPIRY, "the last of fixings"),
        "first": Number(float(times.min()), first, "the first of fixings"),
        "least_gap": in_order("fixings", times),
    }


def _no_past(mean: str) -> Rule:
    advice = f" A negative time is past, and needs average=, the {mean} mean so far."
    return BY_EXPIRY.but(advice=advice)


def _check_has_past(average: object, name: str, times: object) -> None:
    """Warn of a mean so far that has no weight, since no time is past."""
    if average is None or is_deferred(times):
        return
    years = to_numbers(name, times)
    if (years >= 0.0).any() and not (years < 0.0).any():
        example = "fixings=[-0.5, -0.25, 0.25]" if name == "fixings" else "start=-0.5"
        mend = "past fixings must be listed" if name == "fixings" else "its start must be given"
        warn(
            f"average is ignored, since no part of the mean is past. For a seasoned trade, {mend} "
            f"too, with negative times, as in {example}. For a new one, leave average out.",
            UnitsWarning,
        )


def _average(average: object) -> Number:
    """With no average there is no past, and any number will do for it."""
    return Number(1.0 if average is None else average, POSITIVE)


def _schedule(times: Array, dates: Dates) -> Terms:
    def unchecked(sums: Fixings | Shares) -> Terms:
        return terms(
            type(sums), **{n: Number(x, ANY, "fixings") for n, x in sums._asdict().items()}
        )

    with np.errstate(all="ignore"):
        fixings, shares = unchecked(Fixings.of(times)), unchecked(Shares.of(times))
    return terms(_Schedule, fixings=fixings, shares=shares, times=Detail(dates))


class GeometricAsian(OnEuropean[N_co]):
    """A European contract that is paid, at expiry, on the geometric mean of the price.

    Parameters
    ----------
    contract : Contract
        Any European contract, such as ``Call(100)``.
    fixings : sequence of float or timedelta, optional
        The times of the prices in the mean, in order, in years from now. They are the same for all
        rows. One at time 0 is about to be taken, at the spot. If they are left out, the mean is
        continuous.
    start : float, timedelta or array, default 0
        When the continuous mean starts, in years from now. It runs to expiry.
    average : float or array, optional
        The geometric mean of the part that is past. It is needed if any time is negative.

    Notes
    -----
    No time may be after the expiry. As time passes, the spot enters the mean where it stands, so
    the Greeks satisfy the Black-Scholes equation. `ArithmeticAsian` has the usual mean.

    Examples
    --------
    >>> terms = dict(spot=100, expiry=1, rate=0.06, dividend=0.03, vol=0.2)
    >>> round(hp.price(hp.GeometricAsian(hp.Call(100)), **terms), 6)
    4.936151
    >>> seasoned = hp.GeometricAsian(hp.Put(100), fixings=[-0.5, 0.5, 1], average=95)
    >>> round(hp.price(seasoned, **terms), 4)
    4.2602
    """

    _RULES: ClassVar[dict[str, Rule]] = {"average": POSITIVE, "start": ANY_TIME_BY_EXPIRY}
    _OPTIONAL = ("average",)
    fixings: tuple[float, ...] | None
    start: Result
    average: Result
    _schedule: _Schedule | None

    @overload
    def __init__(
        self: GeometricAsian[float],
        contract: Contract[float],
        *,
        fixings: Times | None = ...,
        start: float = ...,
        average: float | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: GeometricAsian[Inner | A | B],
        contract: Contract[Inner] | Literal[0],
        *,
        fixings: Times | None = ...,
        start: A = ...,
        average: B | None = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        *,
        fixings: Times | None = None,
        start: Numbers = 0.0,
        average: Numbers | None = None,
    ) -> None:
        fields: dict[str, object] = {"fixings": None, "_schedule": None, "_checks": None}
        if fixings is not None:
            if not (isinstance(start, int | float) and start == 0):
                raise TypeError("start is for a continuous mean: give it or fixings, not both")
            times = read_times("fixings", fixings)
            dates = Dates(times)
            checks = terms(dict, **_checks(times, dates, average is not None, "geometric"))
            fields = {
                "fixings": tuple(times.tolist()),
                "_schedule": _schedule(times, dates),
                "_checks": checks,
            }
        super().__init__(contract, **fields, start=start, average=average)
        name = "start" if fixings is None else "fixings"
        _check_has_past(average, name, self._kept[name])

    def _named_terms(self) -> dict[str, object]:
        kept = self._kept
        start = Number(kept["start"], _no_past("geometric") if kept["average"] is None else _START)
        return {
            "average": _average(kept["average"]),
            "start": None if kept["_schedule"] else start,
            "_schedule": kept["_schedule"],
            "_checks": kept["_checks"],
            "contract": self.contract._terms(),
        }

    def _claims(self) -> list[Position]:
        schedule = self._schedule
        change: Change = on_fixings if schedule else on_continuous_mean
        times = (schedule.fixings, schedule.dates) if schedule else (self.start,)
        return [
            Position(weight, Averaged(claim, change, self.average, *times))
            for weight, claim in self.contract._claims()
        ]

    def _payments(self) -> list[Due]:
        schedule = self._schedule
        law = mean_of_fixings if schedule else continuous_mean
        times = (schedule.shares, schedule.dates) if schedule else (self.start,)
        return [
            Due(weight, Restated(payment, law, self.average, *times))
            for weight, payment in self.contract._payments()
        ]

    def _levels(self) -> list[tuple[str, object]]:
        return self.contract._levels()

    def _fields(self) -> dict[str, object]:
        fields = super()._fields()
        return fields if self.fixings is None else {n: x for n, x in fields.items() if n != "start"}


class ArithmeticAsian(OnEuropean[N_co]):
    """A European contract that is paid, at expiry, on the arithmetic mean of the price.

    Parameters
    ----------
    contract : Contract
        Any European contract, such as ``Call(100)``.
    fixings : sequence of float or timedelta
        The times of the prices in the mean, in order, in years from now. They are the same for all
        rows. One at time 0 is about to be taken, at the spot.
    average : float or array, optional
        The arithmetic mean of the fixings that are past. It is needed if any time is negative.

    Notes
    -----
    No time may be after the expiry. There is no closed form: the kernel carries the density of the
    mean from one fixing to the next. A call or a put is within 1e-9 of the larger of the spot and
    the strike. The only model that it takes is `Quanto`.

    Examples
    --------
    >>> option = hp.ArithmeticAsian(hp.Call(100), fixings=np.arange(1, 7) / 12)
    >>> round(hp.price(option, spot=100, expiry=0.5, rate=0.05, dividend=0.05, vol=0.25), 5)
    4.46098
    >>> seasoned = hp.ArithmeticAsian(hp.Put(100), fixings=[-0.5, 0.5, 1], average=95)
    >>> round(hp.price(seasoned, spot=100, expiry=1, rate=0.06, dividend=0.03, vol=0.2), 4)
    4.1266
    """

    _RULES: ClassVar[dict[str, Rule]] = {"average": POSITIVE}
    _OPTIONAL = ("average",)
    _traits = Trait.PATH | Trait.ARITHMETIC
    fixings: tuple[float, ...]
    average: Result
    _dates: Dates

    @overload
    def __init__(
        self: ArithmeticAsian[float],
        contract: Contract[float],
        *,
        fixings: Times,
        average: float | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: ArithmeticAsian[Inner | A],
        contract: Contract[Inner] | Literal[0],
        *,
        fixings: Times,
        average: A | None = ...,
    ) -> None: ...
    def __init__(
        self, contract: AnyContract, *, fixings: Times, average: Numbers | None = None
    ) -> None:
        times = read_times("fixings", fixings)
        dates = Dates.within_limit("fixings", times, "take the mean of fewer")
        super().__init__(
            contract,
            fixings=tuple(times.tolist()),
            average=average,
            _dates=dates,
            _checks=terms(dict, **_checks(times, dates, average is not None, "arithmetic")),
        )
        _check_has_past(average, "fixings", times)

    def _named_terms(self) -> dict[str, object]:
        return super()._named_terms() | {"average": _average(self._kept["average"])}

    def _claims(self) -> list[Position]:
        terms = self._dates, self.average
        return [Position(w, ArithmeticMean(claim, *terms)) for w, claim in self.contract._claims()]

    def _payments(self) -> list[Due]:
        terms = self._dates, self.average
        return [Due(w, OnFixings(paid, *terms)) for w, paid in self.contract._payments()]

    def _levels(self) -> list[tuple[str, object]]:
        return self.contract._levels()
