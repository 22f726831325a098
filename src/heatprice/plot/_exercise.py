"""Mark where the Americans in a contract are best exercised."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._engine.elementary import Array
from .._types import Units, Unpacked
from ..pricing._contracts.american import American
from ..pricing._exercise_boundary import exercise_boundary
from ._canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL, _COLOUR = "exercise boundary", "crimson"
# Greeks jump at the boundary, and are shown from this share of the spot outside it.
_OUTSIDE = 1e-6


def _boundaries(canvas: Canvas, expiries: Array) -> Iterator[tuple[Array, float]]:
    """Yield each boundary that is in the picture, at these expiries, and its outward side."""
    terms = canvas.market
    if canvas.axis == "forward":
        terms = terms | {"dividend": terms["rate"]}
    for leg in dict.fromkeys(leg for _, leg in canvas.contract.legs if isinstance(leg, American)):
        ends = exercise_boundary(leg, expiry=expiries, **terms, model=canvas.model)
        for end, side in zip(ends, (-1.0, 1.0), strict=True):
            if (is_shown := (canvas.grid[0] < end) & (end < canvas.grid[-1])).any():
                yield np.where(is_shown, end, np.nan), side


def mark_on_curves(canvas: Canvas, ax: Axes, which: str | Unpacked, units: Units) -> None:
    for index, (spots, side) in enumerate(_boundaries(canvas, canvas.expiries)):
        values = canvas.values(canvas.expiries, which, units, spots * (1.0 + side * _OUTSIDE))
        ax.plot(spots, values, "o", ms=5, color=_COLOUR, label=None if index else _LABEL)


def mark_on_map(canvas: Canvas, ax: Axes, expiries: Array) -> None:
    for index, (spots, _) in enumerate(_boundaries(canvas, expiries)):
        ax.plot(spots, expiries, lw=1.5, color=_COLOUR, label=None if index else _LABEL)
