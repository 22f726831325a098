"""A market between barriers, in heat variables, with the derivatives that the Greeks ask for.

The images' weights depend on the vol and the rates, so here derivatives in the spot do not give
every Greek. The price formulas run on jets instead, which carry the wanted derivatives exactly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from ..._engine.elementary import (
    INFINITY,
    UNDERFLOW,
    Mask,
    Real,
    logical_not,
    maximum,
    minimum,
    step,
    where,
)
from ..._numerics import jets
from ..._numerics.cases import replace_where, where_not, zero_unless
from ..._numerics.jets import Basis, value_of, with_value
from ..._numerics.logarithms import log_ratio
from ...heat._free import Initial, interval_solution
from ...heat._gaussian import GAUSSIAN_REACH, Kernel
from ...heat._walls.absorbing import between_walls, is_narrow, on_narrow_interval
from ...heat._walls.series import Walls, by_distance
from ...transforms._coordinates import MarketData, level_position
from .._greeks.moving import moving, varying
from .._greeks.operators import Greek, per_unit

# Floats put a wall at least 1e-16 from the path, so a smaller deviation cannot blur a hit.
NO_DEVIATION = 1e-25
# Below this tau, no payoff's growth can move its mass noticeably from the kernel's centre.
_SHORT_TIME = 5e-7


def kernel_of(market: MarketData) -> Kernel:
    """Return the kernel of ``ln(final price / spot)``: the forward frame, about the spot."""
    return Kernel(market.drift, market.deviation, 2.0 * market.tau, market.decay)


class Level(NamedTuple):
    """A price, and its position ``ln(price / spot)``. Prices decide which of two is the higher."""

    price: Real
    position: Real


def _choose(mask: Mask, a: Level, b: Level) -> Level:
    return Level(where(mask, a.price, b.price), where(mask, a.position, b.position))


def one_side(sign: Real, level: Level) -> tuple[Level, Level]:
    """Return the interval above a level, or for a negative sign below it."""
    lower = _choose(sign > 0.0, level, Level(0.0, -INFINITY))
    return lower, _choose(sign > 0.0, Level(INFINITY, INFINITY), level)


class Barriers(NamedTuple):
    lower: Level
    upper: Level

    @staticmethod
    def at(lower: Real, upper: Real, market: MarketData) -> Barriers:
        return Barriers(*(Level(x, level_position(x, market.spot)) for x in (lower, upper)))

    def are_past(self) -> Mask:
        return (self.lower.position >= 0.0) | (self.upper.position <= 0.0)

    def are_open(self, market: MarketData) -> Mask:
        """Say where a hit may or may not come."""
        room = minimum(-self.lower.position, self.upper.position)
        is_long, no = market.tau >= _SHORT_TIME, cast(Real, 0.0)
        foregone = where_not(no, is_long, Barriers._is_foregone, self, market)
        return (room > 0.0) & (room < INFINITY) & (foregone < 0.5)

    def _is_foregone(self, market: MarketData) -> Real:
        """Return 1 if the path starts and ends beyond the kernel's reach of both walls."""
        lower, upper, s = self.lower.position, self.upper.position, market.deviation
        ends = minimum(abs(lower - market.drift), abs(upper - market.drift))
        margin = minimum(minimum(-lower, upper), ends)
        return where((margin > GAUSSIAN_REACH * s) | (s < NO_DEVIATION), 1.0, 0.0)

    def hit(self, market: MarketData) -> Real:
        """Where they are not open, say whether a hit comes: a half if the path ends on a wall."""
        below, above = self.lower.position - market.drift, market.drift - self.upper.position
        return where(self.are_past(), 1.0, step(below) + step(above))


