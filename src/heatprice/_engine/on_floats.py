"""Replay a record as straight-line Python on floats.

Where numpy would give inf or NaN, `math` may raise one of `FAILURES`. The caller then starts again
with a block of one row.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias, cast

import numpy as np
from scipy import special

from .elementary import Array
from .recording import (
    Formula,
    Operation,
    Record,
    constant,
    define,
    open_branch,
    parts_used,
    run_directly,
)
from .tables import written_out

OnFloats: TypeAlias = Callable[..., Sequence[float]]
FAILURES = (ArithmeticError, ValueError)

OPERATORS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "negative": "-{0}",
    "less": "{0} < {1}",
    "less_equal": "{0} <= {1}",
    "equal": "{0} == {1}",
    "not_equal": "{0} != {1}",
    "logical_not": "not {0}",
    "absolute": "abs({0})",
    "where": "{1} if {0} else {2}",
}
_TEMPLATES = OPERATORS | {
    "logical_and": "{0} and {1}",
    "logical_or": "{0} or {1}",
    "floor": "{0} // 1.0",
    "minimum": "{0} if {0} <= {1} or {0} != {0} else {1}",
    "maximum": "{0} if {0} >= {1} or {0} != {0} else {1}",
    "divide": "{0} / {1} if {1} != 0.0 else {0} * copysign(inf, {1})",
    "ndtr": f"0.5 * erfc({-math.sqrt(0.5)!r} * {{0}})",
    "power": "pow({0}, {1})",
}
_NAMES = vars(math) | {"ndtri": lambda p: float(special.ndtri(p)) if 0.0 <= p <= 1.0 else math.nan}
# Python's parser takes only so many nested brackets.
_MOST_NESTING = 40


def on_floats(formula: Formula) -> OnFloats:
    """Return the formula as a function of floats. Its ``__doc__`` is its source."""
    if "floats" not in formula.compiled:
        lines, results, names = statements(formula)
        head = f"def run({', '.join(f'v{n}' for n in range(formula.inputs))}):"
        formula.compiled["floats"] = define([head, *lines, f"return {results}"], names)
    return cast("OnFloats", formula.compiled["floats"])


def statements(formula: Formula) -> tuple[list[str], str, dict[str, object]]:
    """Return that function's lines, its results and its globals. Its inputs are v0, v1, ..."""
    record = written_out(formula.record)
    source = _Source(record)
    for number, step in record.steps.items():
        if step.name == "constant":
            source.text[number] = f"({constant(step)!r})"
        elif step.name == "branch":
            source.branch(number, step)
        elif step.name == "look_up":
            source.look_up(number, step)
        elif step.name not in ("input", "part"):
            source.operation(number, step)
    return source.lines, f"({source.listed(record.results)})", source.names


class _Source:
    """The lines so far, their globals, and the text that stands for each step's value."""

    def __init__(self, record: Record) -> None:
        self.lines: list[str] = []
        self.names = dict(_NAMES)
        self.text = {number: f"v{number}" for number in record.steps}
        self.nesting = dict.fromkeys(record.steps, 0)
        self.parts = parts_used(record)
        self.uses = collections.Counter(record.results)
        for name, operands, _ in record.steps.values():
            for place, operand in enumerate(operands):
                self.uses[operand] += max(_TEMPLATES.get(name, "").count(f"{{{place}}}"), 1)

    def listed(self, numbers: Sequence[int]) -> str:
        return "".join(f"{self.text[number]}, " for number in numbers)

    def branch(self, number: int, step: Operation) -> None:
        targets = list(self.parts[number].values())
        detail, inner, inputs, defaults = open_branch(step, list(self.parts[number]))
        _link(self.names, f"branch{number}", inner, detail.direct)
        self.lines.append(f"if {'' if detail.when else 'not '}{self.text[step.operands[0]]}:")
        self.lines.append(f"    {self.listed(targets)}= branch{number}({self.listed(inputs)})")
        self.lines.append("else:")
        for target, default in zip(targets, defaults, strict=True):
            self.lines.append(f"    {self.text[target]} = {self.text[default]}")

    def look_up(self, number: int, step: Operation) -> None:
        table, offsets = cast(tuple[Callable[[], Array], tuple[int, ...]], step.detail)
        self.names[f"table{number}"] = table().item
        last = len(table()) - 1 - max(offsets)
        self.lines.append(f"place = min(max(int({self.text[step.operands[0]]}), 0), {last})")
        for index, target in self.parts[number].items():
            self.lines.append(f"v{target} = table{number}(place + {offsets[index]})")

    def operation(self, number: int, step: Operation) -> None:
        """A value that is used once is written where it is used, which saves storing it."""
        given = [self.text[operand] for operand in step.operands]
        call = f"{step.name}({', '.join(given)})"
        value = _TEMPLATES[step.name].format(*given) if step.name in _TEMPLATES else call
        depth = 2 + max(self.nesting[operand] for operand in step.operands)
        if self.uses[number] == 1 and depth < 2 * _MOST_NESTING:
            self.text[number], self.nesting[number] = f"({value})", depth
        else:
            self.lines.append(f"v{number} = {value}")


def _link(names: dict[str, object], name: str, inner: Formula, direct: bool) -> None:
    """Make a branch callable by name. It is compiled when a row first takes it."""

    def first_call(*inputs: float) -> Sequence[float]:
        if direct:
            return [np.asarray(result).item() for result in run_directly(inner, inputs, 1)]
        names[name] = compiled = on_floats(inner)
        return compiled(*inputs)

    names[name] = first_call
