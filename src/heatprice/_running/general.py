"""The general route: any container, any shape, missing and invalid rows, and lazy results."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Sequence

import numpy as np

from .._containers.unpacking import Container, common_shape, unpack
from .._engine.elementary import Array
from .._engine.options import Options, current, using
from .._reading.libraries import is_expression, is_lazy, is_lazy_column
from .._reading.rules import MEND, Argument, Locate, PastLimitError, at_position, complain
from .._reading.units import check_units
from .._types import OnInvalid, Result
from .blocks import InvalidRowsError, allocate, run_blocks
from .jobs import Job, one_evaluation


def in_containers(
    job: Job,
    on_invalid: OnInvalid | None,
    arguments: Sequence[Argument],
    is_partition: bool = False,
) -> list[Result]:
    """Unpack the arguments, check them, run the job, and wrap its results."""
    if any(is_lazy_column(value) for _, value, _ in arguments):
        return _on_lazy_columns(job, on_invalid, arguments)
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    if any(is_lazy(value) for _, value, _ in arguments):
        results = _on_lazy_arrays(job, on_invalid, arguments, container)
        doubtful = [(name, value, rule) for name, value, rule in arguments if not is_lazy(value)]
    else:
        results, doubtful = _compute(job, on_invalid, arguments, shape, container.locate)
    check_units(doubtful)
    # A partition is not the whole, but the run on no rows before them has all the single numbers.
    if doubtful and (not is_partition or 0 in shape):
        for check in job.doubts:
            check.warn(check.operands([np.nan if is_lazy(v) else v for _, v, _ in arguments]))
    return [container.wrap(r, output.name) for r, output in zip(results, job.outputs, strict=False)]


def _compute(
    job: Job,
    on_invalid: OnInvalid | None,
    arguments: Sequence[Argument],
    shape: tuple[int, ...],
    locate: Locate,
) -> tuple[list[Array], list[Argument]]:
    """Return the results, and the arguments whose units are still to be looked at."""
    values = [value for _, value, _ in arguments]
    results, all_ordinary, run = None, False, one_evaluation().run
    if 0 not in shape:
        try:
            results, all_ordinary = run(run_blocks, job, values, shape, on_invalid != "nan")
        except InvalidRowsError:
            pass
        except PastLimitError as error:
            place = f"the row{locate(error.row, shape)}: " if shape else ""
            mend = MEND if on_invalid else ""
            raise ValueError(f"{place}{str(error).rstrip('.')}.{mend}") from None
    if results is None:
        refuse_invalid(job, on_invalid, arguments, locate)
        results = allocate(job.outputs, shape)
    if job.finish is not None:
        results = run(job.finish.applied, results, values, locate)
    # A container that states its units makes a rule stricter than the job's own.
    same_rules = [rule for _, _, rule in arguments] == job.rules
    return results, [] if all_ordinary and same_rules else list(arguments)


def refuse_invalid(
    job: Job, on_invalid: OnInvalid | None, arguments: Sequence[Argument], locate: Locate
) -> None:
    complain(arguments, locate, on_invalid)
    if on_invalid != "nan":
        for check in job.checks:
            check.complain(arguments, locate, MEND if on_invalid else "")


def _for_dask() -> Options:
    """dask brings its own threads and its own progress bar."""
    return current()._replace(progress=False, starts_threads=False)


def _on_lazy_arrays(
    job: Job, on_invalid: OnInvalid | None, arguments: Sequence[Argument], container: Container
) -> list[Result]:
    from .._containers.with_dask import map_chunks

    # What is in memory is checked now. NaN stands in for the rest, since no rule objects to it.
    known = [(name, np.nan if is_lazy(v) else v, rule) for name, v, rule in arguments]
    refuse_invalid(job, on_invalid, known, container.locate)
    quiet = [(n, v, rule if is_lazy(v) else rule.but(plausible=None)) for n, v, rule in arguments]
    return map_chunks(functools.partial(_compute_chunk, job, on_invalid, _for_dask()), quiet)


def _compute_chunk(
    job: Job, on_invalid: OnInvalid | None, options: Options, arguments: Sequence[Argument]
) -> list[Result]:
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    results, doubtful = using(options).run(_compute, job, on_invalid, arguments, shape, _in_a_chunk)
    # A chunk can show that times are days or dates, but not that every vol is a percentage.
    check_units([(name, values, rule) for name, values, rule in doubtful if rule.is_time])
    return [container.wrap(result, None) if result.ndim else result for result in results]


def _in_a_chunk(flat: int, shape: tuple[int, ...]) -> str:
    return at_position(flat, shape) + " of a dask chunk"


def _on_lazy_columns(
    job: Job, on_invalid: OnInvalid | None, arguments: Sequence[Argument]
) -> list[Result]:
    if is_partition := not any(is_expression(value) for _, value, _ in arguments):
        module, options = "with_dask_columns", _for_dask()
    else:
        module, options = "with_polars", current()
    adapter = importlib.import_module(f".._containers.{module}", __package__)
    compute = functools.partial(_compute_columns, job, on_invalid, options, is_partition)
    return list(adapter.map_columns(compute, arguments))


def _compute_columns(
    job: Job,
    on_invalid: OnInvalid | None,
    options: Options,
    is_partition: bool,
    arguments: Sequence[Argument],
) -> list[Result]:
    return using(options).run(in_containers, job, on_invalid, arguments, is_partition)
