"""Record a formula as its operations, and as branches that only some rows take.

Equal operations merge. None is reordered, and none is dropped but those that change no value, such
as a product with 1. Numbers that vary are inputs, so only the formula's own constants are kept.

At a branch each row chooses for itself, so its digits do not depend on its neighbours. A branch is
recorded when a row first takes it, so a formula may call itself through one.
"""

from __future__ import annotations

import collections
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from .elementary import Array, Mask, Real, quiet
from .rows import flatten, take, unflatten

CONDITIONS = frozenset(
    {"less", "less_equal", "equal", "not_equal", "logical_and", "logical_or", "logical_not"}
)
_RENAMED = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "true_divide": "divide"}
_MIRRORED = {"greater": "less", "greater_equal": "less_equal"}
_COMMUTING = ("add", "multiply")
_NEUTRAL = {"add": 0.0, "subtract": 0.0, "multiply": 1.0, "divide": 1.0}
# LLVM's time grows faster than a formula's inputs. With more, as in a long schedule, numpy runs it.
MOST_COMPILED_INPUTS = 600


class Operation(NamedTuple):
    """An operation on the values of earlier steps. Parts follow one with several results."""

    name: str
    operands: tuple[int, ...] = ()
    detail: Hashable = None


class Branch(NamedTuple):
    """The detail of a step whose operands are a mask, the inputs, and the values to replace."""

    function: Callable[..., Sequence[Real]]
    layout: Hashable
    inputs: int
    # The value of the mask in the rows that take the branch.
    when: bool
    # Few rows take it. Or it cannot be recorded, and runs on arrays as it is.
    rare: bool
    direct: bool


class Record(NamedTuple):
    # By number, in order. The first numbers are the inputs, whether or not they are used.
    steps: dict[int, Operation]
    inputs: int
    results: list[int]


class Recorder:
    def __init__(self) -> None:
        self.steps: list[Operation] = []
        self._symbols: dict[Operation, Symbol] = {}

    def add(self, name: str, operands: Sequence[object] = (), detail: Hashable = None) -> Symbol:
        numbers = tuple(map(self.number, operands))
        step = Operation(name, tuple(sorted(numbers)) if name in _COMMUTING else numbers, detail)
        if (symbol := self._symbols.get(step)) is None:
            symbol = self._symbols[step] = Symbol(self, len(self.steps))
            self.steps.append(step)
        return symbol

    def add_parts(
        self, name: str, operands: Sequence[object], detail: Hashable, count: int
    ) -> list[Real]:
        whole = self.add(name, operands, detail)
        return [self.add("part", [whole], index) for index in range(count)]

    def number(self, operand: object) -> int:
        if not isinstance(operand, Symbol):
            return self.add("constant", (), float(cast(float, operand)).hex()).number
        if operand.recorder is not self:
            raise TypeError("a branch uses a number that was not passed to it as an argument")
        return operand.number

    def finish(self, inputs: int, results: Sequence[object]) -> Record:
        numbers = [*map(self.number, results)]
        needed, kept = set(numbers), {}
        used: dict[int, set[Hashable]] = collections.defaultdict(set)
        for number in reversed(range(len(self.steps))):
            if number not in needed:
                continue
            step = self.steps[number]
            if step.name == "part":
                used[step.operands[0]].add(step.detail)
            elif step.name == "branch":
                step = _without_unused_defaults(step, used[number])
            kept[number] = step
            needed.update(step.operands)
        return Record(dict(reversed(kept.items())), inputs, numbers)


def _without_unused_defaults(step: Operation, used: set[Hashable]) -> Operation:
    """Put a branch's mask, which it needs anyway, in the place of each default that it does not."""
    mask, first = step.operands[0], 1 + cast(Branch, step.detail).inputs
    defaults = (x if index in used else mask for index, x in enumerate(step.operands[first:]))
    return step._replace(operands=(*step.operands[:first], *defaults))


class Symbol(NDArrayOperatorsMixin):
    """A placeholder for a number. The mixin turns each operator into a call of a numpy function."""

    __slots__ = ("number", "recorder")

    def __init__(self, recorder: Recorder, number: int) -> None:
        self.recorder, self.number = recorder, number

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot use `if` on its numbers: use `where`, or a branch")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: object, **out: object
    ) -> object:
        if not all(isinstance(x, _OPERANDS) for x in operands):
            return NotImplemented
        name = _RENAMED.get(ufunc.__name__, ufunc.__name__)
        if name in _MIRRORED:
            name, operands = _MIRRORED[name], operands[::-1]
        other = operands[-1] if operands[0] is self else operands[0]
        if name in ("logical_and", "logical_or") and not isinstance(other, Symbol):
            return self if bool(other) == (name == "logical_and") else bool(other)
        # x + 0, x - 0, x * 1 and x / 1 are x, and so are 0 + x and 1 * x.
        is_neutral = not isinstance(other, Symbol) and other == _NEUTRAL.get(name)
        if is_neutral and (operands[0] is self or name in _COMMUTING):
            return self
        return self.recorder.add(name, operands)

    def __array_function__(
        self, function: object, types: object, operands: tuple[object, ...], options: object
    ) -> object:
        if function is not np.where or not all(isinstance(x, _OPERANDS) for x in operands):
            return NotImplemented
        same = self.recorder.number(operands[1]) == self.recorder.number(operands[2])
        return operands[1] if same else self.recorder.add("where", operands)


