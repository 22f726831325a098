"""Sum a contract's payments by the integral, and compare that with its closed form."""

from __future__ import annotations

from typing import cast

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._running.jobs import full
from .._book import Book, Request
from .._greeks.operators import PRICE_ALONE
from .._positions import Builder
from .laws import Diffusion, MarketRows
from .payments import Payment

# What `verify` allows: relative to the legs, and to the terms summed within them.
_AGREEMENT = 1e-9
_TERM_AGREEMENT = 1e-12
_MOST_ROUNDING = 1e-6


def integral(payments: Builder, *columns: Array) -> list[Array]:
    """Return the fields of an `Integral`. The columns are the market's, then the contract's."""
    law, count = Diffusion.of(MarketRows(*columns[:5])), len(columns[0])
    totals = np.zeros((4, count))
    for weight, form, numbers in payments(iter(columns[5:])):
        weights = full(weight, count)
        if (rows := np.flatnonzero(weights)).size:
            payment = cast(Payment, form(*(full(number, count)[rows] for number in numbers)))
            found = payment.integral(take(law, rows))
            totals[0, rows] += weights[rows] * found[0]
            totals[1:, rows] += abs(weights[rows]) * found[1:]
    return list(totals)


def comparison(claims: Builder, payments: Builder, *columns: Array) -> list[Array]:
    """Return the closed form, the integral, the error between them, and where they disagree."""
    spot, expiry, rate, vol, dividend = columns[:5]
    closed, terms = np.empty((2, len(spot)))
    Book(claims(iter(columns[5:]))).on_block(
        Request(PRICE_ALONE, True), [closed, terms], columns[:5]
    )
    value, error, legs, noise = integral(payments, *columns)
    # Rounding is excused up to a point: the integral's, and at minute vol that of the drift itself.
    # A payoff's own rounding is excused in full. An unconverged integral confirms nothing.
    drift = 64.0 * EPS * np.where(vol > 0.0, abs(rate - dividend) * np.sqrt(expiry) / vol, 0.0)
    slack = np.minimum(4.0 * error + drift * legs, _MOST_ROUNDING * legs) + 4.0 * noise
    allowed = _AGREEMENT * legs + _TERM_AGREEMENT * terms + slack + 1e-290
    error = np.maximum(np.where(closed == value, 0.0, abs(closed - value)), error)
    # Nor does one that overflows, though a negative power at a spot of zero is truly infinite.
    truly_infinite = (spot == 0.0) & (closed == value)
    agrees = (np.isfinite(closed + value) & (error <= allowed)) | truly_infinite
    return [closed, value, error, ~agrees]
