"""The years from one moment to another: by the clock, or in business days."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.elementary import Array
from .moments import EPOCH, MICROSECOND, MICROSECONDS_A_DAY, NO_ZONE, NOT_A_TIME, Moments
from .rules import Locate

DAYS_A_YEAR = {"act/365": 365.0, "act/365.25": 365.25, "act/360": 360.0, "bus/252": 252.0}
BUSINESS = "bus/252"

# Clocks change on a quarter of an hour, so a zone is asked once about each.
_QUARTER = MICROSECONDS_A_DAY // 96


class DayCount(NamedTuple):
    name: str
    # As numpy's days.
    holidays: Array
    # The microseconds from midnight that a date with no time of day is given, if any.
    at: int | None

    def years(self, dates: Moments, today: Moments, locate: Locate) -> Array:
        if self.at is not None:
            dates = _with_a_time(dates.in_microseconds(), self.at, today)
        _check_zones(dates, today, locate)
        count = self._business_days if self.name == BUSINESS else _ticks_between
        found, ticks_a_day = count(dates, today)
        found /= ticks_a_day * DAYS_A_YEAR[self.name]
        for moments in (dates, today):
            if moments.ticks.min(initial=0) == NOT_A_TIME:
                np.copyto(found, np.nan, where=~moments.is_known)
        return found

    def _business_days(self, dates: Moments, today: Moments) -> tuple[Array, int]:
        """The clock of today's zone stands still from the start of a day off to its end."""
        calendar = np.busdaycalendar(holidays=self.holidays)
        readings = []
        for moments in (dates, today):
            ticks = on_the_clock(moments.in_microseconds().ticks, today)
            day, since = np.divmod(np.where(moments.is_known, ticks, 0), MICROSECONDS_A_DAY)
            readings.append(_business_clock(day, since, calendar))
        return np.array(readings[0] - readings[1], float), MICROSECONDS_A_DAY


def _business_clock(day: Array, since: Array, calendar: np.busdaycalendar) -> Array:
    """Return the microseconds of business days so far. Each day in the range is asked once."""
    if not day.size:
        return day
    every = np.arange(day.min(), day.max() + 1).astype("M8[D]")
    is_open = np.is_busday(every, busdaycal=calendar)
    # numpy counts backward in another way, so the count starts from the first day of all.
    before = np.busday_count(np.datetime64("0001-01-01"), every[0], busdaycal=calendar)
    place = day - day.min()
    whole = (before + is_open.cumsum() - is_open)[place]
    return np.asarray(whole * MICROSECONDS_A_DAY + since * is_open[place])


def _ticks_between(dates: Moments, today: Moments) -> tuple[Array, int]:
    """Today is put in the dates' own ticks, which saves a pass over them."""
    found = np.empty(np.broadcast_shapes(dates.ticks.shape, today.ticks.shape))
    if today.ticks_a_day <= dates.ticks_a_day:
        start = today.ticks * (dates.ticks_a_day // today.ticks_a_day)
        return np.subtract(dates.ticks, start, out=found, casting="unsafe"), dates.ticks_a_day
    finer = today.ticks_a_day // dates.ticks_a_day
    start, rest = np.divmod(today.ticks, finer)
    np.subtract(dates.ticks, start, out=found, casting="unsafe")
    if not rest.any():
        return found, dates.ticks_a_day
    found *= finer
    found -= rest
    return found, today.ticks_a_day


def _with_a_time(dates: Moments, at: int, today: Moments) -> Moments:
    """Midnight with no zone counts as no time of day, since that is how pandas holds a date."""
    has_none = dates.is_known & (dates.zone == NO_ZONE) & (dates.ticks % MICROSECONDS_A_DAY == 0)
    ticks = dates.ticks + at * has_none
    if not today.zones:
        return dates._replace(ticks=ticks)
    zone = np.where(has_none, today.zone, NO_ZONE)
    ticks = ticks - _offsets(_as_a_clock_time, ticks, zone, today.zones)
    # With no today there is no answer, and so nothing to refuse.
    ticks = np.where(today.is_known, ticks, NOT_A_TIME)
    places = np.where(zone == NO_ZONE, dates.zone, len(dates.zones) + zone)
    return Moments(ticks, MICROSECONDS_A_DAY, places, [*dates.zones, *today.zones])


def on_the_clock(ticks: Array, owner: Moments) -> Array:
    """Return microseconds as the clocks show them in the zones of some moments."""
    if not owner.zones:
        return ticks
    return np.asarray(ticks + _offsets(_as_utc, ticks, owner.zone, owner.zones))


def _offsets(
    in_zone: Callable[[datetime.datetime, datetime.tzinfo], datetime.datetime],
    ticks: Array,
    zone: Array,
    zones: Sequence[datetime.tzinfo],
) -> Array:
    """Return by how many microseconds each one's zone is ahead of UTC."""
    ticks, zone = np.broadcast_arrays(ticks, zone)
    found = np.zeros(ticks.shape, np.int64)
    for place, each in enumerate(zones):
        rows = (zone == place) & (ticks != NOT_A_TIME)
        quarters, which = np.unique(ticks[rows] // _QUARTER, return_inverse=True)
        times = (EPOCH + quarter * _QUARTER * MICROSECOND for quarter in quarters.tolist())
        ahead = [in_zone(time, each).utcoffset() for time in times]
        found[rows] = np.array(ahead, "m8[us]").view(np.int64)[which]
    return found


def _as_a_clock_time(time: datetime.datetime, zone: datetime.tzinfo) -> datetime.datetime:
    # A zone of pytz gives the right offset only through its own method.
    localize = getattr(zone, "localize", None)
    return time.replace(tzinfo=zone) if localize is None else localize(time)


def _as_utc(time: datetime.datetime, zone: datetime.tzinfo) -> datetime.datetime:
    return time.replace(tzinfo=datetime.timezone.utc).astimezone(zone)


def _check_zones(dates: Moments, today: Moments, locate: Locate) -> None:
    if not (dates.zones or today.zones):
        return
    has_zone = dates.zone != NO_ZONE
    differs = has_zone != (today.zone != NO_ZONE)
    if not differs.any() or not (is_mixed := differs & dates.is_known & today.is_known).any():
        return
    first = int(is_mixed.argmax())
    place = locate(first, is_mixed.shape) if is_mixed.ndim else ""
    if np.broadcast_to(has_zone, is_mixed.shape).flat[first]:
        raise ValueError(
            f"dates has a time zone{place} and today has none, so the time between them is not "
            'known. Give today one, as in "2026-03-04T16:00-05:00", or take it off the dates.'
        )
    raise ValueError(
        f"today has a time zone and dates has none{place}, so the time between them is not known. "
        'For dates with no time of day, give one in the zone of today, as in at="16:00". Otherwise '
        "give both a zone, or neither."
    )
