"""Integrate what a contract pays: at expiry, at expiry on a condition, or at a hit.

No closed form is used here, and neither are their changes of variable, their decompositions, their
series or their cut-offs. That is what makes this a check on them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

import numpy as np

from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._engine.rows import Composite, take
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.panels import Sample
from ...heat._quadrature.paths import bridge_survival, first_arrivals
from .._positions import Form
from .._user_payoff import UserPayoff
from .laws import LOG_ZERO, Diffusion, Restatement
from .payoffs import Amount, Payoff, position


class Payment(Protocol):
    def integral(self, law: Diffusion) -> Array:
        """Return the four fields of an `Integral`, for each row."""


class _Monitoring(NamedTuple):
    lower: Array
    upper: Array
    # Whether the payment is made on the paths that touch neither, or on the others.
    survives: bool

    @staticmethod
    def of(lower: Array, upper: Array, law: Diffusion, survives: bool) -> _Monitoring:
        below = np.where((law.mean == LOG_ZERO) & (lower > 0.0), 0.0, position(lower, law.spot))
        above = np.where(law.mean == LOG_ZERO, np.inf, position(upper, law.spot))
        return _Monitoring(below, above, survives)

    def sort_rows(self, law: Diffusion) -> tuple[Array, Array, Array]:
        """Return where a wall is touched already, where that is in doubt, and else its chance."""
        touched = (self.lower >= 0.0) | (self.upper <= 0.0)
        in_doubt = (
            ~touched & ~law.is_straight() & (np.isfinite(self.lower) | np.isfinite(self.upper))
        )
        crossed = np.heaviside(np.maximum(self.lower - law.mean, law.mean - self.upper), 0.5)
        return touched, in_doubt, np.where(touched, 1.0, crossed)


class AtExpiry(Composite):
    def __init__(self, payoff: Payoff) -> None:
        self.payoff = payoff

    def integral(self, law: Diffusion, walls: _Monitoring | None = None) -> Array:
        payoff = self.payoff
        growth = 0.0 if payoff.growth is None or law.is_normal else payoff.growth
        support = _cut_by(
            Support.everywhere(len(law.spot)),
            walls,
            law.position(payoff.lower),
            law.position(payoff.upper),
        )
        compact = payoff.growth is not None and law.shift is None and not support.cuts.size
        # What is too large for float64 is integrated at a smaller scale, so that it ends as inf.
        y = np.clip(law.mean + growth * law.spread**2, support.lower, support.upper)
        z = np.where(y == law.mean, 0.0, (y - law.mean) / law.spread)
        peak = payoff.pays(law.final(y, z), *payoff.numbers).log - 0.5 * z * z - law.decay
        excess = np.where(peak < np.inf, np.clip(peak - 500.0, 0.0, None), 0.0)
        found = _convolve(
            lambda law, y, z, *numbers: payoff.pays(law.final(y, z), *numbers),
            *(payoff.numbers, law._replace(decay=law.decay + excess), walls),
            support._replace(tilt=growth, compact=compact),
        )
        return np.where(found == 0.0, 0.0, found * np.exp(0.5 * excess) * np.exp(0.5 * excess))


class UsersAtExpiry(Composite):
    """A user's function of the final price."""

    def __init__(self, payoff: UserPayoff) -> None:
        self.payoff = payoff

    def integral(self, law: Diffusion, walls: _Monitoring | None = None) -> Array:
        if law.shift is None:
            return self._of(self.payoff.variant(None) if law.is_normal else self.payoff, law, walls)
        result = np.empty((4, len(law.spot)))
        for shift in np.unique(law.shift).tolist():
            rows = law.shift == shift
            result[:, rows] = self._of(self.payoff.variant(shift), take(law, rows), None)
        return result

    @staticmethod
    def _of(user: UserPayoff, law: Diffusion, walls: _Monitoring | None) -> Array:
        def pays(law: Diffusion, y: Array, z: Array) -> Amount:
            return Amount(*user.sample(user.axis.point(y, law.spot), z))

        # With no kernel, the function is asked at the forward itself.
        result, still = np.zeros((4, len(law.spot))), law.spread == 0.0
        if still.any():
            there = take(law, still)
            result[0, still] = user.at(user.axis.point(there.mean, there.spot)) * np.exp(
                -there.decay
            )
            result[2] = abs(result[0])
        if not still.all():
            law, walls = take((law, walls), ~still)
            support = Support.everywhere(len(law.spot))._replace(
                survey=user.survey, origin=law.spot
            )
            result[:, ~still] = _convolve(
                pays, (), law, walls, _cut_by(support, walls, support.lower, support.upper)
            )
        return result


