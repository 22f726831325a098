"""The forward and the rate that a chain's calls and puts imply, by put-call parity."""

from __future__ import annotations

import datetime
import enum
from collections.abc import Sequence

import numpy as np

from ..._containers.columns import whole_columns
from ..._containers.groups import as_codes, ranks
from ..._engine.elementary import Array
from ..._engine.rows import take
from ..._reading.rules import ANY, EXPIRY, FINITE, KIND, YIELD, Argument
from ..._results import ImpliedForwards
from ..._types import Numbers, OnInvalid
from .._contracts.european import Vanilla
from .pairs import Pairs, Quotes, mid_and_half_spread, paired
from .parity import parity


class _GroupStatus(enum.IntEnum):
    OK = 0
    ROUGH_RATE = 1
    INCONSISTENT = 2
    TOO_FEW_PAIRS = 3
    MISSING = 4
    INVALID = 5


_NAMES = np.array([status.name.lower() for status in _GroupStatus])
# A fitted rate is rough if its standard error, or its size, is above these.
_MOST_RATE_ERROR, _MOST_RATE = 0.05, 1.0


def implied_forward(
    contract: Vanilla[object],
    *,
    price: Numbers | None = None,
    bid: Numbers | None = None,
    ask: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers | None = None,
    spot: Numbers | None = None,
    by: Numbers | Sequence[object] | datetime.date | None = None,
    on_invalid: OnInvalid = "raise",
) -> ImpliedForwards:
    """Return the forward, and if need be the rate, that a chain of calls and puts implies.

    Rows with the same `expiry` and the same `by` label form a group. Within it, calls and puts pair
    by strike, and ``C - P = exp(-r T) (F - K)`` is fitted to the pairs nearest the money.

    Parameters
    ----------
    contract : Vanilla
        The chain: an array of kinds and an array of strikes, which may be negative.
    price : array, optional
        The quotes, such as mid prices. Those that are zero, negative or missing are not used.
    bid, ask : array, optional
        Give both, in the place of `price`. A narrow quote then counts for more than a wide one. A
        crossed quote, or one with no ask, is not used, and a missing bid counts as 0.
    expiry : float, timedelta or array
        Years left. A timedelta counts 365 days to the year.
    rate : float or array, optional
        The continuous interest rate, as a decimal. If it is left out it is fitted too, which takes
        two strikes in a group rather than one, and is imprecise at short expiries.
    spot : float or array, optional
        The price of the asset now. It says where the money is, and so which pairs count in a
        chain that also holds an adjusted series or quotes from before a split.
    by : array, optional
        A label for each row, such as a ticker or a date, that keeps chains apart. It is the column
        itself, not its name.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    dict
        `forward`, `rate` and `status`, which are also attributes. Every row has its group's values,
        ready for `implied_vol`. The status is "ok", or "rough_rate" if a fitted rate's standard
        error is over 0.05 or its size over 1. With NaN, it is "inconsistent" if no one line has
        clear support; "too_few_pairs"; "missing" for a row that has no expiry, label or rate; or
        "invalid".

    Notes
    -----
    Pairs vote on the line, and those that disagree with the winner are left out of the fit. That
    takes pairs to spare: with one, or with two and no `rate`, a stale quote cannot be seen.
    Repeated quotes that disagree are separate pairs. Parity holds for European options only, and
    for American ones the result is what their quotes at the money say. All rows are needed at once,
    so lazy arrays and expressions are refused.

    Examples
    --------
    >>> chain = hp.Vanilla(["call", "put"], 22500)
    >>> found = hp.implied_forward(chain, price=[343.90, 286.85], expiry=27 / 365, rate=0.1)
    >>> found.forward.round(2)
    array([22557.47, 22557.47])
    """
    if not isinstance(contract, Vanilla):
        raise TypeError(
            "contract must be a chain of calls and puts, such as Vanilla(kinds, strikes), not "
            f"{contract!r:.60}"
        )
    arguments: list[Argument] = [
        ("kind", contract._kept["kind"], KIND),
        ("strike", contract._kept["strike"], FINITE),
        *_quote_arguments(price, bid, ask),
        ("expiry", expiry, EXPIRY),
        ("rate", 0.0 if rate is None else rate, YIELD),
        ("spot", np.nan if spot is None else spot, FINITE),
        ("by", as_codes(by), ANY),
    ]
    columns, invalid, wrap = whole_columns(arguments, on_invalid, "implied_forward")
    with np.errstate(all="ignore"):
        forward, rates, status = _by_group(columns, invalid, fit_rate=rate is None)
    found = {"forward": forward, "rate": rates, "status": _NAMES.take(status)}
    return ImpliedForwards({name: wrap(values, name) for name, values in found.items()})


