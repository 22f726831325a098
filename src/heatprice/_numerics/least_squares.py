"""One Gauss-Newton step for several least-squares problems, of which each is tied to the next."""

from __future__ import annotations

import itertools

import numpy as np

from .._engine.elementary import Array

# The diagonal is raised by this share, which covers its rounding, and then by this amount, so that
# an unknown which no line determines stays where it is.
_ROUNDING, _DAMPING = 1e-12, 1e-3


class NormalEquations:
    """The sums for some problems, each with as many unknowns.

    A line is a miss, and its slopes in the unknowns. Tables go by problem, by line and by unknown.
    """

    def __init__(self, problems: int, unknowns: int) -> None:
        # The whole matrix has a block for each problem, and one that ties it to the next.
        self._own = np.zeros((problems, unknowns, unknowns))
        self._ties = np.zeros((problems - 1, unknowns, unknowns))
        self._gradient = np.zeros((problems, unknowns))

    def add(self, slopes: Array, misses: Array, problems: slice = slice(None)) -> None:
        """Add as many lines to each problem. The slopes may be one table for all."""
        self._own[problems] += slopes.swapaxes(-1, -2) @ slopes
        self._gradient[problems] += (misses[:, None] @ slopes)[:, 0]

    def add_runs(self, slopes: Array, misses: Array, starts: Array) -> None:
        """Add one long list of lines, in which each problem has a run."""
        runs = [slice(*ends) for ends in itertools.pairwise(starts.tolist())]
        self._own += [slopes[run].T @ slopes[run] for run in runs]
        self._gradient += [misses[run] @ slopes[run] for run in runs]

    def add_ties(self, slopes: Array, slopes_in_next: Array, misses: Array) -> None:
        """Add lines to each problem but the last, which have the next one's unknowns too."""
        self.add(slopes, misses, slice(None, -1))
        self.add(slopes_in_next, misses, slice(1, None))
        self._ties += slopes.swapaxes(1, 2) @ slopes_in_next

    def step(self) -> Array:
        """Return the change in the unknowns that makes the sum of the squared misses least.

        Each problem is eliminated from the next. scipy's banded solver is no quicker, and on large
        blocks is dozens of times slower, since its threads then queue behind numpy's.
        """
        own, rest = self._own.copy(), -self._gradient
        diagonal = np.arange(rest.shape[1])
        own[:, diagonal, diagonal] += _ROUNDING * own[:, diagonal, diagonal] + _DAMPING
        solved = np.concatenate([self._ties, rest[:-1, :, None]], axis=2)
        for n, ties in enumerate(self._ties):
            solved[n, :, -1] = rest[n]
            solved[n] = np.linalg.solve(own[n], solved[n])
            passed_on = ties.T @ solved[n]
            own[n + 1] -= passed_on[:, :-1]
            rest[n + 1] -= passed_on[:, -1]
        change = np.empty(rest.shape)
        change[-1] = np.linalg.solve(own[-1], rest[-1])
        for n in reversed(range(len(solved))):
            change[n] = solved[n, :, -1] - solved[n, :, :-1] @ change[n + 1]
        return change


def linear_weights(misses: Array) -> Array:
    """Return the weights by which a miss above 1 costs its size, and not its square."""
    return np.asarray(1.0 / np.maximum(abs(misses), 1.0))


def outlier_weights(misses: Array) -> Array:
    """Return 1 for a miss up to 1, and then ever less, so that a gross one has no pull at all."""
    return np.asarray(1.0 / (1.0 + np.maximum(abs(misses) - 1.0, 0.0) ** 2))