def _cut_by(support: Support, walls: _Monitoring | None, lower: Array, upper: Array) -> Support:
    if walls is not None and walls.survives:
        lower = np.maximum(lower, walls.lower)
        upper = np.maximum(np.minimum(upper, walls.upper), lower)
    elif walls is not None:
        support = support._replace(cuts=np.column_stack([walls.lower, walls.upper]))
    return support._replace(lower=lower, upper=upper)


def _convolve(
    pays: Callable[..., Amount],
    numbers: tuple[Column, ...],
    law: Diffusion,
    walls: _Monitoring | None,
    support: Support,
) -> Array:
    def integrand(
        y: Array, z: Array, rows: tuple[tuple[Column, ...], Diffusion, _Monitoring | None]
    ) -> Sample:
        numbers, law, walls = rows
        amount = pays(law, y, z, *numbers)
        if walls is None:
            return Sample(*amount, log_factor=-law.decay)
        chance = bridge_survival(y, walls.lower, walls.upper, law.spread**2, walls.survives)
        return Sample(*amount, [chance], -law.decay)

    return np.array(convolution(integrand, (numbers, law, walls), law.mean, law.spread, support))[
        :, 0
    ]


class Restated(Composite):
    """A payment under another law, which takes the first `count` numbers."""

    def __init__(self, inner: Form, restate: Restatement, count: int, *numbers: Array) -> None:
        self.inner = cast(Payment, inner(*numbers[count:]))
        self.restate, self.numbers = restate, numbers[:count]

    def integral(self, law: Diffusion) -> Array:
        return self.inner.integral(self.restate(law, *self.numbers))


def restated(inner: Form, restate: Restatement, count: int) -> Form:
    return Form(Restated, (inner, restate, count))


class Conditional:
    """A payment at expiry that is made only if no barrier is hit, or only if one is."""

    def __init__(self, inner: Form, survives: bool, *numbers: Array) -> None:
        *terms, self.lower, self.upper = numbers
        self.inner, self.survives = cast(AtExpiry, inner(*terms)), survives

    def integral(self, law: Diffusion) -> Array:
        walls = _Monitoring.of(self.lower, self.upper, law, self.survives)
        _, in_doubt, hit = walls.sort_rows(law)
        result, chance = np.zeros((4, len(hit))), 1.0 - hit if self.survives else hit
        if in_doubt.any():
            inner, there, between = take((self.inner, law, walls), in_doubt)
            result[:, in_doubt] = inner.integral(there, between)
        if (settled := ~in_doubt & (chance > 0.0)).any():
            inner, there = take((self.inner, law), settled)
            result[:, settled] = chance[settled] * inner.integral(there)
        return result


class AtHit:
    """1, paid at the moment that a barrier is first hit."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    def integral(self, law: Diffusion) -> Array:
        walls = _Monitoring.of(self.lower, self.upper, law, False)
        touched, in_doubt, hit = walls.sort_rows(law)
        arrival = np.where(law.mean > 0.0, walls.upper, walls.lower) / law.mean
        result = np.zeros((4, len(hit)))
        result[0] = np.where(in_doubt | (hit == 0.0), 0.0, hit * np.exp(-law.decay * arrival))
        result[0, touched] = 1.0
        for side, wall in ((-1.0, walls.lower), (1.0, walls.upper)):
            if (rows := in_doubt & np.isfinite(wall)).any():
                lengths = side * wall, walls.upper - walls.lower, side * law.mean
                terms = (*(length / law.spread for length in lengths), law.decay)
                result[:2, rows] += first_arrivals(*take(terms, rows))
        result[2] = result[0]
        return result
