"""The deltas by which currency options are quoted, and the strikes that they stand for."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._engine.elementary import (
    INFINITY,
    Mask,
    Real,
    exp,
    log,
    log1p,
    maximum,
    minimum,
    ndtri,
    where,
)
from ..._numerics.cases import iterate, zero_unless
from ...heat._free import half_line
from ...heat._gaussian import DENSITY_AT_ZERO, density
from ...heat._mills import mills
from ...transforms._coordinates import MarketData, moneyness
from ...transforms._quanto import with_delivery

# Near the greatest delta that a call can have, Newton's method only halves the error at each step.
_MOST_STEPS = 64


class Convention(NamedTuple):
    on_spot: bool
    premium_adjusted: bool

    def _delivered(self, given: MarketData, delivery: Real) -> tuple[MarketData, Real]:
        """Return the market, and the discount that turns a forward delta into this one."""
        discount = given.between(0.0, delivery).dividend_discount if self.on_spot else 1.0
        return with_delivery(given, delivery)[0], discount

    def delta(self, market: MarketData, delivery: Real, kind: Real, strike: Real) -> list[Real]:
        market, discount = self._delivered(market, delivery)
        x = moneyness(market, strike).log
        share = half_line(kind, x, market.deviation, -0.5 if self.premium_adjusted else 0.5)
        if self.premium_adjusted:
            share = where(share > 0.0, exp(-x) * share, 0.0)
        return [kind * discount * share]

    def neutral_strike(self, market: MarketData, delivery: Real) -> list[Real]:
        """Where d1 is zero, or with the premium d2."""
        market, _ = self._delivered(market, delivery)
        tau = -market.tau if self.premium_adjusted else market.tau
        return [market.spot * exp(market.growth + tau)]

    def strike(self, market: MarketData, delivery: Real, kind: Real, delta: Real) -> list[Real]:
        """It is NaN where no strike has the delta."""
        market, discount = self._delivered(market, delivery)
        size, s = abs(delta) / discount, market.deviation
        # Only a put with its premium can have a delta beyond 1.
        most = where(kind < 0.0, INFINITY if self.premium_adjusted else 1.0, 1.0)
        possible = (size > 0.0) & (size < most) & ((delta > 0.0) | (kind < 0.0))
        if self.premium_adjusted:
            # With no variance, that delta is the strike over the forward.
            sharp = log(maximum(size, 1.0))
            log_strike = where(
                s > 0.0, zero_unless(possible & (s > 0.0), _adjusted, kind, size, s), sharp
            )
        else:
            log_strike = (0.5 * s - kind * ndtri(size)) * s
        return [where(possible, market.spot * exp(market.growth + log_strike), math.nan)]

    def has_a_strike(self, market: MarketData, delivery: Real, kind: Real, delta: Real) -> Mask:
        return self.strike(market, delivery, kind, delta)[0] >= 0.0


def _adjusted(sign: Real, size: Real, s: Real) -> Real:
    """Return the ``ln(K / F)`` at which ``(K / F) N(sign d2)`` has a given size."""
    # A call starts from its unadjusted strike, which lies above both of its adjusted ones.
    put_start = where(size < 1.0, ndtri(minimum(size, 0.5)), log(size) / s)
    start = where(sign > 0.0, ndtri(size) - s, put_start)
    z = iterate(_MOST_STEPS, _newton_step, start, sign * s, log(size) + 0.5 * s * s)
    return -(sign * z + 0.5 * s) * s


def _newton_step(z: Real, slope: Real, target: Real) -> tuple[Real, Mask]:
    """Step toward ``ln N(z) - slope z = target`` where the left side rises.

    That side is concave, so the steps come up from below. They pass its peak only if it is too low.
    """
    ratio = mills(abs(z))
    tail = density(z) * ratio
    log_share = where(z < 0.0, log(DENSITY_AT_ZERO * ratio) - 0.5 * z * z, log1p(-tail))
    rise = where(z < 0.0, 1.0 / ratio, density(z) / (1.0 - tail)) - slope
    miss = log_share - slope * z - target
    better = where(rise > 0.0, z - miss / rise, math.nan)
    exact = abs(miss) <= 1e-15 * (1e-3 + abs(target) + abs(slope * z))
    settled = exact | (rise <= 0.0) | (abs(miss / rise) <= 1e-14 * (1.0 + abs(z)))
    return where(exact, z, better), settled
