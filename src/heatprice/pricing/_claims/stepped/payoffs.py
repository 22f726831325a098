"""European payoffs, as the last leg of a claim with dates takes them."""

from __future__ import annotations

import abc
import functools
from typing import cast

import numpy as np

from ...._engine.elementary import (
    INFINITY,
    Array,
    Mask,
    Real,
    equal,
    exp,
    log,
    maximum,
    minimum,
    power,
    where,
)
from ...._engine.rows import Composite, take
from ...._numerics.jets import Jet
from ...._reading.functions import UserFunction
from ....heat._lattice.last_leg import FAR, LastLeg, by_quadrature
from ....heat._lattice.nodes import REACH
from ....heat._lattice.sweep import LOG_VAST, bounded_exp
from ....heat._mills import normal
from ....heat._quadrature.function import SurveyedFunction
from ....heat._quadrature.rules import Scheme
from ....heat._quadrature.survey import HALF_LINE, Survey
from ....transforms._coordinates import MarketData
from ..base import Claim
from ..custom import CustomPayoff
from ..digital import Band, Digital
from ..hinge import Hinge

# Where a function's growth is looked at, in deviations.
_PROBES = np.arange(-36.0, 37.0, 2.0)


class Final(Composite, abc.ABC):
    """A European payoff."""

    @abc.abstractmethod
    def expected(self, leg: LastLeg) -> Real:
        """Return the mean payment. It leaves out the final prices that are not positive."""

    @abc.abstractmethod
    def at_zero(self) -> Real:
        """Return what is paid on a price of zero."""

    @abc.abstractmethod
    def tilt(self, market: MarketData) -> Real:
        """Return by how many deviations the payoff's growth moves the weight of the kernel."""

    def is_vast(self, market: MarketData) -> Mask:
        """Say where it is known to leave float64. The quadrature sees to a user's function."""
        return False

    def is_bounded(self, spot: Real) -> Mask:
        """Say where it is known never to be much more than its `size`."""
        return False

    @abc.abstractmethod
    def size(self, spot: Real) -> Real:
        """Return the size of the payoff's terms, against which the lattice's error is measured."""


class Piece(Final):
    """Pays ``slope * S**power + constant`` where ``lower <= S < upper``."""

    def __init__(
        self, slope: Real, power: Real, constant: Real, lower: Real, upper: Real = INFINITY
    ) -> None:
        self.slope, self.power, self.constant = slope, power, constant
        self.lower, self.upper = lower, upper

    def expected(self, leg: LastLeg) -> Real:
        lower, upper = maximum(self.lower, leg.lower), minimum(self.upper, leg.upper)
        value = self._between(leg._replace(lower=lower, upper=maximum(lower, upper)))
        if not isinstance(self.lower, Jet) or isinstance(leg.lower, float):
            return value
        # With the strike on a barrier, a derivative in it is the mean of its two sides. Of two
        # equal jets, each of these takes the second.
        lower, upper = maximum(leg.lower, self.lower), minimum(leg.upper, self.upper)
        return 0.5 * (value + self._between(leg._replace(lower=lower, upper=maximum(upper, lower))))

    def _between(self, leg: LastLeg) -> Real:
        if leg.shift is None or isinstance(self.power, float):
            return self._in_closed_form(leg)
        # No other power of a shifted price has a closed form.
        powers = cast(Array, self.power)[:, 0]
        if (is_linear := (powers == 0.0) | (powers == 1.0)).all():
            return self._in_closed_form(leg)
        found = by_quadrature(lambda row: _power_payoff(powers[row]), leg, powers)
        return where(is_linear[:, None], self._in_closed_form(leg), found)

    def _in_closed_form(self, leg: LastLeg) -> Real:
        # The chance is counted from the side on which the payoff cannot be vast.
        is_capped, s = leg.upper < INFINITY, leg.deviation
        shift = 0.0 if leg.shift is None else leg.shift
        side, near = where(is_capped, -1.0, 1.0), where(is_capped, leg.upper, leg.lower)
        edges = [leg.log_level(near)]
        if np.any(cast(Array, is_capped & (leg.lower + shift > 0.0))):
            edges.append(where(is_capped, leg.log_level(leg.lower), FAR))
        distances = [(leg.centre - edge) * (side / s) for edge in edges]

        def chance(tilt: Real) -> Real:
            first, *second = (normal(d + tilt) for d in distances)
            return first - second[0] if second else first

        constant = self.constant - self.slope * self.power * shift
        mean = bounded_exp(self.power * (leg.centre + 0.5 * self.power * s * s))
        return self.slope * mean * chance(side * self.power * s) + constant * chance(0.0)

    def at_zero(self) -> Real:
        is_paid = (self.lower <= 0.0) & (self.upper > 0.0)
        return where(is_paid, self.slope * power(0.0, self.power) + self.constant, 0.0)

    def tilt(self, market: MarketData) -> Real:
        return abs(self.power) * market.deviation

    def is_vast(self, market: MarketData) -> Mask:
        tilt, log_forward = self.tilt(market), log(market.spot) + market.growth
        largest = self.power * log_forward + tilt * (0.5 * tilt + 1.5 * REACH)
        grows = (abs(self.slope) > 0.0) & ((self.power < 0.0) | (self.upper >= INFINITY))
        return grows & (largest > LOG_VAST)

    def is_bounded(self, spot: Real) -> Mask:
        at_the_top = abs(self.slope) * power(self.upper, self.power)
        return equal(self.slope, 0.0) | (
            (self.power > 0.0) & (at_the_top <= 16.0 * self.size(spot))
        )

    def size(self, spot: Real) -> Real:
        within = minimum(maximum(spot, self.lower), self.upper)
        return abs(self.slope) * power(within, self.power) + abs(self.constant)


