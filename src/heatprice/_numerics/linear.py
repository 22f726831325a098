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

# Products are taken so many problems at a time. That is too few for BLAS to use threads. Its
# kernels take 8, 12 or 16 columns at once, and would round any that were left over differently.
TILE = 48


def linearly(function: Callable[[Array], Array], x: Real) -> Real:
    """Apply a linear function to an array, or to each coefficient of a jet."""
    if isinstance(x, Jet):
        return x.map(cast("Callable[[Real], Real]", function))
    return function(cast(Array, x))


def bilinearly(function: Callable[[Array, Array], Array], a: Real, b: Real) -> Real:
    """Apply a product of two arrays, such as that of matrices. Either may be a jet."""
    if not isinstance(a, Jet):
        return linearly(lambda each: function(cast(Array, a), each), b)
    if not isinstance(b, Jet):
        return linearly(lambda each: function(each, cast(Array, b)), a)
    return a.product(b, cast("Callable[[Real, Real], Real]", function))


def single(x: Real) -> Real:
    """Return an array of one number as a float, or a jet of such arrays as a jet of floats."""
    if isinstance(x, Jet):
        return x.map(single)
    return cast(float, x.item()) if isinstance(x, np.ndarray) else x


def joined(parts: Sequence[Real]) -> Real:
    """Lay arrays, or jets of arrays, end to end along their last axis."""
    return parts[0] if len(parts) == 1 else _together(lambda x: np.concatenate(x, axis=-1), parts)


def stacked(parts: Sequence[Real]) -> Real:
    """Lay them along a new first axis."""
    return _together(np.array, parts)


def _together(join: Callable[[Sequence[Array]], Array], parts: Sequence[Real]) -> Real:
    if not (jets := [part for part in parts if isinstance(part, Jet)]):
        return join(cast("Sequence[Array]", parts))
    terms = [part.terms if isinstance(part, Jet) else {0: part} for part in parts]
    keys = {key for jet in jets for key in jet.terms}
    whole = {key: [_like(each[0], each.get(key, 0.0)) for each in terms] for key in keys}
    return Jet(jets[0].basis, {key: join(each) for key, each in whole.items()})


def _like(value: Real, term: Real) -> Array:
    return np.broadcast_to(cast(Array, term), cast(Array, value).shape)


def filled(x: Real) -> Real:
    """Return a jet whose terms all have the shape of its value."""
    return x.map(lambda term: _like(x.terms[0], term)) if isinstance(x, Jet) else x


def part(x: Real, index: int | slice | tuple[slice, None]) -> Real:
    """Index along the first axis."""
    return linearly(lambda each: each[index], x)


def columns(x: Real, index: Array) -> Real:
    """Select along the last axis. A number that is the same in all stays as it is."""
    return linearly(lambda each: each if isinstance(each, float) else each.take(index, -1), x)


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


def solved(matrices: Array, column: Real) -> Real:
    """The same for one column, which may be a jet."""
    if isinstance(column, Jet):
        found = solve(matrices, np.array(list(column.terms.values())))
        return Jet(column.basis, dict(zip(column.terms, found, strict=True)))
    return cast(Real, solve(matrices, cast(Array, column)[None])[0])
