"""Two operations on tables of constants: Horner's rule, and looking up a value."""

from __future__ import annotations

import functools
import itertools
import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np

from .elementary import Array, Real
from .recording import Record, Recorder, Symbol

# Polynomials whose leading coefficient is 1 and is left out. The others run from high to low.
Polynomials: TypeAlias = tuple[tuple[float, ...], ...]
# Up to this many rows, the cost of a numpy call outweighs the arithmetic in it.
_SHORT = 768


def look_up(table: Callable[[], Array], index: Real, offsets: Sequence[int]) -> Sequence[Real]:
    """Return the table's values at a whole number plus each offset. It is built when needed."""
    if isinstance(index, Symbol):
        return index.recorder.add_parts("look_up", [index], (table, tuple(offsets)), len(offsets))
    places = np.asarray(index).astype(np.intp)
    return [table()[offset:].take(places, mode="clip") for offset in offsets]


def values_and_slopes(polynomials: Polynomials, w: Real, v: Real | None = None) -> Sequence[Real]:
    """Return p(w) and the divided difference ``(p(v) - p(w)) / (v - w)`` for each polynomial.

    With no v, that is the derivative.
    """
    if isinstance(w, Symbol) and isinstance(v, Symbol):
        return w.recorder.add_parts("horner", [w, v], polynomials, 2 * len(polynomials))
    return horner(polynomials, w, w if v is None else v)


def _multiply_add(a: Real, b: Real, c: Real) -> Real:
    return a * b + c


def horner(
    polynomials: Polynomials,
    w: Real,
    v: Real,
    step: Callable[[Real, Real, Real], Real] = _multiply_add,
) -> list[Real]:
    results: list[Real] = []
    for coefficients in polynomials:
        value: Real = 1.0
        slope: Real | None = None
        for coefficient in coefficients:
            slope = value if slope is None else step(slope, v, value)
            value = step(value, w, coefficient)
        results += [value, cast(Real, slope)]
    return results


def written_out(record: Record) -> Record:
    """Return the record with Horner's rule as separate products and sums."""
    recorder = Recorder()
    new: dict[int, object] = {n: recorder.add("input", (), n) for n in range(record.inputs)}
    for number, (name, operands, detail) in record.steps.items():
        given = [new[operand] for operand in operands]
        if name == "horner":
            w, v = cast(list[Real], given)
            new[number] = horner(cast(Polynomials, detail), w, v)
        elif name == "part" and isinstance(given[0], list):
            new[number] = given[0][cast(int, detail)]
        else:
            new[number] = recorder.add(name, given, detail)
    return recorder.finish(record.inputs, [new[result] for result in record.results])


class _HornerOnBlocks:
    """`horner` to the last bit, into given arrays."""

    def __init__(self, polynomials: Polynomials) -> None:
        self.polynomials = polynomials
        # numpy takes a 0-d array faster than a float, which it must convert at each call.
        self.constants = [[*map(np.array, coefficients)] for coefficients in polynomials]

    def __call__(self, w: Array, v: Array, *results: Array) -> None:
        if len(results[0]) <= _SHORT:
            return self._stacked(w, v, results)
        add, multiply = np.add, np.multiply
        pairs = zip(self.constants, results[::2], results[1::2], strict=True)
        for (first, second, *rest), value, slope in pairs:
            add(add(w, first, value), v, slope)
            add(multiply(value, w, value), second, value)
            for coefficient in rest:
                add(multiply(slope, v, slope), value, slope)
                add(multiply(value, w, value), coefficient, value)

    def _stacked(self, w: Array, v: Array, results: Sequence[Array]) -> None:
        """Advance all values and slopes together, in two calls a degree."""
        tape = _tape(self, len(results[0]), threading.get_ident())
        (at_v, at_w), points, steps, found = tape
        at_v[...], at_w[...] = v, w
        add, multiply = np.add, np.multiply
        for state, addend, following in steps:
            add(multiply(state, points, following), addend, following)
        for result, part in zip(results, found, strict=True):
            result[...] = part


horner_on_blocks = functools.cache(_HornerOnBlocks)


@functools.lru_cache(maxsize=16)
def _tape(
    rule: _HornerOnBlocks, rows: int, thread: int
) -> tuple[list[Array], Array, list[tuple[Array, Array, Array]], list[Array]]:
    """Lay out one thread's steps. Each holds the slopes, the values and the next coefficients.

    The first two of those are the state, and the last two are what Horner's rule adds to it.
    """
    polynomials = rule.polynomials
    count, degree = len(polynomials), max(map(len, polynomials))
    padded = np.array([(*[0.0] * degree, 1.0, *p)[-degree - 1 :] for p in polynomials]).T
    steps, points = np.zeros((degree + 1, 3, count, rows)), np.empty((2, count, rows))
    steps[0, 1], steps[:-1, 2] = padded[0, :, None], padded[1:, :, None]
    views = [(a[:2].ravel(), a[1:].ravel(), b[:2].ravel()) for a, b in itertools.pairwise(steps)]
    found = [steps[-1, kind, index] for index in range(count) for kind in (1, 0)]
    return list(points), points.ravel(), views, found
