"""The numbers that a contract keeps: private copies, which compare and hash by value."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._reading.libraries import is_expression, is_lazy, is_lazy_column, library_of
from .._reading.rules import ANY, Rule, all_signs, complain
from .._types import AnyCurve
from .unpacking import PLAIN, Container, same_labels, unpack


def snapshot(name: str, value: Any, rule: Rule) -> Any:
    """Return a private copy of an argument, converted but in its own container.

    Wrong types and unknown kinds are refused now; ranges wait for a verb and its `on_invalid`.
    """
    is_plain = type(value) is float or (type(value) is int and abs(value) < 2**53)
    if is_plain and (not rule.is_kind or abs(value) == 1):
        return value + 0.0
    if type(value) is np.ndarray and value.dtype.kind in "fi" and value.ndim:
        return _frozen_copy(value, name, rule, PLAIN)
    if is_lazy_column(value):
        return handed_out(value)
    [(_, value, _)], container = unpack([(name, value, rule)])
    if is_lazy(value):
        # A dask array is a mutable handle on a graph that never changes.
        value = value.copy()
    else:
        value = _frozen_copy(np.asarray(value), name, rule, container)
    return container.detached().wrap(value, name)


def _frozen_copy(array: Array, name: str, rule: Rule, container: Container) -> Array:
    core = _core(array)
    if rule.is_kind and core.ndim and core.size and all_signs(core):
        core = core.astype(np.int8)
    else:
        if rule.is_kind:
            complain([(name, array, rule)], container.locate)
        core = core.copy()
    core.setflags(write=False)
    return core if core.shape == array.shape else np.broadcast_to(core, array.shape)


def _core(array: Array) -> Array:
    """Return a broadcast view without its repeats, so that it need never be expanded."""
    if 0 not in array.strides:
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def handed_out(kept: Any) -> Any:
    """Return a snapshot in a form through which it cannot be changed."""
    if type(kept) is np.ndarray:
        # Unlike the array that owns the data, a view cannot be made writeable again.
        return kept.view()
    if kept is None or isinstance(kept, float | str | AnyCurve) or kept is np.ma.masked:
        return kept
    if is_expression(kept):
        return kept
    if isinstance(kept, np.ma.MaskedArray) or is_lazy_column(kept):
        return kept.copy()
    if library_of(kept) == "polars":
        return kept.clone()
    [(_, values, _)], container = unpack([("", kept, ANY)])
    return container.detached().wrap(_copied(values, kept), getattr(kept, "name", None))


def _copied(values: Any, kept: Any) -> Any:
    return np.full(kept.shape, values) if type(values) is float else values.copy()


def same(a: Any, b: Any) -> bool:
    """Say whether two snapshots hold equal values, with equal labels. Nothing is computed."""
    if a is b:
        return True
    if type(a) is not type(b):
        return False
    if isinstance(a, float | str | AnyCurve):
        return bool(a == b or (a != a and b != b))
    if is_lazy_column(a):
        return bool(a.meta.eq(b)) if is_expression(a) else _name(a) == _name(b)
    if a.shape != b.shape or not _same_labels(a, b):
        return False
    first, second = _values(a), _values(b)
    if isinstance(first, str) or isinstance(second, str):
        return isinstance(first, str) and isinstance(second, str) and first == second
    return np.array_equal(first, second, equal_nan=True)


def _same_labels(a: Any, b: Any) -> bool:
    library = library_of(a)
    if library == "pandas":
        return all(map(same_labels, a.axes, b.axes))
    if library == "xarray":
        return bool(a.dims == b.dims and a.coords.to_dataset().equals(b.coords.to_dataset()))
    return not isinstance(a, np.ma.MaskedArray) or np.array_equal(a.mask, b.mask)


def fingerprint(kept: Any) -> int:
    """Return a hash that equal snapshots share."""
    if isinstance(kept, float | str | AnyCurve):
        return hash(kept) if kept == kept else 0
    if is_lazy_column(kept):
        return hash(_name(kept))
    values = _values(kept)
    return hash((kept.shape, values if isinstance(values, str) else values.tobytes()))


def _name(column: object) -> str:
    if is_expression(column):
        return str(column)
    return str(importlib.import_module("dask.base").tokenize(column))


def _values(kept: Any) -> Array | str:
    """Return the name of a lazy array, or else the values in a form that equal arrays share."""
    data = kept.data if library_of(kept) == "xarray" else kept
    if is_lazy(data):
        return str(data.name)
    with np.errstate(all="ignore"):
        # Adding zero turns -0.0 into 0.0.
        values = np.atleast_1d(_core(np.asarray(data))).astype(np.float64) + 0.0
    values[np.isnan(values)] = np.nan
    for axis in range(values.ndim):
        first = values[(slice(None),) * axis + (slice(1),)]
        if (values.view(np.int64) == first.view(np.int64)).all():
            values = first
    return values
