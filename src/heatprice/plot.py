"""Pictures of a contract. They need matplotlib, the ``plot`` extra, and never call ``show``.

The market arguments are those of `heatprice.price`, with two differences. `expiry` may list
several expiries. `spot` or `forward` may be left out, a number to mark, or the grid to draw on.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ._io.containers import PLAIN
from ._io.numbers import to_numbers
from ._io.rules import EXPIRY, complain
from ._numerics.backend import Array
from .pricing._barrier_contracts import Barrier, KnockIn
from .pricing._contract import Contract, check_contract
from .pricing._operators import GREEKS
from .pricing._verbs import greeks
from .transforms import ForwardFrame

if TYPE_CHECKING:
    from ._types import Numbers

__all__ = ["diffusion", "profile", "surface"]

_POINTS = 401
_MARKS = {
    "strike": {"color": "0.45", "linestyle": ":"},
    "barrier": {"color": "crimson", "linestyle": "--"},
    "breakpoint": {"color": "0.45", "linestyle": ":"},
    "now": {"color": "darkorange", "linestyle": "-."},
}
_PER = {
    "plain": ("spot", "vol", "year", "rate", "dividend", "strike"),
    "desk": ("spot", "vol point", "day", "rate point", "dividend point", "strike"),
}


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            'heatprice.plot needs matplotlib. Install the "plot" extra, heatprice[plot]: in a '
            'clone, pip install ".[plot]"'
        ) from error
    return plt


def _levels(contract: Contract[Any]) -> dict[str, list[float]]:
    """Return the prices at which something happens, by what to call them."""
    check_contract(contract)
    if any(type(value) is not float for _, value, _ in contract._arguments()):
        raise ValueError("contract must be a single contract to be plotted, not an array of them")
    levels: dict[str, list[float]] = {}
    for part in contract._parts():
        for name, level in part._levels():
            if 0.0 < level < np.inf:
                levels.setdefault(name, []).append(level)
    return levels


class _Canvas:
    """A contract in a market, with the range of prices to draw it on."""

    def __init__(
        self, contract: Contract[Any], spot: Any, forward: Any, expiry: Any, **market: Any
    ) -> None:
        if spot is not None and forward is not None:
            raise TypeError("give at most one of spot and forward")
        self.contract, self.levels = contract, _levels(contract)
        self.axis, given = ("spot", spot) if forward is None else ("forward", forward)
        self.market = {name: _read(name, value, 0).item() for name, value in market.items()}
        self.expiries = np.atleast_1d(_read("expiry", expiry, 1))
        complain([("expiry", self.expiries, EXPIRY)], PLAIN.locate)
        self.grid = _read(self.axis, [] if given is None else given, 1, may_be_empty=True)
        if self.grid.size == 1:
            self.levels["now"] = [self.grid.item()]
        if self.grid.size <= 1:
            self.grid = np.linspace(*self._span(), _POINTS)

    def _span(self) -> tuple[float, float]:
        """Reach well beyond every level, but only just beyond a barrier that ends the contract."""
        levels = [level for found in self.levels.values() for level in found] or [100.0]
        reach = np.clip(2.5 * self.market["vol"] * np.sqrt(self.expiries.max()), 0.01, 0.9)
        ends: tuple[float, ...] = ()
        if isinstance(self.contract, Barrier) and not isinstance(self.contract, KnockIn):
            ends = self.contract.lower, self.contract.upper
        low, high = min(levels), max(levels)
        below = reach / 5.0 if low in ends[:1] else reach
        above = reach / 5.0 if high in ends[1:] else reach
        return low * np.exp(-below), high * np.exp(above)

    def values(self, expiry: Any, which: str = "price", units: Any = "plain") -> Array:
        if not isinstance(which, str) or which == "all":
            raise ValueError(f'which must name one Greek, such as "delta", not {which!r}')
        market = {self.axis: self.grid, "expiry": expiry, **self.market}
        found = greeks(self.contract, **market, which=which, units=units)[which]
        return np.where(np.isfinite(found), found, np.nan)

    def draw_curves(self, ax: Any, which: str, units: str) -> None:
        for expiry, colour in self.coloured_expiries():
            ax.plot(self.grid, self.values(expiry, which, units), color=colour, label=_left(expiry))

    def coloured_expiries(self) -> list[tuple[float, Any]]:
        colours = _pyplot().get_cmap("viridis")(np.linspace(0.15, 0.8, len(self.expiries)))
        return list(zip(np.sort(self.expiries), colours, strict=True))

    def mark(self, ax: Any, position: Any = float) -> None:
        for name, levels in self.levels.items():
            label = self.axis if name == "now" else name
            for index, level in enumerate(sorted(set(levels))):
                ax.axvline(position(level), lw=1, label=None if index else label, **_MARKS[name])

    def finish(self, ax: Any, ylabel: str) -> None:
        self.mark(ax)
        ax.set(xlabel=f"{self.axis} (currency)", ylabel=ylabel)
        ax.set_xlim(self.grid.min(), self.grid.max())

    def unit_label(self, which: str, units: str) -> str:
        names = [self.axis, *_PER[units][1:]]
        per = [
            f" per {name}{('', '²', '³')[order - 1]}"
            for name, order in zip(names, GREEKS[which], strict=True)
            if order
        ]
        return f"{'value' if which == 'price' else which} (currency{''.join(per)})"


def _read(name: str, value: Any, most_axes: int, may_be_empty: bool = False) -> Array:
    array = to_numbers(name, value, name == "expiry", PLAIN.locate).astype(np.float64)
    if array.ndim > most_axes or not np.isfinite(array).all() or not (array.size or may_be_empty):
        wanted = "a finite number" + (", or a flat list of them" if most_axes else "")
        raise ValueError(f"{name} must be {wanted}, to be plotted")
    return array


def _left(expiry: float) -> str:
    amount, unit = (expiry, "year") if expiry >= 0.25 else (expiry * 365.0, "day")
    return f"{amount:.3g} {unit}{'' if f'{amount:.3g}' == '1' else 's'} left"


def _new_axes(columns: int = 1) -> Any:
    size = (7.0 if columns == 1 else 11.0, 4.2)
    return _pyplot().subplots(1, columns, figsize=size, layout="constrained")[1]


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
    canvas = _Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    ax = _new_axes() if ax is None else ax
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
    ax.legend(fontsize="small")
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
    canvas = _Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    expiries = np.sort(canvas.expiries)
    if len(expiries) == 1:
        expiries = expiries * np.linspace(0.01, 1.0, 100)
    values = canvas.values(expiries[:, None], which, units)
    # Greeks spike just before expiry, which would leave the rest of the map one colour.
    low, high = np.nanpercentile(values, [0, 100] if which == "price" else [0.5, 99.5])
    both_signs = min(-low, high) > 0.02 * (high - low)
    if both_signs:
        low, high = -max(-low, high), max(-low, high)
    ax = _new_axes() if ax is None else ax
    colours = {"cmap": "RdBu_r" if both_signs else "viridis", "vmin": low, "vmax": high}
    mesh = ax.pcolormesh(canvas.grid, expiries, values, shading="nearest", **colours)
    extend = "neither" if which == "price" else "both"
    ax.figure.colorbar(mesh, ax=ax, label=canvas.unit_label(which, units), extend=extend)
    canvas.finish(ax, "expiry (years left)")
    if canvas.levels:
        ax.legend(fontsize="small")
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
    canvas = _Canvas(contract, spot, forward, expiry, rate=rate, vol=vol, dividend=dividend)
    if len(canvas.expiries) == 1:
        canvas.expiries = canvas.expiries * np.array([1 / 16, 1 / 4, 1])
    axes = _new_axes(2) if ax is None else ax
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
        label = _left(left_over) if left_over else "payoff"
        right.plot(canvas.grid, values, color=colour, lw=width, label=label)
    canvas.mark(left, lambda level: np.log(level / anchor))
    left.set(xlabel=f"x (log of price over {anchor:g}, plus drift)", title="Heat variables")
    left.set_ylabel(f"h (undiscounted value over {anchor:g})")
    canvas.finish(right, canvas.unit_label("price", "plain"))
    right.set_title("Prices")
    for panel in axes:
        panel.legend(fontsize="small")
    return axes
