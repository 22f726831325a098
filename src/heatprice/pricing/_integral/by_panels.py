"""What the integrals of the contracts with dates share: one row at a time, and by two rules."""

from __future__ import annotations

import abc
from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._numerics.gauss import legendre
from ...heat._quadrature.stepwise import DEVIATIONS, Stride, refined, with_breaks
from ...heat._quadrature.survey import cell_level
from .._limits import check_accrual, check_deviation
from .payments import ERROR, MASS, NOISE, VALUE, AtExpiry, Payment, UsersAtExpiry
from .payoffs import FinalPrice

Points = tuple[Array, Array]

# With less deviation than this the path is taken to be deterministic, and the deviation is in the
# error.
_DETERMINISTIC = 1e-9
# The points of a panel: for the value, and for the other one from which its error is estimated.
_POINTS = (12, 10)


class LogAxis(NamedTuple):
    """The price at y is ``known + unit * exp(y)``."""

    unit: float
    known: float = 0.0

    def price(self, y: Array) -> Array:
        return np.asarray(self.known + self.unit * np.exp(np.minimum(y, 600.0)))

    def place(self, prices: Array | list[float]) -> Array:
        return np.asarray(np.log((np.asarray(prices) - self.known) / self.unit))


class Row:
    """One row's market, and what the European contract inside pays on any final price."""

    def __init__(self, market: MarketRows, inner: Payment) -> None:
        self.market, self.inner = market, cast("AtExpiry | UsersAtExpiry", inner)
        self.spot, self.expiry, self.rate, self.vol, dividend = (float(x[0]) for x in market)
        self.carry = self.rate - dividend
        self.drift = self.carry - 0.5 * self.vol * self.vol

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

    def deviations(self, time: float) -> float:
        """Return how many deviations out the payoff still has weight."""
        z, deviation = np.arange(-40.0, 41.0), self.vol * time**0.5
        prices = np.minimum(self.spot * np.exp(self.drift * time + deviation * z), 1e300)
        weights = np.log(abs(self.pays(prices))) - 0.5 * z * z
        return float(abs(z[weights > weights.max() - 32.0]).max(initial=DEVIATIONS - 1.0) + 1.0)

    def strides(self, times: list[float], widest: float) -> list[tuple[Stride, float]]:
        """Return the step to each time, and the least width that panels must resolve there."""
        steps = np.diff(times, prepend=0.0)
        deviations = self.vol * np.sqrt(steps)
        kept = DEVIATIONS + (self.deviations(times[-1]) - DEVIATIONS) * np.sqrt(steps / times[-1])
        widths = np.minimum(np.minimum(deviations, np.append(deviations[1:], np.inf)), widest)
        return list(zip(map(Stride, self.drift * steps, deviations, kept), widths, strict=True))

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

    def _horizon(self, row: Row) -> float:
        """Return the last time at which the price counts."""
        return row.expiry

    def integral(self, law: Diffusion) -> Array:
        result = np.zeros((4, len(law.spot)))
        for index, found in enumerate(result.T):
            payment, market = take((self, law.market), slice(index, index + 1))
            check_accrual(market.rate, market.dividend, market.expiry)
            row = Row(market, payment.inner)
            deviation = row.vol * payment._horizon(row) ** 0.5 if row.spot > 0.0 else 0.0
            if deviation < _DETERMINISTIC:
                value = other = payment._at_zero_vol(row)
                found[NOISE] = deviation * row.spot
            else:
                check_deviation(row.vol, payment._horizon(row))
                value, other = (payment._on_panels(row, legendre(n)) for n in _POINTS)
                # Nodes are rounded as logarithms of about this size are.
                found[NOISE] = 8.0 * EPS * (abs(value) * (1.0 + 1.0 / deviation) + EPS * row.spot)
            found[VALUE], found[MASS] = value, abs(value)
            found[ERROR] = (0.0 if value == other else abs(value - other)) + found[NOISE]
        return result
