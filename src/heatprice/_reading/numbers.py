"""Turn whatever stands for numbers into a float or a real array, with NaN for what is missing."""

from __future__ import annotations

import datetime
import numbers
import sys
from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._types import AnyCurve
from .rules import Locate, at_position
from .text import NotANumberError, TextColumn
from .units import without_units

_YEAR = datetime.timedelta(days=365)
_PER_YEAR = {"W": 365 / 7, "D": 365.0, "h": 8760.0, "m": 525600.0} | {
    unit: _YEAR.total_seconds() * 1000**power
    for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}
_PLAIN = frozenset({float, int, np.float64})
_BARE = _PLAIN | {str, bytes, np.str_, np.ndarray, list, tuple, type(None)}


class CurveError(TypeError):
    """A curve was met among numbers. A verb that takes curves reads its keywords again."""

    @staticmethod
    def about(name: str, curve: AnyCurve, place: str = "") -> CurveError:
        return CurveError(
            f"{name} must be a number, but is a {type(curve).__name__}{place}: "
            f"{curve._WHERE_IT_GOES}"
        )


def is_missing(item: object) -> bool:
    if item is None or item is np.ma.masked:
        return True
    if isinstance(item, float | np.floating | np.timedelta64 | np.datetime64):
        return bool(np.isnan(item))
    pandas = sys.modules.get("pandas")
    return pandas is not None and (item is pandas.NA or item is pandas.NaT)


def unwrapped(name: str, value: Any) -> Any:
    """Open the wrappers that numpy would misread, dropping units, nulls or the sense of text."""
    if type(value) in _BARE:
        return value
    if isinstance(value, memoryview) and value.format == "B" and isinstance(value.obj, bytes):
        return bytes(value)
    if isinstance(value, bytearray):
        return bytes(value)
    library = type(value).__module__.partition(".")[0]
    if library == "pyarrow":
        from .arrow import to_plain

        return to_plain(value)
    if library in ("pandas", "xarray", "polars") and hasattr(value, "dtype"):
        return _column_values(name, value, library)
    return value if library == "pandas" else without_units(name, value)


def _column_values(name: str, column: Any, library: str) -> Any:
    """Return the values of a column of any of the data frame libraries, without its labels."""
    if library == "xarray":
        return unwrapped(name, column.data)
    if library == "polars":
        plain = not column.dtype.is_numeric() or column.dtype.is_decimal()
        return (column if plain else column.cast(float)).to_numpy()
    column, dtype = getattr(column, "array", column), column.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        from .arrow import from_pandas

        return from_pandas(column)
    without_units(name, column)
    if dtype.kind in "fiu" and not isinstance(dtype, np.dtype):
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.asarray(column)


def as_array(name: str, value: Any) -> Array:
    """Make an array, without coercing a list's booleans, text and numbers to one type."""
    value = unwrapped(name, value)
    if not isinstance(value, list | tuple):
        return _unmasked(np.asarray(value), value)
    types = set(map(type, value))
    if types <= _PLAIN or types == {str}:
        return np.array(value)
    if not any(issubclass(t, list | tuple) or hasattr(t, "__len__") for t in types - {str, bytes}):
        return _objects(value)
    parts = [as_array(name, part) for part in value]
    if len({part.shape for part in parts}) > 1:
        raise ValueError(f"{name} is ragged: give all its rows the same length")
    return stacked(parts, 0)


def stacked(parts: list[Array], axis: int) -> Array:
    """Stack arrays of one shape. If their types differ in kind, each element keeps its own."""
    if len({part.dtype for part in parts}) > 1 and any(p.dtype.kind not in "fiu" for p in parts):
        parts = [_objects(list(part.flat)).reshape(part.shape) for part in parts]
    return np.stack(parts, axis)


def _objects(items: Any) -> Array:
    return np.fromiter(items, dtype=object, count=len(items))


