"""Integrate the contracts that are paid on a return or on an extreme."""

from __future__ import annotations

import math
from typing import cast

import numpy as np
from scipy import special

from ..._diffusion import Diffusion
from ..._engine.elementary import Array
from ..._reading.time_rounding import on_expiry
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.panels import Sample
from .payments import ERROR, MASS, VALUE, AtExpiry, Payment
from .payoffs import FinalPrice, Payoff, position_in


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
