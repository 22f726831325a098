"""polars Series: paired by position, with null in the results for whatever has no value."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import polars as pl

from .._reading.kinds import from_codes
from .._reading.rules import Argument, Rule
from .unpacking import Container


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
