"""How a contract states what it pays, and the integral of that: at expiry, or at a hit.

No closed form is used here, and neither are their changes of variable, their decompositions, their
series or their cut-offs. That is what makes this a check on them.
"""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import LOG_ZERO, Diffusion
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._engine.rows import Composite, take
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.function import SurveyedFunction
from ...heat._quadrature.panels import Sample
from ...heat._quadrature.paths import bridge_survival, first_arrivals

# The rows of a payment's integral, which are the fields of an `Integral`.
VALUE, ERROR, MASS, NOISE = range(4)


class Amount(NamedTuple):
    """``factor * exp(log)``. Far in the tails, an amount alone may leave float64."""

    factor: Column
    log: Column = 0.0

    def times(self, number: Column) -> Amount:
        return Amount(self.factor * number, self.log)


def position(level: Column, spot: Array) -> Array:
    """Return ``ln(level / spot)``."""
    close = abs(level - spot) < 0.5 * spot
    return np.where(close, np.log1p((level - spot) / spot), np.log(level) - np.log(spot))


class FinalPrice(NamedTuple):
    """The price at expiry, ``spot * exp(y) - shift``, at nodes z deviations from the centre."""

    spot: Array
    y: Array
    z: Array
    shift: Array | None = None

    def beyond(self, sign: Column, level: Column) -> Amount:
        """Return ``sign * (S - level)`` where that is positive, accurate however small."""
        level = level if self.shift is None else level + self.shift
        place, above = position(level, self.spot), np.asarray(sign) > 0.0
        # It is the larger of the two prices, times one less their ratio.
        larger = self.y * above + np.where(above, np.log(self.spot), np.log(level))
        return Amount(-np.expm1(sign * (place - self.y)), larger)

    def minus(self, level: Column) -> Amount:
        """Return ``S - level``, whatever its sign."""
        level = level if self.shift is None else level + self.shift
        place = position(np.abs(level), self.spot)
        gap = self.y - place
        factor = np.where(
            level < 0.0, 1.0 + np.exp(-abs(gap)), np.copysign(np.expm1(-abs(gap)), gap)
        )
        return Amount(factor, np.maximum(self.y, place) + np.log(self.spot))

    def to_the(self, exponent: Column) -> Amount:
        return Amount(1.0, exponent * (self.y + np.log(self.spot)))


class NormalPrice(NamedTuple):
    """The price at expiry where that is y itself, as in Bachelier's model."""

    y: Array
    z: Array

    def beyond(self, sign: Column, level: Column) -> Amount:
        return Amount(sign * (self.y - level))

    def minus(self, level: Column) -> Amount:
        return Amount(self.y - level)

    def to_the(self, exponent: Column) -> Amount:
        return Amount(1.0, np.where(exponent == 0.0, 0.0, exponent * np.log(self.y)))


def final_price(law: Diffusion, y: Array, z: Array) -> FinalPrice | NormalPrice:
    return NormalPrice(y, z) if law.is_normal else FinalPrice(law.spot, y, z, law.shift)


def position_in(law: Diffusion, level: Column) -> Array:
    """Return the y at which the final price is at a level."""
    if law.is_normal:
        return np.asarray(level + np.zeros(law.spot.shape))
    return position(np.maximum(level if law.shift is None else level + law.shift, 0.0), law.spot)


class Payoff(NamedTuple):
    """``pays(S, *numbers)`` where ``lower < S < upper``, and nothing elsewhere."""

    pays: Callable[..., Amount]
    numbers: tuple[Column, ...] = ()
    lower: Column = -np.inf
    upper: Column = np.inf
    # It grows like this power of S, and no other part of it has any weight. None if not so.
    growth: Column | None = 0.0


class Payment(Composite, abc.ABC):
    """Something that a contract pays, as its definition has it. Its numbers are full arrays."""

    @abc.abstractmethod
    def integral(self, law: Diffusion) -> Array:
        """Return those four rows."""


class Due(NamedTuple):
    weight: Column
    payment: Payment


class AtOnce(Payment):
    """The asset, paid now. No time passes, so there is nothing to integrate."""

    def integral(self, law: Diffusion) -> Array:
        result = np.zeros((4, len(law.spot)))
        result[VALUE], result[MASS] = law.market.spot, abs(law.market.spot)
        return result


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
        has_a_wall = np.isfinite(self.lower) | np.isfinite(self.upper)
        in_doubt = has_a_wall & ~touched & ~law.is_straight()
        crossed = np.heaviside(np.maximum(self.lower - law.mean, law.mean - self.upper), 0.5)
        return touched, in_doubt, np.where(touched, 1.0, crossed)


