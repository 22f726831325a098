"""Adaptive quadrature against the standard Gaussian, for many rows at once.

A coarse scan finds the panels that hold each row's mass. Those are integrated, and halved until
the last coefficients of the polynomial through their nodes have died away.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._warnings import warn_unresolved
from .panels import REACH, Panels, Sampler, Sums

# The kernel's own mass lies within this many standard deviations.
CORE = 8.5
NEGLIGIBLE = 1e-18
_TOLERANCE = 1e-13
_MAX_DEPTH = 64
_MAX_PANELS = 4096
# Rows in one call, for a user's function and for others. This bounds the memory.
BLOCK, KNOWN_BLOCK = 512, 4096


class DivergenceError(ValueError):
    """The integral of a row does not exist in float64."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row

    def __str__(self) -> str:
        return (
            "the integral diverges, or has its mass where the integrand is NaN or overflows "
            "float64: the function must stay finite, and grow no faster than a power of the price "
            "(an exponential in x)"
        )


class Domain(NamedTuple):
    """Where each row is integrated, in standard deviations."""

    lower: Array
    upper: Array
    # Known kinks and jumps, of shape (rows, a few).
    cuts: Array
    # Where the mass is expected.
    centre: Array


class Integral(NamedTuple):
    """For each component and row: the value, its error, and the integral of the absolute value."""

    value: Array
    error: Array
    mass: Array
    # The part of the error that is the integrand's own rounding.
    noise: Array


class Scan(NamedTuple):
    """For each panel, what three nodes show."""

    # It holds mass, or the integrand is not finite on it.
    felt: Array
    height: Array
    # The least and the greatest weight that the initial condition has on it.
    least_weight: Array
    weight: Array


def grid(domain: Domain, width: float, reach: float = REACH, shift: float = 0.0) -> Panels:
    """Cut each row's range, within reach of its centre, into panels."""
    lower, upper = domain.lower[:, None], domain.upper[:, None]
    steps = np.arange(-reach - 0.5 * width, reach + width, width) + shift
    even = np.clip(domain.centre[:, None], lower, upper) + steps
    edges = np.hstack([even, np.clip(domain.cuts, even[:, :1], even[:, -1:])])
    edges = np.sort(np.clip(edges, lower, upper), axis=1)
    row, place = np.nonzero(edges[:, 1:] > edges[:, :-1])
    return Panels(row, edges[row, place], edges[row, place + 1], *np.zeros((2, len(row))))


def row_maximum(values: Array, row: Array) -> Array:
    """Return for each panel the greatest value among its row's panels, which are consecutive."""
    starts = np.flatnonzero(np.diff(row, prepend=-1))
    greatest: Array = np.maximum.reduceat(values, starts).repeat(np.diff(starts, append=len(row)))
    return greatest


def scan(sampler: Sampler, panels: Panels, domain: Domain) -> Scan:
    """Find the panels that hold mass. Refuse a row whose mass reaches the end of the grid."""
    *heights, broken, least_weight, weight = sampler.scan(panels)
    centre = np.clip(domain.centre, domain.lower, domain.upper)[panels.row]
    outermost = np.maximum(centre - panels.left, panels.right - centre) > REACH
    felt = broken > 0.0
    for height in heights:
        holds_mass = height > NEGLIGIBLE * row_maximum(height, panels.row)
        if (unbounded := holds_mass & outermost & (height > 1e-290)).any():
            raise DivergenceError(int(panels.row[unbounded][0]))
        felt |= holds_mass
    return Scan(felt, np.max(heights, axis=0), least_weight, weight)


def gaussian_integral(sampler: Sampler, domain: Domain, compact: bool = False) -> Integral:
    """Integrate an integrand whose features are all known.

    If `compact`, it is no wider than the Gaussian about the domain's centre, so needs no scan.
    """
    panels = grid(domain, 4.0, 8.0 if compact else REACH)
    if not compact and len(panels.row):
        panels = take(panels, scan(sampler, panels, domain).felt)
    return integrate_panels(sampler, [panels], poles=False)


def integrate_panels(sampler: Sampler, batches: Iterable[Panels], poles: bool) -> Integral:
    """Integrate over the panels, which come in batches of whole rows."""
    sums = Sums(*np.zeros((len(Sums._fields), sampler.components, len(sampler.offset))))
    for panels in batches:
        _refine(sampler, panels, sums)
    _judge(sums, EPS * sampler.offset if poles else None)
    return Integral(sums.value, sums.error(), sums.mass, sums.noise)


def _refine(sampler: Sampler, panels: Panels, sums: Sums) -> None:
    """Split the panels until each meets the tolerance or is given up, and add them to the sums."""
    count = len(sampler.offset)
    most = _MAX_PANELS + 2 * np.bincount(panels.row, minlength=count)

    def by_row(parts: Array, row: Array) -> Array:
        return np.array([np.bincount(row, part, count) for part in parts])

    # How often in a row each panel has been the right part of its parent, or negative, the left.
    streak = np.zeros(len(panels.row))
    for depth in range(_MAX_DEPTH + 1):
        if not len(panels.row):
            break
        row, found = panels.row, sampler.integrate(panels, first=not depth)
        mass = (sums.mass + by_row(found.mass, row))[:, row]
        allowed = _TOLERANCE * mass + found.rounding + found.noise
        met = (found.rough + found.lost <= allowed).all(axis=0)
        # A panel that runs into overflow is only narrowed enough to see what is lost there.
        ended = found.lost.any(axis=0) & (panels.right - panels.left < 1.0 / 64.0)
        done = met | ended | (depth == _MAX_DEPTH)
        done |= (np.bincount(row[~done], minlength=count) > most)[row]
        found = found._replace(rough=found.rough * met, unmet=found.unmet + found.rough * ~met)
        for total, part in zip(sums, found, strict=True):
            if part.any():
                total += by_row(np.where(done, part, 0.0), row)
        panels, streak = _split(*take((panels, streak), np.flatnonzero(~done)))


def _split(panels: Panels, streak: Array) -> tuple[Panels, Array]:
    """Halve the panels. If the trouble keeps to one end, as a root's does, cut nearer to that."""
    share = np.where(abs(streak) < 3, 0.5, 0.5 + 0.25 * np.sign(streak))
    cut = (1.0 - share) * panels.left + share * panels.right
    parts = panels._replace(right=cut), panels._replace(left=cut)
    streak = np.r_[np.minimum(streak, 0.0) - 1.0, np.maximum(streak, 0.0) + 1.0]
    return Panels(*map(np.concatenate, zip(*parts, strict=True))), streak


def _judge(sums: Sums, blur: Array | None) -> None:
    """Refuse a divergent integral, and warn of one that did not converge."""
    mass = sums.mass + sums.noise + 1e-290
    # Rounding beyond what blurred positions explain marks a pole, if a pole is possible.
    pole = 0.0 if blur is None else np.maximum(sums.rounding - sums.noise - 1e4 * blur * mass, 0.0)
    sound = (np.isfinite(mass) & (sums.lost + pole <= 1e-3 * mass)).all(axis=0)
    if not sound.all():
        raise DivergenceError(int(np.argmin(sound)))
    missed = (sums.unmet + sums.lost > 1e-10 * mass + sums.noise) | (pole > 1e-9 * mass)
    if missed.any():
        worst = (sums.error() / mass)[missed].max()
        warn_unresolved(
            f"the integral did not converge: the relative error may reach {worst:.0e}. List the "
            "function's kinks and jumps in breakpoints, and check that it is not noisy, singular "
            "or overflowing."
        )
