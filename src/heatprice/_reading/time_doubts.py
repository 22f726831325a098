"""Warn of dates and dividends that miss a contract's life, as a slip of units would leave them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.elementary import Array, Mask, Real
from .._warnings import UnitsWarning, warn
from .dates import Dates
from .rules import Relation
from .time_rounding import is_by

# What float32 leaves of a time, and what a few operations in float64 do, as shares of it.
_ROUGHLY, _EXACTLY = 2e-7, 1e-12
_JULIAN_YEAR = 365.25
# The same days over that year are between these shares of a time.
_SHORTEST, _LONGEST = 365.0 / _JULIAN_YEAR - _EXACTLY, 365.0 / _JULIAN_YEAR + _EXACTLY
# So many expiries show how all were counted, and are too few to match by chance.
_SAMPLE = 100


def about_dates(dates: Dates) -> Relation:
    return Relation(_are_clear, ("expiry", dates), doubt=_doubt_dates)


def about_a_window() -> Relation:
    """It is for the rule of the window's start."""
    return Relation(is_by, ("this", "expiry"), doubt=_doubt_window)


def about_dividends(names: Sequence[str]) -> Relation:
    """The names are those of the dividends' times."""
    return Relation(_are_clear_of_leap_days, ("expiry", *names), doubt=_doubt_dividends)


def _are_clear(expiry: Real, dates: Dates) -> Mask:
    _, after = dates.around(expiry)
    # Day counts differ by under 2%.
    return _has_a_date(expiry, dates) & (dates.lists(expiry) | (after > 1.02 * expiry))


def _has_a_date(expiry: Real, dates: Dates) -> Array:
    return np.asarray(dates.coming.min(initial=np.inf) <= dates.last_by(expiry))


def _doubt_dates(expiry: Array, dates: Dates) -> None:
    expiry = expiry[expiry > 0.0]
    if not (expiry.size and dates.coming.size):
        return
    # A date of today is in every life, and excuses the others unless they look like counts.
    is_excused = dates.has_today and (dates.coming % 1.0).any()
    if not (_has_a_date(expiry, dates).any() or is_excused or dates.coming[0] == np.inf):
        warn(
            f"dates start at {dates.coming[0]:.10g}, after every expiry (the longest is "
            f"{expiry.max():.10g}), so they are all ignored: months, or days? They count years "
            "from now: divide months by 12 and days by 365, or pass timedeltas.",
            UnitsWarning,
        )
        return
    unlisted = expiry[~dates.lists(expiry)]
    _, after = dates.around(unlisted)
    # Months and tenths of a year are whole days over 360 too, and are meant as they are.
    days = 360.0 * dates.coming
    is_over_360 = _is_whole(days).all() and not _is_whole(days / 3.0).all()
    for own, other in ((365.0, _JULIAN_YEAR), (360.0, 365.0), (360.0, _JULIAN_YEAR)):
        counts = _DayCounts(own, other, _tolerance(expiry, other))
        if (own != 360.0 or is_over_360) and counts.warn("one of dates", after, unlisted):
            return


def _doubt_window(start: Array, expiry: Array) -> None:
    start, expiry = np.broadcast_arrays(start, expiry)
    counts = (expiry > 0.0) & ~np.isnan(start)
    if counts.any() and not np.asarray(is_by(start[counts], expiry[counts])).any():
        warn(
            f"window starts at {start[counts].min():.10g}, after every expiry (the longest is "
            f"{expiry[counts].max():.10g}), so the barrier is never watched: months, or days? It "
            "counts years from now: divide months by 12 and days by 365, or pass timedeltas.",
            UnitsWarning,
        )


def _are_clear_of_leap_days(expiry: Real, *times: Real) -> Mask:
    """This is part of each price in escrow, so it asks only about the commonest mixture.

    The match must be exact, since one that came by chance would slow its whole block of rows.
    """
    is_clear: Mask = True
    for time in times:
        is_clear = is_clear & ((expiry < _SHORTEST * time) | (expiry >= _LONGEST * time))
    return is_clear


def _doubt_dividends(expiry: Array, *times: Array) -> None:
    counts = _DayCounts(365.0, _JULIAN_YEAR, _EXACTLY)
    for time in times:
        # Few rows are near, and the full test of a million would take longer than their prices.
        is_near = ~np.asarray(_are_clear_of_leap_days(expiry, time))
        near = [np.broadcast_to(x, is_near.shape)[is_near] for x in (time, expiry)]
        if counts.warn("a dividend's time", *near):
            return


def _is_whole(days: Array) -> Array:
    return np.asarray(abs(days - np.rint(days)) <= _ROUGHLY * abs(days))


def _tolerance(expiry: Array, year: float) -> float:
    """Among very many expiries that are no whole days, a rough match would come by chance."""
    sample = np.asarray(expiry.flat[:: 1 + expiry.size // _SAMPLE])
    are_days = 2 * _is_whole(sample * year).sum() > np.isfinite(sample).sum()
    return _ROUGHLY if are_days or expiry.size < _SAMPLE else _EXACTLY


class _DayCounts(NamedTuple):
    """The days in the year of some times, and in that of the expiries, which is longer."""

    own: float
    other: float
    tolerance: float

    def warn(self, name: str, time: Array, expiry: Array) -> bool:
        """Warn if a time is the expiry's own days, over its shorter year. Say whether it is."""
        days = time * self.own
        is_same_day = abs(days - expiry * self.other) < self.tolerance * days
        if not is_same_day.any():
            return False
        warn(
            f"{name} is {days[np.argmax(is_same_day)]:.6g} days over {self.own:g}, and expiry is "
            f"the same days over {self.other:g}, so it falls after the expiry and is ignored: are "
            "two day counts mixed? Count all times one way, or pass them all as timedeltas, which "
            "count 365 days to the year.",
            UnitsWarning,
        )
        return True
