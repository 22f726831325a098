"""The three pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..pricing._contracts.base import Contract
from ..transforms import ForwardFrame
from ._canvas import Canvas, add_legend, new_axes, time_left

if TYPE_CHECKING:
    from .._types import Numbers


def profile(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    which: str = "price",
    units: Literal["plain", "desk"] = "plain",
    ax: Any = None,
) -> Any:
    """Draw the value, or the Greek named by `which`, against the spot, over the payoff.

    There is one curve for each expiry. Returns the axes.

    Examples
    --------
    >>> ax = hp.plot.profile(hp.Call(100), expiry=[0.1, 1], rate=0.05, vol=0.2, which="gamma")
    >>> ax.get_ylabel()
    'gamma (currency per spot²)'
    """
    canvas = Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    ax = new_axes() if ax is None else ax
    canvas.draw_curves(ax, which, units)
    style = {"color": "black" if which == "price" else "0.8", "lw": 1.2, "label": "payoff"}
    if which == "price":
        ax.plot(canvas.grid, canvas.values(0.0), zorder=1, **style)
    else:
        # A Greek has other units, so the payoff goes behind it on a scale of its own.
        behind = ax.twinx()
        behind.plot(canvas.grid, canvas.values(0.0), **style)
        behind.set_ylabel("payoff (currency)", color="0.5")
        behind.set_zorder(ax.get_zorder() - 1)
        ax.patch.set_visible(False)
        ax.plot([], [], **style)
    canvas.finish(ax, canvas.unit_label(which, units))
    add_legend(ax)
    return ax


def surface(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    which: str = "price",
    units: Literal["plain", "desk"] = "plain",
    ax: Any = None,
) -> Any:
    """Draw the value, or the Greek named by `which`, as a map over spot and expiry.

    `expiry` is the longest expiry, or the grid of them. Returns the axes.
    """
    canvas = Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    expiries = np.sort(canvas.expiries)
    if len(expiries) == 1:
        expiries = expiries * np.linspace(0.01, 1.0, 100)
    values = canvas.values(expiries[:, None], which, units)
    # Greeks spike just before expiry, which would leave the rest of the map one colour.
    low, high = np.nanpercentile(values, [0, 100] if which == "price" else [0.5, 99.5])
    both_signs = min(-low, high) > 0.02 * (high - low)
    if both_signs:
        low, high = -max(-low, high), max(-low, high)
    ax = new_axes() if ax is None else ax
    colours = {"cmap": "RdBu_r" if both_signs else "viridis", "vmin": low, "vmax": high}
    mesh = ax.pcolormesh(canvas.grid, expiries, values, shading="nearest", **colours)
    extend = "neither" if which == "price" else "both"
    ax.figure.colorbar(mesh, ax=ax, label=canvas.unit_label(which, units), extend=extend)
    canvas.finish(ax, "expiry (years left)")
    if canvas.levels:
        add_legend(ax)
    return ax


def diffusion(
    contract: Contract[Any],
    *,
    spot: Numbers = None,
    forward: Numbers = None,
    expiry: Numbers,
    rate: float,
    vol: float,
    dividend: float = 0.0,
    ax: Any = None,
) -> Any:
    """Draw the payoff spreading under the kernel in the forward frame, beside the same in prices.

    A single `expiry` is shown with two shorter ones. `ax` is a pair of axes, as is the result.
    Barriers drift in that frame; they are marked where they stand at expiry.
    """
    canvas = Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    if len(canvas.expiries) == 1:
        canvas.expiries = canvas.expiries * np.array([1 / 16, 1 / 4, 1])
    axes = new_axes(2) if ax is None else ax
    if np.shape(axes) != (2,):
        raise ValueError("ax must be a pair of axes, as from plt.subplots(1, 2)")
    left, right = axes
    anchor = next(iter(canvas.levels.get("strike", ())), float(f"{np.median(canvas.grid):.2g}"))
    carry = {"dividend": rate} if canvas.axis == "forward" else {}
    frame = ForwardFrame(strike=anchor, maturity=0.0, **{**canvas.market, **carry})
    for left_over, colour in [(0.0, "black"), *canvas.coloured_expiries()]:
        values = canvas.values(left_over)
        x, tau, h = frame.to_heat(canvas.grid, -left_over, values)
        width = 1.5 if left_over else 1.2
        left.plot(x, h, color=colour, lw=width, label=f"τ = {tau[0]:.3g}")
        label = time_left(left_over) if left_over else "payoff"
        right.plot(canvas.grid, values, color=colour, lw=width, label=label)
    canvas.mark(left, lambda level: np.log(level / anchor))
    left.set(xlabel=f"x (log of price over {anchor:g}, plus drift)", title="Heat variables")
    left.set_ylabel(f"h (undiscounted value over {anchor:g})")
    canvas.finish(right, canvas.unit_label("price", "plain"))
    right.set_title("Prices")
    for panel in axes:
        add_legend(panel)
    return axes
