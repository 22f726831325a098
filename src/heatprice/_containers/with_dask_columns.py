"""Columns of a dask DataFrame: the results are such columns too, computed by partition."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import dask.dataframe as dd
import pandas as pd

from .._reading.libraries import is_dask_column, is_lazy
from .._reading.rules import Argument, filled
from .unpacking import unpack

# Takes arguments with pandas Series in the place of dask's, and returns a Series for each result.
_Compute: TypeAlias = Callable[[Sequence[Argument]], Sequence[pd.Series]]


def map_columns(compute: _Compute, arguments: Sequence[Argument]) -> list[dd.Series]:
    arguments = [(n, v.to_series() if isinstance(v, dd.Index) else v, r) for n, v, r in arguments]
    (owner, first), *_ = columns = [(n, v) for n, v, _ in arguments if is_dask_column(v)]
    template: list[Argument] = []
    for name, value, rule in arguments:
        if is_dask_column(value):
            if value.divisions != first.divisions:
                raise ValueError(
                    f"{owner} and {name} are partitioned differently. Take them from one dask "
                    "DataFrame, or align them first."
                )
            # A partition can show that times are days or dates, but not that all vols are wrong.
            template.append((name, None, rule if rule.is_time else rule.but(plausible=None)))
            continue
        if not is_lazy(value):
            [(_, value, rule)], _ = unpack([(name, value, rule)])
        if type(value) is not float:
            raise TypeError(
                f"{name} must be a single number or a dask column, since {owner} is a dask column "
                "whose rows cannot be paired with anything else. Make it a column of that frame, "
                "or call .compute() on a lazy number."
            )
        template.append((name, value, rule))
    function = functools.partial(_one_partition, compute, template)
    # A run on no rows checks the single numbers now, and gives the results' names and types.
    empty = dd.utils.make_meta(first).astype(object).astype(float)
    meta = function(*[empty] * len(columns))
    quiet = [(n, v, rule if v is None else rule.but(plausible=None)) for n, v, rule in template]
    function = functools.partial(_one_partition, compute, quiet)
    lazy = [column for _, column in columns]
    table = dd.map_partitions(function, *lazy, meta=meta, align_dataframes=False)
    return [table[name] for name in meta.columns]


def _one_partition(
    compute: _Compute, template: Sequence[Argument], *columns: pd.Series
) -> pd.DataFrame:
    results = compute(filled(template, columns))
    return pd.DataFrame({result.name: result.array for result in results}, results[0].index)
