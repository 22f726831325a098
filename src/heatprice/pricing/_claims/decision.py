"""Claims on which the holder decides before expiry, by whether the price is above a critical one.

What is then held is a vanilla, paid only if two prices at two times are each on the right side. So
its two terms have bivariate normals, where the Black-Scholes formula has normals.

The holder is indifferent at the critical price, so the first derivatives hold it fixed, and are as
short as a vanilla's. Higher ones are taken from those by jets.
"""

from __future__ import annotations

import abc
from collections.abc import Sequence
from typing import NamedTuple, cast

from ..._engine.elementary import Mask, Real, exp, maximum, sqrt, step, where
from ..._numerics import jets
from ..._numerics.cases import replace_where, where_not
from ..._numerics.jets import Jet, value_of
from ..._numerics.logarithms import log_ratio
from ...heat._bivariate import bivariate_normal, within_reach
from ...heat._gaussian import density
from ...heat._hinge import hinge_distance
from ...heat._mills import normal
from ...transforms._coordinates import MarketData
from ...transforms._on_the_path import split_at
from .._greeks.limits import Series, add_each, no_limits
from .._greeks.moving import moving
from .._greeks.operators import DELTA_ALONE, PRICE, Greek, Orders
from .assets import Bond
from .base import Claim, Reads
from .corridor import NO_DEVIATION
from .derived import Derived, Term
from .hinge import Hinge


class Holding(NamedTuple):
    """So much of a vanilla, less a fee at the time, held above the critical price or else below."""

    side: Real
    size: Real
    option: Hinge
    fee: Real = 0.0


class Kink(NamedTuple):
    """So much of a vanilla, paid at expiry. If early, it is on the forward at the decision."""

    size: Real
    sign: Real
    strike: Real
    is_early: Mask


