"""Ordinary rows: those in which every number is in its rule's ordinary range.

They need no limit, no warning and no error, so a job's formula takes them as they are. On floats
and in compiled code the checks are part of that formula, so that each number is read only once.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import cast

import numpy as np

from .._engine.elementary import Array, Mask, Real, copysign, equal, quiet
from .._engine.on_blocks import Column, on_blocks
from .._engine.on_floats import OnFloats, statements
from .._engine.options import compiled_engine, current
from .._engine.recording import Formula, branch, define, recorded
from .._engine.rows import highest, lowest
from .._reading.kinds import SIGNS
from .._reading.rules import Rule, all_signs
from .jobs import BLOCK, ByName, Job, one_evaluation
from .terms import Form


class _NotOrdinaryError(ValueError):
    pass


def as_float(value: object, is_kind: bool) -> float | None:
    """Return a plain number, or a kind that is spelt plainly, as a float. Otherwise None."""
    if type(value) is int:
        return float(value) if -(2**53) < value < 2**53 else None
    if type(value) is np.float64 or type(value) is np.int64:
        return float(value)
    return SIGNS.get(value.lower()) if is_kind and type(value) is str else None


def on_floats(job: Job) -> OnFloats:
    """Return the job as one function of a call's record and of its terms' values.

    It gives None unless all are plain numbers. Unless they are ordinary it raises a ValueError.
    """
    body, results, names = statements(_checked(job))
    kept = [f"v{n}" for n, parameter in enumerate(job.parameters) if not parameter.is_keyword]
    lines = ["def run(given, kept):", f"[{', '.join(kept)}] = kept" if kept else ""]
    for n, (rule, name, is_keyword) in enumerate(job.parameters):
        if is_keyword:
            lines.append(f"v{n} = given.{name}")
        read = f"(v{n} := as_float(v{n}, {rule.is_kind}))"
        lines.append(f"if type(v{n}) is not float and {read} is None: return None")
    if job.finish is not None:
        names["finish"], results = job.finish.on_floats, f"finish({results})"
    names["as_float"] = as_float
    return cast(OnFloats, define([*lines, *body, f"return {results}"], names))


def on_short_arrays(job: Job, columns: Sequence[Column], rows: int) -> list[Array] | None:
    """Return the results, if the rows are one block and all are ordinary."""
    options = current()
    is_compiled = job.formula_takes_arrays and options.compiles
    # The progress bar is on the general route.
    if options.progress or not 0 < rows <= (BLOCK if is_compiled else job.block):
        return None
    if is_compiled and rows <= (engine := compiled_engine()).SHORT:
        try:
            return list(engine.on_few_rows(_checked(job), columns, rows, len(job.outputs)))
        except _NotOrdinaryError:
            return None
    # A formula gives only floats.
    results: list[Array] = [
        np.empty(rows, np.float64 if job.formula else o.dtype) for o in job.outputs
    ]
    if job.formula:
        return results if on_block(job, results, columns) else None
    return results if one_evaluation().run(on_block, job, results, columns) else None


def on_block(job: Job, results: Sequence[Array], columns: Sequence[Column]) -> bool:
    """Write the results and return True, if all rows are ordinary. The arrays must be flat."""
    if job.formula_takes_arrays and current().compiles:
        try:
            compiled_engine().on_machine(_checked(job), columns, results)
        except _NotOrdinaryError:
            return False
        return True
    with quiet():
        columns = [c if type(c) is float else np.ascontiguousarray(c, np.float64) for c in columns]
        if not are_ordinary(job, columns):
            return False
        if job.formula_takes_arrays:
            on_blocks(job.recorded(), columns, results)
        else:
            job.run(results, columns)
    return True


def are_ordinary(job: Job, columns: Sequence[Column]) -> bool:
    """numpy's warnings must be off."""
    for column, rule, (least, most) in zip(columns, job.rules, job.ranges, strict=True):
        low = lowest(column)
        if not (least <= low and highest(column) <= most):
            return False
        if rule.is_kind and not all_signs(column):
            return False
        if low == least == 0.0 and np.signbit(column).any():
            return False
    return all(np.asarray(check.holds(columns)).all() for check in job.relations)


def _is_ordinary(x: Real, rule: Rule) -> Mask:
    """The same for one number of a formula. -0.0 is not ordinary, since it would divide wrongly."""
    if rule.is_kind:
        return equal(x * x, 1.0)
    least, most = rule.ordinary
    above = (x > 0.0) | (copysign(1.0, x) > 0.0) if least == 0.0 else x >= least
    return above & (x <= most)


def _checked(job: Job) -> Formula:
    if job.checked is None:
        job.checked = recorded(_behind_checks, len(job.rules), job.formula, job.form)
    return job.checked


def _behind_checks(formula: ByName, form: Form, *numbers: Real) -> list[Real]:
    job = Job(form, ())
    passes = [*map(_is_ordinary, numbers, job.rules), *(c.holds(numbers) for c in job.relations)]
    ordinary = functools.reduce(operator.and_, passes)
    # Branches are taken in the order of their recording, so a refusal comes before any other.
    [one] = branch(ordinary, _refuse, (), [1.0], when=False, rare=True, direct=True)
    first, *others = formula(**form.named(numbers))
    # A step that no result needs would be dropped.
    return [first * one, *others]


def _refuse() -> list[Real]:
    raise _NotOrdinaryError
