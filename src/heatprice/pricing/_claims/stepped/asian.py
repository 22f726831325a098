"""A European claim on the arithmetic mean of some fixings (Carverhill and Clewlow).

With R for the return from one fixing to the next, the sum of those to come is the spot times
``R1 (1 + R2 (1 + ...))``. The density of the log of each bracket is the kernel applied to that of
the one inside it. The first return is left to the European formula, so that the spot and the strike
enter only there.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, where
from ...._engine.rows import arrays_in, take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import on_basis, value_of, with_value
from ...._numerics.linear import linearly
from ...._reading.dates import Dates
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.nodes import NODES_AT_ONCE, Bounds, Lattice, with_midpoints
from ....heat._lattice.sweep import LOG_VAST, Nodes, swept
from ....heat._timeline import Add, Timeline, by_step, on, running_sum
from ....transforms._coordinates import MarketData
from ..._greeks.moving import market_jets, read_greeks, varying
from ..._greeks.operators import Greek
from ..._pillars import clocks, is_still, may_stand_still, silence
from ..._schedule import timeline
from ..._time_grids import times_at
from ..base import Claim, Position
from ..derived import Changed
from ..hinge import Hinge
from .base import LEAST_DEVIATION, OnLattices, as_table, within_bounds
from .payoffs import final_of

# A fixing within this share of the last one's time has today's price, to as small a share of the
# variance.
_AS_TODAY = 1e-9


class _Fixed(NamedTuple):
    """The distinct times to come, and the share of the mean that is fixed then, now and already."""

    times: Array
    shares: Array
    today: float
    past: float
    # The places of the times that have variance since the one before. Each starts a *run*.
    firsts: Array

    @staticmethod
    def of(fixings: Dates) -> _Fixed:
        every, count = fixings.times, len(fixings.times)
        times = fixings.coming[fixings.coming > _AS_TODAY * every[-1]]
        counts = every.searchsorted(times, "right") - every.searchsorted(times, "left")
        past = np.count_nonzero(every < 0.0)
        today = count - past - counts.sum()
        return _Fixed(times, counts / count, today / count, past / count, np.arange(len(times)))

    def in_runs(self, market: MarketData) -> _Fixed:
        """Find them on one row's clock."""
        if not may_stand_still(market):
            return self
        is_new = np.append(True, ~is_still(market, self.times[:-1], self.times[1:]))
        is_silent = self.times <= silence(market)
        is_new[is_silent.sum()] = True
        return self._replace(firsts=np.flatnonzero(is_new & ~is_silent))

    def of_each_run(self, market: MarketData) -> Real:
        """Return a table of the runs' shares. The first price of each decides the others."""
        if len(self.firsts) == len(self.times):
            return self.shares[None]
        start, lengths = self.firsts[0], np.diff(self.firsts, append=len(self.times))
        gaps = market.between(self.times[self.firsts].repeat(lengths), self.times[start:])
        grown = exp(gaps.growth) * self.shares[start:]
        return linearly(lambda each: np.add.reduceat(each, self.firsts - start, axis=1), grown)

    def known_today(self, market: MarketData) -> Real:
        """The same for today's fixings, and those before any variance."""
        if not (count := self.firsts[0]):
            return self.today
        grown = exp(market.between(0.0, self.times[:count]).growth) * self.shares[:count]
        return self.today + linearly(lambda each: each.sum(axis=1, keepdims=True), grown)


class _Brackets(NamedTuple):
    """The steps from the first fixing to the last, with the lattice at the end of each.

    There x is the log of the later fixings' part of the mean, over the price then. Going back past
    a fixing adds its share to ``exp(x)``.
    """

    times: Array
    clock: Array
    # The step that ends at each run of fixings.
    places: Array
    lattices: list[Lattice]

    @staticmethod
    def of(fixed: _Fixed, market: MarketData, bounds: Bounds) -> _Brackets:
        """The market is one row's."""
        times = fixed.times[fixed.firsts]
        at_fixings = cast(Array, market.between(0.0, times).clock)
        clock = with_midpoints(at_fixings, 0.0)
        clock = clock[clock >= at_fixings[0]]
        # The density sets out from one node at the last fixing, so the lattices widen toward now.
        backward = np.diff(clock)[::-1]
        wider = bounds.lattices(backward, clock[0]) if backward.size else []
        lattices = [*reversed(wider), Lattice(spacing=1.0, half=0)]
        places = clock.searchsorted(at_fixings)
        return _Brackets(times_at(clock, at_fixings, times), clock, places, lattices)

    def law(self, market: MarketData, shares: Real) -> tuple[Real, Real]:
        """Return the logs that the outermost bracket takes, and the chance of each."""
        added = dict(zip(self.places.tolist(), by_step(shares), strict=True))
        events = [[Add(added[k])] if k in added else [] for k in range(len(self.times))]
        steps = timeline(market, self.times[None], events, self.clock[None]).for_densities()
        centres = self._centres(steps, cast(Array, value_of(shares)))
        start = np.ones(cast(Array, value_of(steps.scale)).shape)
        density = swept(start, steps, self.lattices, centres, None)
        first = Nodes(self.lattices[0], on(0, centres), steps.scale)
        at_centre, change, _ = first.plus(added[0])
        return at_centre + change, first.lattice.spacing * density

    def _centres(self, steps: Timeline, shares: Array) -> Real:
        """Return where x is with no noise. After the last fixing, ``exp(x)`` is all but zero."""
        drifts = running_sum(steps.drifts)
        drifts = drifts - on(len(self.times) - 1, drifts)
        plain = cast(Array, value_of(drifts))
        added = np.full(plain.shape, -np.inf)
        added[:, self.places] = np.log(shares) - plain[:, self.places]
        bases = np.full(added.shape, -LOG_VAST)
        bases[:, :-1] = np.logaddexp.accumulate(added[:, :0:-1], axis=1)[:, ::-1]
        return drifts + bases


