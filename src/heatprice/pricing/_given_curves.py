"""Curves among a call's keywords: one for all rows, or a list with one for each.

Each keyword is replaced by its average to the row's expiry, which is checked as any number is. The
curves themselves then go to the job, as a model's terms do.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .._containers.unpacking import Container, may_hold_objects, unpack_objects
from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.rows import full
from .._numerics.pillars import Pieces, Pillars
from .._reading.numbers import to_numbers
from .._reading.rules import ANY, YIELD
from .._running.dispatch import evaluate
from .._running.jobs import Job, Output
from .._running.terms import Form, Number, Terms, keyword, terms
from .._types import AnyCurve
from ..transforms._clock import CurveOnRows, Curves
from ..transforms._curves import Curve, RateCurve, VolCurve
from ..transforms._model import Model
from . import _lists
from ._given import Given
from ._model_lists import ListedModels
from ._smiles import FLAT, Smiles
from ._surface.value import VolSurface

G = TypeVar("G", bound=Given)

_KINDS: dict[str, type[Curve]] = {
    "rate": RateCurve,
    "vol": VolCurve,
    "dividend": RateCurve,
    "dividend2": RateCurve,
}
_ANY_TIME = ANY.but(is_time=True)


class GivenCurve(NamedTuple):
    """One keyword's curves. For a list, the numbers are columns in its container."""

    pillars: Pillars
    number: object
    now: object
    # If any is a surface, each one's smiles. The pillars are then those of the vols at the money.
    smiles: tuple[Smiles, ...] | None = None
    # A second asset's yield is no keyword, and so carries its own.
    average: object = None

    def terms(self, name: str, with_pillars: bool) -> Terms:
        return terms(
            CurveOnRows,
            pillars=self.pillars if with_pillars else None,
            number=None if self.number is None else Number(self.number, ANY, f"{name}'s curve"),
            now=Number(self.now, ANY, f"{name}'s first value"),
            average=0.0 if self.average is None else Number(self.average, YIELD, name),
        )


def read_curve(name: str, value: object) -> GivenCurve | None:
    """Return None if a keyword has no curve."""
    if type(value) is float:
        return None
    if isinstance(value, AnyCurve):
        pillars, smiles = _parts(name, value, lambda: "")
        first = _quoted(name, pillars.mean_of_one(0.0))
        return GivenCurve(pillars, None, first, None if smiles is FLAT else (smiles,))
    if isinstance(value, _lists.Column):
        return _listed(name, value.items.reshape(value.shape), value.container)
    return _listed(name, *unpack_objects(name, value)) if may_hold_objects(value) else None


def _listed(name: str, items: Array, container: Container) -> GivenCurve | None:
    cells = items.ravel().tolist() if items.dtype.kind == "O" else []
    is_curve = np.array([isinstance(cell, AnyCurve) for cell in cells], bool)
    if not is_curve.any():
        return None

    # A number among them is a flat curve. It is also kept as it is, since it may be invalid.
    blanked = np.where(is_curve.reshape(items.shape), np.array(None), items)
    now = to_numbers(name, blanked, locate=container.locate).astype(np.float64).ravel()
    number = np.full(len(cells), np.nan)
    flats, number[~is_curve] = np.unique(now[~is_curve], return_inverse=True)
    with np.errstate(all="ignore"):
        levels = np.nan_to_num(flats * flats if name == "vol" else flats)
    functions = [Pieces.of_values(np.ones(1), level[None]) for level in levels]

    def located() -> str:
        return container.locate(place, items.shape) if items.ndim else ""

    places: dict[tuple[Pillars, Smiles], int] = {}
    for place in np.flatnonzero(is_curve).tolist():
        parts = _parts(name, cells[place], located)
        number[place] = places.setdefault(parts, len(functions) + len(places))
    each = (FLAT,) * len(functions) + tuple(smiles for _, smiles in places)
    functions += [pillars.functions[0] for pillars, _ in places]
    firsts = np.array([_quoted(name, function.values[0]) for function in functions])
    now[is_curve] = firsts[number[is_curve].astype(np.intp)]
    numbers, nows = (container.wrap(x.reshape(items.shape), name) for x in (number, now))
    has_a_surface = any(smiles is not FLAT for smiles in each)
    return GivenCurve(Pillars(functions), numbers, nows, each if has_a_surface else None)


