"""A contract with a delivery and a model, as one contract that the verbs can value."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

from ..._engine.elementary import Real
from ..._reading.rules import EXPIRY, STRIKE, Argument
from ...transforms import Bachelier, CashDividends, Quanto, Shifted
from ...transforms._coordinates import MarketData
from ...transforms._delivery import with_delivery
from ...transforms._model import Model
from .._claims.base import European
from .._claims.derived import Change, Changed, Term, changed
from .._integral import laws
from .._integral.payments import restated
from .._positions import Builder, Form, wrapped
from .base import Contract, Trait


class _OnShifted(Changed):
    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        [shift], (shifted, _) = self.numbers, self.change(market, *self.numbers)
        claims = cast(European, self.inner).shifted(shift)
        return [Term(claim, shifted, factor, strike) for factor, claim in claims]


class _OnNormal(Changed):
    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        return [Term(cast(European, self.inner).normal(), market, 1.0, strike)]


class _Handling(NamedTuple):
    """How a model's claims are made, how the integral restates it, and what it cannot price."""

    claim: type[Changed]
    law: laws.Restatement
    refuses: Trait


_NOT_EUROPEAN = Trait.BARRIER | Trait.PATH
_HANDLING = {
    Bachelier: _Handling(_OnNormal, laws.normal, _NOT_EUROPEAN | Trait.POWER),
    Shifted: _Handling(_OnShifted, laws.shifted, _NOT_EUROPEAN | Trait.POWER),
    CashDividends: _Handling(Changed, laws.escrowed, _NOT_EUROPEAN),
    Quanto: _Handling(Changed, laws.quanto, Trait.NONE),
}
_DELIVERY = _Handling(Changed, laws.delivered, _NOT_EUROPEAN)


class _Modelled(Contract[object]):
    """A contract under one change of variables, whose numbers come before its own."""

    _inner: Contract[object]
    _wrap: dict[bool, Callable[[Form], Form]]
    _all_arguments: list[Argument]
    _count: int

    def __init__(
        self,
        inner: Contract[object],
        handling: _Handling,
        change: Change,
        numbers: list[Argument],
        terms: list[Argument],
    ) -> None:
        super().__init__()
        count = len(numbers)
        wrap: dict[bool, Callable[[Form], Form]] = {
            False: functools.partial(changed, change=change, count=count, kind=handling.claim),
            True: functools.partial(restated, restate=handling.law, count=count),
        }
        vars(self).update(_inner=inner, _wrap=wrap, _all_arguments=numbers + terms, _count=count)
        self._inherit(inner)
        if inner._one_claim is not None:
            vars(self)["_one_claim"] = wrap[False](inner._one_claim[0]), count + inner._one_claim[1]

    def _arguments(self) -> list[Argument]:
        return self._all_arguments

    def _builder(self, stated: bool) -> Builder:
        return functools.partial(
            wrapped, self._inner._builder(stated), self._wrap[stated], self._count
        )


def under(
    contract: Contract[object], delivery: object, model: object, on_forward: bool
) -> Contract[object]:
    """Return the contract with its delivery and its model, after checking that all go together."""
    if model is not None and not isinstance(model, Model):
        raise TypeError(
            "model must be Bachelier(), Shifted(shift), CashDividends(schedule), Quanto(...) or "
            f"None for Black-Scholes, not {model!r:.60}"
        )
    if delivery is not None:
        if isinstance(model, Quanto):
            raise TypeError(
                "delivery cannot be given with Quanto: the drift's correction runs on the clock of "
                "the variance, and the rates on that of the delivery. Leave delivery out."
            )
        _refuse(contract, _DELIVERY, "delivery")
        numbers = [("delivery", delivery, EXPIRY)]
        contract = _Modelled(contract, _DELIVERY, with_delivery, numbers, contract._arguments())
    if model is None:
        return contract
    name = type(model).__name__
    handling = next(found for kind, found in _HANDLING.items() if isinstance(model, kind))
    if on_forward != (model._AXIS == "forward"):
        wrong = "forward" if on_forward else "spot"
        raise TypeError(f"{name} takes {model._AXIS}=, not {wrong}=, since {model._WHY}")
    _refuse(contract, handling, name)
    terms = [(n, v, model._STRIKE_RULE if r is STRIKE else r) for n, v, r in contract._arguments()]
    return _Modelled(contract, handling, model._change, model._arguments(), terms)


def _refuse(contract: Contract[object], handling: _Handling, name: str) -> None:
    found = contract._traits & handling.refuses
    if found & _NOT_EUROPEAN:
        what = "a barrier" if found & Trait.BARRIER else "a contract on the path"
        raise TypeError(
            f"{name} is for European contracts: with it {what} has no closed form, and no "
            f"approximation is offered. Leave {name} out, or price the European legs alone."
        )
    if found:
        raise TypeError(
            f"{name} cannot price a Power, since the forward may be negative. Write the payoff "
            "with Custom, or cash as CashOrNothing('call', k) + CashOrNothing('put', k)."
        )
