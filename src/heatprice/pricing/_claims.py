"""What every contract is made of, on one block of rows.

A contract becomes a list of positions, each a weight times a claim. Every claim but `Curve` and
`Walled` is non-negative. `edges` gives the interval on which a claim pays, in
``y = ln(final price / spot)``.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from .._io.functions import UserFunction
from .._numerics import jets
from .._numerics.backend import Array, Real
from ..heat._rules import Scheme
from ..heat._survey import Axis, Survey
from ..transforms._coordinates import level_position


def one_side(sign: Array, position: Real) -> tuple[Real, Real]:
    """Return the interval above a position, or for a negative sign below it."""
    far = sign * np.inf
    return jets.minimum(position, far), jets.maximum(position, far)


class Hinge(NamedTuple):
    """Pays ``max(sign * (S - strike), 0)``."""

    sign: Array
    strike: Real

    def edges(self, spot: Real) -> tuple[Real, Real]:
        return one_side(self.sign, level_position(self.strike, spot))


class Step(NamedTuple):
    """Pays ``S**power``, with power 0 or 1, on one side of the strike."""

    power: int
    sign: Array
    strike: Real

    def edges(self, spot: Real) -> tuple[Real, Real]:
        return one_side(self.sign, level_position(self.strike, spot))


class Band(NamedTuple):
    """Pays ``S**power`` between two prices."""

    power: Array
    lower: Array
    upper: Array

    def edges(self, spot: Real) -> tuple[Real, Real]:
        return level_position(self.lower, spot), level_position(self.upper, spot)


class Curve:
    """Pays a user's function of S, the same in every row."""

    def __init__(self, function: UserFunction, breakpoints: Array) -> None:
        self.function, self.breakpoints = function, breakpoints
        self._surveys: dict[Scheme, Survey] = {}

    def survey(self, scheme: Scheme) -> Survey:
        """Return the search for this payoff's features, which all blocks of one call share."""
        if scheme not in self._surveys:
            self._surveys[scheme] = Survey(self.function, self.breakpoints, _PRICES, scheme)
        return self._surveys[scheme]


_PRICES = Axis(logarithmic=True, position=level_position)


class Walled(NamedTuple):
    """European positions that are paid only if a barrier is never hit, or only if one is."""

    positions: list[Position]
    lower: Array
    upper: Array
    survivors: bool


class Touch(NamedTuple):
    """Pays 1 at the moment that a barrier is first hit."""

    lower: Array
    upper: Array


European: TypeAlias = Hinge | Step | Band | Curve


class Position(NamedTuple):
    weight: Real
    claim: European | Walled | Touch


def sure_cash(like: Array) -> Step:
    """Return the claim that pays 1 at expiry whatever happens: a digital call struck at zero."""
    return Step(0, np.ones(len(like)), np.zeros(len(like)))


def power_unit(spot: Array, power: Real, order: int = 0) -> tuple[Array, Array]:
    """Split ``spot**(power - order)`` into a factor and a logarithm, which takes over if vast."""
    log_size = power * np.log(spot)
    vast = (abs(log_size) > 600.0) & (spot > 0.0)
    return spot ** (np.where(vast, 0.0, power) - order), np.where(vast, log_size, 0.0)
