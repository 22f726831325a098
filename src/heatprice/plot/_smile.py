"""The picture of a vol surface: its smiles through the quotes, or its densities."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from .._engine.elementary import Array
from .._reading.rules import POSITIVE, complain
from .._types import Numbers, Unpacked
from ..pricing._surface.value import VolSurface
from ._canvas import POINTS, add_legend, colours_of, new_axes, read_numbers, time_left

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    # So that the annotations resolve without matplotlib.
    Axes = object

# An expiry shows the quotes of a fitted one within this share of it, as 0.252 is of 92 days.
_NEAR = 0.005
# A curve is drawn over the moneyness that has all but this much of the mass on each side.
_TAIL = 1e-3
# That range is looked for within so many deviations of the money.
_REACH = 20.0
# The legend names at most so many expiries.
_MOST_LABELS = 8


def smile(
    surface: VolSurface,
    *,
    expiry: Numbers | None = None,
    which: Literal["vol", "density"] | Unpacked = "vol",
    ax: Axes | None = None,
) -> Axes:
    """Draw a surface's smiles through the quotes that they were fitted to, or their densities.

    Parameters
    ----------
    surface : VolSurface
        From `implied_surface`.
    expiry : float, timedelta, or a list of them, optional
        The years left, which need not have been quoted. By default, all that were fitted.
    which : {"vol", "density"}, default "vol"
        What to draw against the moneyness, which is the strike over the forward.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Nothing is shown.

    Notes
    -----
    It needs the ``plot`` extra. Each quote that was used, and has a bid, is a bar from its bid to
    its ask. Outliers are crosses, where they fall within the picture.

    Examples
    --------
    >>> chain, vols = hp.Put([80, 90, 100, 110]), [0.27, 0.23, 0.2, 0.18]
    >>> surface = hp.implied_surface(chain, vol=vols, forward=100, expiry=0.5, rate=0.03)
    >>> hp.plot.smile(surface, which="density").get_xlabel()
    'moneyness (final price over forward)'
    """
    if not isinstance(surface, VolSurface):
        raise TypeError(f"surface must be a VolSurface, from implied_surface, not {surface!r:.60}")
    if not isinstance(which, str) or which not in ("vol", "density"):
        raise ValueError(f'which must be "vol" or "density", not {which!r:.60}')
    times = surface.curve.times if expiry is None else expiry
    expiries = np.sort(read_numbers("expiry", times, 1), axis=None)
    complain([("expiry", expiries, POSITIVE)])

    axes: Axes = new_axes() if ax is None else ax
    every = -(-len(expiries) // _MOST_LABELS)
    outliers = []
    for place, (time, colour) in enumerate(zip(expiries, colours_of(expiries), strict=True)):
        style = {"color": colour, "label": None if place % every else time_left(time)}
        if which == "density":
            grid = _likely(surface, time)
            axes.plot(grid, surface.density(grid, time), **style)
            continue
        moneyness, bid, ask = _quotes(surface, time, "ok")
        if moneyness.size:
            grid = np.geomspace(moneyness.min(), moneyness.max(), POINTS)
        else:
            grid = _likely(surface, time)
        axes.plot(grid, surface.vol(grid, time), lw=1.2, **style)
        axes.vlines(moneyness, bid, ask, color=colour, lw=1.0, alpha=0.7)
        axes.scatter(moneyness, 0.5 * (bid + ask), s=5.0, color=colour, lw=0.0)
        outliers.append(_quotes(surface, time, "outlier"))

    if which == "density":
        axes.set(xlabel="moneyness (final price over forward)", ylabel="density")
    else:
        _mark_outliers(axes, np.hstack(outliers))
        axes.set(xlabel="moneyness (strike over forward)", ylabel="implied vol")
    add_legend(axes)
    return axes


def _likely(surface: VolSurface, expiry: float) -> Array:
    """Return a grid of the moneyness over nearly all of the mass."""
    reach = _REACH * surface.curve.at(expiry) * np.sqrt(expiry)
    wide = np.exp(np.linspace(-reach, reach, 10 * POINTS))
    mass = np.cumsum(wide * surface.density(wide, expiry))
    low, high = np.interp([_TAIL, 1.0 - _TAIL], mass / mass[-1], wide)
    return np.linspace(low, high, 2 * POINTS)


def _quotes(surface: VolSurface, expiry: float, status: str) -> Array:
    """Return the moneyness, the bid and the ask of the nearest expiry's quotes that have a bid."""
    quotes, times = surface._quotes, np.array(surface.curve.times)
    nearest = abs(times - expiry).argmin()
    is_of_it = abs(times[:, None] - quotes.expiry).argmin(axis=0) == nearest
    is_shown = is_of_it & (abs(quotes.expiry - expiry) <= _NEAR * expiry) & (quotes.bid_vol > 0.0)
    table = np.array([quotes.moneyness, quotes.bid_vol, quotes.ask_vol])
    return table[:, is_shown & (quotes.status == status)]


def _mark_outliers(axes: Axes, quotes: Array) -> None:
    """They may be far off, and must not stretch the axes."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    moneyness, vols = quotes[0], quotes[1:].mean(axis=0)
    is_shown = (left < moneyness) & (moneyness < right) & (bottom < vols) & (vols < top)
    if is_shown.any():
        style = {"s": 16.0, "color": "crimson", "marker": "x", "lw": 1.0, "label": "outlier"}
        axes.scatter(moneyness[is_shown], vols[is_shown], **style)
