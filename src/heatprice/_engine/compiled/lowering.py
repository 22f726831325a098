"""Rewrite a record in the few operations that a vector unit has, and cut it into loops."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import cast

from ..branches import open_branch
from ..elementary import Mask, Real, where
from ..recording import Record, Recorder, parts_used
from ..tables import Polynomials, horner
from .functions import INLINE, multiply_add

# A branch this short costs less in every row than gathering its own rows would.
_MOST_INLINED = 120
# A processor overlaps the rounds of a short loop, where in a long one it would wait on each result.
# A long formula has enough to do at once, and is cut into only so many loops.
_SHORT_LOOP, _MOST_LOOPS = 32, 24


def lowered(record: Record) -> Record:
    recorder = Recorder()
    inputs = [recorder.add("input", (), n) for n in range(record.inputs)]
    return recorder.finish(record.inputs, _replay(record, recorder, inputs))


def _replay(record: Record, recorder: Recorder, inputs: Sequence[Real]) -> list[Real]:
    new: dict[int, Real] = dict(enumerate(inputs))
    parts = parts_used(record)
    for number, step in record.steps.items():
        if number in new:
            continue
        name, given = step.name, [new[operand] for operand in step.operands if operand in new]
        several: dict[int, Real] = {}
        if name == "horner":
            (w, v), polynomials = given, cast(Polynomials, step.detail)
            several = dict(enumerate(horner(polynomials, w, v, multiply_add)))
        elif name == "branch":
            several = _inlined(record, number, new, recorder)
        elif name in INLINE or callable(step.detail):
            function = cast(Callable[..., Real], INLINE.get(name) or step.detail)
            # One from a library is written with the inline functions, so it is lowered in turn.
            new[number] = function(*given) if name in INLINE else _traced(function, given, recorder)
            continue
        if several:
            new.update({part: several[index] for index, part in parts[number].items()})
        else:
            new[number] = recorder.add(name, given, step.detail)
    return [new[result] for result in record.results]


def _traced(function: Callable[..., Real], given: list[Real], recorder: Recorder) -> Real:
    inner = Recorder()
    result = function(*(inner.add("input", (), n) for n in range(len(given))))
    return _replay(inner.finish(len(given), [result]), recorder, given)[0]


def _inlined(
    record: Record, number: int, new: dict[int, Real], recorder: Recorder
) -> dict[int, Real]:
    """Return a short and common branch's results as choices between two values, or else nothing."""
    step, used = record.steps[number], list(parts_used(record)[number])
    detail, inner, inputs, defaults = open_branch(step, used)
    if detail.rare or detail.direct:
        return {}
    steps = inner.record.steps.values()
    if len(steps) > _MOST_INLINED or any(step.name == "branch" for step in steps):
        return {}
    mask = cast(Mask, new[step.operands[0]])
    taken = _replay(inner.record, recorder, [new[operand] for operand in inputs])
    return {
        index: where(mask, value, new[default]) if detail.when else where(mask, new[default], value)
        for index, value, default in zip(used, taken, defaults, strict=True)
    }


def stages(record: Record) -> list[tuple[list[int], list[int]]]:
    """Return the steps of each loop over the rows, and the branches that are taken after it."""
    depth: dict[int, int] = {}
    levels: list[tuple[list[int], list[int]]] = [([], [])]
    for number, step in record.steps.items():
        depth[number] = level = max((depth[operand] for operand in step.operands), default=0)
        if step.name == "branch":
            levels[level][1].append(number)
            depth[number] += 1
            if len(levels) == depth[number]:
                levels.append(([], []))
        elif step.name not in ("input", "constant") and (
            step.name != "part" or record.steps[step.operands[0]].name != "branch"
        ):
            levels[level][0].append(number)
    found: list[tuple[list[int], list[int]]] = []
    length = max(_SHORT_LOOP, len(record.steps) // _MOST_LOOPS)
    for steps, branches in levels:
        *earlier, last = [steps[i : i + length] for i in range(0, len(steps), length)] or [[]]
        found += [*((loop, []) for loop in earlier), (last, branches)]
    return found
