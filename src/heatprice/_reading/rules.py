"""What each kind of argument may hold, and the errors for what it may not."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._engine.elementary import LARGEST, Array, Mask, Real
from .._engine.rows import highest, lowest

T = TypeVar("T")

# A time that is the sum of many steps may be off by up to this share.
TIME_ROUNDING = 2.0**-42


class Relation(NamedTuple):
    """A condition on several arguments: those at fixed places, then the `last` up to its own."""

    holds: Callable[..., Mask]
    # Takes the arguments' names.
    wanted: str
    last: int = 2
    fixed: tuple[int, ...] = ()
    # The one whose value an error shows, if not all.
    shown: int | None = None

    def among(self, items: Sequence[T], index: int) -> list[T]:
        return [*(items[place] for place in self.fixed), *items[index + 1 - self.last : index + 1]]

    def fails(self, columns: Sequence[Array]) -> Array:
        """Say where it does not hold, though none of its arguments is missing."""
        known = functools.reduce(operator.and_, (column == column for column in columns))
        with np.errstate(all="ignore"):
            return np.asarray(known & np.logical_not(np.asarray(self.holds(*columns))))


class Rule:
    """A closed range. NaN is never in it and never against it: it marks a missing value."""

    def __init__(
        self,
        low: float,
        high: float,
        wanted: str,
        *,
        advice: str = "",
        is_time: bool = False,
        is_kind: bool = False,
        relation: Relation | None = None,
        plausible: float | None = None,
    ) -> None:
        self.low, self.high, self.wanted = low, high, wanted
        # What to say of a value below the range.
        self.advice = advice
        # It also takes timedeltas, as years. It takes calls and puts, as +1 and -1.
        self.is_time, self.is_kind = is_time, is_kind
        self.relation = relation
        # Values larger than this in size may be in the wrong units: `units.check_units` decides.
        self.plausible = plausible
        # The ordinary range, in which there is nothing to warn of, and a vol or a time is not 0.
        self.least, self.most = low, high
        if plausible is not None:
            self.least, self.most = max(low or 1e-100, -plausible), min(high, plausible)

    def but(self, **changes: Any) -> Rule:
        given = {name: value for name, value in vars(self).items() if name not in ("least", "most")}
        return Rule(**given | changes)


def is_by(time: Real, end: Real) -> Mask:
    """Say whether a time is at or before an end, or past it by no more than rounding."""
    return time <= end + TIME_ROUNDING * abs(end)


BELOW = Relation(operator.lt, "{0} must be below {1}")

ANY = Rule(-np.inf, np.inf, "a number")
FINITE = Rule(-LARGEST, LARGEST, "finite")
AMOUNT = Rule(0.0, LARGEST, "finite and not negative")
POSITIVE = Rule(5e-324, LARGEST, "finite and positive")
# A forward, and a price at which a payoff changes. Models have their own rules for these.
FORWARD = AMOUNT.but(
    advice=" For a forward that can be negative, pass model=Bachelier() or Shifted(shift)."
)
STRIKE = FORWARD.but()
TIME = FINITE.but(is_time=True)
EXPIRY = AMOUNT.but(
    is_time=True, plausible=50.0, wanted="finite and not negative (years left; 0 at expiry)"
)
VOL = AMOUNT.but(plausible=5.0)
YIELD = FINITE.but(plausible=1.0)
LOWER = Rule(0.0, np.inf, "at least 0 (0 for none)")
UPPER = Rule(0.0, np.inf, "positive (inf for none)", relation=BELOW)
KIND = Rule(-1.0, 1.0, '"call", "c" or +1, or "put", "p" or -1', is_kind=True)

Argument: TypeAlias = tuple[str, Any, Rule]
# Says where the element with a flat index lies in an array of some shape: " at position 3".
Locate: TypeAlias = Callable[[int, tuple[int, ...]], str]

_LARGEST_BITS = int(np.array(LARGEST).view(np.uint64))


class InvalidRowsError(Exception):
    """A block holds a value against its rule. `complain` turns this into the user's error."""


def at_position(flat: int, shape: tuple[int, ...]) -> str:
    index = tuple(map(int, np.unravel_index(flat, shape)))
    return f" at position {index[0] if len(index) == 1 else index}"


def all_signs(values: Any, bounded: bool = False) -> bool:
    """Say quickly whether every value is +1 or -1. If `bounded`, they are known to lie between."""
    if type(values) is float:
        return abs(values) == 1.0
    if bounded and values.dtype.kind == "i":
        return bool(np.count_nonzero(values) == values.size)
    return not np.count_nonzero(abs(values) != 1)


def are_plain(arguments: Sequence[Argument]) -> bool:
    """Say whether all are floats in their ordinary ranges."""
    return all(type(v) is float and rule.least <= v <= rule.most for _, v, rule in arguments)


def relations_hold(rules: Sequence[Rule], columns: Sequence[Array | float]) -> bool:
    """numpy's warnings must be off."""
    for index, rule in enumerate(rules):
        if (relation := rule.relation) is not None:
            holds = relation.holds(*relation.among(columns, index))
            if not (holds if type(holds) is bool else np.asarray(holds).all()):
                return False
    return True


def in_range(block: Array | float, rule: Rule) -> bool:
    """Say quickly whether a float64 block has nothing missing and nothing out of range."""
    if isinstance(block, float):
        return rule.low <= block <= rule.high
    if rule.low == 0.0 and rule.high == LARGEST:
        # One pass does it: as integers, NaN, inf and all negatives (-0.0 too) lie above the rest.
        return bool(highest(block.view(np.uint64)) <= _LARGEST_BITS)
    least = lowest(block)
    if rule.low == 0.0 and least == 0.0 and np.signbit(block).any():
        return False
    return bool(rule.low <= least and highest(block) <= rule.high)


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


def _as_priced(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return values.astype(np.float64, copy=False)


def complain(arguments: Sequence[Argument], locate: Locate = at_position, mend: str = "") -> None:
    """Raise a ValueError for the first argument that is against its rule, if any."""
    for name, values, rule in arguments:
        values = np.asarray(values)
        bad = np.asarray(out_of_range(_as_priced(values), rule))
        if bad.any():
            first, place = first_and_count(bad, locate, "invalid")
            raise ValueError(
                f"{name} must be {rule.wanted}, but is {values.flat[first].item()!r}{place}."
                + rule.advice * bool(values.flat[first] < rule.low)
                + ("" if rule.is_kind else mend)
            )
    for index, (_, _, rule) in enumerate(arguments):
        if (relation := rule.relation) is not None:
            names, given, _ = zip(*relation.among(arguments, index), strict=True)
            columns = np.broadcast_arrays(*given)
            bad = relation.fails([_as_priced(column).ravel() for column in columns])
            if bad.any():
                first, place = first_and_count(bad.reshape(columns[0].shape), locate, "invalid")
                found = [
                    f"{n} is {c.flat[first].item()!r}" for n, c in zip(names, columns, strict=True)
                ]
                shown = " and ".join(found if relation.shown is None else [found[relation.shown]])
                raise ValueError(f"{relation.wanted.format(*names)}, but {shown}{place}.{mend}")


def filled(template: Sequence[Argument], values: Iterable[object]) -> list[Argument]:
    """Return the arguments with these values, in order, in the place of those that are None."""
    supplied = iter(values)
    return [(name, next(supplied) if v is None else v, rule) for name, v, rule in template]
