"""Integrate a user's function: survey it where each row has its mass, and cut panels to suit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._numerics.grouping import counted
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
from .survey import Cell, Key, Survey, cell_level

# Where spikes narrower than the survey's step turn up, the step is cut by 8, up to this often.
_MOST_DEPTH = 3
# Shares of a row's mass: the least that spikes must hold to start that, and the least that one
# could add on a panel that it is done for. The integral's tolerance is the second.
_SPIKY, _WORTH_A_SEARCH = 1e-12, 1e-13
# Beyond the core, a panel is surveyed if a feature there could add this share. A feature that could
# add less than the second gets no cut.
_WORTH_A_SURVEY, _WORTH_A_CUT = 1e3 * NEGLIGIBLE, 100.0 * NEGLIGIBLE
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
    least_size = _WORTH_A_CUT * scale / seen.weight
    found = found._replace(first=found.first[keep], last=found.last[keep])
    yield from _cut(survey, found, *take((panels, kernels, least_size), keep))


def _in_core(panels: Panels) -> Array:
    return (panels.left < CORE) & (panels.right > -CORE)


class _Overlap(NamedTuple):
    """For each panel, the level of its cells and the places of those at its two ends."""

    level: Array
    ends: list[Array]

    @staticmethod
    def of(survey: Survey, panels: Panels, kernels: Kernels) -> _Overlap:
        x = survey.axis.absolute(kernels.centre, kernels.origin)
        level = cell_level(kernels.deviation, survey.axis.size(x))
        ends = (x + kernels.deviation * z for z in (panels.left, panels.right))
        return _Overlap(level, [survey.index(end, level) for end in ends])

    def surveyed(self, survey: Survey, wanted: Array, depth: Array) -> _Surveyed:
        """Return the cells of the panels that are wanted, searched to a depth."""
        numbers: dict[Key, int] = {}
        by_end = np.full((2, len(wanted)), -1)
        for cells, index in zip(by_end, self.ends, strict=True):
            parts = (part[wanted].astype(int).tolist() for part in (self.level, index, depth))
            keys = zip(*parts, strict=True)
            cells[wanted] = [numbers.setdefault(key, len(numbers)) for key in keys]
        return _Surveyed(survey.cells(list(numbers)), *by_end)


def _explore(
    survey: Survey, panels: Panels, kernels: Kernels, seen: Scan
) -> tuple[_Surveyed, Array]:
    """Survey the panels that matter. Returns the findings, and the height of each row's mass."""
    row, core = panels.row, _in_core(panels)
    overlap = _Overlap.of(survey, panels, kernels)

    def consult(wanted: Array, depth: Array) -> tuple[_Surveyed, Array]:
        found = overlap.surveyed(survey, wanted, depth)
        # A cell reaches beyond its panels, so this must not overstate their mass.
        means = np.array([*(cell.mean for cell in found.cells), 0.0])
        mass = np.minimum(means[found.first], means[found.last]) * seen.least_weight
        return found, row_maximum(np.maximum(seen.height, mass), row)

    depth = np.zeros(len(row), int)
    wanted = core | seen.felt
    found, scale = consult(wanted, depth)

    # Further out, look wherever a feature as high as those seen, or declared, would still count.
    likely = row_maximum(found.greatest("peak") * core, row)
    likely = np.where(likely > 0.0, likely, 1.0)
    likely = np.maximum(likely, _declared_peak(survey, panels, kernels))
    if (further := ~wanted & (likely * seen.weight > _WORTH_A_SURVEY * scale)).any():
        wanted = wanted | further
        found, scale = consult(wanted, depth)

    for _ in range(_MOST_DEPTH):
        # Spikes that single samples have met are a sign of others that none has.
        spiky = found.greatest("spikes") * seen.weight > _SPIKY * scale
        open_to_search = found.greatest("given_up") == 0.0
        height = row_maximum(found.greatest("peak") * (spiky & open_to_search), row)
        deeper = wanted & open_to_search & (height * seen.weight > _WORTH_A_SEARCH * scale)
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