def _unmasked(array: Array, original: Any) -> Array:
    """Put a missing value in place of each masked one, whatever lies under the mask."""
    if not np.ma.is_masked(original):
        return array
    mask = np.ma.getmaskarray(original)
    if array.dtype.kind in "fiu":
        return np.where(mask, np.nan, array)
    if array.dtype.kind in "mM":
        return np.where(mask, np.array("NaT", dtype=array.dtype), array)
    return np.where(mask, np.array(None), array.astype(object))


def plain_array(name: str, value: Any) -> Array:
    if value is None:
        raise TypeError(
            f"{name} is None: give a value, or leave it out if it has a default. A value that is "
            "missing is NaN, and gives NaN."
        )
    return as_array(name, value)


def holds_durations(array: Array) -> bool:
    """Say whether an array's first value is a timedelta, which leaves no doubt about its units."""
    if array.dtype.kind != "O":
        return array.dtype.kind == "m"
    first = next((item for item in array.flat if not is_missing(item)), None)
    return isinstance(first, datetime.timedelta | np.timedelta64)


def to_numbers(name: str, value: Any, is_time: bool = False, locate: Locate = at_position) -> Array:
    """Return an array of a real dtype. One that is real already is not copied."""
    array = plain_array(name, value)
    kind = array.dtype.kind
    if kind in "fiu":
        return array
    if kind == "m" and is_time and _has_fixed_unit(array):
        return _years(array)
    if kind == "O" and set(map(type, array.flat)) <= {float, type(None)}:
        return array.astype(np.float64)
    if kind in "bcmM" and not array.size:
        # The type is wrong, whether or not there are values.
        array = np.zeros((), array.dtype)
    result, column = np.empty(array.size), TextColumn()
    for index, item in enumerate(array.flat):
        try:
            result[index] = _number(unwrapped(name, item), is_time, column)
        except NotANumberError as mend:
            shown = item.item() if isinstance(item, np.str_ | np.bytes_ | np.bool_) else item
            place = locate(index, array.shape) if array.ndim else ""
            if isinstance(item, AnyCurve):
                raise CurveError.about(name, item, place) from None
            raise TypeError(
                f"{name} must be a number, but is {shown!r:.60}{place}: {mend}"
            ) from None
    return result.reshape(array.shape)


def _has_fixed_unit(duration: Any) -> bool:
    return np.datetime_data(duration.dtype)[0] in _PER_YEAR


def _years(duration: Any) -> Array:
    # Counted in the duration's own unit, since a year in a very fine one overflows int64.
    unit: Any = np.datetime_data(duration.dtype)[0]
    return np.asarray(duration / np.timedelta64(1, unit) / _PER_YEAR[unit])


def _number(item: Any, is_time: bool, column: TextColumn) -> float:
    if isinstance(item, str | bytes):
        return column.read(item)
    if is_missing(item):
        return np.nan
    if isinstance(item, np.ndarray) and not item.ndim:
        return _number(item[()], is_time, column)
    if isinstance(item, bool | np.bool_):
        raise NotANumberError("a boolean is not taken for 0 or 1; convert it if you mean that")
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return _duration(item, is_time)
    if isinstance(item, datetime.date | np.datetime64):
        raise NotANumberError(
            "a date does not say how much time is left; pass hp.years(dates, today=...), or "
            "subtract the valuation date and pass the timedelta"
        )
    if isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real):
        raise NotANumberError("it is complex; pass its .real if that is what you mean")
    try:
        if isinstance(item, np.ndarray | np.void):
            raise TypeError
        return float(item)
    except OverflowError:
        return np.inf if item > 0 else -np.inf
    except (TypeError, ValueError):
        raise NotANumberError("pass a number, or a list, array or column of numbers") from None


def _duration(item: Any, is_time: bool) -> float:
    if not is_time:
        raise NotANumberError("only a time can be a timedelta")
    if hasattr(item, "to_timedelta64"):
        item = item.to_timedelta64()
    if isinstance(item, datetime.timedelta):
        return item / _YEAR
    if not _has_fixed_unit(item):
        raise NotANumberError("its unit has no fixed length; use days or finer, or pass years")
    return float(_years(item))
