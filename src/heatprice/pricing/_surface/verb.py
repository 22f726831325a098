"""The vol surface that a chain implies, and the choice of the quotes that decide it."""

from __future__ import annotations

import numpy as np

from ..._containers.groups import ranks
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.time_rounding import is_first_of_its_own
from ..._types import Numbers, OnInvalid
from ..._warnings import UnitsWarning, warn
from ...transforms._model import Models
from .._contracts.american import American
from .._contracts.european import Vanilla
from .._given import Given
from .._lists import Rows as ListedRows
from . import black, screening
from .fit import smiles_of
from .kernels import Chain, Quotes
from .reading import LEAST_PRICE, QuoteStatus, Rows, read_rows
from .value import QuoteColumns, VolSurface

# A level, a slope and a bend take so many strikes.
_LEAST_STRIKES = 3
# No quote is held closer than this share of its vol, which at 20% is 0.002 points.
_LEAST_SHARE_OF_VOL = 1e-4
# While one chain is read, its forward does not move by this factor.
_FORWARDS_APART = 1.1
# A quote with no bid is as wide as one whose ask is so many times its bid.
_NO_BID = 4.0
_STATUS_NAMES = np.array([status.name.lower() for status in QuoteStatus])


def implied_surface(
    contract: Vanilla[object] | American[object] | ListedRows,
    *,
    price: Numbers | None = None,
    bid: Numbers | None = None,
    ask: Numbers | None = None,
    vol: Numbers | None = None,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> VolSurface:
    """Fit a smile to each expiry of a chain, and return them as a surface to pass as `vol`.

    Each smile is a weighted sum of lognormal densities, so it is free of arbitrage in the strike.

    Parameters
    ----------
    contract : Vanilla or American, or list of them
        One underlying's chain: an array of kinds and an array of strikes. A list, tuple, array or
        Series has a call or a put for each row, and they are all European or all American.
    price : array, optional
        The quotes, such as mid prices. Their noise is judged from their ticks and their scatter.
    bid, ask : array, optional
        Give both, in the place of `price`. A narrow quote then counts for more than a wide one. A
        missing bid counts as 0.
    vol : array, optional
        The quotes as Black's vols on the forward, in the place of `price`.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    model : CashDividends, or list of them, optional
        It sets the forward, and what early exercise is worth.
    on_invalid : {"raise", "nan"}, default "raise"
        What a strike or a market value out of range gives: an error, or a row that is left out.

    Returns
    -------
    VolSurface
        Its `quotes` say which rows were used, and why the others were not.

    Notes
    -----
    The arguments broadcast, so a grid of vols goes in with a column of strikes and a row of
    expiries. Options out of the money decide. An American quote counts as the European option that
    has its vol. Bad quotes are left out, and so is an expiry with bids on fewer than three strikes.

    The forward is taken as it is given. If it is wrong, the calls and the puts do not meet at the
    money: find it first, with `implied_dividend` or `implied_forward`. All rows are needed at once,
    so lazy arrays and expressions are refused.

    Examples
    --------
    >>> market = dict(spot=100, expiry=0.5, rate=0.03)
    >>> vols = [0.27, 0.23, 0.2, 0.18, 0.175]
    >>> surface = hp.implied_surface(hp.Call([80, 90, 100, 110, 120]), vol=vols, **market)
    >>> round(surface.vol(1, 0.5), 3)
    0.196
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, None, model, on_invalid)
    rows, wrap = read_rows(contract, given, price, bid, ask)
    with np.errstate(all="ignore"):
        chain, used = _screened(rows, _deciding(rows), has_spreads=bid is not None)
        smiles, curve, is_outlier = smiles_of(chain)
        rows.status[used[is_outlier]] = QuoteStatus.OUTLIER
        bid_vol, ask_vol = (_vols(side, rows) for side in (rows.low, rows.high))
    statuses = _STATUS_NAMES[rows.status]
    moneyness = wrap(rows.moneyness, "moneyness")
    # A grid's quotes are laid out line by line.
    moneyness = moneyness if np.ndim(moneyness) == 1 else rows.moneyness
    quotes = QuoteColumns(rows.expiry.copy(), moneyness, bid_vol, ask_vol, statuses)
    return VolSurface._of(smiles, curve, quotes)


def _vols(deviations: Array, rows: Rows) -> Array:
    return np.where(rows.status < QuoteStatus.EXPIRED, deviations / np.sqrt(rows.expiry), np.nan)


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


def _screened(rows: Rows, used: Array, has_spreads: bool) -> tuple[Chain, Array]:
    """Return the chain to fit and its rows, and mark those that are left out."""
    _, quotes, used = _of_full_expiries(rows, used)
    units = screening.units_of(quotes)
    is_stale = screening.are_too_dear(quotes, units, screening.are_plausible(quotes, units))
    is_stale |= screening.are_past_a_break(quotes)
    rows.status[used[is_stale]] = QuoteStatus.OUTLIER

    times, quotes, used = _of_full_expiries(rows, used[~is_stale])
    units = screening.units_of(quotes)
    has_spreads = has_spreads and bool((quotes.low < quotes.high).any())
    return Chain(
        times,
        units,
        quotes,
        screening.are_plausible(quotes, units),
        np.zeros(len(used), bool),
        has_spreads,
    ), used


def _of_full_expiries(rows: Rows, used: Array) -> tuple[Array, Quotes, Array]:
    """Return the expiries that have enough bids, their quotes, and the rows of those."""
    own = take(rows, used)
    times, expiry = _expiries(own.expiry)
    quotes = _quotes(own, expiry)
    bids = take(quotes, quotes.has_bid)
    is_new = (np.diff(bids.group, prepend=-1) != 0) | (np.diff(bids.moneyness, prepend=0.0) != 0)
    is_full = np.bincount(bids.group[is_new], minlength=len(times)) >= _LEAST_STRIKES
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
    counts = zip(np.bincount(statuses).tolist(), _STATUS_NAMES, strict=False)
    listed = ", ".join(f"{count} {name}" for count, name in counts if count) or "none"
    return ValueError(
        f"no expiry has quotes on {_LEAST_STRIKES} strikes that a smile could be fitted to. The "
        f"quotes are: {listed}. Check that each expiry has one time for all its rows, and that "
        "prices, strikes and the spot are in the same units."
    )
