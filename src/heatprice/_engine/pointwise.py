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
from .options import compiled_engine, current, using
from .recording import Formula, Recorder, Symbol
from .rows import flatten, unflatten
from .workspace import Scratch, separate

T = TypeVar("T")

# A longer formula, such as one for third derivatives, would take seconds to compile.
_MOST_COMPILED = 1500
# On so few elements, numpy's own calls cost less than to copy the arguments into line. They give
# the same digits.
_FEW = 4096
# About the most floats that are copied at a time.
_MOST_COPIED = 2**19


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
    if not formula.record.results:
        return cast(T, unflatten(results_layout, []))
    shape = _broadcast_shapes(*{array.shape for array in arrays})
    if compiles and len(formula.record.steps) <= _MOST_COMPILED and len(shape) <= 3:
        results = compiled_engine().on_broadcast(formula, arrays, shape)
    else:
        results = _on_numpy(formula, arrays, shape or (1,))
    return cast(T, unflatten(results_layout, [*results.reshape(len(results), *shape)]))


_broadcast_shapes = functools.lru_cache(maxsize=256)(np.broadcast_shapes)


def _on_numpy(formula: Formula, arrays: Sequence[Array], shape: tuple[int, ...]) -> Array:
    """Go along the first axis in equal pieces. What does not vary along it is copied only once."""
    length, each = shape[0], math.prod(shape[1:])
    pieces = 1 + length * each * len(arrays) // _MOST_COPIED
    step = max(math.ceil(length / pieces), 1)
    results = separate(len(formula.record.results), length * each)
    used = [(n, x) for n, x in enumerate(arrays) if n in formula.record.steps]
    with Scratch(len(arrays), step * each) as table:
        columns = table.reshape(len(table), step, *shape[1:])
        for start in range(0, length, step):
            count = min(step, length - start)
            for n, x in used:
                if x.ndim == len(shape) and len(x) > 1:
                    columns[n, :count] = x[start : start + count]
                elif not start:
                    columns[n] = x
            piece = results[:, start * each : (start + count) * each]
            on_blocks(formula, [*table[:, : count * each]], [*piece])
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


def uncompiled(function: Callable[..., T], *arguments: object) -> T:
    """Return ``function(*arguments)``, with every `pointwise` in it left to numpy."""
    return using(current()._replace(engine="numpy")).run(function, *arguments)
