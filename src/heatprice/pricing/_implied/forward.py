"""The forward and the rate that a chain's calls and puts imply."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._containers.groups import whole_columns
from ..._engine.elementary import Array
from ..._reading.rules import AMOUNT, EXPIRY, FINITE, KIND, POSITIVE, YIELD, Argument
from ..._results import ImpliedForwards
from ..._types import Numbers, OnInvalid
from .._contracts.american import American
from .._contracts.base import Contract
from .._contracts.european import Vanilla
from .._given import Given
from .._lists import Rows
from .agreement import ChainJobs, agreement
from .chains import STATUS_NAMES, Chains, is_rough, quote_arguments
from .listed import as_one_chain
from .parity import parity


def implied_forward(
    contract: Vanilla[object] | American[object] | Rows,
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
    contract : Vanilla or American, or list of them
        The chain: an array of kinds and an array of strikes, which if European may be negative. A
        list, tuple, array or Series has a call or a put for each row, all of one style.
    price : array, optional
        The quotes, such as mid prices. Those that are zero, negative or missing are not used.
    bid, ask : array, optional
        Give both, in the place of `price`. A narrow quote then counts for more than a wide one. A
        crossed quote, or one with no ask, is not used, and a missing bid counts as 0.
    expiry : float, timedelta or array
        Years left. A timedelta counts 365 days to the year.
    rate : float or array, optional
        The continuous interest rate, as a decimal. If it is left out it is fitted too, which takes
        two strikes in a group rather than one, and is imprecise at short expiries. An American
        chain needs it.
    spot : float or array, optional
        The price of the asset now. It says where the money is, and so which pairs count in a
        chain that also holds an adjusted series or quotes from before a split. American options
        are on this spot, or if it is left out, on a future.
    by : array, or list of arrays, optional
        A label for each row, such as a ticker or a date, that keeps chains apart. It is the column
        itself, not its name. With a list of columns, a chain's rows agree in all of them.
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
    Repeated quotes that disagree are separate pairs. All rows are needed at once, so lazy arrays
    and expressions are refused.

    Parity does not hold for American options. Their forward is the one at which the calls and the
    puts agree on the vol. That of a future is ready to pass as `forward`. On a spot, exercise pays
    on the spot, so price them with the yield from `implied_dividend`.

    Examples
    --------
    >>> chain = hp.Vanilla(["call", "put"], 22500)
    >>> found = hp.implied_forward(chain, price=[343.90, 286.85], expiry=27 / 365, rate=0.1)
    >>> found.forward.round(2)
    array([22557.47, 22557.47])
    """
    chain, presence = as_one_chain(contract)
    is_american = isinstance(chain, American)
    if is_american and rate is None:
        raise TypeError(
            "rate must be given for an American chain: put-call parity does not hold for it, so "
            "the rate cannot be fitted"
        )
    options = chain.contract if isinstance(chain, American) else chain
    if not isinstance(options, Vanilla):
        raise TypeError(
            "contract must be a chain of calls and puts, such as Vanilla(kinds, strikes), not "
            f"{contract!r:.60}"
        )
    arguments: list[Argument] = [
        ("kind", options._kept["kind"], KIND),
        ("strike", options._kept["strike"], AMOUNT if is_american else FINITE),
        presence,
        *quote_arguments(price, bid, ask),
        ("expiry", expiry, EXPIRY),
        ("rate", 0.0 if rate is None else rate, YIELD),
        ("spot", np.nan if spot is None else spot, POSITIVE if is_american else FINITE),
    ]
    columns, invalid, wrap = whole_columns(arguments, by, on_invalid, "implied_forward")
    needed = ["contract", "expiry", "rate", "by"]
    if is_american and spot is not None:
        needed.append("spot")
    with np.errstate(all="ignore"):
        chains = Chains(columns, invalid, needed)
        fit = _by_agreement(chain, chains) if is_american else _by_parity(chains, rate is None)
        status, blank = chains.statuses(fit.forward, fit.is_rough, fit.has_too_few)
    found = {
        "forward": fit.forward[chains.group] + blank,
        "rate": columns["rate"] + fit.rate[chains.group] + blank,
        "status": STATUS_NAMES.take(status),
    }
    return ImpliedForwards({name: wrap(values, name) for name, values in found.items()})


class _Fitted(NamedTuple):
    """For each chain. The rate is 0 if it was given."""

    forward: Array
    rate: Array
    is_rough: Array
    has_too_few: Array


def _by_parity(chains: Chains, fits_rate: bool) -> _Fitted:
    time = chains.expiry
    sloped = fits_rate & (time > 0.0)
    forward, discount, discount_error, _ = parity(
        chains.pairs, chains.spots(), sloped, chains.ticks()
    )
    rate = np.where(sloped, -np.log(discount) / time, 0.0)
    too_few = chains.strikes() < np.where(sloped, 2, 1)
    return _Fitted(forward, rate, is_rough(rate, discount_error / time), too_few)


def _by_agreement(chain: Contract[object], chains: Chains) -> _Fitted:
    jobs = ChainJobs.of(chain, Given(1.0, None, 1.0, 0.0, None, 0.0, None, None, "nan"))
    forward, error, has_too_few = agreement(jobs, chains, chains.spots())
    return _Fitted(forward, np.zeros(len(forward)), error == np.inf, has_too_few)
