"""Claims that are other claims after a change of variables.

The change runs on jets. Each Greek is then a sum of the other claims' own Greeks, by the chain
rule, and keeps their accuracy and their limits.
"""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from ..._engine.elementary import INFINITY, Real, copysign, equal, where
from ..._engine.pointwise import pointwise
from ..._numerics import jets
from ..._numerics.cases import where_not
from ..._numerics.jets import Basis, Jet, value_of
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add, no_limits
from .._greeks.moving import moving, varying
from .._greeks.operators import DELTA_ALONE, GREEKS, PRICE, PRICE_ALONE, Greek, Orders
from .base import Claim, Reads, array_claim

# Takes a market and its own arguments. Returns another market, and a factor for prices in it.
Change: TypeAlias = Callable[..., tuple[MarketData, Real]]

# Below this the fourth derivative of a power of the spot may overflow, as it does at zero.
_LEAST_SPOT = 1e-70


class Term(NamedTuple):
    """A claim in a market, times a factor. All but the claim may be jets."""

    claim: Claim
    market: MarketData
    factor: Real = 1.0
    # How the claim's strike moves.
    strike: Real = 0.0

    def readable(self) -> Term:
        """Return the term with the averages of any curves, unless its claim reads those itself."""
        if self.market.curves is None or self.claim.under_curves() is Reads.CURVES:
            return self
        return self._replace(market=self.market.averaged())

    def partials(self) -> tuple[MarketData, dict[Greek, Real]]:
        """Return the market's value, and the jet that multiplies each Greek of the claim there."""
        market = self.readable().market
        # A rate that is also the dividend yield is one variable, as it is for a forward.
        tied = market.dividend is market.rate
        moves = {
            "spot": market.spot,
            "vol": market.vol,
            "time": -market.expiry,
            "rate": market.rate,
            "dividend": 0.0 if tied else market.dividend,
            "strike": self.strike,
        }
        weights: dict[Orders, Real] = {PRICE: self.factor}
        for name, move in moves.items():
            if not isinstance(move, Jet):
                continue
            # Taylor's series in this variable, for as long as any derivative that we want is left.
            for orders, weight in list(weights.items()):
                order = 1
                while (weight := move.change() * weight / float(order)).terms:
                    weights[orders._replace(**{name: order})], order = weight, order + 1
        by_greek = {Greek(orders, tied): weight for orders, weight in weights.items()}
        return market.without_derivatives(), by_greek

    def price(self) -> Real:
        """Return the price, as a jet."""
        market, weights = self.partials()
        found = self.claim.greeks(market, list(weights))
        return sum(weight * part for weight, part in zip(weights.values(), found, strict=True))


class _Expansion(NamedTuple):
    """A term's claim and market, the Greeks needed of it, and their shares in each of ours."""

    claim: Claim
    market: MarketData
    needed: list[Greek]
    shares: list[dict[Greek, Real]]


class Derived(Claim):
    """A claim that is a sum of others, each in a market of its own."""

    @abc.abstractmethod
    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        """Return what the claim is made of. `strike` is the change in its own strike."""

    def moving(self, basis: Basis) -> Derived:
        """Return the claim with jets for those of its own numbers that have Greeks."""
        return self

    def _expansions(self, market: MarketData, greeks: Sequence[Greek]) -> Iterator[_Expansion]:
        basis, varied = moving(market, greeks)
        for term in self.moving(basis).terms(varied, varying(basis, "strike", 0.0)):
            inner, weights = term.partials()
            shares = [
                {
                    partial: jets.derivative(weight, greek.orders)
                    for partial, weight in weights.items()
                }
                for greek in greeks
            ]
            shares = [{p: share for p, share in each.items() if _counts(share)} for each in shares]
            needed = [partial for partial in weights if any(partial in each for each in shares)]
            if needed:
                yield _Expansion(term.claim, inner, needed, shares)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        totals: list[Real] = [0.0] * len(greeks)
        for claim, inner, needed, shares in self._expansions(market, greeks):
            greeks_of = type(claim).greeks
            if market.curves and not inner.curves and array_claim(claim) is None:
                # Curves keep a claim from being recorded, but not what is left of it without them.
                greeks_of = functools.partial(pointwise, greeks_of)
            found = dict(zip(needed, greeks_of(claim, inner, needed), strict=True))
            for index, each in enumerate(shares):
                for partial, share in each.items():
                    totals[index] = totals[index] + share * found[partial]
        return totals

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        totals = no_limits(greeks)
        for claim, inner, needed, shares in self._expansions(market, greeks):
            found = dict(zip(needed, claim.limits(inner, needed), strict=True))
            for total, each in zip(totals, shares, strict=True):
                for partial, share in each.items():
                    add(total, found[partial], share)
        return totals

    def size(self, market: MarketData, price: Real) -> Real:
        terms = self.terms(market, 0.0)
        total: Real = 0.0
        for claim, inner, factor, _ in map(Term.readable, terms):
            own = price / factor if len(terms) == 1 else claim.greeks(inner, PRICE_ALONE)[0]
            total = total + abs(factor) * claim.size(inner, own)
        return total

    def underlying(self, market: MarketData) -> tuple[Claim, MarketData, Real]:
        [(claim, inner, factor, _)] = map(Term.readable, self.terms(market, 0.0))
        claim, inner, more = claim.underlying(inner)
        return claim, inner, factor * more


