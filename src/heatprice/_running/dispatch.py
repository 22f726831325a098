"""The one way from a call to its formula: on floats, on short arrays, or by the general route."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._engine.elementary import Array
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

    if job.on_floats is not None:
        try:
            found: Sequence[Result] | None = job.on_floats(given, kept)
        except FAILURES:
            found = None
        if found is not None:
            return found

    values = job.values(given, kept)
    if job.formula is not None and (plain := _plain_columns(job, values)) is not None:
        columns, rows = plain
        if rows is None and job.on_floats is None:
            job.on_floats = ordinary.on_floats(job)
            return evaluate(job, given, kept, on_invalid)
        if rows and (found := _on_short_arrays(job, columns, rows)) is not None:
            return found

    return in_containers(job, on_invalid, job.arguments(values))


def _on_short_arrays(job: Job, columns: list[Column], rows: int) -> list[Array] | None:
    options = current()
    # The progress bar is on the general route.
    if options.progress or (rows > job.block and not (options.compiles and rows <= BLOCK)):
        return None
    results = [np.empty(rows) for _ in job.outputs]
    if not ordinary.on_block(job, results, columns):
        return None
    return job.finish.on_arrays(results, columns, at_position) if job.finish else results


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