class _Marks(NamedTuple):
    """The places at which to cut: the breakpoints, and then the features of each cell in turn."""

    points: Array
    # A breakpoint's size is infinite.
    sizes: Array
    # How far the function jumps there.
    jumps: Array

    @staticmethod
    def of(survey: Survey, cells: list[Cell]) -> _Marks:
        declared = survey.breakpoints
        points = np.concatenate([declared, *(cell.points for cell in cells)])
        sizes = np.concatenate([np.full(len(declared), np.inf), *(cell.sizes for cell in cells)])
        nudge = 16.0 * EPS * np.maximum(abs(points), 0.0 if survey.axis.logarithmic else 1.0)
        jumps = abs(survey.function(points + nudge) - survey.function(points - nudge))
        return _Marks(points, sizes, np.where(np.isfinite(jumps), jumps, 0.0))


def _cut(
    survey: Survey, found: _Surveyed, panels: Panels, kernels: Kernels, least_size: Array
) -> Iterator[Panels]:
    """Cut each panel at its breakpoints, and at the features of the cells that it overlaps."""
    marks = _Marks.of(survey, found.cells)
    starts, counts = _ranges_of_marks(survey, found, panels, kernels)
    for batch in _whole_rows(panels.row, pieces=1 + counts.sum(axis=1)):
        # Each pair of a panel and a mark that may be in it.
        ranges, before = counted(counts[batch].ravel())
        owner = batch[ranges // counts.shape[1]]
        mark = take(marks, starts[batch].ravel()[ranges] + before)
        kernel = take(kernels, owner)

        z = (survey.axis.position(mark.points, kernel.origin) - kernel.centre) / kernel.deviation
        # A jump's place is rounded too, which makes an error in the integral.
        blur = 2.0 * EPS * (survey.axis.size(kernel.centre) / kernel.deviation + abs(z))
        is_inside = (z > panels.left[owner]) & (z < panels.right[owner])
        is_cut = is_inside & ~(mark.sizes < least_size[owner])
        yield _pieces(panels, batch, *take((owner, z, mark.jumps * blur), is_cut))


def _ranges_of_marks(
    survey: Survey, found: _Surveyed, panels: Panels, kernels: Kernels
) -> tuple[Array, Array]:
    """Each panel has three ranges: declared, in its first cell, and in its last if that is another.

    Return their starts and their lengths, with a row for each panel.
    """
    bounds = np.cumsum([len(survey.breakpoints), *(len(cell.points) for cell in found.cells)])
    start, end = _declared(survey, panels, kernels)
    last_end = np.where(found.last == found.first, bounds[found.last], bounds[found.last + 1])
    starts = np.column_stack([start, bounds[found.first], bounds[found.last]])
    return starts, np.column_stack([end, bounds[found.first + 1], last_end]) - starts


def _whole_rows(row: Array, pieces: Array) -> list[Array]:
    """Return batches of panels that part no row, given how many pieces each panel may make."""
    batch_of_row = np.bincount(row, pieces).cumsum() // _PANELS_AT_ONCE
    return np.split(np.arange(len(row)), 1 + np.flatnonzero(np.diff(batch_of_row[row])))


def _pieces(panels: Panels, batch: Array, owner: Array, cuts: Array, errors: Array) -> Panels:
    """Return a batch of panels once they are cut. A cut's error is noise on the piece after it."""
    owner = np.concatenate([batch, owner])
    left = np.concatenate([panels.left[batch], cuts])
    errors = np.concatenate([np.zeros(len(batch)), errors])
    # Complex numbers sort by row and then by place, quickly where they are in order already.
    order = np.argsort(panels.row[owner] + 1j * left, kind="stable")
    owner, left, errors = take((owner, left, errors), order)

    pieces = take(panels, owner)
    has_a_next = np.diff(owner, append=-1) == 0
    right = np.where(has_a_next, np.roll(left, -1), pieces.right)
    noise = pieces.noise + errors / (right - left)
    return take(pieces._replace(left=left, right=right, noise=noise), right > left)
