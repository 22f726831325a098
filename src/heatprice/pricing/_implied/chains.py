"""A table of quotes as chains, each of one expiry and one label, and their pairs on one strike."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._containers.groups import ranks
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._numerics.grouping import counted, distinct_in_each
from ..._reading.rules import ANY, Argument
from ..._warnings import UnitsWarning, warn
from .._contracts.american import American
from .._contracts.base import Contract
from .._contracts.european import Vanilla
from .._lists import Listed, first_unfit, one_or_listed


class GroupStatus(enum.IntEnum):
    OK = 0
    ROUGH_RATE = 1
    INCONSISTENT = 2
    TOO_FEW_PAIRS = 3
    EXPIRED = 4
    MISSING = 5
    INVALID = 6


STATUS_NAMES = np.array([status.name.lower() for status in GroupStatus])
# A fitted rate is rough if its standard error, or its size, is above these.
_MOST_RATE_ERROR, _MOST_RATE = 0.05, 1.0
# While one chain is read, its spot does not move this share from its mean.
_SPOTS_APART = 0.005
# Each is a multiple of the one before.
_TICKS = (0.01, 0.05, 0.1)


def quote_arguments(price: object, bid: object, ask: object) -> list[Argument]:
    if price is not None and bid is None and ask is None:
        return [("price", price, ANY)]
    if price is None and bid is not None and ask is not None:
        return [("bid", bid, ANY), ("ask", ask, ANY)]
    raise TypeError("give the quotes either as price=, or as both bid= and ask=")


def is_rough(rate: Array, error: Array) -> Array:
    found: Array = (error > _MOST_RATE_ERROR) | (abs(rate) > _MOST_RATE)
    return found


class Chains:
    """`group` numbers each row's chain, and `expiry` is each chain's.

    `pairs` are made of the quotes in the rows `used`. The rate carries their prices to expiry.
    """

    def __init__(self, columns: dict[str, Array], invalid: Array, needed: Sequence[str]) -> None:
        self.columns, self.invalid = columns, invalid
        self.known = known = ~(np.isnan(sum(columns[name] for name in needed)) | invalid)
        times, time_rank = ranks(np.where(known, columns["expiry"], 0.0))
        label = np.where(known, columns["by"], -1.0).astype(np.int64)
        keys, self.group = ranks(label * len(times) + time_rank)
        self.expiry = times[keys % max(len(times), 1)]

        if "price" in columns:
            self.mid, self.half_spread = columns["price"], np.zeros(len(known))
        else:
            self.mid, self.half_spread = mid_and_half_spread(columns["bid"], columns["ask"])
        growth = np.exp(columns["rate"] * columns["expiry"])
        carried = self.mid * growth, self.half_spread * growth
        quotes = Quotes(self.group, columns["kind"], columns["strike"], *carried)
        is_used = known & (self.mid > 0.0) & np.isfinite(quotes.mid + quotes.sign + quotes.strike)
        self.used = np.flatnonzero(is_used)
        self.pairs = paired(quotes if is_used.all() else take(quotes, self.used))

    def mean(self, name: str) -> Array:
        """Return each chain's mean of a column, or NaN if it has no value there."""
        rows = self.known & ~np.isnan(self.columns[name])
        total = np.bincount(self.group[rows], self.columns[name][rows], len(self.expiry))
        found: Array = total / np.bincount(self.group[rows], minlength=len(self.expiry))
        return found

    def strikes(self) -> Array:
        """Return on how many strikes each chain has a pair."""
        return distinct_in_each(self.pairs.group, self.pairs.strike, len(self.expiry))

    def ticks(self) -> Array:
        """Return the coarsest usual tick that all of each chain's prices are on, or else 0."""
        group, price = self.group[self.used], self.mid[self.used]
        found = np.zeros(len(self.expiry))
        for tick in _TICKS:
            steps = price / tick
            # A price in float32 is on its tick to about this.
            is_off = abs(steps - np.rint(steps)) > 1e-4
            is_on = np.bincount(group[is_off], minlength=len(found)) == 0
            if not is_on.any():
                break
            found[is_on] = tick
        return found

    def spots(self) -> Array:
        """Return each chain's spot, and warn if its rows are far from agreeing on one."""
        spot, mean = self.columns["spot"], self.mean("spot")
        if np.isnan(mean).all():
            return mean
        own = mean[self.group]
        if (is_apart := self.known & (abs(spot - own) > _SPOTS_APART * abs(own))).any():
            chain = self.group[np.argmax(is_apart)]
            spots = spot[self.known & (self.group == chain)]
            warn(
                f"spot runs from {np.nanmin(spots):.6g} to {np.nanmax(spots):.6g} among rows with "
                f"the expiry {self.expiry[chain]:.6g}, which were taken as one chain. If they are "
                'of several stocks or days, keep them apart with by=, as in by=frame["ticker"].',
                UnitsWarning,
            )
        return mean

    def statuses(self, found: Array, rough: Array, too_few: Array) -> tuple[Array, Array]:
        """Return each row's status, and NaN where it is to have no value and 0 elsewhere."""
        status = np.select(
            [too_few, np.isnan(found), rough],
            [GroupStatus.TOO_FEW_PAIRS, GroupStatus.INCONSISTENT, GroupStatus.ROUGH_RATE],
            GroupStatus.OK,
        )[self.group]
        status[~self.known] = GroupStatus.MISSING
        status[self.invalid] = GroupStatus.INVALID
        return status, np.where(status <= GroupStatus.ROUGH_RATE, 0.0, np.nan)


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
    key, nth = counted(pairs)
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


class OneChain(NamedTuple):
    contract: Contract[object]
    # It is NaN in the rows that have no contract.
    presence: Argument


def as_one_chain(contract: object) -> OneChain:
    """Return a list of options as one, with arrays for its kind and its strike."""
    held = one_or_listed(contract)
    if late := first_unfit(
        held, lambda option: not (isinstance(option, American) and option._is_late)
    ):
        raise TypeError(
            f"contract must be a chain of listed options, which have no start, but has {late}"
        )
    if not isinstance(held, Listed):
        return OneChain(held, ("contract", 0.0, ANY))
    is_american = bool(held.stacks) and isinstance(held.stacks[0][1], American)
    style = American if is_american else Vanilla
    if unfit := first_unfit(held, lambda option: isinstance(option, style)):
        raise TypeError(
            "contract must be a chain of calls and puts that are all European or all American, but "
            f"has {unfit}. Leave the other rows out."
        )
    kind, strike = table = np.full((2, held.items.size), np.nan)
    for places, numbers, _ in held.tables():
        table[:, places] = numbers
    chain: Vanilla[object] = Vanilla(held.column(kind), held.column(strike))
    return OneChain(American(chain) if is_american else chain, ("contract", held.numbering(), ANY))
