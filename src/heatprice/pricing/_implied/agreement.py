"""The forward at which a chain's calls and puts agree on the vol, where parity does not tell it.

Each pair is solved alone. At a trial forward its cheaper quote gives a vol, and that vol gives a
price for the dearer one. The miss rises with the forward, and its root is the pair's own forward.
The pairs then vote, as they do under parity.

The dearer quote is never inverted: near its exercise value, a cent would move its vol by points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import Argument
from ..._running.blocks import run_blocks
from ..._running.jobs import Job
from ...transforms._cash_dividends import CashDividends
from ...transforms._pair import TwoAssets
from .._contracts.american import American
from .._contracts.base import Contract, instrument_of
from .._given import Given
from .._given_curves import GivenCurves
from .._route import job_and_values
from .._verbs import PRICING
from .chains import Chains, Pairs
from .inversion import inversion
from .parity import parity
from .status import Status

# So many pairs nearest the money are solved, which is as many as vote on parity's line.
_NEAREST = 24
# A forward is looked for within this factor of the spot, which is more than parity would accept.
_FURTHEST = 4.0
# The search ends when its error is about this share of the forward. At a day to expiry, that is a
# yield of 4e-8.
_SETTLED = 1e-10
# A secant over less than this share of the forward is mostly the prices' own error.
_SHORTEST = 1e-7
# After the first of these, a pair goes on only while it is not dull beside one that has ended.
_USUAL_STEPS, _MOST_STEPS = 5, 30
# A price that is exercised is flat. So no step is more than so many times the last.
_ON_THE_FLAT = 8.0
# A time value below this share of the price's terms is rounding.
_ROUNDING = 1e-10
# One below this share of the chain's largest may be a tick on top of the exercise value.
_TICK = 0.02
# Exercise hides a part of any change in the forward. A pair is left out if it shows less than this
# share of what another does.
_DULL = 0.2
# If the yield acts on the best pair for less than these years, two hours, the prices' own error
# can be 1e-5 of yield.
_LEAST_YEARS = 2.3e-4
# An American in the money tells its vol only if its time value is this share of the spot, which is
# ten times the error of a price on cash dividends.
_TELLS_THE_VOL = 1e-5


class ChainJobs(NamedTuple):
    """The jobs that imply a chain's vols and that price it, on a spot and a yield."""

    implying: Job
    pricing: Job
    # The values of any curves' numbers, then of the model's, and then of the chain's.
    terms: tuple[object, ...]
    is_american: bool
    pays_cash: bool

    @staticmethod
    def of(chain: Contract[object], given: Given, curves: GivenCurves | None) -> ChainJobs:
        if isinstance(given.model, TwoAssets):
            raise TypeError(
                f"model cannot be {type(given.model).__name__} here, since a chain's parity is "
                "read as that of one asset: take each asset's yield from its own chain"
            )
        instrument, pays_cash = instrument_of(chain), isinstance(given.model, CashDividends)
        implying, terms = job_and_values(inversion("lowest", False), instrument, given, curves)
        pricing, _ = job_and_values(PRICING, instrument, given, curves)
        return ChainJobs(implying, pricing, terms, isinstance(chain, American), pays_cash)

    def arguments(self) -> list[Argument]:
        """Return the terms, which are to be columns beside the quotes."""
        return [(p.name, x, p.rule) for p, x in zip(self.implying.kept, self.terms, strict=True)]


class Agreement(NamedTuple):
    """For each chain. The forward is the spot grown at the rate less the yield, before any cash."""

    forward: Array
    # Its standard error, over itself. It is inf if exercise or the spreads hide the forward.
    error: Array
    # It has no pair, or each has a quote at its exercise value.
    has_too_few: Array


def agreement(jobs: ChainJobs, chains: Chains, spot: Array) -> Agreement:
    """Find each chain's forward. Without a spot, the options are on the future itself."""
    pairs, count = chains.pairs, len(spot)
    is_hidden, has_too_few = np.zeros(count, bool), chains.strikes() == 0
    if is_on_spot := jobs.is_american and not np.isnan(spot).all():
        pairs, is_hidden, has_too_few = _with_time_value(chains)

    level = np.zeros(count, bool)
    money = parity(pairs, spot, level).forward
    pairs = _nearest(pairs, np.where(np.isnan(money), _cheapest(pairs, spot), money))
    forward, slope = _own_forwards(jobs, chains, pairs, spot[pairs.group])

    slope, steepest = np.minimum(slope, 1.0), _steepest(pairs, slope, count)
    pairs = pairs._replace(forward=forward, half_spread=pairs.half_spread / slope)
    line = parity(take(pairs, slope > _DULL * steepest[pairs.group]), spot, level, chains.ticks())
    is_hidden |= is_on_spot & (steepest * chains.expiry < _LEAST_YEARS)
    error = np.where(is_hidden, np.inf, line.forward_error)
    return Agreement(line.forward, error, has_too_few)


