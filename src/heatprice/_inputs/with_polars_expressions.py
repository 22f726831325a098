"""polars expressions: the results are expressions too, which see whole columns when they run."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import polars as pl

from .containers import is_expression, library_of, unpack
from .rules import Argument, filled
from .snapshots import snapshot

# Takes arguments with Series in the place of the expressions, and returns a Series for each result.
_Compute: TypeAlias = Callable[[Sequence[Argument]], Sequence[pl.Series]]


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
            [argument], _ = unpack([(name, value, rule)])
            template.append((name, snapshot(argument), argument[2]))
    # A run on no rows checks the single numbers now, and gives the results' names and types.
    empty = pl.Series([], dtype=pl.Float64)
    samples = compute([(n, v if np.isscalar(v) else empty, rule) for n, v, rule in template])
    columns = pl.struct(
        [v.alias(str(i)) for i, (_, v, _) in enumerate(arguments) if is_expression(v)]
    )
    shared = _Shared(compute, template)
    return [
        columns.map_batches(functools.partial(shared.result, i), sample.dtype).alias(sample.name)
        for i, sample in enumerate(samples)
    ]


class _Shared:
    """One evaluation for all the results of a call. polars itself asks for each in turn."""

    def __init__(self, compute: _Compute, template: Sequence[Argument]) -> None:
        self.compute, self.template, self.lock = compute, template, threading.Lock()
        # The last columns, and those of their results that have not been asked for.
        self.columns: pl.Series | None = None
        self.waiting: dict[int, pl.Series] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.compute, self.template)

    def result(self, index: int, columns: pl.Series) -> pl.Series:
        with self.lock:
            if not (index in self.waiting and self._are_known(columns)):
                given = filled(self.template, columns.struct.unnest())
                self.columns, self.waiting = columns, dict(enumerate(self.compute(given)))
            found = self.waiting.pop(index)
            if not self.waiting:
                self.columns = None
            return found

    def _are_known(self, columns: pl.Series) -> bool:
        known = self.columns
        return known is not None and known.dtype == columns.dtype and known.equals(columns)
