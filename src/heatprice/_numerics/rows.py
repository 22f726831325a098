"""Evaluate a formula on just the rows where it applies.

Each row chooses its own branch and series length this way, so its result does not depend on its
neighbours, and no row pays for another's. A mask has one element for each row: it is a block, or a
column when the data has a second axis.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .backend import Array, Real
from .jets import Jet


def take(item: Any, rows: Array | slice) -> Any:
    """Select rows in a block, in a jet, or throughout nested tuples and lists of them."""
    kind = type(item)
    if kind is np.ndarray:
        return item[rows] if item.ndim else item
    if kind is Jet:
        return item.map(lambda term: take(term, rows))
    if kind is list or kind is tuple:
        return kind([take(part, rows) for part in item])
    if isinstance(item, tuple):
        return kind(*[take(part, rows) for part in item])
    return item


def _restore(item: Any, rows: Array, shape: tuple[int, ...]) -> Any:
    """Undo `take`, with zeros in the other rows."""
    if type(item) is Jet:
        return item.map(lambda term: _restore(term, rows, shape))
    if type(item) is list or type(item) is tuple:
        return type(item)([_restore(part, rows, shape) for part in item])
    whole = np.zeros(shape[:1] + (getattr(item, "shape", ())[1:] or shape[1:]))
    whole[rows] = item
    return whole


def on_rows(mask: Array, function: Callable[..., Any], *arguments: Any, zero: Any = 0.0) -> Real:
    """Return ``function(*arguments)`` where mask holds and 0 elsewhere; `zero` if nowhere."""
    chosen = np.count_nonzero(mask)
    if chosen == mask.size:
        return function(*arguments)
    if not chosen:
        return zero
    rows = mask.nonzero()[0]
    return _restore(function(*take(arguments, rows)), rows, mask.shape)


def either(
    mask: Array, first: Callable[..., Any], second: Callable[..., Any], *arguments: Any
) -> Real:
    """Return ``first(*arguments)`` where mask holds and ``second(*arguments)`` elsewhere."""
    chosen = np.count_nonzero(mask)
    if chosen in (0, mask.size):
        return (first if chosen else second)(*arguments)
    a, b = on_rows(mask, first, *arguments), on_rows(~mask, second, *arguments)
    return tuple(map(lambda x, y: x + y, a, b)) if type(a) is tuple else a + b
