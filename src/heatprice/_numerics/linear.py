"""Linear algebra on many small problems at once, with one problem for each index of the last axis.

No problem's digits may depend on the others. But BLAS and numpy choose their order of summation by
the shape of the arrays, so here they only ever see shapes that do not depend on how many there are.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from .._engine.elementary import Array, Real
from .jets import Jet

# Products are taken so many problems at a time. That is also too few for BLAS to use threads.
TILE = 16


def linearly(function: Callable[[Array], Array], x: Real) -> Real:
    """Apply a linear function to an array, or to each coefficient of a jet."""
    if isinstance(x, Jet):
        return x.map(cast("Callable[[Real], Real]", function))
    return function(cast(Array, x))


def joined(parts: Sequence[Real]) -> Real:
    """Lay arrays end to end, or jets of arrays. The jets must have the same terms."""
    if len(parts) == 1:
        return parts[0]
    if not isinstance(first := parts[0], Jet):
        return np.concatenate(cast("Sequence[Array]", parts))
    terms = [cast(Jet, part).terms for part in parts]
    return Jet(first.basis, {key: joined([each[key] for each in terms]) for key in first.terms})


def plain_size(first: Real, *others: Real) -> int | None:
    """Return the size to give `pointwise`. Jets have none: however few, they are best recorded."""
    return None if Jet in map(type, (first, *others)) else cast(Array, first).size


def total(terms: Array) -> Array:
    """Sum over the first axis, in order."""
    # With one problem that axis may be the innermost, which numpy would sum pairwise.
    found: Array = np.add.reduce(terms) if terms.shape[-1] > 1 else np.add.accumulate(terms)[-1]
    return found


def product(matrices: Array, columns: Array) -> Array:
    """Return ``matrices @ columns``. The columns' last axis must be contiguous."""
    count = columns.shape[-1]
    whole = count - count % TILE
    last = np.zeros((*columns.shape[:-1], TILE))
    last[..., : count - whole] = columns[..., whole:]
    if not whole:
        return np.ascontiguousarray(np.matmul(matrices, last)[..., :count])
    found = np.empty((*matrices.shape[:-1], whole + TILE))
    np.matmul(matrices[..., None, :, :], _tiles(columns[..., :whole]), _tiles(found[..., :whole]))
    np.matmul(matrices, last, found[..., whole:])
    return found[..., :count]


def _tiles(array: Array) -> Array:
    return array.reshape(*array.shape[:-1], -1, TILE).swapaxes(-2, -3)


def solve(matrices: Array, columns: Array) -> Array:
    """Solve square systems, each for one or more columns. A singular one gives NaN."""
    matrices, columns = matrices.transpose(2, 0, 1), columns.transpose(2, 1, 0)
    try:
        found = np.linalg.solve(matrices, columns)
    except np.linalg.LinAlgError:
        found = np.full(columns.shape, np.nan)
        for index, system in enumerate(zip(matrices, columns, strict=True)):
            with contextlib.suppress(np.linalg.LinAlgError):
                found[index] = np.linalg.solve(*system)
    return np.ascontiguousarray(found.transpose(2, 1, 0))
