"""Adaptive quadrature against the standard Gaussian, for many rows at once.

A coarse scan finds the cells that hold each row's mass. Those are integrated by a Clenshaw-Curtis
rule and halved until their Chebyshev coefficients have died away. The rule is closed, so unlike a
Gauss rule it has no gap at the ends of a panel in which a jump could hide.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._numerics.backend import EPS, Array, Real
from .._numerics.rows import take
from .._warnings import warn
from ._mills import DENSITY_AT_ZERO

# Takes z, of shape (panels, nodes), and the rows' data as columns. Returns one array for each
# component of the integral, and the logarithm of a factor common to all.
Integrand = Callable[[Array, Any], tuple[Sequence[Real], Real]]

# The kernel's own mass lies within this many standard deviations.
CORE = 8.5
# An integral with mass beyond this is too large for float64, if it exists at all.
_REACH = 56.0
_TOLERANCE = 1e-13
_NEGLIGIBLE = 1e-18
_DEGREE = 32
_MAX_DEPTH = 64
_MAX_PANELS = 4096
_PANELS_AT_ONCE = 512
# Rows in one call: with the limits above, this bounds the memory.
BLOCK = 512

_DIVERGES = (
    "the integral diverges, or has its mass where the integrand is NaN or overflows float64: the "
    "function must stay finite, and grow no faster than a power of the price (an exponential in x)"
)


def _rule() -> tuple[Array, Array]:
    """Return the nodes, and the rows that give the integral and the last four coefficients."""
    k = np.arange(_DEGREE + 1)
    halve_ends = np.where(k % _DEGREE == 0, 0.5, 1.0)
    coefficients = np.cos(np.pi * np.outer(k, k) / _DEGREE) * np.outer(halve_ends, halve_ends)
    coefficients *= 2.0 / _DEGREE
    weights = (2.0 / (1.0 - k[::2, None] ** 2) * coefficients[::2]).sum(axis=0)
    return np.sin(np.pi * (k / _DEGREE - 0.5)), np.vstack([weights, coefficients[-4:]])


_NODES, _RULE = _rule()
_SCAN_NODES = np.array([-1.0, 0.0, 1.0])


class Domain(NamedTuple):
    """Where each row is integrated, in standard deviations."""

    lower: Array
    upper: Array
    # Known kinks and jumps, of shape (rows, any).
    cuts: Array
    # The size of the numbers that z is added to: positions are uncertain by eps times this.
    offset: Array
    # Where the mass is expected, or None for a function of which nothing is known.
    centre: Array | None
    # The integrand is no wider than the Gaussian about that centre, so no search is needed.
    compact: bool = False


class _Panels(NamedTuple):
    row: Array
    left: Array
    right: Array


class _Sums(NamedTuple):
    """For each component and each panel or row: the integral, that of its size, and the errors."""

    value: Array
    mass: Array
    # From the rule, from rounding, and from where the integrand is not finite.
    rough: Array
    rounding: Array
    lost: Array

    def error(self) -> Real:
        return self.rough + self.rounding + self.lost


def gaussian_integral(
    integrand: Integrand, data: Any, domain: Domain, components: int = 1
) -> tuple[Array, Array]:
    """Return the integrals of ``integrand(z) n(z)`` and their errors, as (components, rows)."""
    count = len(domain.lower)
    sample = _Sampler(integrand, data, domain.offset, components)
    panels = _find_mass(sample, domain)
    sums = _Sums(*np.zeros((len(_Sums._fields), components, count)))
    unmet = np.zeros((components, count))

    def by_row(parts: Array, row: Array) -> Array:
        return np.array([np.bincount(row, part, count) for part in parts])

    for depth in range(_MAX_DEPTH + 1):
        if not len(panels.row):
            break
        row = panels.row
        found = _Sums(*sample.in_chunks(sample.integrate, panels))
        allowed = _TOLERANCE * (sums.mass + by_row(found.mass, row))[:, row] + found.rounding
        met = (found.rough + found.lost <= allowed).all(axis=0)
        # A panel that runs into overflow is only narrowed enough to see what is lost there.
        ended = found.lost.any(axis=0) & (panels.right - panels.left < 1.0 / 64.0)
        done = met | ended | (depth == _MAX_DEPTH)
        done |= (np.bincount(row[~done], minlength=count) > _MAX_PANELS)[row]
        for total, part in zip(sums, found, strict=True):
            total += by_row(part * done, row)
        unmet += by_row(found.rough * (done & ~met), row)
        panels = _halve(take(panels, ~done))
    _judge(sums, unmet, domain)
    return sums.value, sums.error()


def _halve(panels: _Panels) -> _Panels:
    row, left, right = panels
    middle = 0.5 * (left + right)
    return _Panels(np.tile(row, 2), np.concatenate([left, middle]), np.concatenate([middle, right]))


def _judge(sums: _Sums, unmet: Array, domain: Domain) -> None:
    """Refuse a divergent integral, and warn of one that did not converge."""
    mass, blur = sums.mass + 1e-290, EPS * domain.offset
    # Rounding beyond what blurred positions explain marks a pole, if a pole is possible.
    pole = np.maximum(sums.rounding - 1e4 * blur * mass, 0.0) if domain.centre is None else 0.0
    if not (np.isfinite(mass) & (sums.lost + pole <= 1e-3 * mass)).all():
        raise ValueError(_DIVERGES)
    missed = (unmet + sums.lost > 1e-10 * mass) | (pole > 1e-9 * mass)
    if missed.any():
        from scipy.integrate import IntegrationWarning

        worst = (sums.error() / mass)[missed].max()
        warn(
            f"the integral did not converge: the relative error may reach {worst:.0e}. List the "
            "function's kinks and jumps in breakpoints, and check that it is not noisy, singular "
            "or overflowing.",
            IntegrationWarning,
        )


class _Sampler(NamedTuple):
    integrand: Integrand
    data: Any
    offset: Array
    components: int

    def in_chunks(self, work: Callable[[_Panels], Array], panels: _Panels) -> Array:
        starts = range(0, max(len(panels.row), 1), _PANELS_AT_ONCE)
        parts = [work(take(panels, slice(i, i + _PANELS_AT_ONCE))) for i in starts]
        return np.concatenate(parts, axis=-1)

    def blur(self, panels: _Panels) -> Array:
        """Return how far rounding can move a node, as the integrand sees it."""
        reach = np.maximum(abs(panels.left), abs(panels.right))
        blur: Array = 4.0 * EPS * (self.offset[panels.row] + reach)
        return blur

    def heights(self, panels: _Panels, nodes: Array) -> tuple[Array, Array, Sequence[Real], Array]:
        """Return the weighted integrand, zero where it is not finite, and the panels where not.

        Then its parts, and the square root of their weight.
        """
        row, left, right = panels
        half = 0.5 * (right - left)
        z = (left + half)[:, None] + half[:, None] * nodes
        exponent = z * z
        exponent *= -0.25
        # The integrand is asked just inside the ends, on the proper side of a declared jump.
        inset = np.minimum(self.blur(panels), half / 4.0)
        z[:, 0], z[:, -1] = left + inset, right - inset
        if (inset > half / 256.0).any():
            z = np.clip(z, z[:, :1], z[:, -1:])
        parts, log_factor = self.integrand(z, take(self.data, row[:, None]))
        exponent += 0.5 * log_factor
        # In two halves, since a huge value can make up for a Gaussian that underflows.
        root = np.exp(exponent, out=exponent)
        heights = np.empty((self.components, *z.shape))
        for height, part in zip(heights, parts, strict=True):
            np.multiply(part, root, out=height)
        heights *= root
        finite = np.isfinite(heights)
        if finite.all():
            return heights, np.zeros(len(row), dtype=bool), parts, root
        return np.where(finite, heights, 0.0), np.asarray(~finite.all(axis=(0, 2))), parts, root

    def scan(self, panels: _Panels) -> Array:
        heights, broken, _, _ = self.heights(panels, _SCAN_NODES)
        size = abs(heights)
        return np.vstack([np.maximum(np.maximum(size[..., 0], size[..., 1]), size[..., 2]), broken])

    def integrate(self, panels: _Panels) -> Array:
        """Return each panel's `_Sums`."""
        heights, broken, parts, root = self.heights(panels, _NODES)
        half = 0.5 * (panels.right - panels.left)
        # einsum sums each panel in one fixed order, which BLAS does not promise.
        sums = np.einsum("cpn,kn->kcp", heights, _RULE) * half
        magnitudes = abs(heights)
        mass = np.einsum("cpn,n->cp", magnitudes, _RULE[0]) * half
        # Rounding moves the Gaussian's exponent, and the nodes along the integrand's slopes.
        rounding = EPS * mass * (8.0 + 2.0 * np.minimum(panels.left**2, _REACH**2))
        for component, part in zip(rounding, parts, strict=True):
            if np.shape(part) == root.shape:
                steps = abs(np.diff(part)) * root[:, 1:]
                variation = np.einsum("pn,pn->p", steps, root[:, :-1])
                component += self.blur(panels) * np.where(variation < np.inf, variation, 0.0)
        lost = broken * magnitudes.max(axis=-1) if broken.any() else np.zeros(mass.shape)
        found: Array = np.array([sums[0], mass, abs(sums[1:]).sum(axis=0), rounding, lost])
        return found * DENSITY_AT_ZERO