class Decision(Claim):
    at: Real

    @abc.abstractmethod
    def holdings(self) -> list[Holding]:
        """Return what may be held after the decision."""

    @abc.abstractmethod
    def critical_price(self, after: MarketData) -> Real:
        """Return the price at which the holder is indifferent, which may be 0 or infinite."""

    @abc.abstractmethod
    def on_the_forward(self, after: MarketData) -> tuple[list[Kink], Real]:
        """Return the vanillas and the cash that this is, if no variance follows the decision.

        As the vol vanishes this is right to every order, since what is then far in the money is a
        forward.
        """

    def advantage(self, after: MarketData) -> Real:
        """Return by how much what is held above the critical price beats what is held below."""
        return sum(
            side * size * (Term(option, after).price() - fee)
            for side, size, option, fee in self.holdings()
        )

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def _is_open(self, market: MarketData) -> Mask:
        before, after = split_at(market, self.at)
        return (before.deviation > NO_DEVIATION) & (after.clock > 0.0) & (market.spot > 0.0)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        is_open, nothing = self._is_open(market), cast(list[Real], [0.0] * len(greeks))
        found = replace_where(nothing, is_open, Decision._while_open, self, market, greeks)
        found = where_not(found, is_open, _Settled.greeks, _Settled(self), market, greeks)
        pairs = zip(greeks, found, strict=True)
        return [maximum(part, 0.0) if greek.orders == PRICE else part for greek, part in pairs]

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        settled = where(self._is_open(market), 0.0, 1.0)
        return add_each(no_limits(greeks), _Settled(self).limits(market, greeks), settled)

    def size(self, market: MarketData, price: Real) -> Real:
        return price + market.spot * market.dividend_discount

    def _while_open(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        splits = [_split(greek.orders) for greek in greeks]
        rests = [Greek(rest, greeks[0].on_forward) for _, rest in splits]
        _, varied = moving(market, rests)
        firsts = self._first_derivatives(varied)
        if greeks[0].on_forward:
            firsts |= {"rate": firsts["rate"] + firsts["dividend"], "dividend": 0.0}
        return [jets.derivative(firsts[first], rest) for first, rest in splits]

    def _moving_critical_price(self, after: MarketData) -> Real:
        """Return the critical price as a jet."""
        plain = after.without_derivatives()
        critical = self.critical_price(plain)
        moves = [part for part in (after.rate, after.vol, after.dividend) if isinstance(part, Jet)]
        if not moves:
            return critical
        there = plain._replace(spot=critical)
        slope = sum(
            h.side * h.size * h.option.greeks(there, DELTA_ALONE)[0] for h in self.holdings()
        )

        def advantage(level: Real) -> Real:
            return self.advantage(after._replace(spot=level))

        return jets.implicit(advantage, critical, slope, moves[0].degree, slope > 0.0)

    def _first_derivatives(self, market: MarketData) -> dict[str, Real]:
        """Return the price, under the empty name, and its derivative in each variable."""
        before, after = split_at(market, self.at)
        a1, a2 = _distances(before, self._moving_critical_price(after.averaged()))
        # The correlation of the log price at the decision with that at expiry, and its complement.
        rho = sqrt(before.clock / market.clock)
        apart = sqrt(after.clock / market.clock)
        # The terms in the spot, the strike and the fee, and the Gaussians at the two times.
        delta = cash = fees = early = late = cast(Real, 0.0)
        for side, size, option, fee in self.holdings():
            sign = option.sign
            b1, b2 = _distances(market, option.strike)
            asset_chance = bivariate_normal(side * a1, sign * b1, side * sign * rho, apart)
            cash_chance = bivariate_normal(side * a2, sign * b2, side * sign * rho, apart)
            delta = delta + size * sign * market.dividend_discount * asset_chance
            cash = cash - size * sign * option.strike * market.discount * cash_chance
            fees = fees - size * fee * before.discount * normal(side * a2)
            in_the_money = normal(sign * (b1 - rho * a1) / apart)
            early = early + size * side * sign * density(a1) * in_the_money
            late = late + size * density(b1) * normal(side * (a1 - rho * b1) / apart)

        asset = market.spot * delta
        unit = market.spot * market.dividend_discount
        first, last = sqrt(before.clock), sqrt(market.clock)
        now, scale, vega = market.now(), market.scale, unit * (early * first + late * last)
        if (curves := market.curves) is not None:
            drift = curves.more_dividend_per_vol(market.expiry)
            scale, vega = scale * curves.pace(), curves.scale(vega) - drift * asset
        decay = 0.5 * scale * unit * (early / first + late / last)
        return {
            "": asset + cash + fees,
            "spot": delta,
            "vol": vega,
            "time": now.dividend * asset + now.rate * (cash + fees) - decay,
            "rate": -market.expiry * cash - before.expiry * fees,
            "dividend": -market.expiry * asset,
        }


def _split(orders: Orders) -> tuple[str, Orders]:
    """Return the variable of a Greek's first derivative, and the orders that are left."""
    for name, order in orders._asdict().items():
        if order:
            return name, orders._replace(**{name: order - 1})
    return "", orders


def _distances(market: MarketData, level: Real) -> tuple[Real, Real]:
    """Return d1 and d2."""
    x = log_ratio(value_of(market.spot), value_of(level)) + market.growth
    d2 = hinge_distance(x + jets.log_change(market.spot) - jets.log_change(level), market.deviation)
    return within_reach(d2 + market.deviation), within_reach(d2)


class _Settled(Derived):
    """A decision whose outcome is known already, or one with no variance after it."""

    def __init__(self, decision: Decision) -> None:
        self.decision = decision

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        before, after = split_at(market, self.decision.at)
        forward = after._replace(spot=market.spot * exp(before.growth)).without_derivatives()
        advantage = self.decision.advantage(forward)
        # With no variance, a holder who is indifferent decides by what deviation there would be.
        is_clear = (abs(advantage) > 0.0) | (
            (forward.deviation > NO_DEVIATION) & (market.spot > 0.0)
        )
        known = where(is_clear & (after.clock > 0.0), 1.0, 0.0)
        terms = self._with_no_deviation(market, after, 1.0 - known)
        for side, size, option, fee in self.decision.holdings():
            held = known * size * step(side * advantage)
            terms += [Term(option, market, held), Term(Bond(), before, -held * fee)]
        return terms

    def _with_no_deviation(self, market: MarketData, after: MarketData, share: Real) -> list[Term]:
        kinks, cash = self.decision.on_the_forward(after)
        terms = [Term(Bond(), market, share * cash)]
        for size, sign, level, is_early in kinks:
            fixed_at = where(is_early, self.decision.at, value_of(market.expiry))
            before, rest = split_at(market, fixed_at)
            forward = before._replace(spot=market.spot * exp(rest.growth))
            option = Hinge(sign, value_of(level))
            terms.append(Term(option, forward, share * size * rest.discount, level))
        return terms
