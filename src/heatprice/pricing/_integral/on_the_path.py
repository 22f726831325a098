"""Integrate the contracts that are paid on a return, on an extreme, or after a decision."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np
from scipy import special

from ..._engine.elementary import Array, Real, maximum
from ..._engine.on_blocks import on_blocks
from ..._engine.recording import recorded
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.panels import Sample
from ...transforms._coordinates import Market
from .._claims.hinge import Hinge
from .._positions import Form
from .laws import Diffusion, Quotes
from .payments import AtExpiry, Payment
from .payoffs import FinalPrice, Payoff


class _FromStart:
    """A payment on the return, times the present value of 1, or of a share, at the start."""

    def __init__(self, inner: Form, in_shares: bool, start: Array, *numbers: Array) -> None:
        self.inner, self.power, self.start = cast(Payment, inner(*numbers)), float(in_shares), start

    def integral(self, law: Diffusion) -> Array:
        quotes, held = law.quotes, Payoff(FinalPrice.to_the, (self.power,), growth=self.power)
        first = AtExpiry(held).integral(Diffusion.of(quotes._replace(expiry=self.start)))
        rest = np.maximum(quotes.expiry - self.start, 0.0)
        second = self.inner.integral(
            Diffusion.of(quotes._replace(spot=np.ones(len(rest)), expiry=rest))
        )
        product: Array = first[0] * second
        product[1] += first[1] * second[2]
        return product


def from_start(inner: Form, in_shares: bool) -> Form:
    return Form(_FromStart, (inner, in_shares))


class OnExtreme:
    """A lookback. Given where a path ends, its extreme is an integral over one-touches."""

    def __init__(self, has_strike: bool, sign: Array, *numbers: Array) -> None:
        self.side = sign if has_strike else -sign
        self.strike, self.known = numbers[0] if has_strike else None, numbers

    def integral(self, law: Diffusion) -> Array:
        # Touching counts only beyond the spot, the extreme so far and the strike.
        levels = self.side * np.array([law.quotes.spot, *self.known])
        level = law.position(self.side * levels.max(axis=0))
        strike = None if self.strike is None else law.position(self.strike)
        support = Support.everywhere(len(level))._replace(cuts=level[:, None])
        rows = law, self.side, level, strike
        found = (
            convolution(part, rows, law.mean, law.spread, support) for part in (_sure, _touches)
        )
        return np.asarray(np.sum([np.array(part)[:, 0] for part in found], axis=0))


_Rows = tuple[Diffusion, Array, Array, Array | None]


def _sure(y: Array, z: Array, rows: _Rows) -> Sample:
    """The payoff if the extreme is no further out than the level and the final price."""
    law, side, level, strike = rows
    extreme, other = side * np.maximum(side * level, side * y), y if strike is None else strike
    share = np.where(extreme == other, 0.0, -np.expm1(-abs(extreme - other)))
    return Sample(share, np.maximum(extreme, other) + np.log(law.spot), log_factor=-law.decay)


def _touches(y: Array, z: Array, rows: _Rows) -> Sample:
    """The rest: ``exp(side h)`` times the bridge's chance to touch h, integrated from there out."""
    law, side, level, _ = rows
    end, s = side * y, law.spread
    start = np.maximum(side * level, end)
    possible = (s > 0.0) & (start < np.inf)
    ratio = special.erfcx((2.0 * start - end - 0.5 * side * s * s) / (s * math.sqrt(2.0)))
    log_touch = side * start - 2.0 * start * (start - end) / (s * s) + np.log(law.spot)
    height = np.where(possible, math.sqrt(math.pi / 8.0) * s * ratio, 0.0)
    return Sample(height, np.where(possible, log_touch, 0.0), log_factor=-law.decay)


class _Decided:
    """Convolves the value at the time of a decision, which is made afresh at every node."""

    def __init__(self, value: Callable[..., list[Real]], *numbers: Array) -> None:
        """The time is the third number."""
        self.value, self.at, self.terms = value, numbers[2], numbers[:2] + numbers[3:]

    def integral(self, law: Diffusion) -> Array:
        first = Diffusion.of(law.quotes._replace(expiry=self.at))
        later = law.quotes._replace(
            spot=first.spot, expiry=np.maximum(law.quotes.expiry - self.at, 0.0)
        )
        support = Support.everywhere(len(self.at))._replace(of_price=True)
        rows = later, self.terms, first.decay
        return np.array(convolution(self._sample, rows, first.mean, first.spread, support))[:, 0]

    def _sample(self, y: Array, z: Array, rows: tuple[Quotes, tuple[Array, ...], Array]) -> Sample:
        later, terms, decay = rows
        spot = np.minimum(later.spot * np.exp(y), 1e300)
        columns = [np.broadcast_to(x, y.shape).ravel() for x in (spot, *later[1:], *terms)]
        values = np.empty(y.size)
        on_blocks(recorded(self.value, len(columns)), columns, [values])
        return Sample(values.reshape(y.shape), log_factor=-decay)


def _exercise(*numbers: Real) -> list[Real]:
    sign, fee, *option = numbers[5:]
    return [maximum(sign * (Hinge(*option).value(Market(*numbers[:5])) - fee), 0.0)]


def _choice(*numbers: Real) -> list[Real]:
    market, (call_strike, put_strike) = Market(*numbers[:5]), numbers[5:]
    return [maximum(Hinge(1.0, call_strike).value(market), Hinge(-1.0, put_strike).value(market))]


ON_AN_OPTION, ON_A_CHOICE = Form(_Decided, (_exercise,)), Form(_Decided, (_choice,))
