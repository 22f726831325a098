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

# The excess is looked at so many deviations inside a root, or else as far as the next root.
_DEEPEST, _OUT_OF_REACH = 4.5, 6.0
_DEPTHS = np.array([0.1, 0.2, 0.35, 0.5, 0.7, 1.0])[:, None]
# Where it starts is looked for at these shares of the way from there to as far outside.
_SHARES = np.linspace(0.0, 1.0, 19)[:, None]
_MOST_STEPS = 5
# A root that begins within this share of the step does so at once, and after the second, late.
_AT_ONCE, _LATE = 1e-4, 0.25
# An excess counts if it falls below minus this share of the heat's size.
_LEAST_DEPTH = 2e-11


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
    """The tracks are at the roots of the excess at the `end`, and last the whole step."""
    rows, step, sides, origin, _ = whole
    gaps = np.where(rows[1:] == rows[:-1], np.diff(origin), np.inf)
    below, above = np.append(np.inf, gaps), np.append(gaps, np.inf)
    ways = [below, above, origin - window.low], [above, below, window.high - origin]
    inward, outward, to_the_end = np.where(sides > 0.0, *ways) / window.kernel
    b = -np.minimum(np.minimum(inward, to_the_end), _DEEPEST) * _DEPTHS
    before, after = _first_excess(whole, start, b), _at(end, rows, whole.place(b, 1.0)[0])
    size = window.size + abs(cast(Array, step.obstacle(origin, step.time)))
    counts = after < -(_LEAST_DEPTH + 1e-3 * window.tolerance) * size
    counts &= -after * np.exp(-window.rarity(origin)) > 1e-3 * window.tolerance * window.size
    # Too little is known around a root at the very end of the window.
    counts &= (whole.source(b, 1.0) > 0.0) & (to_the_end > 1.0)

    # When the excess turns negative at each place, by a chord.
    clock = np.where(counts, before / (before - after), 1.0)
    if (late := (counts.any(axis=0) & (clock.min(axis=0) > _AT_ONCE)).nonzero()[0]).size:
        chords = (each[:, late] for each in (b, clock, before, after))
        clock[:, late] = np.where(counts[:, late], _sooner(take(whole, late), start, *chords), 1.0)
    # What went before a place that is out of the kernel's reach does not count.
    is_far = counts & (b * b > _OUT_OF_REACH**2 * (1.0 - clock))
    clock[1:][np.logical_or.accumulate(is_far)[:-1]] = 1.0
    earliest = clock.argmin(axis=0), np.arange(len(rows))
    share = 1.0 - clock[earliest]
    inside, outside = [b[earliest], np.minimum(0.5 * outward, _DEEPEST)] / np.sqrt(share)
    return Onset(counts.any(axis=0) & (share > 0.0), share * step.time, inside, outside)


def _sooner(
    whole: Track, start: Piecewise, b: Array, clock: Array, before: Array, after: Array
) -> Array:
    """Take a shorter chord, from the excess at the time that the first one gave."""
    then = cast(Array, whole.excess(start, b, clock)[0])
    later = 1.0 - (1.0 - clock) * after / (after - then)
    return np.asarray(np.where(then < 0.0, clock * before / (before - then), later))


def first_guess(track: Track, start: Piecewise, onset: Onset, times: Timing) -> Array:
    """Return b at the nodes: a little way inside the root of the excess."""
    _, _, inside, outside = onset
    b, source = inside + (outside - inside) * _SHARES, track.source(inside, 1.0)
    excess = _first_excess(track, start, b)
    # The search starts outside the root. One that is not late comes from where the excess rose.
    rises = (excess > excess[0] + 0.01 * source) | (track.source(b, 0.0) <= 0.0)
    rises[-1] = True
    first = b[rises.argmax(axis=0), np.arange(len(inside))]
    is_late = track.lasting < (1.0 - _LATE) * track.step.time
    b = np.where(is_late, 0.0, np.maximum(first, 0.0)) * (1.0 - times.root_time)
    each = np.tile(np.arange(len(inside)), len(b))
    clock = times.clock.repeat(len(inside))
    search = _RootSearch(
        take(track, each), clock, source[each] * clock, inside[each], outside[each]
    )
    roots, slopes = search.roots(start, b.ravel()).reshape(2, *b.shape)
    # A boundary that comes on fast is this far inside the root, and none is much further than 0.58.
    way = np.fmax(slopes / (2.0 * source * times.root_time), 0.0)
    return np.asarray(roots - times.root_time * 0.58 * np.tanh(way / 0.58))


class _RootSearch(NamedTuple):
    """For each node: its track and its time, the source's sum until then, and a bracket."""

    track: Track
    clock: Array
    depth: Array
    low: Array
    high: Array

    def roots(self, start: Piecewise, b: Array) -> Array:
        """Return the roots of the excess, roughly, and its slopes there."""
        found, going, search = np.empty((2, len(b))), np.arange(len(b)), self
        for _ in range(_MOST_STEPS):
            track, clock, depth, low, high = search
            excess, slope = (cast(Array, x)[0] for x in track.excess(start, b[None], clock, 1))
            low, high = np.where(excess < 0.0, b, low), np.where(excess < 0.0, high, b)
            # Outside, the excess may be a Gaussian's tail less that depth, whose log is straighter.
            tail, deviation, plain = np.maximum(excess, 0.0) + depth, np.sqrt(clock), excess / slope
            by_logs = np.minimum(tail * np.log(tail / depth) / slope, plain + 1.5 * deviation)
            move = np.where(excess > 0.0, by_logs, np.maximum(plain, -deviation))
            is_inside = (slope > 0.0) & (low <= b - move) & (b - move <= high)
            b = np.where(is_inside, b - move, 0.5 * (low + high))
            found[:, going] = b, slope * depth / tail
            is_far = np.where(is_inside, abs(move), high - low) > 0.5 * deviation
            if not (some := is_far.nonzero()[0]).size:
                break
            search, b, going = take((search._replace(low=low, high=high), b, going), some)
        return found
