"""A contract under curves or models, as one contract."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from .._diffusion import CurveRows, Diffusion, Forwards
from .._engine.elementary import Real
from .._numerics.pillars import Pillars
from .._reading.schedules import NO_CASH, Cash
from ..transforms._clock import Curves
from ..transforms._coordinates import MarketData
from ..transforms._model import Model
from ._claims.american import EarlyExercise
from ._claims.assets import Spot
from ._claims.barrier import ContinuousBarrier, Touch
from ._claims.base import Claim, OnAnyPrice, Position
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
from ._contracts.base import Contract
from ._integral.barriers import by_dates
from ._integral.dated import after_dividends
from ._integral.exercise import AroundDividends, AtAnyTime
from ._integral.extremes import OnExtremeByDates
from ._integral.on_the_path import OnExtreme
from ._integral.payments import AtOnce, Due, Payment, Restated
from ._integral.smile import AgainstDensity
from ._smiles import RowSmiles, Smiles


class Modelled(Contract[object]):
    """It exists only on rows."""

    curves: Curves | None
    # Those of a surface, whose vols at the money are among the curves.
    smiles: tuple[Smiles, ...] | None
    # Each changes the market that the one before has left. Only the first may change the payoff.
    models: Sequence[Model]
    contract: Contract[object]

    def _claims(self) -> list[Position]:
        return [
            Position(weight * factor, changed)
            for weight, claim in self.contract._claims()
            for factor, changed in self._in_the_place_of(claim)
        ]

    def _in_the_place_of(self, claim: Claim) -> list[Position]:
        """The underlying is worth its spot under any model."""
        return [Position(1.0, claim)] if isinstance(claim, Spot) else self._under_the_models(claim)

    def _under_the_models(self, claim: Claim) -> list[Position]:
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
        return [Due(weight, self._with_curves(payment)) for weight, payment in dues]

    def _with_curves(self, payment: Payment) -> Payment:
        if isinstance(payment, AtOnce):
            return payment
        payment = self._restated(payment)
        return payment if self.curves is None else Restated(payment, _law_under, self.curves)

    def _restated(self, payment: Payment) -> Payment:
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
        return payment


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
    each = curves.rate, curves.vol, curves.dividend, curves.dividend2
    rate, vol, dividend, second = (x and Forwards(cast(Pillars, x.pillars), x.number) for x in each)
    return Diffusion.of(law.market.under(CurveRows(rate, vol, dividend, dividend2=second)))
