"""Claims that are other claims after a change of variables.

The change runs on jets. Each Greek is then a sum of the other claims' own Greeks, by the chain
rule, and keeps their accuracy and their limits.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, cast

from ..._engine.elementary import Real
from ..._numerics import jets
from ..._numerics.jets import Jet, value_of
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add
from .._greeks.moving import moving
from .._greeks.operators import PRICE, PRICE_ALONE, Greek, Orders
from .._positions import Form
from .base import Claim, European

Change: TypeAlias = Callable[..., tuple[MarketData, Real]]


class Term(NamedTuple):
    """A claim in a market, times a factor. All but the claim may be jets."""

    claim: Claim
    market: MarketData
    factor: Real = 1.0
    # How the claim's strike moves.
    strike: Real = 0.0

    def partials(self) -> tuple[MarketData, list[Greek], list[Real]]:
        """Return the market's value, some Greeks there, and the jet that multiplies each."""
        spot, expiry, rate, vol, dividend = self.market
        # A rate that is also the dividend yield is one variable, as it is for a forward.
        tied = dividend is rate
        moves = spot, vol, -expiry, rate, 0.0 if tied else dividend, self.strike
        weights: dict[Orders, Real] = {PRICE: self.factor}
        for name, move in zip(Orders._fields, moves, strict=True):
            for orders, weight in list(weights.items()) if isinstance(move, Jet) else ():
                order = 1
                while (weight := cast(Jet, move).change() * weight / float(order)).terms:
                    weights[orders._replace(**{name: order})], order = weight, order + 1
        greeks = [Greek(orders, tied) for orders in weights]
        return MarketData(*map(value_of, self.market)), greeks, list(weights.values())

    def price(self) -> Real:
        """Return the price, as a jet."""
        market, greeks, weights = self.partials()
        found = self.claim.greeks(market, greeks)
        return sum(weight * part for weight, part in zip(weights, found, strict=True))


class Derived(Claim):
    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        """Return what the claim is made of. `strike` is the change in its own strike."""
        raise NotImplementedError

    def _products(
        self, market: MarketData, greeks: Sequence[Greek]
    ) -> list[tuple[Claim, MarketData, list[Greek], list[list[tuple[int, Real]]]]]:
        """For each term: the Greeks needed of it, and their weights in each of ours."""
        basis, varied = moving(market, greeks)
        found = []
        for term in self.terms(varied, jets.variable(basis, 5, 0.0)):
            inner, partials, weights = term.partials()
            table = [[jets.derivative(weight, g.orders) for weight in weights] for g in greeks]
            needed = [i for i in range(len(weights)) if any(_counts(row[i]) for row in table)]
            rows = [[(n, row[i]) for n, i in enumerate(needed) if _counts(row[i])] for row in table]
            found += [(term.claim, inner, [partials[i] for i in needed], rows)] * bool(needed)
        return found

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        totals: list[Real] = [0.0] * len(greeks)
        for claim, inner, partials, rows in self._products(market, greeks):
            found = claim.greeks(inner, partials)
            totals = [
                sum((w * found[n] for n, w in row), total)
                for total, row in zip(totals, rows, strict=True)
            ]
        return totals

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        totals: list[Series] = [{} for _ in greeks]
        for claim, inner, partials, rows in self._products(market, greeks):
            found = claim.limits(inner, partials)
            for total, row in zip(totals, rows, strict=True):
                for n, weight in row:
                    add(total, found[n], weight)
        return totals

    def size(self, market: MarketData, price: Real) -> Real:
        terms = self.terms(market, 0.0)
        total: Real = 0.0
        for claim, inner, factor, _ in terms:
            own = price / factor if len(terms) == 1 else claim.greeks(inner, PRICE_ALONE)[0]
            total = total + abs(factor) * claim.size(inner, own)
        return total

    def underlying(self, market: MarketData) -> tuple[Claim, MarketData, Real]:
        [(claim, inner, factor, _)] = self.terms(market, 0.0)
        claim, inner, more = claim.underlying(inner)
        return claim, inner, factor * more


def _counts(weight: Real) -> bool:
    return not (isinstance(weight, float) and weight == 0.0)


class Changed(Derived):
    """A claim after one change of variables, which takes the first `count` numbers."""

    def __init__(self, inner: Form, change: Change, count: int, *numbers: Real) -> None:
        self.inner = cast(Claim, inner(*numbers[count:]))
        self.change, self.numbers = change, numbers[:count]

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        return [Term(self.inner, *self.change(market, *self.numbers), strike)]

    # A model that restates a European claim does so inside a delivery, which then applies to it.

    def normal(self) -> Claim:
        return self._around(cast(European, self.inner).normal())

    def shifted(self, shift: Real) -> list[tuple[Real, Claim]]:
        claims = cast(European, self.inner).shifted(shift)
        return [(factor, self._around(claim)) for factor, claim in claims]

    def _around(self, inner: Claim) -> Claim:
        other = copy.copy(self)
        other.inner = inner
        return other


def changed(inner: Form, change: Change, count: int, kind: type[Changed] = Changed) -> Form:
    return Form(kind, (inner, change, count), inner.recordable)
