"""An American on cash dividends, under curves or with a start, in each case that a row is in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, maximum, where
from ...._engine.pointwise import pointwise
from ...._engine.rows import arrays_in, full, take
from ...._numerics.cases import replace_where
from ...._numerics.grouping import Alike
from ...._numerics.jets import log_change, value_of
from ...._numerics.linear import filled, linearly, part
from ...._reading.schedules import NO_CASH, Cash, Dividend
from ...._reading.time_rounding import around, is_by, latest_same
from ....heat._obstacle.budget import Accuracy
from ....heat._panels.solution import Solution
from ....heat._panels.steps import TOLERANCES
from ....heat._panels.sweep import swept
from ....heat._timeline import Drop, Floor, Release, Timeline, starts_of
from ....transforms._cash_dividends import without_escrow
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import PRICE, PRICE_ALONE, Greek
from ..._limits import check_accrual, check_deviation, check_ex_dates, most_deviation_on_cash
from ..._pillars import has_a_pillar, pillars, silence
from ..._schedule import SOONEST, Periods, pays_by, put_off, timeline
from ..american import EarlyExercise, by_accuracy, exercised, warn_of_no_boundary
from ..base import Claim, Position, Reads
from ..derived import Changed, Term, on_averages
from ..hinge import Hinge
from .base import LEAST_DEVIATION, as_table
from .bermudan import waiting_pays
from .best_time import BestTime, at_the_rates_from, best_time, is_vested
from .drops import PayingCash, keeps_convexity
from .events import TermSheet
from .imminent import Stepped, sharpened, without_those_by

# A row in which a boundary is not found is tried again, with so many more steps at the least.
_MORE_STEPS = (0, 32, 128, 512, 2000)
# A pillar within this share of the life is put off to then, so that the last kernel is wide enough
# to give the Greeks in the spot. The curves are averaged over that time alone.
_SOONEST_PILLAR = {Accuracy.VALUE: 1e-5, Accuracy.SLOPES: 1e-5, Accuracy.ALL: 1e-3}
# A period whose variance runs at this share of the life's has none. That moves a price by less than
# 2e-8 of the strike times the deviation.
_STILL = 1e-7
# Strikes share a sweep within so many deviations of its centre, and within so much of its log.
_CELL_DEVIATIONS, _WIDEST_CELL = 2.0, 1.0
# Beyond this log of the spot over the strike, the two are not divided.
_FURTHEST_CELL = 100.0


class _Sorted(NamedTuple):
    """Which rows have a flat market's price or a European's, a deterministic path, and the rest."""

    are_plain: Array
    are_european: Array
    are_deterministic: Array
    are_random: Array


class SteppedExercise(Stepped):
    """Early exercise in a life that ex-dates, pillars or its start cut into periods.

    The spot is the whole price, escrow included. A dividend comes before a start on its date.
    """

    BLOCK = 2048
    # The panels' error in color is about 1e-3 of it there.
    IMMINENT_SHARE = 1e-3

    def __init__(self, plain: EarlyExercise, cash: Cash, start: Real = 0.0) -> None:
        self.plain, self.cash, self.start = plain, cash, start

    @property
    def european(self) -> Hinge:
        return self.plain.european

    def under_curves(self) -> Reads:
        return Reads.CURVES

    def on_cash(self, cash: Cash) -> SteppedExercise:
        return SteppedExercise(self.plain, cash, self.start)

    def vests(self, market: MarketData) -> Array:
        """Return the time from which it may be exercised, which is 0 if that is past."""
        start, expiry = full(self.start, len(cast(Array, market.spot))), market.expiry
        is_on_expiry = (start > 0.0) & (latest_same(start) >= expiry) & is_by(start, expiry)
        return np.where(cast(Array, is_on_expiry), cast(Array, expiry), np.maximum(start, 0.0))

    def periods(self, market: MarketData, soonest: float = 0.0, share: float = 0.0) -> Periods:
        """No ex-date is before the soonest time, and no pillar before that share of the life."""
        expiry = cast(Array, market.expiry)
        changes = market.curves and put_off(pillars(market), share * expiry[:, None])
        if (start := self.vests(market)).any():
            is_inside = (start > 0.0) & (start <= expiry)
            first = np.where(is_inside, put_off(start, np.minimum(soonest, expiry)), np.nan)
            changes = np.column_stack([first] if changes is None else [changes, first])
        return Periods.of(self.cash.dividends, expiry, soonest, changes)

    def pays(self, market: MarketData) -> Array:
        return pays_by(self.cash.dividends, cast(Array, market.expiry))

    def has_periods(self, market: MarketData) -> Array:
        """Say where it is not the plain American on the averages of any curves.

        It is that if it has started and they are flat up to the expiry, or if exercise never pays.
        """
        changes = (self.vests(market) > 0.0) | has_a_pillar(market)
        return np.asarray(self.pays(market) | (changes & ~waiting_pays(self.european, market)))

    def when_plain(self, market: MarketData) -> Claim:
        return self.plain if market.curves is None else Changed(self.plain, on_averages)

    def when_european(self) -> Claim:
        if self.cash.drop:
            return PayingCash(self.european, self.cash)
        return Changed(self.european, without_escrow, self.cash.dividends)

    def lognormal(self, market: MarketData) -> MarketData:
        return market if self.cash.drop else without_escrow(market, self.cash.dividends)[0]

    def rows(self, market: MarketData) -> _Sorted:
        is_cut = self.has_periods(market)
        noise = self.lognormal(market).spot * market.deviation
        is_random = cast(Array, noise > LEAST_DEVIATION * market.spot)
        is_european = is_cut & (self.vests(market) == market.expiry)
        is_early = is_cut & ~is_european
        return _Sorted(~is_cut, is_european, is_early & ~is_random, is_early & is_random)

    def best_time(self, market: MarketData) -> BestTime:
        return best_time(self.european, market, self.periods(market), self.vests(market))

    def times_around(self, soon: Real) -> tuple[Real, Real]:
        return around(soon, [self.start, *(time for time, _ in self.cash.dividends)])

    def lowering(self) -> Sequence[Dividend]:
        return self.cash.dividends

    def later(self, soon: float) -> SteppedExercise:
        dividends = without_those_by(soon, self.cash.dividends)
        start = where(self.start > soon, self.start, 0.0)
        return SteppedExercise(self.plain, self.cash._replace(dividends=dividends), start)

    def ending(self, market: MarketData, soon: float) -> Array:
        """It ends if that beats holding on, or if what would be held is exercised at once."""
        best = self.best_time(_cut_at(market, soon))
        after = self.once_paid(market, soon)
        held, [paid] = self.later(soon).value(after), exercised(self.european, after, PRICE_ALONE)
        ends = (self.start <= soon) & ((best.value > held) | (held <= paid))
        return np.where(cast(Array, ends), best.time, np.inf)

    def when_ended(self, market: MarketData, soon: float, greeks: Sequence[Greek]) -> list[Real]:
        return _when_deterministic(self, _cut_at(market, soon), greeks)

    def rises_with_vol(self, market: MarketData) -> Mask:
        return keeps_convexity(self.european, market, self.cash.dividends if self.cash.drop else [])

    def ceiling(self, market: MarketData) -> Real:
        """As the vol grows, the lognormal part nearly always vanishes, and yet keeps its mean."""
        risky = self.lognormal(market).spot
        times = np.pad(self.periods(market).ends, [(0, 0), (1, 0)])
        kept = cast(Array, take(market, np.s_[:, None]).between(0.0, times).dividend_discount)
        most = kept.max(axis=1, initial=0.0, where=is_vested(times, self.vests(market)[:, None]))
        mean = where(self.european.sign > 0.0, risky * most, 0.0)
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
        plain = self.when_plain(market)
        found = replace_where(found, rows.are_plain, type(plain).greeks, plain, market, greeks)
        found = replace_where(found, rows.are_european, _when_european, self, market, greeks)
        found = replace_where(
            found, rows.are_deterministic, _when_deterministic, self, market, greeks
        )
        is_silent = rows.are_random & (silence(market) > 0.0)
        found = replace_where(found, is_silent, _past_the_silence, self, market, greeks)
        is_solved = rows.are_random & ~is_silent
        return replace_where(found, is_solved, _by_steps, self, market, greeks, accuracy)

    def deterministic_claims(self, market: MarketData) -> Iterator[tuple[Array, Claim]]:
        """Yield the rows that are not exercised now, and what they are in closed form."""
        periods = self.periods(market)
        best = best_time(self.european, market, periods, self.vests(market))
        paying = periods.amounts.any(axis=0)
        dividends = list(map(Dividend, periods.ends.T[paying], periods.amounts.T[paying]))
        drops, escrow = (dividends, []) if self.cash.drop else ([], dividends)
        turning: Claim = self.plain
        if market.curves is not None:
            turning = Changed(self.plain, at_the_rates_from, best.start)
        for rows, inner in ((best.is_at_a_turn, turning), (~best.is_at_a_turn, self.european)):
            sheet = TermSheet(inner, drops=drops, escrow=escrow)
            _, claim = sheet.paid(Position(1.0, inner), best.time)
            claim = Changed(claim, without_escrow, escrow) if escrow else claim
            yield rows & (best.time > 0.0), claim

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        rows, totals = self.rows(market), no_limits(greeks)
        add_each(totals, self.when_plain(market).limits(market, greeks), 1.0 * rows.are_plain)
        if rows.are_european.any():
            add_each(totals, self.when_european().limits(market, greeks), 1.0 * rows.are_european)
        for own, claim in self.deterministic_claims(market):
            add_each(totals, claim.limits(market, greeks), 1.0 * (own & rows.are_deterministic))
        return totals

    def last_steps(
        self, market: MarketData, accuracy: Accuracy, strike: Real, margin: Array, share: float
    ) -> Iterator[tuple[Array, Array, Solution]]:
        """Yield some rows, their numbers in their last step's solution, and that solution.

        The market's spot is what is lognormal. Neither it nor the expiry may be a jet. The solution
        covers a margin of its log. No pillar is before that share of the life.
        """
        most = most_deviation_on_cash(self.european.sign)
        check_deviation(value_of(market.scale), market.clock, most)
        check_accrual(value_of(market.rate), value_of(market.dividend), market.expiry)
        rows = np.arange(len(cast(Array, market.expiry)))
        for more in _MORE_STEPS:
            usual = TOLERANCES[accuracy]
            tolerances = usual._replace(fewest_steps=usual.fewest_steps + more)
            claim, there, its_strike = take((self, market, strike), rows)
            is_left = np.ones(len(rows), bool)
            steps, floor = claim._as_heat(there, its_strike, share)
            for own, solution in swept(steps, floor, tolerances, margin[rows, None]):
                is_left[own] = False
                yield rows[own], own, solution
            if not (rows := rows[is_left]).size:
                return

    def _as_heat(self, market: MarketData, strike: Real, share: float) -> tuple[Timeline, Floor]:
        """x is the log of what is lognormal, over its value now. Exercise is a floor."""
        ends, amounts = self.periods(market, SOONEST, share)
        check_ex_dates(np.count_nonzero(amounts, axis=1))
        has_floor = is_vested(starts_of(ends), self.vests(market)[:, None])
        sign, strike, market = take((self.european.sign, strike, market), np.s_[:, None])
        parts = np.hsplit(amounts / cast(Array, market.spot), ends.shape[1])
        kind = Drop if self.cash.drop else Release
        steps = timeline(market, ends, [[kind(part)] if part.any() else [] for part in parts])

        is_still = cast(Array, steps.paces * market.expiry <= _STILL * market.clock)
        is_still[:, 0] = False
        steps = steps._replace(
            variances=np.where(is_still, 0.0, steps.variances), has_floor=has_floor
        )
        return steps, Floor(-sign * strike, sign * market.spot)

    def floors(self, market: MarketData, greeks: Sequence[Greek], found: list[Real]) -> list[Real]:
        """Neither rounding nor the integral's error leaves a price below what is known."""
        least = maximum(self.european.sign * (market.spot - self.european.strike), 0.0)
        least = where(self.start > 0.0, 0.0, least)
        if not self.cash.drop:
            flat = self.lognormal(market).averaged()
            least = maximum(least, pointwise(Hinge.value, self.european, flat))
        with_no_vol = where(self.rises_with_vol(market), self.best_time(market).value, 0.0)
        least, pairs = maximum(least, with_no_vol), zip(greeks, found, strict=True)
        return [maximum(x, least) if greek.orders == PRICE else x for greek, x in pairs]


