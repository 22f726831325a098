"""What is asked of a smile's weights besides its quotes. Each class adds lines to a step.

The unknowns are the logarithms of the weights, with a row for each expiry. `gaps` is a column: how
many of the kernels' gaps make one of the usual length, or 1 for an expiry that needs their detail.
"""

from __future__ import annotations

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._numerics.least_squares import NormalEquations, linear_weights, outlier_weights
from . import black
from .kernels import MOST_LOG, USUAL_STEP, Chain, Kernels

# Where the slope of the log of the density changes by 1 over a gap's length, that costs as much as
# a miss of so many half spreads. It and the next two are set by how well half of a real chain's
# quotes price the others.
_STIFFNESS = 0.5
# At the money a gap counts as so many units long, or the peak would follow the noise in the quotes.
_LEAST_LENGTH = 0.7
# Where it falls by 1 more over a gap than at the next expiry, that costs so many half spreads.
_STIFFNESS_IN_TIME = 2.0
# Past the last bid it is expected to fall by so much for the square of the distance. On the right
# that keeps the mean in the body when a smile is stretched. On the left it does so for the mean of
# the log, and is divided by that bid's distance from the money.
_BEND_ABOVE, _BEND_BELOW = 0.15, 0.1
# Away from the peak it is to fall by the first of these over each gap, since a level stretch would
# show ripples. It may fall short by the second, for the cost of a half spread.
_FALL, _RISE = 0.025, 0.05
# Past so many units below the money, small prices no longer count towards being the peak.
_BODY = 3.0
# Below this log of the moneyness, a density may rise again: that is the chance of ruin.
_RUIN = -3.0
# The log of a price is asked to rise by at least this share of the rise in the log of the expiry,
# and by as much again for each unit from the money, up to all of it. It then also rises between the
# strikes that are checked.
_LEAST_GROWTH = 0.1
# For the cost of a half spread, it may fall short by that whole rise, kept within these.
_SHORTFALL = 0.02, 0.1
# A price below this share of its strike is free to fall.
_WORTHLESS = 1e-9
# A bound that has been met keeps this share of its hold on the next step.
_LINGERING = 0.5


class MassAndMean:
    """Both are 1. The mean is, if a call and a put at the money have the same price."""

    def __init__(self, forwards: Array, deviations: Array) -> None:
        strikes = np.array([[1.0], [1.0 - 0.5 * EPS]])
        self._prices = black.prices(strikes, forwards[:, None], deviations[:, None])

    def add_to(self, equations: NormalEquations, weights: Array, stiffness: Array) -> None:
        """The weights sum to 1 already."""
        (call, put), (of_call, of_put) = (x.swapaxes(0, 1) for x in _mixed(self._prices, weights))
        slopes = np.stack([weights, of_call - of_put], axis=1)
        misses = np.stack([np.zeros(len(weights)), np.log(call / put)], axis=1)
        equations.add(slopes * stiffness[:, None, None], misses * stiffness[:, None])


def _mixed(prices: Array, weights: Array) -> tuple[Array, Array]:
    """Return the prices of some options at each expiry, and the slopes of their logarithms."""
    totals = (prices @ weights[..., None]) + 1e-300
    return totals[..., 0], prices * weights[:, None] / totals


class Smoothness:
    """The log of the density bends as little as it can from what is expected of it.

    Where it is straight, a tail is a power of the price, as the tails of most models are.
    """

    def __init__(self, kernels: Kernels, first_bids: Array, last_bids: Array, gaps: Array) -> None:
        centres, widths, step = kernels
        slopes = np.diff(np.eye(len(centres)), axis=0) / np.diff(centres)[:, None]
        # On a finer grid, the same sharp turn costs the same.
        stiffness = _STIFFNESS * USUAL_STEP / step
        self._gaps = gaps
        lengths = np.hypot(widths[1:-1, None], _LEAST_LENGTH * step / USUAL_STEP)
        self._bends = stiffness * lengths * np.diff(slopes, axis=0)

        first, last = np.minimum(first_bids, -1.0), np.maximum(last_bids, 1.0)
        self.tails = _BEND_BELOW / first * np.maximum(first - centres, 0.0) ** 2
        self.tails -= _BEND_ABOVE * np.maximum(centres - last, 0.0) ** 2
        self._expected = np.log(widths) + self.tails

    def add_to(self, equations: NormalEquations, logs: Array) -> None:
        """A sharp bend costs its size and not its square, so that a narrow peak can be had."""
        misses = (logs - self._expected) @ self._bends.T
        factors = np.sqrt(linear_weights(misses) * self._gaps)
        equations.add(self._bends * factors[..., None], misses * factors)


