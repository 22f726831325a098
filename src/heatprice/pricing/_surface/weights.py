"""The weights of some kernels that best fit a chain, by Gauss-Newton steps in their logarithms.

A weight that is an exponential is positive, and so is the density. The log of a price is all but
linear in the logs of the weights, even far in a wing, so a few steps are enough.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._numerics.least_squares import NormalEquations, linear_weights, outlier_weights
from . import black
from .kernels import USUAL_STEP, Chain, Kernels
from .shape import LikeTheNext, MassAndMean, OnePeak, RisingVariance, Smoothness

# In the first step a price need only be right to this share, and in each later one to this share
# of that. A line that is asked for more digits than it is straight for would send a step astray.
_SLACK = 0.3
# The first steps find the body of the quotes. Only then is it known which are outliers.
_ROUGH_STEPS = 3
# The slack is below any half spread after the first of these. A finer grid may take more, in
# proportion, since it is for a density with deep valleys.
_LEAST_STEPS, _USUAL_STEPS = 7, 8
# A fit that is still far from settled may take so many times the usual steps.
_AT_MOST = 3
# No weight that counts changes its log by more than this in one step. Late steps are shorter by
# about the second number each, so that a hard fit cannot go round in circles.
_LONGEST, _SHORTER = 4.0, 0.2
# The fit ends when none changes by the first of these, or after the usual steps by the second. What
# is left by then are single quotes that creep into the fit, or out of it.
_SETTLED, _NEARLY_SETTLED = 0.05, 0.5
# Past the bids, a kernel counts if the log of its share of the mass or the mean is above this.
_COUNTS = -10.0
# The mass and the mean are held so many times as tightly as the tightest quote.
_TIGHTER = 10.0
# The first guess falls by this for each unit past the bids. From a tail that is too heavy the steps
# converge, and from one that is too light they overshoot.
_FIRST_TAIL = 0.3
# Where there are no spreads, a half spread is so many times the miss that this share of the quotes
# is within. That is nearly two deviations of normal noise, and holds if half of them are stale.
_NOISE, _WITHIN = 4.0, 1.0 / 3.0
# So few quotes can be met exactly, and show no noise. Twice as many show all of it.
_FEW = 8
# A trusted quote's pull grows up to a miss of so many half spreads, and never falls.
_TRUSTED = 30.0


class Fit(NamedTuple):
    kernels: Kernels
    # With a row for each expiry.
    weights: Array
    # Each quote's miss, and its half spread with any noise that the misses showed.
    misses: Array
    half_spreads: Array


class _QuoteLines:
    """A line for each quote, whose miss is counted in half spreads."""

    def __init__(self, chain: Chain, forwards: Array, deviations: Array) -> None:
        self._chain, quotes = chain, chain.quotes
        self._starts = quotes.starts()
        laws = forwards[quotes.group], deviations[quotes.group]
        self._prices = black.prices(quotes.moneyness[:, None], *laws)
        self._elasticities = quotes.elasticity
        self.half_spreads = quotes.half_spread

    def _compared(self, weights: Array) -> tuple[Array, Array, Array]:
        """Return each kernel's part of each price, the prices, and their misses."""
        quotes = self._chain.quotes
        parts = weights[quotes.group]
        parts *= self._prices
        prices = parts @ np.ones(parts.shape[1]) + 1e-300
        return parts, prices, quotes.misses(prices)

    def misses(self, weights: Array) -> Array:
        return self._compared(weights)[-1]

    def add_to(self, equations: NormalEquations, weights: Array, step: int) -> Array:
        """Return the least share of its price that each expiry's quotes may miss by."""
        parts, prices, ratios = self._compared(weights)
        is_rough = step < _ROUGH_STEPS
        if not (is_rough or self._chain.has_spreads):
            self.half_spreads = self._with_noise(ratios)
        allowed = np.hypot(self.half_spreads, _SLACK ** (step + 1))
        misses = ratios / allowed
        if is_rough:
            factors = np.sqrt(self._chain.is_plausible * linear_weights(misses))
        else:
            trusted = linear_weights(misses / _TRUSTED)
            factors = np.sqrt(np.where(self._chain.is_trusted, trusted, outlier_weights(misses)))
        factors *= self._chain.quotes.has_bid | (ratios > 0.0)
        parts *= (factors / (allowed * prices))[:, None]
        equations.add_runs(parts, factors * misses, self._starts)
        return np.minimum.reduceat(allowed, self._starts[:-1])

    def _with_noise(self, misses: Array) -> Array:
        """Widen the half spreads by the noise in each expiry's vols."""
        quotes, counts = self._chain.quotes, np.diff(self._starts)
        shares = np.sqrt(np.maximum(misses**2 - quotes.half_spread**2, 0.0)) / self._elasticities
        # Shares below 1 stay with their own expiry when the sums are sorted.
        in_order = np.sort(quotes.group + np.fmin(shares, 0.5)) - quotes.group
        noise = _NOISE * in_order[self._starts[:-1] + (_WITHIN * counts).astype(np.intp)]
        noise *= np.clip(counts / _FEW - 1.0, 0.0, 1.0)
        in_price = np.where(self._chain.is_trusted, 0.0, noise[quotes.group] * self._elasticities)
        return np.asarray(np.hypot(quotes.half_spread, in_price))


