"""Turn call and put flags into +1 and -1, with NaN for what is missing."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from .._engine.elementary import Array
from .numbers import is_missing, unwrapped
from .rules import KIND, Locate, first_and_count
from .text import clean, is_blank

# "CE" and "PE" are the Indian exchanges' flags for European calls and puts.
SIGNS = dict.fromkeys(("call", "calls", "c", "ce", "1", "+1", "1.0", "+1.0"), 1.0) | dict.fromkeys(
    ("put", "puts", "p", "pe", "-1", "-1.0"), -1.0
)
_UNKNOWN = 0.0
# A real column has a handful of spellings. Past this many, comparing with each in turn loses.
_MOST_SPELLINGS = 8


def sign_of(flag: Any) -> float:
    """Return +1, -1, NaN if the flag is missing, or 0 if it is not a flag."""
    if hasattr(type(flag), "as_py") or isinstance(flag, bytearray):
        flag = unwrapped("kind", flag)
    if isinstance(flag, str | bytes):
        return SIGNS.get(clean(flag)) or (np.nan if is_blank(flag) else _UNKNOWN)
    if type(flag) is np.ndarray:
        return _UNKNOWN
    if is_missing(flag):
        return np.nan
    if isinstance(flag, numbers.Number) and not isinstance(flag, bool | complex | np.timedelta64):
        number: Any = flag
        if number in (1, -1) or number != number:
            return float(number)
    return _UNKNOWN


def to_signs(flags: Array, locate: Locate) -> Array:
    """Return a real array. Flags that are numbers already are left for the rule to check."""
    if flags.dtype.kind in "fiu":
        return flags
    flat = np.ascontiguousarray(flags).reshape(-1)
    read = _from_text if flags.dtype.kind in "SU" else _one_by_one
    signs = read(flat).reshape(flags.shape)
    unknown = np.asarray(signs == _UNKNOWN)
    if not flags.ndim and isinstance(flat[0], str | bytes):
        # A blank cell in a column is a missing value, but a blank argument is a mistake.
        unknown |= np.isnan(signs)
    if unknown.any():
        first, place = first_and_count(unknown, locate, "invalid")
        raise ValueError(f"kind must be {KIND.wanted}, but is {flat.item(first)!r:.60}{place}.")
    return signs


def from_codes(codes: Array, spellings: Any) -> Array | None:
    """Return the signs of a column stored as codes, -1 for missing; None if a flag is unknown."""
    signs: Array = np.array([*map(sign_of, spellings), np.nan]).take(codes)
    return signs if signs.all() else None


def _from_text(flat: Array) -> Array:
    """Match one spelling at a time, comparing the characters as a few wide integers."""
    width = next(size for size in (8, 4, 2, 1) if flat.itemsize % size == 0)
    words = flat.view(f"u{width}").reshape(len(flat), flat.itemsize // width).T
    signs = np.zeros(len(flat), dtype=np.int8)
    for _ in range(_MOST_SPELLINGS):
        if np.count_nonzero(signs) == len(flat):
            return signs
        first = int((signs == 0).argmax())
        sign = sign_of(flat[first])
        if abs(sign) != 1.0:
            break
        same = words[0] == words[0, first]
        for word in words[1:]:
            same &= word == word[first]
        signs += same.view(np.int8) * np.int8(sign)
    return _one_by_one(flat)


def _one_by_one(flat: Array) -> Array:
    flags = flat.tolist() if flat.dtype.kind not in "mM" else list(flat)
    try:
        spellings = set(flags)
    except TypeError:
        spellings = {0}
    # True equals 1, so only text and missing values can be told apart by their spelling alone.
    if all(isinstance(flag, str | bytes) or is_missing(flag) for flag in spellings):
        signs = map({flag: sign_of(flag) for flag in spellings}.__getitem__, flags)
    else:
        signs = map(sign_of, flags)
    return np.fromiter(signs, np.float64, len(flags))
