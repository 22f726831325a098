"""Apply a function later to lazy columns whose elements are no numbers, such as dates."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from .._reading.libraries import is_deferred, is_expression, library_of
from .._types import Result


def map_objects(function: Callable[..., Result], name: str, **arguments: Result) -> Result:
    """Return ``function(**arguments)`` lazily. It gives floats, in the container that it gets."""
    lazy = {key: value for key, value in arguments.items() if is_deferred(value)}
    single = {key: value for key, value in arguments.items() if key not in lazy}
    (owner, first), *_ = lazy.items()
    for key, value in arguments.items():
        is_alike = key in lazy and _kind(value) == _kind(first)
        if not is_alike and (key in lazy or np.ndim(value)):
            raise TypeError(
                f"{key} must be a single value or the same kind of column as {owner}, which is "
                "lazy. Make it a column of the same frame, or compute both."
            )
    # A run on no rows checks the single values now.
    function(**single, **dict.fromkeys(lazy, np.empty(0, object)))
    of_columns = functools.partial(_by_position, functools.partial(function, **single), list(lazy))

    if is_expression(first):
        import polars as pl

        return (
            pl.struct(**lazy)
            .map_batches(functools.partial(_of_fields, of_columns), pl.Float64)
            .alias(name)
        )
    if library_of(first) == "xarray":
        import xarray as xr

        lazily = xr.apply_ufunc(
            of_columns, *lazy.values(), dask="parallelized", output_dtypes=[float]
        )
        return lazily.rename(name)
    if hasattr(first, "map_partitions"):
        import dask.dataframe as dd

        columns = (x.to_series() if isinstance(x, dd.Index) else x for x in lazy.values())
        return dd.map_partitions(of_columns, *columns, meta=(name, float))
    import dask.array as da

    return da.map_blocks(of_columns, *da.broadcast_arrays(*lazy.values()), meta=np.empty(0))


def _kind(column: object) -> tuple[str | None, bool]:
    return library_of(column), hasattr(column, "map_partitions")


def _by_position(function: Callable[..., Result], names: list[str], *columns: Result) -> Result:
    return function(**dict(zip(names, columns, strict=True)))


def _of_fields(function: Callable[..., Result], struct: Result) -> Result:
    return function(*struct.struct.unnest())
