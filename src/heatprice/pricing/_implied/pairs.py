"""From a chain's rows to its pairs: a call and a put of one group, on one strike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._containers.groups import ranks
from ..._engine.elementary import Array
from ..._engine.rows import take


class Quotes(NamedTuple):
    group: Array
    sign: Array
    strike: Array
    mid: Array
    # Half the gap from the bid to the ask. It is 0 where only a price is known.
    half_spread: Array


class Pairs(NamedTuple):
    """In order of group, and then of strike."""

    group: Array
    strike: Array
    # ``K + C - P``, and the most by which the two bids and asks let it be off.
    forward: Array
    half_spread: Array
    # ``C + P``.
    straddle: Array
    # The places of the call and of the put among the quotes.
    call: Array
    put: Array


def mid_and_half_spread(bid: Array, ask: Array) -> tuple[Array, Array]:
    """A missing bid counts as 0. A crossed quote, or one with no ask, has a mid of NaN."""
    bid = np.fmax(bid, 0.0)
    return np.where(bid <= ask, 0.5 * (bid + ask), np.nan), 0.5 * (ask - bid)


def paired(quotes: Quotes) -> Pairs:
    """Pair the calls with the puts. A strike that is quoted more than once has as many pairs."""
    strikes, strike_rank = ranks(quotes.strike)
    keys, key = ranks(quotes.group * len(strikes) + strike_rank)
    # Each strike of each group has a slot for its calls, and then one for its puts.
    slot = 2 * key + (quotes.sign < 0.0)
    row_in = np.full((len(keys), 2), -1)
    row_in.reshape(-1)[slot] = np.arange(len(slot))
    if np.count_nonzero(row_in >= 0) == len(slot):
        call, put = row_in[(row_in[:, 0] >= 0) & (row_in[:, 1] >= 0)].T
    else:
        call, put = _with_repeats(quotes, slot, len(keys))
    strike, c, p = quotes.strike[call], quotes.mid[call], quotes.mid[put]
    half_spread = quotes.half_spread[call] + quotes.half_spread[put]
    return Pairs(quotes.group[call], strike, strike + (c - p), half_spread, c + p, call, put)


def _with_repeats(quotes: Quotes, slot: Array, keys: int) -> tuple[Array, Array]:
    """Return the rows of each pair's call and put.

    A higher forward raises a call and lowers a put, so the dearest call goes with the cheapest put,
    and so on down. The last of the fewer serves again.
    """
    rows, count = _in_order(quotes, slot, 2 * keys)
    first = count.cumsum() - count
    calls, puts = count[::2], count[1::2]
    pairs = np.where(np.minimum(calls, puts) > 0, np.maximum(calls, puts), 0)
    key = np.arange(keys).repeat(pairs)
    nth = np.arange(len(key)) - (pairs.cumsum() - pairs)[key]
    call = rows[first[2 * key] + np.minimum(nth, calls[key] - 1)]
    put = rows[first[2 * key + 1] + np.minimum(nth, puts[key] - 1)]
    return call, put


def _in_order(quotes: Quotes, slot: Array, slots: int) -> tuple[Array, Array]:
    """Return the rows by slot, without exact repeats, and how many each slot has."""
    is_repeated = np.bincount(slot, minlength=slots)[slot] > 1
    single, repeated = np.flatnonzero(~is_repeated), np.flatnonzero(is_repeated)
    terms = take((quotes.half_spread, -quotes.sign * quotes.mid, slot), repeated)
    order = np.lexsort(terms)
    is_new = np.any([np.diff(term[order], prepend=np.nan) != 0.0 for term in terms], axis=0)
    repeated = repeated[order][is_new]
    count = np.bincount(slot[np.r_[single, repeated]], minlength=slots)
    rows = np.full(count.sum(), -1)
    rows[(count.cumsum() - count)[slot[single]]] = single
    # The places that are left belong to the repeats, which are in order already.
    rows[rows < 0] = repeated
    return rows, count
