"""The short cut for ordinary input: flat arrays and floats, with nothing to convert or to warn of.

Most calls are like that, and on a few hundred rows the general route would double their time.
Whatever is not ordinary returns None here, and takes that route.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._engine.branches import branch
from .._engine.elementary import Array, Mask, Real, equal
from .._engine.on_blocks import Column, on_blocks
from .._engine.options import compiled_engine, current
from .._engine.recording import Formula, recorded
from .._engine.threads import far_apart, run_tasks, thread_count
from .._reading.rules import Argument, Rule, all_signs, relations_hold
from .._types import OnInvalid

_SHORT = 1024
# Compiled code is worth a thread from the first number of rows, and takes the second at a time.
_THREAD, _TASK = 32768, 131072


def on_ordinary_arrays(
    formula: Formula, arguments: Sequence[Argument], on_invalid: OnInvalid
) -> list[Array] | None:
    """Return the results of a formula whose inputs are the arguments."""
    _, columns, rules = zip(*arguments)  # noqa: B905
    shape = None
    for value in columns:
        if type(value) is np.ndarray:
            if value.dtype.char not in "dflqb" or (value.shape != shape and shape is not None):
                return None
            shape = value.shape
        elif type(value) is not float and (type(value) is not int or abs(value) > 2**53):
            return None
    if shape is None or len(shape) != 1 or not shape[0] or on_invalid not in ("raise", "nan"):
        return None
    # The progress bar is on the general route.
    compiles = (options := current()).compiles
    if not compiles or options.progress:
        is_short = shape[0] <= _SHORT and not compiles
        return _by_numpy(formula, list(columns), rules, shape[0]) if is_short else None
    try:
        return _by_machine(_with_checks(formula, rules), columns, shape[0])
    except _NotOrdinaryError:
        return None


def _by_numpy(
    formula: Formula, columns: list[Column], rules: Sequence[Rule], rows: int
) -> list[Array] | None:
    """Check all the arrays at once, as one table."""
    with np.errstate(all="ignore"):
        table = np.array([value for value in columns if type(value) is np.ndarray], np.float64)
        # Adding zero turns -0.0 into 0.0.
        table += 0.0
        lows, highs = np.minimum.reduce(table, 1).tolist(), np.maximum.reduce(table, 1).tolist()
        row = 0
        for index, rule in enumerate(rules):
            value = columns[index]
            if type(value) is np.ndarray:
                columns[index], low, high, row = table[row], lows[row], highs[row], row + 1
            else:
                value = columns[index] = low = high = value + 0.0
            if not rule.least <= low <= high <= rule.most:
                return None
            if rule.is_kind and not all_signs(value, bounded=True):
                return None
        if not relations_hold(rules, columns):
            return None
        results = [np.empty(rows) for _ in formula.record.results]
        on_blocks(formula, columns, results)
    return results


class _NotOrdinaryError(Exception):
    pass


def _refuse(*_: Real) -> list[Real]:
    raise _NotOrdinaryError


def _checked(formula: Formula, rules: tuple[Rule, ...], *numbers: Real) -> Sequence[Real]:
    """The formula behind the checks of its inputs, so that compiled code reads each only once."""
    passes: list[Mask] = []
    for index, (x, rule) in enumerate(zip(numbers, rules, strict=True)):
        passes.append(equal(abs(x), 1.0) if rule.is_kind else (x >= rule.least) & (x <= rule.most))
        if rule.relation is not None:
            passes.append(rule.relation.holds(*rule.relation.among(numbers, index)))
    ordinary = functools.reduce(lambda a, b: a & b, passes)
    # The size of a number that is not negative turns -0.0 into 0.0.
    inputs = [abs(x) if rule.least == 0.0 else x for x, rule in zip(numbers, rules, strict=True)]
    # Branches are taken in the order of their recording, so a refusal comes before any other.
    [one] = branch(ordinary, _refuse, (), [1.0], when=False, rare=True, direct=True)
    first, *others = formula(*inputs)
    return [first * one, *others]


@functools.lru_cache(maxsize=128)
def _with_checks(formula: Formula, rules: tuple[Rule, ...]) -> tuple[Formula, int]:
    checked = recorded(_checked, len(rules), formula, rules)
    return checked, len(checked.record.results)


def _by_machine(checked: tuple[Formula, int], columns: Sequence[Column], rows: int) -> list[Array]:
    engine, (formula, count) = compiled_engine(), checked
    if rows <= _SHORT:
        found: list[Array] = engine.on_few_rows(formula, columns, rows, count)
        return found
    # One allocation is served in huge pages, which fault in several times faster.
    results = list(np.empty((count, rows)))
    if rows < 2 * _THREAD:
        engine.on_machine(formula, columns, results)
        return results
    threads = min(thread_count(), rows // _THREAD)
    length = math.ceil(rows / (threads * math.ceil(rows / (threads * _TASK))) / 128) * 128

    def work(start: int) -> None:
        piece = slice(start, start + length)
        inputs = [x[piece] if isinstance(x, np.ndarray) else x for x in columns]
        engine.on_machine(formula, inputs, [result[piece] for result in results])

    run_tasks(work, far_apart(range(0, rows, length), threads), threads)
    return results
