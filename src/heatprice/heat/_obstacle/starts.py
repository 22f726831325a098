"""Starts for Newton's method that are so near that one step is usually enough.

Over the problems that markets pose, a boundary from the kink is a smooth function of three numbers.
It is solved for on a grid of those when it is first needed, and interpolated. Any other starts from
the first guess, after a step on fewer nodes.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, cast

import numpy as np
from numpy.polynomial import chebyshev

from ..._engine.elementary import SMALLEST, Array, Real, exp, log, maximum
from ..._engine.options import current, using
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._numerics.linear import product
from .boundary import Equation, converged, first_guess, limited, newton_step
from .collocation import Collocation, collocation
from .contact import posed
from .problem import UPPER, Obstacle

# In the table, the log of the source's strength runs between these, and the spread up to this.
_WEAKEST, _STRONGEST, _WIDEST = -9.0, 0.0, 1.5
# Its nodes and their power, and how many of Chebyshev's polynomials it has in each number.
_NODES, _POWER, _COUNTS = 25, 3, (9, 6, 4)
_FEWEST_NODES = 4


class Place(NamedTuple):
    """A problem's three numbers. It is in the table if each is from 0 to 1."""

    strength: Real
    # The share of that strength that the source has at the kink.
    share: Real
    spread: Real

    @staticmethod
    def of(problem: Obstacle) -> Place:
        a, c, s = problem
        at_the_kink = (a - c) / s
        strength = at_the_kink + 1.5 * a
        scaled = (log(maximum(strength, SMALLEST)) - _WEAKEST) / (_STRONGEST - _WEAKEST)
        return Place(scaled, at_the_kink / strength, s / _WIDEST)

    def problem(self) -> Obstacle:
        strength, s = exp(_WEAKEST + (_STRONGEST - _WEAKEST) * self.strength), self.spread * _WIDEST
        a = strength * (1.0 - self.share) / 1.5
        return Obstacle(a, a - strength * self.share * s, s)


def near_start(eq: Equation, limit: Array, place: Place, rule: Collocation) -> Array:
    """Return u for an upper boundary."""
    places = np.array(place)
    # With the fewest nodes so little is asked that the guess will do.
    is_worth_it = rule.power == _POWER and rule.nodes > _FEWEST_NODES
    is_tabled = (np.maximum.reduce(abs(places - 0.5)) <= 0.5) & is_worth_it
    if (count := np.count_nonzero(is_tabled)) == len(limit):
        return product(_table(rule), _polynomials(places))
    if not count:
        return _from_the_guess(eq, limit, rule)
    u, others = np.empty((rule.nodes, len(limit))), ~is_tabled
    u[:, is_tabled] = product(_table(rule), _polynomials(places.compress(is_tabled, axis=1)))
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


def _polynomials(places: Array) -> Array:
    """Return the products of Chebyshev's polynomials in three numbers, for each column of those."""
    waves = np.cos(np.arange(max(_COUNTS))[:, None, None] * np.arccos(2.0 * places - 1.0))
    first, second, third = (waves[:count, index] for index, count in enumerate(_COUNTS))
    found: Array = (first[:, None] * third)[:, None] * second[:, None]
    return found.reshape(-1, places.shape[1])


@functools.cache
def _table(rule: Collocation) -> Array:
    """Return the coefficients of u at each of a rule's nodes."""
    own = collocation(_NODES, _POWER)
    if rule is not own:
        found: Array = np.einsum("in,nk->ik", own.onto(rule), _table(own), order="C")
        return found
    axes = [0.5 + 0.5 * chebyshev.chebpts1(count) for count in _COUNTS]
    places = np.reshape(np.meshgrid(*axes), (3, -1))
    eq, limit = posed(UPPER, Place(*places).problem(), 1.0)
    # Both engines share the table, so it must not depend on which asks first.
    with using(current()._replace(engine="numpy")):
        start = _from_the_guess(eq, cast(Array, limit), rule)
        u = converged(UPPER, eq, start, rule, np.full(places.shape[1], 3e-3))
    # On their own zeros the polynomials are orthogonal.
    polynomials = _polynomials(places)
    return cast(Array, np.einsum("np,kp->nk", u, polynomials) / (polynomials**2).sum(axis=1))
