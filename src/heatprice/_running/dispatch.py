"""The one way from a call to its formula: on floats, on short arrays, or by the general route."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._engine.on_blocks import Column
from .._engine.on_floats import FAILURES
from .._reading.numbers import CurveError
from .._reading.rules import PastLimitError, at_position, check_on_invalid
from .._types import AnyCurve, OnInvalid, Result
from . import ordinary
from .general import in_containers
from .jobs import Job

_REAL = frozenset(map(np.dtype, ("float64", "float32", "int64", "int32", "int8")))
# Python takes seconds and hundreds of megabytes to compile a function of far more numbers.
_MOST_FLOATS = 1024


def evaluate(
    job: Job, given: object, kept: Sequence[object] = (), on_invalid: OnInvalid | None = None
) -> Sequence[Result]:
    """Check a call's arguments, run its job, and return the results in the caller's container.

    `given` is the record of the call's keywords, and `kept` holds the values of its terms. The two
    short cuts take only ordinary rows, and leave every limit, warning and error to the general
    route. Without them, a call on floats would take many times as long.
    """
    if on_invalid != "raise":
        check_on_invalid(on_invalid)

    if (on_floats := job.on_floats) is not None:
        try:
            found: Sequence[Result] | None = on_floats(given, kept)
        except FAILURES:
            found = None
        if found is not None:
            return found

    values = job.values(given, kept)
    if (plain := _plain_columns(job, values)) is not None:
        columns, shape = plain
        is_formula = job.formula is not None and len(columns) <= _MOST_FLOATS
        if not shape and is_formula and on_floats is None:
            job.on_floats = ordinary.on_floats(job)
            return evaluate(job, given, kept, on_invalid)
        try:
            results = ordinary.on_short_arrays(job, columns, rows=math.prod(shape))
        except PastLimitError:
            results = None
        if results is not None:
            if not shape:
                results = [result.reshape(()) for result in results]
            if job.finish is not None:
                results = job.finish.applied(results, columns, at_position)
            return results if shape else [result.item() for result in results]

    return in_containers(job, on_invalid, job.arguments(values))


def _plain_columns(job: Job, values: list[object]) -> tuple[list[Column], tuple[int, ...]] | None:
    """Return floats and flat real arrays of one length, and their shape. None for anything else."""
    columns: list[Column] = []
    shape: tuple[int, ...] = ()
    for value in values:
        if type(value) is np.ndarray:
            if value.dtype not in _REAL or value.shape != (shape := shape or (value.size,)):
                return None
        elif type(value) is not float:
            given, value = value, ordinary.as_float(value, job.rules[len(columns)].is_kind)
            if value is None:
                if isinstance(given, AnyCurve):
                    # The general route would take far longer to say so.
                    raise CurveError.about(job.parameters[len(columns)].name, given)
                return None
        columns.append(value)
    return columns, shape
