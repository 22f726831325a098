"""Calls, puts and digitals on the better or the worse of two assets (Stulz, 1982)."""

from __future__ import annotations

from ...._engine.elementary import Real, equal, where
from ...._numerics.jets import log_change, value_of
from ...._numerics.logarithms import log_ratio
from ....heat._bivariate import both_below, within_reach
from ....heat._mills import normal
from ....transforms._combinations import Extreme
from .base import FinalPrices
from .struck import Holdings, Struck


class StruckOnExtreme(Struck):
    assets: Extreme

    def holdings(self, final: FinalPrices) -> Holdings:
        """An asset is held where it is beyond the strike, and ahead of the other."""
        sign, side = self.claim.sign, self.assets._SIDE
        strike = self.claim.strike + final.strike_move
        s, s2, s_ratio = final.deviation, final.deviation2, final.ratio_deviation
        x, x2 = _distance(final.forward, strike, s), _distance(final.forward2, strike, s2)
        lead = _distance(final.forward, final.forward2, s_ratio)

        def held(x: Real, lead: Real, own: Real, other: Real) -> Real:
            rho = final.correlation_with_its_lead(own, other)
            noise = _correlation(own * s_ratio, sign * side * rho, other * final.apart / s_ratio)
            return both_below(sign * (x + 0.5 * own), side * (lead + 0.5 * s_ratio), *noise)

        # The level is beyond the strike if both assets are, or else if either is.
        d, d2 = sign * (x - 0.5 * s), sign * (x2 - 0.5 * s2)
        both = both_below(d, d2, *_correlation(s * s2, final.correlation, final.apart))
        either = normal(within_reach(d)) + normal(within_reach(d2)) - both
        cash = where(sign * side < 0.0, both, either)
        return Holdings(cash, held(x, lead, s, s2), held(x2, -lead, s2, s))


def _distance(price: Real, level: Real, deviation: Real) -> Real:
    """Return the log of a price over a level, in deviations. With none it is far, or 0 at a tie."""
    x = log_ratio(value_of(price), value_of(level))
    moving = x + log_change(price) - log_change(level)
    return where(deviation > 0.0, moving / deviation, where(equal(x, 0.0), 0.0, x / deviation))


def _correlation(deviations: Real, rho: Real, apart: Real) -> tuple[Real, Real]:
    """What has no deviation is independent of all else, so that a tie halves a chance."""
    return where(deviations > 0.0, rho, 0.0), where(deviations > 0.0, apart, 1.0)
