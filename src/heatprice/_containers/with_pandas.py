"""pandas Series and DataFrames: their labels must agree, and they come back on the results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._reading.kinds import from_codes
from .._reading.numbers import as_array, stacked
from .._reading.rules import Argument, Rule
from .unpacking import Container, same_labels


class Labels(Container):
    def __init__(self, axes: list[Any]) -> None:
        self.axes = axes
        self.shape = tuple(map(len, axes))

    def wrap(self, result: Any, name: str | None) -> Any:
        # Views, so that renaming a result's index renames no other.
        axes = [axis.view() for axis in self.axes]
        if len(axes) == 1:
            return pd.Series(result, index=axes[0], name=name, copy=False)
        return pd.DataFrame(result, index=axes[0], columns=axes[1], copy=False)

    def detached(self) -> Container:
        return Labels([axis.copy(deep=True) for axis in self.axes])

    def label(self, index: tuple[int, ...], shape: tuple[int, ...]) -> str | None:
        if shape != self.shape:
            return None
        names = [axis[i : i + 1].tolist()[0] for axis, i in zip(self.axes, index, strict=True)]
        return f"label {names[0]!r}" + "".join(f", column {name!r}" for name in names[1:])


def is_labelled(name: str, value: Any) -> bool:
    if type(value).__name__ == "Expression":
        raise TypeError(
            f'{name} is a pd.col expression: pass the column itself, as frame["{name}"]. In '
            f"assign, use a function: assign(price=lambda frame: hp.price(...))."
        )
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
            if not same_labels(a, b):
                raise ValueError(
                    f"{owner} and {name} have different labels in their {what}. Align them first "
                    "(.reindex or .align), or pass .to_numpy() to pair them by position."
                )
    bare = [(n, _values(n, v, r) if is_labelled(n, v) else v, r) for n, v, r in arguments]
    return bare, Labels(first.axes)


def _values(name: str, value: Any, rule: Rule) -> Any:
    if value.ndim == 2:
        if all(isinstance(t, np.dtype) and t.kind in "fiu" for t in value.dtypes):
            return value.to_numpy()
        # Column by column, since pandas may turn timedeltas into counts to give them one type.
        return stacked([as_array(name, column) for _, column in value.items()], 1)
    if rule.is_kind and value.dtype.kind in "OUS":
        signs = _signs(value)
        if signs is not None:
            return signs
    return value


def _signs(column: Any) -> Any:
    """Read a column of flags by its few distinct values, or return None if that will not do."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return from_codes(column.cat.codes.to_numpy(), column.cat.categories)
    if str(column.dtype).startswith("dictionary"):
        return None
    try:
        codes, spellings = pd.factorize(column.to_numpy() if column.dtype == object else column)
    except TypeError:
        return None
    # Among objects, True would hide behind 1.
    return from_codes(codes, spellings) if all(isinstance(s, str) for s in spellings) else None
