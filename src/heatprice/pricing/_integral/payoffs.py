"""How a contract states its payoff: a function of the final price, and where it is paid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._diffusion import Diffusion
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column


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
    """The price at expiry in Bachelier's model, which is y itself."""

    y: Array
    z: Array

    def beyond(self, sign: Column, level: Column) -> Amount:
        return Amount(sign * (self.y - level))

    def minus(self, level: Column) -> Amount:
        return Amount(self.y - level)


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
