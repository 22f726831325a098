"""dask arrays: the results are dask arrays too, and each chunk is computed when it is needed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np

from .._reading.libraries import library_of
from .._reading.rules import Argument, filled

# Takes the arguments of one chunk and returns its results.
Compute = Callable[[Sequence[Argument]], Sequence[Any]]


def map_chunks(compute: Compute, arguments: Sequence[Argument]) -> list[Any]:
    # Floats travel with the function. Array arguments, which dask supplies, are left as None.
    template = [(n, v if type(v) is float else None, rule) for n, v, rule in arguments]
    arrays = [value for _, value, _ in arguments if type(value) is not float]
    function = functools.partial(_one_chunk, compute, template)
    # A run on no rows gives the result types, and refuses wrong argument types at once.
    sample = function(*(np.empty(0, array.dtype) for array in arrays))
    metas = sample if isinstance(sample, tuple) else (sample,)
    signature = ",".join(["()"] * len(arrays)) + "->" + ",".join(["()"] * len(metas))
    results = da.apply_gufunc(function, signature, *_on_one_grid(arrays), meta=sample)
    return list(results) if isinstance(results, tuple) else [results]


def _on_one_grid(arrays: list[Any]) -> list[Any]:
    """Give all arrays the same chunks along each axis that they share."""
    most = max(array.ndim for array in arrays)
    pairs = []
    for array in arrays:
        if library_of(array) != "dask":
            # One chunk, which is then cut like the others.
            array = da.from_array(array, chunks=-1)
        pairs += [array, tuple(range(most - array.ndim, most))]
    return list(da.unify_chunks(*pairs, warn=False)[1])


def _one_chunk(compute: Compute, template: Sequence[Argument], *chunks: Any) -> Any:
    results = compute(filled(template, chunks))
    return tuple(results) if len(results) > 1 else results[0]