def _quote_arguments(price: object, bid: object, ask: object) -> list[Argument]:
    if price is not None and bid is None and ask is None:
        return [("price", price, ANY)]
    if price is None and bid is not None and ask is not None:
        return [("bid", bid, ANY), ("ask", ask, ANY)]
    raise TypeError("give the quotes either as price=, or as both bid= and ask=")


def _by_group(
    columns: dict[str, Array], invalid: Array, fit_rate: bool
) -> tuple[Array, Array, Array]:
    """Return each row's forward, rate and status."""
    expiry, rate, by = columns["expiry"], columns["rate"], columns["by"]
    known = ~(np.isnan(expiry + rate + by) | invalid)
    times, time_rank = ranks(np.where(known, expiry, 0.0))
    keys, group = ranks(np.where(known, by, -1.0).astype(np.int64) * len(times) + time_rank)
    time = times[keys % max(len(times), 1)]
    sloped = fit_rate & (time > 0.0)

    pairs = _pairs(columns, group, known)
    has_spot = known & ~np.isnan(columns["spot"])
    total = np.bincount(group[has_spot], columns["spot"][has_spot], len(keys))
    spot = total / np.bincount(group[has_spot], minlength=len(keys))
    forward, discount, discount_error = parity(pairs, spot, sloped)
    fitted = np.where(sloped, -np.log(discount) / time, 0.0)

    is_new = (np.diff(pairs.group, prepend=-1) != 0) | (np.diff(pairs.strike, prepend=0.0) != 0.0)
    strikes = np.bincount(pairs.group[is_new], minlength=len(keys))
    too_few = strikes < np.where(sloped, 2, 1)
    is_rough = (discount_error > _MOST_RATE_ERROR * time) | (abs(fitted) > _MOST_RATE)
    status = np.select(
        [too_few, np.isnan(forward), is_rough],
        [_GroupStatus.TOO_FEW_PAIRS, _GroupStatus.INCONSISTENT, _GroupStatus.ROUGH_RATE],
        _GroupStatus.OK,
    )[group]
    status[~known] = _GroupStatus.MISSING
    status[invalid] = _GroupStatus.INVALID
    blank = np.where(status <= _GroupStatus.ROUGH_RATE, 0.0, np.nan)
    return forward[group] + blank, rate + fitted[group] + blank, status


def _pairs(columns: dict[str, Array], group: Array, known: Array) -> Pairs:
    """Pair the quotes that can be used. A known rate carries their prices to expiry."""
    if "price" in columns:
        mid, half_spread = columns["price"], np.zeros(len(group))
    else:
        mid, half_spread = mid_and_half_spread(columns["bid"], columns["ask"])
    growth = np.exp(columns["rate"] * columns["expiry"])
    quotes = Quotes(group, columns["kind"], columns["strike"], mid * growth, half_spread * growth)
    used = known & (mid > 0.0) & np.isfinite(quotes.mid + quotes.sign + quotes.strike)
    return paired(quotes if used.all() else take(quotes, np.flatnonzero(used)))
