"""Arguments as nested structures: take them apart, put them together, and select their rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar, cast

import numpy as np

from .elementary import Array

T = TypeVar("T")


class Composite:
    """An object that is no more than its attributes, which may hold a number for each row."""


_CONTAINERS = (tuple, list, dict, Composite)


def _parts(item: object) -> tuple[Hashable, Iterable[object]] | None:
    """Return the keys and the parts of a container, or None for anything else."""
    if not isinstance(item, _CONTAINERS):
        return None
    if isinstance(item, (tuple, list)):
        return None, item
    named = item if isinstance(item, dict) else vars(item)
    return tuple(named), named.values()


def _joined(kind: type, keys: Hashable, parts: list[object]) -> object:
    if kind is tuple or kind is list:
        return kind(parts)
    if not isinstance(keys, tuple):
        return kind(*parts)
    named = dict(zip(keys, parts, strict=True))
    return named if kind is dict else with_attributes(kind, named)


def with_attributes(kind: type[T], attributes: dict[str, object]) -> T:
    """Make a `Composite` from its attributes, without calling its constructor."""
    made = object.__new__(kind)
    vars(made).update(attributes)
    return made


def flatten(
    item: object,
    kind: type[T] | tuple[type[T], ...],
    leaves: dict[int, tuple[int, T]],
    merge: bool = True,
) -> Hashable:
    """Describe a structure, with a number in place of each object of one kind.

    Those objects go into `leaves`, with their numbers. With `merge`, each goes in only once.
    """
    if isinstance(item, kind):
        return leaves.setdefault(id(item) if merge else len(leaves), (len(leaves), item))[0]
    if (found := _parts(item)) is None:
        # As text, so that -0.0 differs from 0.0 and NaN equals itself.
        return (float(item).hex(),) if isinstance(item, float) else (type(item), item)
    parts = tuple([flatten(part, kind, leaves, merge) for part in found[1]])
    return cast(Hashable, (type(item), found[0], parts))


def unflatten(layout: Hashable, leaves: Sequence[object]) -> object:
    if not isinstance(layout, tuple):
        return leaves[cast(int, layout)]
    if len(layout) < 3:
        return float.fromhex(layout[0]) if len(layout) == 1 else layout[1]
    parts = [leaves[part] if type(part) is int else unflatten(part, leaves) for part in layout[2]]
    return _joined(layout[0], layout[1], parts)


def arrays_in(item: object) -> list[Array]:
    """Return each array of a structure once."""
    leaves: dict[int, tuple[int, Array]] = {}
    flatten(item, np.ndarray, leaves)
    return [array for _, array in leaves.values()]


def find(item: object, kind: type[T]) -> T | None:
    """Return the first object of one kind in a structure."""
    if isinstance(item, kind):
        return item
    if (found := _parts(item)) is None:
        return None
    for part in found[1]:
        if (hit := find(part, kind)) is not None:
            return hit
    return None


def take(item: T, rows: Array | slice | tuple[Array | slice | int | None, ...]) -> T:
    """Select rows in an array, or in every array of a nested structure."""
    if isinstance(item, np.ndarray):
        return cast(T, item[rows]) if item.ndim else item
    if (found := _parts(item)) is None:
        return item
    return cast(T, _joined(type(item), found[0], [take(part, rows) for part in found[1]]))


def full(column: object, rows: int) -> Array:
    """Return an array as it is, and one number as an array of so many rows."""
    if isinstance(column, np.ndarray):
        return column
    # A stride of zero repeats the one value.
    return np.ndarray((rows,), np.float64, np.array(column, np.float64), 0, (0,))


def lowest(values: Array | float) -> float:
    """Return the least element, or NaN if there is one."""
    # On a block, argmin saves the microseconds that min takes to set up.
    return values if isinstance(values, float) else values.item(values.argmin())


def highest(values: Array | float) -> float:
    """Return the greatest element, or NaN if there is one."""
    return values if isinstance(values, float) else values.item(values.argmax())
