"""Run a formula from inside array code, by the engine in force.

An iteration over arrays is not recorded, but its elementwise steps can be. Their arguments and
results are any structures of arrays, jets among them.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .elementary import Array, Real
from .on_blocks import on_blocks
from .options import compiled_engine, current
from .recording import Formula, Recorder, Symbol
from .rows import flatten, unflatten
from .workspace import Scratch, separate

T = TypeVar("T")

# A longer formula, such as one for third derivatives, would take seconds to compile.
_MOST_COMPILED = 1500
# On so few elements, numpy's own calls cost less than to copy the arguments into line. They give
# the same digits.
_FEW = 4096


class _Recorded(NamedTuple):
    formula: Formula
    results: Hashable


def pointwise(function: Callable[..., T], *arguments: object, size: int | None = None) -> T:
    """Return ``function(*arguments)``, whose arrays broadcast. Its floats are constants.

    The number of elements may be given, if it is known.
    """
    compiles = current().compiles
    if size is not None and size <= _FEW and not compiles:
        return function(*arguments)
    leaves: dict[int, tuple[int, Array]] = {}
    layout = flatten(arguments, np.ndarray, leaves, merge=False)
    if not leaves:
        return function(*arguments)
    arrays = [array for _, array in leaves.values()]
    formula, results_layout = _recorded(function, layout, len(arrays))
    steps, shape = formula.record.steps, np.broadcast_shapes(*{array.shape for array in arrays})
    used = [array if n in steps else None for n, array in enumerate(arrays)]
    if compiles and len(steps) <= _MOST_COMPILED:
        results = compiled_engine().on_broadcast(formula, used, shape)
    else:
        results = _on_numpy(formula, used, shape)
    return cast(T, unflatten(results_layout, [*results.reshape(len(results), *shape)]))


def _on_numpy(formula: Formula, arrays: Sequence[Array | None], shape: tuple[int, ...]) -> Array:
    results = separate(len(formula.record.results), math.prod(shape))
    with Scratch(len(arrays), math.prod(shape)) as table:
        for array, column in zip(arrays, table.reshape(len(table), *shape), strict=True):
            if array is not None:
                column[...] = array
        on_blocks(formula, [*table], [*results])
    return results


@functools.lru_cache(maxsize=128)
def _recorded(function: Callable[..., object], layout: Hashable, inputs: int) -> _Recorded:
    recorder, leaves = Recorder(), cast(dict[int, tuple[int, Symbol]], {})
    symbols = [recorder.add("input", (), n) for n in range(inputs)]
    found = function(*cast(list[object], unflatten(layout, symbols)))
    results = flatten(found, Symbol, leaves, merge=False)
    record = recorder.finish(inputs, [symbol for _, symbol in leaves.values()])
    # The function returns a structure, so the formula is given its record and never calls it.
    formula = Formula(cast(Callable[..., list[Real]], function), layout, inputs, None)
    formula.compiled["record"] = record
    return _Recorded(formula, results)