CASH = Piece(0.0, 1.0, 1.0, 0.0)


class Function(Final):
    """Pays a user's function."""

    def __init__(self, payoff: SurveyedFunction) -> None:
        self.payoff = payoff

    def expected(self, leg: LastLeg) -> Real:
        return by_quadrature(lambda row: self.payoff, leg)

    def at_zero(self) -> Real:
        # A function such as S ln S has only a limit there.
        exact, near = self.payoff.function(np.array([0.0, 1e-300])).tolist()
        return float(near if np.isnan(exact) else exact)

    def tilt(self, market: MarketData) -> Real:
        at = take(market, np.arange(len(cast(Array, market.spot)))[:, None])
        prices = cast(Array, at.spot * exp(at.drift + at.deviation * _PROBES))
        sizes = np.log(abs(self.payoff.function(prices.clip(1e-300, 1e300))))
        weights = np.where(sizes < np.inf, sizes - 0.5 * _PROBES**2, -np.inf)
        counts = weights > weights.max(axis=1, keepdims=True) - 0.5 * REACH**2
        found: Array = (abs(_PROBES) * counts).max(axis=1) + 1.5 - REACH
        return found

    def size(self, spot: Real) -> Real:
        sizes = abs(self.payoff.function(np.multiply.outer(cast(Array, spot), [0.5, 1.0, 2.0])))
        return cast(Array, np.nan_to_num(sizes, posinf=0.0).max(axis=-1))


def final_of(claim: Claim, change: Real = 0.0) -> Final:
    """Return what a European claim pays, after a change in its strike."""
    if isinstance(claim, CustomPayoff):
        return Function(claim.payoff)
    if isinstance(claim, Band):
        return Piece(1.0, claim.exponent, 0.0, claim.lower, claim.upper)
    option = cast("Hinge | Digital", claim)
    sign, strike = option.sign, option.strike + change
    paid = where(sign > 0.0, strike, 0.0), where(sign > 0.0, INFINITY, strike)
    if isinstance(option, Digital):
        return Piece(float(option.power), 1.0, 1.0 - option.power, *paid)
    return Piece(sign, 1.0, -sign * strike, *paid)


def _power_payoff(exponent: float) -> SurveyedFunction:
    function = UserFunction(functools.partial(_to_the, exponent), "the power", "S")
    return SurveyedFunction(Survey(function, np.empty(0), HALF_LINE, Scheme.CLENSHAW_CURTIS, False))


def _to_the(exponent: float, prices: Array) -> Array:
    return np.maximum(prices, 0.0) ** exponent
