"""What the integrals of the contracts with dates share: one row at a time, and by two rules."""

from __future__ import annotations

import abc
import functools
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._reading.rules import PastLimitError
from ...heat._quadrature.rules import legendre
from ...heat._quadrature.stepwise import (
    DEVIATIONS,
    MOST_PANELS,
    Stride,
    TooManyPanelsError,
    refined,
    with_breaks,
)
from ...heat._quadrature.survey import cell_level
from .._limits import check_accrual, check_deviation
from .payments import ERROR, MASS, NOISE, VALUE, AtExpiry, FinalPrice, Payment, UsersAtExpiry
from .schedule import DETERMINISTIC, Schedule

Points = tuple[Array, Array]

# The points of a panel: for the value, and for the other one from which its error is estimated.
_POINTS = (12, 10)
# A payoff has no weight where the log of that is so much below its peak.
_NO_WEIGHT = 32.0


class LogAxis(NamedTuple):
    """The price at y is ``known + unit * exp(y)``."""

    unit: float
    known: float = 0.0

    def price(self, y: Array) -> Array:
        return np.asarray(self.known + self.unit * np.exp(np.minimum(y, 600.0)))

    def place(self, prices: Array | list[float]) -> Array:
        return np.asarray(np.log((np.asarray(prices) - self.known) / self.unit))


class Row:
    """One row's schedule, and what the European contract inside pays on any final price."""

    def __init__(self, schedule: Schedule, inner: Payment) -> None:
        self.schedule, self.market = schedule, schedule.market
        self.inner = cast("AtExpiry | UsersAtExpiry", inner)
        self.spot = float(self.market.spot[0])
        self.discount = schedule.discount(self.market.expiry[0])
        # Up to the last date, which for a mean may be before the expiry.
        self.law = schedule.law(0.0, schedule.dates[-1].time)

    def pays(self, prices: Array) -> Array:
        if isinstance(self.inner, UsersAtExpiry):
            values = self.inner.payoff.function(prices)
            return np.where(np.isfinite(values), values, 0.0)
        payoff, prices, zeros = self.inner.payoff, np.maximum(prices, 1e-300), np.zeros(len(prices))
        factor, log = payoff.pays(FinalPrice(prices, zeros, zeros), *payoff.numbers)
        is_paid = (payoff.lower < prices) & (prices < payoff.upper)
        return np.where(is_paid, factor * np.exp(log), 0.0)

    def pays_on(self, price: float) -> float:
        """The same on one price that has a chance of its own, so that a tie counts."""
        now = self.market.between(0.0, np.zeros(1))._replace(spot=np.array([price]))
        return float(self.inner.integral(Diffusion.of(now))[VALUE, 0])

    @functools.cached_property
    def deviations(self) -> float:
        """How many deviations out the payoff still has weight."""
        z = np.arange(-40.0, 41.0)
        prices = np.minimum(self.spot * np.exp(self.law.mean + self.law.deviation * z), 1e300)
        log_weights = np.log(abs(self.pays(prices))) - 0.5 * z * z
        has_weight = log_weights > log_weights.max() - _NO_WEIGHT
        return float(abs(z[has_weight]).max(initial=DEVIATIONS - 1.0) + 1.0)

    def strides(self, steps: Diffusion, widest: float) -> tuple[list[Stride], Array]:
        """Return some steps, and the least width that panels must resolve at the end of each."""
        deviations = steps.deviation
        kept = DEVIATIONS + (self.deviations - DEVIATIONS) * deviations / self.law.deviation
        # A step with no deviation has the width of the one before it.
        moving, place = deviations[deviations > 0.0], np.cumsum(deviations > 0.0) - 1
        widths = np.minimum(np.minimum(moving, np.append(moving[1:], np.inf)), widest)[place]
        return list(map(Stride, steps.mean, deviations, kept)), widths

    def last_edges(self, edges: Array, axis: LogAxis, rule: Points) -> Array:
        """Add edges at the payoff's breaks, and wherever else a user's function needs them."""
        if isinstance(self.inner, AtExpiry):
            ends = np.append(self.inner.payoff.lower, self.inner.payoff.upper)
            return with_breaks(edges, axis.place(ends))
        user, (low, high) = self.inner.payoff, np.log(axis.price(edges[[0, -1]]) + 1e-300)
        middle, width = 0.5 * (edges[0] + edges[-1]), (edges[-1] - edges[0]) / 16.0
        level = cell_level(np.array([(high - low) / 16.0]), np.array([1.0 + abs(low)]))
        first, last = (int(user.survey.index(np.array([x]), level)[0]) for x in (low, high))
        cells = user.survey.cells([(int(level[0]), i, 0) for i in range(first, last + 1)])
        breaks = np.concatenate([user.breakpoints, *(cell.points for cell in cells)])

        def weighted(y: Array) -> Array:
            fall = np.exp(-0.25 * ((y - middle) / width) ** 2)
            return np.asarray(self.pays(axis.price(y)) * fall)

        return refined(with_breaks(edges, axis.place(breaks)), weighted, rule)


class ByPanels(Payment):
    """A European payment whose integral is taken from date to date."""

    inner: Payment

    @abc.abstractmethod
    def _at_zero_vol(self, row: Row) -> float:
        """Return the value along the path that has no noise."""

    @abc.abstractmethod
    def _on_panels(self, row: Row, rule: Points) -> float:
        """Return the value by a Gauss rule."""

    @abc.abstractmethod
    def _schedule(self, market: MarketRows) -> Schedule:
        """Return one row's dates, up to the last on which the price counts."""

    def integral(self, law: Diffusion) -> Array:
        result = np.zeros((4, len(law.spot)))
        for index, found in enumerate(result.T):
            payment, market = take((self, law.market), slice(index, index + 1))
            check_accrual(market.rate, market.dividend, market.expiry)
            row = Row(payment._schedule(market), payment.inner)
            deviation = float(row.law.deviation[0]) if row.spot > 0.0 else 0.0
            if deviation < DETERMINISTIC:
                value = other = payment._at_zero_vol(row)
                found[NOISE] = deviation * row.spot
            else:
                check_deviation(row.law.market.vol, row.law.market.expiry)
                value, other = payment._by_both_rules(row)
                # Nodes are rounded as logarithms of about this size are.
                found[NOISE] = 8.0 * EPS * (abs(value) * (1.0 + 1.0 / deviation) + EPS * row.spot)
            found[VALUE], found[MASS] = value, abs(value)
            found[ERROR] = (0.0 if value == other else abs(value - other)) + found[NOISE]
        return result

    def _by_both_rules(self, row: Row) -> list[float]:
        try:
            return [self._on_panels(row, legendre(points)) for points in _POINTS]
        except TooManyPanelsError as error:
            raise PastLimitError(
                f"to integrate this contract would take {error.count:,} panels on one date, and "
                f"the most is {MOST_PANELS:,}: where dates, dividends or the expiry are all but "
                "equal, make them equal, or check that vol is a decimal"
            ) from None
