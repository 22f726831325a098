"""xarray DataArrays: broadcast by dimension name, with coordinates that must agree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._reading.libraries import library_of
from .._reading.numbers import as_array
from .._reading.rules import Argument
from .unpacking import Container, same_labels


class Dimensions(Container):
    def __init__(self, sizes: dict[Any, int], coordinates: Any) -> None:
        self.sizes, self.coordinates = sizes, coordinates
        self.shape = tuple(sizes.values())

    def wrap(self, result: Any, name: str | None) -> Any:
        # Unlike an index, an auxiliary coordinate can be written to, so each result has its own.
        coordinates = self.coordinates
        if len(coordinates.coords) > len(coordinates.indexes):
            coordinates = coordinates.copy(deep=True)
        return xr.DataArray(result, dims=tuple(self.sizes), coords=coordinates.coords, name=name)

    def detached(self) -> Container:
        return Dimensions(self.sizes, self.coordinates.copy(deep=True))

    def label(self, index: tuple[int, ...], shape: tuple[int, ...]) -> str | None:
        labels = self.coordinates.indexes
        return ", ".join(
            f"{dim}={labels[dim][i : i + 1].tolist()[0]!r}" if dim in labels else f"{dim}[{i}]"
            for (dim, size), i, length in zip(self.sizes.items(), index, shape, strict=False)
            if length == size
        )


def is_labelled(name: str, value: Any) -> bool:
    if not isinstance(value, xr.DataArray):
        raise TypeError(
            f"{name} is an xarray {type(value).__name__}: pass one variable as a DataArray, such "
            f'as dataset["{name}"]'
        )
    return True


def unpack(arguments: Sequence[Argument]) -> tuple[list[Argument], Container]:
    labelled = [(name, value) for name, value, _ in arguments if isinstance(value, xr.DataArray)]
    sizes = _sizes(labelled)
    coordinates = _coordinates(labelled)
    bare = []
    for name, value, rule in arguments:
        if isinstance(value, xr.DataArray):
            ordered = value.transpose(*(dim for dim in sizes if dim in value.dims)).data
            value = ordered[(*(slice(None) if dim in value.dims else None for dim in sizes), ...)]
        elif len(sizes) != 1:
            shape = (value if library_of(value) == "dask" else as_array(name, value)).shape
            if np.prod(shape) != 1:
                raise ValueError(
                    f"{name} has shape {shape} and no dimension names, so it is ambiguous how it "
                    f"lies against the dimensions {tuple(sizes)} of {labelled[0][0]}: wrap it "
                    "in xarray.DataArray(..., dims=...)"
                )
        bare.append((name, value, rule))
    return bare, Dimensions(sizes, coordinates)


def _coordinates(labelled: list[tuple[str, Any]]) -> Any:
    """Return all the coordinates as a Dataset, after checking that they tell one story."""
    seen: dict[Any, tuple[str, Any]] = {}
    for name, value in labelled:
        for key, coordinate in value.coords.items():
            owner, first = seen.setdefault(key, (name, value))
            dims = set(coordinate.dims)
            # Where both have indexes, those pair the rows, and they are known to agree.
            paired = all(dim in first.indexes and dim in value.indexes for dim in dims)
            if paired or first is value or dims != set(first.coords[key].dims):
                continue
            if not coordinate.variable.broadcast_equals(first.coords[key].variable):
                raise ValueError(
                    f"{owner} and {name} have different labels in their coordinate {key!r}, so "
                    "their rows cannot be paired by position: make it the index (.set_index or "
                    ".swap_dims) and align them, or drop it (.drop_vars)"
                )
    parts = [value.coords.to_dataset() for _, value in labelled]
    # As in xarray's arithmetic, other coordinates that conflict are dropped.
    return xr.merge(parts, compat="minimal", join="override") if len(parts) > 1 else parts[0]


def _sizes(labelled: list[tuple[str, Any]]) -> dict[Any, int]:
    """Return each dimension's length, in order of appearance, after checking that all agree."""
    sizes: dict[Any, tuple[str, int]] = {}
    indexes: dict[Any, tuple[str, Any]] = {}
    for name, value in labelled:
        for dim, size in value.sizes.items():
            owner, known = sizes.setdefault(dim, (name, size))
            agree = known == size
            if agree and dim in value.indexes:
                owner, labels = indexes.setdefault(dim, (name, value.indexes[dim]))
                agree = same_labels(labels, value.indexes[dim])
            if not agree:
                raise ValueError(
                    f"{owner} and {name} have different labels or lengths along {dim!r}: align "
                    "them first, with xarray.align or .reindex_like"
                )
    return {dim: size for dim, (_, size) in sizes.items()}
