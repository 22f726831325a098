"""When two times differ only by rounding. The prices and `verify` both ask here.

Times come as float32, as six decimals, and as sums of steps. Without this rule, a last date that is
a hair past the expiry would be dropped, and two dates a hair apart would need a vast lattice.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np

from .._engine.elementary import INFINITY, Array, Mask, Real, maximum, minimum, where

# Two times are one within a third of a second, which is what eight decimals leave. The share keeps
# a time that is all but now apart from now itself, when a dividend is already past.
_SAME_YEARS, _SAME_SHARE = 1e-8, 1e-3
# A time may pass the expiry by what six decimals or float32 leave, in a year or in each year of a
# longer life. The share of its gap keeps the next of some crowded dates from counting too.
_PAST_YEARS, _PAST_SHARE_OF_GAP = 1e-6, 1e-2


def latest_same(time: Real) -> Real:
    """Return the latest time that is one with this."""
    return time + minimum(_SAME_YEARS, _SAME_SHARE * abs(time))


def most_past(expiry: Real) -> Real:
    """Return the most by which any time may pass an expiry, and yet be that expiry."""
    return _PAST_YEARS * maximum(abs(expiry), 1.0)


def is_by(time: Real, expiry: Real, before: Real = 0.0) -> Mask:
    """Say whether a time is no later than the expiry. `before` is the one before it, or now."""
    allowed = minimum(most_past(expiry), _PAST_SHARE_OF_GAP * abs(time - before))
    return (time <= latest_same(expiry)) | (time - expiry < allowed)


def just_before(time: Real) -> Real:
    """Return the earliest time that may have been meant as this one, which is not past."""
    return time - minimum(most_past(time), _PAST_SHARE_OF_GAP * time)


def most_rounding(times: Array) -> Array:
    """Return by how much each of some distinct times, in order, may miss another and yet be it."""
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(np.minimum(gaps[:-1], gaps[1:]), abs(times))
    return np.asarray(np.minimum(cast(Array, most_past(times)), _PAST_SHARE_OF_GAP * nearest))


def last_by(expiry: Real, before: Real, after: Real) -> Real:
    """Return the latest time in a list that is by the expiry, given those on either side of it."""
    return latest_same(where(is_by(after, expiry, before), after, expiry))


def around(time: Real, times: Iterable[Real]) -> tuple[Real, Real]:
    """Return the last of some times up to this one, or else 0, and the first after it, or inf."""
    before: Real = 0.0
    after: Real = INFINITY
    for each in times:
        is_after = each > time
        before = maximum(before, where(is_after, 0.0, each))
        after = minimum(after, where(is_after, each, INFINITY))
    return before, after


def on_expiry(time: Real, expiry: Real, last: Real = INFINITY) -> Real:
    """Return the expiry in the place of a time that is one with it, or passes it up to `last`."""
    return where((expiry <= latest_same(time)) & (time <= last), expiry, time)


def each_on_expiry(times: Sequence[Real], expiry: Real) -> list[Real]:
    """The same for each time in a list. Those that are truly later stay as they are."""
    last = last_by(expiry, *around(expiry, times))
    return [on_expiry(time, expiry, last) for time in times]


def is_first_of_its_own(table: Array) -> Array:
    """Say which times are not one with an earlier time. They are in order along the last axis."""
    latest = cast(Array, latest_same(table))
    is_first = np.ones(table.shape, bool)
    is_first[..., 1:] = ~(table[..., 1:] <= latest[..., :-1])
    # Each is held against the first of its run, so that short gaps cannot add up to a long one.
    flags, first = is_first.reshape(-1), 0
    for place in (2 + np.flatnonzero(~flags[2:] & ~flags[1:-1])).tolist():
        if flags[place - 1] or flags[place - 2]:
            first = place - 1 if flags[place - 1] else place - 2
        flags[place] = table.flat[place] > latest.flat[first]
    return is_first
