"""Integrate a user's function: survey it where each row has its mass, and cut panels to suit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._reading.rules import PastLimitError
from .adaptive import (
    CORE,
    NEGLIGIBLE,
    DivergenceError,
    Domain,
    Integral,
    Scan,
    grid,
    integrate_panels,
    row_maximum,
    scan,
)
from .panels import REACH, Panels, Sampler
from .survey import Cell, Survey, cell_level

# Where spikes narrower than the survey's step turn up, the step is cut by 8, up to this often.
_MOST_DEPTH = 3
_PANELS_AT_ONCE = 2**15
# Breakpoints times the rows of one block.
_MOST_PANELS = 60_000_000


class Kernels(NamedTuple):
    """Each row's origin, and the centre and the standard deviation of its kernel in y."""

    origin: Array
    centre: Array
    deviation: Array


class _Surveyed(NamedTuple):
    """The survey's cells, and for each panel the numbers of the two that it may overlap."""

    cells: list[Cell]
    first: Array
    last: Array

    def greatest(self, fact: str) -> Array:
        # A panel that was not surveyed has the number -1, and so the zero at the end.
        values = np.array([*(getattr(cell, fact) for cell in self.cells), 0.0])
        greatest: Array = np.maximum(values[self.first], values[self.last])
        return greatest


def surveyed_integral(
    sampler: Sampler, domain: Domain, survey: Survey, kernels: Kernels
) -> Integral:
    """Integrate an integrand whose initial condition is the survey's function."""
    declared, rows = len(survey.breakpoints), len(kernels.origin)
    if declared * rows > _MOST_PANELS:
        raise ValueError(
            f"breakpoints has {declared:,} points, too many for {rows} rows at once: give at most "
            f"{_MOST_PANELS // rows:,}, or price fewer rows in one call"
        )
    try:
        return integrate_panels(sampler, _panels(sampler, domain, survey, kernels), poles=True)
    except DivergenceError as error:
        z = np.linspace(-REACH, REACH, 897)
        points = _points(survey, take(kernels, np.array([error.row])), z[np.argsort(abs(z))])
        finite = np.isfinite(survey.function(points))
        reason = str(error)
        if not finite.all():
            reason += "; " + survey.function.where_not_finite(points[~finite][0], points[finite])
        raise PastLimitError(reason) from None


def _points(survey: Survey, kernels: Kernels, z: Array) -> Array:
    return survey.axis.point(kernels.centre + kernels.deviation * z, kernels.origin)


def _panels(sampler: Sampler, domain: Domain, survey: Survey, kernels: Kernels) -> Iterator[Panels]:
    """Yield the panels that hold mass, cut at every feature, in batches of whole rows."""
    # No node falls on the kernel's centre, where a function is most likely to be singular.
    panels = grid(domain, 2.0, shift=0.03 + survey.scheme.value)
    if not len(panels.row):
        return
    probes = np.linspace(-4.0, 4.0, 257 if survey.searches else 17)[:, None]
    survey.function.check_elementwise(_points(survey, take(kernels, np.array([0, -1])), probes))
    seen, kernels = scan(sampler, panels, domain), take(kernels, panels.row)
    found, scale = _explore(survey, panels, kernels, seen)
    keep = (found.first >= 0) & (
        seen.felt | _in_core(panels) | (found.greatest("peak") * seen.weight > NEGLIGIBLE * scale)
    )
    doubt = found.greatest("spikes") + found.greatest("given_up")
    panels = panels._replace(noise=found.greatest("noise"), doubt=doubt)
    # A feature smaller than this cannot move the row's integral.
    least_size = 100.0 * NEGLIGIBLE * scale / seen.weight
    yield from _cut(
        survey, found.cells, *take((panels, kernels, least_size, found.first, found.last), keep)
    )


def _in_core(panels: Panels) -> Array:
    return (panels.left < CORE) & (panels.right > -CORE)


