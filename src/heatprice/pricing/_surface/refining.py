"""Finer kernels, for quotes that the usual ones miss though they agree with each other.

A density may have a peak that is narrow beside its width, as it has before a takeover vote. Finer
kernels make every price slower, and can follow noise, so they must show that they are needed.
"""

from __future__ import annotations

import numpy as np

from ..._engine.elementary import Array
from ...heat._gaussian import density
from . import screening
from .kernels import USUAL_STEP, Chain, Kernels
from .weights import Fit, fitted

# With this step, the kernels at the money are 3% of a unit wide.
_FINEST_STEP = USUAL_STEP / 8.0
# Finer ones are tried if an expiry's prices are outside its spreads by so many half spreads, on
# average. Once they have been needed, the second number is enough to try finer ones again.
_MISSED, _STILL_MISSED = 0.4, 0.1
# The quotes agree with each other if this share of them is free of arbitrage.
_MOSTLY = 0.8
# Quotes with no spreads may have this share of the vol as noise. They are taken to have it if they
# show any arbitrage, and no third peak is made of a misfit that it could explain.
_NOISY = 0.03
# Finer kernels are kept if they leave at most this share of the misfit, and need no more peaks than
# an event has outcomes. A peak counts if it is this share of the highest.
_WORTH_IT = 0.25
_MOST_PEAKS, _LEAST_PEAK = 3, 0.01
# No quote counts for more than its neighbours do, and so many half spreads.
_LONE = 3.0
# With spreads, the mean is over at least so many quotes, or one miss among a few would decide.
_LEAST_COUNT = 30
# A price below this share of the forward may be in a tail that no kernel is thin enough for.
_LEAST_TRUSTED = 1e-7


def best_fit(chain: Chain) -> Fit:
    fit = fitted(chain, Kernels.covering(chain, USUAL_STEP))
    if _misfits(chain, fit).max() < _MISSED:
        return fit
    most_peaks = _MOST_PEAKS
    if not chain.has_spreads:
        noisy = chain._replace(quotes=chain.quotes.widened(_NOISY), has_spreads=True)
        if _misfits(noisy, fit).max() < _MISSED:
            most_peaks -= 1
        if not screening.are_free_of_arbitrage(chain.quotes).all():
            chain = noisy

    is_fair = screening.are_free_of_arbitrage(chain.quotes)
    agrees = np.bincount(chain.quotes.group, is_fair) >= _MOSTLY * np.bincount(chain.quotes.group)
    misfits = _misfits(chain, fit) * agrees
    # Exact quotes are all trusted, or those that were met would give way to their neighbours.
    needs_trust = (misfits >= _MISSED) | (not chain.has_spreads)
    is_trusted = is_fair & needs_trust[chain.quotes.group] & (chain.quotes.mid > _LEAST_TRUSTED)
    chain = chain._replace(is_trusted=is_trusted, is_plausible=chain.is_plausible | is_trusted)
    while misfits.max() >= (_MISSED if fit.kernels.step == USUAL_STEP else _STILL_MISSED):
        worst = chain.only(int(misfits.argmax()))
        if (step := _step_for(worst, fit.kernels.step, misfits.max(), most_peaks)) is None:
            break
        fit = fitted(chain, Kernels.covering(chain, step))
        misfits = _misfits(chain, fit) * (agrees & needs_trust)
    return fit


def _step_for(chain: Chain, step: float, misfit: float, most_peaks: int) -> float | None:
    """Return the first finer step that is worth it for one expiry, if any is."""
    while (step := 0.5 * step) >= _FINEST_STEP:
        fit = fitted(chain, Kernels.covering(chain, step))
        if _misfits(chain, fit)[0] <= _WORTH_IT * misfit and _peaks(chain, fit) <= most_peaks:
            return step
    return None


def _misfits(chain: Chain, fit: Fit) -> Array:
    """Return the mean of the half spreads by which each expiry's prices are outside its quotes.

    A lone quote is likelier to be wrong than the kernels are, unless it ends a wing.
    """
    quotes, starts = chain.quotes, chain.quotes.starts()
    outside = np.maximum(abs(fit.misses) / quotes.half_spread - 1.0, 0.0)
    padded = np.pad(outside, 1)
    most = np.maximum(padded[:-2], padded[2:]) + _LONE
    most[starts[:-1]] = most[starts[1:] - 1] = np.inf
    counts = np.maximum(np.diff(starts), _LEAST_COUNT if chain.has_spreads else 1)
    return np.asarray(np.bincount(quotes.group, np.minimum(outside, most)) / counts)


def _peaks(chain: Chain, fit: Fit) -> int:
    """Count those between the bids. What the quotes put past their ends may lie anywhere."""
    places = chain.places()[chain.quotes.has_bid]
    centres, widths, _ = fit.kernels
    heights = np.asarray(density((centres[:, None] - centres) / widths) / widths) @ fit.weights[0]
    is_a_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])
    is_a_peak &= (places[0] < centres[1:-1]) & (centres[1:-1] < places[-1])
    return int(np.count_nonzero(is_a_peak & (heights[1:-1] > _LEAST_PEAK * heights.max())))
