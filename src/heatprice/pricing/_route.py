"""From a verb, a contract and the keywords of a call to its job, made once for each form."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, TypeAlias, cast

from .._reading.rules import EXPIRY, Rule
from .._running.dispatch import evaluate
from .._running.jobs import Job
from .._running.terms import Terms, keyword, several, terms
from .._types import Result
from ..transforms._model import Model, Trait, check_model
from ..transforms._quanto import Delivery
from ._contracts.base import Contract, Instrument
from ._contracts.modelled import Modelled
from ._given import YIELD_TYPES, Given, market_fields

# A form keeps this many jobs.
_MOST_JOBS = 16


class Trade(NamedTuple):
    """All that a job may depend on: a call, but for the values of its numbers."""

    instrument: Instrument
    model: Model | None
    on_forward: bool
    has_delivery: bool

    def check(self) -> None:
        """Refuse a contract, a model and keywords that do not go together."""
        traits = self.instrument.traits
        if self.has_delivery:
            Delivery._check("delivery", traits, self.on_forward, True)
        if self.model is not None:
            self.model._check_call(traits, self.on_forward, self.has_delivery)

    @property
    def traits(self) -> Trait:
        """What the contract has, under its model."""
        cash = self.model and self.model._cash()
        return self.instrument.traits | (Trait.DROPS if cash and cash.drop else Trait.NONE)

    def market(self, make: Callable[..., object], **price: Rule) -> Terms:
        """Describe the market. A price's rule may be given, to stand in the place of the vol."""
        rules = self.model or Model
        forward = rules._FORWARD_RULE if self.on_forward else None
        return terms(make, **market_fields(forward, **price or {"vol": rules._VOL_RULE}))

    def contract(self) -> Terms:
        """Describe the contract, under its model and its delivery."""
        form, models = self.instrument.form, []
        if (model := self.model) is not None:
            strike = model._STRIKE_RULE.but(is_strike=True)
            form = form.with_rules(lambda rule: strike if rule.is_strike else rule)
            models.append(model._terms())
        if self.has_delivery:
            models.append(terms(Delivery._on_rows, delivery=keyword(EXPIRY)))
        if not models:
            return Terms(form)
        return terms(Modelled._on_rows, models=several(models), contract=Terms(form))

    def sample(self) -> Contract[object]:
        """Return that contract on rows, with NaN for each number, to show what it is made of."""
        return cast("Contract[object]", self.contract().form.bound(itertools.repeat(math.nan)))


Verb: TypeAlias = Callable[[Trade], Job]


def apply(verb: Verb, instrument: Instrument, given: Given) -> Sequence[Result]:
    """Return a verb's results for a contract in a market."""
    if given.forward is None and given.model is None and given.delivery is None:
        # The commonest call has no keywords that could clash, and the quickest key.
        if given.spot is None or type(given.dividend) not in YIELD_TYPES:
            given.check()
        job = instrument.jobs.get(verb) or _new_job(verb, verb, instrument, given)
        return evaluate(job, given, instrument.values, given.on_invalid)
    job, values = job_and_values(verb, instrument, given)
    return evaluate(job, given, values, given.on_invalid)


def job_and_values(
    verb: Verb, instrument: Instrument, given: Given
) -> tuple[Job, tuple[object, ...]]:
    """Return a call's job, and the values of its model's terms and then of its contract's."""
    form, values = (None, ()) if given.model is None else check_model(given.model)._terms()
    given.check()
    key = verb, given.forward is None, given.delivery is None, form
    job = instrument.jobs.get(key) or _new_job(key, verb, instrument, given)
    return job, values + instrument.values


def _new_job(key: Hashable, verb: Verb, instrument: Instrument, given: Given) -> Job:
    on_forward, has_delivery = given.forward is not None, given.delivery is not None
    model = None if given.model is None else check_model(given.model)
    trade = Trade(instrument, model, on_forward, has_delivery)
    trade.check()
    if len(instrument.jobs) >= _MOST_JOBS:
        instrument.jobs.clear()
    instrument.jobs[key] = job = verb(trade)
    return job
