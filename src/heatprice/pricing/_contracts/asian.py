"""Contracts on the geometric mean of the price."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import ClassVar, overload

import numpy as np

from ..._display import brief
from ..._reading.numbers import holds_durations, plain_array, to_numbers
from ..._reading.rules import AMOUNT, ANY, EXPIRY, POSITIVE, Argument, Rule
from ..._reading.units import check_list_of_times
from ..._types import Numbers
from ...transforms._averages import Fixings, on_continuous_mean, on_fixings
from .._claims.average import Averaged
from .._claims.derived import Change
from .._integral import laws
from .._integral.payments import restated
from .._positions import Form
from .base import AnyContract, Contract, N_co
from .path import ANY_TIME_BY_EXPIRY, BY_EXPIRY, OnEuropean

_NO_PAST = BY_EXPIRY.but(
    advice=" A negative time is past, and needs average=, the geometric mean so far."
)
_START = ANY_TIME_BY_EXPIRY.but(plausible=EXPIRY.plausible)
_IN_ORDER = AMOUNT.but(advice=" List the fixings from first to last.")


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
    _CLAIM = Averaged
    fixings: tuple[float, ...] | None
    start: Numbers
    average: Numbers
    _summary: list[Argument]

    @overload
    def __init__(
        self: GeometricAsian[float],
        contract: Contract[float],
        *,
        fixings: object = ...,
        start: float = ...,
        average: float | None = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: GeometricAsian[object],
        contract: AnyContract,
        *,
        fixings: object = ...,
        start: object = ...,
        average: object = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: AnyContract,
        *,
        fixings: Numbers = None,
        start: Numbers = 0.0,
        average: Numbers = None,
    ) -> None:
        if fixings is not None:
            if not (isinstance(start, int | float) and start == 0):
                raise TypeError("start is for a continuous mean: give it or fixings, not both")
            fixings = self._read_fixings(
                fixings, ANY_TIME_BY_EXPIRY if average is not None else _NO_PAST
            )
        super().__init__(contract, fixings=fixings, start=start, average=average)

    def _read_fixings(self, fixings: Numbers, first: Rule) -> tuple[float, ...]:
        given = plain_array("fixings", list(fixings) if isinstance(fixings, Iterator) else fixings)
        times = to_numbers("fixings", given, True).astype(np.float64) + 0.0
        if times.ndim != 1 or not times.size:
            raise ValueError(
                "fixings must be one flat list of times, such as [0.25, 0.5, 0.75, 1], for all "
                f"rows; got shape {times.shape}"
            )
        if not holds_durations(given):
            # A mean that is all to come may start in many years.
            doubtful = times[times < 0.0] if times.min() < 0.0 else times
            check_list_of_times("a fixing's time", doubtful, may_be_sparse=times.min() >= 0.0)
        with np.errstate(all="ignore"):
            vars(self)["_summary"] = [
                *(("fixings", number, ANY) for number in Fixings.of(times)),
                ("the last of fixings", float(times.max()), ANY_TIME_BY_EXPIRY),
                ("the first of fixings", float(times.min()), first),
                ("each gap between fixings", float(np.diff(times).min(initial=0.0)), _IN_ORDER),
            ]
        return tuple(times.tolist())

    def _own_arguments(self) -> list[Argument]:
        average, start = self._kept["average"], self._kept["start"]
        # With no average there is no past, and any number will do for it.
        arguments: list[Argument] = [("average", 1.0 if average is None else average, POSITIVE)]
        if self.fixings is not None:
            return arguments + self._summary
        return [*arguments, ("start", start, _NO_PAST if average is None else _START)]

    def _change(self) -> Change:
        return on_continuous_mean if self.fixings is None else on_fixings

    def _payment(self) -> Callable[[Form], Form]:
        law: laws.Restatement = laws.continuous_mean
        if self.fixings is not None:
            law = functools.partial(laws.discrete_mean, np.array(self.fixings))
        return functools.partial(restated, restate=law, count=len(self._own_arguments()))

    def _levels(self) -> list[tuple[str, object]]:
        return [level for part in self.contract._parts() for level in part._levels()]

    def __repr__(self) -> str:
        fields = self._fields()
        if self.fixings is not None:
            fields["fixings"] = np.array(self.fixings)
            del fields["start"]
        return f"GeometricAsian({', '.join(f'{name}={brief(x)}' for name, x in fields.items())})"
