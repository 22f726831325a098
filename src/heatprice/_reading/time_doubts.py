"""Warn of dates and dividends that miss a contract's life, as a slip of units would leave them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._engine.elementary import Array, Mask, Real
from .._warnings import UnitsWarning, warn
from .dates import Dates
from .rules import Relation

# What float32 leaves of a time, and what a few operations in float64 do, as shares of it.
_ROUGHLY, _EXACTLY = 2e-7, 1e-12
_JULIAN_YEAR = 365.25
# The same days over that year are between these shares of a time.
_SHORTEST, _LONGEST = 365.0 / _JULIAN_YEAR - _ROUGHLY, 365.0 / _JULIAN_YEAR + _ROUGHLY


def about_dates(dates: Dates) -> Relation:
    return Relation(_are_clear, ("expiry", dates), doubt=_doubt_dates)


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
    expiry = expiry[~dates.lists(expiry)]
    _, after = dates.around(expiry)
    for counts in ((365.0, _JULIAN_YEAR), (360.0, 365.0), (360.0, _JULIAN_YEAR)):
        if _warn_if_miscounted("one of dates", after, expiry, *counts):
            return


def _are_clear_of_leap_days(expiry: Real, *times: Real) -> Mask:
    """This is part of each price in escrow, so it asks only about the commonest mixture."""
    is_clear: Mask = True
    for time in times:
        is_clear = is_clear & ((expiry < _SHORTEST * time) | (expiry >= _LONGEST * time))
    return is_clear


def _doubt_dividends(expiry: Array, *times: Array) -> None:
    for time in times:
        # Few rows are near, and the full test of a million would take longer than their prices.
        is_near = ~np.asarray(_are_clear_of_leap_days(expiry, time))
        near = [np.broadcast_to(x, is_near.shape)[is_near] for x in (time, expiry)]
        if _warn_if_miscounted("a dividend's time", near[0], near[1], 365.0, _JULIAN_YEAR):
            return


def _warn_if_miscounted(name: str, time: Array, expiry: Array, own: float, other: float) -> bool:
    """Warn if a time is the expiry's own days, over a shorter year. Say whether it is."""
    days = time * own
    is_whole = abs(days - np.rint(days)) < _ROUGHLY * days
    # Among very many rows, a rough match that is no whole day would come by chance.
    is_same_day = abs(days - expiry * other) < np.where(is_whole, _ROUGHLY, _EXACTLY) * days
    # Months and tenths of a year are whole days over 360 too, and are meant as they are.
    is_same_day &= (own != 360.0) | (np.rint(days) % 3.0 != 0.0)
    if not is_same_day.any():
        return False
    row = int(np.argmax(is_same_day))
    warn(
        f"{name} is {days[row]:.6g} days over {own:g}, and expiry is the same days over {other:g}, "
        "so it falls after the expiry and is ignored: are two day counts mixed? Count all times "
        "one way, or pass them all as timedeltas, which count 365 days to the year.",
        UnitsWarning,
    )
    return True