class AtExpiry(Payment):
    def __init__(self, payoff: Payoff) -> None:
        self.payoff = payoff

    def integral(self, law: Diffusion, walls: _Monitoring | None = None) -> Array:
        payoff = self.payoff
        growth = 0.0 if payoff.growth is None or law.is_normal else payoff.growth
        lower, upper = position_in(law, payoff.lower), position_in(law, payoff.upper)
        support = _cut_by(Support.everywhere(len(lower))._replace(lower=lower, upper=upper), walls)
        compact = payoff.growth is not None and law.shift is None and not support.cuts.size
        # What is too large for float64 is integrated at a smaller scale, so that it ends as inf.
        y = np.clip(law.mean + growth * law.deviation**2, support.lower, support.upper)
        z = np.where(y == law.mean, 0.0, (y - law.mean) / law.deviation)
        peak = payoff.pays(final_price(law, y, z), *payoff.numbers).log - 0.5 * z * z - law.decay
        excess = np.where(peak < np.inf, np.clip(peak - 500.0, 0.0, None), 0.0)

        def pays(law: Diffusion, y: Array, z: Array, *numbers: Column) -> Amount:
            return payoff.pays(final_price(law, y, z), *numbers)

        scaled, support = law._replace(decay=law.decay + excess), support._replace(tilt=growth)
        found = _convolve(pays, payoff.numbers, scaled, walls, support._replace(compact=compact))
        return np.where(found == 0.0, 0.0, found * np.exp(0.5 * excess) * np.exp(0.5 * excess))


ONE_AT_EXPIRY = AtExpiry(Payoff(lambda final: Amount(1.0)))


class UsersAtExpiry(Payment):
    """A user's function of the final price."""

    def __init__(self, payoff: SurveyedFunction) -> None:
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
    def _of(user: SurveyedFunction, law: Diffusion, walls: _Monitoring | None) -> Array:
        def pays(law: Diffusion, y: Array, z: Array) -> Amount:
            return Amount(*user.sample(user.axis.point(y, law.spot), z))

        # With no kernel, the function is asked at the forward itself.
        result, zero_vol = np.zeros((4, len(law.spot))), law.deviation == 0.0
        if zero_vol.any():
            there = take(law, zero_vol)
            payments = user.at(user.axis.point(there.mean, there.spot))
            result[VALUE, zero_vol] = payments * np.exp(-there.decay)
            result[MASS] = abs(result[VALUE])
        if not zero_vol.all():
            law, walls = take((law, walls), ~zero_vol)
            support = _cut_by(Support.everywhere(len(law.spot)), walls)
            support = support._replace(survey=user.survey, origin=law.spot)
            result[:, ~zero_vol] = _convolve(pays, (), law, walls, support)
        return result


def _cut_by(support: Support, walls: _Monitoring | None) -> Support:
    if walls is None:
        return support
    if not walls.survives:
        return support._replace(cuts=np.column_stack([walls.lower, walls.upper]))
    lower = np.maximum(support.lower, walls.lower)
    return support._replace(
        lower=lower, upper=np.maximum(np.minimum(support.upper, walls.upper), lower)
    )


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
        chance = bridge_survival(y, walls.lower, walls.upper, law.deviation**2, walls.survives)
        return Sample(*amount, [chance], -law.decay)

    found = convolution(integrand, (numbers, law, walls), law.mean, law.deviation, support)
    return np.array(found)[:, 0]


class Restated(Payment):
    """A payment under the law ``restate(law, *arguments)``."""

    def __init__(
        self, inner: Payment, restate: Callable[..., Diffusion], *arguments: object
    ) -> None:
        self.inner, self.restate, self.arguments = inner, restate, arguments

    def integral(self, law: Diffusion) -> Array:
        return self.inner.integral(self.restate(law, *self.arguments))


class Conditional(Payment):
    """A payment at expiry that is made only if no barrier is hit, or only if one is."""

    def __init__(self, inner: Payment, lower: Array, upper: Array, survives: bool) -> None:
        self.inner, self.survives = cast(AtExpiry, inner), survives
        self.lower, self.upper = lower, upper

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


class AtHit(Payment):
    """1, paid at the moment that a barrier is first hit."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = lower, upper

    def integral(self, law: Diffusion) -> Array:
        walls = _Monitoring.of(self.lower, self.upper, law, False)
        touched, in_doubt, hit = walls.sort_rows(law)
        arrival = np.where(law.mean > 0.0, walls.upper, walls.lower) / law.mean
        result = np.zeros((4, len(hit)))
        result[VALUE] = np.where(in_doubt | (hit == 0.0), 0.0, hit * np.exp(-law.decay * arrival))
        result[VALUE, touched] = 1.0
        for side, wall in ((-1.0, walls.lower), (1.0, walls.upper)):
            if (rows := in_doubt & np.isfinite(wall)).any():
                lengths = side * wall, walls.upper - walls.lower, side * law.mean
                terms = (*(length / law.deviation for length in lengths), law.decay)
                value, error = first_arrivals(*take(terms, rows))
                result[VALUE, rows] += value
                result[ERROR, rows] += error
        result[MASS] = result[VALUE]
        return result