class ArithmeticMean(OnLattices):
    """Pays the inner claim on the mean, at expiry. `average` is the mean of the past fixings."""

    def __init__(self, inner: Claim, fixings: Dates, average: Real) -> None:
        self._inner, self.fixings, self.average = inner, fixings, average

    @property
    def inner(self) -> Claim:
        return self._inner

    def rises_with_vol(self, market: MarketData) -> Mask:
        return isinstance(self.inner, Hinge)

    def _is_deterministic(self, market: MarketData) -> Array:
        deviation = market.between(0.0, self.fixings.coming.max(initial=0.0)).deviation
        return ~cast(Array, (market.spot > 0.0) & (deviation >= LEAST_DEVIATION))

    def _when_deterministic(self, market: MarketData) -> list[Position]:
        claim = Changed(self.inner, _as_lognormal, self.fixings, self.average)
        return [Position(np.ones(len(cast(Array, market.spot))), claim)]

    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        rows = np.arange(len(cast(Array, market.spot)))
        if not (columns := clocks(market)):
            return self._on_one_clock(market, greeks)
        found = np.empty((len(greeks), len(rows)))
        for alike in Alike.among(rows, columns).runs():
            found[:, alike] = ArithmeticMean._on_one_clock(*take((self, market), alike), greeks)
        return found

    def _on_one_clock(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        count, one_row = len(cast(Array, market.spot)), take(market, slice(1))
        fixed = _Fixed.of(self.fixings).in_runs(one_row)
        last, found = fixed.times[-1], np.empty((len(greeks), count))
        to_the_last = market.between(0.0, np.full(count, last))
        for cohort, bounds in within_bounds(final_of(self.inner), to_the_last, last):
            brackets = _Brackets.of(fixed, one_row, bounds)
            at_once = NODES_AT_ONCE // max(lattice.size for lattice in brackets.lattices)
            # The law is the same at any spot, strike and expiry.
            numbers = arrays_in([market.rate, market.vol, market.dividend, market.curves])
            alike = Alike.among(cohort, take(numbers, cohort))
            # A step holds some tens of terms for each node.
            for problems in in_pieces(np.arange(len(alike.firsts)), at_once // 16):
                there = take(market, alike.firsts[problems, None])
                _, there = market_jets(there, greeks, with_spot=False)
                laws = brackets.law(there, fixed.of_each_run(there))
                rows, problem = alike.members(problems)
                for piece in in_pieces(np.arange(len(rows)), at_once):
                    claim, here = take((self, market), rows[piece, None])
                    law = take(laws, problem[piece])
                    found[:, rows[piece]] = claim._first_leg(here, fixed, law, greeks)
        return found

    def _first_leg(
        self, market: MarketData, fixed: _Fixed, law: tuple[Real, Real], greeks: Sequence[Greek]
    ) -> Array:
        basis, market = market_jets(market, greeks)
        first, shift = market.between(0.0, fixed.times[fixed.firsts[0]]), None
        if fixed.past or fixed.today or fixed.firsts[0]:
            shift = -(fixed.past * self.average + fixed.known_today(market) * market.spot)
        logs, chances = (on_basis(x, basis) for x in law)
        leg = LastLeg(logs + (log(market.spot) + first.drift), first.deviation, basis, shift)
        paid = chances * final_of(self.inner, varying(basis, "strike", 0.0)).expected(leg)
        price = market.discount * linearly(lambda each: each.sum(axis=1, keepdims=True), paid)
        return as_table(read_greeks(price, market, greeks), market.expiry)[..., 0]


def _as_lognormal(market: MarketData, fixings: Dates, average: Real) -> tuple[MarketData, Real]:
    """Return the market of a forward with the mean's own first two moments, and the discount.

    As the deviation vanishes, nothing else about the mean counts.
    """
    times, count = fixings.times[fixings.times >= 0.0], len(fixings.times)
    # As time passes, every fixing to come draws nearer.
    nearer = with_value(market.expiry, 0.0)
    # Each step's noise enters the mean by the growth of the fixings that are still to come.
    tail: Real = 0.0
    variance: Real = 0.0
    for before, time in reversed(list(itertools.pairwise([0.0, *times.tolist()]))):
        tail = tail + exp(market.until(time).growth)
        variance = variance + tail * tail * market.between(before, time).clock
    variance = (variance + tail * tail * market.between(0.0, nearer).clock) / float(count) ** 2
    known, growth = (1.0 - len(times) / count) * average, tail / float(count)
    forward = known + market.spot * growth
    exposure = (
        where(known > 0.0, market.spot / forward, 1.0 / growth) if times.size else 0.0 * forward
    )
    clock = variance * exposure * exposure
    on_the_mean = MarketData(spot=forward, expiry=clock, rate=0.0, vol=market.scale, dividend=0.0)
    return on_the_mean, market.discount
