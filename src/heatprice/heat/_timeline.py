"""The steps through which heat goes back in time, and the events between them.

Over each step, x moves by a normal variable, and the heat is discounted. At the step's end there
may be events, and throughout it walls, which are stated in ``exp(x)``. `_lattice` and `_panels`
both solve such a timeline.

Many problems go together, with a row each in every array. Any number but a variance may be a jet.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from .._engine.elementary import Array, Mask, Real, exp, maximum, minimum, where
from .._numerics.jets import Jet, value_of
from .._numerics.linear import linearly


class Cut(NamedTuple):
    """Where ``exp(x)`` is on or beyond a level, the heat becomes a constant. 0 and inf are none."""

    lower: Real
    upper: Real
    outside: Real = 0.0

    def is_hit(self, level: Real) -> Mask:
        return ((level <= self.lower) & (self.lower > 0.0)) | (level >= self.upper)

    def narrows(self, other: Cut) -> bool:
        """Say whether it cuts off anything that the other leaves, in any problem."""
        is_inside = (self.lower > other.lower) | (self.upper < other.upper)
        return bool(np.count_nonzero(cast(Array, is_inside)))

    def and_then(self, other: Cut) -> Cut:
        """Return the other cut, narrowed to what this one has left."""
        lower = maximum(self.lower, other.lower)
        return Cut(lower, maximum(minimum(self.upper, other.upper), lower), other.outside)


class Floor(NamedTuple):
    """The heat is raised to ``constant + factor * exp(x)``, where it is less."""

    constant: Real
    factor: Real

    def at(self, level: Real) -> Real:
        # The level goes first, since it may be a jet, which numpy is slow to hand over to.
        return level * self.factor + self.constant


class Drop(NamedTuple):
    """``exp(x)`` falls by an amount, to no less than zero."""

    amount: Real
    # Where it falls to zero, the heat is that at zero. This may give what it has more than that,
    # averaged over the step, for each mean that x has at the step's end.
    more_below: Callable[[Array], Array] | None = None


class Release(NamedTuple):
    """A reserve pays out an amount. It has grown as the mean of ``exp(x)`` does.

    A floor that holds at all times is on ``exp(x)`` plus what is still in that reserve.
    """

    amount: Array


class Add(NamedTuple):
    """The heat is the density of x, and ``exp(x)`` rises by an amount on the way back."""

    amount: Real


Event: TypeAlias = Cut | Floor | Drop | Release | Add


class Walls(NamedTuple):
    """Two levels of ``exp(x)`` that absorb the heat throughout a step. 0 and inf are none.

    All problems have the same walls, so their numbers are floats, or jets of floats.
    """

    # They are as at the step's end, before its events.
    lower: Real
    upper: Real
    # The heat on each at that time. At an earlier time it is worth more, by the decay.
    below: Real
    above: Real
    # The drift and the decay in a unit of the clock, which are constant.
    drift: Real
    decay: Real

    def as_cut(self, events: Sequence[Event]) -> Cut:
        """Return the levels between which paths end the step, once any drop has been paid."""
        if not (events and isinstance(drop := events[0], Drop)):
            return Cut(self.lower + _A_COLUMN, self.upper + _A_COLUMN)
        return Cut(maximum(self.lower - drop.amount, 0.0), maximum(self.upper - drop.amount, 0.0))


_A_COLUMN = np.zeros((1, 1))


class Step(NamedTuple):
    """x moves by the drift, and by the timeline's scale times a normal with this variance."""

    variance: float
    drift: Real
    # From its end to time 0. The solvers hold the heat as it is worth then.
    discount: Real
    # At its end, in the order in which a path meets them.
    events: Sequence[Event]
    walls: Walls | None = None


class Timeline(NamedTuple):
    """Some steps from time 0, as tables with a column for each.

    The variances are in units of the square of the scale, so that problems with other scales can
    share them. Their running sum is the *clock*.
    """

    scale: Real
    variances: Array
    # The log of what the mean of ``exp(x)`` grows by, and minus that of the discount.
    growths: Real
    decays: Real
    events: Sequence[Sequence[Event]]
    # How long each step takes, if that is not its variance. Only a floor at all times feels it.
    durations: Array | None = None
    # Whether such a floor holds in each step, if not in all. It then holds in the later ones.
    has_floor: Array | None = None
    # Those of each step, if any step has some. Only the lattice takes them.
    walls: Sequence[Walls | None] = ()

    @property
    def lengths(self) -> Array:
        return self.variances if self.durations is None else self.durations

    @property
    def paces(self) -> Array:
        """How fast the clock runs in each step."""
        return np.where(self.lengths > 0.0, self.variances / self.lengths, 1.0)

    @property
    def drifts(self) -> Real:
        return self.growths - 0.5 * self.scale * self.scale * self.variances

    @property
    def clock(self) -> Array:
        return self.variances.cumsum(axis=-1)

    def without_derivatives(self) -> Timeline:
        scale, growths, decays = map(value_of, (self.scale, self.growths, self.decays))
        return self._replace(scale=scale, growths=growths, decays=decays)

    def steps(self) -> list[Step]:
        """Return the steps one by one. All problems must have the same variances."""
        drifts, discounts = by_step(self.drifts), by_step(exp(-running_sum(self.decays)))
        [variances] = self.variances.tolist()
        walls = self.walls or [None] * len(variances)
        return list(map(Step, variances, drifts, discounts, self.events, walls))

    def for_densities(self) -> Timeline:
        """Return the adjoint, on which a density goes as heat does: the drifts have other signs."""
        growths = self.growths - 2.0 * self.drifts
        return self._replace(growths=growths, decays=0.0 * self.variances)


