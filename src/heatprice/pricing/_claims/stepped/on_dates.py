"""The claim of any term sheet: which rows need a lattice, today's events, and imminent ones."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, minimum, where
from ...._engine.rows import take
from ...._numerics.cases import replace_where
from ...._reading.dates import Dates
from ...._reading.schedules import Dividend
from ...._reading.time_rounding import around
from ....heat._timeline import Cut, Floor
from ....transforms._cash_dividends import present_value
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import PRICE, PRICE_ALONE, Greek
from ..base import Claim, Position
from ..derived import Changed
from .base import LEAST_DEVIATION, OnLattices, greeks_of
from .events import Clause, Stop, TermSheet
from .imminent import Stepped, past_the_silence, sharpened, without_those_by
from .on_lattice import greeks_on_lattices
from .spans import at_the_crossing

# With less deviation than this, floats cannot tell on which side of a barrier a path is.
_UNRESOLVED = 1e-12


class OnDates(OnLattices, Stepped):
    """Pays the inner claim at expiry, unless a clause stops it on one of its dates."""

    # The lattice's error in color is about 1e-5 of it there.
    IMMINENT_SHARE = 3e-5

    def __init__(self, inner: Claim, *clauses: Clause) -> None:
        cuts_first = sorted(clauses, key=lambda clause: isinstance(clause.event, Floor))
        self.sheet = TermSheet(inner, cuts_first)

    @property
    def inner(self) -> Claim:
        return self.sheet.inner

    def date_lists(self) -> list[Dates]:
        """Return the lists on whose dates a dividend may fall."""
        return [clause.dates for clause in self.sheet.clauses]

    def but(self, sheet: TermSheet) -> OnDates:
        claim = copy.copy(self)
        claim.sheet = sheet
        return claim

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        if (choice := self._choice_today()) is None:
            return super().greeks(market, greeks)
        needed = list(dict.fromkeys([greeks[0]._replace(orders=PRICE), *greeks]))
        held = dict(zip(needed, super().greeks(market, needed), strict=True))
        is_taken = self._is_taken_today(choice, market, held[needed[0]])
        now = self.sheet.paid(choice.payment, 0.0, is_settled=True)
        return replace_where([held[g] for g in greeks], is_taken, greeks_of, [now], market, greeks)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        found = super().limits(market, greeks)
        if (choice := self._choice_today()) is None:
            return found
        [held] = super().greeks(market, PRICE_ALONE)
        is_taken = self._is_taken_today(choice, market, held)
        return add_each(no_limits(greeks), found, where(is_taken, 0.0, 1.0))

    def _choice_today(self) -> Clause | None:
        today = (clause for clause in self.sheet.clauses if clause.dates.has_today)
        return next((clause for clause in today if isinstance(clause.event, Floor)), None)

    def _is_taken_today(self, choice: Clause, market: MarketData, held: Real) -> Mask:
        whole_spot = market.spot + present_value(market, self.sheet.escrow)
        return (cast(Floor, choice.event).at(whole_spot) > held) & ~self._is_hit_today(market)

    def _is_hit_today(self, market: MarketData) -> Array:
        is_hit = np.zeros(len(cast(Array, market.spot)), bool)
        for dates, event, _, _ in self.sheet.clauses:
            if dates.has_today and isinstance(event, Cut):
                is_hit |= cast(Array, event.is_hit(market.spot))
        return is_hit

    def _is_european(self, market: MarketData) -> Array:
        """Say where nothing that is to come by expiry changes the inner claim."""
        first: Real = np.inf
        for dates, _, _, span in self.sheet.clauses:
            if span is not None:
                return np.zeros(len(cast(Array, market.spot)), bool)
            soonest = dates.in_life(dates.coming.min(initial=np.inf), market.expiry)
            first = minimum(first, soonest)
        for time, _ in self.sheet.drops:
            first = where(time > 0.0, minimum(first, time), first)
        return cast(Array, first > market.expiry)

    def _is_deterministic(self, market: MarketData) -> Array:
        has_no_vol = cast(Array, (market.spot <= 0.0) | (market.deviation < LEAST_DEVIATION))
        # However small the vol, a path that may pass on either side of a barrier is left to chance.
        if (rows := np.flatnonzero(has_no_vol & (market.deviation > _UNRESOLVED))).size:
            has_no_vol[rows] = ~TermSheet.is_near_a_barrier(*take((self.sheet, market), rows))
        return np.asarray(has_no_vol | self._is_european(market) | self._is_hit_today(market))

    def _stop(self, market: MarketData) -> Stop:
        """Return how each row stops on its path at zero vol. A European runs to its expiry."""
        expiry = cast(Array, market.expiry)
        at_expiry = np.full(len(expiry), len(self.sheet.clauses))
        stop = Stop(expiry, at_expiry, np.zeros(len(expiry), bool), np.nan * expiry)
        if not self.sheet.clauses:
            return stop
        may_be_early = ~self._is_european(market) | self._is_hit_today(market)
        return replace_where(stop, may_be_early, TermSheet.stop, self.sheet, market)

    def _when_deterministic(self, market: MarketData) -> list[Position]:
        time, clause, _, drifts_from = self._stop(market)
        payments = [each.payment for each in self.sheet.clauses]
        if self.sheet.has_walls:
            payments = [Position(w, Changed(c, at_the_crossing, drifts_from)) for w, c in payments]
        payments.append(Position(1.0, self.inner))
        is_settled = (time == 0.0) & (clause < len(self.sheet.clauses))
        return [
            self.sheet.paid(Position(weight * (clause == number), claim), time, is_settled)
            for number, (weight, claim) in enumerate(payments)
        ]

    def _least_price(self, market: MarketData) -> Real:
        least = super()._least_price(market)
        for clause in self.sheet.clauses:
            least = where(clause.payment.weight < 0.0, -np.inf, least)
        return least

    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        return greeks_on_lattices(self.sheet, market, greeks)

    def _by_chance(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return past_the_silence(self, market, greeks, OnDates._by_steps)

    def _by_steps(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return sharpened(self, market, greeks, super()._by_chance(market, greeks))

    def times_around(self, soon: Real) -> tuple[Real, Real]:
        dates = [time for clause in self.sheet.clauses for time in clause.dates.around(soon)]
        return around(soon, [*dates, *(time for time, _ in self.sheet.drops)])

    def lowering(self) -> Sequence[Dividend]:
        return self.sheet.drops

    def later(self, soon: float) -> OnDates:
        sheet = self._between(soon, np.inf).sheet
        return self.but(sheet._replace(drops=without_those_by(soon, sheet.drops)))

    def ending(self, market: MarketData, soon: float) -> Array:
        time, _, is_forced, _ = self._between(0.0, soon)._stop(market)
        ends = time <= soon
        if (ends & ~is_forced).any():
            # The best of the imminent choices must also beat waiting for the others.
            [paid] = self.when_ended(market, soon, PRICE_ALONE)
            [held] = self.later(soon).greeks(self.once_paid(market, soon), PRICE_ALONE)
            ends &= is_forced | cast(Array, paid > held)
        return np.where(ends, time, np.inf)

    def when_ended(self, market: MarketData, soon: float, greeks: Sequence[Greek]) -> list[Real]:
        return self._between(0.0, soon)._in_closed_form(market, greeks)

    def _between(self, start: float, end: float) -> OnDates:
        """Return the same claim with only its dates after one time, and up to another."""
        clauses = [clause.between(start, end) for clause in self.sheet.clauses]
        return self.but(self.sheet._replace(clauses=clauses))
