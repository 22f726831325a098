"""Read a curve's pillars and its values, and name the pillar in each error."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from .._engine.elementary import Array
from .dates import Times, read_times
from .numbers import to_numbers
from .rules import Rule, out_of_range
from .schedules import in_the_order_of
from .time_rounding import is_first_of_its_own


def pillar(times: Array, place: int) -> str:
    return f"the pillar at position {place} (time {times[place]:.10g})"


def read_pillars(times: Times) -> Array:
    years = read_times("times", times)
    if (is_bad := ~(np.isfinite(years) & (years >= 0.0))).any():
        raise ValueError(
            "times must be finite and not negative, in years from now, but "
            f"{pillar(years, int(is_bad.argmax()))} is not. Leave out those that are past or "
            "missing."
        )
    if not (is_later := is_first_of_its_own(years)).all():
        place = int(is_later.argmin())
        raise ValueError(
            f"times must be in rising order, but {pillar(years, place)} is not after "
            f"{pillar(years, place - 1)}. List the pillars from first to last, each once."
        )
    if years[-1] == 0.0:
        raise ValueError("times must have a pillar after now, but has only 0")
    return years


def one_kind(kinds: Mapping[str, object]) -> str:
    """Return the name of the only kind of value that is given."""
    given = [name for name, values in kinds.items() if values is not None]
    if len(given) != 1:
        *others, last = kinds
        found = f", not {' and '.join(given)}" if given else ""
        raise TypeError(f"give times and exactly one of {', '.join(others)} and {last}{found}")
    return given[0]


def read_values(name: str, values: object, rule: Rule, times: object, years: Array) -> Array:
    """Return a value for each pillar. `times` are as they were given, and may have labels."""
    given = list(values) if isinstance(values, Iterator) else values
    numbers = to_numbers(name, given).astype(np.float64) + 0.0
    if numbers.shape not in ((), years.shape):
        raise ValueError(
            f"{name} must have one value for each of the {len(years)} times, or be a single number "
            f"for all, but has shape {numbers.shape}. For a curve in each row, pass a list of "
            "curves."
        )
    listed = np.broadcast_to(numbers, years.shape).tolist()
    numbers = np.array(in_the_order_of(times, name, values, listed))
    if (is_bad := out_of_range(numbers, rule) | np.isnan(numbers)).any():
        place = int(is_bad.argmax())
        advice = " Leave out a pillar that has no quote." if np.isnan(numbers[place]) else ""
        raise ValueError(
            f"{name} must be {rule.wanted}, but is {numbers[place].item()!r} at "
            f"{pillar(years, place)}.{advice}"
        )
    return numbers
