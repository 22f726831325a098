"""Sum a contract's payments by the integral, and compare that with its closed form."""

from __future__ import annotations

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import EPS, Array
from ..._engine.rows import full, take
from ...transforms._coordinates import MarketData
from .._book import Book, Request
from .._contracts.base import Contract
from .._greeks.operators import PRICE_ALONE
from .payments import VALUE

# What `verify` allows: relative to the legs, and to the terms summed within them.
_AGREEMENT = 1e-9
_TERM_AGREEMENT = 1e-12
_MOST_ROUNDING = 1e-6


def integral(market: MarketRows, contract: Contract[object]) -> list[Array]:
    """Return the fields of an `Integral`."""
    law, count = Diffusion.of(market), len(market.spot)
    totals = np.zeros((4, count))
    for weight, payment in contract._payments():
        weights = full(weight, count)
        if (rows := np.flatnonzero(weights)).size:
            found = take(payment, rows).integral(take(law, rows))
            # Only the value has a sign.
            found[VALUE] *= np.sign(weights[rows])
            totals[:, rows] += abs(weights[rows]) * found
    return list(totals)


def comparison(market: MarketRows, contract: Contract[object]) -> list[Array]:
    """Return the closed form, the integral, the error between them, and where they disagree."""
    closed, terms = np.empty((2, len(market.spot)))
    book, request = Book(contract._claims()), Request(PRICE_ALONE, sized=True)
    book.on_block(request, [closed, terms], MarketData(**market._asdict()))
    value, error, legs, noise = integral(market, contract)
    # Rounding is excused up to a point: the integral's, and at minute vol that of the drift itself.
    # A payoff's own rounding is excused in full. An unconverged integral confirms nothing.
    deviation = market.vol * np.sqrt(market.expiry)
    drift = 64.0 * EPS * np.where(deviation > 0.0, abs(market.growth) / deviation, 0.0)
    slack = np.minimum(4.0 * error + drift * legs, _MOST_ROUNDING * legs) + 4.0 * noise
    allowed = _AGREEMENT * legs + _TERM_AGREEMENT * terms + slack + 1e-290
    error = np.maximum(np.where(closed == value, 0.0, abs(closed - value)), error)
    # Nor does one that overflows, though a negative power at a spot of zero is truly infinite.
    truly_infinite = (market.spot == 0.0) & (closed == value)
    agrees = (np.isfinite(closed + value) & (error <= allowed)) | truly_infinite
    return [closed, value, error, ~agrees]
