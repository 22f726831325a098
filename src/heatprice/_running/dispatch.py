"""The one way from a call to its formula: on floats, on short arrays, or by the general route."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._engine.on_blocks import Column
from .._engine.on_floats import FAILURES
from .._engine.options import current
from .._reading.rules import at_position, check_on_invalid
from .._types import OnInvalid, Result
from . import ordinary
from .general import in_containers
from .jobs import BLOCK, Job


def evaluate(
    job: Job, given: object, kept: Sequence[object] = (), on_invalid: OnInvalid | None = None
) -> Sequence[Result]:
    """Check a call's arguments, run its job, and return the results in the caller's container.

    `given` is the record of the call's keywords, and `kept` holds the values of its terms. The two
    short cuts take only ordinary rows, and leave every limit, warning and error to the general
    route. Without them, a call on floats would take 30 times as long, and one on 200 rows twice.
    """
    if on_invalid != "raise":
        check_on_invalid(on_invalid)

    if (on_floats := job.on_floats) is not None:
        try:
            found: Sequence[Result] | None = on_floats(given, kept)
        except FAILURES:
            found = None
        if found and job.finish:
            found = job.finish.on_floats(found)
        if found:
            return found

    values = job.values(given, kept)
    if job.formula is not None and (plain := _plain_columns(job, values)) is not None:
        columns, rows = plain
        if rows is None and on_floats is None:
            job.on_floats = ordinary.on_floats(job)
            return evaluate(job, given, kept, on_invalid)
        # The progress bar is on the general route.
        if rows and rows <= _short(job) and not current().progress:
            results = [np.empty(rows) for _ in job.outputs]
            if ordinary.on_block(job, results, columns):
                return (
                    job.finish.on_arrays(results, columns, at_position) if job.finish else results
                )

    arguments = [(p.name, value, p.rule) for p, value in zip(job.parameters, values, strict=True)]
    return in_containers(job, on_invalid, arguments)


def _short(job: Job) -> int:
    return BLOCK if job.formula_takes_arrays and current().compiles else job.block


def _plain_columns(job: Job, values: list[object]) -> tuple[list[Column], int | None] | None:
    """Return floats and flat real arrays of one length, and that length. None for anything else."""
    columns: list[Column] = []
    shape = None
    for value, rule in zip(values, job.rules):  # noqa: B905
        if type(value) is np.ndarray:
            if value.dtype.kind not in "fi" or value.ndim != 1 or shape not in (None, value.shape):
                return None
            shape = value.shape
        elif type(value) is not float and (value := ordinary.as_float(value, rule.is_kind)) is None:
            return None
        columns.append(value)
    return columns, shape[0] if shape else None
