"""What each kind of argument may hold, and the errors for what it may not."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._engine.elementary import LARGEST, Array
from .._engine.rows import highest, lowest


class Rule:
    """A closed range. NaN is never in it and never against it: it marks a missing value."""

    __slots__ = (
        "high",
        "is_kind",
        "is_time",
        "least",
        "low",
        "most",
        "order",
        "plausible",
        "wanted",
    )

    def __init__(
        self,
        low: float,
        high: float,
        wanted: str,
        *,
        is_time: bool = False,
        order: np.ufunc | None = None,
        plausible: float | None = None,
        is_kind: bool = False,
    ) -> None:
        self.low, self.high, self.wanted = low, high, wanted
        # It also takes timedeltas, as years. It takes calls and puts, as +1 and -1.
        self.is_time, self.is_kind = is_time, is_kind
        # Compares with the argument before it.
        self.order = order
        # Values larger than this in size may be in the wrong units: `units.check_units` decides.
        self.plausible = plausible
        # The ordinary range, in which there is nothing to warn of, and a vol or a time is not 0.
        self.least, self.most = low, high
        if plausible is not None:
            self.least, self.most = max(low or 1e-100, -plausible), plausible

    def but(self, **changes: Any) -> Rule:
        kept = ("low", "high", "wanted", "is_time", "order", "plausible", "is_kind")
        return Rule(**{name: getattr(self, name) for name in kept} | changes)


ANY = Rule(-np.inf, np.inf, "a number")
FINITE = Rule(-LARGEST, LARGEST, "finite")
AMOUNT = Rule(0.0, LARGEST, "finite and not negative")
STRIKE = AMOUNT.but()
POSITIVE = Rule(5e-324, LARGEST, "finite and positive")
EXPIRY = AMOUNT.but(
    is_time=True, plausible=50.0, wanted="finite and not negative (years left; 0 at expiry)"
)
VOL = AMOUNT.but(plausible=5.0)
YIELD = FINITE.but(plausible=1.0)
LOWER = Rule(0.0, np.inf, "at least 0 (0 for none)")
UPPER = Rule(0.0, np.inf, "positive (inf for none)", order=np.greater)
KIND = Rule(-1.0, 1.0, '"call", "c" or +1, or "put", "p" or -1', is_kind=True)

Argument: TypeAlias = tuple[str, Any, Rule]
# Says where the element with a flat index lies in an array of some shape: " at position 3".
Locate: TypeAlias = Callable[[int, tuple[int, ...]], str]

_LARGEST_BITS = int(np.array(LARGEST).view(np.uint64))


class InvalidRowsError(Exception):
    """A block holds a value against its rule. `complain` turns this into the user's error."""


def all_signs(values: Any, bounded: bool = False) -> bool:
    """Say quickly whether every value is +1 or -1. If `bounded`, they are known to lie between."""
    if type(values) is float:
        return abs(values) == 1.0
    if bounded and values.dtype.kind == "i":
        return bool(np.count_nonzero(values) == values.size)
    return not np.count_nonzero(abs(values) != 1)


def are_plain_and_valid(arguments: Sequence[Argument]) -> bool:
    """Say whether all are floats, with nothing missing and nothing against its rule."""
    previous = 0.0
    for _, value, rule in arguments:
        if type(value) is not float or not rule.low <= value <= rule.high:
            return False
        if rule.order is not None and not rule.order(value, previous):
            return False
        previous = value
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


def out_of_order(values: Any, previous: Any, order: np.ufunc) -> Any:
    return ~order(values, previous) & (values == values) & (previous == previous)


def first_and_count(bad: Array, locate: Locate, verdict: str) -> tuple[int, str]:
    """Return the first bad element's flat index, and words for its place and how many there are."""
    first = int(np.argmax(bad))
    if not bad.ndim:
        return first, ""
    return first, f"{locate(first, bad.shape)} ({np.count_nonzero(bad)} of {bad.size} {verdict})"


def _as_priced(values: Array) -> Array:
    with np.errstate(all="ignore"):
        return values.astype(np.float64, copy=False)


def complain(arguments: Sequence[Argument], locate: Locate, mend: str = "") -> None:
    """Raise a ValueError for the first argument that is against its rule, if any."""
    for index, (name, values, rule) in enumerate(arguments):
        values = np.asarray(values)
        bad = np.asarray(out_of_range(_as_priced(values), rule))
        if bad.any():
            first, place = first_and_count(bad, locate, "invalid")
            raise ValueError(
                f"{name} must be {rule.wanted}, but is {values.flat[first].item()!r}{place}."
                + ("" if rule.is_kind else mend)
            )
        if rule.order is not None:
            other, previous, _ = arguments[index - 1]
            values, previous = np.broadcast_arrays(values, previous)
            bad = np.asarray(out_of_order(_as_priced(values), _as_priced(previous), rule.order))
            if bad.any():
                first, place = first_and_count(bad, locate, "invalid")
                relation = "below" if rule.order is np.greater else "at most"
                raise ValueError(
                    f"{other} must be {relation} {name}, but {other} is "
                    f"{previous.flat[first].item()!r} and {name} is "
                    f"{values.flat[first].item()!r}{place}.{mend}"
                )
