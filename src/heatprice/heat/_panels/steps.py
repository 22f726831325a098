"""How long a step back in time may be, and how closely it is solved.

A *period* is one of the timeline's own steps. The sweep divides it, so that each boundary is a
polynomial of a few terms in each part. Most periods need no dividing.

The constants were fitted to bound the errors of random problems, which
``examples/benchmarks/american_dividends.py errors`` measures.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array
from .._obstacle.budget import Accuracy
from .._timeline import Floor, Timeline

# A step is *fine* if its drift is at most so many deviations, and its deviation at most this.
_MOST_DRIFT, _MOST_DEVIATION = 1.5, 0.5
# A step that is not fine may take this share of what is left of its period.
_SHARE_IF_COARSE = 0.25
# Where the rates or the scale change, a boundary jumps or sets off anew. The first step from there
# has at most this deviation, and this share of the usual decay.
_DEVIATION_AFTER_A_CHANGE, _DECAY_AFTER_A_CHANGE = 0.15, 0.3
# A step that is this share of what is left takes all of it, so that rounding leaves no sliver.
_ALL_BUT = 1.0 - 1e-9
# No limit makes more steps than this.
_MOST_STEPS = 2000
# A step in which a band of contact closes may lose so many times the usual: for the value, and for
# derivatives.
_CLOSING_LOSS = {False: 20.0, True: 4.0}
# A band cannot close while the kernel's deviation is within this share of its width.
_SAFE_SHARE_OF_BAND = 0.25

# Derivatives need steps that shrink toward time 0 by this factor, down to these shares of the whole
# time and of the first period.
_SHRINKING, _OF_THE_WHOLE, _OF_THE_FIRST = 8.0, 0.01, 0.1
# They need so many steps in all, if a boundary bends or an event is near time 0.
_FEWEST_IF_HARD = 32

# A boundary that comes in suddenly can lose this share of what waiting costs in that step.
_SUDDEN_LOSS = 2e-4
# That loss counts as this power of the step's share of the time. It falls more slowly if contact
# begins between two boundaries, at a time that is less sure.
_SUDDEN_POWER, _SUDDEN_POWER_IN_A_BAND = 3.0, 1.0
# The step is then cut so that the boundary comes in half way, but to no less than this share.
_LEAST_SHARE_IF_SUDDEN = 0.125


class Tolerances(NamedTuple):
    # The paths are followed to so many deviations.
    reach: float
    # The last terms of a panel, over the heat's size and the deviation.
    panel: float
    # The most that the rates of decay may come to in one step.
    decay: float
    # What may be lost by touching the floor only at the ends of a step.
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


class _Waiting(NamedTuple):
    """What it does to a floor's present value to wait. The rates are tables by period."""

    is_rising: Array
    # The ``exp(x)`` at which the floor is zero.
    zero: Array
    # The rates at which its positive term decays, and its negative term.
    cost: Array
    relief: Array

    @staticmethod
    def of(timeline: Timeline, floor: Floor) -> _Waiting:
        is_rising = cast(Array, floor.factor > 0.0)
        of_constant = cast(Array, timeline.decays / timeline.lengths)
        of_exp = cast(Array, (timeline.decays - timeline.growths) / timeline.lengths)
        return _Waiting(
            is_rising,
            zero=cast(Array, -floor.constant / floor.factor),
            cost=np.where(is_rising, of_exp, of_constant),
            relief=np.where(is_rising, of_constant, of_exp),
        )

    @property
    def net_cost(self) -> Array:
        """The cost where the floor is zero, as a share of either term."""
        return self.cost - self.relief

    @property
    def strength(self) -> Array:
        """A bound on the source that holds the heat on the floor, as a share of its constant."""
        fastest = np.maximum(abs(self.cost), abs(self.relief))
        return np.asarray(fastest + np.maximum(-self.relief, 0.0))

    @property
    def break_even(self) -> Array:
        """The x at which waiting neither costs nor pays."""
        ratio = np.where(self.is_rising, self.relief / self.cost, self.cost / self.relief)
        return np.asarray(np.log(self.zero * ratio))


