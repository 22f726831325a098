"""The base of contracts and frames: immutable values whose numbers may be arrays."""

from __future__ import annotations

from dataclasses import FrozenInstanceError
from typing import Any, ClassVar

import numpy as np

from ._display import brief
from ._io.containers import library_of
from ._io.evaluate import snapshot
from ._io.rules import Argument, Rule


class Record:
    """Keeps its constructor's arguments as attributes, which are all that it is."""

    # The fields that hold numbers.
    _RULES: ClassVar[dict[str, Rule]] = {}

    def __init__(self, **fields: Any) -> None:
        rules = self._RULES
        for name, value in fields.items():
            self.__dict__[name] = snapshot((name, value, rules[name])) if name in rules else value

    def _fields(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name[0] != "_"}

    def _arguments(self) -> list[Argument]:
        return [(name, getattr(self, name), rule) for name, rule in self._RULES.items()]

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a {type(self).__name__} is immutable: make a new one instead")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._fields())

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={brief(value)}" for name, value in self._fields().items())
        return f"{type(self).__name__}({shown})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record):
            return NotImplemented
        return type(self) is type(other) and same(self._fields(), other._fields())

    def __hash__(self) -> int:
        plain = [v for v in self._fields().values() if type(v) in (float, str) and v == v]
        return hash((type(self), *plain))


def _rebuild(cls: type[Record], fields: dict[str, Any]) -> Record:
    return cls(**fields)


def same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if type(a) is not type(b):
        return False
    if isinstance(a, dict):
        return same(list(a.values()), list(b.values()))
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if library_of(a) == "dask":
        return bool(a.name == b.name)
    if library_of(a):
        return bool(a.equals(b))
    if isinstance(a, np.ndarray | float):
        return bool(np.array_equal(a, b, equal_nan=True))
    return bool(a == b)
