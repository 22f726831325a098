"""The short cut for ordinary input: flat arrays and floats, with nothing to convert or to warn of.

Most calls are like that, and on a few hundred rows the general route would double their time.
Whatever is not ordinary returns None here, and takes that route.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column, on_blocks
from .._engine.recording import Formula
from .rules import Argument, all_signs

SHORT = 1024


def on_ordinary_arrays(
    formula: Formula, arguments: Sequence[Argument], on_invalid: str
) -> list[Array] | None:
    """Return the results of a formula whose inputs are the arguments."""
    columns: list[Column] = []
    arrays, shape = [], None
    for _, value, rule in arguments:
        if type(value) is np.ndarray:
            if value.dtype.kind not in "fi" or (shape is not None and value.shape != shape):
                return None
            shape = value.shape
            arrays.append((len(columns), value, rule))
        elif type(value) is float or (type(value) is int and abs(value) < 2**53):
            value += 0.0
            if not rule.least <= value <= rule.most or (rule.is_kind and abs(value) != 1.0):
                return None
        else:
            return None
        columns.append(value)
    if (
        shape is None
        or len(shape) != 1
        or not 0 < shape[0] <= SHORT
        or on_invalid not in ("raise", "nan")
    ):
        return None
    with np.errstate(all="ignore"):
        table = np.array([value for _, value, _ in arrays], np.float64)
        # Adding zero turns -0.0 into 0.0.
        table += 0.0
        lows, highs = np.minimum.reduce(table, 1).tolist(), np.maximum.reduce(table, 1).tolist()
        for row, (index, value, rule) in enumerate(arrays):
            if not rule.least <= lows[row] <= highs[row] <= rule.most:
                return None
            if rule.is_kind and not all_signs(value, bounded=True):
                return None
            columns[index] = table[row]
        if not _are_in_order(arguments, columns):
            return None
        results = [np.empty(shape) for _ in formula.record.results]
        on_blocks(formula, columns, results)
    return results


def _are_in_order(arguments: Sequence[Argument], columns: list[Column]) -> bool:
    for index, (_, _, rule) in enumerate(arguments):
        if rule.order is not None and not rule.order(columns[index], columns[index - 1]).all():
            return False
    return True
