"""Turn dates and timestamps of any library, and text that stands for them, into ticks."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.elementary import Array
from .date_text import NotADateError, Order, Written, zone_named
from .numbers import is_missing, plain_array, unwrapped
from .rules import Locate
from .text import is_blank, plain_text

# What numpy holds for a missing time.
NOT_A_TIME = np.iinfo(np.int64).min
NO_ZONE = -1
EPOCH = datetime.datetime(1970, 1, 1)
MICROSECOND = datetime.timedelta(microseconds=1)
_TICKS_A_DAY = {"D": 1, "h": 24, "m": 1440} | {
    unit: 86400 * 1000**power for power, unit in enumerate(("s", "ms", "us", "ns"))
}
MICROSECONDS_A_DAY = _TICKS_A_DAY["us"]


class Moments(NamedTuple):
    """Ticks since 1970: in UTC for those that have a zone, and else as a clock shows them."""

    ticks: Array
    ticks_a_day: int
    # The place of each one's zone in `zones`, or one place for all.
    zone: Array
    zones: Sequence[datetime.tzinfo]

    @property
    def is_known(self) -> Array:
        return np.asarray(self.ticks != NOT_A_TIME)

    def in_microseconds(self) -> Moments:
        if self.ticks_a_day > MICROSECONDS_A_DAY:
            ticks = self.ticks // (self.ticks_a_day // MICROSECONDS_A_DAY)
        else:
            ticks = self.ticks * (MICROSECONDS_A_DAY // self.ticks_a_day)
        known = np.where(self.is_known, ticks, NOT_A_TIME)
        return self._replace(ticks=known, ticks_a_day=MICROSECONDS_A_DAY)


def read_moments(name: str, value: object, locate: Locate) -> Moments:
    zone = _zone_of_a_column(name, value)
    dtype = getattr(value, "dtype", None)
    if hasattr(dtype, "tz") and hasattr(value, "to_numpy"):
        # Otherwise pandas would make an object of each.
        value = value.to_numpy(getattr(dtype, "base", None))
    array = plain_array(name, np.nan if value is None else value)
    if array.dtype.kind != "M":
        return _from_cells(name, array, locate)

    unit, count = np.datetime_data(array.dtype)
    if unit in ("Y", "M"):
        raise ValueError(f"{name} has months or years but no days: give whole dates")
    if unit not in _TICKS_A_DAY or count != 1 or not array.dtype.isnative:
        array, unit = array.astype("M8[us]"), "us"
    zones = [] if zone is None else [zone]
    return Moments(array.view(np.int64), _TICKS_A_DAY[unit], np.array(len(zones) - 1), zones)


def _zone_of_a_column(name: str, column: object) -> datetime.tzinfo | None:
    """pandas, polars and Arrow each keep it in the column's type, and hold the times in UTC."""
    dtype = getattr(column, "dtype", None)
    for owner in (dtype, getattr(dtype, "pyarrow_dtype", None), getattr(column, "type", None)):
        if zone := getattr(owner, "tz", None) or getattr(owner, "time_zone", None):
            try:
                return zone if isinstance(zone, datetime.tzinfo) else zone_named(zone)
            except NotADateError as reason:
                raise ValueError(f"{name} cannot be read: {reason}") from None
    return None


def _from_cells(name: str, array: Array, locate: Locate) -> Moments:
    """Each distinct cell is read once."""
    cells = list(array.flat) if array.dtype.kind == "m" else array.ravel().tolist()
    try:
        distinct: dict[Hashable, int] = dict.fromkeys(cells, 0)
    except TypeError:
        raise TypeError(f"{name} must hold dates, and no lists or arrays of them") from None
    distinct = dict(zip(distinct, range(len(distinct)), strict=True))
    codes = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells)).reshape(array.shape)

    def each(read: Callable[[object], object], items: Sequence[object]) -> list[object]:
        found = []
        for code, item in enumerate(items):
            try:
                found.append(read(item))
            except (NotADateError, TypeError) as reason:
                first = int(np.argmax(codes == code))
                place = locate(first, array.shape) if array.ndim else ""
                error = TypeError if isinstance(reason, TypeError) else ValueError
                raise error(
                    f"{name} must be a date, but is {cells[first]!r:.60}{place}: {reason}"
                ) from None
        return found

    items = each(lambda cell: _taken_apart(unwrapped(name, cell)), list(distinct))
    order = Order(item for item in items if isinstance(item, Written))
    items = each(lambda item: item.read(order) if isinstance(item, Written) else item, items)

    zones = [getattr(item, "tzinfo", None) for item in items]
    # Not every zone can be hashed.
    by_id = {id(zone): zone for zone in zones if zone is not None}
    places = {key: place for place, key in enumerate(by_id)}
    zone = np.array([places.get(id(zone), NO_ZONE) for zone in zones], np.intp)
    ticks = np.array(list(map(_microseconds, items)), np.int64)
    return Moments(ticks[codes, ...], MICROSECONDS_A_DAY, zone[codes, ...], list(by_id.values()))


def _taken_apart(cell: object) -> datetime.datetime | Written | None:
    if is_missing(cell) or (isinstance(cell, str | bytes) and is_blank(cell)):
        return None
    if isinstance(cell, str | bytes):
        return Written(plain_text(cell))
    if isinstance(cell, np.datetime64) and np.datetime_data(cell.dtype)[0] not in ("Y", "M"):
        cell = cell.astype("M8[us]").item()
    if isinstance(cell, datetime.datetime):
        return cell
    if isinstance(cell, datetime.date):
        return datetime.datetime.combine(cell, datetime.time())
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        raise TypeError("it is a length of time, which every function takes as it is")
    if not isinstance(cell, numbers.Real) or isinstance(cell, bool):
        raise TypeError('pass a date, a timestamp, or text such as "2026-03-04"')
    if not (1e7 <= (number := float(cell)) < 1e8 and number.is_integer()):
        raise NotADateError(
            "a number is a date only if it has the eight digits of 20260304. For a spreadsheet's "
            'days, pass np.datetime64("1899-12-30") + days.astype("timedelta64[D]"); for seconds '
            'since 1970, seconds.astype("datetime64[s]")'
        )
    return Written(f"{number:.0f}")


def _microseconds(moment: object) -> int:
    if not isinstance(moment, datetime.datetime):
        return NOT_A_TIME
    # pandas' own arithmetic would be slow, and would overflow for a date in the far future.
    day, time = moment.date(), moment.time()
    since = datetime.datetime.combine(day, time) - EPOCH
    return (since - (moment.utcoffset() or datetime.timedelta())) // MICROSECOND
