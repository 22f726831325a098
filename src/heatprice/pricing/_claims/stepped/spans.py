"""When a barrier is always watched, and how a path that has no vol hits it then."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp, where
from ...._numerics.jets import log_change
from ...._reading.time_rounding import latest_same
from ....heat._timeline import Cut, starts_of
from ....transforms._coordinates import MarketData


class Span(NamedTuple):
    """A part of the life, the same in all rows, throughout which a barrier is watched."""

    start: float
    end: float
    # A step's level does not hold at the time that the step before ends.
    includes_start: bool = True

    def opens_at(self, times: Array) -> Array:
        return cast(Array, (self.start <= latest_same(times)) & (times <= latest_same(self.start)))

    def leads_to(self, times: Array) -> Array:
        """Say where it holds just before a time."""
        return cast(Array, (latest_same(self.start) < times) & (times <= latest_same(self.end)))

    def covers(self, times: Array) -> Array:
        leads = self.leads_to(times)
        return np.asarray(leads | self.opens_at(times) if self.includes_start else leads)


class StraightPath(NamedTuple):
    """A path at zero vol, as a straight line in its log up to each of a table of dates."""

    market: MarketData
    times: Array
    # The price after each date's dividend, and the part of today's spot that grows to it.
    prices: Array
    left: Array

    def lines(self) -> tuple[Array, Array]:
        """Return the price as each step starts, and as it ends, before any dividend."""
        spot = cast(Array, self.market.spot)
        growths = np.exp(cast(Array, self.market.between(0.0, self.times).growth))
        firsts = np.hstack([spot, self.prices[:, :-1]])
        return firsts, np.hstack([spot, self.left[:, :-1]]) * growths

    def first_hit(self, span: Span, cut: Cut) -> tuple[Array, Array]:
        """Return when a barrier that is always watched is hit, and `Stop.drifts_from`."""
        times, starts, (firsts, lasts) = self.times, starts_of(self.times), self.lines()
        on_a_date = span.covers(times) & cut.is_hit(self.prices)
        as_it_opens = span.leads_to(times) & cut.is_hit(firsts)
        on_the_way = span.leads_to(times) & cut.is_hit(lasts) & ~as_it_opens

        level = np.where(lasts > firsts, cast(Array, cut.upper), cast(Array, cut.lower))
        crossing = starts + (times - starts) * (np.log(level / firsts) / np.log(lasts / firsts))
        # These two come after all that happens on the step's first date, and before its last.
        opening = np.nextafter(starts, np.inf)
        crossing = crossing.clip(opening, np.nextafter(times, 0.0))
        hits = np.select([as_it_opens, on_the_way, on_a_date], [opening, crossing, times], np.inf)
        first = np.arange(len(hits))[:, None], hits.argmin(axis=1, keepdims=True)
        return hits[first], np.where(on_the_way, starts, np.nan)[first]

    def corners(self, span: Span) -> tuple[Array, Array]:
        """Return the prices at the ends of a span's steps, and the times by which they count."""
        leading = np.where(span.leads_to(self.times), self.times, np.nan)
        covered = np.where(span.covers(self.times), self.times, np.nan)
        return np.hstack([leading, leading, covered]), np.hstack([*self.lines(), self.prices])


def at_the_crossing(market: MarketData, drifts_from: Array) -> tuple[MarketData, Real]:
    """The change of variables for cash that is paid as the path drifts onto a barrier.

    The market ends at that time. A path that is ahead by a log of d comes sooner by d over the
    drift, and so gains a power of its price. That is exact to the square of the vol.
    """
    drifts = ~np.isnan(drifts_from)
    since = np.where(drifts, drifts_from, 0.0)
    rates = market.between(since, since).now()
    power = rates.rate / (rates.rate - rates.dividend)
    lead = log_change(market.forward) - market.tau
    return market, where(drifts, exp(power * (lead + power * market.tau)), 1.0)
