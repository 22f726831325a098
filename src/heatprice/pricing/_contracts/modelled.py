"""A contract under a model, as one contract. It exists only on rows."""

from __future__ import annotations

from typing import cast

from ..._diffusion import Diffusion
from ..._engine.elementary import Real
from ..._reading.schedules import Cash
from ...transforms._coordinates import MarketData
from ...transforms._model import Model
from .._claims.american import EarlyExercise
from .._claims.assets import Spot
from .._claims.base import Claim, OnAnyPrice, Position
from .._claims.derived import Changed
from .._claims.stepped.american import OnCashDividends
from .._claims.stepped.drops import PayingCash
from .._claims.stepped.on_dates import OnDates
from .._integral.dated import after_dividends
from .._integral.exercise import AroundDividends, AtAnyTime
from .._integral.payments import AtOnce, Due, Payment, Restated
from .base import Contract


class Modelled(Contract[object]):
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
        restated = _on_the_price_of(self.models[0], cast(OnAnyPrice, claim))
        return [Position(factor, self._changed(part)) for factor, part in restated]

    def _changed(self, claim: Claim) -> Claim:
        if cash := self.models[0]._cash():
            if isinstance(claim, EarlyExercise):
                # Exercise pays on the whole spot, so this makes its own change of variables.
                return OnCashDividends(claim, cash)
            if cash.drop or isinstance(claim, OnDates):
                return PayingCash(claim, cash)
        for model in reversed(self.models):
            claim = Changed(claim, _change, model)
        return claim

    def _payments(self) -> list[Due]:
        return [Due(w, self._restated(payment)) for w, payment in self.contract._payments()]

    def _restated(self, payment: Payment) -> Payment:
        if isinstance(payment, AtOnce):
            return payment
        if cash := self.models[0]._cash():
            payment = _after(cash, payment)
        for model in reversed(self.models):
            payment = Restated(payment, _law, model)
        return payment


def _on_the_price_of(model: Model, claim: OnAnyPrice) -> list[Position]:
    """Return a claim's payoff in terms of the price that the model lets diffuse."""
    if (shift := model._shift()) is not None:
        return claim.shifted(shift)
    return [Position(1.0, claim.normal() if model._IS_NORMAL else claim)]


def _after(cash: Cash, payment: Payment) -> Payment:
    if isinstance(payment, AtAnyTime):
        return AroundDividends(payment, cash)
    return after_dividends(cash, payment)


def _change(market: MarketData, model: Model) -> tuple[MarketData, Real]:
    return model._change(market)


def _law(law: Diffusion, model: Model) -> Diffusion:
    return model._law(law)
