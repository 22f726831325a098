"""The American's price and Greeks, in each of the cases that its rows may be in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, log, maximum, where
from ...._engine.pointwise import pointwise
from ...._engine.rows import take
from ...._numerics.cases import replace_where
from ...._numerics.jets import log_change, value_of
from ...._numerics.linear import linearly, part
from ...._reading.schedules import Cash, Dividend, aligned
from ...._reading.time_rounding import around
from ....heat._obstacle.budget import Accuracy
from ....heat._panels.solution import Solution
from ....heat._panels.steps import TOLERANCES
from ....heat._panels.sweep import swept
from ....heat._timeline import Drop, Floor, Release, Timeline
from ....transforms._cash_dividends import without_escrow
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import PRICE, PRICE_ALONE, Greek
from ..._limits import check_accrual, check_deviation, check_ex_dates, most_deviation_on_cash
from ..._schedule import SOONEST, Periods, ZeroVolPath, due, timeline
from ..american import EarlyExercise, by_accuracy, exercised, warn_of_no_boundary
from ..base import Claim, Position
from ..derived import Changed
from ..hinge import Hinge
from .base import LEAST_DEVIATION, as_table
from .drops import keeps_convexity
from .events import TermSheet
from .imminent import Stepped, sharpened, without_those_by

# A row in which a boundary is not found is tried again, with so many more steps at the least.
_MORE_STEPS = (0, 32, 128, 512)


class BestTime(NamedTuple):
    value: Array
    time: Array
    # It is not at that time, but sooner in the same period, when waiting ceases to pay.
    is_at_a_turn: Array


def best_time(option: Hinge, market: MarketData, periods: Periods) -> BestTime:
    """The spot is the whole price, whichever the method. Of equal values, take the last."""
    option, market = take((option, market), np.s_[:, None])
    rows = np.arange(len(periods.ends))
    nothing = np.zeros((len(rows), 1))
    starts = np.hstack([nothing, periods.ends[:, :-1]])
    left = ZeroVolPath.of(market, starts, np.hstack([nothing, periods.amounts[:, :-1]])).left

    # In each period there are three times to try. Its last is just before the dividend is paid.
    ends = np.where(periods.amounts > 0.0, np.nextafter(periods.ends, 0.0), periods.ends)
    break_even = market.rate * option.strike / market.dividend
    turns = cast(Array, log(break_even / left) / (market.rate - market.dividend))
    times = np.array([starts, turns, ends])
    then = market.between(0.0, times)
    gains = option.sign * (left * then.dividend_discount - option.strike * then.discount)
    values = np.maximum(cast(Array, gains), 0.0)
    values[1] = np.where((starts < turns) & (turns < ends), values[1], -1.0)

    in_order = values.transpose(1, 2, 0).reshape(len(rows), -1)
    best = in_order.shape[1] - 1 - in_order[:, ::-1].argmax(axis=1)
    period, place = np.divmod(best, 3)
    time = np.where(place == 0, starts[rows, period], ends[rows, period])
    return BestTime(in_order[rows, best], time, place == 1)


class _Sorted(NamedTuple):
    """Which rows have no dividend to come, which have a deterministic path, and which are left."""

    are_plain: Array
    are_deterministic: Array
    are_random: Array


class SteppedExercise(Stepped):
    """Early exercise on a stock that pays cash. The spot is the whole price, escrow included."""

    BLOCK = 2048
    # The panels' error in color is about 1e-3 of it there.
    IMMINENT_SHARE = 1e-3

    def __init__(self, plain: EarlyExercise, cash: Cash) -> None:
        self.plain, self.cash = plain, cash

    @property
    def european(self) -> Hinge:
        return self.plain.european

    def periods(self, market: MarketData, soonest: float = 0.0) -> Periods:
        return Periods.of(self.cash.dividends, cast(Array, market.expiry), soonest)

    def pays(self, market: MarketData) -> Array:
        """Say where a dividend is to come by expiry. Elsewhere it is the plain American."""
        expiry = cast(Array, market.expiry)
        _, amounts = due(aligned(self.cash.dividends, expiry), expiry)
        return np.asarray(amounts.any(axis=1))

    def lognormal(self, market: MarketData) -> MarketData:
        return market if self.cash.drop else without_escrow(market, self.cash.dividends)[0]

    def rows(self, market: MarketData) -> _Sorted:
        pays = self.pays(market)
        noise = self.lognormal(market).spot * market.deviation
        is_random = cast(Array, noise > LEAST_DEVIATION * market.spot)
        return _Sorted(~pays, pays & ~is_random, pays & is_random)

    def best_time(self, market: MarketData) -> BestTime:
        return best_time(self.european, market, self.periods(market))

    def times_around(self, soon: Real) -> tuple[Real, Real]:
        return around(soon, [time for time, _ in self.cash.dividends])

    def lowering(self) -> Sequence[Dividend]:
        return self.cash.dividends

    def later(self, soon: float) -> SteppedExercise:
        dividends = without_those_by(soon, self.cash.dividends)
        return SteppedExercise(self.plain, self.cash._replace(dividends=dividends))

    def ending(self, market: MarketData, soon: float) -> Array:
        """It ends if that beats holding on, or if what would be held is exercised at once."""
        best = self.best_time(_cut_at(market, soon))
        after = self.once_paid(market, soon)
        held, [paid] = self.later(soon).value(after), exercised(self.european, after, PRICE_ALONE)
        return np.where(cast(Array, (best.value > held) | (held <= paid)), best.time, np.inf)

    def when_ended(self, market: MarketData, soon: float, greeks: Sequence[Greek]) -> list[Real]:
        return _when_deterministic(self, _cut_at(market, soon), greeks)

    def rises_with_vol(self, market: MarketData) -> Mask:
        return keeps_convexity(self.european, market, self.cash.dividends if self.cash.drop else [])

    def ceiling(self, market: MarketData) -> Real:
        """As the vol grows, the lognormal part nearly always vanishes, and yet keeps its mean."""
        risky = self.lognormal(market).spot
        mean = where(self.european.sign > 0.0, risky * maximum(market.dividend_discount, 1.0), 0.0)
        return mean + self.best_time(market._replace(spot=market.spot - risky)).value

    def value(self, market: MarketData, accuracy: Accuracy = Accuracy.VALUE) -> Real:
        """Return the price, which is NaN with no warning if a boundary is not found."""
        return self._greeks(market, PRICE_ALONE, accuracy)[0]

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = self._greeks(market, greeks, Accuracy.VALUE)
        is_nan = np.isnan(as_table(found, market.spot)).any(axis=0)
        if is_nan.any() and (is_lost := is_nan & self.rows(market).are_random).any():
            warn_of_no_boundary(take(market, is_lost))
        return found

    def _greeks(
        self, market: MarketData, greeks: Sequence[Greek], accuracy: Accuracy
    ) -> list[Real]:
        found, rows = cast(list[Real], [0.0] * len(greeks)), self.rows(market)
        found = replace_where(
            found, rows.are_plain, EarlyExercise.greeks, self.plain, market, greeks
        )
        found = replace_where(
            found, rows.are_deterministic, _when_deterministic, self, market, greeks
        )
        return replace_where(found, rows.are_random, _by_steps, self, market, greeks, accuracy)

    def deterministic_claims(self, market: MarketData) -> Iterator[tuple[Array, Claim]]:
        """Yield the rows that are not exercised now, and what they are in closed form."""
        periods = self.periods(market)
        best = best_time(self.european, market, periods)
        dividends = list(map(Dividend, periods.ends.T, periods.amounts.T))
        drops, escrow = (dividends, []) if self.cash.drop else ([], dividends)
        for rows, inner in ((best.is_at_a_turn, self.plain), (~best.is_at_a_turn, self.european)):
            sheet = TermSheet(inner, drops=drops, escrow=escrow)
            _, claim = sheet.paid(Position(1.0, inner), best.time)
            claim = Changed(claim, without_escrow, escrow) if escrow else claim
            yield rows & (best.time > 0.0), claim

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        rows, totals = self.rows(market), no_limits(greeks)
        add_each(totals, self.plain.limits(market, greeks), 1.0 * rows.are_plain)
        for own, claim in self.deterministic_claims(market):
            add_each(totals, claim.limits(market, greeks), 1.0 * (own & rows.are_deterministic))
        return totals

    def last_steps(
        self, market: MarketData, accuracy: Accuracy, strike: Real, margin: float = 0.0
    ) -> Iterator[tuple[Array, Array, Solution]]:
        """Yield some rows, their numbers in their last step's solution, and that solution.

        The market's spot is what is lognormal. Neither it nor the expiry may be a jet.
        """
        check_deviation(
            value_of(market.vol), market.expiry, most_deviation_on_cash(self.european.sign)
        )
        check_accrual(value_of(market.rate), value_of(market.dividend), market.expiry)
        rows = np.arange(len(cast(Array, market.expiry)))
        for more in _MORE_STEPS:
            usual = TOLERANCES[accuracy]
            tolerances = usual._replace(fewest_steps=usual.fewest_steps + more)
            claim, there, its_strike = take((self, market, strike), rows)
            is_left = np.ones(len(rows), bool)
            for own, solution in swept(*claim._as_heat(there, its_strike), tolerances, margin):
                is_left[own] = False
                yield rows[own], own, solution
            if not (rows := rows[is_left]).size:
                return

    def _as_heat(self, market: MarketData, strike: Real) -> tuple[Timeline, Floor]:
        """x is the log of what is lognormal, over its value now. Exercise is a floor."""
        ends, amounts = self.periods(market, SOONEST)
        check_ex_dates(np.count_nonzero(amounts, axis=1))
        sign, strike, market = take((self.european.sign, strike, market), np.s_[:, None])
        shares = np.hsplit(amounts / cast(Array, market.spot), ends.shape[1])
        events = [[Drop(share) if self.cash.drop else Release(share)] for share in shares]
        return timeline(market, ends, events), Floor(-sign * strike, sign * market.spot)

    def floors(self, market: MarketData, greeks: Sequence[Greek], found: list[Real]) -> list[Real]:
        """Neither rounding nor the integral's error leaves a price below what is known."""
        least = maximum(self.european.sign * (market.spot - self.european.strike), 0.0)
        if not self.cash.drop:
            least = maximum(least, pointwise(Hinge.value, self.european, self.lognormal(market)))
        with_no_vol = where(self.rises_with_vol(market), self.best_time(market).value, 0.0)
        least, pairs = maximum(least, with_no_vol), zip(greeks, found, strict=True)
        return [maximum(x, least) if greek.orders == PRICE else x for greek, x in pairs]


