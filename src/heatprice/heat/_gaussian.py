"""The heat kernel: a Gaussian, which may also drift and decay.

Positions y are measured from the point of observation. The drift and the decay stand for the
exponential weights of a change of variables: kept as logarithms, they cannot overflow on their own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._engine.elementary import Real, equal, exp, maximum, minimum, where

DENSITY_AT_ZERO = 1.0 / math.sqrt(2.0 * math.pi)
# This many standard deviations out, the Gaussian has underflowed.
GAUSSIAN_REACH = 40.0


def density(u: Real) -> Real:
    """Return the standard normal density n(u)."""
    return exp(-0.5 * u * u) * DENSITY_AT_ZERO


class Kernel(NamedTuple):
    """A Gaussian in y of this mean and standard deviation, times ``exp(-decay)``."""

    mean: Real
    deviation: Real
    variance: Real
    decay: Real

    def exponent(self, y: Real) -> Real:
        """Return the log of the kernel at y, less that of its normalising constant."""
        d = (y - self.mean) / self.deviation
        return -0.5 * d * d - self.decay

    def log_peak(self, power: Real, lower: Real, upper: Real, mirror: Real = 0.0) -> Real:
        """Return the greatest exponent of ``exp(power * y)`` under the kernel, between two edges.

        With a `mirror`, it is under that image of the kernel.
        """
        source = self.mean + 2.0 * mirror
        y = minimum(maximum(source + power * self.variance, lower), upper)
        squares = 4.0 * mirror * (y - mirror) - (y - self.mean) * (y - self.mean)
        return (
            power * y + where(equal(squares, 0.0), 0.0, 0.5 * squares / self.variance) - self.decay
        )


def log_image_weight(y: Real, mirror: Real, variance: Real) -> Real:
    """Return the log of the kernel's image in a wall at `mirror`, over the kernel itself, at y.

    The image is weighted so that the two are equal on the wall. The drift drops out, and with it a
    pair of vast exponents that would cancel.
    """
    return 2.0 * mirror * (y - mirror) / variance


def times_exp(value: Real, exponent: Real) -> Real:
    """Return ``value * exp(exponent)``, though the factor alone may leave float64."""
    root = exp(minimum(0.5 * exponent, 709.0))
    return value * root * root
