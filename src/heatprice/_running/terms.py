"""A call's arguments, by name: their form, and apart from that their values.

The form says what each number is called, what its rule is, and what record it belongs to. Calls of
one form share a job. `Form.bound` is the one place where columns meet their names again.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

from .._reading.rules import Rule


class Parameter(NamedTuple):
    """The place of one number."""

    rule: Rule
    # What the user calls it, if that is not the name of its field.
    name: str = ""
    # Its value is an attribute of the call's record, and is not kept by a contract or a model.
    is_keyword: bool = False


class Detail:
    """A constant that few calls read. Forms that differ only in such share their other jobs."""

    __slots__ = ("constant",)

    def __init__(self, constant: Hashable) -> None:
        self.constant = constant

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Detail)

    def __hash__(self) -> int:
        return 0


class Form(NamedTuple):
    """A record without its numbers. Each field is a parameter, another form, or a constant."""

    make: Callable[..., object]
    fields: tuple[tuple[str, object], ...]
    # What errors put before the name of each of its numbers, such as "leg 2's ".
    owner: str = ""

    def parameters(self, owner: str = "") -> Iterator[tuple[str, Parameter]]:
        """Yield each number's field and its parameter, with its name in full."""
        owner += self.owner
        for key, field in self.fields:
            if type(field) is Parameter:
                yield key, Parameter(field.rule, owner + (field.name or key), field.is_keyword)
            elif type(field) is Form:
                yield from field.parameters(owner)

    def named(self, columns: Iterable[object]) -> dict[str, object]:
        """Return the fields, given one column for each parameter."""
        named, columns = dict(self.fields), iter(columns)
        for key, field in self.fields:
            if type(field) is Parameter:
                named[key] = next(columns)
            elif type(field) is Form:
                named[key] = field.bound(columns)
        return named

    def bound(self, columns: Iterable[object]) -> object:
        """Return the record, given one column for each parameter."""
        return self.make(**self.named(columns))

    def with_rules(self, change: Callable[[Rule], Rule]) -> Form:
        fields = dict(self.fields)
        for key, field in self.fields:
            if type(field) is Parameter:
                fields[key] = field._replace(rule=change(field.rule))
            elif type(field) is Form:
                fields[key] = field.with_rules(change)
        return self._replace(fields=tuple(fields.items()))

    def in_detail(self) -> Form:
        """Return the form with each `Detail`'s own constant in its place."""
        fields = dict(self.fields)
        for key, field in self.fields:
            if type(field) is Detail:
                fields[key] = field.constant
            elif type(field) is Form:
                fields[key] = field.in_detail()
        return self._replace(fields=tuple(fields.items()))


@dataclasses.dataclass(slots=True)
class Number:
    """A number that a contract or a model keeps. It may be any array or column."""

    value: object
    rule: Rule
    name: str = ""


class Terms(NamedTuple):
    """A form, and the values of those of its parameters that are not keywords."""

    form: Form
    values: tuple[object, ...] = ()

    def owned_by(self, owner: str) -> Terms:
        return Terms(Form(self.form.make, self.form.fields, owner), self.values)


# To find one is quicker than to make it, and then to compare it.
_parameter = functools.lru_cache(maxsize=256)(Parameter)


def terms(make: Callable[..., object], /, **named: object) -> Terms:
    """Describe the record ``make(**named)``.

    Each field is a `Number`, other `Terms`, a keyword, or else a constant, which must hash.
    """
    values: list[object] = []
    for key, field in named.items():
        if type(field) is Number:
            named[key] = _parameter(field.rule, field.name)
            values.append(field.value)
        elif type(field) is Terms:
            named[key] = field.form
            values += field.values
    return Terms(Form(make, tuple(named.items())), tuple(values))


def keyword(rule: Rule, name: str = "") -> Parameter:
    """Return the field for a number that the call's record holds."""
    return Parameter(rule, name, is_keyword=True)


def several(items: Iterable[Number | Terms]) -> Terms:
    """Describe a list."""
    return terms(_listed, **{str(index): item for index, item in enumerate(items)})


def _listed(**items: object) -> list[object]:
    return list(items.values())
