"""Starts for Newton's method that are so near that one step is usually enough.

Over the usual problems, a boundary from the kink is a smooth function of three numbers.
It is solved for on a grid of those when it is first needed, and interpolated. Any other starts from
the first guess, after a step on fewer nodes.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import chebyshev

from ..._engine.elementary import SMALLEST, Array, Real, exp, log, maximum
from ..._engine.pointwise import pointwise, uncompiled
from ..._engine.rows import take
from ..._numerics.linear import product
from .boundary import Equation, converged, first_guess, limited, newton_step
from .collocation import Collocation, collocation
from .contact import equation_until
from .problem import UPPER, Obstacle

# In the table, the log of the source's strength runs between these, and the deviation up to this.
_WEAKEST, _STRONGEST, _WIDEST = -9.0, 0.5, 1.5
# Its nodes and their power, and how many powers of each of the three numbers its polynomials have.
_NODES, _POWER, _COUNTS = 25, 3, (9, 6, 4)
_FEWEST_NODES = 4


class Place(NamedTuple):
    """A problem's three numbers. It is in the table if each is from -1 to 1."""

    strength: Real
    # The share of that strength that the source has at the kink.
    share: Real
    deviation: Real

    @staticmethod
    def of(problem: Obstacle) -> Place:
        a, c, s = problem
        at_the_kink = (a - c) / s
        strength = at_the_kink + 1.5 * a
        scaled = (log(maximum(strength, SMALLEST)) - _WEAKEST) / (_STRONGEST - _WEAKEST)
        return Place(*(2.0 * x - 1.0 for x in (scaled, at_the_kink / strength, s / _WIDEST)))

    def problem(self) -> Obstacle:
        scaled, share, deviation = (0.5 * x + 0.5 for x in self)
        strength, s = exp(_WEAKEST + (_STRONGEST - _WEAKEST) * scaled), deviation * _WIDEST
        a = strength * (1.0 - share) / 1.5
        return Obstacle(a, a - strength * share * s, s)


def near_start(eq: Equation, limit: Array, place: Place, rule: Collocation) -> Array:
    """Return u for an upper boundary."""
    # With the fewest nodes so little is asked that the guess will do.
    if rule.power != _POWER or rule.nodes == _FEWEST_NODES:
        return _from_the_guess(eq, limit, rule)
    places = np.array(place)
    is_tabled = np.maximum.reduce(abs(places)) <= 1.0
    if (count := np.count_nonzero(is_tabled)) == len(limit):
        return product(_table(rule), _monomials(places))
    if not count:
        return _from_the_guess(eq, limit, rule)
    u, others = np.empty((rule.nodes, len(limit))), ~is_tabled
    u[:, is_tabled] = product(_table(rule), _monomials(places.compress(is_tabled, axis=1)))
    u[:, others] = _from_the_guess(*take((eq, limit), others), rule)
    return u


def _from_the_guess(eq: Equation, limit: Array, rule: Collocation) -> Array:
    coarser = collocation(max(rule.nodes // 2, _FEWEST_NODES), rule.power)
    times = np.concatenate([rule.root_time, coarser.root_time])
    both = cast(
        Array, pointwise(first_guess, UPPER, eq, limit, times, size=len(times) * len(limit))
    )
    u, coarse = both[: rule.nodes], both[rule.nodes :]
    if coarser is rule:
        return u
    found: Array = u - product(
        _onto(coarser, rule), limited(newton_step(UPPER, eq, coarse, coarser), coarser)
    )
    return found


_onto = functools.cache(Collocation.onto)


def _monomials(places: Array) -> Array:
    """Return the products of the powers of three numbers, for each column of those."""
    powers = np.empty((max(_COUNTS), *places.shape))
    powers[0], powers[1:] = 1.0, places
    np.multiply.accumulate(powers, out=powers)
    first, second, third = (powers[:count, index] for index, count in enumerate(_COUNTS))
    found: Array = (first[:, None] * second)[:, :, None] * third
    return found.reshape(-1, places.shape[1])


@functools.cache
def _table(rule: Collocation) -> Array:
    """Return the coefficients of u at each of a rule's nodes."""
    own = collocation(_NODES, _POWER)
    if rule is not own:
        found: Array = np.einsum("in,nk->ik", own.onto(rule), _table(own), order="C")
        return found
    axes = [chebyshev.chebpts1(count) for count in _COUNTS]
    places = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
    eq, limit = equation_until(UPPER, Place(*places).problem(), 1.0)
    # Both engines share the table, so it must not depend on which asks first.
    start = uncompiled(_from_the_guess, eq, cast(Array, limit), rule)
    u = uncompiled(converged, UPPER, eq, start, rule, np.full(places.shape[1], 3e-3))
    inverses = (np.linalg.inv(np.vander(axis, increasing=True)) for axis in axes)
    return cast(Array, np.einsum("np,kp->nk", u, functools.reduce(np.kron, inverses)))
