"""How long a step back in time may be, and how closely it is solved.

Over one step each boundary is a polynomial of a few terms. For the price on most stocks, a step is
a whole period between ex-dates. The constants bound the errors of random rows, which
``examples/benchmarks/american_dividends.py errors`` measures.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array
from ....heat._obstacle.budget import Accuracy
from ....transforms._coordinates import MarketData

# In a step that is solved well, the drift covers at most so many deviations, and the deviation is
# this.
_MOST_DRIFT, _MOST_DEVIATION = 1.5, 0.5
_MOST_STEPS = 2000
# Derivatives need steps that shrink toward now by this factor, down to these shares of the expiry
# and of the first period. In the rows that are hard for them, they need so many steps in all.
_SHRINKING, _OF_THE_EXPIRY, _OF_THE_FIRST, _FEWEST_IF_HARD = 8.0, 0.01, 0.1, 32
# What a boundary that comes in suddenly can lose, as a share of the interest.
_SUDDEN_LOSS = 2e-4


class Tolerances(NamedTuple):
    # The paths are followed to so many deviations.
    reach: float
    # The last terms of a panel, over the strike and the deviation.
    tolerance: float
    # The most that the rates may come to in one step.
    interest: float
    # What may be lost by exercising only at the ends of a step.
    loss: float
    # The shares of a step between which a boundary's coming in is sudden.
    sudden: tuple[float, float]
    for_derivatives: bool
    fewest_steps: int = 1


TOLERANCES = {
    Accuracy.VALUE: Tolerances(5.0, 1e-5, 0.02, 1e-7, (0.005, 0.35), False),
    Accuracy.SLOPES: Tolerances(6.0, 1e-9, 0.01, 1e-8, (0.002, 0.45), True),
    Accuracy.ALL: Tolerances(6.5, 1e-9, 0.005, 1e-8, (0.002, 0.45), True),
}


class StepLimits(NamedTuple):
    """The limits on a step, for each row."""

    # False where exercise is never best between ex-dates.
    may_be_early: Array
    longest: Array
    # What resolves the drift and the deviation. Only just after an ex-date, or now, must steps do
    # so.
    fine: Array
    # A band of exercise may close within a step only if that is as short as this.
    closing: Array
    # The longest that the step to now may be.
    last: Array
    # The most that exercise gains in a year in such a band, over the strike.
    gain: Array
    vol: Array
    # The interest that a put's holder forgoes in a year, and that over the strike and the loss,
    # times about the chance of coming into the money. For derivatives it is infinite.
    interest: Array
    at_stake: Array
    # With a negative yield, exercise begins between two boundaries, at a time that is less sure.
    is_inside: Array
    sudden: tuple[float, float]

    @staticmethod
    def of(
        market: MarketData, sign: Array, strike: Array, first: Array, tolerances: Tolerances
    ) -> StepLimits:
        """`first` is the time of the first ex-date."""
        spot, expiry, rate, vol, dividend = cast("tuple[Array, ...]", market)
        earned, lost = np.where(sign > 0.0, [dividend, rate], [rate, dividend])
        drift, gain = abs(cast(Array, market.yearly_drift)), earned - lost
        strength = np.maximum(abs(rate), abs(dividend)) + np.maximum(-lost, 0.0)
        last, fewest = expiry, np.full(len(sign), tolerances.fewest_steps)
        if tolerances.for_derivatives:
            last = np.minimum(_OF_THE_EXPIRY * expiry, _OF_THE_FIRST * first)
            # A boundary that starts where waiting ceases to pay bends when it feels a kink. And a
            # call's kink on an ex-date that is near must be placed to a share of a small deviation.
            to_the_start = abs(np.log(rate * strike / (dividend * spot))) / market.deviation
            is_bent = (earned > 0.0) & (gain < 0.0) & (to_the_start < tolerances.reach)
            is_near = (sign > 0.0) & (first < _OF_THE_EXPIRY * expiry)
            fewest = np.maximum(fewest, _FEWEST_IF_HARD * (is_bent | is_near))

        # With less vol than that, exercise is at the best time along the drift.
        by_drift, shortest = (_MOST_DRIFT * vol / drift) ** 2, expiry / _MOST_STEPS
        drifting = np.maximum(by_drift, np.sqrt(8.0 * tolerances.loss / (drift * strength)))
        longest = np.minimum(tolerances.interest / strength, drifting).clip(
            shortest, expiry / fewest
        )
        fine = np.maximum(
            np.minimum(by_drift, (_MOST_DEVIATION / vol) ** 2), tolerances.loss / strength
        )
        loss = tolerances.loss * (4.0 if tolerances.for_derivatives else 20.0)
        closing = (loss * np.sqrt(expiry) / abs(gain)) ** (2.0 / 3.0)
        closing = np.where(earned < 0.0, np.maximum(closing, shortest), np.inf)
        forgone = (sign < 0.0) * np.maximum(earned, gain).clip(0.0)
        chance = np.exp(-0.5 * (np.log(spot / strike).clip(0.0) / market.deviation) ** 2)
        limits = (earned > 0.0) | (gain > 0.0), longest, fine, closing, last
        at_stake = forgone * (np.inf if tolerances.for_derivatives else chance / tolerances.loss)
        return StepLimits(
            *limits, gain, vol, forgone * strike, at_stake, lost < 0.0, tolerances.sudden
        )

    def safe(self, band: Array, least_excess: Array) -> Array:
        """Return a time in which no band can close or open. The excess is over the strike."""
        return np.asarray(np.minimum((0.25 * band / self.vol) ** 2, least_excess / abs(self.gain)))

    def step(self, time: Array, left: Array, paid: Array, safe: Array) -> Array:
        """Return the step back from a time, which divides what is left of its period evenly."""
        most = np.minimum(self.longest, np.maximum(self.fine, 0.25 * left))
        most = np.minimum(most, np.maximum(self.closing, np.where(paid > 0.0, 0.0, safe)))
        even = left / np.ceil(left / most * (1.0 - 1e-9))
        # A put waits for a dividend until the interest outweighs it, and then its boundary comes in
        # all at once. That must not be at the very start of a long step, unless the step is so far
        # off that few paths come near the boundary unexercised.
        waiting = paid / (self.interest * even)
        is_sudden = (self.sudden[0] < waiting) & (waiting < self.sudden[1])
        weight = (even / time) ** np.where(self.is_inside, 1.0, 3.0)
        is_sudden &= _SUDDEN_LOSS * self.at_stake * even * weight > 1.0
        even = np.where(is_sudden, even * np.maximum(2.0 * waiting, 0.125), even)
        shrunk = np.where(time > self.last, np.minimum(even, time - time / _SHRINKING), even)
        return np.where(self.may_be_early, shrunk, left)
