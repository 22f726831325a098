"""What happens on a contract's dates, as its definition has it: a barrier's watch, or a choice."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from ..._engine.elementary import Array
from ..._numerics.roots import bracketed_root, peak
from ..._reading.dates import Dates
from ...heat._quadrature.stepwise import Heat
from .by_panels import LogAxis, Row
from .dated import DateByDate
from .payments import Payment


class BetweenBarriers(DateByDate):
    """Pays the inner payment if no barrier is hit on a date, or only if one is, or at that hit."""

    def __init__(
        self,
        inner: Payment,
        dates: Dates,
        lower: Array,
        upper: Array,
        paid: Literal["unless hit", "if hit", "at the hit"],
    ) -> None:
        super().__init__(inner, dates)
        self.lower, self.upper, self.paid = lower, upper, paid

    def _at_expiry(self, paid: Array) -> Array:
        nothing = np.zeros(len(paid))
        if self.paid == "if hit":
            return np.array([nothing, paid])
        return (paid if self.paid == "unless hit" else nothing)[None]

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        is_hit = (prices >= self.upper) | ((prices <= self.lower) & (self.lower > 0.0))
        if self.paid == "if hit":
            return np.where(is_hit, values[1], values)
        at_the_hit = row.schedule.discount(time) if self.paid == "at the hit" else 0.0
        return np.where(is_hit, at_the_hit, values)

    def _levels(self) -> list[float]:
        return [self.lower[0], self.upper[0]]


class OnAnyDate(DateByDate):
    """Pays the inner payment at expiry, or else ``sign * (S - strike)`` on a chosen date."""

    def __init__(self, inner: Payment, dates: Dates, sign: Array, strike: Array) -> None:
        super().__init__(inner, dates)
        self.sign, self.strike = sign, strike

    def _exercise(self, row: Row, time: float) -> Callable[[Array], Array]:
        """Return the present value of exercise, which is on the whole price, escrow included."""
        escrow, discount = row.schedule.escrow(time), row.schedule.discount(time)
        return lambda prices: self.sign * (prices + escrow - self.strike) * discount

    def _on_date(self, row: Row, time: float, prices: Array, values: Array) -> Array:
        return np.asarray(np.maximum(values, self._exercise(row, time)(prices)))

    def _breaks(self, row: Row, time: float, after: Heat, edges: Array) -> Array:
        exercise = self._exercise(row, time)

        def gain(y: Array) -> Array:
            paid = exercise(LogAxis(row.spot).price(y))
            return np.asarray(paid - 1e-12 * (abs(paid) + self.strike) - after(y)[0])

        y = np.linspace(edges[0], edges[-1], 5 * len(edges))
        y, gains = _with_peaks(gain, y, gain(y))
        [below] = ((gains[:-1] > 0.0) != (gains[1:] > 0.0)).nonzero()
        # A root is only needed to half the digits, since the two values are equal there.
        ends, close = np.array([below, below + 1]), 1e-9 * abs(np.diff(gains)[below])
        return bracketed_root(lambda _, x: gain(x), below, y[ends], gains[ends], close)


def _with_peaks(gain: Heat, y: Array, gains: Array) -> tuple[Array, Array]:
    """Add the peaks that may rise above zero between the points, as where two boundaries meet."""
    before, middle, after = gains[:-2], gains[1:-1], gains[2:]
    is_top = (middle >= np.maximum(before, after)) & (middle <= 0.0)
    [tops] = (is_top & (3.0 * middle > before + after)).nonzero()
    if not tops.size:
        return y, gains
    around = tops + np.arange(3)[:, None]
    close = 1e-9 * (2.0 * middle - before - after)[tops]
    places, heights = peak(lambda _, x: gain(x), tops, y[around], gains[around], close)
    y, order = np.unique(np.append(y, places), return_index=True)
    return y, np.append(gains, heights)[order]