_OPERANDS = (Symbol, float, int, np.generic)


class Formula:
    """A pure function that returns a sequence of numbers, with the layout of its arguments."""

    def __init__(
        self,
        function: Callable[..., Sequence[Real]],
        layout: Hashable,
        inputs: int,
        wanted: Hashable,
    ) -> None:
        self.function, self.layout, self.inputs, self.wanted = function, layout, inputs, wanted
        # What each way of running has made of it.
        self.compiled: dict[Hashable, object] = {}

    def __call__(self, *inputs: object) -> Sequence[Real]:
        """Run the function itself."""
        results = self.function(*cast(list[object], unflatten(self.layout, inputs)))
        return [results[i] for i in self.wanted] if isinstance(self.wanted, tuple) else results

    @property
    def record(self) -> Record:
        # Two threads may both record it. The records are equal, so that needs no lock.
        if "record" not in self.compiled:
            recorder = Recorder()
            with quiet():
                results = self(*(recorder.add("input", (), n) for n in range(self.inputs)))
            self.compiled["record"] = recorder.finish(self.inputs, results)
        return self.compiled["record"]  # type: ignore[return-value]


formula = functools.lru_cache(maxsize=512)(Formula)


@functools.lru_cache(maxsize=512, typed=True)
def recorded(function: Callable[..., Sequence[Real]], inputs: int, *fixed: Hashable) -> Formula:
    """Return the formula ``function(*fixed, *numbers)``, which takes so many numbers."""
    layout = (*(flatten(item, Symbol, {}) for item in fixed), *range(inputs))
    return formula(function, (tuple, None, layout), inputs, None)


def from_library(name: str, written_out: Callable[[Real], Real], x: Real) -> Real:
    """Apply one of scipy's special functions. A compiled loop cannot, and uses `written_out`."""
    if isinstance(x, Symbol):
        return x.recorder.add(name, [x], written_out)
    return cast(Real, getattr(special, name)(x))


def constant(step: Operation) -> float:
    return float.fromhex(cast(str, step.detail))


def parts_used(record: Record) -> dict[int, dict[int, int]]:
    """For each step with several results, map the index of each that is used to its number."""
    used: dict[int, dict[int, int]] = {}
    for number, step in record.steps.items():
        if step.name == "part":
            used.setdefault(step.operands[0], {})[cast(int, step.detail)] = number
    return used


def define(lines: list[str], names: dict[str, object]) -> Callable[..., object]:
    """Compile the source of a function called `run`, which is kept as its docstring."""
    source = "\n    ".join(lines)
    exec(compile(source, "<recorded formula>", "exec"), names)
    run = cast(Callable[..., object], names["run"])
    run.__doc__ = source
    return run


def branch(
    mask: Mask,
    function: Callable[..., Sequence[Real]],
    arguments: Sequence[object],
    otherwise: Sequence[Real],
    when: bool = True,
    rare: bool = False,
    direct: bool = False,
) -> Sequence[Real]:
    """Return ``function(*arguments)`` where the mask equals `when`, and `otherwise` elsewhere."""
    if isinstance(mask, Symbol):
        leaves: dict[int, tuple[int, Symbol]] = {}
        layout, inputs = flatten(arguments, Symbol, leaves), [leaf for _, leaf in leaves.values()]
        detail = Branch(function, layout, len(inputs), when, rare, direct)
        return mask.recorder.add_parts(
            "branch", [mask, *inputs, *otherwise], detail, len(otherwise)
        )
    chosen = np.asarray(mask) == when
    count = np.count_nonzero(chosen)
    if count in (0, chosen.size):
        return function(*arguments) if count else otherwise
    # The mask has one element for each row: it is a column if the data has a second axis.
    rows = chosen.nonzero()[0]
    parts = function(*take(arguments, rows))
    return [_merged(*pair, rows, chosen.shape) for pair in zip(parts, otherwise, strict=True)]


def _merged(part: object, rest: object, rows: Array, shape: tuple[int, ...]) -> Array:
    new, old = np.asarray(part), np.asarray(rest)
    others = np.broadcast_shapes(shape[1:], new.shape[1:], old.shape[1:])
    whole = np.full((shape[0], *others), old, np.result_type(new, old))
    whole[rows] = new
    return whole


class Opened(NamedTuple):
    """A branch's formula for the results in use, and the steps of its inputs and its defaults."""

    detail: Branch
    formula: Formula
    inputs: Sequence[int]
    defaults: list[int]


def open_branch(step: Operation, used: Sequence[int]) -> Opened:
    detail = cast(Branch, step.detail)
    inputs, defaults = step.operands[1 : 1 + detail.inputs], step.operands[1 + detail.inputs :]
    inner = formula(detail.function, detail.layout, detail.inputs, tuple(used))
    return Opened(detail, inner, inputs, [defaults[index] for index in used])


def _repeated(x: object, rows: int) -> Array:
    if rows == 1 and type(x) is float:
        return np.array([x])
    return np.broadcast_to(cast(Array, x), rows)


def run_directly(inner: Formula, inputs: Sequence[object], rows: int) -> Sequence[Real]:
    with quiet():
        return inner(*[_repeated(x, rows) for x in inputs])
