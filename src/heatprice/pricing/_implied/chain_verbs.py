"""The forward and the dividend yield that a chain's calls and puts imply."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._containers.groups import whole_columns
from ..._engine.elementary import Array
from ..._reading.rules import (
    AMOUNT,
    ANY,
    EXPIRY,
    FINITE,
    KIND,
    MEND,
    POSITIVE,
    YIELD,
    Argument,
    at_position,
)
from ..._results import ImpliedDividends, ImpliedForwards
from ..._running.jobs import Job
from ..._types import Numbers, OnInvalid
from ...transforms._model import Models
from .._contracts.american import American
from .._contracts.base import Contract
from .._contracts.european import Vanilla
from .._given import Given
from .._given_curves import GivenCurves
from .._lists import Rows
from .._model_lists import LikeModels, listed_models
from .agreement import ChainJobs, agreement
from .chains import STATUS_NAMES, Chains, GroupStatus, as_one_chain, is_rough, quote_arguments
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
    rate : float, array or RateCurve, optional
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
    curves = GivenCurves.among(rate=rate)
    jobs = _on_a_spot_or_a_future(chain, spot, curves) if is_american else None
    arguments: list[Argument] = [
        *(x for x in (jobs.arguments() if jobs else []) if x[0] not in ("kind", "strike")),
        ("kind", options._kept["kind"], KIND),
        ("strike", options._kept["strike"], AMOUNT if is_american else FINITE),
        presence,
        *quote_arguments(price, bid, ask),
        ("expiry", expiry, EXPIRY),
        ("rate", 0.0 if rate is None else _averaged(rate, curves, expiry), YIELD),
        ("spot", np.nan if spot is None else spot, POSITIVE if is_american else FINITE),
    ]
    columns, invalid, wrap = whole_columns(arguments, by, on_invalid, "implied_forward")
    needed = ["contract", "expiry", "rate", "by"]
    if is_american and spot is not None:
        needed.append("spot")
    with np.errstate(all="ignore"):
        chains = Chains(columns, invalid, needed)
        fit = _by_agreement(jobs, chains) if jobs else _by_parity(chains, rate is None)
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


def _averaged(rate: object, curves: GivenCurves | None, expiry: object) -> object:
    return rate if curves is None else curves.averages(expiry)["rate"]


def _on_a_spot_or_a_future(
    chain: Contract[object], spot: object, curves: GivenCurves | None
) -> ChainJobs:
    """A future is a spot whose yield is the rate, which under a curve no flat yield can be."""
    given = Given(1.0, None, 1.0, 0.0, None, 0.0, None, None, "nan")
    if spot is None and curves:
        given.spot, given.forward = None, 1.0
    return ChainJobs.of(chain, given, curves)


def _by_agreement(jobs: ChainJobs, chains: Chains) -> _Fitted:
    forward, error, has_too_few = agreement(jobs, chains, chains.spots())
    return _Fitted(forward, np.zeros(len(forward)), error == np.inf, has_too_few)


def implied_dividend(
    contract: Vanilla[object] | American[object] | Rows,
    *,
    price: Numbers | None = None,
    bid: Numbers | None = None,
    ask: Numbers | None = None,
    spot: Numbers,
    expiry: Numbers,
    rate: Numbers,
    by: Numbers | Sequence[object] | datetime.date | None = None,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> ImpliedDividends:
    """Return the dividend yield, borrow cost included, that a chain of calls and puts implies.

    Rows with the same `expiry` and the same `by` label form a group. Its yield is the one at which
    the calls and the puts nearest the money agree on the vol.

    Parameters
    ----------
    contract : Vanilla or American, or list of them
        The chain: an array of kinds and an array of strikes. A list, tuple, array or Series has a
        call or a put for each row, and they are all European or all American.
    price : array, optional
        The quotes, such as mid prices. Those that are zero, negative or missing are not used.
    bid, ask : array, optional
        Give both, in the place of `price`. A narrow quote then counts for more than a wide one. A
        crossed quote, or one with no ask, is not used, and a missing bid counts as 0.
    spot : float or array
        The price of the asset when the quote was taken.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    by : array, or list of arrays, optional
        A label for each row, such as a ticker or a date, that keeps chains apart. It is the column
        itself, not its name. With a list of columns, a chain's rows agree in all of them.
    model : CashDividends or Quanto, or list of them, optional
        The yield is then the one to pass along with that model. With cash dividends it is what is
        left, such as the cost of borrowing.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    dict
        `dividend` and `status`, which are also attributes. Every row has its group's values, ready
        for `implied_vol`. The status is "ok", or "rough_rate" if the yield's standard error is over
        0.05, its size is over 1, or exercise all but hides it. With NaN, it is "inconsistent" if no
        one yield has clear support; "too_few_pairs" if none is above its exercise value; "expired";
        "missing" for a row that has no spot, expiry, rate or label; or "invalid".

    Notes
    -----
    Stale and repeated quotes are dealt with as in `implied_forward`. An error in the spot or the
    rate goes into the yield, which at a short expiry magnifies it, and still gives the right vols.
    All rows are needed at once, so lazy arrays and expressions are refused.

    Examples
    --------
    >>> chain = hp.American(hp.Vanilla(["call", "put"], 100))
    >>> found = hp.implied_dividend(chain, price=[9.23, 6.66], spot=100, expiry=1, rate=0.05)
    >>> found.dividend.round(3)
    array([0.02, 0.02])
    """
    chain, presence = as_one_chain(contract)
    if not isinstance(chain, Vanilla | American):
        raise TypeError(
            "contract must be a chain of calls and puts, such as American(Vanilla(kinds, strikes))"
            f", not {contract!r:.60}"
        )
    curves = GivenCurves.among(rate=rate)
    arguments: list[Argument] = [
        presence,
        *quote_arguments(price, bid, ask),
        ("spot", spot, POSITIVE),
        ("expiry", expiry, EXPIRY),
        ("rate", _averaged(rate, curves, expiry), YIELD),
    ]
    given = Given(1.0, None, expiry, rate, None, 0.0, None, model, on_invalid)
    found: dict[str, Array] = {}
    for jobs, is_present in _of_each_form(chain, given, curves):
        own = [*jobs.arguments(), ("model", is_present, ANY), *arguments]
        columns, invalid, wrap = whole_columns(own, by, on_invalid, "implied_dividend")
        is_other = np.isnan(columns["model"])
        for name, column in _yields(jobs, columns, invalid, on_invalid).items():
            found[name] = np.where(is_other, found[name], column) if name in found else column
    return ImpliedDividends({name: wrap(column, name) for name, column in found.items()})


def _of_each_form(
    chain: Contract[object], given: Given, curves: GivenCurves | None
) -> Iterator[tuple[ChainJobs, object]]:
    """Yield the jobs for each form in a list of models, and a column that is NaN in other rows."""
    if (models := listed_models(given.model)) is None:
        yield ChainJobs.of(chain, given, curves), 0.0
        return
    for places, numbers, model in models.alike or [
        LikeModels(models.known, np.empty((0, 0)), None)
    ]:
        table = np.full((1 + len(numbers), models.items.size), np.nan)
        table[0, places], table[1:, places] = 0.0, numbers
        is_present, *columns = map(models.column, table)
        jobs = ChainJobs.of(chain, dataclasses.replace(given, model=model), curves)
        # The chain's own are its kind and its strike.
        terms = *jobs.terms[: -2 - len(columns)], *columns, *jobs.terms[-2:]
        yield jobs._replace(terms=terms), is_present


def _yields(
    jobs: ChainJobs, columns: dict[str, Array], invalid: Array, on_invalid: OnInvalid
) -> dict[str, Array]:
    invalid = invalid | _breaks_a_relation(jobs.implying, columns, on_invalid)
    of_the_model = (name for name, _, _ in jobs.arguments() if name not in ("kind", "strike"))
    with np.errstate(all="ignore"):
        needed = ("contract", "model", "spot", "expiry", "rate", "by", *of_the_model)
        chains = Chains(columns, invalid, needed)
        spots, time = chains.spots(), chains.expiry
        forward, error, has_too_few = agreement(jobs, chains, spots)
        dividend = chains.mean("rate") - np.log(forward / spots) / time
        dividend[~np.isfinite(dividend)] = np.nan
        status, blank = chains.statuses(dividend, is_rough(dividend, error / time), has_too_few)
    status[chains.known & (columns["expiry"] == 0.0)] = GroupStatus.EXPIRED
    return {"dividend": dividend[chains.group] + blank, "status": STATUS_NAMES.take(status)}


def _breaks_a_relation(job: Job, columns: dict[str, Array], on_invalid: OnInvalid) -> Array:
    """Check what a model asks of the market, as it is with no yield."""
    values = [columns.get(parameter.name, np.zeros(())) for parameter in job.parameters]
    broken = np.zeros(len(columns["spot"]), bool)
    for check in job.checks:
        if on_invalid == "raise":
            check.complain(job.arguments(values), at_position, MEND)
        broken |= check.fails(values)
    return broken
