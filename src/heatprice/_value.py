"""The base of contracts, models and frames: immutable values whose numbers may be arrays.

They and the results print as short text, however large they are.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from ._containers.snapshots import fingerprint, handed_out, same, snapshot
from ._engine.rows import Composite, with_attributes
from ._reading.libraries import is_expression, is_lazy_column, library_of
from ._reading.rules import Rule
from ._running.terms import Number, Terms, terms

_ENDS = 3


class Cache:
    """All that a value works out once and keeps. It is never compared, copied or pickled."""

    hash: int | None = None
    terms: Terms | None = None


class Value(Composite):
    """Keeps its constructor's arguments as attributes, which are all that it is.

    Formulas see it *on rows*: as an object of the same class whose attributes are its
    `_named_terms`, with a float, an array or a placeholder for each number. A kind is +1 or -1.
    """

    # The fields that hold numbers.
    _RULES: ClassVar[dict[str, Rule]] = {}
    # Those of them that may be None.
    _OPTIONAL: ClassVar[tuple[str, ...]] = ()
    _CACHE: ClassVar[type[Cache]] = Cache
    # Fields whose names start with an underscore follow from the others.
    _kept: dict[str, Any]
    _cache: Cache

    def __init__(self, **fields: object) -> None:
        for name, value in fields.items():
            if name in self._RULES and not (value is None and name in self._OPTIONAL):
                fields[name] = self._keep(name, value)
        object.__setattr__(self, "_kept", fields)
        object.__setattr__(self, "_cache", self._CACHE())

    def _keep(self, name: str, value: object) -> object:
        return snapshot(name, value, self._RULES[name])

    def _fields(self) -> dict[str, Any]:
        """Return the arguments that would make this object again."""
        fields = self._kept.items()
        return {name: x for name, x in fields if x is not None and not name.startswith("_")}

    def _named_terms(self) -> dict[str, object]:
        """Return its attributes on rows, as `terms` takes them: its numbers, and then the rest."""
        kept = self._kept
        named: dict[str, object] = {}
        for name, rule in self._RULES.items():
            named[name] = None if kept[name] is None else Number(kept[name], rule)
        for name, field in kept.items():
            if name not in named:
                named[name] = field._terms() if isinstance(field, Value) else field
        return named

    def _terms(self) -> Terms:
        cache = self._cache
        if cache.terms is None:
            cache.terms = terms(self._on_rows, **self._named_terms())
        return cache.terms

    @classmethod
    def _on_rows(cls, **attributes: object) -> Value:
        return with_attributes(cls, attributes)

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
        shown = ", ".join(f"{name}={self._shown(name, x)}" for name, x in self._fields().items())
        return f"{type(self).__name__}({shown})"

    def _shown(self, name: str, value: object) -> str:
        return brief(value)

    def _identity(self) -> tuple[object, ...]:
        """Return what makes this object the value that it is, in parts that compare and hash."""
        return tuple(
            (name, ByValue(value) if name in self._RULES else value)
            for name, value in self._fields().items()
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value):
            return NotImplemented
        return self is other or (
            type(self) is type(other) and self._identity() == other._identity()
        )

    def __hash__(self) -> int:
        if self._cache.hash is None:
            self._cache.hash = hash((type(self), self._identity()))
        return self._cache.hash


V = TypeVar("V", bound=Value)


def arguments_of(value: Value) -> tuple[str, ...]:
    """Return the names that its constructor takes."""
    kind: type = type(value)
    return tuple(_signature(kind).parameters)


_signature = functools.cache(inspect.signature)


def check_terms(value: Value, names: Iterable[str], known: Collection[str]) -> None:
    if unknown := [name for name in names if name not in known]:
        listed = f"its terms are {', '.join(known)}" if known else "it has none"
        raise TypeError(f"{type(value).__name__} has no term {unknown[0]!r} to replace: {listed}")


def replaced(value: V, changes: dict[str, object]) -> V:
    """Make a value again with some arguments changed. Its constructor checks them."""
    check_terms(value, changes, arguments_of(value))
    return type(value)(**value._fields() | changes)


class ByValue:
    """A number or an array that a contract keeps, as something that compares and hashes."""

    __slots__ = ("kept",)

    def __init__(self, kept: object) -> None:
        self.kept = kept

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByValue) and same(self.kept, other.kept)

    def __hash__(self) -> int:
        return fingerprint(self.kept)


def brief(value: Any, digits: int | None = None) -> str:
    """Show a number, or the two ends of an array. A lazy array is not computed."""
    if isinstance(value, float):
        return f"{value:.{digits}g}" if digits else repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        value = np.array(value)
    if is_lazy_column(value):
        return "<expression>" if is_expression(value) else "<lazy column>"
    if not getattr(value, "shape", ()):
        return repr(value.item() if isinstance(value, np.generic) else value)
    shape = tuple(value.shape)
    library = library_of(value)
    data = value.data if library == "xarray" else value
    if library_of(data) == "dask":
        return f"<lazy, shape {shape}>"
    flat = (data if isinstance(data, np.ndarray) else data.to_numpy()).flat
    size = math.prod(shape)
    shown = range(size) if size <= 2 * _ENDS else [*range(_ENDS), None, *range(size - _ENDS, size)]
    text = ", ".join("..." if i is None else brief(_plain(flat[i]), digits or 6) for i in shown)
    if library is None and len(shape) == 1 and size <= 2 * _ENDS:
        return f"[{text}]"
    return f"<{type(value).__name__ if library else 'array'} of shape {shape}: {text}>"


def _plain(item: Any) -> Any:
    return item.item() if isinstance(item, np.generic) else item


def _cells(fields: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(str(name), brief(v, 12 if isinstance(v, float) else 6)) for name, v in fields.items()]


def as_text(title: str, fields: Mapping[str, Any], notes: Mapping[str, str] | None = None) -> str:
    cells, notes = _cells(fields), notes or {}
    first, second = (max((len(cell[n]) for cell in cells), default=0) for n in (0, 1))
    lines = [f"  {name:<{first}}  {text:<{second}}  {notes.get(name, '')}" for name, text in cells]
    return "\n".join([title, *map(str.rstrip, lines)])


def as_html(title: str, fields: Mapping[str, Any], notes: Mapping[str, str] | None = None) -> str:
    import html  # Only notebooks need it, and it takes milliseconds to load.

    rows = ""
    for name, text in _cells(fields):
        cells = f'<td style="text-align:left">{html.escape(text)}</td>'
        cells += f"<td>{html.escape(notes[name])}</td>" if notes and name in notes else ""
        rows += f"<tr><th>{html.escape(name)}</th>{cells}</tr>"
    return f"<table><caption>{html.escape(title)}</caption>{rows}</table>"
