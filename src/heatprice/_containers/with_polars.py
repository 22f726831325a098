"""polars Series, which are paired by position, and expressions, which see whole columns.

A result is null for whatever has no value. That of an expression is an expression too.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from .._reading.kinds import from_codes
from .._reading.libraries import is_expression, library_of
from .._reading.rules import Argument, Rule, filled
from . import unpacking
from .snapshots import snapshot
from .unpacking import Container

# Takes arguments with Series in the place of the expressions, and returns a Series for each result.
_Compute: TypeAlias = Callable[[Sequence[Argument]], Sequence[pl.Series]]


class ByPosition(Container):
    def __init__(self, length: int) -> None:
        self.shape = (length,)

    def wrap(self, result: Any, name: str | None) -> Any:
        return pl.Series(name or "", result, nan_to_null=True)


def is_labelled(name: str, value: Any) -> bool:
    if not isinstance(value, pl.Series):
        raise TypeError(
            f"{name} is a polars {type(value).__name__}: pass one column as a Series, such as "
            f'frame["{name}"].'
        )
    return True


def unpack(arguments: Sequence[Argument]) -> tuple[list[Argument], Container]:
    lengths = [len(value) for _, value, _ in arguments if isinstance(value, pl.Series)]
    bare = [(n, _values(v, r) if isinstance(v, pl.Series) else v, r) for n, v, r in arguments]
    # As in polars itself, a Series of one element stands for a scalar.
    return bare, ByPosition(next((length for length in lengths if length != 1), 1))


def _values(column: pl.Series, rule: Rule) -> Any:
    if rule.is_kind and column.dtype in (pl.String, pl.Categorical, pl.Enum):
        spellings = column.drop_nulls().unique().cast(pl.String).to_list()
        coded = column.cast(pl.String).cast(pl.Enum(spellings)).to_physical()
        signs = from_codes(coded.cast(pl.Int32).fill_null(-1).to_numpy(), spellings)
        if signs is not None:
            return signs
    return column


def map_columns(compute: _Compute, arguments: Sequence[Argument]) -> list[pl.Expr]:
    template: list[Argument] = []
    for name, value, rule in arguments:
        if is_expression(value):
            template.append((name, None, rule))
        elif (library := library_of(value)) not in (None, "polars"):
            raise TypeError(
                f"{name} is a {library} object, which cannot be paired with a polars expression: "
                "make it a column of the polars frame"
            )
        else:
            # The expression runs later, so it keeps copies.
            [(_, value, rule)], _ = unpacking.unpack([(name, value, rule)])
            template.append((name, snapshot(name, value, rule), rule))
    # A run on no rows checks the single numbers now, and gives the results' names and types.
    empty = pl.Series([], dtype=pl.Float64)
    samples = compute([(n, v if np.isscalar(v) else empty, rule) for n, v, rule in template])
    columns = [v.alias(str(i)) for i, (_, v, _) in enumerate(arguments) if is_expression(v)]
    # Only a function that is marked as elementwise gives a scalar for scalars, as in an aggregate.
    # But polars may move one ahead of a filter, onto invalid rows, unless it also takes the length.
    has_arrays = any(value is not None and not np.isscalar(value) for _, value, _ in template)
    elementwise = not (has_arrays or any(map(_is_a_plain_column, columns)))
    inputs = pl.struct([*columns, pl.len()] if elementwise else columns)
    types = pl.Struct({sample.name: sample.dtype for sample in samples})
    results = inputs.map_batches(_OneAtATime(compute, template), types, is_elementwise=elementwise)
    return [_one_result(results, sample) for sample in samples]


def _is_a_plain_column(column: pl.Expr) -> bool:
    """Of any other expression, only running it would tell whether it gives a scalar."""
    return bool(column.meta.undo_aliases().meta.is_column())


def _one_result(results: pl.Expr, sample: pl.Series) -> pl.Expr:
    """polars can share `results` between functions of it, but not between uses of `.struct`."""
    field = functools.partial(_field, sample.name)
    return results.map_batches(field, sample.dtype, is_elementwise=True).alias(sample.name)


def _field(name: str, results: pl.Series) -> pl.Series:
    return results.struct.field(name)


class _OneAtATime:
    """Computes one batch at a time, since a user's payoff need not be safe on several threads."""

    def __init__(self, compute: _Compute, template: Sequence[Argument]) -> None:
        self.compute, self.template, self.lock = compute, template, threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.compute, self.template)

    def __call__(self, columns: pl.Series) -> pl.Series:
        with self.lock:
            results = self.compute(filled(self.template, columns.struct.unnest()))
        return pl.DataFrame(list(results)).to_struct()
