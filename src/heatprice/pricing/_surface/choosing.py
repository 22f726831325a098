"""Choose the quotes that decide a surface, and give each of the others the reason why not."""

from __future__ import annotations

import numpy as np

from ..._containers.groups import ranks
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._numerics.grouping import distinct_in_each
from ..._reading.time_rounding import is_first_of_its_own
from ..._warnings import UnitsWarning, warn
from . import black, screening
from .kernels import Chain, Quotes
from .reading import LEAST_PRICE, STATUS_NAMES, QuoteStatus, Rows

# A level, a slope and a bend take so many strikes.
_LEAST_STRIKES = 3
# No quote is held closer than this share of its vol, which at 20% is 0.002 points.
_LEAST_SHARE_OF_VOL = 1e-4
# While one chain is read, its forward does not move by this factor.
_FORWARDS_APART = 1.1
# A quote with no bid is as wide as one whose ask is so many times its bid.
_NO_BID = 4.0


def chain_to_fit(rows: Rows) -> tuple[Chain, Array]:
    """Return the chain, and the row of each of its quotes. The others get their status."""
    times, quotes, used = _of_full_expiries(rows, _deciding(rows))
    units, is_plausible = screening.first_look(quotes)
    if (is_stale := screening.are_stale(quotes, units, is_plausible)).any():
        rows.status[used[is_stale]] = QuoteStatus.OUTLIER
        times, quotes, used = _of_full_expiries(rows, used[~is_stale])
        units, is_plausible = screening.first_look(quotes)
    chain = Chain(
        times,
        units,
        quotes,
        is_plausible,
        is_trusted=np.zeros(len(used), bool),
        has_spreads=bool((quotes.low < quotes.high).any()),
    )
    return chain, used


def _expiries(times: Array) -> tuple[Array, Array]:
    """Return the distinct times, and each one's place. Those that differ by rounding are one."""
    distinct, places = ranks(times)
    is_first = is_first_of_its_own(distinct)
    return distinct[is_first], (is_first.cumsum() - 1)[places]


def _deciding(rows: Rows) -> Array:
    """Return the rows that decide, in the order of a fit, and mark the others that could have.

    An option in the money stands in only where no bid out of the money is as near the money, as in
    a chain of calls alone.
    """
    usable = np.flatnonzero(rows.status == QuoteStatus.OK)
    own = take(rows, usable)
    times, expiry = _expiries(own.expiry)
    _check_forwards(own.forward, expiry, times)
    side, distance = 2 * expiry + (own.moneyness >= 1.0), abs(own.moneyness - 1.0)
    is_quoted = ~own.is_in_the_money & (own.bid > 0.0) & (distance > 0.0)
    nearest = np.full(2 * len(times), np.inf)
    np.minimum.at(nearest, side[is_quoted], distance[is_quoted])
    is_needless = own.is_in_the_money & ((distance >= nearest[side]) | (own.bid == 0.0))
    rows.status[usable[is_needless]] = QuoteStatus.IN_THE_MONEY
    # Quotes on one strike are put in order too, so that the order of the rows does not matter.
    keys = take([own.ask, own.bid, own.moneyness, expiry], ~is_needless)
    return np.asarray(usable[~is_needless][np.lexsort(keys)])


def _check_forwards(forwards: Array, expiry: Array, times: Array) -> None:
    mean = (np.bincount(expiry, forwards) / np.bincount(expiry))[expiry]
    if (is_apart := abs(np.log(forwards / mean)) > np.log(_FORWARDS_APART)).any():
        place = expiry[is_apart.argmax()]
        own = forwards[expiry == place]
        warn(
            f"the forward runs from {own.min():.6g} to {own.max():.6g} among rows with the expiry "
            f"{times[place]:.6g}, which were fitted as one smile. A surface is of one underlying "
            "on one day: if these are of several, fit each one's rows alone.",
            UnitsWarning,
        )


def _of_full_expiries(rows: Rows, used: Array) -> tuple[Array, Quotes, Array]:
    """Return the expiries that have enough bids, their quotes, and the rows of those."""
    own = take(rows, used)
    times, expiry = _expiries(own.expiry)
    quotes = _quotes(own, expiry)
    bids = take(quotes, quotes.has_bid)
    is_full = distinct_in_each(bids.group, bids.moneyness, len(times)) >= _LEAST_STRIKES
    is_kept = is_full[expiry]
    rows.status[used[~is_kept]] = QuoteStatus.TOO_FEW_QUOTES
    if not is_full.any():
        raise _no_smile(rows.status)
    quotes = quotes._replace(group=(is_full.cumsum() - 1)[expiry])
    return times[is_full], take(quotes, is_kept), used[is_kept]


def _quotes(rows: Rows, expiry: Array) -> Quotes:
    mid, spread = 0.5 * (rows.bid + rows.ask), rows.ask - rows.bid
    # A bid that meets its ask is no surer than the tightest of the others. A price may be a tick
    # off either way, since mids are on half ticks.
    tightest = spread[spread > 0.0].min() if spread.any() else 0.0
    spread = np.where(spread > 0.0, spread, tightest or 2.0 * rows.tick)
    vegas = black.vegas(rows.moneyness, 0.5 * (rows.low + rows.high))
    half_spread = np.maximum(0.5 * spread, _LEAST_SHARE_OF_VOL * vegas + LEAST_PRICE)
    # A mid of half a tick has no bid, though rounding may leave it a hair of one.
    has_bid, ask = mid > 1.001 * half_spread, mid + half_spread
    bid = np.where(has_bid, mid - half_spread, 0.0)
    half_spread = 0.5 * np.log(np.where(has_bid, ask / bid, _NO_BID))
    return Quotes(expiry, rows.moneyness, bid, ask, half_spread, rows.low, rows.high)


def _no_smile(statuses: Array) -> ValueError:
    counts = zip(np.bincount(statuses).tolist(), STATUS_NAMES, strict=False)
    listed = ", ".join(f"{count} {name}" for count, name in counts if count) or "none"
    return ValueError(
        f"no expiry has quotes on {_LEAST_STRIKES} strikes that a smile could be fitted to. The "
        f"quotes are: {listed}. Check that each expiry has one time for all its rows, and that "
        "prices, strikes and the spot are in the same units."
    )
