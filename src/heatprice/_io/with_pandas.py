"""pandas Series and DataFrames: their labels must agree, and they come back on the results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .containers import Container
from .kinds import from_codes
from .rules import Argument, Rule


class Labels(Container):
    def __init__(self, axes: list[Any]) -> None:
        self.axes = axes
        self.shape = tuple(map(len, axes))

    def wrap(self, result: Any, name: str | None) -> Any:
        if len(self.axes) == 1:
            return pd.Series(result, index=self.axes[0], name=name, copy=False)
        return pd.DataFrame(result, index=self.axes[0], columns=self.axes[1], copy=False)

    def label(self, index: tuple[int, ...], shape: tuple[int, ...]) -> str | None:
        if shape != self.shape:
            return None
        names = [axis[i : i + 1].tolist()[0] for axis, i in zip(self.axes, index, strict=True)]
        return f"label {names[0]!r}" + "".join(f", column {name!r}" for name in names[1:])


def is_labelled(name: str, value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame)


def unpack(arguments: Sequence[Argument]) -> tuple[list[Argument], Container]:
    (owner, first), *others = [(n, v) for n, v, _ in arguments if is_labelled(n, v)]
    for name, value in others:
        if value.ndim != first.ndim:
            raise ValueError(
                f"{owner} is a {type(first).__name__} and {name} is a {type(value).__name__}: it "
                "is ambiguous whether the Series runs along the rows or the columns. Pass it as "
                ".to_numpy()[:, None] for the rows, or .to_numpy() for the columns."
            )
        for what, a, b in zip(("index", "columns"), first.axes, value.axes, strict=False):
            if not a.equals(b):
                raise ValueError(
                    f"{owner} and {name} have different labels in their {what}. Align them first "
                    "(.reindex or .align), or pass .to_numpy() to pair them by position."
                )
    bare = [(n, _values(v, rule) if is_labelled(n, v) else v, rule) for n, v, rule in arguments]
    return bare, Labels(first.axes)


def _values(value: Any, rule: Rule) -> Any:
    if value.ndim == 2:
        if all(isinstance(t, np.dtype) and t.kind in "fiu" for t in value.dtypes):
            return value.to_numpy()
        return value.to_numpy(dtype=object)
    dtype = value.dtype
    if dtype.kind in "fiu" and not isinstance(dtype, np.dtype):
        return value.to_numpy(dtype=np.float64, na_value=np.nan)
    if rule.is_kind and dtype.kind in "OUS":
        signs = _signs(value)
        if signs is not None:
            return signs
    return value.to_numpy()


def _signs(column: Any) -> Any:
    """Read a column of flags by its few distinct values, or return None if that will not do."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return from_codes(column.cat.codes.to_numpy(), column.cat.categories)
    try:
        codes, spellings = pd.factorize(column)
    except TypeError:
        return None
    # Among objects, True would hide behind 1.
    return from_codes(codes, spellings) if all(isinstance(s, str) for s in spellings) else None
