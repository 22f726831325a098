"""Read a schedule: as pairs, as a table, or as a list of times and a list of amounts."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array, Real
from .._types import Result
from .._warnings import UnitsWarning, warn
from .dates import Dates
from .libraries import is_deferred, library_of
from .numbers import as_array, holds_durations, to_numbers
from .time_rounding import each_on_expiry
from .units import check_list_of_times

Pair = tuple[object, object]

_AS_PAIRS = (
    "schedule must be a list of (time, amount) pairs, such as [(0.25, 1.5), (0.75, 1.5)]; for two "
    "lists, pass times= and amounts="
)

# How surely a word says that a column holds times (positive) or amounts (negative).
_TIMES = "time date exdate dt day month year yr yearfrac when tenor expiry maturity ttm tau"
_AMOUNTS = "amount amt cash value size dps gross net usd eur gbp"
_SURE = dict.fromkeys(_TIMES.split(), 2) | dict.fromkeys(_AMOUNTS.split(), -2)
# These count only in a name that has no sure word. "ex_div" has both signs, and is used for both.
_LIKELY = {"ex": 1, "dividend": -1, "div": -1, "payment": -1}
# A letter tells only if it is the whole name: "D_t" is the dividend at t.
_LETTERS = {"t": 2, "d": -1}
# What follows one of these only describes the column, as in "dividend_per_year".
_PREPOSITIONS = ("on", "per", "at")


class Dividend(NamedTuple):
    time: Result
    amount: Result


class Cash(NamedTuple):
    """Dividends, and whether each drops the spot. If not, they are held in escrow."""

    dividends: Sequence[Dividend]
    drop: bool


NO_CASH = Cash((), drop=False)


def aligned(dividends: Sequence[Dividend], expiry: Real, *lists: Dates) -> list[Dividend]:
    """Return the dividends, each exactly on the expiry or the date that it is one with, if any."""
    times = each_on_expiry([time for time, _ in dividends], expiry)
    for dates in lists:
        times = [dates.on_a_date(time, expiry) for time in times]
    return [Dividend(time, amount) for time, (_, amount) in zip(times, dividends, strict=True)]


def read_schedule(schedule: object, times: object, amounts: object) -> list[Pair]:
    """Return the (time, amount) pairs. Their numbers are not read yet."""
    if schedule is None and times is not None and amounts is not None:
        return _from_columns(times, amounts)
    if schedule is None or times is not None or amounts is not None:
        raise TypeError("give either a schedule of (time, amount) pairs, or times= and amounts=")
    if isinstance(schedule, Mapping):
        if len(schedule) != 2 or len({*map(role, schedule)}) == 1:
            return list(schedule.items())
        columns = list(schedule.values())
        return _from_columns(*(columns[::-1] if has_amounts_first([*schedule]) else columns))
    if _is_amounts_by_time(schedule):
        return _from_columns(_index_of_times(schedule), schedule)
    try:
        rows, names = _rows(schedule)
        pairs = [_two_items(row) for row in rows]
    except (TypeError, ValueError):
        raise TypeError(_AS_PAIRS) from None
    if pairs and names and has_amounts_first(names):
        return [(time, amount) for amount, time in pairs]
    if _looks_like_two_columns(schedule):
        warn(
            "schedule was read as two (time, amount) pairs. If it is a list of times and a list of "
            "amounts, pass them as times= and amounts=. If not, write it as a list of tuples.",
            UnitsWarning,
        )
    return pairs


def check_years(name: str, times: Iterable[object]) -> None:
    """Warn if a schedule's times, each of which may be an array, look like days or dates."""
    known = [as_array(name, t) for t in times if not is_deferred(t)]
    years = [to_numbers(name, t, True) for t in known if not holds_durations(t)]
    check_list_of_times(name, np.array([np.fmax.reduce(t, None) for t in years if t.size], float))


def _from_columns(times: object, amounts: object) -> list[Pair]:
    when, cash = _items("times", times), _items("amounts", amounts)
    if cash is None:
        return [(time, amounts) for time in ([times] if when is None else when)]
    if when is None or len(when) != len(cash):
        raise ValueError(
            f"times has {1 if when is None else len(when)} and amounts has {len(cash)}: give one "
            "amount for each time, or a single number for all"
        )
    return list(zip(when, in_the_order_of(times, "amounts", amounts, cash), strict=True))


def in_the_order_of(times: object, name: str, column: object, items: list[object]) -> list[object]:
    """Return a column's items, by the times' labels if both have labels."""
    first, second = _labels(times), _labels(column)
    if first is None or second is None or list(first) == list(second):
        return items
    by_label = dict(zip(second, items, strict=True))
    if len(by_label) == len(items) and by_label.keys() == set(first):
        return [by_label[label] for label in first]
    warn(
        f"times and {name} have different labels, and were paired by position. To pair them by "
        "label, give both the same labels; by position, pass them as .to_numpy().",
        UnitsWarning,
    )
    return items