def on(step: int, table: Real) -> Real:
    """Return one column of a table that has one for each step."""
    return linearly(lambda each: each[:, step : step + 1], table)


def by_step(table: Real) -> list[Real]:
    """Return all the columns of such a table."""
    if not isinstance(table, Jet):
        return list(cast(Array, table).T[..., None])
    steps = zip(*map(by_step, table.terms.values()), strict=True)
    return [Jet(table.basis, dict(zip(table.terms, terms, strict=True))) for terms in steps]


def running_sum(table: Real) -> Real:
    """Return the sums up to the end of each step."""
    return linearly(lambda each: each.cumsum(axis=-1), table)


def starts_of(ends: Array) -> Array:
    """Return a table with each column's one before, and 0 for the first."""
    starts = np.zeros(ends.shape)
    starts[:, 1:] = ends[:, :-1]
    return starts


def at_zero_before(events: Sequence[Event], discount: Real, at_zero: Real) -> Real:
    """Return the heat where ``exp(x)`` is zero just before some events, given that just after."""
    for event in reversed(events):
        if isinstance(event, Cut):
            at_zero = where(event.is_hit(0.0), discount * event.outside, at_zero)
        elif isinstance(event, Floor):
            at_zero = maximum(at_zero, discount * event.constant)
    return at_zero


class InfiniteAtZeroError(ValueError):
    """A drop may take ``exp(x)`` to zero, where the heat is not finite. The caller words it."""


def reached_by(drop: Drop, at_zero: Real) -> Real:
    """Return the heat at zero where a drop can lead there, and 0 in the other problems."""
    at_zero = where(drop.amount > 0.0, at_zero, 0.0)
    if not np.isfinite(cast(Array, value_of(at_zero))).all():
        raise InfiniteAtZeroError
    return at_zero


class Envelope(NamedTuple):
    """The lowest path that has weight, and the highest. Arrays have a first axis for the two.

    Each is a *base* plus its `move`. The base stays as it is from one drop to the next.
    """

    # They are so many deviations from the mean.
    reach: float
    # Heat that grows like ``exp(tilt * x)`` has its weight further out: down, and up.
    tilts: tuple[Array | float, Array | float]

    def moves(self, drift: Array, deviation: Array) -> Array:
        """Return how far each has gone, given the drift and the deviation since time 0."""
        down, up = ((self.reach + tilt * deviation) * deviation for tilt in self.tilts)
        return np.asarray(drift + np.array([-down, up]))

    def bases(self, timeline: Timeline, starts: Array, least: Array) -> Array:
        """Return the bases at time 0 and after each step, of a timeline that has no derivatives.

        No drop takes ``exp(x)`` below `least`, beneath which the heat is as it is at zero.
        """
        deviations = cast(Array, timeline.scale) * np.sqrt(timeline.clock)
        moves = self.moves(cast(Array, timeline.drifts).cumsum(axis=-1), deviations)
        # Twice that for the highest path keeps the two apart.
        floors = np.log([least, 2.0 * least])
        bases = starts.repeat(1 + len(timeline.events), axis=-1)
        for k, events in enumerate(timeline.events):
            if events and isinstance(drop := events[0], Drop):
                base, move = bases[..., k : k + 1], moves[..., k : k + 1]
                left = np.maximum(_log_less(base + move, np.log(cast(Array, drop.amount))), floors)
                bases[..., k + 1 :] = np.where(cast(Array, drop.amount > 0.0), left - move, base)
        return bases


def _log_less(a: Array, b: Array) -> Array:
    """Return the log of ``exp(a) - exp(b)``, or of 0 if that is negative."""
    return np.asarray(a + np.log(-np.expm1(np.minimum(b - a, 0.0))))
