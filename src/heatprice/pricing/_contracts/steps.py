"""A barrier or an amount that changes in time, as a value that a user makes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ..._engine.elementary import Array
from ..._reading.dates import Times, read_times
from ..._reading.numbers import to_numbers
from ..._reading.schedules import in_the_order_of
from ..._reading.time_rounding import is_first_of_its_own
from ..._reading.watches import Levels
from ..._types import Numbers
from ..._value import Value

# What stands for no barrier, and for no cash.
ABSENT = {"lower": 0.0, "upper": np.inf, "rebate": 0.0, "cash": 0.0}


class Steps(Value):
    """A barrier, a rebate or cash that changes in time. Give it in the place of that number.

    Parameters
    ----------
    times : sequence of float or timedelta
        In order, in years from now. Those that are past are ignored.
    levels : sequence of float or None
        One for each time. It holds up to and at that time, and the last holds from then on. As a
        barrier, a level of 0, inf or None is none. As cash, None is 0.

    Notes
    -----
    It is the same for all rows. Cash is the level that holds when it is paid: at the hit, or else
    at expiry. A price that is beyond a barrier as its level tightens has hit it.

    Examples
    --------
    >>> falling = hp.Steps([0.5, 1], [90, 80])
    >>> option = hp.KnockOut(hp.Call(100), lower=falling)
    >>> round(hp.price(option, spot=100, expiry=1, rate=0.05, vol=0.2), 4)
    8.8111
    """

    times: tuple[float, ...]
    levels: tuple[float | None, ...]

    def __init__(
        self, times: Times, levels: Numbers | Sequence[float | None] | Iterator[float | None]
    ) -> None:
        years = _read_times(times)
        super().__init__(times=tuple(years.tolist()), levels=_read_levels(levels, times, years))

    def _as(self, name: str) -> Levels:
        """Return the levels of the term that has this name."""
        values = np.array([ABSENT[name] if x is None else x for x in self.levels])
        if name in ("lower", "upper"):
            _refuse(name, values < 0.0, "at least 0 (0, inf or None for no barrier)", self)
            values[(values == 0.0) | (values == np.inf)] = ABSENT[name]
        else:
            _refuse(name, np.isinf(values), "finite", self)
        times = np.array(self.times)
        # Those that are past are ignored, but for the last.
        first = min(times.searchsorted(0.0), len(times) - 1)
        return Levels(times[first:], values[first:])


def _refuse(name: str, is_bad: Array, wanted: str, steps: Steps) -> None:
    if is_bad.any():
        place = int(is_bad.argmax())
        raise ValueError(
            f"each level of {name} must be {wanted}, but that up to time "
            f"{steps.times[place]:.10g} is {steps.levels[place]!r}"
        )


def _read_times(times: Times) -> Array:
    years = read_times("times", times)
    if (is_bad := np.isnan(years) | (years == -np.inf)).any():
        raise ValueError(
            f"times must be years from now, but that at position {int(is_bad.argmax())} is "
            f"{years[is_bad][0]}. Leave out a step that has no time."
        )
    if not (is_later := is_first_of_its_own(years)).all():
        place = int(is_later.argmin())
        raise ValueError(
            f"times must be in rising order, but {years[place]:.10g} at position {place} is not "
            f"after {years[place - 1]:.10g}. List the steps from first to last, each once."
        )
    return years


def _read_levels(levels: object, times: object, years: Array) -> tuple[float | None, ...]:
    given = list(levels) if isinstance(levels, Iterator) else levels
    numbers = to_numbers("levels", given).astype(np.float64) + 0.0
    if numbers.shape not in ((), years.shape):
        found = f"has {len(numbers)}" if numbers.ndim == 1 else f"has shape {numbers.shape}"
        raise ValueError(
            f"levels must have one value for each of the {len(years)} times, but {found}. Each "
            "level holds up to its own time, so the last needs one too, such as the expiry. For "
            "other steps in each row, pass a list of contracts."
        )
    listed: list[object] = np.broadcast_to(numbers, years.shape).tolist()
    if numbers.ndim and np.isnan(numbers).any():
        items = cast("Sequence[object]", given)
        listed = [None if item is None else x for item, x in zip(items, listed, strict=True)]
    found_in_order = in_the_order_of(times, "levels", levels, listed)
    if missing := [place for place, x in enumerate(found_in_order) if x != x]:
        raise ValueError(
            f"levels has NaN for time {years[missing[0]]:.10g}, which may be a missing value. "
            "Write None or 0 where there is no barrier, or no cash."
        )
    return cast("tuple[float | None, ...]", tuple(found_in_order))


def check_apart(lower: Levels, upper: Levels) -> None:
    """Refuse two barriers in steps that meet or cross at some time."""
    times = np.union1d(np.append(lower.changes, upper.changes), np.inf)
    # Between two times that differ only by rounding, nothing holds.
    with np.errstate(all="ignore"):
        times = times[is_first_of_its_own(times)]
    lows, highs = lower.at(times), upper.at(times)
    if (crosses := lows >= highs).any():
        place = int(crosses.argmax())
        when = f"after time {times[place - 1]:.10g}" if place else "from now"
        raise ValueError(
            f"lower must be below upper at all times, but {when} lower is {lows[place]:.10g} and "
            f"upper is {highs[place]:.10g}"
        )
