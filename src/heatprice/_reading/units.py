"""Units: refuse a value that carries its own, and warn of one that looks wrongly scaled."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from .._engine.elementary import Array
from .._warnings import UnitsWarning, warn
from .rules import EXPIRY, VOL, Argument, Rule

# Any time longer than this looks like days or a date, whether or not it is a whole number.
_LONGEST_EXPIRY = 1000.0
(_, _USUAL_EXPIRY), (_, _USUAL_VOL) = EXPIRY.ordinary, VOL.ordinary
# No dividends or past fixings are more years apart than this.
_LONGEST_GAP = 10.0
# A curve reaches at least so many years. Tuples are seldom a grid, so less will do for them.
_CURVE_IN_TUPLES, _CURVE_IN_A_TABLE = 0.25, 1.0
_AS_GIVEN = "The values were used as given."

_SHORTER_THAN_YEARS = ("day", "week", "month", "hour", "min", "sec")
_SCALED = ("%", "percent", "pct", "bp", "basis point")


def without_units(name: str, value: object) -> object:
    """Refuse a quantity of pint, astropy or their like. One that is a pure number is unwrapped."""
    unit = _unit_of(value)
    if unit is None:
        return value
    if unit in ("", "dimensionless"):
        return getattr(value, "magnitude", value)
    raise TypeError(
        f"{name} carries units ({unit}), which would be lost: convert it and pass the plain "
        'numbers, as in .to("year").magnitude (pint) or .to_value("year") (astropy). Times are '
        "years or timedeltas, and vols and rates are decimals."
    )


def _unit_of(value: object) -> str | None:
    if isinstance(value, datetime.timedelta | datetime.date):
        return None
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "kind", "") in ("m", "M"):
        # The `unit` of a pandas time is only its resolution.
        return None
    if type(value).__module__.startswith("astropy.time"):
        return "an astropy time"
    for owner in (value, dtype):
        for attribute in ("units", "unit"):
            if (unit := getattr(owner, attribute, None)) is not None:
                return str(unit)
    return None


def with_stated_units(rule: Rule, attrs: Mapping[Hashable, object]) -> Rule:
    """Return the rule for a labelled array. If its `attrs` name other units, it doubts sooner.

    They prove nothing, since they outlast arithmetic and pass from a frame to all its columns.
    """
    if rule.plausible is None:
        return rule
    unit = str(attrs.get("units", attrs.get("unit", ""))).strip().lower()
    if unit.startswith(_SHORTER_THAN_YEARS) if rule.is_time else unit.startswith(_SCALED):
        # That is 15 years, a vol of 150% and a rate of 30%. Normal vols are held to the second.
        return rule.but(plausible=0.3 * (rule.plausible if rule.plausible < np.inf else _USUAL_VOL))
    return rule


def check_units(arguments: Sequence[Argument]) -> None:
    """Give one warning if any arguments look like percentages, days or dates."""
    percentages, doubts = [], []
    for name, values, rule in arguments:
        limit = rule.plausible
        if limit is None:
            continue
        if rule.is_time:
            # A time that may be negative is past, and may be as far off that way.
            if longest := _not_years(abs(values) if rule.low < 0.0 else values, limit):
                doubts.append(_days(name, longest, type(values) is float and values > 0.0))
        elif type(values) is float:
            if limit < abs(values) < np.inf:
                percentages.append(f"{name} is {values:g}")
        # The first element nearly always settles it.
        elif values.size and not abs(values.item(0)) <= limit:
            within = (values <= limit) & (values >= -limit)
            if not within.any() and np.isfinite(values).any():
                percentages.append(f"every {name} is above {limit:g} in size")
    if percentages:
        doubts.append(
            f"{' and '.join(percentages)}: a percentage? Vols, rates, dividends and deltas are "
            "decimals, 0.2 for 20%."
        )
    if doubts:
        warn(" ".join([*doubts, _AS_GIVEN]), UnitsWarning)


def check_list_of_times(name: str, times: Array, may_be_sparse: bool = False) -> None:
    """Warn if times look like days or dates as expiries would, or are mostly decades apart."""
    times = np.unique(abs(times[np.isfinite(times) & (times != 0.0)]))
    if not times.size:
        return
    usual_gap = np.sort(np.diff(times, prepend=0.0))[(len(times) - 1) // 2]
    if _not_years(times, _USUAL_EXPIRY) or (usual_gap > _LONGEST_GAP and not may_be_sparse):
        warn(f"{_days(name, times[-1], False)} {_AS_GIVEN}", UnitsWarning)


def check_not_a_curve(name: str, value: object, array: Array) -> None:
    """Warn of a table of two columns that looks like (time, rate) or (time, vol) pairs."""
    is_tuples = isinstance(value, list | tuple) and all(isinstance(row, tuple) for row in value)
    times = array[:, 0]
    if not (is_tuples or len(times) > 1) or not (times[1:] > times[:-1]).all():
        return
    shortest = _CURVE_IN_TUPLES if is_tuples else _CURVE_IN_A_TABLE
    if times[0] >= 0.0 and shortest <= times[-1] <= _USUAL_EXPIRY:
        mend = f"It takes no curve: give each row the average {name} from now to its expiry."
        if name in ("rate", "vol"):
            mend = f"For a curve, pass hp.{name.title()}Curve(times, {name}s)."
        warn(
            f"{name} looks like (time, {name}) pairs, but was used as a table of shape "
            f"{array.shape}. {mend}",
            UnitsWarning,
        )


def _days(name: str, longest: float, is_exact: bool) -> str:
    return (
        f"{name} is {'' if is_exact else 'as much as '}{longest:.10g}: days, or a date? It counts "
        "years: divide days by 365, or pass a timedelta. For dates, pass "
        "hp.years(dates, today=...)."
    )


def _not_years(times: float | Array, limit: float) -> float:
    """Return the longest time if these look like days or dates, or else 0."""
    if isinstance(times, float):
        if not times > limit:
            return 0.0
        times = np.array([times])
    if not times.size or times.max() <= limit:
        return 0.0
    known = times[np.isfinite(times)]
    longest = float(known.max(initial=0))
    whole = longest > limit and not (known % 1).any()
    return longest if whole or longest > _LONGEST_EXPIRY else 0.0