def _explore(
    survey: Survey, panels: Panels, kernels: Kernels, seen: Scan
) -> tuple[_Surveyed, Array]:
    """Survey the panels that matter. Returns the findings, and the height of each row's mass."""
    row, core = panels.row, _in_core(panels)
    x = survey.axis.absolute(kernels.centre, kernels.origin)
    level = cell_level(kernels.deviation, survey.axis.size(x))
    ends = [survey.index(x + kernels.deviation * z, level) for z in (panels.left, panels.right)]

    def consult(wanted: Array, depth: Array) -> tuple[_Surveyed, Array]:
        numbers: dict[tuple[int, int, int], int] = {}
        first, last = np.full((2, len(row)), -1)
        for target, index in zip((first, last), ends, strict=True):
            keys = zip(
                *(a[wanted].astype(int).tolist() for a in (level, index, depth)), strict=True
            )
            target[wanted] = [numbers.setdefault(key, len(numbers)) for key in keys]
        found = _Surveyed(survey.cells(list(numbers)), first, last)
        # A cell reaches beyond its panels, so this must not overstate their mass.
        means = np.array([*(cell.mean for cell in found.cells), 0.0])
        mass = np.minimum(means[first], means[last]) * seen.least_weight
        return found, row_maximum(np.maximum(seen.height, mass), row)

    depth = np.zeros(len(row), int)
    wanted = core | seen.felt
    found, scale = consult(wanted, depth)
    # Further out, look wherever a feature as high as those seen, or declared, would still count.
    likely = row_maximum(found.greatest("peak") * core, row)
    likely = np.where(likely > 0.0, likely, 1.0)
    likely = np.maximum(likely, _declared_peak(survey, panels, kernels))
    if (further := ~wanted & (likely * seen.weight > 1e3 * NEGLIGIBLE * scale)).any():
        wanted = wanted | further
        found, scale = consult(wanted, depth)
    for _ in range(_MOST_DEPTH):
        # Spikes that single samples have met are a sign of others that none has.
        spiky = found.greatest("spikes") * seen.weight > 1e-12 * scale
        open_to_search = found.greatest("given_up") == 0.0
        height = row_maximum(found.greatest("peak") * (spiky & open_to_search), row)
        deeper = wanted & open_to_search & (height * seen.weight > 1e-13 * scale)
        if not deeper.any():
            break
        depth = depth + deeper
        found, scale = consult(wanted, depth)
    return found, scale


def _declared(survey: Survey, panels: Panels, kernels: Kernels) -> tuple[Array, Array]:
    """Return the range of the breakpoints that lie in each panel."""
    first = survey.breakpoints.searchsorted(_points(survey, kernels, panels.left), "left")
    return first, survey.breakpoints.searchsorted(_points(survey, kernels, panels.right), "right")


def _declared_peak(survey: Survey, panels: Panels, kernels: Kernels) -> Array | float:
    """Return the greatest value between breakpoints, for each panel that has one."""
    points = survey.breakpoints
    if len(points) < 2:
        return 0.0
    values = abs(survey.function(0.5 * points[1:] + 0.5 * points[:-1]))
    first, last = _declared(survey, panels, kernels)
    return np.where(last > first, values[values < np.inf].max(initial=0.0), 0.0)


def _cut(
    survey: Survey,
    cells: list[Cell],
    panels: Panels,
    kernels: Kernels,
    least_size: Array,
    first: Array,
    last: Array,
) -> Iterator[Panels]:
    """Cut each panel at its breakpoints, and at the features of the cells that it overlaps."""
    points = np.concatenate([survey.breakpoints, *(cell.points for cell in cells)])
    sizes = np.concatenate([np.full(len(survey.breakpoints), np.inf), *(c.sizes for c in cells)])
    bounds = np.cumsum([len(survey.breakpoints), *(len(cell.points) for cell in cells)])
    nudge = 16.0 * EPS * np.maximum(abs(points), 0.0 if survey.axis.logarithmic else 1.0)
    jumps = abs(survey.function(points + nudge) - survey.function(points - nudge))
    jumps = np.where(np.isfinite(jumps), jumps, 0.0)
    # Three ranges of those points for each panel: declared, in its first cell, and in its last.
    start, end = _declared(survey, panels, kernels)
    last_end = np.where(last == first, bounds[last], bounds[last + 1])
    starts = np.column_stack([start, bounds[first], bounds[last]])
    counts = np.column_stack([end, bounds[first + 1], last_end]) - starts
    work = np.bincount(panels.row, counts.sum(axis=1) + 1).cumsum() // _PANELS_AT_ONCE
    splits = np.flatnonzero(np.diff(work[panels.row])) + 1
    for batch in np.split(np.arange(len(first)), splits):
        lengths = counts[batch].ravel()
        owner = batch.repeat(3).repeat(lengths)
        # The ranges laid end to end.
        offsets = starts[batch].ravel() - (lengths.cumsum() - lengths)
        which = np.arange(len(owner)) + offsets.repeat(lengths)
        origin, centre, deviation = take(kernels, owner)
        z = (survey.axis.position(points[which], origin) - centre) / deviation
        inside = (z > panels.left[owner]) & (z < panels.right[owner])
        inside &= ~(sizes[which] < least_size[owner])
        owner, left = np.r_[batch, owner[inside]], np.r_[panels.left[batch], z[inside]]
        # Complex numbers sort by row and then by place, quickly where they are in order already.
        order = np.argsort(panels.row[owner] + 1j * left, kind="stable")
        # A jump's place is rounded too, which is charged as noise to the piece that starts there.
        blur = 2.0 * EPS * (survey.axis.size(centre) / deviation + abs(z))
        slip = np.r_[np.zeros(len(batch)), (jumps[which] * blur)[inside]][order]
        owner, left = owner[order], left[order]
        pieces: Panels = take(panels, owner)
        continues = np.r_[owner[1:] == owner[:-1], False][: len(owner)]
        right = np.where(continues, np.roll(left, -1), pieces.right)
        noise = pieces.noise + slip / (right - left)
        yield take(pieces._replace(left=left, right=right, noise=noise), right > left)
