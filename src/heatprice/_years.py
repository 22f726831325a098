"""From calendar dates to the years that every other function takes."""

# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import datetime
import functools
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias, overload

import numpy as np

from ._containers.lazily import map_objects
from ._containers.unpacking import without_labels
from ._engine.elementary import Array
from ._reading.date_text import NotADateError, time_of_day
from ._reading.day_counts import BUSINESS, DAYS_A_YEAR, DayCount, on_the_clock
from ._reading.libraries import is_deferred
from ._reading.moments import MICROSECONDS_A_DAY, read_moments
from ._reading.rules import ANY, at_position
from ._types import ArrayLike, ArrowScalar, Expression, Floats, Result

OneDate: TypeAlias = datetime.date | np.datetime64 | str | int
PlainDates: TypeAlias = OneDate | Sequence[object] | Array
AnyDates: TypeAlias = PlainDates | ArrayLike | Expression | ArrowScalar | None
DayCountName: TypeAlias = Literal["act/365", "act/365.25", "act/360", "bus/252"]
Holidays: TypeAlias = Iterable[object] | ArrayLike | OneDate | None


@overload
def years(
    dates: OneDate,
    *,
    today: OneDate,
    day_count: DayCountName = ...,
    holidays: Holidays = ...,
    at: str | datetime.time | None = ...,
) -> float: ...
@overload
def years(
    dates: PlainDates,
    *,
    today: PlainDates,
    day_count: DayCountName = ...,
    holidays: Holidays = ...,
    at: str | datetime.time | None = ...,
) -> Floats: ...
@overload
def years(
    dates: AnyDates,
    *,
    today: AnyDates,
    day_count: DayCountName = ...,
    holidays: Holidays = ...,
    at: str | datetime.time | None = ...,
) -> Result: ...
def years(
    dates: AnyDates,
    *,
    today: AnyDates,
    day_count: DayCountName = "act/365",
    holidays: Holidays = None,
    at: str | datetime.time | None = None,
) -> Result:
    """Return the years from today to some dates, for an expiry or any other time.

    Parameters
    ----------
    dates : date, timestamp, text or array of them
        Text has the year first or the month by name: "2026-03-04T16:00Z", 20260304,
        "Fri Sep 15 2023", "30-May-2024", "27DEC24". "03/04/2026" is read only if another date in
        its column has a day above 12, which shows the order.
    today : date, timestamp, text or array of them
        The time of the valuation. With no time of day, it is the start of that day.
    day_count : {"act/365", "act/365.25", "act/360", "bus/252"}, default "act/365"
        The days that pass, over so many in a year. "bus/252" counts weekdays, less `holidays`.
    holidays : sequence of dates, optional
        The other days that "bus/252" does not count.
    at : str or datetime.time, optional
        A time of day, such as "16:00", for those of `dates` that have none. It is in the zone of
        `today`. Midnight with no zone counts as none.

    Returns
    -------
    float or array
        In the kind of container that was passed. It is negative for a date that is past, and NaN
        for one that is missing.

    Notes
    -----
    Times of day count, as time elapsed. Either both times have a zone or neither has. Under
    "bus/252" the clock stands still from the start of a day off to its end, in the zone of `today`.

    Examples
    --------
    >>> hp.years(["2026-03-20", "18-Dec-2026"], today="2026-01-06").round(4)
    array([0.2   , 0.9479])
    >>> round(hp.years("2026-01-06", today="2026-01-06 10:00", at="16:00") * 365 * 24, 9)
    6.0
    """
    count = DayCount(_read_name(day_count), _read_holidays(holidays, day_count), _read_at(at))
    if today is None:
        raise TypeError("today is None: give the time of the valuation, such as date.today()")
    if is_deferred(dates) or is_deferred(today):
        return map_objects(functools.partial(_years, count), "years", dates=dates, today=today)
    return _years(count, dates, today)


def _years(count: DayCount, dates: object, today: object) -> Result:
    bare, container = without_labels([("dates", dates, ANY), ("today", today, ANY)])
    later, now = (read_moments(name, value, container.locate) for name, value, _ in bare)
    shapes = later.ticks.shape, now.ticks.shape
    try:
        is_fit = container.shape in (None, np.broadcast_shapes(*shapes))
    except ValueError:
        is_fit = False
    if not is_fit:
        raise ValueError(
            f"dates has shape {shapes[0]} and today has shape {shapes[1]}: give one today for "
            "all, or one for each date"
        )
    with np.errstate(all="ignore"):
        return container.wrap(count.years(later, now, container.locate), "years")


def _read_name(day_count: object) -> str:
    if isinstance(day_count, str) and day_count.lower() in DAYS_A_YEAR:
        return day_count.lower()
    listed = ", ".join(f'"{name}"' for name in DAYS_A_YEAR)
    raise ValueError(f"day_count must be one of {listed}, not {day_count!r:.60}")


def _read_holidays(holidays: Holidays, day_count: str) -> Array:
    if holidays is None:
        return np.empty(0, "M8[D]")
    if day_count.lower() != BUSINESS:
        raise TypeError(
            f'holidays are for day_count="{BUSINESS}": "{day_count}" counts every day. Pass that, '
            "or leave holidays out."
        )
    is_array = isinstance(holidays, str) or hasattr(holidays, "__array__")
    listed = list(holidays) if isinstance(holidays, Iterable) and not is_array else holidays
    moments = read_moments("holidays", listed, at_position).in_microseconds()
    days = on_the_clock(moments.ticks, moments)[moments.is_known] // MICROSECONDS_A_DAY
    return days.astype("M8[D]")


def _read_at(at: object) -> int | None:
    """Return the microseconds from midnight."""
    if at is None:
        return None
    try:
        time = time_of_day(at) if isinstance(at, str) else at
    except NotADateError as reason:
        raise ValueError(f"at must be a time of day, but is {at!r:.60}: {reason}") from None
    if not isinstance(time, datetime.time):
        raise TypeError(f'at must be a time of day, such as "16:00", not {at!r:.60}')
    if time.tzinfo is not None:
        raise ValueError(f"at is in the zone of today, and takes none of its own: got {at!r:.60}")
    return ((60 * time.hour + time.minute) * 60 + time.second) * 10**6 + time.microsecond
