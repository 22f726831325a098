"""Real branches: a formula that is computed only in the rows where it applies.

Each row chooses for itself, so its digits do not depend on its neighbours. A branch is recorded
when a row first takes it, so a formula may call itself through one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from .elementary import Array, Mask, Real
from .quiet import quiet
from .recording import Branch, Formula, Operation, Symbol, formula
from .rows import flatten, take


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
