"""Apply a verb: to one contract and one model, or to a list of either, with or without curves."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._containers.unpacking import common_shape, may_hold_objects, unpack
from .._engine.elementary import Array
from .._numerics.grouping import Alike
from .._reading.numbers import CurveError
from .._reading.rules import ANY, FINITE
from .._running.dispatch import evaluate
from .._running.mixed import Batch, Items, Shared, evaluate_mixed
from .._running.terms import Number
from .._types import Result
from .._value import Value
from ._contracts.base import Instrument, instrument_of
from ._contracts.european import Call
from ._given import YIELD_TYPES, Given
from ._given_curves import GivenCurves
from ._lists import Column, Describe, Listed, one_or_listed
from ._model_lists import ListedModels, listed_models
from ._route import Verb, job_and_values, new_job

# Every model takes a call, so its job shows what a verb's keywords and results are.
_SAMPLE = Call(1.0)


def apply_to(
    verb: Verb, contract: object, given: Given, describe: Describe = instrument_of
) -> Sequence[Result]:
    """Return a verb's results for a contract, or for each one in a list."""
    if not isinstance(contract, Value):
        contract = one_or_listed(contract)
        if isinstance(contract, Listed):
            return _by_items(verb, contract, given, describe)
    # To ask whether it is a contract, and no model, would slow a single price. `describe` does.
    return apply(verb, describe(contract), given)  # type: ignore[arg-type]


def apply(verb: Verb, instrument: Instrument, given: Given) -> Sequence[Result]:
    """Return a verb's results for one contract.

    Curves and lists of models are looked for only once they have been refused as numbers and as a
    model, so that a plain call pays nothing for them.
    """
    try:
        if given.forward is None and given.model is None and given.delivery is None:
            # The commonest call has no keywords that could clash, and the quickest key.
            if given.spot is None or type(given.dividend) not in YIELD_TYPES:
                given.check()
            job = instrument.jobs.get(verb) or new_job(verb, verb, instrument, given)
            return evaluate(job, given, instrument.values, given.on_invalid)
        job, values = job_and_values(verb, instrument, given)
        return evaluate(job, given, values, given.on_invalid)
    except CurveError:
        if (curves := GivenCurves.of(given)) is None:
            raise
    except TypeError:
        if not (isinstance(given.model, ListedModels) or may_hold_objects(given.model)):
            raise
        curves = None
    if curves is None:
        return _by_items(verb, instrument, given, instrument_of)
    given, curves = curves.averaged(given)
    job, values = job_and_values(verb, instrument, given, curves)
    return evaluate(job, given, values, given.on_invalid)


class _Alike(NamedTuple):
    """The places of some items of one form, a row for each of their numbers, and one of them."""

    places: Array
    numbers: Array
    instrument: Instrument
    model: object


def _by_items(
    verb: Verb, contract: Instrument | Listed, given: Given, describe: Describe
) -> Sequence[Result]:
    """The contract or the model is a list, or both are."""
    if models := listed_models(given.model):
        given = dataclasses.replace(given, model=models)
    if curves := GivenCurves.of(given):
        given, curves = curves.averaged(given)
    column: Column
    if isinstance(contract, Instrument):
        assert models is not None
        column = models
        parts = [
            _Alike(places, numbers, contract, model) for places, numbers, model in models.alike
        ]
    else:
        column, tables = contract, contract.tables(describe, in_detail=curves is not None)
        parts = [_Alike(*table, given.model) for table in tables]
        if models is not None:
            column, parts = _paired(contract, parts, models)

    # What all the rows have wrong is not put down to the first.
    given = given if models is None else dataclasses.replace(given, model=None)
    single = contract if isinstance(contract, Instrument) else instrument_of(_SAMPLE)
    sample, values = job_and_values(verb, single, given, curves)
    batches = []
    for places, numbers, instrument, model in parts:
        own = given if models is None else dataclasses.replace(given, model=model)
        try:
            job, _ = job_and_values(verb, instrument, own, curves)
        except TypeError as refusal:
            raise TypeError(f"{column.name}{column.locate(places.min())}: {refusal}") from None
        batches.append(Batch(job, places, numbers))

    first = values[: len(values) - len(single.values)]
    before = [Number(x, p.rule, p.name) for x, p in zip(first, sample.kept, strict=False)]
    after = list(_numbers_of(contract)) if isinstance(contract, Instrument) else []
    items = Items(column.name, column.numbering(), column.items.size, column.locate)
    return evaluate_mixed(sample, batches, items, given, Shared(before, after), given.on_invalid)


def _numbers_of(instrument: Instrument) -> Iterator[Number]:
    """Each model holds the strikes to its own rule."""
    kept = (p for _, p in instrument.form.parameters() if not p.is_keyword)
    for value, (rule, name, _) in zip(instrument.values, kept, strict=True):
        yield Number(value, FINITE if rule.is_strike else rule, name)


def _paired(
    contracts: Listed, parts: list[_Alike], models: ListedModels
) -> tuple[Column, list[_Alike]]:
    """The two lists broadcast, and each pair of a contract and a model is an item."""
    arguments, container = unpack([(x.name, x.numbering(), ANY) for x in (contracts, models)])
    shape = common_shape(arguments, container)
    places = np.array([np.broadcast_to(x, shape).ravel() for _, x, _ in arguments])
    pairs = Column("the contract and the model", np.empty(shape), container)
    pairs.known = np.flatnonzero(~np.isnan(places).any(axis=0))

    of_contracts, of_models = places[:, pairs.known].astype(np.intp)
    part, member = _sorted(of_contracts, contracts, [each.places for each in parts])
    kind, model = _sorted(of_models, models, [each.places for each in models.alike])
    found = []
    rows = np.arange(len(pairs.known))
    for some in Alike.among(rows, [part, kind]).runs() if rows.size else []:
        own, like = parts[part[some[0]]], models.alike[kind[some[0]]]
        numbers = np.vstack([like.numbers[:, model[some]], own.numbers[:, member[some]]])
        found.append(_Alike(pairs.known[some], numbers, own.instrument, like.sample))
    return pairs, found


def _sorted(places: Array, column: Column, groups: Sequence[Array]) -> Array:
    """Return the group that each of some places is in, and where it is within that."""
    table = np.zeros((2, column.items.size), np.intp)
    for number, group in enumerate(groups):
        table[0, group], table[1, group] = number, np.arange(len(group))
    return table[:, places]
