"""The conditions between a call's arguments, with each name looked up once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from .._engine.elementary import Array, Mask, Real, quiet
from .._engine.rows import flatten, unflatten
from .._reading.rules import Argument, Locate, Relation, as_priced, first_and_count
from .terms import Parameter


class Check:
    """A relation, and the parameter that each of its names stands for."""

    def __init__(self, relation: Relation, places: dict[str, int]) -> None:
        names: dict[int, tuple[int, str]] = {}
        self.relation, self._layout = relation, flatten(relation.operands, str, names)
        self.places = {name: places[name] for _, name in names.values()}

    def holds(self, columns: Sequence[Real]) -> Mask:
        """Take a column for each of the call's parameters. numpy's warnings must be off."""
        return self._holds([columns[place] for place in self.places.values()])

    def _holds(self, operands: Sequence[Real]) -> Mask:
        return self.relation.condition(*self._laid_out(operands))

    def _laid_out(self, operands: Sequence[Real]) -> list[object]:
        return cast(list[object], unflatten(self._layout, operands))

    def operands(self, columns: Sequence[Array | float]) -> list[Array]:
        """Return its own among the call's columns."""
        return [as_priced(np.asarray(columns[place])) for place in self.places.values()]

    def warn(self, operands: Sequence[Array]) -> None:
        """Voice its doubt about those, if it has any."""
        assert self.relation.doubt is not None
        with quiet():
            self.relation.doubt(*self._laid_out(operands))

    def fails(self, columns: Sequence[Array | float]) -> Array:
        """Say where it does not hold, though none of its arguments is missing."""
        given = np.broadcast_arrays(*self.operands(columns))
        operands = [values.ravel() for values in given]
        with quiet():
            excused = np.asarray(self._holds(operands)) | np.isnan(operands).any(axis=0)
        return np.asarray(~excused).reshape(given[0].shape)

    def complain(self, arguments: Sequence[Argument], locate: Locate, mend: str) -> None:
        """Raise a ValueError if it fails anywhere."""
        bad = self.fails([values for _, values, _ in arguments])
        if not bad.any():
            return
        first, where = first_and_count(bad, locate, "invalid")
        labels, shown = {}, []
        for name, place in self.places.items():
            labels[name], values, _ = arguments[place]
            if name in (self.relation.shown or self.places):
                shown.append(
                    f"{labels[name]} is {np.broadcast_to(values, bad.shape).item(first)!r}"
                )
        wanted = self.relation.wanted.format_map(labels)
        raise ValueError(f"{wanted}, but {' and '.join(shown)}{where}.{mend}")


def checks_among(parameters: Iterable[tuple[str, Parameter]]) -> Iterator[Check]:
    """Yield the check of each relation. A name stands for the latest parameter that has it."""
    places: dict[str, int] = {}
    for place, (field, (rule, name, _)) in enumerate(parameters):
        places[field] = places[name] = places["this"] = place
        if rule.relation is not None:
            yield Check(rule.relation, places)
