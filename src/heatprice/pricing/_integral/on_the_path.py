"""Integrate the contracts that are paid on a return, on an extreme, or after a decision."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import special

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._numerics.cases import either
from ..._reading.time_rounding import on_expiry
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.panels import Sample
from ...heat._quadrature.rules import gauss
from .payments import (
    ERROR,
    MASS,
    VALUE,
    AtExpiry,
    FinalPrice,
    Payment,
    Payoff,
    position,
    position_in,
)


class FromStart(Payment):
    """A payment on the return, times the present value of 1, or of a share, at the start."""

    def __init__(self, inner: Payment, start: Array, in_shares: bool) -> None:
        self.inner, self.start, self.power = inner, start, float(in_shares)

    def integral(self, law: Diffusion) -> Array:
        held = Payoff(FinalPrice.to_the, (self.power,), growth=self.power)
        start = cast(Array, on_expiry(self.start, law.market.expiry))
        first = AtExpiry(held).integral(Diffusion.of(law.market.between(0.0, start)))
        rest = law.market.between(start, law.market.expiry)._replace(spot=np.ones(len(start)))
        second = self.inner.integral(Diffusion.of(rest))
        product: Array = first[VALUE] * second
        product[ERROR] += first[ERROR] * second[MASS]
        return product


class OnExtreme(Payment):
    """A lookback. Given where a path ends, its extreme is an integral over one-touches."""

    def __init__(self, sign: Array, strike: Array | None, extreme: Array | None) -> None:
        self.side, self.strike, self.extreme = -sign if strike is None else sign, strike, extreme

    def integral(self, law: Diffusion) -> Array:
        # Touching counts only beyond the spot, the extreme so far and the strike.
        known = law.market.spot, self.strike, self.extreme
        levels = self.side * np.array([x for x in known if x is not None])
        level = position_in(law, self.side * levels.max(axis=0))
        strike = None if self.strike is None else position_in(law, self.strike)
        support = Support.everywhere(len(level))._replace(cuts=level[:, None])
        rows = law, self.side, level, strike
        sure, rest = (
            convolution(f, rows, law.mean, law.deviation, support) for f in (_sure, _touches)
        )
        return np.asarray(np.add(sure, rest)[:, 0])


_Levels = tuple[Diffusion, Array, Array, Array | None]


def _sure(y: Array, z: Array, rows: _Levels) -> Sample:
    """The payoff if the extreme is no further out than the level and the final price."""
    law, side, level, strike = rows
    extreme, other = side * np.maximum(side * level, side * y), y if strike is None else strike
    share = np.where(extreme == other, 0.0, -np.expm1(-abs(extreme - other)))
    return Sample(share, np.maximum(extreme, other) + np.log(law.spot), log_factor=-law.decay)


def _touches(y: Array, z: Array, rows: _Levels) -> Sample:
    """The rest: ``exp(side h)`` times the bridge's chance to touch h, integrated from there out."""
    law, side, level, _ = rows
    end, s = side * y, law.deviation
    start = np.maximum(side * level, end)
    possible = (s > 0.0) & (start < np.inf)
    ratio = special.erfcx((2.0 * start - end - 0.5 * side * s * s) / (s * math.sqrt(2.0)))
    log_touch = side * start - 2.0 * start * (start - end) / (s * s) + np.log(law.spot)
    height = np.where(possible, math.sqrt(math.pi / 8.0) * s * ratio, 0.0)
    return Sample(height, np.where(possible, log_touch, 0.0), log_factor=-law.decay)


class Decided(Payment):
    """Convolves the value at the time of a decision, which is made afresh at every node."""

    def __init__(self, at: Array, value: Callable[..., Array], *arguments: Array) -> None:
        """At that time it is worth ``value(market, *arguments)``."""
        self.at, self.value, self.arguments = at, value, arguments

    def integral(self, law: Diffusion) -> Array:
        at = cast(Array, on_expiry(self.at, law.market.expiry))
        first = Diffusion.of(law.market.between(0.0, at))
        later = law.market.between(at, law.market.expiry)._replace(spot=first.spot, curves=None)
        support = Support.everywhere(len(self.at))._replace(of_exponential=True)
        rows = later, self.arguments, first.decay
        return np.array(convolution(self._sample, rows, first.mean, first.deviation, support))[:, 0]

    def _sample(
        self, y: Array, z: Array, rows: tuple[MarketRows, tuple[Array, ...], Array]
    ) -> Sample:
        later, terms, decay = rows
        later = later._replace(spot=np.minimum(later.spot * np.exp(y), 1e300))
        return Sample(self.value(later, *terms), log_factor=-decay)


def exercise(later: MarketRows, sign: Array, fee: Array, kind: Array, strike: Array) -> Array:
    return np.asarray(np.maximum(sign * (_vanilla(later, kind, strike) - fee), 0.0))


def choice(later: MarketRows, call_strike: Array, put_strike: Array) -> Array:
    call, put = _vanilla(later, 1.0, call_strike), _vanilla(later, -1.0, put_strike)
    return np.asarray(np.maximum(call, put))


def _vanilla(market: MarketRows, sign: Column, strike: Array) -> Array:
    """Return a vanilla's value as the kernel's two tails, with nothing from the closed forms."""
    asset = market.spot * np.exp(-market.dividend * market.expiry)
    cash = strike * np.exp(-market.decay)
    s = market.vol * np.sqrt(market.expiry)
    u = abs(position(asset, cash)) / s - 0.5 * s
    share = np.asarray(either(s < 0.25, _by_slope, _by_difference, u, s))
    time_value = np.where(u < np.inf, np.minimum(asset, cash) * share, 0.0)
    return np.asarray(np.maximum(sign * (asset - cash), 0.0) + time_value)


def _by_difference(u: Array, s: Array) -> Array:
    """Return ``n(u) (M(u) - M(u + s))``: the time value over the lesser of asset and cash."""
    near = np.where(u < 0.0, special.ndtr(-u), _density(u) * _mills(u))
    return np.asarray(near - _density(u) * _mills(u + s))


def _by_slope(u: Array, s: Array) -> Array:
    """The same where those two would cancel, by integrating the slope of M, ``z M(z) - 1``."""
    points, weights = gauss(6)
    nodes = (u + s * point for point in points)
    fall = sum(weight * (1.0 - z * _mills(z)) for weight, z in zip(weights, nodes, strict=True))
    return np.asarray(_density(u) * s * fall)


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))


def _mills(z: Array) -> Array:
    return np.asarray(math.sqrt(0.5 * math.pi) * special.erfcx(z / math.sqrt(2.0)))
