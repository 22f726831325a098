"""The two initial conditions of all closed forms, and their solutions with no walls.

The solution is the integral over the whole line, if its mass lies inside the interval, corrected
at each end by a Gaussian tail. Every tail is taken on the side where it is small.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .._engine.elementary import UNDERFLOW, Real, equal, exp, expm1, logical_not, step, where
from .._numerics.cases import either, where_not, zero_unless
from .._numerics.jets import Jet, value_of, with_value
from ._gaussian import DENSITY_AT_ZERO, Kernel, log_image_weight
from ._mills import far_ratio_and_gap, mills, normal
from ._quadrature.rules import gauss

# The five-point Gauss rule from 0 to 1, as pairs of floats, which a formula can record.
GAUSS_RULE = tuple(zip(*(part.tolist() for part in gauss(5)), strict=True))


class Mode(NamedTuple):
    """A sine mode at one point: its wave number, and its amplitude times its sine and cosine."""

    wave: Real
    sin: Real
    cos: Real


class Exponential(NamedTuple):
    """The initial condition ``exp(power * y)``."""

    power: Real

    def tilt(self) -> Real:
        """Return the exponent that decides where the mass lies."""
        return self.power

    def weighted(self, start: Real, offset: Real, log_weight: Real) -> Real:
        """Return the value at ``start + offset``, times a weight."""
        return exp(log_weight + self.power * (start + offset))

    def whole_line(self, centre: Real, kernel: Kernel, log_weight: Real) -> Real:
        """Integrate over the whole line, against the kernel's Gaussian moved to `centre`."""
        return exp(log_weight + self.power * (centre + 0.5 * self.power * kernel.variance))

    def tail(self, edge: Real, side: Real, z: Real, s: Real, exponent: Real) -> Real:
        """Integrate outward from an edge that is z standard deviations beyond the mass."""
        return exp(exponent + self.power * edge) * mills(z)

    def mode_primitive(self, y: Real, slope: Real, log_weight: Real, modes: Sequence[Mode]) -> Real:
        """Return at y a primitive of this times ``exp(slope * y)`` times a sum of sine modes."""
        total = sum(_damped_sine(slope + self.power, mode) for mode in modes)
        return exp(log_weight + self.power * y) * total


class Ramp(NamedTuple):
    """The initial condition ``scale * exp(y) - offset``, which is zero at `root`.

    Its two exponentials cancel when the deviation is small, so they are taken together. That needs
    a deviation of at most 2 and a finite root. The methods are those of `Exponential`.
    """

    scale: Real
    offset: Real
    root: Real

    def tilt(self) -> Real:
        return 0.5

    def level(self, y: Real) -> Real:
        return self.offset * expm1(y - self.root)

    def weighted(self, start: Real, offset: Real, log_weight: Real) -> Real:
        return exp(log_weight) * self.offset * expm1((start - self.root) + offset)

    def whole_line(self, centre: Real, kernel: Kernel, log_weight: Real) -> Real:
        y = centre + 0.5 * kernel.variance
        level = self.level(y)
        if isinstance(level, Jet):
            # The plain form has the exact derivatives: it is linear in the scale.
            level = with_value(self.scale * exp(y) - self.offset, value_of(level))
        return exp(log_weight) * level

    def tail(self, edge: Real, side: Real, z: Real, s: Real, exponent: Real) -> Real:
        far, gap = far_ratio_and_gap(z - 0.5 * s, s)
        # The exponential's mass lies above the constant's: nearer a tail that opens upward.
        ratio = far + gap * (0.5 + 0.5 * side)
        return exp(exponent) * (self.level(edge) * ratio + self.offset * (side * gap))

    def mode_primitive(self, y: Real, slope: Real, log_weight: Real, modes: Sequence[Mode]) -> Real:
        # With w = slope + i wave, a mode gives Im exp(i phase) (level - height / (w + 1)) / w.
        level, height, steeper = self.level(y), self.scale * exp(y), slope + 1.0
        total: Real = 0.0
        for wave, sin, cos in modes:
            share = height / (steeper * steeper + wave * wave)
            real, imaginary = level - share * steeper, share * wave
            turned = Mode(wave, real * sin + imaginary * cos, real * cos - imaginary * sin)
            total = total + _damped_sine(slope, turned)
        return exp(log_weight) * total


Initial: TypeAlias = Exponential | Ramp


def _damped_sine(slope: Real, mode: Mode) -> Real:
    """Return a primitive of ``exp(slope * y) sin(wave * y + phase)``, over the exponential."""
    return (slope * mode.sin - mode.wave * mode.cos) / (slope * slope + mode.wave * mode.wave)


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
