"""A path with no vol to speak of, or with no date left: the claim is European, up to some time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, where
from ...._engine.rows import take
from ...._numerics.grouping import in_pieces
from ...._numerics.jets import value_of
from ...._reading.dates import Dates
from ...._reading.schedules import Dividend
from ....transforms._cash_dividends import paid_out
from ....transforms._coordinates import MarketData
from .grids import NODES_AT_ONCE


class _Dated(Protocol):
    dates: Dates


T = TypeVar("T", bound=_Dated)


class Outcome(NamedTuple):
    """When the inner claim is paid, and 1 if it is paid at all."""

    time: Real
    is_paid: Real
    # It is paid now, whatever time passes.
    is_settled: Mask = False


def forwards(market: MarketData, drops: Sequence[Dividend], times: Array) -> Array:
    """Return the deterministic price just after each time. The market's numbers are columns."""
    until = market.between(0.0, times)
    left = np.maximum(cast(Array, market.spot - paid_out(until, drops)), 0.0)
    found: Array = left * np.exp(cast(Array, until.growth))
    return found


def left_in_escrow(market: MarketData, then: MarketData, escrow: Sequence[Dividend]) -> Real:
    """Return the present value of the dividends that are left in escrow at an earlier expiry."""
    return paid_out(market, escrow) - paid_out(then, escrow)


def by_date(work: Callable[[T, MarketData], Array], claim: T, market: MarketData) -> Array:
    """Call a method that makes a table of rows by dates, on a few rows at a time."""
    rows = np.arange(len(cast(Array, market.spot)))
    pieces = in_pieces(rows, 8 * NODES_AT_ONCE // (len(claim.dates.coming) + 1))
    return np.concatenate([work(*take((claim, market), piece[:, None])) for piece in pieces])


def until(
    market: MarketData, outcome: Outcome, drops: Sequence[Dividend], escrow: Sequence[Dividend]
) -> tuple[MarketData, Real]:
    """Return the market whose final price is the deterministic price at the outcome's time."""
    then = market.between(0.0, where(outcome.is_settled, 0.0, market.until(outcome.time).expiry))
    if escrow:
        return then._replace(spot=market.spot + left_in_escrow(market, then, escrow)), 1.0
    if not drops:
        return then, 1.0
    paid = paid_out(then, drops)
    left = where((paid > 0.0) & (paid >= market.spot), 0.0, market.spot - paid)
    leverage = _leverage(then.without_derivatives(), drops, cast(Array, value_of(left)))
    return then._replace(spot=left, vol=market.vol * leverage), 1.0


def _leverage(market: MarketData, drops: Sequence[Dividend], left: Array) -> Array:
    """Until it is paid, a dividend has the vol too. Return the factor on a small deviation."""
    times = np.array([np.clip(time, 0.0, cast(Array, market.expiry)) for time, _ in drops])
    values = np.array([paid_out(market, [drop]) for drop in drops])
    latest_first = np.argsort(-times, axis=0, kind="stable")
    times, values = (np.take_along_axis(x, latest_first, 0) for x in (times, values))
    # Going back from the end, the square of the exposure rises at each dividend.
    squares = (1.0 + values.cumsum(axis=0) / left) ** 2
    excess = (np.diff(squares, axis=0, prepend=1.0) * times).cumsum(axis=0)[-1] / market.expiry
    return np.where(np.isfinite(excess), np.sqrt(1.0 + excess), 1.0)