def _parts(name: str, curve: AnyCurve, located: Callable[[], str]) -> tuple[Pillars, Smiles]:
    if isinstance(curve, _KINDS[name]):
        return curve._pillars, FLAT
    if isinstance(curve, VolSurface) and name == "vol":
        return curve.curve._pillars, curve._smiles
    raise TypeError(
        f"{name} must be a number or a {_KINDS[name].__name__}, but is a "
        f"{type(curve).__name__}{located()}"
    )


def _quoted(name: str, mean: float) -> float:
    """The pillars of a vol hold its square."""
    return math.sqrt(mean) if name == "vol" else mean


class GivenCurves(NamedTuple):
    """The keywords that have curves, by name."""

    by_name: dict[str, GivenCurve]

    @staticmethod
    def among(**keywords: object) -> GivenCurves | None:
        found = {name: read_curve(name, value) for name, value in keywords.items()}
        by_name = {name: curve for name, curve in found.items() if curve is not None}
        return GivenCurves(by_name) if by_name else None

    @staticmethod
    def of(given: Given) -> GivenCurves | None:
        keywords = {"rate": given.rate, "vol": given.vol, "dividend": given.dividend}
        if given.model is not None and isinstance(given.model, Model | ListedModels):
            _, keywords["dividend2"] = given.model._apart_from_its_curve()
        return GivenCurves.among(**keywords)

    @property
    def smiles(self) -> tuple[Smiles, ...] | None:
        return self.by_name["vol"].smiles if "vol" in self.by_name else None

    def terms(self, on_forward: bool, with_pillars: bool = True) -> Terms:
        named = {name: curve.terms(name, with_pillars) for name, curve in self.by_name.items()}
        if on_forward and "rate" in named:
            # A forward is a spot whose dividend equals the rate.
            named["dividend"] = named["rate"]
        return terms(Curves, **dict.fromkeys(_KINDS) | named)

    def averages(self, time: object, name: str = "expiry") -> dict[str, object]:
        """Return each keyword's average up to a time. An invalid time is the job's to refuse."""
        curves = self.by_name
        if type(time) in (float, int) and all(x.number is None for x in curves.values()):
            years = cast(float, time)
            means = {key: x.pillars.mean_of_one(years) for key, x in curves.items()}
            return {key: _quoted(key, mean) for key, mean in means.items()}
        columns = {
            key: terms(_Looked, pillars=x.pillars, number=None, now=0.0)
            if x.number is None
            else terms(
                _Looked,
                pillars=x.pillars,
                number=Number(x.number, ANY, key),
                now=Number(x.now, ANY, key),
            )
            for key, x in curves.items()
        }
        form, values = terms(dict, time=keyword(_ANY_TIME, name), **columns)
        job = Job(form, [*map(Output, curves)], kernel=functools.partial(_kernel, form))
        return dict(
            zip(curves, evaluate(job, SimpleNamespace(**{name: time}), values), strict=True)
        )

    def averaged(self, given: G) -> tuple[G, GivenCurves]:
        """Return the call with each curve's average to the expiry in its place, and its curves."""
        if given.forward is not None and "dividend" in self.by_name:
            dataclasses.replace(given, dividend=1.0).check()
        changes, curves = self.averages(given.expiry), self
        if second := self.by_name.get("dividend2"):
            second = second._replace(average=changes.pop("dividend2"))
            curves = GivenCurves(self.by_name | {"dividend2": second})
            changes["model"], _ = cast("Model | ListedModels", given.model)._apart_from_its_curve()
        return dataclasses.replace(given, **changes), curves  # type: ignore[arg-type]


class _Looked(NamedTuple):
    pillars: Pillars
    number: Column | None
    now: Column


def _kernel(form: Form, results: Sequence[Array], columns: Sequence[Column]) -> None:
    named = form.named(columns)
    time = full(named.pop("time"), len(results[0]))
    for result, (name, curve) in zip(results, named.items(), strict=True):
        pillars, number, now = cast(_Looked, curve)
        mean = pillars.mean(None if number is None else np.asarray(number, np.intp), time)
        if name == "vol":
            np.sqrt(mean, out=result)
        else:
            result[...] = mean
        if number is not None:
            is_invalid = np.isinf(now) | (np.less(now, 0.0) & (name == "vol"))
            np.copyto(result, now, where=is_invalid)
