"""How finely a life is divided, for barriers that are always watched.

A *period* lies between two of a term sheet's dates or ex-dates, which include the pillars. Most are
one step. One with a strong drift or a narrow corridor is divided into steps that the lattice's
images can take. Where those would be many, only the first few and the last few are needed, since
paths then leave a wall or cross it for good. A wall that no path is near needs none.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array
from ...._engine.rows import take
from ...._numerics.grouping import Alike
from ...._reading.dates import Dates
from ...._reading.rules import PastLimitError
from ....heat._lattice.nodes import REACH
from ....heat._lattice.walls import LEAST_WIDTH, MOST_DRIFT, MOST_DRIFT_OF_A_LEG, STEPS_TO_CLEAR
from ....heat._timeline import Drop, Envelope, Event, starts_of
from ....transforms._coordinates import MarketData
from ..._pillars import is_still, may_stand_still
from ..._schedule import Periods, put_off, timeline
from .events import TermSheet
from .payoffs import final_of
from .walls import NearestWalls

# A step that decays by more than this would need more points for the source behind a wall.
_MOST_DECAY = 2.0
# A period may take so many steps on that account. The discount then leaves float64.
_MOST_STEPS_FOR_DECAY = 512
# A path that drifts away from a wall returns with a chance of ``exp(-2 d drift / variance)`` from a
# distance d. That is 1e-14 at so many times the variance over the drift.
_LAYERS = 16.0
# No drop takes the lowest path below this share of the spot.
_AS_ZERO = 1e-12


class _Periods(NamedTuple):
    """The numbers of each period. One with no wall or no variance counts as having no drift."""

    starts: Array
    ends: Array
    dropped: Array
    walls: NearestWalls
    deviation: Array
    # In deviations: the drift, and the width of the corridor.
    drift: Array
    width: Array
    decay: Array
    # The last that has variance.
    last: int

    @staticmethod
    def of(sheet: TermSheet, market: MarketData) -> _Periods:
        """The market has one row."""
        expiry = cast(Array, market.expiry)
        times = [clause.dates.coming for clause in sheet.clauses]
        times += [np.array([clause.span.start]) for clause in sheet.clauses if clause.span]
        entries = np.concatenate(times)
        entries = entries[(entries > 0.0) & (entries < expiry)]
        [ends], [dropped] = Periods.of(take(sheet.drops, slice(1)), expiry, pillars=entries[None])
        has_length = ends > np.append(0.0, ends[:-1])
        ends, dropped = ends[has_length], dropped[has_length]
        starts = np.append(0.0, ends[:-1])

        walls, parts = NearestWalls.before(ends, sheet.clauses), market.between(starts, ends)
        deviation, decay = cast("tuple[Array, Array]", (parts.deviation, parts.decay))
        moves = np.ones(len(ends), bool)
        if may_stand_still(market):
            moves = ~is_still(market, starts, ends)
        counts = moves & walls.has_a_wall & (walls.lower < walls.upper)
        return _Periods(
            starts=starts,
            ends=ends,
            dropped=dropped,
            walls=walls,
            deviation=deviation,
            drift=np.where(counts, cast(Array, parts.drift) / deviation, 0.0),
            width=np.where(counts, np.log(walls.upper / walls.lower) / deviation, np.inf),
            decay=np.where(counts, decay, 0.0),
            last=int(np.flatnonzero(moves)[-1]),
        )

    def steps_for_drift(self) -> Array:
        return np.asarray(np.ceil((self.drift / MOST_DRIFT) ** 2))

    def steps_for_width(self) -> Array:
        return np.asarray(np.ceil((LEAST_WIDTH / self.width) ** 2))

    def steps(self) -> Array:
        """Return how many even steps each would take."""
        for_decay = np.minimum(np.ceil(abs(self.decay) / _MOST_DECAY), _MOST_STEPS_FOR_DECAY)
        most = np.max([self.steps_for_drift(), self.steps_for_width(), for_decay], axis=0)
        return np.asarray(np.maximum(most, 1.0))

    def are_long(self) -> Array:
        """Say which are one-way for at least half their time, after steps at both ends."""
        most = np.maximum(self.steps_for_drift(), self.steps_for_width())
        return np.asarray(most >= 4 * STEPS_TO_CLEAR)


class _Needs(NamedTuple):
    """Tables by row and period, of whether the walls count in it and of steps at its two ends."""

    is_watched: Array
    at_start: Array
    at_end: Array

    @staticmethod
    def of(periods: _Periods, sheet: TermSheet, market: MarketData) -> _Needs:
        (low, high), (last_low, last_high), (dropped_low, _) = _envelope(periods, sheet, market)
        lower, upper = np.log(periods.walls.lower), np.log(periods.walls.upper)
        layer = np.minimum(_LAYERS / abs(periods.drift), REACH) * periods.deviation
        is_rising = periods.drift > 0.0
        ahead = np.where(is_rising, upper, lower)
        leaves = np.where(is_rising, low - layer < lower, high + layer > upper)
        arrives = (last_low - layer < ahead) & (ahead < last_high + layer)
        is_narrow = periods.steps_for_width() > periods.steps_for_drift()

        is_near = np.min([low, last_low, dropped_low], axis=0) - layer < lower
        is_near |= np.maximum(high, last_high) + layer > upper
        is_over = (last_high < lower) | (last_low > upper)
        is_watched = np.logical_or.accumulate(is_near, axis=1)
        is_watched &= is_over.cumsum(axis=1) == is_over
        is_long = is_watched & periods.are_long()
        return _Needs(is_watched, is_long & (leaves | is_narrow), is_long & arrives & ~is_narrow)


def _envelope(periods: _Periods, sheet: TermSheet, market: MarketData) -> list[Array]:
    """Return the lowest and highest log of the price as each period starts, ends, and has paid."""
    drops: list[list[Event]] = [[Drop(np.array([[x]]))] if x else [] for x in periods.dropped]
    steps = timeline(take(market, np.s_[:1, None]), periods.ends[None], drops)
    power = cast(Array, final_of(sheet.inner).tilt(market) / market.deviation)
    tilt = np.ceil(np.maximum(power, 1.0))[:, None]
    envelope = Envelope(REACH + 0.5, (tilt, tilt))
    spots = cast(Array, market.spot)[:, None]
    bases = envelope.bases(steps, np.log([spots, spots]), _AS_ZERO * spots)
    deviations = cast(Array, steps.scale) * np.sqrt(steps.clock)
    moves = envelope.moves(cast(Array, steps.drifts).cumsum(axis=1), deviations)
    before, after = bases[..., :-1], bases[..., 1:]
    return [before + np.array([starts_of(each) for each in moves]), before + moves, after + moves]


def with_wall_steps(sheet: TermSheet, market: MarketData) -> Iterator[tuple[Array, TermSheet]]:
    """Yield some rows at a time, and their term sheet with the dates of all its steps."""
    rows = np.arange(len(cast(Array, market.spot)))
    periods = _Periods.of(sheet, take(market, slice(1)))
    if abs(periods.drift).max() <= MOST_DRIFT_OF_A_LEG and periods.steps().max() == 1.0:
        yield rows, sheet
        return
    needs = _Needs.of(periods, sheet, market)
    for alike in Alike.among(rows, list(np.hstack(needs).T)).runs():
        own = take(needs, alike[0])
        yield alike, _with_dates(take(sheet, alike), periods, own)


def _with_dates(sheet: TermSheet, periods: _Periods, needs: _Needs) -> TermSheet:
    """The needs are those of one row."""
    [watched] = needs.is_watched.nonzero()
    start, end = np.inf, np.inf
    if watched.size:
        start, end = periods.starts[watched[0]], periods.ends[watched[-1]]
    clauses = [each.while_within(start, end) if each.span else each for each in sheet.clauses]
    spans = [number for number, clause in enumerate(clauses) if clause.span]
    if spans:
        own = clauses[spans[0]].dates.times
        inside = np.concatenate([np.empty(0), *_times_inside(periods, needs)])
        # Times that are all but equal would be taken as one.
        every = np.sort(np.append(inside, periods.ends))
        if len(Dates(put_off(every)).coming) < len(Dates(put_off(periods.ends)).coming) + len(
            inside
        ):
            raise PastLimitError(
                "beside a barrier that is always watched, these steps would be under a second "
                "long: the vol is too low for the drift, or the barriers are all but equal. Where "
                "a vol is all but 0, make it 0; or give dates."
            )
        dates = Dates(np.sort(np.append(own, inside)))
        clauses[spans[0]] = clauses[spans[0]]._replace(dates=dates)
    return sheet._replace(clauses=clauses)


def _times_inside(periods: _Periods, needs: _Needs) -> Iterator[Array]:
    """Yield the times at which each period is divided."""
    counts, are_long = periods.steps(), periods.are_long()
    few = np.arange(1.0, STEPS_TO_CLEAR + 1.0)
    for k in np.flatnonzero(needs.is_watched).tolist():
        count, has_an_image_last = counts[k], True
        if are_long[k]:
            has_an_image_last = needs.at_end[k]
            first = few if needs.at_start[k] else few[:0]
            ends = np.append(first, count - few[::-1] if needs.at_end[k] else [])
        else:
            ends = np.arange(1.0, count)
        leg = (MOST_DRIFT_OF_A_LEG / periods.drift[k]) ** 2 * count
        if k == periods.last and has_an_image_last and leg < 1.0:
            # No more than half a step, so that no sliver is left before it.
            ends = np.append(ends, count - min(leg, 0.5))
        yield periods.starts[k] + (periods.ends[k] - periods.starts[k]) * (ends / count)
