"""What the pictures share: the range of prices, the marks, the labels and the axes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._engine.elementary import Array
from .._inputs.containers import PLAIN
from .._inputs.numbers import to_numbers
from .._inputs.rules import EXPIRY, complain
from ..pricing._contracts.barrier import Barrier, KnockIn
from ..pricing._contracts.base import Contract, check_contract
from ..pricing._greeks.operators import GREEKS
from ..pricing._verbs import greeks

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
            if isinstance(level, float) and 0.0 < level < np.inf:
                levels.setdefault(name, []).append(level)
    return levels


class Canvas:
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
        grid = _read(self.axis, [] if given is None else given, 1, may_be_empty=True)
        self.grid = np.sort(grid, axis=None)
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
            ax.plot(
                self.grid, self.values(expiry, which, units), color=colour, label=time_left(expiry)
            )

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


def time_left(expiry: float) -> str:
    amount, unit = (expiry, "year") if expiry >= 0.25 else (expiry * 365.0, "day")
    return f"{amount:.3g} {unit}{'' if f'{amount:.3g}' == '1' else 's'} left"


def add_legend(ax: Any) -> None:
    """Put the legend in the corner that the curves visit least.

    matplotlib's own search, ``loc="best"``, warns whenever it has taken a second.
    """
    curves = [line.get_xydata() for line in ax.get_lines() if len(line.get_xdata()) > 2]
    ends = np.array([ax.get_xlim(), ax.get_ylim()])
    points = np.concatenate([np.empty((0, 2)), *curves])
    x, y = ((points - ends[:, 0]) / (ends[:, 1] - ends[:, 0])).T
    visits = {
        f"{row} {column}": np.count_nonzero(in_row & in_column)
        for row, in_row in (("upper", y > 0.6), ("lower", y < 0.4))
        for column, in_column in (("left", x < 0.3), ("right", x > 0.7))
    }
    ax.legend(loc=min(visits, key=visits.__getitem__), fontsize="small")


def new_axes(columns: int = 1) -> Any:
    size = (7.0 if columns == 1 else 11.0, 4.2)
    return _pyplot().subplots(1, columns, figsize=size, layout="constrained")[1]
