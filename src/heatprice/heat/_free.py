"""Solutions with no walls, for an initial condition that is cut to an interval.

The solution is the integral over the whole line, if its mass lies inside the interval, corrected
at each end by a Gaussian tail. Every tail is taken on the side where it is small.
"""

from __future__ import annotations

from .._engine.elementary import UNDERFLOW, Real, equal, logical_not, step, where
from .._numerics.cases import either, where_not, zero_unless
from .._numerics.gauss import gauss
from ._gaussian import DENSITY_AT_ZERO, Kernel, log_image_weight
from ._initial import Exponential, Initial
from ._mills import normal

# The five-point Gauss rule from 0 to 1, as pairs of floats, which a formula can record.
GAUSS_RULE = tuple(zip(*(part.tolist() for part in gauss(5)), strict=True))


def half_line(side: Real, x: Real, s: Real, tilt: float) -> Real:
    """Return the share of an exponential's mass on one side of a cut, ``N(side (x/s + tilt s))``.

    With no variance, a point on the cut has half.
    """
    d = (x / s + tilt * s) * side
    return normal(where(equal(d, d), d, 0.0))


def interval_solution(
    initial: Initial, lower: Real, upper: Real, kernel: Kernel, mirror: Real | None = None
) -> Real:
    """Integrate the initial condition between two edges against the kernel. Needs a deviation.

    With a `mirror`, it is against the kernel's image in a wall at that position.
    """
    source = kernel.mean if mirror is None else kernel.mean + 2.0 * mirror
    centre = source + initial.tilt() * kernel.variance
    below, above = lower - centre, upper - centre
    whole = zero_unless(
        (below < 0.0) & (above >= 0.0), _whole_line, initial, source, kernel, mirror
    )
    start = _outside(initial, lower, below, kernel, mirror)
    return whole + start - _outside(initial, upper, above, kernel, mirror)


def _whole_line(initial: Initial, source: Real, kernel: Kernel, mirror: Real | None) -> Real:
    log_weight = -kernel.decay
    if mirror is not None:
        log_weight = log_weight + 2.0 * mirror * kernel.mean / kernel.variance
    return initial.whole_line(source, kernel, log_weight)


def _outside(
    initial: Initial, edge: Real, beyond: Real, kernel: Kernel, mirror: Real | None
) -> Real:
    """Return the tail outside an edge that is `beyond` the mass: negative if it opens downward."""
    exponent = kernel.exponent(edge)
    if mirror is not None:
        exponent = exponent + log_image_weight(edge, mirror, kernel.variance)
    # An infinite edge gives -inf or NaN here, and drops out too.
    felt = exponent + initial.tilt() * edge > UNDERFLOW
    return zero_unless(felt, _tail, initial, edge, beyond, kernel.deviation, exponent)


def _tail(initial: Initial, edge: Real, beyond: Real, s: Real, exponent: Real) -> Real:
    side = where(beyond >= 0.0, 1.0, -1.0)
    return initial.tail(edge, side, beyond * side / s, s, exponent) * (side * DENSITY_AT_ZERO)


def steepness(initial: Initial, y: Real, kernel: Kernel) -> Real:
    """Return how many times, in a unit of y, the integrand can change by its own size."""
    return (1.0 + abs(y - kernel.mean) / kernel.deviation) / kernel.deviation + abs(initial.tilt())


def exponential_solution(
    power: Real, lower: Real, upper: Real, width: Real, kernel: Kernel
) -> Real:
    """Return `interval_solution` for an exponential, at any deviation and on any interval.

    `width` is ``upper - lower``, which the caller can know more accurately.
    """
    problem = Exponential(power), lower, upper, width, kernel
    return either(kernel.deviation > 0.0, _diffused, _unmoved, *problem)


def _diffused(initial: Exponential, lower: Real, upper: Real, width: Real, kernel: Kernel) -> Real:
    narrow = width * steepness(initial, lower, kernel) < 0.125
    wide = zero_unless(lower < upper, interval_solution, initial, lower, upper, kernel)
    return where_not(wide, logical_not(narrow), _narrow, initial, lower, width, kernel)


def _narrow(initial: Exponential, lower: Real, width: Real, kernel: Kernel) -> Real:
    """On a narrow interval the two tails would cancel, and the Gauss rule is exact to rounding."""
    heights = (
        weight * initial.weighted(lower, node * width, kernel.exponent(lower + node * width))
        for node, weight in GAUSS_RULE
    )
    return sum(heights) * DENSITY_AT_ZERO * width / kernel.deviation


def _unmoved(initial: Exponential, lower: Real, upper: Real, _: Real, kernel: Kernel) -> Real:
    share = step(upper - kernel.mean) - step(lower - kernel.mean)
    return zero_unless(share > 0.0, _whole_line, initial, kernel.mean, kernel, None) * share