def _find_mass(sample: _Sampler, domain: Domain) -> _Panels:
    """Cut each row's range into cells and keep those where the integrand is not negligible."""
    lower, upper = domain.lower[:, None], domain.upper[:, None]
    unknown = domain.centre is None
    width = 2.0 if unknown else 4.0
    reach = 8.0 if domain.compact else _REACH
    centre = np.clip(0.0 if domain.centre is None else domain.centre[:, None], lower, upper)
    grid = centre + np.arange(-reach - 0.5 * width, reach + width, width)
    edges = np.hstack([grid, np.clip(domain.cuts, grid[:, :1], grid[:, -1:])])
    edges = np.sort(np.clip(edges, lower, upper), axis=1)
    row, cell = np.nonzero(edges[:, 1:] > edges[:, :-1])
    panels = _Panels(row, edges[row, cell], edges[row, cell + 1])
    if domain.compact or not len(row):
        return panels
    *heights, broken = sample.in_chunks(sample.scan, panels)
    keep = broken > 0.0
    outermost = (panels.left <= grid[row, 0]) | (panels.right >= grid[row, -1])
    if unknown:
        keep |= (panels.left < CORE) & (panels.right > -CORE)
    for height in heights:
        table = np.zeros(edges.shape)
        table[row, cell] = height
        felt = height > _NEGLIGIBLE * table.max(axis=1)[row]
        if (felt & outermost & (height > 1e-290)).any():
            raise ValueError(_DIVERGES)
        keep |= felt
    kept: _Panels = take(panels, keep)
    return kept
