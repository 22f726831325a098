"""From a verb, a contract and its models to the job of a call, made once for each form."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeAlias, cast

from .._diffusion import CurveRows, Diffusion, Forwards
from .._engine.elementary import Real
from .._engine.rows import find
from .._numerics.pillars import Pillars
from .._reading.rules import EXPIRY, Rule
from .._reading.schedules import NO_CASH, Cash
from .._running.jobs import Job
from .._running.terms import Form, Terms, keyword, several, terms
from ..transforms._clock import Curves
from ..transforms._coordinates import MarketData
from ..transforms._model import Model, Trait, check_model
from ..transforms._settlement import Delivery
from ._claims.american import EarlyExercise
from ._claims.assets import Spot
from ._claims.barrier import ContinuousBarrier, Touch
from ._claims.base import Claim, OnAnyPrice, Position, Reads
from ._claims.curved import under_curves
from ._claims.derived import Changed
from ._claims.lookback import LookbackClaim
from ._claims.smile import OnSmiles
from ._claims.stepped.american import SteppedExercise
from ._claims.stepped.barrier import stepped
from ._claims.stepped.drops import PayingCash
from ._claims.stepped.lookback import SteppedLookback
from ._claims.stepped.on_dates import OnDates
from ._claims.stepped.unless_flat import UnlessFlat
from ._contracts.base import Contract, Instrument
from ._given import Given, market_fields
from ._given_curves import GivenCurves
from ._integral.barriers import by_dates
from ._integral.dated import after_dividends
from ._integral.exercise import AroundDividends, AtAnyTime
from ._integral.extremes import OnExtremeByDates
from ._integral.on_the_path import OnExtreme
from ._integral.payments import AtOnce, Due, Payment, Restated
from ._integral.smile import AgainstDensity
from ._smiles import RowSmiles, Smiles, check_model_of_a_smile

# A form keeps this many jobs.
_MOST_JOBS = 16


class Modelled(Contract[object]):
    """A contract under curves or some models, as one contract. It exists only on rows."""

    curves: Curves | None
    # Those of a surface, whose vols at the money are among the curves.
    smiles: tuple[Smiles, ...] | None
    # Each changes the market that the one before has left. Only the first may change the payoff.
    models: list[Model]
    contract: Contract[object]

    def _claims(self) -> list[Position]:
        return [
            Position(weight * factor, changed)
            for weight, claim in self.contract._claims()
            for factor, changed in self._under_the_models(claim)
        ]

    def _under_the_models(self, claim: Claim) -> list[Position]:
        if isinstance(claim, Spot):
            return [Position(1.0, claim)]
        restated = [Position(1.0, claim)]
        if self.models:
            restated = _on_the_price_of(self.models[0], cast(OnAnyPrice, claim))
        changed = [Position(factor, self._changed(part)) for factor, part in restated]
        if self.curves is None:
            return changed
        return [Position(factor, under_curves(part, self.curves)) for factor, part in changed]

    def _cash(self) -> Cash | None:
        return self.models[0]._cash() if self.models else None

    def _row_smiles(self) -> RowSmiles | None:
        vol = self.curves and self.curves.vol
        return RowSmiles(self.smiles, vol.number) if vol and self.smiles else None

    def _changed(self, claim: Claim) -> Claim:
        if smiles := self._row_smiles():
            claim = OnSmiles(claim, smiles)
        cash = self._cash()
        if isinstance(claim, ContinuousBarrier | Touch) and (cash or self.curves):
            parts = stepped(Position(1.0, claim))
            if cash:
                paying = [Position(sign, PayingCash(part, cash)) for sign, part in parts]
                return UnlessFlat(claim, paying, cash.dividends)
            claim = UnlessFlat(claim, parts)
        if isinstance(claim, LookbackClaim) and self.curves:
            by_touches = SteppedLookback(claim.sign, claim.strike, claim.extreme)
            claim = UnlessFlat(claim, [Position(1.0, by_touches)])
        if cash:
            if isinstance(claim, EarlyExercise):
                # Exercise pays on the whole spot, so this makes its own change of variables.
                return SteppedExercise(claim, cash)
            if isinstance(claim, SteppedExercise):
                return claim.on_cash(cash)
            if cash.drop or isinstance(claim, OnDates):
                return PayingCash(claim, cash)
        if self.curves and isinstance(claim, EarlyExercise):
            claim = SteppedExercise(claim, NO_CASH)
        for model in reversed(self.models):
            claim = Changed(claim, _change, model)
        return claim

    def _payments(self) -> list[Due]:
        dues = self.contract._payments()
        if self.curves or self._cash():
            dues = [part for due in dues for part in by_dates(due)]
        return [Due(weight, self._restated(payment)) for weight, payment in dues]

    def _restated(self, payment: Payment) -> Payment:
        if isinstance(payment, AtOnce):
            return payment
        if self.curves and isinstance(payment, OnExtreme):
            payment = OnExtremeByDates(payment)
        if smiles := self._row_smiles():
            payment = AgainstDensity(payment, smiles)
        elif cash := self._cash():
            payment = _after(cash, payment)
        elif self.curves and isinstance(payment, AtAnyTime):
            payment = AroundDividends(payment, NO_CASH)
        for model in reversed(self.models):
            payment = Restated(payment, _law, model)
        return payment if self.curves is None else Restated(payment, _law_under, self.curves)


def _on_the_price_of(model: Model, claim: OnAnyPrice) -> list[Position]:
    """Return a claim's payoff in terms of the price that the model lets diffuse."""
    if (shift := model._shift()) is not None:
        return claim.shifted(shift)
    return [Position(1.0, claim.normal() if model._IS_NORMAL else claim)]


def _after(cash: Cash, payment: Payment) -> Payment:
    if isinstance(payment, AtAnyTime):
        return AroundDividends(payment, cash)
    if isinstance(payment, AroundDividends):
        return AroundDividends(payment.plain, cash, payment.start)
    return after_dividends(cash, payment)


def _change(market: MarketData, model: Model) -> tuple[MarketData, Real]:
    return model._change(market)


def _law(law: Diffusion, model: Model) -> Diffusion:
    return model._law(law)


def _law_under(law: Diffusion, curves: Curves) -> Diffusion:
    """The integral takes the pillars alone, and none of the averages that the prices have."""
    each = curves.rate, curves.vol, curves.dividend
    rate, vol, dividend = (x and Forwards(cast(Pillars, x.pillars), x.number) for x in each)
    return Diffusion.of(law.market.under(CurveRows(rate, vol, dividend)))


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
        if self.has_delivery:
            models.append(terms(Delivery._on_rows, delivery=keyword(EXPIRY)))
        if not (models or self.curves):
            return Terms(form)
        curves = self.curves and Terms(self.curves)
        market = {"curves": curves, "smiles": self.smiles, "models": several(models)}
        return terms(Modelled._on_rows, **market, contract=Terms(form))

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
