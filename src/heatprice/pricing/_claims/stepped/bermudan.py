"""Exercise on dates: on each, the holder takes the payoff if that is worth more than waiting."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, where
from ...._engine.pointwise import pointwise
from ...._reading.dates import Dates
from ...._reading.time_rounding import latest_same
from ....heat._timeline import Floor
from ....transforms._coordinates import MarketData
from ..._pillars import levels
from ..base import Position
from ..hinge import Hinge
from .drops import keeps_convexity
from .events import Clause
from .on_dates import OnDates


def exercise(dates: Dates, option: Hinge) -> Clause:
    """Return the clause by which the holder may stop a contract, for what a call or a put pays."""
    payoff = Floor(constant=-option.sign * option.strike, factor=option.sign)
    return Clause(dates, payoff, Position(1.0, option))


class DiscreteExercise(OnDates):
    """Pays what a hinge does, on whichever of its dates the holder chooses, or at expiry."""

    def __init__(self, option: Hinge, dates: Dates) -> None:
        super().__init__(option, exercise(dates, option))

    @property
    def inner(self) -> Hinge:
        return cast(Hinge, self.sheet.inner)

    def rises_with_vol(self, market: MarketData) -> Mask:
        return keeps_convexity(self.inner, market, self.sheet.drops)

    def _least_price(self, market: MarketData) -> Real:
        return 0.0 if self.sheet.drops else pointwise(Hinge.value, self.inner, market.averaged())

    def _is_european(self, market: MarketData) -> Array:
        """Say where no date is left before expiry, or waiting always earns more than exercise."""
        if self.sheet.drops:
            return super()._is_european(market)
        [dates] = self.date_lists()
        has_no_date = latest_same(dates.coming.min(initial=np.inf)) >= market.expiry
        if self.sheet.escrow:
            return cast(Array, has_no_date)
        return cast(Array, has_no_date | waiting_pays(self.inner, market))


def waiting_pays(option: Hinge, market: MarketData) -> Array:
    """Say where it does at every price and time, if no cash is paid."""
    is_call, rates = cast(Array, option.sign > 0.0), market
    if market.curves is not None:
        is_call, rates = is_call[:, None], levels(market)
    earned = where(is_call, rates.dividend, rates.rate)
    lost = where(is_call, rates.rate, rates.dividend)
    pays = cast(Array, (earned <= 0.0) & (earned <= lost))
    return pays if market.curves is None else np.asarray(pays.all(axis=1))
