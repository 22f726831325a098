"""Contracts that differ only in their numbers, as one contract that has an array for each number.

To describe one contract to a verb takes longer than to price it. So like contracts are read a field
at a time, all together, and only their stack is described.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from ..._engine.elementary import Array
from ..._engine.rows import with_attributes
from ..._numerics.grouping import in_pieces, places_of_each
from ..._reading.kinds import SIGNS
from .base import Contract, ContractCache, Sum

# A longer sum is left as it is, which bounds the recursion.
_MOST_OPERATIONS = 64
# So many contracts stay in the processor's cache while their fields are read in turn.
_MOST_STACKED = 4096


class _UnlikeError(Exception):
    """The contracts do not stack. `keys` has one for each, and tells them apart."""

    def __init__(self, keys: Iterable[Hashable]) -> None:
        self.keys = keys


def stacks(contracts: Array, places: Array) -> Iterator[tuple[Array, Contract[object]]]:
    """Yield the places of like contracts, and their stack. One with no like is its own stack."""
    pending = list(in_pieces(places, _MOST_STACKED))[::-1]
    while pending:
        places = pending.pop()
        members = contracts[places].tolist()
        try:
            stack = members[0] if len(members) == 1 else _stacked(members)
        except _UnlikeError as unlike:
            pending += [places[some] for some in reversed(places_of_each(unlike.keys))]
        else:
            yield places, stack


def _require_same(keys: Sequence[Hashable]) -> None:
    if keys.count(keys[0]) < len(keys):
        raise _UnlikeError(keys)


def _stacked(members: Sequence[Contract[object]]) -> Contract[object]:
    _require_same(list(map(type, members)))
    first, kept = members[0], [member._kept for member in members]
    if type(first) is Sum:
        if first._operations > _MOST_OPERATIONS:
            raise _UnlikeError(_odd_ones_apart(m._operations > _MOST_OPERATIONS for m in members))
        return _stacked_sum([fields["_operands"] for fields in kept])

    # A private field follows from the others, so the first member's serves for all.
    stacked = dict(first._kept)
    names = [name for name in stacked if not name.startswith("_")]
    # The numbers come last, since it is nearly always another field that sets contracts apart.
    for name in sorted(names, key=first._RULES.__contains__):
        values = [fields[name] for fields in kept]
        if name in first._RULES:
            stacked[name] = _column(values)
        elif isinstance(values[0], Contract):
            stacked[name] = _stacked(values)
        else:
            # A user's function need not compare or hash.
            _require_same(list(map(id, values)) if callable(values[0]) else values)
    return with_attributes(type(first), vars(first) | {"_kept": stacked, "_cache": ContractCache()})


def _stacked_sum(operands: Sequence[tuple[tuple[object, Contract[object]], ...]]) -> Sum[object]:
    _require_same(list(map(len, operands)))
    stacked = []
    for index, (weight, _) in enumerate(operands[0]):
        weights = [each[index][0] for each in operands]
        if len(operands[0]) == 1:
            weight = _column(weights)
        else:
            # The weights of an addition are signs, and no numbers of the user's.
            _require_same(cast(list[float], weights))
        stacked.append((weight, _stacked([each[index][1] for each in operands])))
    return Sum(tuple(stacked))


def _column(values: list[object]) -> Array | None:
    """Return single numbers or kinds as an array, or None if all are None."""
    types = set(map(type, values))
    if types == {float}:
        return np.array(values)
    if types <= {float, str}:
        return np.array(list(map(SIGNS.get, cast(list[str], values), values)))
    if type(None) in types:
        _require_same([value is None for value in values])
        return None
    raise _UnlikeError(_odd_ones_apart(type(value) not in (float, str) for value in values))


def _odd_ones_apart(is_odd: Iterable[bool]) -> list[int]:
    """Return keys that set each odd contract apart from all the others."""
    return [place if odd else -1 for place, odd in enumerate(is_odd)]
