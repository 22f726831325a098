"""A list of models, one for each row. Those of one form are priced together, as arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._containers.unpacking import may_hold_objects, unpack_objects
from .._engine.elementary import Array
from .._numerics.grouping import places_of_each
from .._reading.numbers import is_missing
from .._running.terms import Form
from ..transforms._model import Model, check_model
from ._lists import Column, is_scalar, table_of


class LikeModels(NamedTuple):
    """The places of some models, a row for each of their numbers, and one of them."""

    places: Array
    numbers: Array
    sample: Model | None


class ListedModels(Column):
    """None among them is Black-Scholes, as it is alone. NaN is missing."""

    def __init__(self, models: object) -> None:
        super().__init__("model", *unpack_objects("model", models))
        # A book has far fewer tickers than rows, so each object is read once.
        by_form: dict[Form | None, list[tuple[Array, Model | None]]] = {}
        self._curves: Array | None = None
        for places in places_of_each(map(id, self.items.tolist())) if self.items.size else []:
            model = self.items[places[0]]
            if model is None:
                by_form.setdefault(None, []).append((places, model))
            elif not is_missing(model):
                model = self._checked(model, places)
                by_form.setdefault(model._terms().form, []).append((places, model))
        self.alike = list(map(_together, by_form.values()))
        self.known = np.concatenate([np.empty(0, np.intp), *(each.places for each in self.alike)])

    def _checked(self, model: object, places: Array) -> Model:
        place = places[0]
        model = model if isinstance(model, Model) else check_model(model, self.locate(place))
        model, curve = model._apart_from_its_curve()
        if curve is not None:
            if self._curves is None:
                self._curves = np.full(self.items.size, 0.0, object)
            self._curves[places] = [curve]
        if not all(map(is_scalar, model._terms().values)):
            raise TypeError(
                f"model{self.locate(place)} holds an array, but each model in a list is one row's, "
                "and holds scalars. Pass that one alone, or list its rows."
            )
        return model

    def _apart_from_its_curve(self) -> tuple[ListedModels, Column | None]:
        """As for one model. If any has a curve, there is a column of curves and zeros."""
        if self._curves is None:
            return self, None
        return self, Column("dividend2", self._curves.reshape(self.shape), self.container)

    def samples(self) -> Iterator[Model]:
        return (each.sample for each in self.alike if each.sample is not None)


def _together(models: list[tuple[Array, Model | None]]) -> LikeModels:
    numbers = (
        table_of(model._terms().values if model else (), len(places)) for places, model in models
    )
    places = np.concatenate([places for places, _ in models])
    return LikeModels(places, np.hstack(list(numbers)), models[0][1])


def listed_models(model: object) -> ListedModels | None:
    """Read a verb's `model`, if it is a list, an array or a column."""
    if isinstance(model, ListedModels):
        return model
    is_listed = model is not None and not isinstance(model, Model) and may_hold_objects(model)
    return ListedModels(model) if is_listed else None
