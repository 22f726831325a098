"""A column of contracts beside one contract, as in ``book == Call(100)`` or ``book + hedge``.

numpy and pandas leave these operators to the contract, so that ``array * contract`` is one
contract. So the contract has to go through the rows itself.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._containers.unpacking import unpack_objects
from ..._engine.elementary import Array
from ..._reading.libraries import holds_lazy, is_a
from ..._reading.numbers import is_missing
from ..._types import Result


def holds_objects(column: object) -> bool:
    if is_a(column, "pandas", "DataFrame"):
        return True
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    return kind == "O" and not holds_lazy(column)


def each_test(column: object, test: Callable[[object], bool]) -> Result:
    return _by_row(column, test, bool)


def each_changed(column: object, change: Callable[[object], object]) -> Result:
    """A contract that is missing stays so."""
    return _by_row(column, lambda item: item if is_missing(item) else change(item), object)


def _by_row(column: object, function: Callable[[object], object], dtype: type) -> Result:
    items, container = unpack_objects("contract", column)
    found: Array = np.fromiter(map(function, items.flat), dtype, items.size).reshape(items.shape)
    return container.wrap(found, getattr(column, "name", None) if items.ndim == 1 else None)
