"""When each boundary begins, and a first guess of its path.

The heat can rest on the obstacle only where the excess is negative. So each root of the excess at
the end of a step has a boundary just inside it, which began when that root did. A boundary that
comes from far away is taken to begin when it is in reach, since it adds nothing before.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, maximum
from ..._engine.rows import take
from .fitting import Window
from .panels import Piecewise
from .passage import Timing, Track

# The constants were fitted with those of `steps`, to the same random problems.
# The excess is probed at these shares of the way inward from a root. That way is so many
# deviations, or else as far as the next root.
_PROBES = np.array([0.1, 0.2, 0.35, 0.5, 0.7, 1.0])[:, None]
_DEEPEST = 4.5
# What happens so many deviations away does not reach a root.
_OUT_OF_REACH = 6.0
# A negative excess is real beyond this share of the heat's size, which is rounding, and this share
# of the panels' tolerance.
_ROUNDING, _OF_THE_TOLERANCE = 2e-11, 1e-3
# A root that begins within this share of the step does so at once, and after the second, late.
_AT_ONCE, _LATE = 1e-4, 0.25

# Where a root comes from is looked for at these shares of the way across its bracket. It is where
# the excess has risen by this share of the source.
_ACROSS = np.linspace(0.0, 1.0, 19)[:, None]
_RISE = 0.01
# No boundary is much further inside its root than so many deviations.
_FURTHEST_INSIDE = 0.58
# A guess needs a root only to within so many deviations, in so many steps. In the Gaussian's tail,
# a step may be so many deviations longer than Newton's.
_NEAR_ENOUGH, _MOST_STEPS, _MOST_EXTRA = 0.5, 5, 1.5


class Onset(NamedTuple):
    """For each root of the excess."""

    # False if it is within the excess's error, or has no weight.
    counts: Array
    lasting: Array
    # The root stays between these two values of b.
    inside: Array
    outside: Array


def _at(heat: Piecewise, rows: Array, x: Real) -> Array:
    found = heat.at(np.tile(rows, len(cast(Array, x))), cast(Array, x).reshape(1, -1))
    return cast(Array, found).reshape(-1, len(rows))


def _first_excess(track: Track, start: Piecewise, b: Array) -> Array:
    """Return the excess at the start of the step, where the drift leads from b."""
    x = track.place(b, 1.0)[0] + track.step.drift * track.step.time
    return cast(Array, maximum(_at(start, track.rows, x) - track.step.obstacle(x, 0.0), 0.0))


def boundary_onset(whole: Track, start: Piecewise, end: Piecewise, window: Window) -> Onset:
    """The tracks are at the roots of the excess at the `end`, and last the whole step.

    Probe the excess at some places inside each root, and find when it turned negative at each.
    The boundary began at the earliest of those times.
    """
    room = _Room.around(whole, window)
    b = -_PROBES * np.minimum(np.minimum(room.inward, room.to_the_edge), _DEEPEST)
    before = _first_excess(whole, start, b)
    after = _at(end, whole.rows, whole.place(b, 1.0)[0])

    # Too little is known around a root at the very edge of the window.
    counts = (
        _is_real(after, whole, window) & (whole.source(b, 1.0) > 0.0) & (room.to_the_edge > 1.0)
    )
    clock = _turning_times(whole, start, b, before, after, counts)
    # What went before a place that is out of the kernel's reach does not count.
    is_far = counts & (b * b > _OUT_OF_REACH**2 * (1.0 - clock))
    clock[1:][np.logical_or.accumulate(is_far)[:-1]] = 1.0

    earliest = clock.argmin(axis=0), np.arange(len(whole.rows))
    share = 1.0 - clock[earliest]
    # From here on, b is in deviations of the time for which the boundary lasts.
    return Onset(
        counts=counts.any(axis=0) & (share > 0.0),
        lasting=share * whole.step.time,
        inside=b[earliest] / np.sqrt(share),
        outside=np.minimum(0.5 * room.outward, _DEEPEST) / np.sqrt(share),
    )


class _Room(NamedTuple):
    """The deviations from each root to the next on either side, and inward to the window's edge."""

    inward: Array
    outward: Array
    to_the_edge: Array

    @staticmethod
    def around(track: Track, window: Window) -> _Room:
        is_same_problem = track.rows[1:] == track.rows[:-1]
        gaps = np.where(is_same_problem, np.diff(track.origin), np.inf)
        below, above = np.append(np.inf, gaps), np.append(gaps, np.inf)
        if_free_above = [below, above, track.origin - window.low]
        if_free_below = [above, below, window.high - track.origin]
        return _Room(*np.where(track.side > 0.0, if_free_above, if_free_below) / window.kernel)


