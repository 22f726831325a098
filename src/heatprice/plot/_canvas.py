"""What the pictures share: the range of prices, the marks, the labels and the axes."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from .._engine.elementary import Array, Real
from .._reading.dates import Dates
from .._reading.numbers import to_numbers
from .._reading.rules import EXPIRY, complain
from .._reading.time_rounding import is_by, just_before
from .._types import AnyCurve, Result, Units, Unpacked
from ..pricing._contracts.american import American
from ..pricing._contracts.barrier import KnockIn, KnockOut
from ..pricing._contracts.barrier_terms import Barrier
from ..pricing._contracts.base import Contract, instrument_of
from ..pricing._contracts.steps import Steps
from ..pricing._given import Given
from ..pricing._given_curves import GivenCurves
from ..pricing._greeks.operators import GREEKS, unit_of
from ..pricing._route import Trade
from ..pricing._verbs import greeks, price
from ..transforms import ForwardFrame
from ..transforms._clock import Curves
from ..transforms._combinations import Extreme
from ..transforms._coordinates import MarketData
from ..transforms._model import Model, Trait, check_model
from ..transforms._negative_prices import normal_moneyness
from ..transforms._pair import TwoAssets
from ..transforms._settlement import with_delivery

POINTS = 401
_MARKS = {
    "strike": {"color": "0.45", "linestyle": ":"},
    "barrier": {"color": "crimson", "linestyle": "--"},
    "breakpoint": {"color": "0.45", "linestyle": ":"},
    "extreme": {"color": "teal", "linestyle": "--"},
    "second asset": {"color": "slateblue", "linestyle": "--"},
    "now": {"color": "darkorange", "linestyle": "-."},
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


class Canvas:
    """A contract in a market, with the range of prices to draw it on."""

    def __init__(self, contract: Contract[object], given: Given) -> None:
        spot, forward, expiry, delivery = given.spot, given.forward, given.expiry, given.delivery
        if spot is not None and forward is not None:
            raise TypeError("give at most one of spot and forward")
        self.model = model = None if given.model is None else check_model(given.model)
        on_forward = forward is not None or (
            spot is None and model is not None and model._axis() == "forward"
        )
        Trade(instrument_of(contract), model, on_forward, has_delivery=False).check()
        numbers = contract._terms().values + (
            model._apart_from_its_curve()[0]._terms().values if model else ()
        )
        if any(type(number) is not float for number in numbers):
            raise ValueError(
                "contract must be a single contract to be plotted, not an array of them; and so "
                "must the model"
            )
        self.is_normal = model is not None and model._IS_NORMAL
        self.shift = cast(float, (model and model._shift()) or 0.0)
        self.contract = contract
        self.levels = self._levels(-np.inf if self.is_normal else -self.shift)
        self.axis, prices = ("forward", forward) if on_forward else ("spot", spot)
        self.market = {
            n: _number_or_curve(n, getattr(given, n)) for n in ("rate", "vol", "dividend")
        }
        self.term_structure = GivenCurves.among(**self.market)
        self.expiries = np.atleast_1d(read_numbers("expiry", expiry, 1))
        complain([("expiry", self.expiries, EXPIRY)])
        self.longest = float(self.expiries.max())
        self.delivery = None if delivery is None else read_numbers("delivery", delivery, 0).item()
        self.grid = np.sort(
            read_numbers(self.axis, [] if prices is None else prices, 1, True), axis=None
        )
        if self.grid.size == 1:
            self.levels["now"] = [self.grid.item()]
        # What the user gave must be valid. What is filled in around it is left blank where not.
        checked = self.grid
        if self.grid.size <= 1:
            self.grid = np.linspace(*self._span(), POINTS)
        checked = checked if checked.size else self.grid[-1:]
        price(contract, **self._terms(checked, self.expiries[:, None]))

    def _levels(self, floor: float) -> dict[str, list[float]]:
        """Return the prices at which something happens, by what to call them."""
        named = [(name, self._on_the_axis(level)) for name, level in self.contract._levels()]
        if isinstance(self.model, Extreme):
            named.append(("second asset", cast(Extreme, self._model_on_rows()).spot2))
        levels: dict[str, list[float]] = {}
        for name, level in named:
            if isinstance(level, float) and floor < level < np.inf:
                levels.setdefault(name, []).append(level)
        return levels

    def _on_the_axis(self, level: object) -> object:
        """With two assets, the axis is the first one's price."""
        if not (isinstance(self.model, TwoAssets) and isinstance(level, float)):
            return level
        with np.errstate(all="ignore"):
            return cast(TwoAssets, self._model_on_rows())._first_at(np.array(level)).item()

    def _model_on_rows(self, expiry: float = 0.0) -> Model:
        """A yield that is a curve is taken as its average to that expiry."""
        model, curve = cast(Model, self.model)._apart_from_its_curve()
        form, numbers = (model.replace(dividend2=curve.at(expiry)) if curve else model)._terms()
        return cast(Model, form.bound(numbers))

    def _averages(self, expiry: float) -> dict[str, float]:
        curves = self.term_structure
        return cast("dict[str, float]", self.market | (curves.averages(expiry) if curves else {}))

    def _span(self) -> tuple[float, float]:
        """Reach well beyond every level, but only just beyond a barrier that ends the contract."""
        levels = [level for found in self.levels.values() for level in found]
        vol = abs(self._averages(self.longest)["vol"])
        if isinstance(self.model, TwoAssets):
            vol = max(vol, abs(self.model.vol2))
        deviation = 2.5 * vol * np.sqrt(self.longest)
        if self.is_normal:
            low, high = min(levels, default=0.0), max(levels, default=0.0)
            reach = deviation or 0.01 * max(high - low, abs(low), abs(high)) or 1.0
            return low - reach, high + reach
        reach = np.clip(deviation, 0.01, 0.9)
        lower = upper = None
        ends = self.contract
        if isinstance(ends, Barrier) and ends.dates is None and not isinstance(ends, KnockIn):
            lower, upper = map(self._on_the_axis, ends._barriers_now())
        levels = levels or [max(-2.0 * self.shift, 0.0) if self.shift else 100.0]
        low, high = min(levels), max(levels)
        below = np.exp(-reach / 5.0 if low == lower else -reach)
        above = np.exp(reach / 5.0 if high == upper else reach)
        return (low + self.shift) * below - self.shift, (high + self.shift) * above - self.shift

    def _delivery_at(self, expiry: Array | float) -> Array | None:
        if self.delivery is None:
            return None
        # The lag after the longest expiry holds at the others. A negative delivery stays invalid.
        return np.asarray(
            np.maximum(self.delivery + (expiry - self.longest), min(self.delivery, 0.0))
        )

    def _terms(self, prices: Array, expiry: Array | float) -> dict[str, Any]:
        timing = {"expiry": expiry, "delivery": self._delivery_at(expiry)}
        return {self.axis: prices, "model": self.model, **timing, **self.market}

    def values(
        self,
        expiry: Array | float,
        which: str | Unpacked = "price",
        units: Units = "plain",
        prices: Array | None = None,
    ) -> Array:
        if not isinstance(which, str) or which == "all":
            raise ValueError(f'which must name one Greek, such as "delta", not {which!r}')
        terms = self._terms(self.grid if prices is None else prices, expiry)
        found = greeks(self.contract, **terms, on_invalid="nan", which=which, units=units)[which]
        return np.where(np.isfinite(found), found, np.nan)

    def payoff(self) -> Array | None:
        """Return what is paid at each final price, unless that depends on the path."""
        if self.contract._traits & Trait.PATH:
            return None
        terms = self._terms(self.grid, 0.0)
        terms["delivery"] = None
        return np.asarray(price(_at_expiry(self.contract, self.longest), **terms))

    def in_heat_variables(
        self, expiry: float, values: Array, anchor: float
    ) -> tuple[Array, Array, float]:
        """Return x, h and tau in the forward frame about an anchor, after the model's change."""
        market = MarketData(spot=self.grid, expiry=expiry, **self._averages(expiry), curves=None)
        if self.axis == "forward":
            market = market._replace(dividend=market.rate)
        if self.term_structure is not None:
            form, numbers = self.term_structure.terms(on_forward=self.axis == "forward")
            market = market.with_curves(cast(Curves, form.bound(numbers)))
        factor: Real = 1.0
        if self.model is not None:
            market, factor = self._model_on_rows(expiry)._change(market)
        if isinstance(self.model, TwoAssets):
            # A ratio or a product diffuses in its own market, but is drawn in the first's units.
            market, factor = market._replace(spot=self.grid), 1.0
        if expiry and (delivery := self._delivery_at(expiry)) is not None:
            market, discount = with_delivery(market, delivery)
            factor = factor * discount
        x, unit = normal_moneyness(market, anchor), factor * market.discount
        if not self.is_normal:
            x, unit = ForwardFrame._x(market, anchor + self.shift), unit * (anchor + self.shift)
        return np.asarray(x), np.asarray(values / unit), float(np.asarray(market.tau))

    def draw_curves(self, ax: Any, which: str | Unpacked, units: Units) -> None:
        for expiry, values, colour in self.curves(which, units):
            ax.plot(self.grid, values, color=colour, label=time_left(expiry))

    def curves(
        self, which: str | Unpacked = "price", units: Units = "plain"
    ) -> list[tuple[float, Array, object]]:
        """Return each expiry, the values then, and a colour."""
        expiries = np.sort(self.expiries)
        # In one call, since a short expiry alone may have no date, and would be warned of.
        values = self.values(expiries[:, None], which, units)
        return list(zip(expiries, values, colours_of(expiries), strict=True))

    def mark(self, ax: Any, position: Any = float) -> None:
        for name, levels in self.levels.items():
            label = self.axis if name == "now" else name
            for index, level in enumerate(sorted(set(levels))):
                ax.axvline(position(level), lw=1, label=None if index else label, **_MARKS[name])

    def finish(self, ax: Any, ylabel: str) -> None:
        self.mark(ax)
        ax.set(xlabel=f"{self.axis} (currency)", ylabel=ylabel)
        ax.set_xlim(self.grid.min(), self.grid.max())

    def unit_label(self, which: str | Unpacked, units: Units) -> str:
        unit = unit_of(GREEKS[str(which)], self.axis, str(units))
        return f"{'value' if which == 'price' else which} ({unit})"


