"""Functions of time that are constant from one pillar to the next: their means and integrals."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._engine.elementary import Array

# Among more times than this, a table of even buckets finds the pieces in a fifth of the time that
# bisection takes. So many buckets stay in the processor's cache, and few of them hold a pillar.
_MANY, _BUCKETS = 2048, 8192


class Pieces(NamedTuple):
    """One function. The first piece starts at 0, and the last has no end."""

    starts: Array
    values: Array
    # The mean up to each start. For the first, that is its value.
    means: Array

    @staticmethod
    def of_values(ends: Array, values: Array) -> Pieces:
        """Each value holds up to its end."""
        is_new = _is_new(values)
        starts, values = np.append(0.0, ends[:-1])[is_new], values[is_new]
        means = _totals(starts, values)[1:] / starts[1:]
        return Pieces(starts, values, np.append(values[0], means))

    @staticmethod
    def of_means(ends: Array, means: Array, rounding: float = 0.0) -> Pieces:
        """Each mean is from 0 to its end. Integrals within a share `rounding` are equal."""
        starts, before = np.append(0.0, ends[:-1]), np.append(means[0], means[:-1])
        # In this form, equal means give exactly that value.
        values = means + (means - before) * (starts / (ends - starts))
        values[abs(values) * (ends - starts) < rounding * abs(means) * ends] = 0.0
        is_new = _is_new(values)
        return Pieces(starts[is_new], values[is_new], before[is_new])


def _is_new(values: Array) -> Array:
    return np.append(True, values[1:] != values[:-1])


def _totals(starts: Array, values: Array) -> Array:
    """Return the integral up to each start."""
    return np.append(0.0, np.cumsum(values[:-1] * np.diff(starts)))


class Pillars:
    """Some such functions, as one value. Each time is looked up in the one that its `number` names.

    With a single function the number is None. Times and numbers broadcast.
    """

    def __init__(self, functions: Sequence[Pieces]) -> None:
        self.functions = functions
        self.width = max(len(function.starts) for function in functions)
        # A row for each function. Short ones are padded with pieces that never start.
        table = np.zeros((4, len(functions), self.width))
        table[0] = np.inf
        for number, function in enumerate(functions):
            totals = _totals(function.starts, function.values)
            table[:, number, : len(totals)] = *function, totals
        self._starts, self._values, self._means, self._totals = table
        self.least = min(function.values.min() for function in functions)
        self._key = table[:3].tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pillars) and (self.width, self._key) == (other.width, other._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[object, ...]:
        return Pillars, (self.functions,)

    @functools.cached_property
    def roots(self) -> Pillars:
        """The square roots of the functions."""
        ends = (np.append(function.starts[1:], np.inf) for function in self.functions)
        roots = (np.sqrt(function.values) for function in self.functions)
        return Pillars(list(map(Pieces.of_values, ends, roots)))

    def mean_of_one(self, time: float) -> float:
        """The same as `mean`, for a single function and a single time."""
        starts, values, means = self._as_lists
        piece = bisect.bisect_right(starts, time) - 1
        if piece <= 0:
            return values[0]
        return means[piece] + (values[piece] - means[piece]) * ((time - starts[piece]) / time)

    def mean(self, number: Array | None, time: Array) -> Array:
        """Return the mean from 0 to each time. At a start, it is exactly that piece's own."""
        piece = self._piece(number, time)
        found: Array = time - self._starts.take(piece, mode="clip")
        found /= time
        # The first piece's mean is its value, also at a time of 0.
        np.fmin(found, 1.0, out=found)
        found *= self._rises.take(piece, mode="clip")
        found += self._means.take(piece, mode="clip")
        return found

    def after(self, number: Array | None, time: Array | float) -> Array:
        """Return the value just after each time."""
        return self._values.take(self._piece(number, time))

    def integral(self, number: Array | None, start: Array | float, end: Array | float) -> Array:
        """Within one piece it is exactly the value times the length."""
        last = self._piece(number, end)
        if isinstance(start, float) and start == 0.0:
            return self._up_to(last, end)
        first = self._piece(number, start)
        within = self._values.take(first) * (end - start)
        across = self._up_to(last, end) - self._up_to(first, start)
        return np.where(first == last, within, across)

    def weighted(self, number: Array | None, cumulative: Callable[[Array], Array]) -> Array:
        """Return the integral against a weight, given the weight's own integral up to any times.

        Those times are a table, with one row for all or a row for each number.
        """
        starts, values = self.starts(number), self._values[0 if number is None else number]
        edges = np.hstack([starts, np.full((len(starts), 1), np.inf)])
        # A running sum does not feel the padding.
        return np.asarray((np.diff(cumulative(edges)) * values).cumsum(axis=1)[:, -1])

    def starts(self, number: Array | None) -> Array:
        """Return a table of the pieces' starts, padded with inf. One function has one row."""
        return self._starts if number is None else self._starts[number]

    def first_above(self, number: Array | None, least: float) -> Array:
        """Return the start of the first piece whose integral is above a least one, or else inf."""
        has_some = np.diff(self._starts, append=np.inf) * self._values > least
        firsts = np.where(has_some, self._starts, np.inf).min(axis=1)
        return np.asarray(firsts[0 if number is None else number])

    def _up_to(self, piece: Array, time: Array | float) -> Array:
        since = time - self._starts.take(piece)
        return np.asarray(self._totals.take(piece) + self._values.take(piece) * since)

    def _piece(self, number: Array | None, time: Array | float) -> Array:
        """Return the flat place of the piece that each time is in, or starts."""
        if number is not None:
            keys = _paired(number, np.maximum(time, 0.0))
            return np.asarray(self._keys.searchsorted(keys, "right") - 1)
        pillars = self._starts[0, 1:]
        if isinstance(time, float) or time.size <= _MANY or self.width == 1:
            return np.asarray(pillars.searchsorted(time, "right"))
        piece = self._in_buckets.take(self._bucket(time), mode="clip")
        if (is_shared := piece < 0).any():
            piece[is_shared] = pillars.searchsorted(time[is_shared], "right")
        return piece

    def _bucket(self, time: Array) -> Array:
        places = time * (_BUCKETS / self._starts[0, -1])
        return np.asarray(places.clip(0.0, _BUCKETS + 1.0, out=places), np.intp)

    @functools.cached_property
    def _in_buckets(self) -> Array:
        """The piece that each bucket lies in, or -1 if it holds a pillar."""
        counts = np.bincount(self._bucket(self._starts[0, 1:]), minlength=_BUCKETS + 2)
        return np.where(counts > 0, -1, counts.cumsum())

    @functools.cached_property
    def _keys(self) -> Array:
        return _paired(np.arange(len(self.functions))[:, None], self._starts).ravel()

    @functools.cached_property
    def _rises(self) -> Array:
        return np.asarray(self._values - self._means)

    @functools.cached_property
    def _as_lists(self) -> list[list[float]]:
        return [part.tolist() for part in self.functions[0]]


def added(
    signs: Sequence[float], each: Sequence[Pillars], numbers: Sequence[Array | None]
) -> tuple[Pillars, Array | None]:
    """Return the sums of the functions that each row has, and which of the sums that is."""
    columns = [np.zeros(1, np.intp) if number is None else number for number in numbers]
    table = np.array(np.broadcast_arrays(*columns))
    choices, number = np.unique(table, axis=1, return_inverse=True)
    sums = []
    for choice in choices.T:
        functions = [pillars.functions[n] for pillars, n in zip(each, choice, strict=True)]
        starts = np.unique(np.concatenate([function.starts for function in functions]))
        values = [f.values[f.starts.searchsorted(starts, "right") - 1] for f in functions]
        total = np.sum(np.array(signs)[:, None] * values, axis=0)
        sums.append(Pieces.of_values(np.append(starts[1:], np.inf), total))
    return Pillars(sums), number.ravel() if len(sums) > 1 else None


def _paired(number: Array, time: Array) -> Array:
    """Complex numbers are ordered by their real part first, and so these by their function."""
    keys = np.empty(np.broadcast_shapes(number.shape, time.shape), complex)
    keys.real, keys.imag = number, time
    return keys
