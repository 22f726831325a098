"""A list of contracts, one for each row. Like contracts are priced together, as arrays.

To describe one contract to a verb takes longer than to price it. So like contracts are read a field
at a time, all together, and only their *stack* is described: one contract with an array for each
number.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias, cast

import numpy as np

from .._containers.unpacking import Container, unpack_objects
from .._engine.elementary import Array
from .._engine.rows import with_attributes
from .._numerics.grouping import in_pieces, places_of_each
from .._reading.kinds import SIGNS
from .._reading.libraries import is_deferred
from .._reading.numbers import is_missing, to_numbers
from .._running.terms import Form, Terms
from .._types import ArrayLike, Inner, Result
from .._value import Value
from ..transforms._model import Trait
from ._contracts.base import (
    AnyContract,
    Contract,
    ContractCache,
    Instrument,
    Sum,
    check_contract,
    instrument_of,
)

# A longer sum is left as it is, which bounds the recursion.
_MOST_OPERATIONS = 64
# So many contracts stay in the processor's cache while their fields are read in turn.
_MOST_STACKED = 4096

# Contracts with numbers of one type, and any contracts. Among them, None and NaN are missing.
ListOf: TypeAlias = Sequence[Contract[Inner] | float | None]
Rows: TypeAlias = ListOf[object] | Sequence[Sequence[object]] | ArrayLike
# What a verb takes.
Contracts: TypeAlias = AnyContract | Rows
Describe: TypeAlias = Callable[[Contract[object]], Instrument]
Test: TypeAlias = Callable[[Contract[object]], bool]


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


class Column:
    """The objects of a list, an array or a column, laid flat."""

    # The places of those that are not missing.
    known: Array

    def __init__(self, name: str, array: Array, container: Container) -> None:
        self.name, self.items, self.shape, self.container = (
            name,
            array.ravel(),
            array.shape,
            container,
        )

    def locate(self, place: int) -> str:
        return self.container.locate(place, self.shape) if self.shape else ""

    def column(self, values: Array) -> Result:
        """Return a value for each place, in the list's shape and container."""
        return self.container.wrap(values.reshape(self.shape), self.name)

    def numbering(self) -> object:
        """Return each item's place, or NaN where it is missing."""
        numbers = np.full(self.items.size, np.nan)
        numbers[self.known] = self.known
        return self.column(numbers)


class Listed(Column):
    """The contracts of a list, an array or a column, and `stacks` of those that are alike."""

    def __init__(self, contracts: object) -> None:
        super().__init__("contract", *unpack_objects("contract", contracts))
        self.known = self._known_places()
        self.stacks = list(stacks(self.items, self.known))
        for places, stack in self.stacks:
            if len(places) == 1 and not all(map(is_scalar, stack._terms().values)):
                raise TypeError(
                    f"contract{self.locate(places[0])} holds an array, but each contract in a list "
                    "is one row, and holds scalars. Price that one alone, or list its rows."
                )

    def _known_places(self) -> Array:
        items = self.items.tolist()
        others = {kind for kind in set(map(type, items)) if not issubclass(kind, Contract)}
        if not others:
            return np.arange(len(items))
        is_other = np.array([type(item) in others for item in items])
        for place in np.flatnonzero(is_other).tolist():
            if not is_missing(self.items[place]):
                raise TypeError(
                    "contract must be a contract, such as Call(100), or None where one is missing, "
                    f"but is {items[place]!r:.60}{self.locate(place)}"
                )
        return np.flatnonzero(~is_other)

    def tables(
        self, describe: Describe = instrument_of, in_detail: bool = False
    ) -> Iterator[tuple[Array, Array, Instrument]]:
        """Yield the places of the contracts of each form, their `table_of`, and one instrument."""
        # Stacks can differ and yet have one form, as calls and puts or Asians on other fixings do.
        alike: dict[tuple[Form, Trait], list[tuple[Array, Instrument]]] = {}
        for places, stack in self.stacks:
            described = describe(stack)
            form = described.form.in_detail() if in_detail else described.form
            alike.setdefault((form, described.traits), []).append((places, described))
        for (form, traits), parts in alike.items():
            table = np.hstack([table_of(part.values, len(places)) for places, part in parts])
            places = np.concatenate([places for places, _ in parts])
            yield places, table, Instrument(Terms(form, tuple(table)), traits)


def is_scalar(number: object) -> bool:
    if type(number) is float:
        return True
    return not is_deferred(number) and getattr(number, "shape", ()) == ()


def table_of(numbers: Sequence[object], count: int) -> Array:
    """Return a row for each number, with its value for each of so many contracts."""
    table = np.empty((len(numbers), count))
    for row, number in zip(table, numbers, strict=True):
        row[...] = number if type(number) is float else to_numbers("contract", number)
    return table


def one_or_listed(contract: object) -> Contract[object] | Listed:
    """Read a verb's first argument."""
    if isinstance(contract, Listed):
        return contract
    if isinstance(contract, Value):
        return check_contract(contract)
    if is_deferred(contract):
        raise TypeError(
            "contract is lazy, but contracts must be in memory. Put the lazy columns inside one, "
            "as in Call(strikes). Or price each part, with polars' map_batches, or with dask's "
            'map_blocks or map_partitions(hp.price, **market, meta=("price", float)). Before you '
            'make a dask frame, call dask.config.set({"dataframe.convert-string": False}), or it '
            "turns the contracts into strings."
        )
    if isinstance(contract, list | tuple) or hasattr(type(contract), "__array__"):
        return Listed(contract)
    if isinstance(contract, Iterable) and not isinstance(contract, str | bytes):
        items = "contracts.values()" if isinstance(contract, Mapping) else "contracts"
        raise TypeError(
            f"contract must be a contract or a list of them, not a {type(contract).__name__}: pass "
            f"list({items}) for a row each, or sum({items}) for the total"
        )
    return check_contract(contract)


def all_fit(contract: Contract[object] | Listed, is_fit: Test) -> bool:
    """Say whether each contract passes a test, which a stack must fail if any in it does."""
    if isinstance(contract, Listed):
        return all(is_fit(stack) for _, stack in contract.stacks)
    return is_fit(contract)


def first_unfit(contract: Contract[object] | Listed, is_fit: Test) -> str | None:
    """Show the first contract that fails such a test, and its place."""
    if all_fit(contract, is_fit):
        return None
    if not isinstance(contract, Listed):
        return f"{contract!r:.60}"
    place = next(place for place in contract.known if not is_fit(contract.items[place]))
    return f"{contract.items[place]!r:.60}{contract.locate(place)}"
