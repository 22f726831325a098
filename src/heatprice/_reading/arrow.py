"""Arrow arrays, scalars and tables. They have no labels, and count as plain arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa


def to_plain(value: Any) -> Any:
    """Return numpy arrays or Python objects, in which every null is still missing."""
    if isinstance(value, pa.Scalar):
        item = value.as_py()
        return np.nan if item is None else item
    if isinstance(value, pa.Buffer):
        return value.to_pybytes()
    if isinstance(value, pa.Table | pa.RecordBatch):
        columns = [to_plain(column) for column in value.columns]
        if len({column.dtype for column in columns}) == 1:
            return np.stack(columns, axis=1)
        return list(zip(*columns, strict=True))
    if isinstance(value, pa.Array):
        value = pa.chunked_array([value])
    if not isinstance(value, pa.ChunkedArray):
        return value
    if pa.types.is_dictionary(value.type):
        # numpy's view of a dictionary array can show some category in the place of a null.
        decoded = [chunk.dictionary_decode() for chunk in value.chunks]
        value = pa.chunked_array(decoded, value.type.value_type)
    return value.to_numpy()


def from_pandas(column: Any) -> Any:
    """Return `to_plain` of a pandas array that is backed by Arrow."""
    return to_plain(pa.array(column))