def _cut_at(market: MarketData, soon: float) -> MarketData:
    return market.between(0.0, np.minimum(cast(Array, market.expiry), soon))


def _when_deterministic(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek]
) -> list[Real]:
    found = exercised(claim.european, market, greeks)
    for rows, later in claim.deterministic_claims(market):
        found = replace_where(found, rows, type(later).greeks, later, market, greeks)
    return claim.floors(market, greeks, found)


def _by_steps(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek], price_accuracy: Accuracy
) -> list[Real]:
    found: dict[Greek, Real] = {}
    for accuracy, some in by_accuracy(greeks, price_accuracy).items():
        found.update(zip(some, _to_one_accuracy(claim, market, some, accuracy), strict=True))
    in_order = sharpened(claim, market, greeks, [found[greek] for greek in greeks])
    return claim.floors(market, greeks, in_order)


def _to_one_accuracy(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek], accuracy: Accuracy
) -> Array:
    basis, varied = market_jets(market, greeks)
    risky = claim.lognormal(varied)
    strike = varying(basis, "strike", claim.european.strike)
    found = np.full((len(greeks), len(cast(Array, market.spot))), np.nan)
    plain = risky._replace(spot=value_of(risky.spot))
    for rows, own, solution in claim.last_steps(plain, accuracy, strike):
        there, spot, hinge = take((varied, risky.spot, claim.european), rows)
        x = linearly(np.atleast_2d, log_change(spot) + np.zeros(len(rows)))
        value, is_exercised = solution.at(own, x)
        held = read_greeks(part(value, 0), there, greeks, spot)
        now = exercised(hinge, take(market, rows), greeks)
        found[:, rows] = np.where(is_exercised, *(as_table(each, rows) for each in (now, held)))
    return found