class Corridor(NamedTuple):
    basis: Basis
    spot: Real
    # ``ln(spot)``, less its value: what every position loses as the spot moves.
    shift: Real
    kernel: Kernel
    lower: Level
    upper: Level
    # Whether the claim is paid on the paths that touch no wall, or on the others.
    survivors: bool
    # Whether a strike that is exactly on a barrier counts as just inside it, or just beyond.
    ties_inside: bool

    @staticmethod
    def of(
        barriers: Barriers,
        market: MarketData,
        greeks: Sequence[Greek],
        survivors: bool = True,
        ties_inside: bool = False,
    ) -> Corridor:
        basis, varied = moving(market, greeks)
        # The spot moves in proportion to itself, as D does in `operators`.
        spot = varying(basis, "spot", market.spot, market.spot)
        kernel = kernel_of(varied._replace(spot=spot))
        shift = jets.log_change(spot)
        lower, upper = (Level(price, position - shift) for price, position in barriers)
        return Corridor(basis, spot, shift, kernel, lower, upper, survivors, ties_inside)

    def read(self, value: Real, greeks: Sequence[Greek]) -> list[Real]:
        spot = value_of(self.spot)
        return [per_unit(jets.derivative(value, g.orders), g, spot, 1.0) for g in greeks]

    @property
    def walls(self) -> Walls:
        return by_distance(self.lower.position, self.upper.position)

    def strike(self, strike: Real) -> Real:
        return varying(self.basis, "strike", strike)

    def level(self, price: Real) -> Level:
        position = level_position(value_of(price), value_of(self.spot))
        return Level(value_of(price), position + jets.log_change(price) - self.shift)

    def _is_less(self, a: Level, b: Level) -> Mask:
        return a.price <= b.price if self.ties_inside else a.price < b.price

    def _inside(self, lower: Level, upper: Level) -> tuple[Mask, Level, Level]:
        """Return where an interval reaches between the walls, and that part of it."""
        start = _choose(self._is_less(self.lower, lower), lower, self.lower)
        end = _choose(self._is_less(upper, self.upper), upper, self.upper)
        return self._is_less(lower, self.upper) & self._is_less(self.lower, upper), start, end

    def _outside(self, lower: Level, upper: Level) -> list[tuple[Mask, Level, Level]]:
        """Return the same for the part below the lower wall, and for that above the upper."""
        under = logical_not(self._is_less(self.lower, lower)) & (self.lower.price > 0.0)
        over = logical_not(self._is_less(upper, self.upper)) & (self.upper.price < INFINITY)
        return [
            (under, lower, _choose(self._is_less(self.lower, upper), self.lower, upper)),
            (over, _choose(self._is_less(lower, self.upper), self.upper, lower), upper),
        ]

    def solve(self, initial: Initial, lower: Level, upper: Level) -> Real:
        """Return the heat solution for an initial condition between two levels."""
        present, start, end = self._inside(lower, upper)
        problem = initial, start.position, end.position, self.kernel, self.walls
        narrow = self.is_narrow(initial, lower, upper)
        value = zero_unless(present & logical_not(narrow), between_walls, *problem, self.survivors)
        value = replace_where(value, narrow, Corridor._solve_narrow, self, initial, start, end)
        if self.survivors:
            return value
        # A path that ends beyond a wall has touched it.
        for present, start, end in self._outside(lower, upper):
            edges = start.position, end.position
            value = value + zero_unless(present, interval_solution, initial, *edges, self.kernel)
        return value

    def is_narrow(self, initial: Initial, lower: Level, upper: Level) -> Mask:
        """Say where the part of an interval between the walls takes the Gauss rule."""
        present, start, end = self._inside(lower, upper)
        return present & is_narrow(initial, start.position, end.position, self.kernel, self.walls)

    def _solve_narrow(self, initial: Initial, start: Level, end: Level) -> Real:
        """Integrate toward the nearer wall, with lengths taken from prices so as to be exact."""
        upward = self.upper.position - end.position < start.position - self.lower.position
        first, last = _choose(upward, start, end), _choose(upward, end, start)
        wall = _choose(upward, self.upper, self.lower)
        other = _choose(upward, self.lower, self.upper)
        span = with_value(last.position - first.position, log_ratio(last.price, first.price))
        gap = with_value(wall.position - last.position, log_ratio(wall.price, last.price))
        walls = Walls(wall.position, other.position)
        value = on_narrow_interval(
            initial, first.position, span, gap, self.kernel, walls, self.survivors
        )
        return value * where(upward, 1.0, -1.0)

    def log_peak(self, power: Real, lower: Level, upper: Level) -> Real:
        """Return the logarithm of the greatest contribution to `solve` of ``exp(power * y)``."""
        kernel = Kernel(*map(value_of, self.kernel))

        def peak(present: Mask, start: Level, end: Level, mirror: Real = 0.0) -> Real:
            found = kernel.log_peak(power, value_of(start.position), value_of(end.position), mirror)
            return where(present, found, -INFINITY)

        if self.survivors:
            return peak(*self._inside(lower, upper)) - self.log_loss()
        present, start, end = self._inside(lower, upper)
        greatest: Real = -INFINITY
        walls = self.lower.position, self.upper.position
        for wall, beyond in zip(walls, self._outside(lower, upper), strict=True):
            image = peak(present & (abs(wall) < INFINITY), start, end, value_of(wall))
            greatest = maximum(greatest, maximum(image, peak(*beyond)))
        return greatest

    def log_loss(self) -> Real:
        """Return by how much, as a logarithm, a narrow corridor is sure to shrink every term."""
        width = value_of(self.upper.position - self.lower.position)
        fading = 0.5 * math.pi**2 * value_of(self.kernel.variance) / (width * width)
        # Beyond that the terms have underflowed, and to scale them back up would make NaN of them.
        return minimum(maximum(fading - 5.0, 0.0), -UNDERFLOW)
