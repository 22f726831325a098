"""The two initial conditions that all closed forms are made of, and their integrals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from .._engine.elementary import Real, exp, expm1
from .._numerics.jets import Jet, value_of, with_value
from ._gaussian import Kernel
from ._mills import far_ratio_and_gap, mills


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
