"""A market's curves, as a change of the heat equation's clock.

Under curves, a market's rate, vol and dividend are their averages over the row's whole life. The
curves say how any part of the life differs from those. To move one of the three numbers therefore
moves a whole curve: a rate or a yield in parallel, and a vol in proportion. So the Greeks are still
derivatives in the market's five numbers.

As time passes, a part of the life keeps its end in the calendar, and shrinks from its start.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array, Real, sqrt, where
from .._numerics.jets import Jet, value_of
from .._numerics.pillars import Pillars, added
from .._reading.time_rounding import latest_same


class Between(NamedTuple):
    """A part of the life, by its times from now."""

    start: Array | float
    end: Array | float

    def integral(self, pillars: Pillars, number: Array | None) -> Array:
        return pillars.integral(number, self.start, self.end)


class Weighted(NamedTuple):
    """The life, with a weight at each time, as it enters a mean."""

    # Takes a table of times, and returns the weight's integral up to each.
    cumulative: Callable[[Array], Array]

    def integral(self, pillars: Pillars, number: Array | None) -> Array:
        return pillars.weighted(number, self.cumulative)


class CurveOnRows(NamedTuple):
    # The forward rates, or the squares of the forward vols. None where only the whole life is
    # asked about, so that a formula can be recorded once for all curves.
    pillars: Pillars | None
    # Which of those each row has, if there are several.
    number: Array | None
    # The rate or the vol just after now, and from now to the row's expiry.
    now: Real
    average: Real = 0.0

    def averaging(self, average: Real) -> CurveOnRows:
        is_looked_up = self.pillars is not None and self.number is not None
        number = np.asarray(self.number, np.intp) if is_looked_up else None
        return CurveOnRows(self.pillars, number, self.now, value_of(average))


def sum_of(*signed: tuple[float, CurveOnRows | None]) -> CurveOnRows | None:
    """Add and subtract curves of rates. A flat rate has none, and adds nothing here."""
    if not (present := [(sign, curve) for sign, curve in signed if curve is not None]):
        return None
    now = sum(sign * curve.now for sign, curve in present)
    average = sum(sign * curve.average for sign, curve in present)
    signs, curves = zip(*present, strict=True)
    if curves[0].pillars is None:
        return CurveOnRows(None, None, now, average)
    pillars, number = added(signs, [c.pillars for c in curves], [c.number for c in curves])
    return CurveOnRows(pillars, number, now, average)


class Curves(NamedTuple):
    """The curves of some rows, over a part of their life. Each is None if its number is flat."""

    rate: CurveOnRows | None
    vol: CurveOnRows | None
    dividend: CurveOnRows | None
    # None for the whole life.
    part: Between | Weighted | None = None
    # Under a quanto, the dividend also moves with the rate, and with the vol times this.
    quanto: Real | None = None
    # If not, a value that is carried from date to date is a mean, and no present value.
    discounts: bool = True
    # A second asset's yield, which is no part of this market, but changes with it.
    dividend2: CurveOnRows | None = None

    @staticmethod
    def of_rates(rate: CurveOnRows | None, dividend: CurveOnRows | None) -> Curves | None:
        return Curves(rate, None, dividend) if rate or dividend else None

    @property
    def start(self) -> Array | float:
        return self.part.start if isinstance(self.part, Between) else 0.0

    def between(self, start: Real, end: Real) -> Curves:
        first, last = cast("tuple[Array, Array]", (value_of(start), value_of(end)))
        part = Between(first, last)
        if isinstance(self.part, Between):
            part = Between(self.start + first, self.start + last)
        rest = self.quanto, self.discounts, self.dividend2
        return Curves(self.rate, self.vol, self.dividend, part, *rest)

    def each(self) -> list[CurveOnRows]:
        curves = self.rate, self.vol, self.dividend, self.dividend2
        return [curve for curve in curves if curve is not None]

    def scale(self, vol: Real) -> Real:
        """Return the factor on the forward vols, which is 1 but for its derivatives."""
        if self.vol is None:
            return vol
        return vol / where(self.vol.average > 0.0, self.vol.average, 1.0)

    def clock(self, length: Real) -> Real:
        """Return the variance of this part, over the square of the scale.

        A row whose whole life has no vol has a flat vol of zero, and its clock shows the time.
        """
        if (curve := self.vol) is None:
            return length
        if self.part is None:
            variance: Real = curve.average * curve.average * value_of(length)
        else:
            variance = self.part.integral(cast(Pillars, curve.pillars), curve.number)
        if isinstance(length, Jet):
            variance = length.change() * self.pace() + variance
        return where(curve.average > 0.0, variance, length)

    def pace(self) -> Real:
        """Return how fast the clock runs at the start."""
        if (curve := self.vol) is None:
            return 1.0
        squared = self._at_the_start(curve, curve.now * curve.now)
        return where(curve.average > 0.0, squared, 1.0)

    def more_rate(self, length: Real) -> Real:
        """Return the integral over this part of what the rate is above its average."""
        return self._above_average(self.rate, length)

    def more_dividend(self, length: Real, vol: Real) -> Real:
        own = self._above_average(self.dividend, length)
        if self.quanto is None:
            return own
        return own + self.more_rate(length) + vol * self.more_dividend_per_vol(length)

    def more_dividend_per_vol(self, length: Real) -> Real:
        """A quanto's drift integrates the forward vol, and not its square."""
        if (curve := self.vol) is None or self.quanto is None:
            return 0.0
        part = self.part or Between(0.0, cast(Array, value_of(length)))
        total: Real = part.integral(cast(Pillars, curve.pillars).roots, curve.number)
        if isinstance(length, Jet):
            total = length.change() * sqrt(self.pace()) + total
        return where(curve.average > 0.0, self.quanto * (total / curve.average - length), 0.0)

    def now(self, rate: Real, vol: Real, dividend: Real) -> tuple[Real, Real, Real]:
        """Return what the three numbers are at the start."""
        rate_now = self._level_now(self.rate, rate)
        vol_now = self.scale(vol) * sqrt(self.pace())
        dividend_now = self._level_now(self.dividend, dividend)
        if self.quanto is not None:
            dividend_now = dividend_now + (rate_now - rate) + self.quanto * (vol_now - vol)
        return rate_now, vol_now, dividend_now

    def _level_now(self, curve: CurveOnRows | None, level: Real) -> Real:
        if curve is None:
            return level
        return (level - curve.average) + self._at_the_start(curve, curve.now)

    def _above_average(self, curve: CurveOnRows | None, length: Real) -> Real:
        if curve is None or (curve.pillars is not None and curve.pillars.width == 1):
            return 0.0
        total: Real = 0.0
        if self.part is not None:
            integral = self.part.integral(cast(Pillars, curve.pillars), curve.number)
            total = integral - curve.average * value_of(length)
        if isinstance(length, Jet):
            return length.change() * (self._at_the_start(curve, curve.now) - curve.average) + total
        return total

    def _at_the_start(self, curve: CurveOnRows, now: Real) -> Real:
        """Return the value in a curve's pillars just after the start, given that just after now."""
        if not isinstance(self.part, Between):
            return now
        # A start that is at a pillar may have been rounded to just before it.
        start = cast(Array, latest_same(self.part.start))
        return cast(Pillars, curve.pillars).after(curve.number, start)


NO_CURVES = Curves(None, None, None)