def _with_time_value(chains: Chains) -> tuple[Pairs, Array, Array]:
    """Leave out the pairs with a quote at its exercise value, which a range of forwards would give.

    Also say in which chains each pair may be such, for all its spread shows, and in which each is.
    """
    pairs, count = chains.pairs, len(chains.expiry)
    rows = chains.used[np.array([pairs.call, pairs.put])]
    kind, strike, spot = (chains.columns[name][rows] for name in ("kind", "strike", "spot"))
    exercised = np.maximum(kind * (spot - strike), 0.0)
    best = _greatest(pairs, (chains.mid[rows] - exercised).min(axis=0), count)[pairs.group]
    # A quote out of the money is never at its exercise value.
    time_value = np.where(exercised > 0.0, chains.mid[rows] - exercised, np.inf)

    doubt = np.maximum(chains.half_spread[rows], _TICK * best)
    least = np.maximum(np.minimum(doubt, 0.5 * best), _ROUNDING * (spot + strike))
    is_kept = (time_value > least).all(axis=0)
    is_sure = is_kept & (time_value > chains.half_spread[rows]).all(axis=0)
    is_far_below = (time_value < -_TICK * spot).any(axis=0)

    def has_none(is_such: Array) -> Array:
        return np.asarray(np.bincount(pairs.group, is_such, count) == 0)

    return take(pairs, is_kept), has_none(is_sure), has_none(is_kept | is_far_below)


def _greatest(pairs: Pairs, values: Array, chains: int) -> Array:
    greatest = np.zeros(chains)
    np.maximum.at(greatest, pairs.group, values)
    return greatest


def _steepest(pairs: Pairs, slope: Array, chains: int) -> Array:
    """Return the greatest slope among each chain's pairs that are solved, up to parity's."""
    return _greatest(pairs, np.minimum(np.nan_to_num(slope), 1.0), chains)


def _cheapest(pairs: Pairs, spot: Array) -> Array:
    """Return each chain's spot, or if it has none, the strike of its cheapest straddle."""
    order = np.lexsort((pairs.straddle, pairs.group))
    groups, firsts = np.unique(pairs.group[order], return_index=True)
    strike = np.full(len(spot), np.nan)
    strike[groups] = pairs.strike[order[firsts]]
    return np.where(np.isnan(spot), strike, spot)


def _nearest(pairs: Pairs, money: Array) -> Pairs:
    order = np.lexsort((abs(pairs.strike - money[pairs.group]), pairs.group))
    place = np.arange(len(order)) - pairs.group.searchsorted(pairs.group)
    return take(pairs, np.sort(order[place < _NEAREST]))


class _Secants(NamedTuple):
    """For each pair that is still being solved."""

    place: Array
    forward: Array
    # The root lies between these.
    low: Array
    high: Array
    slope: Array
    last_forward: Array
    last_miss: Array

    def after(self, miss: Array, time_value: Array) -> tuple[_Secants, Array]:
        """Take in the miss, and the cheaper quote's time value. Also say where it has ended."""
        forward, moved = self.forward, self.forward - self.last_forward
        low = np.where(miss < 0.0, forward, self.low)
        high = np.where(miss > 0.0, forward, self.high)
        is_first = np.isnan(moved)
        is_measured = abs(moved) >= 0.5 * _SHORTEST * forward
        slope = np.where(is_measured, np.maximum((miss - self.last_miss) / moved, 0.0), self.slope)

        wanted = np.where(miss == 0.0, 0.0, -miss / slope)
        longest = np.where(is_first, np.inf, _ON_THE_FLAT * abs(moved))
        step = np.clip(wanted, -longest, longest)
        # The first step is long enough to show the slope.
        least = np.copysign(_SHORTEST * forward, step)
        step = np.where(is_first & (abs(step) < abs(least)), least, step)
        is_inside = (low <= forward + step) & (forward + step <= high)
        following = np.where(is_inside, forward + step, 0.5 * (low + high))

        # The next error is about the product of the last two steps, over the width of the bend. A
        # slope above parity's is not trusted, since a quote with no time value makes a jump.
        distance = np.maximum(abs(wanted), abs(miss))
        width = np.maximum(time_value, 0.0) * np.minimum(slope, 1.0) ** 2
        error = distance * np.fmin(np.maximum(distance, abs(moved)) / width, 1.0)
        has_ended = ~is_first & is_inside & (error <= _SETTLED * forward)
        # The price's own error may be a small jump, too.
        has_ended |= high - low <= _SETTLED * forward
        return _Secants(self.place, following, low, high, slope, forward, miss), has_ended


