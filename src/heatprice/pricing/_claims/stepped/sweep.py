"""Carry a claim's present value back from expiry to now, one date at a time."""

from __future__ import annotations

import abc
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Real, where
from ...._numerics.jets import value_of
from ...._numerics.linear import linearly
from ...._reading.rules import PastLimitError
from ....heat._lattice.kernel import diffuse, from_points
from ....heat._lattice.nodes import Lattice
from ....transforms._coordinates import MarketData
from .grids import after_adding
from .timetable import Itinerary


class Axes(NamedTuple):
    """Where the nodes are, in each problem: the log of the price is ``centre + vol * z``."""

    market: MarketData
    times: Array
    # A row for each problem, and a column for each step.
    centres: Real

    def log_prices(self, step: int, lattice: Lattice) -> Real:
        return on(step, self.centres) + self.market.vol * lattice.nodes()


def on(step: int, table: Real) -> Real:
    """Return one column of a table that has one for each step."""
    return linearly(lambda each: each[:, step : step + 1], table)


class Event(abc.ABC):
    """What happens to the present value on each date that a contract lists."""

    @abc.abstractmethod
    def on_lattice(self, step: int, lattice: Lattice, value: Real) -> Real:
        """Return the value just before the date, given that just after it."""

    @abc.abstractmethod
    def at_zero(self, step: int, value: Real) -> Real:
        """Return the same at a price of zero, which dividends may reach."""


def swept_back(
    value: Real,
    at_zero: Real,
    way: Itinerary,
    grids: list[Lattice],
    axes: Axes,
    event: Event | None,
    drops: dict[int, Array],
) -> Real:
    """Return the value on the first lattice, given that on the last and at a price of zero."""
    steps = way.steps.tolist()
    for k in reversed(range(len(grids))):
        if event is not None and way.is_listed[k]:
            value = event.on_lattice(k, grids[k], value)
            at_zero = event.at_zero(k, at_zero) if drops else at_zero
        if k in drops:
            floor = finite_at_zero(at_zero, drops[k])
            points, weights = _before_a_drop(axes, k, grids[k], drops[k], steps[k])
            value = floor + from_points((value - floor) * weights, points, steps[k], grids[k - 1])
        elif k:
            value = diffuse(value, grids[k], steps[k], grids[k - 1])
    return value


def finite_at_zero(at_zero: Real, amount: Array) -> Real:
    at_zero = where(amount > 0.0, at_zero, 0.0)
    if not np.isfinite(cast(Array, value_of(at_zero))).all():
        raise PastLimitError(
            'with method="drop", dividends can take the spot to zero, where this contract pays no '
            'finite amount. Bound its payoff there, or use method="escrowed".'
        )
    return at_zero


def _before_a_drop(
    axes: Axes, step: int, lattice: Lattice, amount: Array, time: float
) -> tuple[Real, Real]:
    """Return the z that each node had before the dividend, and the width that it stood for there.

    The nodes are even in the log of the price after the drop, in which the value is smooth. So
    before it they crowd toward the dividend itself, and the kink there needs no rule of its own.
    """
    vol = axes.market.vol
    centre, log_amount = on(step, axes.centres), np.log(np.maximum(amount, 1e-300))
    middle = cast(Array, value_of(centre))
    change, share = after_adding(middle - log_amount, (centre - middle) + vol * lattice.nodes())
    undropped = on(step - 1, axes.centres) + axes.market.yearly_drift * time
    return (change + (np.logaddexp(middle, log_amount) - undropped)) / vol, share * lattice.spacing
