"""Contracts on the geometric mean of the price."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar, Literal, NamedTuple, TypeAlias, overload

import numpy as np

from ..._display import brief
from ..._engine.elementary import Array
from ..._reading.numbers import holds_durations, plain_array, to_numbers
from ..._reading.rules import AMOUNT, ANY, EXPIRY, POSITIVE, Rule
from ..._reading.units import check_list_of_times
from ..._running.terms import Number, Terms, terms
from ..._types import A, B, Inner, Numbers, Result
from ...transforms._averages import Fixings, on_continuous_mean, on_fixings
from .._claims.average import Averaged
from .._claims.base import Position
from .._claims.derived import Change
from .._integral.means import Shares, continuous_mean, of_mean
from .._integral.payments import Due, Restated
from .base import AnyContract, Contract, N_co
from .path import ANY_TIME_BY_EXPIRY, BY_EXPIRY, OnEuropean

_NO_PAST = BY_EXPIRY.but(
    advice=" A negative time is past, and needs average=, the geometric mean so far."
)
_START = ANY_TIME_BY_EXPIRY.but(plausible=EXPIRY.plausible)
_IN_ORDER = AMOUNT.but(advice=" List the fixings from first to last.")
_Times: TypeAlias = Numbers | Iterator[Numbers] | None


class _Schedule(NamedTuple):
    """Any number of fixings, as a few numbers: for the closed form, the integral and the rules."""

    fixings: Fixings
    shares: Shares
    last: float
    first: float
    least_gap: float


def _read_fixings(fixings: _Times) -> Array:
    given = plain_array("fixings", list(fixings) if isinstance(fixings, Iterator) else fixings)
    times = to_numbers("fixings", given, is_time=True).astype(np.float64) + 0.0
    if times.ndim != 1 or not times.size:
        raise ValueError(
            "fixings must be one flat list of times, such as [0.25, 0.5, 0.75, 1], for all rows; "
            f"got shape {times.shape}"
        )
    if not holds_durations(given):
        # A mean that is all to come may start in many years.
        doubtful = times[times < 0.0] if times.min() < 0.0 else times
        check_list_of_times("a fixing's time", doubtful, may_be_sparse=times.min() >= 0.0)
    return times


def _schedule(times: Array, has_average: bool) -> Terms:
    def unchecked(sums: Fixings | Shares) -> Terms:
        return terms(
            type(sums), **{n: Number(x, ANY, "fixings") for n, x in sums._asdict().items()}
        )

    first = ANY_TIME_BY_EXPIRY if has_average else _NO_PAST
    with np.errstate(all="ignore"):
        least_gap = float(np.diff(times).min(initial=0.0))
        return terms(
            _Schedule,
            fixings=unchecked(Fixings.of(times)),
            shares=unchecked(Shares.of(times)),
            last=Number(float(times.max()), ANY_TIME_BY_EXPIRY, "the last of fixings"),
            first=Number(float(times.min()), first, "the first of fixings"),
            least_gap=Number(least_gap, _IN_ORDER, "each gap between fixings"),
        )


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
    the Greeks satisfy the Black-Scholes equation. An arithmetic mean has no closed form.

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
        fixings: _Times = ...,
        start: float = ...,
        average: float | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: GeometricAsian[Inner | A | B],
        contract: Contract[Inner] | Literal[0],
        *,
        fixings: _Times = ...,
        start: A = ...,
        average: B | None = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        *,
        fixings: _Times = None,
        start: Numbers = 0.0,
        average: Numbers | None = None,
    ) -> None:
        listed = schedule = None
        if fixings is not None:
            if not (isinstance(start, int | float) and start == 0):
                raise TypeError("start is for a continuous mean: give it or fixings, not both")
            times = _read_fixings(fixings)
            listed, schedule = tuple(times.tolist()), _schedule(times, average is not None)
        super().__init__(contract, fixings=listed, start=start, average=average, _schedule=schedule)

    def _named_terms(self) -> dict[str, object]:
        average, start, schedule = (self._kept[name] for name in ("average", "start", "_schedule"))
        return {
            # With no average there is no past, and any number will do for it.
            "average": Number(1.0 if average is None else average, POSITIVE),
            "start": None if schedule else Number(start, _NO_PAST if average is None else _START),
            "_schedule": schedule,
            "contract": self.contract._terms(),
        }

    def _claims(self) -> list[Position]:
        change: Change = on_fixings if self._schedule else on_continuous_mean
        times = self._schedule.fixings if self._schedule else self.start
        return [
            Position(weight, Averaged(claim, change, self.average, times))
            for weight, claim in self.contract._claims()
        ]

    def _payments(self) -> list[Due]:
        law = of_mean if self._schedule else continuous_mean
        times = self._schedule.shares if self._schedule else self.start
        return [
            Due(weight, Restated(payment, law, self.average, times))
            for weight, payment in self.contract._payments()
        ]

    def _levels(self) -> list[tuple[str, object]]:
        return self.contract._levels()

    def __repr__(self) -> str:
        fields = self._fields()
        if self.fixings is not None:
            fields["fixings"] = np.array(self.fixings)
            del fields["start"]
        return f"GeometricAsian({', '.join(f'{name}={brief(x)}' for name, x in fields.items())})"
