"""A term sheet on a grid in time, as the solver takes it: a timeline, and a last leg."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, exp
from ...._numerics.jets import Basis, value_of
from ...._numerics.linear import single
from ...._reading.rules import PastLimitError
from ....heat._lattice.nodes import REACH
from ....heat._lattice.walls import layer
from ....heat._still import preceded
from ....heat._timeline import Cut, Drop, Event, Floor, Timeline, Walls, by_step, on
from ....transforms._coordinates import MarketData
from ..._greeks.moving import varying
from ..._schedule import timeline
from ..._time_grids import Date, TimeGrid
from ..base import Claim
from .events import TermSheet
from .still_walls import StillRun
from .to_expiry import ToExpiry
from .walls import walls_by_step


class _Earlier(NamedTuple):
    """Events that come before the end of a step, with no variance in between."""

    step: int
    time: float
    events: list[Event]


class OnGrid:
    """The numbers are columns, and those of the market may be jets on this basis."""

    def __init__(self, sheet: TermSheet, market: MarketData, grid: TimeGrid, basis: Basis) -> None:
        self.sheet, self.market, self.grid, self.basis = sheet, market, grid, basis

    @functools.cached_property
    def timeline(self) -> Timeline:
        times = self.grid.times[None]
        events = self._events(times, self.grid.dates)
        steps = timeline(self.market, times, events, self.grid.clock[None])
        return steps._replace(walls=self._walls[:-1])

    def last_leg(self, inner: Claim) -> ToExpiry:
        grid, date = self.grid, self.grid.at_expiry
        rest = self.market.between(grid.times[-1] if grid.dates else 0.0, self.market.expiry)
        # Exercise on the expiry is in the payoff.
        watched = [n for n in date.lists if isinstance(self.sheet.clauses[n].event, Cut)]
        [events] = self._events(cast(Array, self.market.expiry), [date._replace(lists=watched)])
        step = rest.clock, rest.scale, rest.drift
        return ToExpiry(inner, *step, events, self._walls[-1], self.market.discount, self.basis)

    def layers(self) -> Array:
        """Return the width that the walls need resolved, at the end of each step."""
        scale = cast(float, single(value_of(self.market.scale)))
        pairs = zip(self._walls, self._variances().tolist(), strict=True)
        layers = np.array([layer(walls, scale, variance) for walls, variance in pairs])
        return np.asarray(np.minimum(layers[:-1], layers[1:]))

    @functools.cached_property
    def _walls(self) -> list[Walls | None]:
        """Those of each step, and of the last leg."""
        if not self.sheet.has_walls:
            return [None] * (len(self.grid.dates) + 1)
        return walls_by_step(self.grid, self.market, self.sheet.clauses)

    def _variances(self) -> Array:
        """The same for the variances. With walls, all rows have one expiry."""
        whole = cast(float, single(value_of(self.market.clock)))
        return np.diff(np.concatenate([[0.0], self.grid.clock, [whole]]))

    def _events(self, times: Array, dates: Sequence[Date]) -> list[list[Event]]:
        """Return what happens on some dates, and on those before each with no variance between."""
        events = self._own_events(times, dates)
        if not (steps := [step for step, date in enumerate(dates) for _ in date.earlier]):
            return events
        sooner, others = zip(*(pair for date in dates for pair in date.earlier), strict=True)
        earlier = list(map(_Earlier, steps, sooner, self._own_events(np.array([sooner]), others)))
        if self.sheet.has_walls:
            earlier = self._with_crossings(earlier, times[0])

        starts, ends = np.array([[x.time for x in earlier]]), times[:, [x.step for x in earlier]]
        gaps = self.market.between(starts, ends)
        growths, interests = by_step(exp(gaps.growth)), by_step(exp(gaps.decay))
        for k, (step, _, stated) in reversed(list(enumerate(earlier))):
            if events[step] and isinstance(drop := events[step][0], Drop):
                self._check_above(stated, drop.amount / growths[k])
            events[step] = preceded(events[step], stated, growths[k], interests[k])
        return events

    def _check_above(self, events: Sequence[Event], dropped: Real) -> None:
        """Cuts are stated after the drops, which must not take one that paths can reach to zero."""
        lowest = self.market.spot * exp(-REACH * self.market.deviation)
        levels = (level for event in events if isinstance(event, Cut) for level in event[:2])
        if any(np.any(cast(Array, (lowest < level) & (level <= dropped))) for level in levels):
            raise PastLimitError(
                "dividends that are paid while the forward vol is 0 come to more than a barrier. "
                "Check that they are in the units of the spot, or give that time some vol."
            )

    def _with_crossings(self, earlier: list[_Earlier], times: Array) -> list[_Earlier]:
        """Add the cuts that stand for the walls after each. The times are the ends of the steps."""
        scale = cast(float, single(value_of(self.market.scale)))
        deviations = scale * np.sqrt(self._variances())[self.grid.times.searchsorted(times)]
        found = []
        for step, group in itertools.groupby(earlier, lambda each: each.step):
            dates = list(group)
            run = StillRun(self.market, self.sheet.clauses, dates[0].time, deviations[step])
            for date, end in zip(dates, [*(x.time for x in dates[1:]), times[step]], strict=True):
                run.meet(date.events)
                found += [date, *(_Earlier(step, t, [cut]) for t, cut in run.cuts(date.time, end))]
        return found

    def _own_events(self, times: Array, dates: Sequence[Date]) -> list[list[Event]]:
        has_escrow = self.sheet.escrow and any(date.lists for date in dates)
        escrow = self.sheet.in_escrow(self.market, times) if has_escrow else None
        strike_change = varying(self.basis, "strike", 0.0)
        stated = [_raised(clause.event, -strike_change) for clause in self.sheet.clauses]
        events: list[list[Event]] = []
        for step, date in enumerate(dates):
            listed = [stated[number] for number in date.lists]
            if escrow is not None:
                listed = [_raised(event, on(step, escrow)) for event in listed]
            events.append([self._drop(date), *listed] if date.dividends else listed)
        return events

    def _drop(self, date: Date) -> Drop:
        return Drop(cast(Array, sum(self.sheet.drops[number].amount for number in date.dividends)))


def _raised(event: Event, amount: Real) -> Event:
    """Return the event with a floor paid on so much more than the price."""
    if not isinstance(event, Floor):
        return event
    return event._replace(constant=event.at(amount))