def _counts(weight: Real) -> bool:
    return not (isinstance(weight, float) and weight == 0.0)


class Changed(Derived):
    """A claim after the change of variables ``change(market, *arguments)``."""

    def __init__(self, inner: Claim, change: Change, *arguments: object) -> None:
        self.inner, self.change, self.arguments = inner, change, arguments

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        return [Term(self.inner, *self.change(market, *self.arguments), strike)]


def on_averages(market: MarketData) -> tuple[MarketData, Real]:
    return market.averaged(), 1.0


class Averaged(Changed):
    """Once part of the mean is past, it is a fractional power of the spot.

    Its slope at a spot of zero is then infinite, and the chain rule gives no number there.
    """

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = super().greeks(market, greeks)
        if not any(greek.orders.spot for greek in greeks):
            return found
        is_usual = market.spot > _LEAST_SPOT
        return where_not(found, is_usual, Averaged._at_zero, self, market, greeks, found)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """The mean falls by the square of the vol. On a jump, delta grows as one over the vol.

        Their product adds to vega, though the mean has no slope in the vol at zero.
        """
        totals = super().limits(market, greeks)
        volga = Greek(GREEKS["volga"], greeks[0].on_forward)
        for total, greek in zip(totals, greeks, strict=True):
            if greek.orders == GREEKS["vega"]:
                [term] = self.terms(moving(market, [volga])[1], 0.0)
                [delta] = term.claim.limits(term.market.without_derivatives(), DELTA_ALONE)
                fall = 0.5 * jets.derivative(term.market.spot, volga.orders)
                if (0, -1) in delta:
                    add(total, {(0, 0): delta[0, -1]}, value_of(term.factor) * fall)
        return totals

    def _at_zero(
        self, market: MarketData, greeks: Sequence[Greek], found: list[Real]
    ) -> list[Real]:
        """A Greek in the spot is infinite if the claim has a slope in the mean, and 0 if not.

        If it only bends there, as a power does, the limit is not known.
        """
        in_mean = _InTheMean(self)
        bends = in_mean.greeks(market, [greeks[0]._replace(orders=Orders(spot=n)) for n in (2, 3)])
        no_slope = where(equal(abs(bends[0]) + abs(bends[1]), 0.0), 0.0, math.nan)
        firsts = [g._replace(orders=g.orders._replace(spot=min(g.orders.spot, 1))) for g in greeks]
        results = []
        for greek, value, slope in zip(greeks, found, in_mean.greeks(market, firsts), strict=True):
            # The power's derivatives alternate in sign.
            infinite = copysign(INFINITY, slope if greek.orders.spot % 2 else -slope)
            limit = where(equal(slope, 0.0), no_slope, infinite)
            results.append(where(equal(value, value), value, limit))
        return results


class _InTheMean(Derived):
    """The same claim, if the mean were in proportion to the spot."""

    def __init__(self, claim: Averaged) -> None:
        self.claim = claim

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        [term] = self.claim.terms(market._replace(spot=1.0), strike)
        return [term._replace(market=term.market._replace(spot=term.market.spot * market.spot))]
