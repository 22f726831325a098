"""The building block: an exponential cut to an interval, spread by the kernel.

Positions are measured from the point of observation. A `Flow` adds to the heat equation a drift
and a decay, which stand for the exponential weights of a change of variables: kept as logarithms
here, they cannot overflow on their own.

The solution is the uncut exponential, if its mass lies inside the interval, corrected at each
end by a Gaussian tail. Every tail is taken on the side where it is small.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._numerics import jets
from .._numerics.backend import LARGEST, UNDERFLOW, Array, Backend, Real
from .._numerics.jets import value_of
from .._numerics.rows import on_rows
from ._mills import DENSITY_AT_ZERO, mills, mills_gap

# The wave number, sine and cosine of each mode.
Modes = Iterable[tuple[Real, Real, Real]]


class Flow(NamedTuple):
    """A Gaussian of this mean and standard deviation, times ``exp(-decay)``."""

    mean: Real
    spread: Real
    variance: Real
    decay: Real


class Exponential(NamedTuple):
    """The initial condition ``exp(power * y)``."""

    power: Real

    def tilt(self) -> Real:
        """Return the exponent that decides where the mass lies."""
        return self.power

    def uncut(self, centre: Real, flow: Flow, log_weight: Real) -> Real:
        """Integrate over the whole line, against the flow's Gaussian moved to `centre`."""
        power = self.power
        return jets.exp(log_weight + power * (centre + 0.5 * power * flow.variance))

    def tail(self, edge: Real, side: Array, z: Real, s: Real, exponent: Real) -> Real:
        """Integrate outward from an edge that is z standard deviations beyond the mass."""
        return jets.exp(exponent + self.power * edge) * mills(z)

    def mode_primitive(
        self, y: Real, slope: Real, log_weight: Real, strengths: list[Real], modes: Modes
    ) -> Real:
        """Return at y a primitive of this times ``exp(slope * y)`` times a sum of sine modes."""
        k = slope + self.power
        total = sum(
            strength * _damped_sine(k, *mode)
            for strength, mode in zip(strengths, modes, strict=True)
        )
        return jets.exp(log_weight + self.power * y) * total


class Ramp(NamedTuple):
    """The initial condition ``scale * exp(y) - offset``, which is zero at `root`.

    Its two exponentials cancel when the spread is small, so they are taken together. That needs a
    spread of at most 2 and a finite root.
    """

    scale: Real
    offset: Real
    root: Real

    def tilt(self) -> Real:
        return 0.5

    def level(self, y: Real) -> Real:
        return self.offset * jets.expm1(y - self.root)

    def uncut(self, centre: Real, flow: Flow, log_weight: Real) -> Real:
        y = centre + 0.5 * flow.variance
        level = value_of(self.offset) * np.expm1(value_of(y) - value_of(self.root))
        # The plain form has the exact derivatives: it is linear in the scale.
        level = jets.with_value(self.scale * jets.exp(y) - self.offset, level)
        return jets.exp(log_weight) * level

    def tail(self, edge: Real, side: Array, z: Real, s: Real, exponent: Real) -> Real:
        gap, near, far = mills_gap(z - 0.5 * s, s)
        # The exponential's mass lies above the constant's: nearer a tail that opens upward.
        inverse = near + (far - near) * (side < 0.0)
        return jets.exp(exponent) * (self.level(edge) / inverse + self.offset * (side * gap))

    def mode_primitive(
        self, y: Real, slope: Real, log_weight: Real, strengths: list[Real], modes: Modes
    ) -> Real:
        # With w = slope + i wave, a mode gives Im exp(i phase) (level - height / (w + 1)) / w.
        level, steeper, total = self.level(y), slope + 1.0, 0.0
        height = self.scale * jets.exp(y)
        for strength, (wave, sin, cos) in zip(strengths, modes, strict=True):
            share = height / (steeper * steeper + wave * wave)
            real, imaginary = level - share * steeper, share * wave
            turned = real * sin + imaginary * cos, real * cos - imaginary * sin
            total = total + strength * _damped_sine(slope, wave, *turned)
        return jets.exp(log_weight) * total


Initial = Exponential | Ramp


def _damped_sine(slope: Real, wave: Real, sin: Real, cos: Real) -> Real:
    """Return a primitive of ``exp(slope * y) sin(wave * y + phase)``, over the exponential."""
    return (slope * sin - wave * cos) / (slope * slope + wave * wave)


def half_line(side: Real, x: Real, s: Real, tilt: float, xp: Backend) -> Real:
    """Return the share of an exponential's mass on one side of a cut, ``N(side (x/s + tilt s))``.

    With no spread, a point on the cut has half.
    """
    d = x / s
    d += tilt * s
    d *= side
    sharp = xp.outside(d, -LARGEST, LARGEST)
    share = xp.ndtr(d)
    if sharp is not None:
        share[sharp] = np.heaviside(side[sharp] * x[sharp], 0.5)
    return share


