"""What each kind of argument may hold, and the errors for what it may not."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from .._engine.elementary import LARGEST, Array, Mask
from .._engine.rows import highest, lowest

MEND = ' Pass on_invalid="nan" to get NaN there instead.'


class PastLimitError(ValueError):
    """Some row is more than a solver can take, which no rule on its numbers could tell.

    A solver raises this for all the rows that it has. The row is then found, and counts as invalid.
    """

    # Its flat place, once it has been found.
    row = 0


class Relation(NamedTuple):
    """A condition between an argument, which it calls "this", and some that come before it."""

    condition: Callable[..., Mask]
    # What the condition takes, with the name of each argument in the place of its value.
    operands: tuple[object, ...]
    # An error's words, with those names in braces.
    wanted: str = ""
    # The arguments whose values an error shows, if not all.
    shown: tuple[str, ...] = ()
    # If it has this, a row that fails it is valid all the same. This then takes the operands of all
    # rows, as arrays that broadcast, and may warn.
    doubt: Callable[..., None] | None = None


class Rule(NamedTuple):
    """A closed range. NaN is never in it and never against it: it marks a missing value."""

    low: float
    high: float
    wanted: str
    # What to say of a value below the range.
    advice: str = ""
    # It also takes timedeltas, as years.
    is_time: bool = False
    # It takes calls and puts, as +1 and -1.
    is_kind: bool = False
    # It is a price at which a payoff changes, so a model may have its own rule for it.
    is_strike: bool = False
    relation: Relation | None = None
    # Values larger than this in size may be in the wrong units: `units.check_units` decides.
    plausible: float | None = None

    def but(self, **changes: Any) -> Rule:
        return self._replace(**changes)

    @property
    def ordinary(self) -> tuple[float, float]:
        """The range in which there is nothing to warn of, and a vol or an expiry is not 0."""
        if self.plausible is None:
            return self.low, self.high
        return max(self.low or 1e-100, -self.plausible), min(self.high, self.plausible)


BELOW = Relation(operator.lt, ("lower", "this"), "{lower} must be below {this}")

ANY = Rule(-np.inf, np.inf, "a number")
FINITE = Rule(-LARGEST, LARGEST, "finite")
AMOUNT = Rule(0.0, LARGEST, "finite and not negative")
POSITIVE = Rule(5e-324, LARGEST, "finite and positive")
FORWARD = AMOUNT.but(
    advice=" For a forward that can be negative, pass model=Bachelier() or Shifted(shift)."
)
STRIKE = FORWARD.but(is_strike=True)
TIME = FINITE.but(is_time=True)
EXPIRY = AMOUNT.but(
    is_time=True, plausible=50.0, wanted="finite and not negative (years left; 0 at expiry)"
)
VOL = AMOUNT.but(plausible=5.0)
YIELD = FINITE.but(plausible=1.0)
CORRELATION = Rule(-1.0, 1.0, "from -1 to 1 (a decimal: 0.6 for 60%)")
LOWER = Rule(0.0, np.inf, "at least 0 (0 for none)")
UPPER = Rule(0.0, np.inf, "positive (inf for none)", relation=BELOW)
KIND = Rule(-1.0, 1.0, '"call", "c" or +1, or "put", "p" or -1', is_kind=True)

# A name, a value and a rule.
Argument: TypeAlias = tuple[str, Any, Rule]
# Says where the element with a flat index lies in an array of some shape: " at position 3".
Locate: TypeAlias = Callable[[int, tuple[int, ...]], str]


def at_position(flat: int, shape: tuple[int, ...]) -> str:
    index = tuple(map(int, np.unravel_index(flat, shape)))
    return f" at position {index[0] if len(index) == 1 else index}"


def all_signs(values: Array | float) -> bool:
    """Say whether every value is +1 or -1. There must be some."""
    sizes = cast("Array | float", abs(values))
    return lowest(sizes) == 1 == highest(sizes)


def out_of_range(values: Any, rule: Rule) -> Any:
    if rule.is_kind:
        return (values != 1) & (values != -1) & (values == values)
    return (values < rule.low) | (values > rule.high)


def first_and_count(bad: Array, locate: Locate, verdict: str) -> tuple[int, str]:
    """Return the first bad element's flat index, and words for its place and how many there are."""
    first = int(np.argmax(bad))
    if not bad.ndim:
        return first, ""
    return first, f"{locate(first, bad.shape)} ({np.count_nonzero(bad)} of {bad.size} {verdict})"


def as_priced(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return values.astype(np.float64, copy=False)


def check_on_invalid(on_invalid: object) -> None:
    """It is None for a function that has no such option."""
    if on_invalid not in ("raise", "nan", None):
        raise ValueError(f'on_invalid must be "raise" or "nan", not {on_invalid!r}')


def complain(
    arguments: Sequence[Argument], locate: Locate = at_position, on_invalid: object = None
) -> None:
    """Raise a ValueError for the first argument that is out of range, unless that is to be NaN."""
    for name, values, rule in arguments:
        if on_invalid == "nan" and not rule.is_kind:
            continue
        values = np.asarray(values)
        bad = np.asarray(out_of_range(as_priced(values), rule))
        if bad.any():
            first, place = first_and_count(bad, locate, "invalid")
            value = values.flat[first].item()
            advice = rule.advice if value < rule.low else ""
            mend = MEND if on_invalid and not rule.is_kind else ""
            raise ValueError(
                f"{name} must be {rule.wanted}, but is {value!r}{place}.{advice}{mend}"
            )


def filled(template: Sequence[Argument], values: Iterable[object]) -> list[Argument]:
    """Return the arguments with these values, in order, in the place of those that are None."""
    supplied = iter(values)
    return [(name, next(supplied) if v is None else v, rule) for name, v, rule in template]