def _own_forwards(jobs: ChainJobs, chains: Chains, pairs: Pairs, spot: Array) -> Array:
    """Return each pair's forward, or NaN, and the slope of its miss, which parity has as 1."""
    rows = chains.used[np.array([pairs.call, pairs.put])]
    rows = np.where(chains.mid[rows[0]] <= chains.mid[rows[1]], rows, rows[::-1])
    centre = np.where(np.isnan(spot), pairs.forward, spot)
    low, high = centre / _FURTHEST, centre * _FURTHEST
    start = pairs.forward
    if jobs.pays_cash:
        # Parity would count the cash as a yield, at which the calls might all be exercised.
        start = spot * np.exp(chains.columns["rate"] * chains.columns["expiry"])[rows[0]]

    count, start = len(spot), start.clip(low, high)
    found, unknown = np.full((2, count), np.nan), np.full(count, np.nan)
    search = _Secants(np.arange(count), start, low, high, np.ones(count), unknown, unknown)
    for steps in range(_MOST_STEPS):
        if not (place := search.place).size:
            break
        miss, time_value, has_vol = _miss(jobs, chains, rows[:, place], search.forward, spot[place])
        search, has_ended = search.after(miss, time_value)
        is_found = has_ended & has_vol
        found[:, place[is_found]] = search.forward[is_found], search.slope[is_found]
        goes_on = ~has_ended & ~np.isnan(miss)
        if steps >= _USUAL_STEPS:
            goes_on &= (
                search.slope
                >= _DULL * _steepest(pairs, found[1], len(chains.expiry))[pairs.group[place]]
            )
        search = take(search, goes_on)
    # One that has run into an end of the range has no root.
    return np.where((found[0] > 1.001 * low) & (found[0] < 0.999 * high), found, np.nan)


def _miss(
    jobs: ChainJobs, chains: Chains, rows: Array, forward: Array, spot: Array
) -> tuple[Array, Array, Array]:
    """Return by how much the call less the put is too dear, carried to expiry.

    The cheaper quote's row is first. Also return its time value, and whether that tells the vol.
    """
    both = take(chains.columns, rows) | {"price": chains.mid[rows]}
    carry = np.log(forward / spot) / both["expiry"]
    # An option on a future, or one that has expired, is on the forward itself.
    is_on_spot = np.isfinite(carry)
    both["spot"] = both["forward"] = np.where(is_on_spot, both["spot"], forward)
    both["dividend"] = both["rate"] - np.where(is_on_spot, carry, 0.0)

    cheaper, dearer = ({name: column[leg] for name, column in both.items()} for leg in (0, 1))
    [floor] = _run(jobs.pricing, cheaper | {"vol": np.zeros(len(forward))})
    time_value = cheaper["price"] - floor
    vol, status = _run(jobs.implying, cheaper)
    # A quote below its floor is priced with no vol, and what it then misses by counts too.
    is_low = np.isin(status, (Status.BELOW_INTRINSIC, Status.BELOW_MINIMUM, Status.EXPIRED))
    vol = np.where(is_low, 0.0, vol)
    [price] = _run(jobs.pricing, dearer | {"vol": vol})
    miss = dearer["kind"] * (price - dearer["price"]) - cheaper["kind"] * time_value * (vol == 0.0)

    needs_no_vol = (floor == 0.0) | (not jobs.is_american)
    has_vol = needs_no_vol | (time_value > _TELLS_THE_VOL * forward)
    return miss * np.exp(cheaper["rate"] * cheaper["expiry"]), time_value, has_vol


def _run(job: Job, columns: dict[str, Array]) -> list[Array]:
    """A row that is missing, or that the trial makes invalid, is NaN."""
    values = [columns[parameter.name] for parameter in job.parameters]
    return run_blocks(job, values, columns["spot"].shape, strict=False)[0]
