"""Find the rows that are equal in some columns."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.elementary import Array


class Alike(NamedTuple):
    """Some rows, in an order that keeps equal ones together, and where each run of them starts."""

    rows: Array
    # The last is the number of rows.
    starts: Array

    @staticmethod
    def among(rows: Array, columns: Sequence[Array]) -> Alike:
        """The columns have a number for each of those rows."""
        varying = [c for c in columns if len(rows) > 1 and c.strides[0] and (c != c[0]).any()]
        if not varying:
            return Alike(rows, np.array([0, len(rows)]))
        order = np.lexsort(varying)
        table = np.array(varying)[:, order]
        changes = (table[:, 1:] != table[:, :-1]).any(axis=0).nonzero()[0] + 1
        return Alike(rows[order], np.concatenate([[0], changes, [len(rows)]]))

    @property
    def firsts(self) -> Array:
        found: Array = self.rows[self.starts[:-1]]
        return found

    def runs(self) -> Iterator[Array]:
        return (self.rows[start:end] for start, end in itertools.pairwise(self.starts.tolist()))

    def members(self, runs: Array) -> tuple[Array, Array]:
        """Return the rows of some runs, and for each the place of its run among those."""
        if len(self.starts) == 2:
            return self.rows, np.zeros(len(self.rows), np.intp)
        places, before = counted(self.starts[runs + 1] - self.starts[runs])
        return self.rows[self.starts[runs][places] + before], places


def places_of_each(keys: Iterable[Hashable]) -> list[Array]:
    """Return the places of each distinct key, in the order in which they first appear."""
    keys = list(keys)
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    codes = np.fromiter(map(numbers.__getitem__, keys), np.min_scalar_type(len(numbers)), len(keys))
    return list(Alike.among(np.arange(len(keys)), [codes]).runs())


def in_pieces(rows: Array, most: int) -> Iterator[Array]:
    """Yield up to so many rows at a time, and at least one."""
    step = max(most, 1)
    return (rows[start : start + step] for start in range(0, len(rows), step))


def counted(counts: Array) -> tuple[Array, Array]:
    """Repeat each index so many times. Also return how often it has come before."""
    index = np.arange(len(counts)).repeat(counts)
    return index, np.arange(len(index)) - (counts.cumsum() - counts)[index]


def distinct_in_each(group: Array, values: Array, groups: int) -> Array:
    """Count each group's distinct values. The rows are in order of group, and then of value."""
    is_new = (np.diff(group, prepend=-1) != 0) | (np.diff(values, prepend=0.0) != 0.0)
    return np.bincount(group[is_new], minlength=groups)
