"""Take arguments out of their containers, and find the one container for the results.

Each library has a module here, which is imported only when one of its objects arrives.
"""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._reading.kinds import to_signs
from .._reading.libraries import BUILT_IN, is_a, is_deferred, is_lazy, library_of
from .._reading.numbers import holds_durations, plain_array, to_numbers
from .._reading.rules import ANY, Argument, Locate, Rule, at_position
from .._reading.units import check_not_a_curve, with_stated_units

# What markets quote as a curve. Pairs as `dividend` are cash, and are checked as that.
_CURVES = frozenset({"rate", "vol", "foreign_rate", "fx_vol"})


class Container:
    """Plain numpy. The subclasses add a library's labels."""

    # The shape that the labels describe, if there are any.
    shape: tuple[int, ...] | None = None

    def wrap(self, result: Any, name: str | None) -> Any:
        return result.item() if type(result) is np.ndarray and not result.ndim else result

    def detached(self) -> Container:
        """Return the same container with labels of its own, which no caller's object shares."""
        return self

    def label(self, index: tuple[int, ...], shape: tuple[int, ...]) -> str | None:
        """Name an element of an argument that has this shape, if the labels apply to it."""
        return None

    def locate(self, flat: int, shape: tuple[int, ...]) -> str:
        index = tuple(map(int, np.unravel_index(flat, shape)))
        label = self.label(index, shape)
        return f" at {label}" if label else at_position(flat, shape)


class _Masked(Container):
    """Masks the results wherever an argument is masked."""

    def __init__(self, masks: list[Array]) -> None:
        self.masks = masks

    def wrap(self, result: Any, name: str | None) -> Any:
        if type(result) is not np.ndarray:
            return result
        mask = np.zeros(result.shape, dtype=bool)
        for part in self.masks:
            mask |= part
        if not result.ndim:
            return np.ma.masked if mask else result.item()
        return np.ma.masked_array(result, mask)


PLAIN = Container()


def convert(name: str, value: Any, rule: Rule, locate: Locate) -> Argument:
    """Make the value a float or a real array with at least one axis. A dask array stays lazy."""
    if type(value) is float or (
        type(value) is np.ndarray and value.ndim and value.dtype.kind in "fi"
    ):
        return name, value, rule
    if is_lazy(value):
        if not is_a(value, "dask", "Array"):
            raise TypeError(
                f"{name} is a dask {type(value).__name__}, but only dask arrays and single columns "
                "can stay lazy. Call .compute() on it, or wrap the whole call, as in "
                "dask.delayed(hp.price)(...)."
            )
        return name, value, rule
    array = plain_array(name, value)
    if rule.is_kind:
        array = to_signs(array, locate)
    else:
        if rule.is_time and holds_durations(array):
            rule = rule.but(plausible=None)
        array = to_numbers(name, array, rule.is_time, locate)
    return name, array if array.ndim else float(array), rule


def unpack(arguments: Sequence[Argument]) -> tuple[list[Argument], Container]:
    """Return the arguments converted and laid out for numpy's broadcasting, and the container."""
    arguments, container = without_labels(arguments)
    converted = [convert(*argument, container.locate) for argument in arguments]
    for place, (name, array, _) in enumerate(converted):
        if name in _CURVES and type(array) is np.ndarray and array.shape[1:] == (2,):
            check_not_a_curve(name, arguments[place][1], array)
    return converted, container


def may_hold_objects(value: object) -> bool:
    """Say whether it is a list, or an array or a column in memory that need not be numbers."""
    if isinstance(value, list | tuple):
        return True
    is_array = hasattr(type(value), "__array__") and not is_deferred(value)
    return is_array and getattr(getattr(value, "dtype", None), "kind", "O") == "O"


def unpack_objects(name: str, value: object) -> tuple[Array, Container]:
    """The same for one argument whose elements are not numbers, and stay as they are."""
    [(_, bare, _)], container = without_labels([(name, value, ANY)])
    return plain_array(name, bare), container


def without_labels(arguments: Sequence[Argument]) -> tuple[Sequence[Argument], Container]:
    owners: dict[str, str] = {}
    stated = list(arguments)
    for index, (name, value, rule) in enumerate(arguments):
        library = library_of(value)
        if library == "dask" or (library and _adapter(library).is_labelled(name, value)):
            owners.setdefault(library, name)
            if library in ("pandas", "xarray") and value.attrs:
                stated[index] = name, value, with_stated_units(rule, value.attrs)
    # A dask array has no labels, and only xarray can hold one.
    if len(owners) == 1 or "xarray" in owners:
        owners.pop("dask", None)
    if len(owners) > 1:
        (first, a), (second, b), *_ = owners.items()
        raise TypeError(
            f"{a} is a {first} object and {b} is a {second} object, and there is no safe way to "
            "pair their rows: convert one of them, so that all are from one library"
        )
    container = PLAIN
    if owners:
        arguments, container = _adapter(next(iter(owners))).unpack(stated)
    elif masks := [np.ma.getmaskarray(v) for _, v, _ in arguments if _is_masked_array(v)]:
        container = _Masked(masks)
    return arguments, container


def _is_masked_array(value: object) -> bool:
    return type(value) not in BUILT_IN and isinstance(value, np.ma.MaskedArray)


def _adapter(library: str) -> Any:
    return importlib.import_module(f"{__package__}.with_{library}")


def common_shape(arguments: Sequence[Argument], container: Container) -> tuple[int, ...]:
    shapes = {values.shape for _, values, _ in arguments if type(values) is not float}
    if any(length != length for shape in shapes for length in shape):
        raise ValueError("a dask array has unknown chunk sizes: call .compute_chunk_sizes() on it")
    shape: tuple[int, ...] | None = ()
    try:
        for other in shapes:
            shape = np.broadcast_shapes(shape, other) if shape else other
    except ValueError:
        shape = None
    if shape is None or container.shape not in (None, shape):
        listed = [f"{name} {v.shape}" for name, v, _ in arguments if type(v) is not float]
        listing = ", ".join(list(dict.fromkeys(listed))[:12])
        if shape is None:
            raise ValueError(
                f"these shapes do not broadcast together: {listing}. For a grid, give each "
                "argument an axis of its own, as in strike[:, None]."
            )
        raise ValueError(
            f"these shapes broadcast to {shape}, but the labels cover {container.shape}: "
            f"{listing}. For a grid, use .to_numpy() on the labelled arguments, or xarray for all."
        )
    return shape


def same_labels(a: Any, b: Any) -> bool:
    """Say whether two pandas indexes hold equal labels in the same order, whatever their dtypes."""
    if a.equals(b):
        return True
    if len(a) != len(b) or a.nlevels != b.nlevels:
        return False
    if a.nlevels > 1:
        levels = range(a.nlevels)
        return all(same_labels(a.get_level_values(n), b.get_level_values(n)) for n in levels)
    known = ~a.isna()
    return bool((known != b.isna()).all()) and a[known].tolist() == b[known].tolist()
