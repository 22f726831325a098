"""The changes of variable themselves, on input that has been checked."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numerics import jets
from .._numerics.backend import ARRAYS, LARGEST, Backend, Real
from .._numerics.rows import take


def log_ratio(a: Real, b: Real, xp: Backend = ARRAYS) -> Real:
    """Return ``ln(a / b)``, accurate also when a is close to b. Zero over zero is +inf.

    The quotient would be rounded before its logarithm is taken; the difference is exact.
    """
    difference = a - b
    excess = abs(difference)
    excess /= xp.minimum(a, b)
    vast = xp.outside(excess, 0.0, LARGEST)
    result = xp.copysign(xp.log1p(excess), difference)
    if vast is not None:
        a, b = a[vast], b[vast]
        result[vast] = np.where(b == 0.0, np.inf, np.log(a) - np.log(b))
    return result


def level_position(level: Real, spot: Real) -> Real:
    """Return ``ln(level / spot)`` on blocks or jets. A level of 0 lies below every spot."""
    levels, spots = jets.value_of(level), jets.value_of(spot)
    finite = (levels > 0.0) & (levels < np.inf)
    if finite.all():
        position = log_ratio(levels, spots)
    else:
        position, rows = (levels - 1.0) * np.inf, finite.nonzero()[0]
        position[rows] = log_ratio(*take((levels, spots), rows))
    if type(level) is jets.Jet or type(spot) is jets.Jet:
        return position + jets.log_change(level) - jets.log_change(spot)
    return position


def heat_time(expiry: Real, vol: Real) -> Real:
    """Return tau. The kernel's variance is twice this."""
    return 0.5 * vol * vol * expiry


def spread(expiry: Real, vol: Real, xp: Any = ARRAYS) -> Real:
    """Return ``sqrt(2 tau)``, the kernel's standard deviation, without squaring a tiny vol."""
    return xp.sqrt(expiry) * vol


def log_growth(expiry: Real, rate: Real, dividend: Real) -> Real:
    """Return ``ln(F / S)``."""
    return (rate - dividend) * expiry


def forward_shift(expiry: Real, rate: Real, vol: Real, dividend: Real) -> Real:
    """Return what the forward frame adds to ``ln(S / K)``."""
    return log_growth(expiry, rate, dividend) - heat_time(expiry, vol)


def discount(expiry: Real, rate: Real, xp: Backend = ARRAYS) -> Real:
    """Return ``exp(-rate * expiry)``."""
    exponent = rate * expiry
    exponent *= -1.0
    return xp.exp(exponent)


def forward_distance(
    spot: Real, strike: Real, expiry: Real, rate: Real, dividend: Real, xp: Backend
) -> tuple[Real, Real, Real, Real, Real, Real]:
    """Place the forward against the strike: ``|ln(F / K)|``, ``F - K``, ``min(F, K)``, unit, F, K.

    The amounts times the unit are present values. ``F - K`` is built from ``S - K`` and
    ``expm1``, so that it keeps its digits near the money and is exact at expiry.
    """
    growth = log_growth(expiry, rate, dividend)
    steep = xp.outside(growth, -0.7, 0.7)
    forward = xp.expm1(growth)
    forward *= spot
    difference = spot - strike
    difference += forward
    forward += spot
    smaller = xp.minimum(forward, strike)
    k = abs(difference)
    k /= smaller
    k = xp.log1p(k)
    unit = discount(expiry, rate, xp)
    if steep is not None:
        # Far from the spot, the forward would cancel or overflow; its present value does neither.
        spot, strike = spot[steep], strike.copy()
        k[steep] = abs(log_ratio(spot, strike[steep]) + growth[steep])
        forward[steep] = spot * discount(expiry[steep], dividend[steep])
        strike[steep] *= unit[steep]
        difference[steep] = forward[steep] - strike[steep]
        smaller[steep] = np.minimum(forward[steep], strike[steep])
        unit[steep] = 1.0
    return k, difference, smaller, unit, forward, strike
