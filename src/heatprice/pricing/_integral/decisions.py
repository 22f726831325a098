"""Integrate the contracts on which the holder decides before expiry."""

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
from ...heat._quadrature.rules import legendre
from .payments import Payment
from .payoffs import position


class Decided(Payment):
    """Convolves the value at the time of a decision, which is made afresh at every node."""

    def __init__(self, at: Array, value: Callable[..., Array], *arguments: Array) -> None:
        """At that time it is worth ``value(market, *arguments)``."""
        self.at, self.value, self.arguments = at, value, arguments

    def integral(self, law: Diffusion) -> Array:
        at = cast(Array, on_expiry(self.at, law.market.expiry))
        first = Diffusion.of(law.market.between(0.0, at))
        later = law.market.between(at, law.market.expiry)._replace(spot=first.spot)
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
    points, weights = legendre(6)
    nodes = (u + s * (0.5 + 0.5 * point) for point in points)
    fall = sum(weight * (1.0 - z * _mills(z)) for weight, z in zip(weights, nodes, strict=True))
    return np.asarray(_density(u) * 0.5 * s * fall)


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi))


def _mills(z: Array) -> Array:
    return np.asarray(math.sqrt(0.5 * math.pi) * special.erfcx(z / math.sqrt(2.0)))
