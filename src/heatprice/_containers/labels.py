"""Compare the labels of pandas and xarray objects."""

from __future__ import annotations

from typing import Any


def same_labels(a: Any, b: Any) -> bool:
    """Say whether two pandas indexes hold equal labels in the same order, whatever their dtypes."""
    if a.equals(b):
        return True
    if len(a) != len(b) or a.nlevels != b.nlevels:
        return False
    if a.nlevels > 1:
        levels = range(a.nlevels)
        return all(same_labels(a.get_level_values(n), b.get_level_values(n)) for n in levels)
    known = ~a.isna()
    return bool((known != b.isna()).all()) and a[known].tolist() == b[known].tolist()
