"""The one door through which every public function reaches its kernel."""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._containers.unpacking import PLAIN, Container, common_shape, unpack
from .._engine.elementary import Array
from .._engine.options import Options, current, using
from .._reading.libraries import holds_lazy, is_expression, is_lazy, is_lazy_column
from .._reading.rules import Argument, InvalidRowsError, complain, out_of_range
from .._reading.units import check_units
from .._types import Numbers, OnInvalid
from .blocks import run
from .jobs import Job
from .memory import one_evaluation

_MEND = ' Pass on_invalid="nan" to get NaN there instead.'


def evaluate(job: Job, arguments: Sequence[Argument], on_invalid: OnInvalid | None) -> list[Any]:
    """Check the arguments, run the job, and return its results in the caller's container.

    `on_invalid` is None for a function that has no such option.
    """
    _check_on_invalid(on_invalid)
    length = _plain_length(arguments)
    if length is not None:
        results = _compute(job, arguments, (length,), on_invalid, PLAIN)
        check_units(arguments)
        return results

    if any(is_lazy_column(value) for _, value, _ in arguments):
        return _on_lazy_columns(job, arguments, on_invalid)
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    eager = [item for item in arguments if type(item[1]) in (float, np.ndarray)]
    if len(eager) == len(arguments):
        results = _compute(job, arguments, shape, on_invalid, container)
    else:
        results = _defer(job, arguments, on_invalid, container)
    check_units(eager)
    return [container.wrap(r, output.name) for r, output in zip(results, job.outputs, strict=False)]


def _check_on_invalid(on_invalid: object) -> None:
    if on_invalid not in ("raise", "nan", None):
        raise ValueError(f'on_invalid must be "raise" or "nan", not {on_invalid!r}')


def _plain_length(arguments: Sequence[Argument]) -> int | None:
    """Return the common length, if all are floats or flat real arrays that need no unpacking."""
    shape = None
    for _, value, _ in arguments:
        if type(value) is np.ndarray:
            if value.dtype.kind not in "fi" or (shape is not None and value.shape != shape):
                return None
            shape = value.shape
        elif type(value) is not float:
            return None
    return shape[0] if shape is not None and len(shape) == 1 else None


def _refuse_invalid(
    arguments: Sequence[Argument], on_invalid: OnInvalid | None, container: Container
) -> None:
    if on_invalid == "nan":
        arguments = [argument for argument in arguments if argument[2].is_kind]
    complain(arguments, container.locate, _MEND if on_invalid else "")


def _compute(
    job: Job,
    arguments: Sequence[Argument],
    shape: tuple[int, ...],
    on_invalid: OnInvalid | None,
    container: Container,
) -> list[Array]:
    with one_evaluation():
        try:
            results = None if 0 in shape else run(job, arguments, shape, on_invalid != "nan")
        except InvalidRowsError:
            results = None
        if results is None:
            _refuse_invalid(arguments, on_invalid, container)
            results = [np.empty(shape, output.dtype) for output in job.outputs]
        return results if job.finish is None else job.finish(results, arguments, container.locate)


class _Chunk(Container):
    def locate(self, flat: int, shape: tuple[int, ...]) -> str:
        return super().locate(flat, shape) + " of a dask chunk"


def _compute_chunk(
    job: Job, options: Options, on_invalid: OnInvalid | None, arguments: Sequence[Argument]
) -> Any:
    arguments, container = unpack(arguments)
    with using(options):
        results = _compute(job, arguments, common_shape(arguments, container), on_invalid, _Chunk())
    # A chunk can show that times are days or dates, but not that every vol is a percentage.
    check_units([argument for argument in arguments if argument[2].is_time])
    return [container.wrap(result, None) if result.ndim else result for result in results]


def _defer(
    job: Job, arguments: Sequence[Argument], on_invalid: OnInvalid | None, container: Container
) -> Any:
    from .._containers.with_dask import map_chunks

    # What is in memory is checked now. NaN stands in for the rest, since no rule objects to it.
    known = [(n, v if type(v) in (float, np.ndarray) else np.nan, r) for n, v, r in arguments]
    _refuse_invalid(known, on_invalid, container)
    compute = functools.partial(_compute_chunk, *_for_dask(job), on_invalid)
    return map_chunks(
        compute, [(n, v, r if is_lazy(v) else r.but(plausible=None)) for n, v, r in arguments]
    )


def _for_dask(job: Job) -> tuple[Job, Options]:
    """dask brings its own threads and its own progress bar."""
    return job._replace(threaded=False), current()._replace(progress=False)


def _compute_columns(
    job: Job, options: Options, on_invalid: OnInvalid | None, arguments: Sequence[Argument]
) -> list[Numbers]:
    with using(options):
        return evaluate(job, arguments, on_invalid)


def _on_lazy_columns(
    job: Job, arguments: Sequence[Argument], on_invalid: OnInvalid | None
) -> list[Numbers]:
    on_polars = any(is_expression(value) for _, value, _ in arguments)
    module = "with_polars_expressions" if on_polars else "with_dask_columns"
    job, options = (job, current()) if on_polars else _for_dask(job)
    compute = functools.partial(_compute_columns, job, options, on_invalid)
    return list(
        importlib.import_module(f".._containers.{module}", __package__).map_columns(
            compute, arguments
        )
    )


def whole_columns(
    arguments: Sequence[Argument], on_invalid: OnInvalid, caller: str
) -> tuple[dict[str, Array], Array, Callable[[Array, str], Numbers]]:
    """For work on all rows at once.

    Returns flat float64 columns by name, which rows are out of range, and how to wrap a result.
    """
    _check_on_invalid(on_invalid)
    for name, value, _ in arguments:
        if holds_lazy(value) or is_expression(value):
            raise TypeError(
                f"{name} is lazy, but {caller} needs all the rows of a group at once. Call "
                ".compute() on dask objects. With polars, .collect() the frame and pass its "
                "columns, or call it inside group_by(...).map_groups."
            )
    arguments, container = unpack(arguments)
    shape = common_shape(arguments, container)
    _refuse_invalid(arguments, on_invalid, container)
    check_units(arguments)
    columns, invalid = {}, np.zeros(shape, dtype=bool)
    for name, value, rule in arguments:
        with np.errstate(all="ignore"):
            values = np.asarray(value, np.float64)
        if on_invalid == "nan":
            invalid |= out_of_range(values, rule)
        columns[name] = np.broadcast_to(values, shape).reshape(-1)
    return columns, invalid.ravel(), lambda found, name: container.wrap(found.reshape(shape), name)