def _at_expiry(contract: Contract[object], expiry: float) -> Contract[object]:
    """Return a contract with no time left, and with the terms that hold at that expiry."""
    legs = [size * _leg_at_expiry(leg, expiry) for size, leg in contract.legs]
    return cast("Contract[object]", sum(legs))


def _leg_at_expiry(leg: Contract[object], expiry: float) -> Contract[object]:
    if isinstance(leg, American):
        return leg.contract
    if not isinstance(leg, Barrier):
        return leg
    start, end = leg.window or (0.0, np.inf)
    is_watched = is_by(start, expiry) and just_before(expiry) <= end
    if leg.dates is not None:
        is_watched &= Dates(np.array(leg.dates)).lists(expiry) if expiry else 0.0 in leg.dates
    then = np.array(just_before(expiry))
    terms: dict[str, object] = {name: Steps([0.0], x.at(then)) for name, x in leg._stepped}
    if isinstance(leg, KnockIn | KnockOut):
        terms["contract"] = _at_expiry(leg.contract, expiry)
    return leg.replace(**terms, dates=[0.0 if is_watched else -1.0], window=None)


def _number_or_curve(name: str, value: object) -> Result:
    return value if isinstance(value, AnyCurve) else read_numbers(name, value, 0).item()


def read_numbers(name: str, value: Any, most_axes: int, may_be_empty: bool = False) -> Array:
    array = to_numbers(name, value, name in ("expiry", "delivery")).astype(np.float64)
    if array.ndim > most_axes or not np.isfinite(array).all() or not (array.size or may_be_empty):
        wanted = "a finite number" + (", or a flat list of them" if most_axes else "")
        raise ValueError(f"{name} must be {wanted}, to be plotted")
    return array


def colours_of(expiries: Array) -> Array:
    return np.asarray(_pyplot().get_cmap("viridis")(np.linspace(0.15, 0.8, len(expiries))))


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
