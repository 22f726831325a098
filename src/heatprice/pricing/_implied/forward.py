"""The forward and the rate that a chain's calls and puts imply, by put-call parity."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np

from ..._containers.columns import whole_columns
from ..._containers.groups import as_codes
from ..._engine.elementary import Array
from ..._reading.rules import ANY, EXPIRY, FINITE, KIND, YIELD, Argument
from ..._results import ImpliedForwards
from ..._types import Numbers, OnInvalid
from .._contracts.american import American
from .._contracts.european import Vanilla
from .._lists import Rows
from .chains import STATUS_NAMES, Chains, is_rough, quote_arguments
from .listed import as_one_chain
from .parity import parity


def implied_forward(
    contract: Vanilla[object] | Rows,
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
    contract : Vanilla, or list of them
        The chain: an array of kinds and an array of strikes, which may be negative. A list, tuple,
        array or Series has a call or a put for each row.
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
    Repeated quotes that disagree are separate pairs. Parity holds for European options only: for
    American ones, use `implied_dividend`. All rows are needed at once, so lazy arrays and
    expressions are refused.

    Examples
    --------
    >>> chain = hp.Vanilla(["call", "put"], 22500)
    >>> found = hp.implied_forward(chain, price=[343.90, 286.85], expiry=27 / 365, rate=0.1)
    >>> found.forward.round(2)
    array([22557.47, 22557.47])
    """
    chain, presence = as_one_chain(contract)
    if isinstance(chain, American):
        raise TypeError(
            "contract is an American, for which put-call parity does not hold: use "
            "implied_dividend, which gives the yield that takes the place of the forward"
        )
    if not isinstance(chain, Vanilla):
        raise TypeError(
            "contract must be a chain of calls and puts, such as Vanilla(kinds, strikes), not "
            f"{contract!r:.60}"
        )
    arguments: list[Argument] = [
        ("kind", chain._kept["kind"], KIND),
        ("strike", chain._kept["strike"], FINITE),
        presence,
        *quote_arguments(price, bid, ask),
        ("expiry", expiry, EXPIRY),
        ("rate", 0.0 if rate is None else rate, YIELD),
        ("spot", np.nan if spot is None else spot, FINITE),
        ("by", as_codes(by), ANY),
    ]
    columns, invalid, wrap = whole_columns(arguments, on_invalid, "implied_forward")
    with np.errstate(all="ignore"):
        forward, rates, status = _by_group(columns, invalid, fit_rate=rate is None)
    found = {"forward": forward, "rate": rates, "status": STATUS_NAMES.take(status)}
    return ImpliedForwards({name: wrap(values, name) for name, values in found.items()})


def _by_group(
    columns: dict[str, Array], invalid: Array, fit_rate: bool
) -> tuple[Array, Array, Array]:
    """Return each row's forward, rate and status."""
    chains = Chains(columns, invalid, needed=("contract", "expiry", "rate", "by"))
    time = chains.expiry
    sloped = fit_rate & (time > 0.0)
    forward, discount, discount_error, _ = parity(chains.pairs, chains.mean("spot"), sloped)
    fitted = np.where(sloped, -np.log(discount) / time, 0.0)
    rough = is_rough(fitted, discount_error / time)
    status, blank = chains.statuses(forward, rough, least_strikes=np.where(sloped, 2, 1))
    return forward[chains.group] + blank, columns["rate"] + fitted[chains.group] + blank, status