class StepLimits(NamedTuple):
    """The limits on a step, as tables by period or as one entry of those for each problem."""

    # False where the heat never touches the floor within a period.
    may_touch: Array
    longest: Array
    # Only just after an event, or time 0, must steps be as short as this.
    fine: Array
    # The first step back from a change in the rates or the scale must be as short as this.
    after_a_change: Array
    # A band of contact may close within a step only if that is as short as this.
    closing: Array
    # The longest that the step to time 0 may be.
    last: Array
    net_cost: Array
    # What waiting costs on a falling floor in a unit of time, in units of ``exp(x)``.
    forgone: Array
    # A sudden boundary's loss in a unit of time, over what is allowed.
    at_stake: Array
    sudden_power: Array

    @staticmethod
    def of(
        timeline: Timeline,
        floor: Floor,
        tolerances: Tolerances,
        margin: Array,
        follows_an_event: Array,
    ) -> StepLimits:
        """Neither the timeline nor the floor may have derivatives. x starts within a margin."""
        waiting = _Waiting.of(timeline, floor)
        scale = cast(Array, timeline.scale) * np.sqrt(timeline.paces)
        whole = timeline.lengths.cumsum(axis=1)[:, -1:]
        shortest = whole / _MOST_STEPS
        last, fewest = _for_derivatives(timeline, waiting, tolerances)

        drift = abs(cast(Array, timeline.drifts)) / timeline.lengths
        by_drift = (_MOST_DRIFT * scale / drift) ** 2
        # With little noise, to miss the best time by half a step loses that step squared over 8.
        by_best_time = np.sqrt(8.0 * tolerances.loss / (drift * waiting.strength))
        by_decay = tolerances.decay / waiting.strength
        longest = np.minimum(by_decay, np.fmax(by_drift, by_best_time))
        fine = np.fmin(np.where(follows_an_event, by_drift, np.inf), (_MOST_DEVIATION / scale) ** 2)
        after_a_change = np.minimum(
            (_DEVIATION_AFTER_A_CHANGE / scale) ** 2, _DECAY_AFTER_A_CHANGE * by_decay
        )

        # A band's closing loses the net cost times the step, on a share of the paths that goes as
        # the root of the step's share of the time.
        loss = tolerances.loss * _CLOSING_LOSS[tolerances.for_derivatives]
        closing = (loss * np.sqrt(whole) / abs(waiting.net_cost)) ** (2.0 / 3.0)

        most_cost = np.maximum(waiting.cost, waiting.net_cost).clip(0.0)
        forgone = np.where(waiting.is_rising, 0.0, most_cost)
        deviations_to_zero = np.maximum(-np.log(waiting.zero) - margin, 0.0) / _deviation(timeline)
        chance = np.exp(-0.5 * deviations_to_zero**2)
        weight = np.inf if tolerances.for_derivatives else chance / tolerances.loss

        return StepLimits(
            may_touch=most_cost > 0.0,
            longest=longest.clip(shortest, whole / fewest),
            fine=np.maximum(fine, tolerances.loss / waiting.strength),
            after_a_change=np.maximum(after_a_change, shortest),
            closing=np.where(waiting.cost < 0.0, np.maximum(closing, shortest), np.inf),
            last=np.broadcast_to(last, longest.shape),
            net_cost=waiting.net_cost,
            forgone=forgone * waiting.zero,
            at_stake=_SUDDEN_LOSS * forgone * weight,
            sudden_power=np.where(waiting.relief < 0.0, _SUDDEN_POWER_IN_A_BAND, _SUDDEN_POWER),
        )

    def safe(self, band: Array, least_excess: Array) -> Array:
        """Return a time in which no band can close or open.

        The narrowest band is in units of the scale, and the excess in those of the heat's size.
        """
        until_it_closes = (_SAFE_SHARE_OF_BAND * band) ** 2
        return np.asarray(np.minimum(until_it_closes, least_excess / abs(self.net_cost)))

    def step(
        self,
        time: Array,
        left: Array,
        fall: Array,
        has_changed: Array,
        safe: Array,
        tolerances: Tolerances,
    ) -> Array:
        """Return the step back from a time, which divides what is left of its period evenly.

        An event at that time makes the floor's ``exp(x)`` fall by so much. Where a period ends then
        with no event, the rates or the scale have changed.
        """
        most = np.minimum(self.longest, np.maximum(self.fine, _SHARE_IF_COARSE * left))
        # What was safe in the later period says nothing of this one.
        safe = np.where((fall > 0.0) | has_changed, 0.0, safe)
        most = np.minimum(most, np.maximum(self.closing, safe))
        most = np.where(has_changed, np.minimum(most, self.after_a_change), most)
        step = left / np.ceil(left / most * _ALL_BUT)

        # On a falling floor it pays to wait for the fall, until the cost outweighs that. Then a
        # boundary comes in all at once. That must not be at the very start of a long step, unless
        # the step is so far off that few paths come near the boundary.
        share_waited = fall / (self.forgone * step)
        earliest, latest = tolerances.sudden
        matters = self.at_stake * step * (step / time) ** self.sudden_power > 1.0
        is_sudden = matters & (earliest < share_waited) & (share_waited < latest)
        shorter = step * np.maximum(2.0 * share_waited, _LEAST_SHARE_IF_SUDDEN)
        step = np.where(is_sudden, shorter, step)

        step = np.where(time > self.last, np.minimum(step, time - time / _SHRINKING), step)
        return np.where(self.may_touch & (step < _ALL_BUT * left), step, left)


def _deviation(timeline: Timeline) -> Array:
    return np.asarray(cast(Array, timeline.scale) * np.sqrt(timeline.clock[:, -1:]))


def _for_derivatives(
    timeline: Timeline, waiting: _Waiting, tolerances: Tolerances
) -> tuple[Array, Array | int]:
    """Return the longest step to time 0, and the fewest steps in all."""
    first, whole = timeline.lengths[:, :1], timeline.lengths.cumsum(axis=1)[:, -1:]
    if not tolerances.for_derivatives:
        return whole, tolerances.fewest_steps
    # A boundary that starts where waiting breaks even bends when it feels a kink.
    is_in_reach = abs(waiting.break_even) < tolerances.reach * _deviation(timeline)
    is_bent = (waiting.cost > 0.0) & (waiting.net_cost < 0.0) & is_in_reach
    # A rising floor leaves a kink at an event, which must be placed to a share of the deviation.
    is_near = waiting.is_rising & (first < _OF_THE_WHOLE * whole)
    fewest = np.maximum(tolerances.fewest_steps, np.where(is_bent | is_near, _FEWEST_IF_HARD, 1))
    return np.minimum(_OF_THE_WHOLE * whole, _OF_THE_FIRST * first), fewest
