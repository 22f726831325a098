"""Greeks in the spot, when a date or a dividend is minutes away or less.

The solvers take those Greeks from the kernel of their first step. Each order divides the solver's
error by that kernel's deviation, so a very short step leaves little of gamma, and nothing of charm.

But so short a step leaves little to chance. Unless the spot is beside a barrier or a boundary, it
is known already whether the contract ends on those dates. If it does, it is a closed form. If not,
it is the same contract without them, on the spot less what they pay.

Before a curve's first variance that is exact, and serves for the price too.
"""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Real, maximum, minimum, where
from ...._engine.rows import take
from ...._numerics.cases import replace_where
from ...._numerics.grouping import Alike
from ...._reading.schedules import Dividend
from ....transforms._cash_dividends import paid_out
from ....transforms._coordinates import MarketData
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import Greek
from ..._pillars import may_stand_still, silence
from ..base import OnArrays
from ..derived import Term
from .base import as_table

# For the second derivative in the spot, a time is imminent within this share of the life.
_SHARE_FOR_GAMMA = 1e-5
# The spot is beside a level within so many deviations, past which the kernel has no derivative
# left.
_BESIDE = 7.0
# A dividend has the vol until it is paid. That variance is left out, if it is below this share of
# the variance up to the next date.
_LEFT_OUT = 1e-3


class Stepped(OnArrays):
    """A claim whose value is carried back through some times. `soon` parts those that are near."""

    # For the third derivative and the fourth, a time is imminent within this share of the life.
    IMMINENT_SHARE: ClassVar[float]

    @abc.abstractmethod
    def times_around(self, soon: Real) -> tuple[Real, Real]:
        """Return the last of its times up to then, or else 0, and the first after, or inf."""

    @abc.abstractmethod
    def lowering(self) -> Sequence[Dividend]:
        """Return the dividends by which its spot falls."""

    @abc.abstractmethod
    def later(self, soon: float) -> Stepped:
        """Return the same claim, without the dates and those dividends up to then."""

    @abc.abstractmethod
    def ending(self, market: MarketData, soon: float) -> Array:
        """Return when it ends, if the spot has no vol up to then; or inf, if it goes on."""

    @abc.abstractmethod
    def when_ended(self, market: MarketData, soon: float, greeks: Sequence[Greek]) -> list[Real]:
        """Return the Greeks of what is paid at that end."""

    def lognormal(self, market: MarketData) -> MarketData:
        """Return the market of the part of the price that has the vol."""
        return market

    def once_paid(self, market: MarketData, soon: Real) -> MarketData:
        """Return the market with the spot lowered now, by the dividends up to then."""
        paid = paid_out(market.between(0.0, soon), self.lowering())
        return market._replace(spot=maximum(market.spot - paid, 0.0))


def without_those_by(soon: float, dividends: Sequence[Dividend]) -> list[Dividend]:
    return [Dividend(where(time > soon, time, 0.0), amount) for time, amount in dividends]


S = TypeVar("S", bound=Stepped)


def past_the_silence(
    claim: S,
    market: MarketData,
    greeks: Sequence[Greek],
    solver: Callable[[S, MarketData, Sequence[Greek]], list[Real]],
) -> list[Real]:
    """Return the Greeks by a solver, in the rows that have variance before their first time."""
    if not may_stand_still(market) or not np.any(soon := silence(market)):
        return solver(claim, market, greeks)
    soon = soon + np.zeros(len(cast(Array, market.spot)))
    is_silent = cast(Array, claim.times_around(soon)[0] > 0.0)
    nothing = cast(list[Real], [0.0] * len(greeks))
    found = as_table(replace_where(nothing, ~is_silent, solver, claim, market, greeks), soon)
    if is_silent.any():
        for alike in Alike.among(np.flatnonzero(is_silent), [soon[is_silent]]).runs():
            own, there = take((claim, market), alike)
            end = own.ending(there, soon[alike[0]])
            terms = own, there, soon[alike[0]], greeks
            found[:, alike] = _known(found[:, alike], end < np.inf, end == np.inf, *terms)
    return list(found)


def sharpened(
    claim: Stepped, market: MarketData, greeks: Sequence[Greek], found: Sequence[Real]
) -> list[Real]:
    """Return the Greeks that a solver has found, with better ones where a time is imminent."""
    by_share: dict[float, list[Greek]] = {}
    for greek in greeks:
        # The equation makes two orders in the spot of each one in time.
        if (order := greek.orders.spot + 2 * greek.orders.time) > 1:
            share = _SHARE_FOR_GAMMA if order == 2 else claim.IMMINENT_SHARE
            by_share.setdefault(share, []).append(greek)

    best = dict(zip(greeks, found, strict=True))
    for share, some in by_share.items():
        # A power of two, so that rows with other expiries can share their dates.
        soon = np.exp2(np.floor(np.log2(share * cast(Array, market.expiry)))) + silence(market)
        last, _ = claim.times_around(soon)
        if (rows := np.flatnonzero(cast(Array, last > 0.0 * soon))).size:
            table = as_table([best[greek] for greek in some], soon)
            for alike in Alike.among(rows, [soon[rows]]).runs():
                own, there = take((claim, market), alike)
                table[:, alike] = _where_known(own, there, soon[alike[0]], some, table[:, alike])
            best.update(zip(some, table, strict=True))
    return [best[greek] for greek in greeks]


def _where_known(
    claim: Stepped, market: MarketData, soon: float, greeks: Sequence[Greek], found: Array
) -> Array:
    """Replace the Greeks in the rows where the same happens all around the spot."""
    last, following = claim.times_around(soon)
    reach = np.exp(_BESIDE * cast(Array, market.between(0.0, last).deviation))
    below, above = (market._replace(spot=market.spot * move) for move in (1.0 / reach, reach))
    end = claim.ending(below, soon)
    is_known = end == claim.ending(above, soon)

    leverage = below.spot / claim.once_paid(below, soon).spot
    left_out = market.between(0.0, last).clock * (leverage * leverage - 1.0)
    is_slight = left_out <= _LEFT_OUT * market.between(0.0, minimum(following, market.expiry)).clock

    ends, goes_on = is_known & (end < np.inf), is_known & (end == np.inf) & is_slight
    return _known(found, ends, goes_on, claim, market, soon, greeks)


def _known(
    found: Array,
    ends: Array,
    goes_on: Array,
    claim: Stepped,
    market: MarketData,
    soon: float,
    greeks: Sequence[Greek],
) -> Array:
    better = replace_where(list(found), ends, type(claim).when_ended, claim, market, soon, greeks)
    better = replace_where(better, goes_on, _going_on, claim, market, soon, greeks)
    return as_table(better, market.spot)


def _going_on(
    claim: Stepped, market: MarketData, soon: float, greeks: Sequence[Greek]
) -> list[Real]:
    """Until they are paid the dividends are in the spot, so time passes by its own equation."""
    basis, varied = market_jets(market, greeks)
    later = Term(
        claim.later(soon), claim.once_paid(varied, soon), 1.0, varying(basis, "strike", 0.0)
    )
    return read_greeks(later.price(), varied, greeks, claim.lognormal(varied).spot)
