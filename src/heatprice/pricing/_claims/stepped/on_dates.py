"""A European claim on a spot that drops on ex-dates, and the base of the claims with dates."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterator, Sequence
from typing import TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, maximum, minimum, where
from ...._engine.rows import flatten, take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import Basis, on_basis, value_of
from ...._reading.dates import NO_DATES, Dates
from ...._reading.schedules import Cash, Dividend, aligned
from ...._reading.time_rounding import around
from ....heat._lattice.kernel import at_points
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.nodes import Lattice
from ....transforms._cash_dividends import present_value, without_escrow
from ....transforms._coordinates import MarketData
from ..._greeks.equation import market_jets, read_greeks
from ..._greeks.moving import varying
from ..._greeks.operators import Greek
from ..base import Claim, Position
from ..derived import Changed, Derived, Term
from ..hinge import Hinge
from . import windows
from .base import OnLattices, as_table
from .grids import LEAST_DEVIATION, NODES_AT_ONCE, grids_for, most_deviations
from .imminent import Stepped, sharpened, without_those_by
from .payoffs import CASH, Final, final_of
from .sweep import Axes, Event, finite_at_zero, swept_back
from .timetable import Itinerary, Timetable, itineraries
from .zero_vol import Outcome, until

T = TypeVar("T")


class OnDates(OnLattices, Stepped):
    """Pays the inner claim at expiry. Nothing happens on its dates, unless a subclass says so."""

    # The lattice's error in color is about 1e-5 of it there.
    IMMINENT_SHARE = 3e-5

    def __init__(self, inner: Claim, dates: Dates = NO_DATES) -> None:
        self.inner, self.dates = inner, dates
        self.drops: Sequence[Dividend] = []
        self.escrow: Sequence[Dividend] = []

    def rises_with_vol(self, market: MarketData) -> Mask:
        return isinstance(self.inner, Hinge) and keeps_convexity(self.inner, market, self.drops)

    def _event(self, axes: Axes, change: Real) -> Event | None:
        """Return what happens on the dates, after a change in the strike."""
        return None

    def _at_expiry(self, final: Final, leg: LastLeg, is_listed: bool) -> tuple[Real, Real]:
        """Return the mean payment, and that on a price of zero if dividends can lead there."""
        return final.expected(leg), final.at_zero() if self.drops else 0.0

    def _least_level(self) -> Real:
        """Return a price below which the dates change nothing more."""
        return np.inf

    def _outcome(self, market: MarketData) -> Outcome:
        """Return how a deterministic path ends."""
        return Outcome(market.expiry, np.ones(len(cast(Array, market.expiry))))

    def _is_deterministic(self, market: MarketData) -> Array:
        first: Real = self.dates.in_life(self.dates.coming.min(initial=np.inf), market.expiry)
        for time, _ in self.drops:
            first = where(time > 0.0, minimum(first, time), first)
        is_random = (market.spot > 0.0) & (market.deviation >= LEAST_DEVIATION)
        return ~cast(Array, is_random & (first <= market.expiry))

    def _when_deterministic(self, market: MarketData) -> Position:
        outcome = self._outcome(market)
        claim = Changed(self.inner, until, outcome, self.drops, self.escrow)
        return Position(outcome.is_paid, claim)

    def times_around(self, soon: Real) -> tuple[Real, Real]:
        return around(soon, [*self.dates.around(soon), *(time for time, _ in self.drops)])

    def lowering(self) -> Sequence[Dividend]:
        return self.drops

    def later(self, soon: float) -> OnDates:
        claim = self._on_some_dates(self.dates.coming > soon)
        claim.drops = without_those_by(soon, self.drops)
        return claim

    def ending(self, market: MarketData, soon: float) -> Array:
        time = cast(Array, self._on_some_dates(self.dates.coming <= soon)._outcome(market).time)
        return np.where(time <= soon, time, np.inf)

    def when_ended(self, market: MarketData, soon: float, greeks: Sequence[Greek]) -> list[Real]:
        return self._on_some_dates(self.dates.coming <= soon)._in_closed_form(market, greeks)

    def _on_some_dates(self, is_kept: Array) -> OnDates:
        claim = copy.copy(self)
        claim.dates = Dates(self.dates.coming[is_kept])
        return claim

    def _by_chance(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return sharpened(self, market, greeks, super()._by_chance(market, greeks))

    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        count = len(cast(Array, market.spot))
        found = np.empty((len(greeks), count))
        for rows in Alike.among(np.arange(count), [time for time, _ in self.drops]).runs():
            table = Timetable.of(self.dates, np.array([time[rows[0]] for time, _ in self.drops]))
            claim, there = _some((self, market), rows, count)
            bound = functools.partial(most_deviations, final_of(claim.inner), there)
            for cohort, way in itineraries(table, cast(Array, there.expiry), bound):
                along = OnDates._along if way.steps.size else OnDates._in_one_leg
                members = _some((claim, there), cohort, len(rows))
                found[:, rows[cohort]] = along(*members, way, greeks)
        return found

    def _dropped(self, numbers: list[int]) -> Array:
        return cast(Array, sum(self.drops[number].amount for number in numbers))

    def _drops(self, way: Itinerary) -> dict[int, Array]:
        return {step: self._dropped(numbers) for step, numbers in way.paid.items()}

    def _last_leg(
        self, way: Itinerary, basis: Basis, market: MarketData, log_prices: Real
    ) -> tuple[Real, Real]:
        """Return the present value at these prices after the last date, and at a price of zero."""
        rest = market.between(way.times[-1] if way.times.size else 0.0, market.expiry)
        shift = self._dropped(way.paid_at_expiry) if way.paid_at_expiry else None
        leg = LastLeg(log_prices + rest.drift, rest.deviation, basis, shift)
        final = final_of(self.inner, varying(basis, "strike", 0.0))
        value, at_zero = self._at_expiry(final, leg, way.is_expiry_listed)
        if shift is not None:
            value = value + finite_at_zero(at_zero, shift) * (1.0 - CASH.expected(leg))
        discount = market.discount
        return discount * value, discount * at_zero

    def _in_one_leg(self, market: MarketData, way: Itinerary, greeks: Sequence[Greek]) -> Array:
        """All that happens is on the expiry."""
        claim, market = take((self, market), np.arange(len(cast(Array, market.spot)))[:, None])
        basis, market = market_jets(market, greeks)
        price, _ = claim._last_leg(way, basis, market, log(market.spot))
        return as_table(read_greeks(price, market, greeks), market.expiry)[..., 0]

    def _along(self, market: MarketData, way: Itinerary, greeks: Sequence[Greek]) -> Array:
        """Rows that differ only in their spots, within one cell, are one problem."""
        centres, numbers = windows.cell_centres(way, market), cast(dict[int, tuple[int, Array]], {})
        flatten((self, market[1:], centres), np.ndarray, numbers)
        alike = Alike.among(np.arange(len(centres)), [column for _, column in numbers.values()])
        found = np.empty((len(greeks), len(centres)))
        for problems, grids, bases in self._batches(market, way, centres, alike.firsts):
            claim, there = take((self, market), alike.firsts[problems, None])
            value = claim._on_first_lattice(there, way, grids, bases, greeks)
            rows, problem = alike.members(problems)
            basis, now = market_jets(_some(market, rows, len(centres)), greeks)
            z = (log(now.spot) - centres[rows]) / now.vol
            price = at_points(on_basis(value, basis), grids[0], way.steps[0], problem, z)
            found[:, rows] = as_table(read_greeks(price, now, greeks), now.expiry)
        return found

    def _batches(
        self, market: MarketData, way: Itinerary, centres: Array, firsts: Array
    ) -> Iterator[tuple[Array, list[Lattice], Array]]:
        """Yield some problems at a time, the lattices that they share, and their bases."""
        for problems in in_pieces(np.arange(len(firsts)), 32 * NODES_AT_ONCE // len(way.steps)):
            bases, margins = centres[firsts[problems], None], cast(list[Array], [])
            if way.paid:
                claim, there = take((self, market), firsts[problems, None])
                floor = cast(Array, claim._least_level())
                bases, margins = windows.after_drops(way, bases, there, claim._drops(way), floor)
            for equal in Alike.among(np.arange(len(problems)), margins).runs():
                margin = windows.by_step(way, [each[equal[0]] for each in margins])
                grids = grids_for(
                    way.steps, way.after, way.vol, way.tilt, margin, is_cut=any(way.is_listed)
                )
                for batch in in_pieces(equal, NODES_AT_ONCE // max(grid.size for grid in grids)):
                    yield problems[batch], grids, bases[batch]

    def _on_first_lattice(
        self,
        market: MarketData,
        way: Itinerary,
        grids: list[Lattice],
        bases: Array,
        greeks: Sequence[Greek],
    ) -> Real:
        basis, market = market_jets(market, greeks, with_spot=False)
        axes = Axes(market, way.times[None], bases + market.yearly_drift * way.times[None])
        log_prices = axes.log_prices(len(grids) - 1, grids[-1])
        value, at_zero = self._last_leg(way, basis, market, log_prices)
        event = self._event(axes, varying(basis, "strike", 0.0))
        return swept_back(value, at_zero, way, grids, axes, event, self._drops(way))


def keeps_convexity(option: Hinge, market: MarketData, drops: Sequence[Dividend]) -> Mask:
    """Say where the price rises with the vol. A put has a second kink, where a drop takes all.

    That one is concave, and has not been seen to prevail while it is the further from the spot.
    """
    paid = present_value(market, drops)
    left = maximum(market.spot - paid, 0.0)
    strike = option.strike * exp(maximum(-market.growth, 0.0))
    return (option.sign > 0.0) | (strike * paid <= left * left)


class PayingCash(Derived):
    """A claim with dates on a stock that pays cash, or any claim on one whose spot drops."""

    def __init__(self, claim: Claim, cash: Cash) -> None:
        self.claim = claim if isinstance(claim, OnDates) else OnDates(claim)
        self.cash = cash

    def terms(self, market: MarketData, strike: Real) -> list[Term]:
        claim = copy.copy(self.claim)
        dividends = aligned(self.cash.dividends, value_of(market.expiry), claim.dates)
        if self.cash.drop:
            claim.drops = dividends
        else:
            claim.escrow = dividends
            market, _ = without_escrow(market, dividends)
        return [Term(claim, market, 1.0, strike)]


def _some(item: T, rows: Array, count: int) -> T:
    """`take` does the same, but there is nothing to do for a single row."""
    return item if count == 1 else take(item, rows)
