"""A table of quotes as chains: groups of rows with one expiry and one label, and their statuses."""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np

from ..._containers.groups import ranks
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import ANY, Argument
from ..._warnings import UnitsWarning, warn
from .pairs import Quotes, mid_and_half_spread, paired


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
        group, strike = self.pairs.group, self.pairs.strike
        is_new = (np.diff(group, prepend=-1) != 0) | (np.diff(strike, prepend=0.0) != 0.0)
        return np.bincount(group[is_new], minlength=len(self.expiry))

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
