"""The last leg of a timeline: one kernel, from each node of a lattice to the end."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import INFINITY, Array, Real, exp, log, log1p, where
from ..._engine.rows import take
from ..._numerics import jets
from ..._numerics.grouping import Alike
from ..._numerics.jets import Basis, value_of, with_value
from ..._numerics.linear import linearly
from .._quadrature.convolution import Support, convolution
from .._quadrature.function import SurveyedFunction
from .._quadrature.panels import Sample
from .sweep import LOG_VAST

# The logarithm that stands for a level of infinity, and its negative for one of zero.
FAR = 1e5


class LastLeg(NamedTuple):
    """The final level is ``exp(centre + deviation Z) - shift``, and counts between two others.

    The centre has a row for each problem and a column for each node. The others are columns.
    """

    centre: Real
    deviation: Real
    basis: Basis
    shift: Real | None = None
    lower: Real = 0.0
    upper: Real = INFINITY

    def log_level(self, level: Real) -> Real:
        """Return where a final level is, on the axis of the centre."""
        level = level if self.shift is None else level + self.shift
        return where(level > 0.0, where(level < INFINITY, log(level), FAR), -FAR)


def by_quadrature(
    function_in: Callable[[int], SurveyedFunction], leg: LastLeg, *keys: Array
) -> Real:
    """Return the mean of a function of the final level, which `function_in` gives for a row.

    Rows that are equal in the keys have one function. Each shift makes it another.
    """
    shape = np.broadcast(cast(Array, value_of(leg.centre)), *(key[:, None] for key in keys)).shape
    shift = 0.0 if leg.shift is None else leg.shift
    numbers = leg.centre, leg.deviation, shift, leg.log_level(leg.lower), leg.log_level(leg.upper)
    tables = [linearly(lambda x: np.broadcast_to(x, shape), number) for number in numbers]
    shifts = np.broadcast_to(cast(Array, value_of(shift)), shape)[:, 0]
    found = np.empty((len(leg.basis), *shape))
    for rows in Alike.among(np.arange(shape[0]), [shifts, *keys]).runs():
        function = function_in(rows[0])
        function = function if leg.shift is None else function.variant(shifts[rows[0]].item())
        nodes = (linearly(np.ravel, table) for table in take(tables, rows))
        found[:, rows] = _integrals(function, leg.basis, *nodes).reshape(len(found), len(rows), -1)
    return jets.from_coefficients(leg.basis, found)


def _integrals(
    function: SurveyedFunction,
    basis: Basis,
    centre: Real,
    deviation: Real,
    shift: Real,
    low: Real,
    high: Real,
) -> Array:
    """Integrate the function against each Taylor coefficient of the kernel, which alone moves."""
    middle, s, lower, upper = (cast(Array, value_of(x)) for x in (centre, deviation, low, high))
    origin = np.exp(middle.clip(-LOG_VAST, LOG_VAST))
    support = Support.everywhere(len(origin))._replace(lower=lower - middle, upper=upper - middle)
    support = support._replace(survey=function.survey, origin=origin)
    moves = _Moves(origin, centre - middle, deviation, shift - value_of(shift))
    integrand = functools.partial(_sample, function, basis)
    return convolution(integrand, moves, np.zeros(len(s)), s, support, len(basis)).value


class _Moves(NamedTuple):
    """Each node's level; the changes in its log and in the shift; and the kernel's deviation."""

    origin: Array
    centre: Real
    deviation: Real
    shift: Real


def _sample(function: SurveyedFunction, basis: Basis, y: Array, z: Array, moves: _Moves) -> Sample:
    levels, ratio = moves.origin * np.exp(y), cast(Real, 1.0)
    if len(basis) > 1:
        # The final level stands still, so what is lognormal moves with the shift.
        stretch = log1p(moves.shift / levels)
        u = (y + stretch - moves.centre) / moves.deviation
        ratio = exp(with_value(-0.5 * u * u - stretch - log(moves.deviation), np.zeros(y.shape)))
    return Sample(*function.sample(levels, z), jets.coefficients(ratio, basis))
