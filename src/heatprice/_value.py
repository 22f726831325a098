"""The base of contracts and frames: immutable values whose numbers may be arrays."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any, ClassVar

from ._containers.snapshots import fingerprint, handed_out, same, snapshot
from ._display import brief
from ._reading.rules import Argument, Rule


class Value:
    """Keeps its constructor's arguments as attributes, which are all that it is."""

    # The fields that hold numbers.
    _RULES: ClassVar[dict[str, Rule]] = {}

    # Those of them that may be None, and are then no arguments.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    _kept: dict[str, Any]

    def __init__(self, **fields: Any) -> None:
        rules, absent = self._RULES, [name for name in self._OPTIONAL if fields[name] is None]
        self.__dict__["_kept"] = {
            name: self._keep(name, value) if name in rules and name not in absent else value
            for name, value in fields.items()
        }

    def _keep(self, name: str, value: object) -> object:
        return snapshot((name, value, self._RULES[name]))

    def _fields(self) -> dict[str, Any]:
        """Return the arguments that would make this object again."""
        return {name: value for name, value in self._kept.items() if value is not None}

    def _arguments(self) -> list[Argument]:
        kept = self._kept
        return [(n, kept[n], rule) for n, rule in self._RULES.items() if kept[n] is not None]

    # Hidden from type checkers, which would otherwise accept any misspelt attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            kept = self.__dict__.get("_kept", ())
            if name not in kept:
                raise AttributeError(f"a {type(self).__name__} has no attribute {name!r}")
            return handed_out(kept[name]) if name in self._RULES else kept[name]

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self._kept]

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a {type(self).__name__} is immutable: make a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._fields()), ()

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={brief(value)}" for name, value in self._fields().items())
        return f"{type(self).__name__}({shown})"

    def _terms(self) -> tuple[object, ...]:
        """Return what makes this object the value that it is, in parts that compare and hash."""
        return tuple(
            (name, ByValue(value) if name in self._RULES else value)
            for name, value in self._fields().items()
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value):
            return NotImplemented
        return self is other or (type(self) is type(other) and self._terms() == other._terms())

    def __hash__(self) -> int:
        if "_hash" not in self.__dict__:
            self.__dict__["_hash"] = hash((type(self), self._terms()))
        known: int = self.__dict__["_hash"]
        return known


class ByValue:
    """A number or an array that a contract keeps, as something that compares and hashes."""

    __slots__ = ("kept",)

    def __init__(self, kept: object) -> None:
        self.kept = kept

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByValue) and same(self.kept, other.kept)

    def __hash__(self) -> int:
        return fingerprint(self.kept)
