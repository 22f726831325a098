"""Calls and puts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..._engine.elementary import EPS, Real, copysign, equal, maximum, minimum, where
from ..._numerics.cases import either, replace_where, where_not
from ...heat._free import Exponential, Ramp
from ...heat._gaussian import density
from ...heat._hinge import hinge_distance, hinge_solution, is_within_fit
from ...heat._mills import FIT_START, mills_gap
from ...transforms._coordinates import MarketData, moneyness
from .._greeks.limits import Series, at_edge
from .._greeks.operators import Greek, Variables, bulk, edge, edge_term
from .base import Claim, OnAnyPrice, Position, non_negative
from .corridor import Corridor, Level, one_side
from .digital import Digital
from .normal import NormalHinge


class Hinge(OnAnyPrice):
    """Pays ``max(sign * (S - strike), 0)``."""

    def __init__(self, sign: Real, strike: Real) -> None:
        self.sign, self.strike = sign, strike

    def value(self, market: MarketData) -> Real:
        """Return the Black-Scholes price, ``S exp(-qT) N(d1) - K exp(-rT) N(d2)`` for a call.

        For a call that is out of the money, ``u = -d1`` and ``u + s = -d2``, so the heat solution
        is ``h = N(d1) - (K / F) N(d2)``: the textbook formula over ``F exp(-rT)``. A put that is
        out of the money is the same with F and K exchanged. By parity, an option in the money is
        the opposite one plus its intrinsic value. So no two terms ever cancel.
        """
        # To heat variables: the distance |ln(F / K)| to the strike, and the kernel's width.
        at, s = moneyness(market, self.strike), market.deviation
        u = hinge_distance(at.distance, s)

        # The heat equation's solution from a hinge.
        h = hinge_solution(u, s)

        # Back to money.
        time_value = at.smaller * h
        price = at.discount * maximum(time_value + self.sign * at.excess, time_value)
        return where_not(price, u >= FIT_START, Hinge._below_ceiling, self, market, price)

    def ceiling(self, market: MarketData) -> Real:
        """Return the limit of the price as the vol grows."""
        asset, cash = market.spot * market.dividend_discount, self.strike * market.discount
        return where(self.sign > 0.0, asset, cash)

    def _below_ceiling(self, market: MarketData, price: Real) -> Real:
        """Round down a price that would round up to its ceiling, where no vol could be implied."""
        return minimum(price, self.ceiling(market) * (1.0 - 0.5 * EPS))

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Each is a multiple of the formula's two terms, plus one of the Gaussian at the strike."""
        gaussian, terms = self._terms(market)
        at = Variables(market, self.strike, x=moneyness(market, self.strike).log)
        results = []
        for greek in greeks:
            of_asset, of_cash = bulk(greek, 1, 1), bulk(greek, 1, 0)
            total = edge_term(edge(greek, 1, (0, 1)), gaussian, at, greek)
            if of_asset.terms == of_cash.terms:
                # The price itself keeps digits that its two terms would cancel.
                total = total + of_asset(at, self.value(market))
            else:
                total = total + of_asset(at, terms.delta if greek.orders.spot else terms.asset)
                total = total + of_cash(at, terms.dual_delta if greek.orders.strike else terms.cash)
            results.append(total)
        return results

    def _terms(self, market: MarketData) -> tuple[Real, _TwoTerms]:
        """Return ``K exp(-rT) n(d2)``, and the two terms from what the price needs anyway."""
        at, s = moneyness(market, self.strike), market.deviation
        u = hinge_distance(at.distance, s)
        gaussian, ratios = density(u) * at.smaller * at.discount, mills_gap(u, s)
        # Out of the money, the terms are the Gaussian times M(u) and M(u + s). With the sign of
        # F - K on them, the asset's is the lesser and the cash's the greater.
        side = copysign(1.0, at.excess)
        near, far = side * gaussian / ratios.inverse_near, side * gaussian / ratios.inverse_far
        in_the_money = (side + self.sign) * 0.5 * at.discount
        asset = in_the_money * at.forward - minimum(near, far)
        cash = maximum(near, far) - in_the_money * at.strike
        terms = _TwoTerms(asset, cash, asset / market.spot, cash / self.strike)
        return gaussian, where_not(terms, is_within_fit(u), Hinge._terms_as_digitals, self, market)

    def _terms_as_digitals(self, market: MarketData) -> _TwoTerms:
        delta = self.sign * Digital(1, self.sign, self.strike).per_unit(market)
        dual_delta = -self.sign * Digital(0, self.sign, self.strike).per_unit(market)
        return _TwoTerms(market.spot * delta, self.strike * dual_delta, delta, dual_delta)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        on_strike = equal(moneyness(market, self.strike).log, 0.0)
        polynomials = [edge(greek, 1, (0, 1)) for greek in greeks]
        return at_edge(on_strike, self.strike, Variables(market, self.strike), polynomials, greeks)

    def shifted(self, shift: Real) -> list[Position]:
        return [Position(1.0, Hinge(self.sign, self.strike + shift))]

    def normal(self) -> Claim:
        return NormalHinge(self.sign, self.strike)

    def between_walls(self, corridor: Corridor) -> Real:
        strike = corridor.strike(self.strike)
        root = corridor.level(strike)
        together = (corridor.kernel.deviation <= 2.0) & (abs(root.position) < 30.0)
        value = either(together, _as_one, _as_two, corridor, self.sign, strike, root)
        return non_negative(self.sign * value)


class _TwoTerms(NamedTuple):
    """The price's term in the spot and its term in the strike; then each per unit of those."""

    asset: Real
    cash: Real
    delta: Real
    dual_delta: Real


def _as_one(corridor: Corridor, sign: Real, strike: Real, root: Level) -> Real:
    return corridor.solve(Ramp(corridor.spot, strike, root.position), *one_side(sign, root))


def _as_two(corridor: Corridor, sign: Real, strike: Real, root: Level) -> Real:
    asset, cash = (corridor.solve(Exponential(p), *one_side(sign, root)) for p in (1.0, 0.0))
    value = corridor.spot * asset - strike * cash
    if not corridor.survivors:
        return value
    # On a narrow interval those two cancel, and the Gauss rule takes a ramp at any deviation.
    narrow = corridor.is_narrow(Ramp(corridor.spot, strike, root.position), *one_side(sign, root))
    return replace_where(value, narrow & (strike > 0.0), _as_one, corridor, sign, strike, root)
