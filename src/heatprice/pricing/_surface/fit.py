"""From a chain to its smiles and their curve, as they are stored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ...transforms._curves import VolCurve
from .._smiles import FLAT, LEAST_WEIGHT, Smile, Smiles
from . import black
from .kernels import Chain
from .refining import best_fit

# A quote that misses by so many half spreads has a tenth of its weight left.
_OUTLYING = 4.0
# However wide it is, it is an outlier too if the log of the price is this far outside it.
_FAR = 0.7
# A smile is flat if one vol meets each quote to this share of its half spread.
_FLAT = 0.1


class Fitted(NamedTuple):
    smiles: Smiles
    curve: VolCurve
    is_outlier: Array


def smiles_of(chain: Chain) -> Fitted:
    fit = best_fit(chain)
    is_outlier = abs(fit.misses) > np.minimum(_OUTLYING * fit.half_spreads, fit.half_spreads + _FAR)

    centres, widths, weights = fit.kernels.centres, fit.kernels.widths, fit.weights.T
    units, (is_flat, is_met) = chain.units, _flat_expiries(chain, is_outlier)
    is_outlier &= ~(is_flat[chain.quotes.group] & is_met)
    if is_flat.all():
        centres, widths, weights = FLAT.centres, FLAT.widths, np.ones((1, len(units)))
    elif is_flat.any():
        # No sum of narrower kernels is a lognormal exactly, so that is one more kernel.
        centres, widths = np.append(centres, FLAT.centres), np.append(widths, FLAT.widths)
        weights = np.vstack([weights * ~is_flat, is_flat])
    weights = np.maximum(weights, LEAST_WEIGHT)

    smile = Smile(centres[:, None], widths[:, None], weights, scale=units)
    one = np.ones(len(units))
    at_the_money = np.where(is_flat, units, black.smile_deviations(smile, one, one))
    # A curve's variance cannot fall, though that of the quotes may.
    rising = np.maximum.accumulate(at_the_money)
    curve = VolCurve(chain.times, rising / np.sqrt(chain.times))
    return Fitted(Smiles(chain.times, centres, widths, weights, units / rising), curve, is_outlier)


def _flat_expiries(chain: Chain, is_outlier: Array) -> tuple[Array, Array]:
    """Say at which expiries the unit meets all quotes but the outliers, and which it meets."""
    quotes = chain.quotes
    prices = black.prices(quotes.moneyness, 1.0, chain.units[quotes.group])
    is_met = abs(quotes.misses(prices)) <= _FLAT * quotes.half_spread
    met = np.bincount(quotes.group, is_met & quotes.has_bid)
    unmet = np.bincount(quotes.group, ~(is_met | is_outlier))
    return (unmet == 0) & (met > np.bincount(quotes.group, ~is_met)), is_met
