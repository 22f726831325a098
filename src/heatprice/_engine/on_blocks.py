"""Replay a record on a block of rows, as numpy calls that write into a few reused buffers.

An input may be a float, the same in every row. What depends on such inputs alone needs no array.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np
from scipy import special

from .elementary import Array
from .on_floats import OPERATORS
from .recording import (
    CONDITIONS,
    Formula,
    Operation,
    Record,
    constant,
    define,
    open_branch,
    parts_used,
    run_directly,
)
from .tables import Polynomials, horner_on_blocks
from .workspace import Scratch, separate

Column: TypeAlias = Array | float
Runner: TypeAlias = Callable[[Formula, Sequence[Column], Sequence[Array]], None]

# A block is cut into pieces whose buffers hold at most this many floats in all.
_MOST_FLOATS = 2**20
_FEW_FLOATS = 2**14
# A formula is compiled for each pattern of floats among its inputs, and keeps this many.
_MOST_PATTERNS = 32

_small_buffers: dict[tuple[int, int], list[Array]] = {}


def on_blocks(formula: Formula, inputs: Sequence[Column], results: Sequence[Array]) -> None:
    """Write the formula's results into the given arrays. numpy's warnings must be off."""
    run, buffers = compiled(formula, tuple([type(x) is np.ndarray for x in inputs]))
    rows = len(results[0])
    if rows * buffers <= _FEW_FLOATS:
        # Cutting memory into buffers would take as long as a dozen operations, so they are kept.
        kept = _small_buffers.pop((buffers, rows), None) or [*separate(buffers, rows)]
        run(rows, kept, *inputs, *results)
        if len(_small_buffers) >= 16:
            _small_buffers.clear()
        _small_buffers[buffers, rows] = kept
        return
    if rows * buffers <= _MOST_FLOATS:
        with Scratch(buffers, rows) as table:
            run(rows, table, *inputs, *results)
        return
    length = math.ceil(rows / math.ceil(rows * buffers / _MOST_FLOATS))
    with Scratch(buffers, length) as table:
        for start in range(0, rows, length):
            piece, count = slice(start, start + length), min(length, rows - start)
            columns = [x[piece] if type(x) is np.ndarray else x for x in (*inputs, *results)]
            run(count, table[:, :count], *columns)


def compiled(formula: Formula, varying: tuple[bool, ...]) -> tuple[Callable[..., object], int]:
    """Return a function, whose ``__doc__`` is its source, and the number of buffers it takes."""
    found = formula.compiled.get(varying)
    if found is None:
        if len(formula.compiled) > _MOST_PATTERNS:
            formula.compiled = {}
        found = formula.compiled[varying] = _NumpyWriter(formula.record, varying).write()
    return found  # type: ignore[return-value]


class _NumpyWriter:
    """Gives each value a buffer for as long as it is needed, and writes the calls."""

    def __init__(self, record: Record, varying: tuple[bool, ...]) -> None:
        self.record, self.parts = record, parts_used(record)
        self.names = {"np": np, "special": special, "select": _select, "replace": replace}
        self.names |= {"look_up": _look_up, "on_blocks": on_blocks, "count": np.count_nonzero}
        self.lines: list[str] = []
        self.counted: set[int] = set()
        self.place = {n: f"v{n}" for n in record.steps}
        self.arrays = {n for n in range(record.inputs) if varying[n]}
        self.floats = [n for n in range(record.inputs) if not varying[n] and n in record.steps]
        self.last_use = {x: n for n, step in record.steps.items() for x in step.operands}
        self.last_use |= dict.fromkeys(record.results, -1)
        self.spare: dict[str, list[str]] = {"b": [], "m": []}
        self.buffers: list[str] = []
        # A result is computed in its own array.
        self.home = {number: f"r{index}" for index, number in enumerate(record.results)}

    def _replaced(self, number: int, step: Operation) -> list[tuple[int, int]]:
        """Pair each result of a choice with the value that it usually just repeats."""
        if step.name == "where":
            _, usual, _ = step.operands
            return [(number, usual)]
        used = self.parts[number]
        return list(zip(used.values(), open_branch(step, list(used)).defaults, strict=True))

    def _claim(self, number: int, kind: str = "b", reuse: int | None = None) -> str:
        self.arrays.add(number)
        if number in self.home:
            place = self.home[number]
        elif reuse is not None and self.place[reuse][0] == kind:
            place, self.last_use[reuse] = self.place[reuse], -1
        elif self.spare[kind]:
            place = self.spare[kind].pop()
        else:
            self.buffers.append(place := f"{kind}{len(self.buffers)}")
        self.place[number] = place
        return place

    def _release(self, values: Sequence[int], number: int) -> None:
        for value in dict.fromkeys(values):
            if self.last_use.get(value, number) == number and self.place[value][0] in self.spare:
                self.spare[self.place[value][0]].append(self.place[value])

    def write(self) -> tuple[Callable[..., object], int]:
        for number, step in self.record.steps.items():
            varies = not self.arrays.isdisjoint(step.operands)
            if step.name == "constant":
                self.names[f"v{number}"] = np.array(constant(step))
            elif step.name == "branch" or (step.name == "where" and varies):
                self._write_choice(number, step)
            elif step.name in ("horner", "look_up"):
                self._write_table(number, step)
            elif step.name not in ("input", "part"):
                (self._write_call if varies else self._write_scalar)(number, step)
        results = [f"r{index}" for index in range(len(self.record.results))]
        head = ", ".join(["rows, table", *(f"v{n}" for n in range(self.record.inputs)), *results])
        start = [f"def run({head}):", *(f"{b} = table[{i}]" for i, b in enumerate(self.buffers))]
        start += [f"{m} = {m}.view(bool)[:rows]" for m in self.buffers if m[0] == "m"]
        start += [f"v{n} = np.float64(v{n})" for n in self.floats]
        pairs = zip(results, map(self.place.__getitem__, self.record.results), strict=True)
        end = [f"{result}[...] = {place}" for result, place in pairs if result != place]
        return define(start + self.lines + end, self.names), len(self.buffers)

    def _function(self, name: str) -> str:
        self.names[name] = getattr(np, name, None) or getattr(special, name)
        return name

    def _write_scalar(self, number: int, step: Operation) -> None:
        """Write a step that is the same in all rows. Operators are the quickest on scalars."""
        # A constant is a 0-d array, from which [()] takes the scalar.
        steps = self.record.steps
        given = [f"v{n}[()]" if steps[n].name == "constant" else f"v{n}" for n in step.operands]
        call = f"{self._function(step.name)}({', '.join(given)})"
        value = OPERATORS[step.name].format(*given) if step.name in OPERATORS else call
        self.lines.append(f"v{number} = {value}")

    def _write_call(self, number: int, step: Operation) -> None:
        name, given = step.name, [self.place[operand] for operand in step.operands]
        self._release(step.operands, number)
        target = self._claim(number, "m" if name in CONDITIONS else "b")
        keyword = "out=" if name in ("minimum", "maximum") else ""
        self.lines.append(f"{self._function(name)}({', '.join(given)}, {keyword}{target})")

    def _write_table(self, number: int, step: Operation) -> None:
        detail, given = step.detail, ", ".join(self.place[operand] for operand in step.operands)
        if step.name == "horner":
            self.names[f"table{number}"] = horner_on_blocks(cast(Polynomials, detail))
            call, count = f"table{number}(", 2 * len(cast(Polynomials, detail))
        else:
            self.names[f"table{number}"] = detail
            call, count = f"look_up(*table{number}, ", len(cast(Polynomials, detail)[1]) + 1
        # A result that nothing uses still needs somewhere to go.
        parts = [self.parts[number].get(index, -2 - index) for index in range(count)]
        self.lines.append(f"{call}{given}, {', '.join(map(self._claim, parts))})")
        self._release([*step.operands, *(part for part in parts if part < 0)], number)

    def _count(self, mask: int) -> str:
        """Return the name of the number of rows in which a mask holds."""
        if mask not in self.counted:
            self.counted.add(mask)
            factor = "" if mask in self.arrays else " * rows"
            self.lines.append(f"n{mask} = count({self.place[mask]}){factor}")
        return f"n{mask}"

    def _write_choice(self, number: int, step: Operation) -> None:
        mask, *given = (self.place[operand] for operand in step.operands)
        targets = []
        for part, default in self._replaced(number, step):
            source = self.place[default]
            is_last_use = self.last_use[default] == number and step.operands.count(default) == 1
            target = self._claim(part, reuse=default if is_last_use else None)
            targets.append(target)
            if source != target and step.name == "branch":
                self.lines.append(f"{target}[...] = {source}")
        if step.name == "where":
            (usual, other), [target] = given, targets
            test = f"if {self._count(step.operands[0])} != rows: " if usual == target else ""
            self.lines.append(f"{test}select({mask}, {usual}, {other}, {target})")
        else:
            detail, inner, inputs, _ = open_branch(step, list(self.parts[number]))
            self.names[f"branch{number}"] = inner
            test = f"{self._count(step.operands[0])} != {'0' if detail.when else 'rows'}"
            chosen = mask if detail.when else f"np.logical_not({mask})"
            runner = None if detail.direct else "on_blocks"
            self.lines.append(
                f"if {test}: replace({runner}, branch{number}, {chosen}, "
                f"[{', '.join(given[: len(inputs)])}], [{', '.join(targets)}])"
            )
        self._release(step.operands, number)


def _select(mask: Array, a: Column, b: Column, result: Array) -> None:
    """`np.where` into an array, which may be `a`."""
    if np.count_nonzero(mask) == (mask.size if type(mask) is np.ndarray else 1):
        if result is not a:
            result[...] = a
    elif len(result) < 1024:
        result[...] = np.where(mask, a, b)
    else:
        # np.where jumps on each row, and on mixed calls and puts the processor guesses wrong. That
        # costs a barrier a tenth of its time. On the bits, b ^ (a ^ b) is a, and b ^ 0 is b.
        first, second, bits = (np.asarray(x).view(np.int64) for x in (a, b, result))
        np.bitwise_xor(first, second, out=bits)
        bits *= mask
        bits ^= second


def _look_up(
    table: Callable[[], Array], offsets: tuple[int, ...], index: Array, *results: Array
) -> None:
    places = results[-1].view(np.int64)
    places[...] = index
    for offset, result in zip(offsets, results, strict=False):
        table()[offset:].take(places, out=result, mode="clip")


def replace(
    run: Runner | None, inner: Formula, chosen: Array, inputs: list[Column], results: list[Array]
) -> None:
    """Overwrite the chosen rows of the results with those of a branch."""
    count = int(np.count_nonzero(chosen))
    some = type(chosen) is np.ndarray and count < chosen.size
    rows = chosen.nonzero()[0] if some else slice(None)
    if run is None:
        taken = [x[rows] if type(x) is np.ndarray else x for x in inputs]
        found = run_directly(inner, taken, len(results[0][rows]))
        for result, part in zip(results, found, strict=True):
            result[rows] = part
        return
    if isinstance(rows, slice):
        return run(inner, inputs, results)
    used = inner.record.steps
    with Scratch(len(inputs) + len(results), count) as table:
        taken = [
            x.take(rows, None, row, "clip") if type(x) is np.ndarray and n in used else x
            for n, (x, row) in enumerate(zip(inputs, table, strict=False))
        ]
        parts = list(table[len(inputs) :])
        run(inner, taken, parts)
        for result, row in zip(results, parts, strict=True):
            result[rows] = row
