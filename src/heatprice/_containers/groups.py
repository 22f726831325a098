"""Number the distinct labels in a column, so that rows can be grouped by them."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._reading.libraries import holds_lazy, library_of
from .._reading.numbers import as_array, is_missing
from .._warnings import UnitsWarning, warn

# If a sample shows no more distinct values than this, to look each up is quicker than to sort.
_FEW = 1024


def ranks(values: Array) -> tuple[Array, Array]:
    """Return the distinct values in order, and each element's place among them."""
    if values.dtype.kind == "i" and values.size and np.ptp(values) < 4 * values.size:
        # Whole numbers that lie close together need no sorting.
        least = values.min()
        present = np.bincount(values - least) > 0
        return np.flatnonzero(present) + least, (present.cumsum() - 1)[values - least]
    distinct = np.unique(values[:: 1 + values.size // (4 * _FEW)])
    if 0 < len(distinct) <= _FEW:
        places = distinct.searchsorted(values)
        if (unseen := values[distinct.take(places, mode="clip") != values]).size:
            distinct = np.union1d(distinct, unseen)
            places = distinct.searchsorted(values)
        return distinct, places
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, places


def as_codes(labels: Any) -> Any:
    """Return a number for each label, NaN where it is missing, in the labels' own container."""
    library = library_of(labels)
    if labels is None or holds_lazy(labels):
        return 0.0 if labels is None else labels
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
    if library == "pandas":
        raise TypeError(
            "by must be one column of labels; for several, pass frame.groupby([...]).ngroup()"
        )
    if library == "polars":
        return labels.to_physical().rank("dense") if hasattr(labels, "dtype") else labels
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


def _lone_text(labels: object) -> str | None:
    """Return the text of "root" or ["root"], which is how data frames take a column's name."""
    if isinstance(labels, list | tuple) and len(labels) == 1:
        [labels] = labels
    return labels if isinstance(labels, str) else None