def fitted(chain: Chain, kernels: Kernels) -> Fit:
    forwards, deviations = kernels.laws(chain.units)
    logs, first_bids, last_bids = _between_the_bids(chain, kernels)
    past_the_bids = np.maximum(first_bids - kernels.centres, kernels.centres - last_bids).clip(0.0)
    in_the_mean = np.maximum(np.log(forwards), 0.0)

    quotes = _QuoteLines(chain, forwards, deviations)
    moments = MassAndMean(forwards, deviations)
    is_trusted = np.bincount(chain.quotes.group, chain.is_trusted)[:, None] > 0.0
    gaps = np.where(is_trusted, 1.0, USUAL_STEP / kernels.step)
    smoothness = Smoothness(kernels, first_bids, last_bids, gaps)
    # Trusted quotes may put a lump of mass past their ends.
    one_peak = OnePeak(kernels, chain.units, gaps, is_free=is_trusted & (past_the_bids > 0.0))
    like_the_next = LikeTheNext(kernels, is_trusted)
    rising = RisingVariance(chain, kernels) if len(chain.times) > 1 else None

    logs += smoothness.tails - _FIRST_TAIL * past_the_bids - in_the_mean * (past_the_bids > 0.0)
    logs, weights = _of_mass_one(logs)
    usual_steps = round(_USUAL_STEPS * USUAL_STEP / kernels.step)
    for step in range(_AT_MOST * usual_steps):
        equations = NormalEquations(*logs.shape)
        tightest = quotes.add_to(equations, weights, step)
        moments.add_to(equations, weights, _TIGHTER / tightest)
        smoothness.add_to(equations, logs)
        like_the_next.add_to(equations, logs)
        if step >= _ROUGH_STEPS:
            one_peak.add_to(equations, logs)
            if rising is not None:
                rising.add_to(equations, weights)
        change = equations.step()

        counts = (past_the_bids == 0.0) | (logs + change.clip(0.0) + in_the_mean > _COUNTS)
        lengths = (abs(change) * counts).max(axis=1, keepdims=True)
        longest = _LONGEST / (1.0 + _SHORTER * max(step - usual_steps // 2, 0))
        logs, weights = _of_mass_one(logs + change / np.maximum(lengths / longest, 1.0))
        settled = _SETTLED if step + 1 < usual_steps else _NEARLY_SETTLED
        if step + 1 >= _LEAST_STEPS and lengths.max() < settled:
            break
    return Fit(kernels, weights, quotes.misses(weights), quotes.half_spreads)


def _between_the_bids(chain: Chain, kernels: Kernels) -> tuple[Array, Array, Array]:
    """Return a guess at the logs, and the places of each expiry's first and last bid, as columns.

    An option out of the money is worth about its strike, times the mass in the next gap, times the
    width of that gap.
    """
    quotes = chain.quotes
    rows = np.flatnonzero(quotes.has_bid & chain.is_plausible)
    places, heights = chain.places()[rows], np.log(quotes.mid / quotes.moneyness)[rows]
    starts = rows.searchsorted(quotes.starts())
    runs = (slice(*ends) for ends in itertools.pairwise(starts.tolist()))
    logs = np.array([np.interp(kernels.centres, places[run], heights[run]) for run in runs])
    return logs - np.log(kernels.widths), places[starts[:-1], None], places[starts[1:] - 1, None]


def _of_mass_one(logs: Array) -> tuple[Array, Array]:
    """Return the logs and the weights, scaled so that each expiry's sum to 1."""
    logs = logs - logs.max(axis=1, keepdims=True)
    weights = np.exp(logs)
    mass = weights.sum(axis=1, keepdims=True)
    return logs - np.log(mass), weights / mass
