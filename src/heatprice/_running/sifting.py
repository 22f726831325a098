"""A block that is not ordinary: run the job on its valid rows, and fill in the others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.rows import highest, lowest, take
from .._reading.rules import out_of_range
from .jobs import Job


class InvalidRowsError(Exception):
    """A block holds a value against its rule. The user's error is made from the whole arguments."""


def run_sifted(job: Job, results: Sequence[Array], given: Sequence[Column], strict: bool) -> None:
    """`strict` raises for invalid rows. An invalid kind always does."""
    missing, invalid = np.zeros((2, len(results[0])), dtype=bool)
    columns = []
    for column, rule in zip(given, job.rules, strict=True):
        least = lowest(column)
        if rule.is_kind or not rule.low <= least <= highest(column) <= rule.high:
            invalid |= (bad := out_of_range(column, rule))
            missing |= np.isnan(column)
            if rule.is_kind and np.any(bad):
                raise InvalidRowsError
        # Adding zero turns -0.0 into 0.0.
        columns.append(column + 0.0 if rule.low == 0.0 and not least > 0.0 else column)
    for check in job.checks:
        if not np.asarray(check.holds(columns)).all():
            invalid |= check.fails(columns)
    if strict and invalid.any():
        raise InvalidRowsError
    if not (unusable := missing | invalid).any():
        return job.run(results, columns)
    good = np.flatnonzero(~unusable)
    parts = [np.empty(good.size) for _ in results]
    if good.size:
        job.run(parts, take(columns, good))
    for result, part, output in zip(results, parts, job.outputs, strict=True):
        result[...] = np.where(invalid, output.invalid, output.missing)
        result[good] = part