def _labels(column: object) -> Array | None:
    """Return the index of a pandas Series or a flat DataArray, which is its positions if none."""
    if library_of(column) not in ("pandas", "xarray") or getattr(column, "ndim", 0) != 1:
        return None
    series = column.to_series() if hasattr(column, "dims") else column  # type: ignore[attr-defined]
    index: Array | None = getattr(series, "index", None)
    return index


def _is_amounts_by_time(schedule: object) -> bool:
    """A Series may instead hold a pair in each row."""
    if _labels(schedule) is None:
        return False
    items = as_array("schedule", schedule)
    return bool(items.size) and not hasattr(items[0], "__len__")


def _index_of_times(amounts: object) -> Array:
    index = _labels(amounts)
    times = as_array("the schedule's index", index)
    if times.dtype.kind in "iu" and role(getattr(index, "name", None)) <= 0:
        if np.array_equal(times, np.arange(len(times))):
            raise TypeError(
                "schedule is a Series whose index only counts its rows. Index the amounts by their "
                "times in years, or pass times= and amounts=."
            )
        warn(
            "schedule is a Series with an index of whole numbers, which were read as years. If "
            "they are days or the numbers of rows, pass times= and amounts=.",
            UnitsWarning,
        )
    return times


def _items(name: str, column: object) -> list[object] | None:
    """Return the items of a list or a column, or None for a single value."""
    if isinstance(column, list | tuple | Iterator):
        return list(column)
    array = as_array(name, column)
    return list(array) if array.ndim else None


def _rows(table: object) -> tuple[Iterable[object], Sequence[object]]:
    """Return the rows of a table of any library, and the names of its columns if it has any."""
    if hasattr(table, "itertuples") and hasattr(table, "columns"):
        return table.itertuples(index=False, name=None), list(table.columns)
    if hasattr(table, "iter_rows") and hasattr(table, "columns"):
        return table.iter_rows(), table.columns
    if hasattr(table, "column_names") and hasattr(table, "columns"):
        return zip(*table.columns, strict=True), table.column_names
    if isinstance(table, np.ndarray):
        return table, table.dtype.names or ()
    rows = list(cast("Iterable[object]", table))
    records = [row for row in rows if isinstance(row, Mapping)]
    if not records:
        return [*map(_time_first, rows)], ()
    if len(records) < len(rows) or any(row.keys() != records[0].keys() for row in records):
        raise ValueError
    return [[row[name] for name in records[0]] for row in records], list(records[0])


def _time_first(row: object) -> Pair:
    """Return the items of a row that may have names of its own, as a named tuple has."""
    first, second = _two_items(row)
    names = getattr(row, "_fields", None)
    return (second, first) if names and has_amounts_first(names) else (first, second)


def _two_items(row: object) -> Pair:
    if isinstance(row, str | bytes):
        raise TypeError
    first, second = cast("Iterable[object]", row)
    return first, second


def _looks_like_two_columns(schedule: object) -> bool:
    """Say whether this is ``(times, amounts)``, which with two dividends is also two pairs."""
    if not isinstance(schedule, list | tuple) or len(schedule) != 2:
        return False
    if isinstance(schedule, tuple):
        return not any(isinstance(part, tuple) for part in schedule)
    return all(library_of(part) for part in schedule)


def role(name: object) -> int:
    """Return a number that is higher the more surely this is a name of times. 0 does not tell."""
    words = _words(name)
    if len(words) == 1 and words[0] in _LETTERS:
        return _LETTERS[words[0]]
    stems = [word if word in _SURE else word.removesuffix("s") for word in words]
    # In "cash date" and in "ex-date amount", the last word is what the column holds.
    sure = [_SURE[stem] for stem in stems if stem in _SURE]
    return sure[-1] if sure else sum({_LIKELY[stem] for stem in stems if stem in _LIKELY})


def has_amounts_first(names: Sequence[object]) -> bool:
    """Say whether two names put the amounts before the times, and warn if they only might."""
    first, second = names
    if role(first) == role(second) == 0 and "ex" in _words(second):
        warn(
            f"the schedule's column {first!r} was read as the times, and {second!r} as the "
            "amounts. To leave no doubt, pass the columns as times= and amounts=.",
            UnitsWarning,
        )
    return role(first) < role(second)


def _words(name: object) -> list[str]:
    text = name if isinstance(name, str) else ""
    words = [word.lower() for word in re.findall("[A-Z]*[a-z]*", text) if word]
    return words[:1] + list(itertools.takewhile(lambda word: word not in _PREPOSITIONS, words[1:]))
