"""What a smile is fitted to, and with: a chain's quotes, and the kernels that cover them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._engine.rows import take
from . import black

# The kernels lie at sinh(u) times so many units, for u in even steps. They are thus evenly spaced
# near the money, and in the wings their gaps grow in proportion to the distance.
_CORE = 1.1
USUAL_STEP = 0.2
# They reach this factor past the last bid, and then so many units more. A tail that is cut short
# piles up at its end, and bends the smile far inside it. Tails to the left are the heavier.
_PAST_THE_BIDS = 1.3
_MORE_BELOW, _MORE_ABOVE = 6.0, 1.5
# A chain is taken to have bids at least so many units from the money, and at most so many.
_NEAREST_END, _FURTHEST_END = 2.0, 50.0
# No kernel's forward, and no strike, has a larger logarithm, so that all prices stay finite.
MOST_LOG = 200.0


class Quotes(NamedTuple):
    """Options out of the money, on a forward of 1, in order of expiry and then of moneyness."""

    # The place of each one's expiry among those of its chain.
    group: Array
    moneyness: Array
    bid: Array
    ask: Array
    # In the log of the price.
    half_spread: Array
    # The deviations that the bid and the ask imply.
    low: Array
    high: Array

    @property
    def mid(self) -> Array:
        return np.asarray(0.5 * (self.bid + self.ask))

    @property
    def has_bid(self) -> Array:
        return np.asarray(self.bid > 0.0)

    @property
    def deviation(self) -> Array:
        return np.asarray(0.5 * (self.low + self.high))

    @property
    def elasticity(self) -> Array:
        """The slope of the log of the price in the log of the vol."""
        return np.asarray(black.vegas(self.moneyness, self.deviation) / self.mid)

    def widened(self, share_of_vol: float) -> Quotes:
        more = np.minimum(share_of_vol * self.elasticity * self.mid, 0.5 * self.bid)
        half_spread = np.hypot(self.half_spread, more / self.mid)
        return self._replace(bid=self.bid - more, ask=self.ask + more, half_spread=half_spread)

    def misses(self, prices: Array) -> Array:
        """Return the logs of some prices over the mids, or 0 where no bid holds a price up."""
        misses = np.log(prices / self.mid)
        return np.where(self.has_bid, misses, np.maximum(misses, 0.0))

    def starts(self) -> Array:
        """Return where each expiry's quotes start, and then their number."""
        return np.asarray(self.group.searchsorted(np.arange(self.group[-1] + 2)))


class Chain(NamedTuple):
    """Each expiry has some quotes with bids."""

    times: Array
    # Each expiry's unit: about its deviation at the money.
    units: Array
    quotes: Quotes
    # Whether a quote's vol is near enough to that at the money for a fit to start from it.
    is_plausible: Array
    # Whether a quote is taken to be right, however far a fit is from it.
    is_trusted: Array
    # Without bids and asks, the half spreads are only the least that the errors may be.
    has_spreads: bool

    def places(self) -> Array:
        """Return each strike in units, from the median of a flat smile."""
        unit = self.units[self.quotes.group]
        return np.asarray(np.log(self.quotes.moneyness) / unit + 0.5 * unit)

    def only(self, expiry: int) -> Chain:
        rows = self.quotes.group == expiry
        quotes, is_plausible, is_trusted = take(
            (self.quotes, self.is_plausible, self.is_trusted), rows
        )
        quotes = quotes._replace(group=quotes.group - expiry)
        one = slice(expiry, expiry + 1)
        return Chain(
            self.times[one], self.units[one], quotes, is_plausible, is_trusted, self.has_spreads
        )


class Kernels(NamedTuple):
    """Normal densities of the log of the moneyness, in units."""

    centres: Array
    # Each is as wide as its gaps, so that their sum shows no ripple.
    widths: Array
    # The step in u.
    step: float

    @staticmethod
    def covering(chain: Chain, step: float) -> Kernels:
        places = chain.places()[chain.quotes.has_bid & chain.is_plausible]
        below, above = np.clip([-places.min(), places.max()], _NEAREST_END, _FURTHEST_END)
        first = np.ceil(np.arcsinh((_PAST_THE_BIDS * below + _MORE_BELOW) / _CORE) / step)
        last = np.ceil(np.arcsinh((_PAST_THE_BIDS * above + _MORE_ABOVE) / _CORE) / step)
        u = step * np.arange(-first, last + 1.0)
        return Kernels(_CORE * np.sinh(u), _CORE * step * np.cosh(u), step)

    def medians(self, units: Array) -> Array:
        """Return the log of each kernel's median, with a row for each expiry."""
        return np.asarray(units[:, None] * (self.centres - 0.5 * units[:, None]))

    def laws(self, units: Array) -> tuple[Array, Array]:
        """Return each kernel's forward and its deviation, in the same way."""
        deviations = units[:, None] * self.widths
        growth = self.medians(units) + 0.5 * deviations * deviations
        return np.exp(growth.clip(-MOST_LOG, MOST_LOG)), deviations