def block(
    initial: Initial, lower: Real, upper: Real, flow: Flow, mirror: Real = None
) -> tuple[Real, Real]:
    """Integrate the initial condition between two edges against the flow. Needs a spread.

    Returns the integral, and the size of the terms summed for it, which scales its rounding.
    With a `mirror`, the source is the observer's image in a wall at that position, weighted so
    that it equals the true source on the wall.
    """
    source = flow.mean if mirror is None else flow.mean + 2.0 * mirror
    centre = source + initial.tilt() * flow.variance
    below, above = lower - centre, upper - centre
    inside = (value_of(below) < 0.0) & (value_of(above) >= 0.0)
    whole = on_rows(inside, _uncut, initial, source, flow, mirror)
    present = value_of(lower) < value_of(upper)
    start = _edge(initial, lower, below, present, flow, mirror)
    end = _edge(initial, upper, above, present, flow, mirror)
    return whole + start - end, abs(value_of(whole)) + abs(value_of(start)) + abs(value_of(end))


def _uncut(initial: Initial, source: Real, flow: Flow, mirror: Real) -> Real:
    log_weight = -flow.decay
    if mirror is not None:
        log_weight = log_weight + 2.0 * mirror * flow.mean / flow.variance
    return initial.uncut(source, flow, log_weight)


def log_gaussian(y: Real, flow: Flow) -> Real:
    d = (y - flow.mean) / flow.spread
    d *= d
    d *= -0.5
    return d - flow.decay


def log_image_weight(y: Real, mirror: Real, variance: Real) -> Real:
    """Return the log of a weighted image's density at y over the true source's.

    The drift drops out, and with it a pair of vast exponents that would cancel.
    """
    return 2.0 * mirror * (y - mirror) / variance


def _edge(
    initial: Initial, edge: Real, beyond: Real, present: Array, flow: Flow, mirror: Real
) -> Real:
    """Return the tail outside an edge that is `beyond` the mass: negative if it opens downward."""
    exponent = log_gaussian(edge, flow)
    if mirror is not None:
        exponent = exponent + log_image_weight(edge, mirror, flow.variance)
    # An infinite edge gives -inf or NaN here, and drops out too.
    felt = present & (value_of(exponent) + initial.tilt() * value_of(edge) > UNDERFLOW)
    return on_rows(felt, _tail, initial, edge, beyond, flow.spread, exponent)


def _tail(initial: Initial, edge: Real, beyond: Real, s: Real, exponent: Real) -> Real:
    side = 2.0 * (value_of(beyond) >= 0.0) - 1.0
    return initial.tail(edge, side, beyond * side / s, s, exponent) * (side * DENSITY_AT_ZERO)


def log_excess(power: Real, lower: Real, upper: Real, flow: Flow, log_unit: Real = 0.0) -> Array:
    """Return by how much ``exp(power * y)`` under the kernel comes too near overflow, as a log.

    Solving with that much more decay keeps two infinite terms from cancelling.
    """
    mean, _, variance, decay = map(value_of, flow)
    y = np.minimum(np.maximum(mean + power * variance, value_of(lower)), value_of(upper))
    distance = np.where(y == mean, 0.0, (y - mean) ** 2 / variance)
    excess: Array = np.fmax(log_unit + power * y - 0.5 * distance - decay - 500.0, 0.0)
    return excess


def times_exp(value: Real, exponent: Array) -> Real:
    """Return ``value * exp(exponent)``, though the factor alone may overflow."""
    if not exponent.any():
        return value
    root = np.exp(np.minimum(0.5 * exponent, 709.0))
    return value * root * root


def free_solution(power: Array, lower: Array, upper: Array, width: Array, flow: Flow) -> Array:
    """Return `block` for an exponential, at any spread and however narrow the interval.

    `width` is ``upper - lower``, which the caller can know more accurately.
    """
    middle = 0.5 * (lower + upper)
    z = (middle - flow.mean) / flow.spread - power * flow.spread
    narrow = width * (1.0 + abs(z)) < flow.spread / 16.0
    result: Array = np.zeros(len(z))
    result += on_rows(narrow, _narrow, power, middle, z, width, flow)
    result += on_rows(~narrow & (flow.spread > 0.0), _spread_out, power, lower, upper, flow)
    result += on_rows(flow.spread == 0.0, _unmoved, power, lower, upper, flow)
    return result


def _spread_out(power: Array, lower: Array, upper: Array, flow: Flow) -> Real:
    return block(Exponential(power), lower, upper, flow)[0]


def _unmoved(power: Array, lower: Array, upper: Array, flow: Flow) -> Real:
    share = np.heaviside(upper - flow.mean, 0.5) - np.heaviside(lower - flow.mean, 0.5)
    return on_rows(share > 0.0, _uncut, Exponential(power), flow.mean, flow, None) * share


def _narrow(power: Array, middle: Array, z: Array, width: Array, flow: Flow) -> Real:
    """Expand about the midpoint, where the two tails would cancel. Four terms reach eps."""
    z2, w = z * z, width / flow.spread
    series = (((z2 - 15.0) * z2 + 45.0) * z2 - 15.0) / 322560.0
    series = series * w * w + ((z2 - 6.0) * z2 + 3.0) / 1920.0
    series = series * w * w + (z2 - 1.0) / 24.0
    height = np.exp(log_gaussian(middle, flow) + power * middle) * DENSITY_AT_ZERO
    return height * w * (1.0 + series * w * w)
