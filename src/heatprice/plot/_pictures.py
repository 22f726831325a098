"""The three pictures of a contract."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from .._engine.elementary import Array
from .._types import Numbers, Units, Unpacked
from ..pricing._contracts.american import American
from ..pricing._contracts.base import AnyContract, check_contract
from ..pricing._exercise_boundary import exercise_boundary
from ..pricing._given import Given
from ..pricing._surface.value import VolSurface
from ..transforms._curves import RateCurve, VolCurve
from ..transforms._model import AnyModel
from ..transforms._pair import TwoAssets
from ._canvas import Canvas, add_legend, new_axes, time_left

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABEL, _COLOUR = "exercise boundary", "crimson"
# Greeks jump at the boundary, and are shown from this share of the spot outside it.
_OUTSIDE = 1e-6


def profile(
    contract: AnyContract,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: float | RateCurve,
    vol: float | VolCurve | VolSurface,
    dividend: float | RateCurve = 0.0,
    delivery: Numbers | None = None,
    model: AnyModel | None = None,
    which: str | Unpacked = "price",
    units: Units = "plain",
    ax: Any = None,
) -> Any:
    """Draw the price or a Greek against the spot, with one curve for each expiry.

    Parameters
    ----------
    contract : Contract
        A single contract, not an array of them.
    spot, forward : float or array, optional
        At most one of them: a price to mark, or the grid of prices to draw on. By default the grid
        spans the contract's strikes and barriers.
    expiry : float, timedelta, or a list of them
        The years left.
    rate, vol, dividend : float or curve
        The continuous interest rate, the volatility and the dividend yield, as decimals. A curve
        runs from now, whatever the expiry. For a European contract, `vol` may be a surface.
    delivery : float or timedelta, optional
        The years to delivery at the longest expiry. At shorter ones, the lag stays the same.
    model : Model, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
    which : str, default "price"
        The price, or the name of one Greek.
    units : {"plain", "desk"}, default "plain"
        Desk Greeks are per point of vol or rate, and per day.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Nothing is shown.

    Notes
    -----
    It needs the ``plot`` extra. The payoff is drawn too, if it depends on the final price. On an
    American's curves, a dot marks the exercise boundary.

    Examples
    --------
    >>> ax = hp.plot.profile(hp.Call(100), expiry=[0.1, 1], rate=0.05, vol=0.2, which="gamma")
    >>> ax.get_ylabel()
    'gamma (currency per spot²)'
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, "nan")
    canvas = Canvas(check_contract(contract), given)
    ax = new_axes() if ax is None else ax
    canvas.draw_curves(ax, which, units)
    _mark_on_curves(canvas, ax, which, units)
    style = {"color": "black" if which == "price" else "0.8", "lw": 1.2, "label": "payoff"}
    payoff = canvas.payoff()
    if payoff is not None and which == "price":
        ax.plot(canvas.grid, payoff, zorder=1, **style)
    elif payoff is not None:
        # A Greek has other units, so the payoff goes behind it on a scale of its own.
        behind = ax.twinx()
        behind.plot(canvas.grid, payoff, **style)
        behind.set_ylabel("payoff (currency)", color="0.5")
        behind.set_zorder(ax.get_zorder() - 1)
        ax.patch.set_visible(False)
        ax.plot([], [], **style)
    canvas.finish(ax, canvas.unit_label(which, units))
    add_legend(ax)
    return ax