def _cut_at(market: MarketData, soon: Array | float) -> MarketData:
    return market.between(0.0, np.minimum(cast(Array, market.expiry), soon))


def _when_european(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek]
) -> list[Real]:
    return claim.when_european().greeks(market, greeks)


def _when_deterministic(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek]
) -> list[Real]:
    found = exercised(claim.european, market, greeks)
    for rows, later in claim.deterministic_claims(market):
        found = replace_where(found, rows, type(later).greeks, later, market, greeks)
    return claim.floors(market, greeks, found)


def _past_the_silence(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek]
) -> list[Real]:
    """Until the first variance the path is known: exercise on it, or hold the option beyond."""
    soon = silence(market) + np.zeros(len(cast(Array, market.spot)))
    needed = list(dict.fromkeys([greeks[0]._replace(orders=PRICE), *greeks]))
    basis, varied = market_jets(market, needed)
    before, after = varied.between(0.0, soon), varied.between(soon, market.expiry)
    after = after._replace(spot=claim.once_paid(varied, soon).spot * exp(before.growth))
    dividends = [Dividend(time - soon, amount) for time, amount in claim.cash.dividends]
    later = SteppedExercise(
        claim.plain, claim.cash._replace(dividends=dividends), claim.start - soon
    )
    price = Term(later, after, before.discount, varying(basis, "strike", 0.0)).price()
    held = dict(zip(needed, read_greeks(price, varied, needed), strict=True))

    until_then = _cut_at(market, soon)
    is_exercised = claim.best_time(until_then).value > held[needed[0]]
    found = [held[greek] for greek in greeks]
    found = replace_where(found, is_exercised, _when_deterministic, claim, until_then, greeks)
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
) -> list[Real]:
    shares = cast(Array, abs(log(market.spot / claim.european.strike)) < _FURTHEST_CELL)
    shares &= ~claim.pays(market)
    found, terms = cast(list[Real], [0.0] * len(greeks)), (claim, market, greeks, accuracy)
    found = replace_where(found, shares, _in_cells, *terms)
    return replace_where(found, ~shares, _row_by_row, *terms)


