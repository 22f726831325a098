"""What a contract pays at a final price."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array
from .._engine.on_blocks import Column
from .._engine.rows import full, take
from .._reading.rules import AMOUNT, FINITE, Rule
from .._running.jobs import Job, Output
from .._running.terms import Form, Terms, keyword, terms
from .._types import Numbers, Result
from ..transforms._coordinates import MarketData
from ..transforms._model import Trait
from ._apply import apply_to
from ._book import Book, Request
from ._claims.american import EarlyExercise
from ._claims.base import Claim, OnAnyPrice, Position
from ._claims.stepped.american import SteppedExercise
from ._claims.stepped.bermudan import DiscreteExercise
from ._contracts.base import Contract
from ._given import Given
from ._greeks.operators import PRICE_ALONE
from ._lists import Contracts
from ._route import Trade

_ON_THE_PATH = Trait.BARRIER | Trait.DATED_BARRIER | Trait.PATH
_LEVEL = FINITE.but(is_strike=True)
_UNDER_A_POWER = AMOUNT.but(advice=" A Power has no payoff at a negative price.")


@dataclasses.dataclass(slots=True)
class _GivenFinal(Given):
    final: object


class _AtFinalPrice(NamedTuple):
    final: Column
    contract: Contract[object]


def payoff(contract: Contracts, final: Numbers) -> Result:
    """Return what a contract pays at a final price.

    Parameters
    ----------
    contract : Contract, or list of them
        A European contract, `Underlying`, an `American`, a `Bermudan`, or a sum of these. A list,
        tuple, array or Series has a contract for each row.
    final : float or array
        The price of the asset at expiry.

    Returns
    -------
    float or array
        The payment, in the units of the price and in the kind of container that was passed. For an
        `American` or a `Bermudan` it is what exercise pays, and for `Underlying` the price itself.

    Notes
    -----
    Prices and strikes may be negative, as under `Bachelier`, unless the contract has a `Power`.
    Exactly on a jump, it is the mean of the two sides. What a barrier or a contract on the path
    pays does not follow from the final price, so those are a TypeError.

    Examples
    --------
    >>> hp.payoff(hp.Underlying() - hp.Call(105), [90, 100, 110])
    array([ 90., 100., 105.])
    """
    given = _GivenFinal(1.0, None, 0.0, 0.0, 0.0, 0.0, None, None, None, final)
    return apply_to(_job, contract, given)[0]


def _job(trade: Trade) -> Job:
    if trade.traits & _ON_THE_PATH:
        raise TypeError(
            "payoff takes no barrier and no contract on the path, since the final price does not "
            "settle what it pays. Ask for that of the European contract inside, contract.contract."
        )
    contract = trade.instrument.form.with_rules(_without_a_market)
    final = keyword(_UNDER_A_POWER if Trait.POWER in trade.traits else _LEVEL)
    form, _ = terms(_AtFinalPrice, final=final, contract=Terms(contract))
    return Job(form, [Output("payoff")], kernel=functools.partial(_kernel, form), threaded=False)


def _without_a_market(rule: Rule) -> Rule:
    """A strike may be any level, and there is no expiry to hold dates against."""
    if rule.is_time:
        return rule.but(relation=None)
    return _LEVEL if rule.is_strike else rule


def _kernel(form: Form, results: Sequence[Array], columns: Sequence[Column]) -> None:
    """With no time left all models agree, so the normal one stands in where a level is negative."""
    [paid] = results
    has_negative = np.zeros(len(paid), bool)
    for (_, parameter), column in zip(form.parameters(), columns, strict=True):
        if parameter.rule.is_strike:
            has_negative |= column < 0.0
    for is_normal in (False, True):
        if (rows := np.flatnonzero(has_negative == is_normal)).size:
            final, contract = cast(_AtFinalPrice, form.bound(take(columns, rows)))
            paid[rows] = _price_at_expiry(contract, full(final, rows.size), is_normal)


def _price_at_expiry(contract: Contract[object], final: Array, is_normal: bool) -> Array:
    positions = []
    for weight, claim in contract._claims():
        claim = _on_exercise(claim)
        if is_normal and isinstance(claim, OnAnyPrice):
            claim = claim.normal()
        positions.append(Position(weight, claim))
    price = np.empty(len(final))
    market = MarketData(spot=final, expiry=0.0, rate=0.0, vol=0.0, dividend=0.0)
    Book(positions).on_block(Request(PRICE_ALONE), [price], market)
    return price


def _on_exercise(claim: Claim) -> Claim:
    if isinstance(claim, EarlyExercise | SteppedExercise):
        return claim.european
    return claim.inner if isinstance(claim, DiscreteExercise) else claim
