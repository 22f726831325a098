"""From a verb, a contract and its models to the job of a call, made once for each form."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeAlias, cast

from .._engine.rows import find
from .._reading.rules import EXPIRY, Rule
from .._running.jobs import Job
from .._running.terms import Form, Terms, keyword, several, terms
from ..transforms._clock import Curves
from ..transforms._model import Model, Trait, check_model
from ..transforms._pair import TwoAssets
from ..transforms._settlement import Delivery
from ._claims.base import Claim, Reads
from ._claims.stepped.american import SteppedExercise
from ._claims.stepped.unless_flat import UnlessFlat
from ._contracts.base import Contract, Instrument
from ._given import Given, market_fields
from ._given_curves import GivenCurves
from ._modelled import Modelled
from ._smiles import Smiles, check_model_of_a_smile
from ._two_assets import OnTwoAssets

# A form keeps this many jobs.
_MOST_JOBS = 16


class Trade(NamedTuple):
    """All that a job may depend on: a call, but for the values of its numbers."""

    instrument: Instrument
    model: Model | None
    on_forward: bool
    has_delivery: bool
    curves: Form | None = None
    smiles: tuple[Smiles, ...] | None = None

    def check(self) -> None:
        """Refuse a contract, a model and keywords that do not go together."""
        traits = self.instrument.traits
        if self.has_delivery:
            Delivery._check("delivery", traits, self.on_forward, True)
        if self.model is not None:
            self.model._check_call(traits, self.on_forward, self.has_delivery)

    @property
    def has_pillars(self) -> bool:
        """Whether its curves come with their pillars, so that it cannot be recorded."""
        sample = self.curves and cast(Curves, self.curves.bound(itertools.repeat(math.nan)))
        return sample is not None and sample.each()[0].pillars is not None

    @property
    def traits(self) -> Trait:
        """What the contract has, under its model."""
        cash = self.model and self.model._cash()
        return self.instrument.traits | (Trait.DROPS if cash and cash.drop else Trait.NONE)

    @property
    def is_on_lattices(self) -> bool:
        """Whether a row may take milliseconds, as any barrier or lookback does under curves."""
        return bool(self.traits & Trait.ON_LATTICES or (self.curves and self._has(UnlessFlat)))

    @property
    def has_periods(self) -> bool:
        """Whether it has an American whose life ex-dates, pillars or a start may divide."""
        return Trait.EARLY_EXERCISE in self.traits and self._has(SteppedExercise)

    def _has(self, kind: type[Claim]) -> bool:
        return find(self.sample()._claims(), kind) is not None

    def market(self, make: Callable[..., object], **price: Rule) -> Terms:
        """Describe the market. A price's rule may be given, to stand in the place of the vol."""
        rules = self.model or Model
        forward = rules._FORWARD_RULE if self.on_forward else None
        return terms(make, **market_fields(forward, **price or {"vol": rules._VOL_RULE}))

    def contract(self) -> Terms:
        """Describe the contract, under its curves, its model and its delivery."""
        form, models = self.instrument.form, []
        if (model := self.model) is not None:
            strike = model._STRIKE_RULE.but(is_strike=True)
            form = form.with_rules(lambda rule: strike if rule.is_strike else rule)
            models.append(model._terms())
        delivery = keyword(EXPIRY) if self.has_delivery else None
        market: dict[str, object] = {
            "curves": self.curves and Terms(self.curves),
            "smiles": self.smiles,
        }
        if isinstance(model, TwoAssets):
            market |= {"models": (), "assets": model._terms(), "delivery": delivery}
            return terms(OnTwoAssets._on_rows, **market, contract=Terms(form))
        if self.has_delivery:
            models.append(terms(Delivery._on_rows, delivery=delivery))
        if not (models or self.curves):
            return Terms(form)
        return terms(Modelled._on_rows, **market, models=several(models), contract=Terms(form))

    def sample(self) -> Contract[object]:
        """Return that contract on rows, with NaN for each number, to show what it is made of."""
        return cast("Contract[object]", self.contract().form.bound(itertools.repeat(math.nan)))


Verb: TypeAlias = Callable[[Trade], Job]


class IntegratingVerb(functools.partial[Job]):
    """A verb that needs the pillars of any curves, even where their averages give the price."""


def job_and_values(
    verb: Verb, instrument: Instrument, given: Given, curves: GivenCurves | None = None
) -> tuple[Job, tuple[object, ...]]:
    """Return a call's job, and the values of its curves' terms, its model's and its contract's."""
    smiles = curves.smiles if curves else None
    if curves and "vol" in curves.by_name and isinstance(given.model, TwoAssets):
        raise TypeError(
            f"vol must be a number under {type(given.model).__name__}, not a VolCurve or a "
            "VolSurface: one correlation does not say how two such vols move together. Pass "
            "curve.at(expiry), or surface.vol(moneyness, expiry)."
        )
    if smiles:
        given = _on_a_surface(instrument, given)
    form, values = (None, ()) if given.model is None else check_model(given.model)._terms()
    given.check()
    key: Hashable = verb, given.forward is None, given.delivery is None, form
    shape = None
    if curves is not None:
        instrument, reads = instrument.for_curves()
        is_averaged = reads is Reads.AVERAGES and _takes_averages(given)
        with_pillars = isinstance(verb, IntegratingVerb) or not is_averaged
        shape, of_curves = curves.terms(given.forward is not None, with_pillars)
        key, values = (key, shape, smiles), of_curves + values
    job = instrument.jobs.get(key) or new_job(key, verb, instrument, given, shape, smiles)
    return job, values + instrument.values


def _on_a_surface(instrument: Instrument, given: Given) -> Given:
    """Refuse what a smile does not price. Of cash dividends, only their forward is left."""
    if instrument.traits & Trait.NOT_EUROPEAN:
        raise TypeError(
            "vol is a VolSurface, which prices European contracts alone: a smile gives the law of "
            "the final price, and not of the path to it. Pass surface.curve for the vols at the "
            "money, or surface.vol(moneyness, expiry) for the vol at one strike."
        )
    model = check_model_of_a_smile(given.model)
    if model is None or model.method == "escrowed":
        return given
    return dataclasses.replace(given, model=model.replace(method="escrowed"))


def _takes_averages(given: Given) -> bool:
    model = cast("Model | None", given.model)
    return given.delivery is None and (model is None or model._TAKES_AVERAGES)


def new_job(
    key: Hashable,
    verb: Verb,
    instrument: Instrument,
    given: Given,
    curves: Form | None = None,
    smiles: tuple[Smiles, ...] | None = None,
) -> Job:
    on_forward, has_delivery = given.forward is not None, given.delivery is not None
    model = None if given.model is None else check_model(given.model)
    trade = Trade(instrument, model, on_forward, has_delivery, curves, smiles)
    trade.check()
    if len(instrument.jobs) >= _MOST_JOBS:
        instrument.jobs.clear()
    instrument.jobs[key] = job = verb(trade)
    return job
