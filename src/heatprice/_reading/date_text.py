"""Read a date, and perhaps its time of day and its zone, from text as vendors write it."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Iterable

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
# A year of two digits is in this century up to here, as in the C library.
_LAST_SHORT_YEAR = 68

_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
_HALF = r"(?:\s*(?P<half>[ap])\.?m\b\.?)?"
_OFFSET = r"[-+]\d\d(?::?\d\d)?(?![\d/-])"
_PLACE = r"[a-z]+(?:/[a-z][\w+-]*)+"
# An abbreviation is matched only to be refused: one may stand for several zones.
_ZONE = rf"(?:\s*(?P<zone>(?:utc|gmt)?{_OFFSET}|{_PLACE}|z\b|utc\b|[a-z]{{1,3}}t\b))?"
# A time follows a space, or else a whole date and a mark. It may also come first.
_TIME = re.compile(rf"(?:^|\s|(?<=\d)[t_]|(?<=\d{{4}})[-:]){_CLOCK}{_HALF}{_ZONE}", re.IGNORECASE)
_SQUEEZED_TIME = re.compile(r"(?<=^\d{8})[t ]?(\d\d)(\d\d)(\d\d)?(?![\d:])", re.IGNORECASE)

_FORMS = (
    'write the year first or the month by name, as in "2026-03-04", "2026-03-04 16:00", 20260304 '
    'or "4 Mar 2026"'
)
_TELL_THE_ORDER = (
    'write the year first, or say which it is, as in pandas.to_datetime(dates, format="%d/%m/%Y")'
)


class NotADateError(Exception):
    """Carries the reason and the mend."""


def zone_named(name: str) -> datetime.tzinfo:
    if name.lower() in ("z", "utc", "gmt"):
        return datetime.timezone.utc
    if offset := re.fullmatch(r"(?:utc|gmt)?([-+])(\d\d):?(\d\d)?", name.lower()):
        sign, hours, minutes = offset.groups("0")
        return _fixed_zone(int(f"{sign}1") * (60 * int(hours) + int(minutes)))
    import zoneinfo  # It takes milliseconds to load.

    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise NotADateError(
            f"the zone {name!r} is not known here; write an offset, such as -05:00"
        ) from None


@functools.lru_cache(maxsize=64)
def _fixed_zone(minutes: int) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(minutes=minutes))


def time_of_day(text: str) -> datetime.time:
    """Read a time alone, such as "16:00" or "4 pm"."""
    rest, time = _split(re.sub(r"^\s*(\d\d?)(?=\s*[apAP])", r"\1:00", text))
    if rest.strip() or not text.strip():
        raise NotADateError('write it as "16:00", "16:00:30" or "4:00 pm"')
    return time


def _split(text: str) -> tuple[str, datetime.time]:
    """Return the text without its time of day, and that time, which is midnight if it has none."""
    text = _SQUEEZED_TIME.sub(lambda x: f" {x[1]}:{x[2]}:{x[3] or '00'}", text)
    if (found := _TIME.search(text)) is None:
        return text, datetime.time()
    hour, zone = int(found["hour"]), found["zone"]
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    if zone and zone.isalpha() and zone.lower() not in ("z", "utc", "gmt"):
        raise NotADateError(
            f"{zone!r} does not say which offset holds on that date; write an offset, such as "
            "-05:00, or a zone's name, such as America/New_York"
        )
    second, _, fraction = (found["second"] or "0").replace(",", ".").partition(".")
    try:
        clock = hour, int(found["minute"]), int(second), int(fraction[:6].ljust(6, "0"))
        time = datetime.time(*clock, zone_named(zone) if zone else None)
    except ValueError as error:
        raise NotADateError(f"its time of day is not valid ({error})") from None
    return f"{text[: found.start()]} {text[found.end() :]}", time


def _place_among(names: str, word: str) -> int | None:
    """Return the place of the name that a word of three letters or more begins."""
    places = (n for n, name in enumerate(names.split()) if len(word) > 2 and name.startswith(word))
    return next(places, None)


class Written:
    """One cell, taken apart. Whether the day comes before the month may still be open."""

    def __init__(self, text: str) -> None:
        self.text = text
        rest, self.time = _split(text)
        rest = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|\bat\b", " ", rest.lower())
        if re.search(r"[^a-z0-9\s/.,'()_-]", rest):
            raise NotADateError(_FORMS)
        self.numbers: list[str] = re.findall(r"\d+", rest)
        self.month: int | None = None
        self.weekday: int | None = None
        for word in re.findall("[a-z]+", rest):
            if self.month is None and (month := _place_among(_MONTHS, word)) is not None:
                self.month = month + 1
            elif self.weekday is None and (weekday := _place_among(_WEEKDAYS, word)) is not None:
                self.weekday = weekday
            else:
                raise NotADateError(_FORMS)
        if self.month is None and [*map(len, self.numbers)] == [8]:
            [digits] = self.numbers
            self.numbers = [digits[:4], digits[4:6], digits[6:]]
        if len(self.numbers) != (3 if self.month is None else 2):
            raise NotADateError(_FORMS)

    @property
    def is_open(self) -> bool:
        """Whether it starts with a day and a month in figures, as "03/04/2026" does."""
        return self.month is None and len(self.numbers[0]) <= 2

    def read(self, order: Order) -> datetime.datetime:
        if self.month is not None:
            day, year = self.numbers[::-1] if len(self.numbers[0]) == 4 else self.numbers
            month = str(self.month)
        elif not self.is_open:
            year, month, day = self.numbers
        elif int(self.numbers[0]) == int(self.numbers[1]) or order.is_day_first():
            day, month, year = self.numbers
        else:
            month, day, year = self.numbers

        if len(year) not in (2, 4):
            raise NotADateError(_FORMS)
        century = 0 if len(year) == 4 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
        try:
            date = datetime.date(century + int(year), int(month), int(day))
        except (ValueError, OverflowError):
            raise NotADateError(f"no such day is in the calendar; {_FORMS}") from None
        if self.weekday not in (None, date.weekday()):
            raise NotADateError(f"{date} is a {_WEEKDAYS.split()[date.weekday()].title()}")
        return datetime.datetime.combine(date, self.time)


class Order:
    """What a column shows of the order of its days and months: no month is above 12."""

    def __init__(self, cells: Iterable[Written]) -> None:
        figures = [cell for cell in cells if cell.is_open]
        self.day_first = next((x.text for x in figures if int(x.numbers[0]) > 12), None)
        self.month_first = next((x.text for x in figures if int(x.numbers[1]) > 12), None)

    def is_day_first(self) -> bool:
        if self.day_first and self.month_first and self.day_first != self.month_first:
            raise NotADateError(
                f"{self.day_first!r} has the day first and {self.month_first!r} the month, so the "
                "order is not known; write them all one way"
            )
        if not (self.day_first or self.month_first):
            raise NotADateError(
                "its day and its month could be in either order, and no date beside it has a day "
                f"above 12 to show which; {_TELL_THE_ORDER}"
            )
        return bool(self.day_first)