def _is_real(excess: Array, track: Track, window: Window) -> Array:
    """Say where an excess is negative by more than its error, in a place that has weight."""
    least = _OF_THE_TOLERANCE * window.tolerance
    size = window.size + abs(cast(Array, track.step.obstacle(track.origin, track.step.time)))
    chance = np.exp(-window.rarity(track.origin))
    return np.asarray(
        (-excess > (_ROUNDING + least) * size) & (-excess * chance > least * window.size)
    )


def _turning_times(
    whole: Track, start: Piecewise, b: Array, before: Array, after: Array, counts: Array
) -> Array:
    """Return the share of the step after which the excess is negative at each b, by two chords."""
    clock = np.where(counts, before / (before - after), 1.0)
    [late] = (counts.any(axis=0) & (clock.min(axis=0) > _AT_ONCE)).nonzero()
    if not late.size:
        return clock
    b, before, after, counts, first = take((b, before, after, counts, clock), np.s_[:, late])
    then = cast(Array, take(whole, late).excess(start, b, first)[0])
    sooner = first * before / (before - then)
    later = 1.0 - (1.0 - first) * after / (after - then)
    clock[:, late] = np.where(counts, np.where(then < 0.0, sooner, later), 1.0)
    return clock


def first_guess(track: Track, start: Piecewise, onset: Onset, times: Timing) -> Array:
    """Return b at the nodes: a little way inside the root of the excess."""
    source = track.source(onset.inside, 1.0)
    # The search starts outside the root, on a line from where that comes from.
    is_late = track.lasting < (1.0 - _LATE) * track.step.time
    origin = np.where(is_late, 0.0, np.maximum(_where_it_rises(track, start, onset, source), 0.0))
    b = origin * (1.0 - times.root_time)

    # There is one search for each node of each boundary.
    each = np.tile(np.arange(len(source)), len(b))
    clock = times.clock.repeat(len(source))
    search = _RootSearch(
        take(track, each), clock, source[each] * clock, onset.inside[each], onset.outside[each]
    )
    roots, slopes = search.roots(start, b.ravel()).reshape(2, *b.shape)

    # A boundary that comes on fast is this far inside the root.
    way = np.fmax(slopes / (2.0 * source * times.root_time), 0.0)
    return np.asarray(roots - times.root_time * _FURTHEST_INSIDE * np.tanh(way / _FURTHEST_INSIDE))


def _where_it_rises(track: Track, start: Piecewise, onset: Onset, source: Array) -> Array:
    """Return the first b at which the step starts with a clear excess, or with no source."""
    b = onset.inside + (onset.outside - onset.inside) * _ACROSS
    excess = _first_excess(track, start, b)
    has_risen = (excess > excess[0] + _RISE * source) | (track.source(b, 0.0) <= 0.0)
    has_risen[-1] = True
    return np.asarray(b[has_risen.argmax(axis=0), np.arange(len(source))])


class _RootSearch(NamedTuple):
    """For each node: its track and its time, the source's sum until then, and a bracket."""

    track: Track
    clock: Array
    depth: Array
    low: Array
    high: Array

    def roots(self, start: Piecewise, b: Array) -> Array:
        """Return the roots of the excess, roughly, and its slopes there."""
        found = np.empty((2, len(b)))
        search, going = self, np.arange(len(b))
        for _ in range(_MOST_STEPS):
            [excess], [slope] = cast(
                list[Array], search.track.excess(start, b[None], search.clock, 1)
            )
            low = np.where(excess < 0.0, b, search.low)
            high = np.where(excess < 0.0, search.high, b)

            # Outside, the excess may be a Gaussian's tail less the depth, whose log is straighter.
            deviation = np.sqrt(search.clock)
            tail = np.maximum(excess, 0.0) + search.depth
            newton = excess / slope
            by_logs = np.minimum(
                tail * np.log(tail / search.depth) / slope, newton + _MOST_EXTRA * deviation
            )
            move = np.where(excess > 0.0, by_logs, np.maximum(newton, -deviation))

            is_bracketed = (slope > 0.0) & (low <= b - move) & (b - move <= high)
            b = np.where(is_bracketed, b - move, 0.5 * (low + high))
            found[:, going] = b, slope * search.depth / tail
            doubt = np.where(is_bracketed, abs(move), high - low)
            [some] = (doubt > _NEAR_ENOUGH * deviation).nonzero()
            if not some.size:
                break
            search, b, going = take((search._replace(low=low, high=high), b, going), some)
        return found