def _row_by_row(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek], accuracy: Accuracy
) -> list[Real]:
    basis, varied = market_jets(market, greeks)
    risky = claim.lognormal(varied)
    strike = varying(basis, "strike", claim.european.strike)
    found = np.full((len(greeks), len(cast(Array, market.spot))), np.nan)
    plain, no_margin = risky._replace(spot=value_of(risky.spot)), np.zeros(found.shape[1])
    for rows, own, solution in claim.last_steps(
        plain, accuracy, strike, no_margin, _SOONEST_PILLAR[accuracy]
    ):
        there, spot, option = take((varied, risky.spot, claim), rows)
        x = linearly(np.atleast_2d, filled(log_change(spot) + np.zeros(len(rows))))
        value, is_exercised = solution.at(own, x)
        held = read_greeks(part(value, 0), there, greeks, spot)
        found[:, rows] = _unless_exercised(held, is_exercised, option, take(market, rows), greeks)
    return list(found)


def _in_cells(
    claim: SteppedExercise, market: MarketData, greeks: Sequence[Greek], accuracy: Accuracy
) -> list[Real]:
    """With no cash, a price is the strike times that on the spot over the strike.

    So the strikes of one expiry are the spots of one sweep. Each sweep is laid from the centre of a
    fixed cell, so that no row's digits depend on the others.
    """
    sign, strike = cast("tuple[Array, Array]", (claim.european.sign, claim.european.strike))
    moneyness = np.log(cast(Array, market.spot) / strike)
    half = np.minimum(_CELL_DEVIATIONS * cast(Array, market.deviation), _WIDEST_CELL)
    centres = 2.0 * half * np.rint(moneyness / (2.0 * half))
    unit, start = market._replace(spot=np.exp(centres)), claim.vests(market)
    alike = Alike.among(np.arange(len(strike)), [sign, start, *arrays_in(unit)])

    ones = np.ones(len(alike.firsts))
    option = SteppedExercise(
        EarlyExercise(Hinge(sign[alike.firsts], ones)), NO_CASH, start[alike.firsts]
    )
    _, problems = market_jets(take(unit, alike.firsts), greeks)
    problems = problems._replace(spot=value_of(problems.spot))
    terms = ones, half[alike.firsts], _SOONEST_PILLAR[accuracy]
    found = np.full((len(greeks), len(strike)), np.nan)
    for solved, own, solution in option.last_steps(problems, accuracy, *terms):
        rows, problem = alike.members(solved)
        there, its_own = take((market, claim), rows)
        basis, varied = market_jets(there, greeks)
        its_strike = varying(basis, "strike", its_own.european.strike)
        x = log_change(varied.spot) - log_change(its_strike) + (moneyness - centres)[rows]
        value, is_exercised = solution.at(own[problem], linearly(np.atleast_2d, filled(x)))
        held = read_greeks(its_strike * part(value, 0), varied, greeks)
        found[:, rows] = _unless_exercised(held, is_exercised, its_own, there, greeks)
    return list(found)


def _unless_exercised(
    held: list[Real],
    is_exercised: Array,
    claim: SteppedExercise,
    market: MarketData,
    greeks: Sequence[Greek],
) -> Array:
    now = exercised(claim.european, market, greeks)
    tables = (as_table(each, market.spot) for each in (now, held))
    return np.where(is_exercised & (claim.start <= 0.0), *tables)
