"""Tell a schedule's times from its amounts by the names of its columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from .._warnings import UnitsWarning, warn

# How surely a word says that a column holds times (positive) or amounts (negative).
_TIMES = "time date exdate dt day month year yr yearfrac when tenor expiry maturity ttm tau"
_AMOUNTS = "amount amt cash value size dps gross net usd eur gbp"
_SURE = dict.fromkeys(_TIMES.split(), 2) | dict.fromkeys(_AMOUNTS.split(), -2)
# These count only in a name that has no sure word. "ex_div" has both signs, and is used for both.
_LIKELY = {"ex": 1, "dividend": -1, "div": -1, "payment": -1}
# A letter tells only if it is the whole name: "D_t" is the dividend at t.
_LETTERS = {"t": 2, "d": -1}
# What follows one of these only describes the column, as in "dividend_per_year".
_PREPOSITIONS = ("on", "per", "at")


def role(name: object) -> int:
    """Return a number that is higher the more surely this is a name of times. 0 does not tell."""
    words = _words(name)
    if len(words) == 1 and words[0] in _LETTERS:
        return _LETTERS[words[0]]
    stems = [word if word in _SURE else word.removesuffix("s") for word in words]
    # In "cash date" and in "ex-date amount", the last word is what the column holds.
    sure = [_SURE[stem] for stem in stems if stem in _SURE]
    return sure[-1] if sure else sum({_LIKELY[stem] for stem in stems if stem in _LIKELY})


def has_amounts_first(names: Sequence[object]) -> bool:
    """Say whether two names put the amounts before the times, and warn if they only might."""
    first, second = names
    if role(first) == role(second) == 0 and "ex" in _words(second):
        warn(
            f"the schedule's column {first!r} was read as the times, and {second!r} as the "
            "amounts. To leave no doubt, pass the columns as times= and amounts=.",
            UnitsWarning,
        )
    return role(first) < role(second)


def _words(name: object) -> list[str]:
    text = name if isinstance(name, str) else ""
    words = [word.lower() for word in re.findall("[A-Z]*[a-z]*", text) if word]
    return words[:1] + list(itertools.takewhile(lambda word: word not in _PREPOSITIONS, words[1:]))