class LikeTheNext:
    """In its own units, a smile is shaped much as the next one is, where no quote says otherwise.

    So a wing that one expiry has no quotes in is taken from its neighbours.
    """

    def __init__(self, kernels: Kernels, is_trusted: Array) -> None:
        # The smile after an event is not like the one before it.
        self._counts = ~(is_trusted[:-1] | is_trusted[1:])
        self._slopes = _STIFFNESS_IN_TIME * np.diff(np.eye(len(kernels.centres)), axis=0)

    def add_to(self, equations: NormalEquations, logs: Array) -> None:
        misses = np.diff(logs, axis=0) @ self._slopes.T
        factors = np.sqrt(outlier_weights(misses)) * self._counts
        slopes = self._slopes * factors[..., None]
        equations.add_ties(-slopes, slopes, misses * factors)


class _Bounds:
    """Lines that count only where they are broken, and give way where the quotes insist."""

    _hold: Array | float = 0.0

    def _weighed(self, excess: Array) -> tuple[Array, Array]:
        """Return the factor on each line's slopes, and its miss.

        If a bound let go as soon as it was met, the next step would break it again.
        """
        self._hold = np.where(excess > 0.0, outlier_weights(excess), _LINGERING * self._hold)
        factors = np.sqrt(self._hold)
        return factors, factors * np.maximum(excess, 0.0)


class OnePeak(_Bounds):
    """The density of the moneyness falls on each side of its peak."""

    def __init__(self, kernels: Kernels, units: Array, gaps: Array, is_free: Array) -> None:
        self._gaps = gaps
        medians = kernels.medians(units)
        self._to_density = -np.log(kernels.widths) - medians
        self._counts = (medians[:, 1:] > _RUIN) & ~(is_free[:, 1:] | is_free[:, :-1])
        in_the_tail = np.minimum(kernels.centres + _BODY, 0.0)
        self._to_body = self._to_density + units[:, None] * in_the_tail
        self._differences = np.diff(np.eye(len(kernels.centres)), axis=0) / _RISE

    def add_to(self, equations: NormalEquations, logs: Array) -> None:
        peak = (logs + self._to_body).argmax(axis=1)
        away = np.where(np.arange(logs.shape[1] - 1) < peak[:, None], -1.0, 1.0) * self._counts
        factors, misses = self._weighed((away * np.diff(logs + self._to_density) + _FALL) / _RISE)
        slopes = self._differences * (away * factors * self._gaps)[..., None]
        equations.add(slopes, misses * self._gaps)


class RisingVariance(_Bounds):
    """At each moneyness, an option is worth more at the next expiry."""

    def __init__(self, chain: Chain, kernels: Kernels) -> None:
        every = round(USUAL_STEP / kernels.step)
        strikes = np.exp(kernels.medians(chain.units)[:-1, ::every, None].clip(-MOST_LOG, MOST_LOG))
        forwards, deviations = (x[:, None] for x in kernels.laws(chain.units))
        self._earlier = black.prices(strikes, forwards[:-1], deviations[:-1])
        self._later = black.prices(strikes, forwards[1:], deviations[1:])
        self._later += _WORTHLESS * np.minimum(strikes, 1.0)
        shares = np.minimum(_LEAST_GROWTH * (1.0 + abs(kernels.centres[::every])), 1.0)
        gaps = np.diff(np.log(chain.times))[:, None]
        self._growth, self._shortfall = shares * gaps, gaps.clip(*_SHORTFALL)

    def add_to(self, equations: NormalEquations, weights: Array) -> None:
        earlier, of_earlier = _mixed(self._earlier, weights[:-1])
        later, of_later = _mixed(self._later, weights[1:])
        factors, misses = self._weighed((np.log(earlier / later) + self._growth) / self._shortfall)
        factors = (factors / self._shortfall)[..., None]
        equations.add_ties(of_earlier * factors, of_later * -factors, misses)
