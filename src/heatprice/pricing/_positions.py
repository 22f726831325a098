"""A contract on one block of rows: a list of weighted things that can be valued."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeAlias

from .._engine.elementary import Real
from .._engine.on_blocks import Column


class Form(NamedTuple):
    """A class and its fixed options: all of a claim but its numbers. Equal forms share a record."""

    make: Callable[..., object]
    options: tuple[Hashable, ...] = ()
    # False if it calls a user's function, and so must be run on arrays as it is.
    recordable: bool = True

    def __call__(self, *numbers: Real) -> object:
        return self.make(*self.options, *numbers)


class Position(NamedTuple):
    weight: Column
    form: Form
    numbers: tuple[Column, ...]


# Takes the columns of a contract's arguments, in order, and returns its positions. It holds none
# of the numbers itself, so it is cheap to send to another process.
Builder: TypeAlias = Callable[[Iterator[Column]], list[Position]]


def wrapped(
    inner: Builder, wrap: Callable[[Form], Form], count: int, columns: Iterator[Column]
) -> list[Position]:
    """Return the inner positions, each inside a form that takes `count` more numbers first."""
    own = tuple(itertools.islice(columns, count))
    return [Position(weight, wrap(form), own + numbers) for weight, form, numbers in inner(columns)]