def surface(
    contract: AnyContract,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: float | RateCurve,
    vol: float | VolCurve | VolSurface,
    dividend: float | RateCurve = 0.0,
    delivery: Numbers | None = None,
    model: AnyModel | None = None,
    which: str | Unpacked = "price",
    units: Units = "plain",
    ax: Any = None,
) -> Any:
    """Draw the price or a Greek as a map over the spot and the expiry.

    Parameters
    ----------
    contract : Contract
        A single contract, not an array of them.
    spot, forward : float or array, optional
        At most one of them: a price to mark, or the grid of prices to draw on. By default the grid
        spans the contract's strikes and barriers.
    expiry : float, timedelta, or a list of them
        The years left.
    rate, vol, dividend : float or curve
        The continuous interest rate, the volatility and the dividend yield, as decimals. A curve
        runs from now, whatever the expiry. For a European contract, `vol` may be a surface.
    delivery : float or timedelta, optional
        The years to delivery at the longest expiry. At shorter ones, the lag stays the same.
    model : Model, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
    which : str, default "price"
        The price, or the name of one Greek.
    units : {"plain", "desk"}, default "plain"
        Desk Greeks are per point of vol or rate, and per day.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Nothing is shown.

    Notes
    -----
    It needs the ``plot`` extra. One `expiry` is the longest on the map, and a list is its grid. An
    American's exercise boundary is drawn over the map.

    Examples
    --------
    >>> hp.plot.surface(hp.Put(100), expiry=1, rate=0.05, vol=0.2).get_ylabel()
    'expiry (years left)'
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, "nan")
    canvas = Canvas(check_contract(contract), given)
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
    _mark_on_map(canvas, ax, expiries)
    canvas.finish(ax, "expiry (years left)")
    if canvas.levels:
        add_legend(ax)
    return ax


def diffusion(
    contract: AnyContract,
    *,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: float | RateCurve,
    vol: float | VolCurve | VolSurface,
    dividend: float | RateCurve = 0.0,
    delivery: Numbers | None = None,
    model: AnyModel | None = None,
    ax: Any = None,
) -> Any:
    """Draw a payoff spreading under the heat kernel, beside the same curves in prices.

    Parameters
    ----------
    contract : Contract
        A single contract, not an array of them.
    spot, forward : float or array, optional
        At most one of them: a price to mark, or the grid of prices to draw on. By default the grid
        spans the contract's strikes and barriers.
    expiry : float, timedelta, or a list of them
        The years left.
    rate, vol, dividend : float or curve
        The continuous interest rate, the volatility and the dividend yield, as decimals. A curve
        runs from now, whatever the expiry. For a European contract, `vol` may be a surface.
    delivery : float or timedelta, optional
        The years to delivery at the longest expiry. At shorter ones, the lag stays the same.
    model : Model, optional
        Such as `Bachelier`, `CashDividends` or `Spread`. By default the model is Black-Scholes on a
        spot, and Black-76 on a forward.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    pair of matplotlib.axes.Axes
        The first is in the variables of `ForwardFrame`. Nothing is shown.

    Notes
    -----
    It needs the ``plot`` extra. A single `expiry` is drawn with two shorter ones. Barriers drift in
    that frame, and are marked where they stand at expiry. A contract on the path is refused.

    Examples
    --------
    >>> left, right = hp.plot.diffusion(hp.Call(100), expiry=1, rate=0.05, vol=0.2)
    >>> left.get_title(), right.get_title()
    ('Heat variables', 'Prices')
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, delivery, model, "nan")
    canvas = Canvas(check_contract(contract), given)
    if (payoff := canvas.payoff()) is None:
        raise TypeError(
            "contract must pay on the final price to be shown spreading from its payoff; for a "
            "contract on the path, use profile or surface"
        )
    if len(canvas.expiries) == 1:
        canvas.expiries = canvas.expiries * np.array([1 / 16, 1 / 4, 1])
    axes = new_axes(2) if ax is None else ax
    if np.shape(axes) != (2,):
        raise ValueError("ax must be a pair of axes, as from plt.subplots(1, 2)")
    left, right = axes
    middle = float(f"{np.median(canvas.grid) + canvas.shift:.2g}") - canvas.shift
    anchor = next(iter(canvas.levels.get("strike", ())), middle)
    for left_over, values, colour in [(0.0, payoff, "black"), *canvas.curves()]:
        with np.errstate(all="ignore"):
            x, h, tau = canvas.in_heat_variables(left_over, values, anchor)
        width = 1.5 if left_over else 1.2
        left.plot(x, h, color=colour, lw=width, label=f"τ = {tau:.3g}")
        label = time_left(left_over) if left_over else "payoff"
        right.plot(canvas.grid, values, color=colour, lw=width, label=label)
    if canvas.is_normal:
        canvas.mark(left, lambda level: level - anchor)
        left.set(xlabel=f"x (forward less {anchor:g})", ylabel="h (undiscounted value)")
    else:
        unit, price = anchor + canvas.shift, "shifted price" if canvas.shift else "price"
        canvas.mark(left, lambda level: np.log((level + canvas.shift) / unit))
        left.set_xlabel(f"x (log of {price} over {unit:g}, plus drift)")
        left.set_ylabel(f"h (undiscounted value over {unit:g})")
    left.set_title("Heat variables")
    canvas.finish(right, canvas.unit_label("price", "plain"))
    right.set_title("Prices")
    for panel in axes:
        add_legend(panel)
    return axes


def _has_started(leg: object) -> TypeGuard[American[object]]:
    return isinstance(leg, American) and leg.start <= 0.0


def _boundaries(canvas: Canvas, expiries: Array) -> Iterator[tuple[Array, float]]:
    """Yield each boundary that is in the picture, at these expiries, and its outward side."""
    terms, model = canvas.market, canvas.model
    if canvas.axis == "forward":
        terms = terms | {"dividend": terms["rate"]}
        if isinstance(model, TwoAssets):
            model = model.replace(spot2=model.forward2, dividend2=terms["rate"])
    for leg in dict.fromkeys(leg for _, leg in canvas.contract.legs if _has_started(leg)):
        ends = exercise_boundary(leg, expiry=expiries, **terms, model=model)
        for end, side in zip(ends, (-1.0, 1.0), strict=True):
            if (is_shown := (canvas.grid[0] < end) & (end < canvas.grid[-1])).any():
                yield np.where(is_shown, end, np.nan), side


def _mark_on_curves(canvas: Canvas, ax: Axes, which: str | Unpacked, units: Units) -> None:
    for index, (spots, side) in enumerate(_boundaries(canvas, canvas.expiries)):
        values = canvas.values(canvas.expiries, which, units, spots * (1.0 + side * _OUTSIDE))
        ax.plot(spots, values, "o", ms=5, color=_COLOUR, label=None if index else _LABEL)


def _mark_on_map(canvas: Canvas, ax: Axes, expiries: Array) -> None:
    for index, (spots, _) in enumerate(_boundaries(canvas, expiries)):
        ax.plot(spots, expiries, lw=1.5, color=_COLOUR, label=None if index else _LABEL)
