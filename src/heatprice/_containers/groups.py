"""Whole columns and their groups, for work that needs all rows at once."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._reading.libraries import is_a, is_deferred, is_expression, library_of
from .._reading.numbers import as_array, is_missing
from .._reading.rules import ANY, Argument, as_priced, check_on_invalid, complain, out_of_range
from .._reading.units import check_units
from .._types import OnInvalid, Result
from .._warnings import UnitsWarning, warn
from .unpacking import common_shape, unpack

# If a sample shows no more distinct values than this, to look each up is quicker than to sort.
_FEW = 1024


def ranks(values: Array) -> tuple[Array, Array]:
    """Return the distinct values in order, and each element's place among them."""
    if values.dtype.kind == "i" and values.size:
        # As Python's integers, since the range of hashes overflows numpy's.
        least, most = int(values.min()), int(values.max())
        if most - least < 4 * values.size:
            # Whole numbers that lie close together need no sorting.
            steps = np.subtract(values, least, dtype=np.int64)
            present = np.bincount(steps) > 0
            return np.flatnonzero(present) + least, (present.cumsum() - 1)[steps]
    distinct = np.unique(values[:: 1 + values.size // (4 * _FEW)])
    if 0 < len(distinct) <= _FEW:
        places = distinct.searchsorted(values)
        if (unseen := values[distinct.take(places, mode="clip") != values]).size:
            distinct = np.union1d(distinct, unseen)
            places = distinct.searchsorted(values)
        return distinct, places
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, places


def columns_of(by: object, shape_of_rows: Callable[[], tuple[int, ...]]) -> dict[str, object]:
    """Return the one or more columns of labels in `by`, each with a name for errors."""
    if not isinstance(by, list | tuple) or not by or not all(map(_is_column, by)):
        return {"by": by}
    first, shape = by[0], shape_of_rows()
    columns: list[object]
    if isinstance(first, tuple) and shape == (len(by),):
        # Each row has a tuple, as from zip. In a square table, that is not known.
        columns = [*zip(*by, strict=True)] if len(first) != len(by) else []
    else:
        columns = list(by) if _would_add_an_axis(first, shape) else []
    return {f"by[{place}]": column for place, column in enumerate(columns)} or {"by": by}


def _would_add_an_axis(column: Result, shape: tuple[int, ...]) -> bool:
    """If a list of such columns would not, it is one array of labels, which broadcasts."""
    if library_of(column):
        return bool(len(shape) <= getattr(column, "ndim", 1))
    return len(shape) <= np.ndim(column) and len(column) > 1


def _is_column(item: object) -> bool:
    if isinstance(item, list | tuple) or is_expression(item):
        return True
    return hasattr(item, "__len__") and hasattr(item, "__array__") and getattr(item, "ndim", 1) > 0


def as_one_code(codes: Sequence[Array]) -> Array:
    """Return a number for each combination of some codes, or NaN if one is missing."""
    total = codes[0]
    for code in codes[1:]:
        both = total * (np.fmax.reduce(code, initial=0.0) + 1.0) + code
        total = np.where(np.isnan(both), np.nan, ranks(np.nan_to_num(both))[1])
    return total


def as_codes(labels: Any) -> Any:
    """Return a number for each label, NaN where it is missing, in the labels' own container."""
    library = library_of(labels)
    if labels is None:
        return 0.0
    if (text := _lone_text(labels)) is not None:
        warn(
            f"by is the one label {text!r}, so it keeps no rows apart. If that is the name of a "
            f"column, pass the column itself, as in by=frame[{text!r}].",
            UnitsWarning,
        )
    if library == "pandas" and hasattr(labels, "factorize"):
        codes = labels.factorize()[0]
        codes = np.where(codes < 0, np.nan, codes)
        return type(labels)(codes, labels.index) if hasattr(labels, "index") else codes
    if is_a(labels, "pandas", "DataFrame") or is_a(labels, "polars", "DataFrame"):
        raise TypeError(
            'by must be one column of labels, or a list of them, as in [frame["a"], frame["b"]]'
        )
    if library == "polars":
        return _polars_codes(labels) if hasattr(labels, "dtype") else labels
    array = as_array("by", labels)
    flat = array.ravel()
    if array.dtype.kind in "biufmM":
        codes = np.where(flat == flat, ranks(flat)[1], np.nan)
    else:
        items = flat.tolist()
        numbers = {x: np.nan if is_missing(x) else n for n, x in enumerate(dict.fromkeys(items))}
        codes = np.fromiter(map(numbers.__getitem__, items), np.float64, len(items))
    codes = codes.reshape(array.shape)
    return type(labels)(codes, labels.coords, labels.dims) if library == "xarray" else codes


def _polars_codes(labels: Result) -> Result:
    if labels.dtype == sys.modules["polars"].Object:
        return type(labels)(as_codes(np.fromiter(labels, object, len(labels))))
    if labels.dtype.is_float():
        labels = labels.fill_nan(None)
    return labels.to_physical().rank("dense")


def _lone_text(labels: object) -> str | None:
    """Return the text of "root" or ["root"], which is how data frames take a column's name."""
    if isinstance(labels, list | tuple) and len(labels) == 1:
        [labels] = labels
    return labels if isinstance(labels, str) else None


def whole_columns(
    arguments: Sequence[Argument], by: object, on_invalid: OnInvalid, caller: str
) -> tuple[dict[str, Array], Array, Callable[[Array, str], Result]]:
    """Return flat float64 columns by name, which rows are invalid, and how to wrap a result.

    The column "by" has a number for each distinct label.
    """
    check_on_invalid(on_invalid)
    for name, value, _ in arguments:
        _check_is_eager(name, value, caller)
    labels = columns_of(by, lambda: common_shape(*unpack(arguments)))
    for name, column in labels.items():
        _check_is_eager(name, column, caller)
    arguments = [*arguments, *((name, as_codes(column), ANY) for name, column in labels.items())]
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    complain(arguments, container.locate, on_invalid)
    check_units(arguments)
    columns, invalid = {}, np.zeros(shape, dtype=bool)
    for name, value, rule in arguments:
        values = as_priced(np.asarray(value))
        if on_invalid == "nan":
            invalid |= out_of_range(values, rule)
        columns[name] = np.broadcast_to(values, shape).reshape(-1)
    columns["by"] = as_one_code([columns.pop(name) for name in labels])
    return columns, invalid.ravel(), lambda found, name: container.wrap(found.reshape(shape), name)


def _check_is_eager(name: str, value: object, caller: str) -> None:
    if is_deferred(value):
        raise TypeError(
            f"{name} is lazy, but {caller} needs all the rows of a group at once. Call .compute() "
            "on dask objects. With polars, .collect() the frame and pass its columns, or call it "
            "inside group_by(...).map_groups."
        )
