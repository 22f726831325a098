"""An integrand times the standard Gaussian, sampled and summed on panels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array, Real
from ..._engine.rows import take
from .._gaussian import DENSITY_AT_ZERO
from .rules import PanelRule, Scheme, rule

# An integral with mass beyond this many standard deviations is too large for float64.
REACH = 56.0
_DEGREE = 32
# Between close breakpoints a short rule will do.
_SHORT_DEGREE, _SHORT_PANEL = 8, 1.0 / 64.0
_NODES_AT_ONCE = 32768
_SCAN_NODES = np.array([-1.0, 0.0, 1.0])


class Sample(NamedTuple):
    """``initial * exp(log_initial)``, times each of the factors, times ``exp(log_factor)``."""

    initial: Array | float
    log_initial: Array | float = 0.0
    factors: Sequence[Real] = (1.0,)
    log_factor: Array | float = 0.0


# Takes z, of shape (panels, nodes), and the rows' data as columns.
StandardIntegrand = Callable[[Array, Any], Sample]


class Panels(NamedTuple):
    row: Array
    left: Array
    right: Array
    # The size of the initial condition's own rounding, and of what no search could resolve in it.
    noise: Array
    doubt: Array


class Sums(NamedTuple):
    """For each component and each panel or row: the integral, that of its size, and the errors."""

    value: Array
    mass: Array
    # From the rule: within the tolerance, and beyond it.
    rough: Array
    unmet: Array
    # From rounding in the quadrature, and in the initial condition itself.
    rounding: Array
    noise: Array
    # From where the integrand is not finite.
    lost: Array

    def error(self) -> Array:
        total: Array = self.rough + self.unmet + self.rounding + self.noise + self.lost
        return total


class _Heights(NamedTuple):
    # The weighted integrand by component, zero where it is not finite, and the panels where not.
    values: Array
    broken: Array
    sample: Sample
    # The logarithm of the Gaussian with the factors' common part, and the root of the whole weight.
    log_weight: Array
    root: Array

    def weights(self) -> Array:
        """Return by component what multiplies the initial condition."""
        weight = np.exp(self.log_weight)
        sizes = np.array([abs(factor) * weight for factor in self.sample.factors])
        return np.where(np.isfinite(sizes), sizes, 0.0)


class Sampler(NamedTuple):
    integrand: StandardIntegrand
    data: Any
    # The size of the numbers that z is added to: positions are uncertain by eps times this.
    offset: Array
    components: int = 1
    scheme: Scheme = Scheme.CLENSHAW_CURTIS

    def scan(self, panels: Panels) -> Array:
        """Return each component's greatest height, where broken, and the range of the weight."""
        return _in_chunks(self._scan, panels, len(_SCAN_NODES))

    def integrate(self, panels: Panels, first: bool) -> Sums:
        short = (panels.right - panels.left < _SHORT_PANEL) & first
        found = np.empty((len(Sums._fields), self.components, len(short)))
        for degree, chosen in ((_SHORT_DEGREE, short), (_DEGREE, ~short)):
            if chosen.any():
                used = rule(self.scheme, degree)
                rows = slice(None) if chosen.all() else np.flatnonzero(chosen)
                found[..., rows] = _in_chunks(self._sums, take(panels, rows), degree + 1, used)
        return Sums(*found)

    def _blur(self, panels: Panels) -> Array:
        """Return how far rounding can move a node, as the integrand sees it."""
        reach = np.maximum(np.maximum(abs(panels.left), abs(panels.right)), 1.0)
        blur: Array = 4.0 * EPS * (self.offset[panels.row] + reach)
        return blur

    def _heights(self, panels: Panels, nodes: Array) -> _Heights:
        row, left, right, _, _ = panels
        half = 0.5 * (right - left)
        # Stored node by node, so that numpy runs along the panels when it applies their data.
        z = (left + half + half * nodes[:, None]).T
        log_weight = z * z
        log_weight *= -0.5
        # The integrand is asked just inside the ends, on the proper side of a declared jump.
        inset = np.minimum(self._blur(panels), half / 4.0)
        z[:, 0], z[:, -1] = left + inset, right - inset
        if (inset > half / 256.0).any():
            z = np.clip(z, z[:, :1], z[:, -1:])
        sample = self.integrand(z, take(self.data, row[:, None]))
        log_weight += sample.log_factor
        # In two halves, since a huge value can make up for a Gaussian that underflows.
        root = log_weight + sample.log_initial
        root *= 0.5
        np.exp(root, out=root)
        values = np.empty((self.components, *z.shape))
        for value, factor in zip(values, sample.factors, strict=True):
            weighted = _times(sample.initial, factor) * root
            weighted *= root
            value[...] = weighted
        finite = np.isfinite(values)
        if finite.all():
            return _Heights(values, np.zeros(len(row), dtype=bool), sample, log_weight, root)
        # Where a finite integrand overflows, the integral does too, and must not pass for zero.
        overflows = (np.isinf(values) & np.isfinite(sample.initial)).any(axis=(0, 2))
        values = np.where(finite, values, np.where(overflows, np.inf, 0.0)[:, None])
        return _Heights(values, np.asarray(~finite.all(axis=(0, 2))), sample, log_weight, root)

    def _scan(self, panels: Panels) -> Array:
        heights = self._heights(panels, _SCAN_NODES)
        size, weight = abs(heights.values).T, heights.weights().max(axis=0).T
        least = np.minimum(np.minimum(weight[0], weight[1]), weight[2])
        return np.vstack([_greatest(size).T, heights.broken, least, _greatest(weight)])

    def _sums(self, panels: Panels, used: PanelRule) -> Array:
        heights = self._heights(panels, used.nodes)
        half, weights = 0.5 * (panels.right - panels.left), used.matrix[0]
        # einsum sums each panel in one fixed order, which BLAS does not promise.
        sums = np.einsum("cpn,kn->kcp", heights.values, used.matrix) * half
        magnitudes = abs(heights.values)
        mass = np.einsum("cpn,n->cp", magnitudes, weights) * half
        # Rounding moves the Gaussian's exponent, and the nodes along the integrand's slopes.
        rounding = EPS * mass * (8.0 + 2.0 * np.minimum(panels.left**2, REACH**2))
        for component, factor in zip(rounding, heights.sample.factors, strict=True):
            part = _times(heights.sample.initial, factor)
            if np.shape(part) == heights.root.shape:
                steps = np.diff(part)
                np.abs(steps, out=steps)
                steps *= heights.root[:, 1:]
                steps *= heights.root[:, :-1]
                variation = np.einsum("pn->p", np.ascontiguousarray(steps))
                component += self._blur(panels) * np.where(variation < np.inf, variation, 0.0)
        # A logarithm that stands for a vast value carries a rounding of its own size.
        if (logarithm := np.asarray(heights.sample.log_initial)).ndim == 2:
            rounding += 4.0 * EPS * mass * np.minimum(np.maximum(logarithm[:, -1], 0.0), 1e4)
        exposure = lost = np.zeros(mass.shape)
        if panels.noise.any() or panels.doubt.any():
            sizes = np.ascontiguousarray(heights.weights())
            exposure = np.einsum("cpn,n->cp", sizes, weights) * half
        if heights.broken.any():
            lost = np.where(heights.broken, magnitudes.max(axis=-1), 0.0)
        rough, doubt, noise = abs(sums[1:]).sum(axis=0), panels.doubt, panels.noise
        found = Sums(sums[0], mass, rough, doubt * exposure, rounding, noise * exposure, lost)
        scaled: Array = np.array(found) * DENSITY_AT_ZERO
        return scaled


def _times(initial: Real, factor: Real) -> Array:
    return np.asarray(initial if type(factor) is float and factor == 1.0 else initial * factor)


def _greatest(three: Array) -> Array:
    return np.asarray(np.maximum(np.maximum(three[0], three[1]), three[2]))


def _in_chunks(work: Callable[..., Array], panels: Panels, nodes: int, *more: PanelRule) -> Array:
    step = _NODES_AT_ONCE // nodes
    starts = range(0, len(panels.row), step)
    parts = [work(take(panels, slice(i, i + step)), *more) for i in starts]
    return np.concatenate(parts, axis=-1)
