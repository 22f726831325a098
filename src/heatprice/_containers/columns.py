"""Whole columns, for work that needs all rows at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._engine.elementary import Array
from .._reading.libraries import is_deferred
from .._reading.rules import ANY, Argument, as_priced, check_on_invalid, complain, out_of_range
from .._reading.units import check_units
from .._types import OnInvalid, Result
from .groups import as_codes, as_one_code, columns_of
from .unpacking import common_shape, unpack


def whole_columns(
    arguments: Sequence[Argument], by: object, on_invalid: OnInvalid, caller: str
) -> tuple[dict[str, Array], Array, Callable[[Array, str], Result]]:
    """Return flat float64 columns by name, which rows are invalid, and how to wrap a result.

    The column "by" has a number for each distinct label.
    """
    check_on_invalid(on_invalid)
    for name, value, _ in arguments:
        _check_is_eager(name, value, caller)
    labels = columns_of(by, lambda: common_shape(*unpack(arguments)))
    for name, column in labels.items():
        _check_is_eager(name, column, caller)
    arguments = [*arguments, *((name, as_codes(column), ANY) for name, column in labels.items())]
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    complain(arguments, container.locate, on_invalid)
    check_units(arguments)
    columns, invalid = {}, np.zeros(shape, dtype=bool)
    for name, value, rule in arguments:
        values = as_priced(np.asarray(value))
        if on_invalid == "nan":
            invalid |= out_of_range(values, rule)
        columns[name] = np.broadcast_to(values, shape).reshape(-1)
    columns["by"] = as_one_code([columns.pop(name) for name in labels])
    return columns, invalid.ravel(), lambda found, name: container.wrap(found.reshape(shape), name)


def _check_is_eager(name: str, value: object, caller: str) -> None:
    if is_deferred(value):
        raise TypeError(
            f"{name} is lazy, but {caller} needs all the rows of a group at once. Call .compute() "
            "on dask objects. With polars, .collect() the frame and pass its columns, or call it "
            "inside group_by(...).map_groups."
        )
