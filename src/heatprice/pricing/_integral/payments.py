"""Integrate what a contract pays: at expiry, at expiry on a condition, or at a hit.

No closed form is used here, and neither are their changes of variable, their decompositions, their
series or their cut-offs. That is what makes this a check on them.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol, cast

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.on_blocks import Column
from ..._engine.rows import Composite, take
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.panels import Sample
from ...heat._quadrature.paths import bridge_survival, first_arrivals
from .._positions import Form
from .payoffs import FinalPrice, Payoff, position

# The logarithm that stands for a price of zero, which never moves.
_LOG_ZERO = -1e300


class Diffusion(NamedTuple):
    """``ln(S / spot)`` at expiry is normal with this mean and spread. `decay` discounts."""

    spot: Array
    mean: Array
    spread: Array
    decay: Array

    @staticmethod
    def of(spot: Array, expiry: Array, rate: Array, vol: Array, dividend: Array) -> Diffusion:
        mean, spread = (rate - dividend - vol * vol / 2.0) * expiry, vol * np.sqrt(expiry)
        alive = spot > 0.0
        start = np.where(alive, spot, 1.0)
        return Diffusion(start, np.where(alive, mean, _LOG_ZERO), spread * alive, rate * expiry)

    def is_straight(self) -> Array:
        """Say where floats cannot tell the path from a straight line."""
        straight: Array = self.spread <= EPS * abs(self.mean) + 1e-30
        return straight


class Payment(Protocol):
    def integral(self, law: Diffusion) -> Array:
        """Return the four fields of an `Integral`, for each row."""


class _Walls(NamedTuple):
    lower: Array
    upper: Array
    # Whether the payment is made on the paths that touch neither, or on the others.
    survives: bool

    @staticmethod
    def of(lower: Array, upper: Array, law: Diffusion, survives: bool) -> _Walls:
        below = np.where((law.mean == _LOG_ZERO) & (lower > 0.0), 0.0, position(lower, law.spot))
        above = np.where(law.mean == _LOG_ZERO, np.inf, position(upper, law.spot))
        return _Walls(below, above, survives)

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

    def integral(self, law: Diffusion, walls: _Walls | None = None) -> Array:
        user, result = self.payoff.user, np.zeros((4, len(law.spot)))
        # With no kernel, a user's function is asked at the forward itself.
        still = (law.spread == 0.0) & (user is not None)
        if user is not None and still.any():
            there = take(law, still)
            result[0, still] = user.at(there.spot * np.exp(there.mean)) * np.exp(-there.decay)
            result[2] = abs(result[0])
        if not still.all():
            result[:, ~still] = _convolve(*take((self.payoff, law, walls), ~still))
        return result


def _convolve(payoff: Payoff, law: Diffusion, walls: _Walls | None) -> Array:
    lower, upper = position(payoff.lower, law.spot), position(payoff.upper, law.spot)
    growth, cuts = 0.0 if payoff.growth is None else payoff.growth, np.empty((len(lower), 0))
    if walls is not None and walls.survives:
        lower = np.maximum(lower, walls.lower)
        upper = np.maximum(np.minimum(upper, walls.upper), lower)
    elif walls is not None:
        cuts = np.column_stack([walls.lower, walls.upper])
    compact = payoff.growth is not None and not cuts.size
    survey = None if payoff.user is None else payoff.user.survey
    support = Support(lower, upper, cuts, growth, compact, survey, law.spot)

    # What is too large for float64 is integrated at a smaller scale, so that it ends as inf.
    excess = np.zeros(len(lower))
    if survey is None:
        y = np.clip(law.mean + growth * law.spread**2, lower, upper)
        z = np.where(y == law.mean, 0.0, (y - law.mean) / law.spread)
        peak = (
            payoff.pays(FinalPrice(law.spot, y, z), *payoff.numbers).log - 0.5 * z * z - law.decay
        )
        excess = np.where(peak < np.inf, np.clip(peak - 500.0, 0.0, None), 0.0)
    rows = payoff.numbers, law._replace(decay=law.decay + excess), walls

    def integrand(
        y: Array, z: Array, rows: tuple[tuple[Column, ...], Diffusion, _Walls | None]
    ) -> Sample:
        numbers, law, walls = rows
        amount = payoff.pays(FinalPrice(law.spot, y, z), *numbers)
        if walls is None:
            return Sample(*amount, log_factor=-law.decay)
        chance = bridge_survival(y, walls.lower, walls.upper, law.spread**2, walls.survives)
        return Sample(*amount, [chance], -law.decay)

    found = np.array(convolution(integrand, rows, law.mean, law.spread, support))[:, 0]
    return np.where(found == 0.0, 0.0, found * np.exp(0.5 * excess) * np.exp(0.5 * excess))


class Conditional:
    """A payment at expiry that is made only if no barrier is hit, or only if one is."""

    def __init__(self, inner: Form, survives: bool, *numbers: Array) -> None:
        *terms, self.lower, self.upper = numbers
        self.inner, self.survives = cast(AtExpiry, inner(*terms)), survives

    def integral(self, law: Diffusion) -> Array:
        walls = _Walls.of(self.lower, self.upper, law, self.survives)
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
        walls = _Walls.of(self.lower, self.upper, law, False)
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


AT_HIT = Form(AtHit)


def conditional(inner: Form, survives: bool) -> Form:
    return Form(Conditional, (inner, survives))
