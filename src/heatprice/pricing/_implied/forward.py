"""The forward and the rate that a chain's calls and puts imply, by put-call parity."""

from __future__ import annotations

import numpy as np

from ..._engine.elementary import Array
from ..._inputs.evaluate import whole_columns
from ..._inputs.groups import as_codes, ranks
from ..._inputs.rules import ANY, EXPIRY, YIELD
from ..._numerics.robust import robust_line
from ..._results import ImpliedForwards
from ..._types import Numbers
from .._contracts.european import Vanilla

_STATUSES = np.array(["ok", "too_few_pairs", "missing"])
# Half of a group's pairs are used, those nearest the money; but no fewer and no more than these.
_FEWEST, _MOST = 15, 32


def implied_forward(
    contract: Vanilla[object],
    *,
    price: Numbers,
    expiry: Numbers,
    rate: Numbers = None,
    by: Numbers = None,
) -> ImpliedForwards:
    """Return the forward, and if need be the rate, that a chain of calls and puts implies.

    Rows with the same `expiry` and the same `by` label form a group. Within it, calls and puts pair
    by strike, and ``C - P = exp(-r T) (F - K)`` is fitted to the pairs nearest the money.

    Parameters
    ----------
    contract : Vanilla
        The chain: an array of kinds and an array of strikes.
    price : array
        The quotes, such as mid prices. Those that are zero, negative or missing are not used.
    expiry : float, timedelta or array
        Years left. A timedelta counts 365 days to the year.
    rate : float or array, optional
        The continuous interest rate, as a decimal. If it is left out it is fitted too, which takes
        two pairs in a group rather than one, and is imprecise at short expiries.
    by : array, optional
        A label for each row, such as a ticker or a date, that keeps chains apart.

    Returns
    -------
    dict
        `forward`, `rate` and `status`, which are also attributes. Every row has its group's values,
        ready for `implied_vol`. The status is "ok"; "too_few_pairs", with NaN; or "missing", with
        NaN, for a row that has no expiry, label or rate.

    Notes
    -----
    The fit uses half of a group's pairs, but at least 15 and at most 32. It takes the line that the
    best two fifths of them agree on, so stale quotes have no effect on it. Parity holds for
    European options only. All rows are needed at once, so lazy arrays and expressions are refused.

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
    arguments = [*contract._arguments(), ("price", price, ANY), ("expiry", expiry, EXPIRY)]
    arguments += [("rate", 0.0 if rate is None else rate, YIELD), ("by", as_codes(by), ANY)]
    columns, wrap = whole_columns(arguments, "implied_forward")
    with np.errstate(all="ignore"):
        forward, rates, status = _fit(*columns, fit_rate=rate is None)
    found = {"forward": forward, "rate": rates, "status": _STATUSES.take(status)}
    return ImpliedForwards({name: wrap(values, name) for name, values in found.items()})


def _fit(
    sign: Array,
    strike: Array,
    price: Array,
    expiry: Array,
    rate: Array,
    by: Array,
    *,
    fit_rate: bool,
) -> tuple[Array, Array, Array]:
    known = ~np.isnan(expiry + rate + by)
    times, time_rank = ranks(np.where(known, expiry, 0.0))
    keys, group = ranks(np.where(known, by, -1.0).astype(np.int64) * len(times) + time_rank)
    used = np.flatnonzero(known & (price > 0.0) & np.isfinite(price + sign + strike))
    # With a known rate the prices are taken to expiry, and the line's slope is -1.
    value = price[used] * np.exp(rate[used] * expiry[used])
    pair_group, pair_strike, parity = _pairs(group[used], strike[used], sign[used], value)

    forward, discount = np.full((2, len(keys)), np.nan)
    count = np.bincount(pair_group, minlength=len(keys))
    width = np.minimum(count, np.clip(count // 2, _FEWEST, _MOST))
    # A call is worth more than its put below the forward, so counting those finds the money.
    below = np.bincount(pair_group, parity > 0.0, len(keys)).astype(np.intp)
    first = count.cumsum() - count + np.clip(below - width // 2, 0, count - width)
    time = times[keys % max(len(times), 1)]
    sloped = fit_rate & (time > 0.0)
    kind = np.where(width > sloped, 2 * width + sloped, 0)
    for each in np.unique(kind[kind > 0]):
        groups = np.flatnonzero(kind == each)
        window = first[groups, None] + np.arange(each // 2)
        centre = pair_strike[window[:, each // 4]]
        x = pair_strike[window] - centre[:, None]
        level, slope = robust_line(x, parity[window] + x, bool(each % 2))
        discount[groups] = np.where(slope < 1.0, 1.0 - slope, np.nan)
        forward[groups] = centre + level / discount[groups]
    fitted = np.where(sloped, -np.log(discount) / time, 0.0)
    status = np.where(known, np.isnan(forward)[group], 2)
    return forward[group], np.where(status == 0, rate + fitted[group], np.nan), status


def _pairs(group: Array, strike: Array, sign: Array, value: Array) -> tuple[Array, Array, Array]:
    """Return the group, the strike and ``C - P`` of each pair, in order. Repeats are averaged."""
    strikes, strike_rank = ranks(strike)
    keys, pair = ranks(group * len(strikes) + strike_rank)
    slot = 2 * pair + (sign < 0.0)
    means = np.bincount(slot, value, 2 * len(keys)) / np.bincount(slot, minlength=2 * len(keys))
    parity = means[::2] - means[1::2]
    pair_group, place = np.divmod(keys[~np.isnan(parity)], max(len(strikes), 1))
    return pair_group, strikes[place], parity[~np.isnan(parity)]
