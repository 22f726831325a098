"""Barriers that have no closed form: on dates, in a window, in steps, or inside one another.

Each is a `Watch`. Over any stretch in which its levels are constant, that is one clause.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ...._engine.elementary import Array, Real
from ...._engine.rows import arrays_in, full, take
from ...._numerics.grouping import Alike
from ...._reading.dates import Dates
from ...._reading.time_rounding import is_by, is_first_of_its_own, just_before, latest_same
from ...._reading.watches import Levels, Watch
from ....heat._timeline import Cut
from ....transforms._coordinates import MarketData
from ..._greeks.limits import Series, add_each, no_limits
from ..._greeks.operators import Greek
from ..._pillars import pillars
from ..._schedule import SOONEST
from ..barrier import ContinuousBarrier, Touch
from ..base import Claim, Position
from ..digital import Digital
from .base import as_table
from .events import Clause
from .on_dates import OnDates
from .spans import Span

# Cash at any price is a digital call struck at zero, and the put there pays nothing.
ONE, NOTHING = Digital(0, 1.0, 0.0), Digital(0, -1.0, 0.0)


def barrier(
    dates: Dates, lower: Real, upper: Real, cash: Real = 0.0, span: Span | None = None
) -> Clause:
    """Return the clause that stops a contract at a hit, and then pays cash."""
    return Clause(dates, Cut(lower, upper, outside=cash), Position(cash, ONE), span)


class SteppedBarrier(OnDates):
    """Pays the inner claim if no barrier is hit, and else the cash of the first one that is.

    Of two that are hit at once, the one that is listed first counts. `times` scales all of it, by
    its level at expiry.
    """

    def __init__(self, inner: Claim, *watches: Watch, times: Levels | None = None) -> None:
        super().__init__(inner)
        self.watches, self.times = watches, times

    def inside(self, watch: Watch) -> SteppedBarrier:
        return SteppedBarrier(self.inner, watch, *self.watches, times=self.times)

    def date_lists(self) -> list[Dates]:
        return [watch.dates for watch in self.watches if watch.dates is not None]

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = np.empty((len(greeks), len(cast(Array, market.spot))))
        for rows, claim, there in self._with_clauses(market):
            found[:, rows] = as_table(claim.greeks(there, greeks), there.spot)
        return list(found * self._factor(market) + 0.0)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        totals, count = no_limits(greeks), len(cast(Array, market.spot))
        for rows, claim, there in self._with_clauses(market):
            for total, series in zip(totals, claim.limits(there, greeks), strict=True):
                for key, terms in series.items():
                    total.setdefault(key, np.zeros((2, count)))[:, rows] = terms
        return add_each(no_limits(greeks), totals, self._factor(market))

    def size(self, market: MarketData, price: Real) -> Real:
        return super().size(market, price) * np.abs(self._factor(market))

    def _factor(self, market: MarketData) -> Array | float:
        return self.times.at(cast(Array, just_before(market.expiry))) if self.times else 1.0

    def _with_clauses(self, market: MarketData) -> Iterator[tuple[Array, OnDates, MarketData]]:
        """Yield the rows that are watched at the same times, and their claim.

        Walls are the same for all problems of a sweep. So rows that have them differ in nothing
        but the spot and the inner claim.
        """
        count = len(cast(Array, market.spot))
        shared: object = [(watch.start, watch.end) for watch in self.watches]
        if any(watch.dates is None for watch in self.watches):
            shared = self.watches, self.sheet.drops, market._replace(spot=0.0)
        for rows in Alike.among(np.arange(count), arrays_in(shared) if count > 1 else []).runs():
            own, there = (self, market) if len(rows) == count else take((self, market), rows)
            clauses = [clause for watch in own.watches for clause in _clauses(watch, there)]
            yield rows, OnDates(own.inner).but(own.sheet._replace(clauses=clauses)), there


def stepped(position: Position) -> list[Position]:
    """Return a position with no barrier left that has a closed form."""
    weight, claim = position
    if isinstance(claim, Touch):
        watch = Watch(None, claim.lower, claim.upper, cash=1.0)
        return [Position(weight, SteppedBarrier(NOTHING, watch))]
    if not isinstance(claim, ContinuousBarrier):
        return [position]
    survivors = SteppedBarrier(claim.inner, Watch(None, claim.lower, claim.upper))
    if claim.survivors:
        return [Position(weight, survivors)]
    return [Position(weight, claim.inner), Position(-weight, survivors)]


def unless_hit(position: Position, watch: Watch) -> list[Position]:
    """Return a position that ends with nothing when a barrier is hit. It may have its own."""
    found = []
    for weight, claim in stepped(position):
        inner = claim if isinstance(claim, SteppedBarrier) else SteppedBarrier(claim)
        found.append(Position(weight, inner.inside(watch)))
    return found


def _clauses(watch: Watch, market: MarketData) -> Iterator[Clause]:
    count = len(cast(Array, market.spot))
    stretches = _spans(watch, market) if watch.dates is None else _lists(watch)
    for time, dates, span in stretches:
        terms = (float(x.at(np.array(time))) if isinstance(x, Levels) else x for x in watch.terms)
        lower, upper, cash = (full(term, count) for term in terms)
        yield barrier(dates, lower, upper, cash, span)


_Stretch = tuple[float, Dates, Span | None]


def _lists(watch: Watch) -> Iterator[_Stretch]:
    """Yield the dates that have the same levels, after a time at which those hold."""
    changes = watch.changes()
    if not changes.size and watch.window() == (0.0, np.inf):
        yield 0.0, cast(Dates, watch.dates), None
        return
    dates, times = watch.listed()
    steps = changes.searchsorted(times)
    for step in np.unique(steps):
        yield float(times[steps == step][0]), Dates(dates[steps == step]), None


def _spans(watch: Watch, market: MarketData) -> Iterator[_Stretch]:
    """Yield the parts of the life that have the same levels, with their ends and their pillars."""
    expiry = float(cast(Array, market.expiry)[0])
    start, end = watch.window()
    if end < 0.0 or not is_by(start, expiry):
        return
    start, end = _in_life(start, expiry), _in_life(max(start, end), expiry)
    # A level that changes as the window opens holds for that moment. One that changes as it closes
    # holds to the end.
    changes, latest = watch.changes(), cast(float, just_before(end))
    changes = changes[(start <= cast(Array, latest_same(changes))) & (changes < latest)]
    times = [*changes[is_first_of_its_own(changes)].tolist(), latest]
    edges = [start, *(max(_in_life(time, expiry), start) for time in times[:-1]), end]

    [inside] = np.sort(pillars(take(market, slice(1))))
    for place, time in enumerate(times):
        first, last = edges[place], edges[place + 1]
        if latest_same(first) >= last:
            yield time, Dates(np.array([first])), None
        else:
            dates = np.concatenate([[first], inside[(first < inside) & (inside < last)], [last]])
            # What holds from just after now has been hit already.
            yield time, Dates(dates), Span(first, last, includes_start=not (place and first))


def _in_life(time: float, expiry: float) -> float:
    """Return the nearest time that is now, or the expiry, or far enough from both to step to."""
    if time <= 0.0:
        return 0.0
    time = max(time, SOONEST)
    return expiry if latest_same(time) >= expiry else time
