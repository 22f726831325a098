"""The law of the final price in each model, as the integral takes it.

These restate what `transforms` does, from the models' definitions, so that each checks the other.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.on_blocks import Column
from ..._reading.rules import TIME_ROUNDING
from .payoffs import FinalPrice, NormalPrice, position

# The logarithm that stands for a price of zero, which never moves.
LOG_ZERO = -1e300


class MarketRows(NamedTuple):
    spot: Array
    expiry: Array
    rate: Array
    vol: Array
    dividend: Array


class Diffusion(NamedTuple):
    """At expiry, y is normal with this mean and spread. `decay` discounts.

    The price is ``spot * exp(y) - shift``, or if `is_normal` just y.
    """

    market: MarketRows
    spot: Array
    mean: Array
    spread: Array
    decay: Array
    shift: Array | None = None
    is_normal: bool = False

    @staticmethod
    def of(market: MarketRows) -> Diffusion:
        spot, expiry, rate, vol, dividend = market
        mean, spread = (rate - dividend - vol * vol / 2.0) * expiry, vol * np.sqrt(expiry)
        law = Diffusion(market, np.where(spot > 0.0, spot, 1.0), mean, spread, rate * expiry)
        return law.with_moments(mean, spread)

    def with_moments(self, mean: Array, spread: Array) -> Diffusion:
        alive = self.market.spot > 0.0
        return self._replace(mean=np.where(alive, mean, LOG_ZERO), spread=spread * alive)

    def is_straight(self) -> Array:
        """Say where floats cannot tell the path from a straight line."""
        straight: Array = self.spread <= EPS * abs(self.mean) + 1e-30
        return straight

    def position(self, level: Column) -> Array:
        """Return the y at which the final price is at a level."""
        if self.is_normal:
            return np.asarray(level + np.zeros(self.spot.shape))
        return position(
            np.maximum(level if self.shift is None else level + self.shift, 0.0), self.spot
        )

    def final(self, y: Array, z: Array) -> FinalPrice | NormalPrice:
        return NormalPrice(y, z) if self.is_normal else FinalPrice(self.spot, y, z, self.shift)


# Takes a law and a model's numbers.
Restatement: TypeAlias = Callable[..., Diffusion]


def normal(law: Diffusion) -> Diffusion:
    forward, expiry, _, vol, _ = law.market
    origin = np.zeros(len(forward))
    return law._replace(spot=origin, mean=forward, spread=vol * np.sqrt(expiry), is_normal=True)


def shifted(law: Diffusion, shift: Array) -> Diffusion:
    return Diffusion.of(law.market._replace(spot=law.market.spot + shift))._replace(shift=shift)


def escrowed(law: Diffusion, *schedule: Array) -> Diffusion:
    spot, expiry, rate, _, dividend = law.market
    for time, amount in zip(schedule[::2], schedule[1::2], strict=True):
        due = (time > 0.0) & (time - expiry <= TIME_ROUNDING * expiry)
        spot = spot - np.where(due, amount / np.exp((rate - dividend) * time), 0.0)
    return Diffusion.of(law.market._replace(spot=spot))


def quanto(law: Diffusion, foreign_rate: Array, fx_vol: Array, correlation: Array) -> Diffusion:
    _, _, rate, vol, dividend = law.market
    lag = dividend + (rate - foreign_rate) + correlation * vol * fx_vol
    return Diffusion.of(law.market._replace(dividend=lag))


def delivered(law: Diffusion, delivery: Array) -> Diffusion:
    _, expiry, rate, vol, dividend = law.market
    if not law.is_normal:
        law = law.with_moments((rate - dividend) * delivery - vol * vol * expiry / 2.0, law.spread)
    return law._replace(decay=rate * delivery)


def discrete_mean(times: Array, law: Diffusion, average: Array, *_: Array) -> Diffusion:
    """Each step of the path enters the mean by the share of the fixings that are still to come."""
    steps = np.diff(np.maximum(times, 0.0), prepend=0.0)
    shares = np.arange(len(times), 0, -1) / len(times)
    sums = (np.sum(shares**n * steps) for n in (1, 2))
    return _of_mean(law, average, np.mean(times < 0.0) + 0.0 * average, *sums)


def continuous_mean(law: Diffusion, average: Array, start: Array) -> Diffusion:
    """The same, where that share falls in a straight line. Simpson's rule is exact on it."""
    wait, expiry = np.maximum(start, 0.0), law.market.expiry
    first = np.where(start < 0.0, expiry / (expiry - start), 1.0)
    sums = (wait + (expiry - wait) * (first**n + 4.0 * (first / 2.0) ** n) / 6.0 for n in (1, 2))
    return _of_mean(law, average, 1.0 - first, *sums)


def _of_mean(law: Diffusion, average: Array, past: Array, *sums: Column) -> Diffusion:
    """The sums are over time, of the share and of its square."""
    spot, _, rate, vol, dividend = law.market
    # With no spread left, the last digit decides whether a digital is on its strike.
    mean, from_ratio = average**past * spot ** (1.0 - past), spot * (average / spot) ** past
    mean = np.where((past < 1.0) & np.isclose(from_ratio, mean, 1e-14, 0.0), from_ratio, mean)
    level = Diffusion.of(law.market._replace(spot=mean))
    return level.with_moments((rate - dividend - vol * vol / 2.0) * sums[0], vol * np.sqrt(sums[1]))
