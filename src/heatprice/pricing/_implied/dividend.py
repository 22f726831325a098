"""The dividend yield at which a chain's calls and puts agree on the vol.

At a trial yield, each quote gives a vol, and that vol gives the price of a plain European option.
A call and a put agree on the vol just where those two prices keep parity. So the forward that
parity finds among them gives a better yield, and the secant method does the rest.
"""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._containers.columns import whole_columns
from ..._containers.groups import as_codes
from ..._engine.elementary import Array
from ..._engine.pointwise import pointwise
from ..._engine.rows import take
from ..._reading.rules import ANY, EXPIRY, MEND, POSITIVE, YIELD, Argument, at_position
from ..._results import ImpliedDividends
from ..._running.jobs import Job
from ..._types import Numbers, OnInvalid
from ...transforms._cash_dividends import CashDividends
from ...transforms._coordinates import MarketData
from ...transforms._model import AnyModel
from .._claims.hinge import Hinge
from .._contracts.american import American
from .._contracts.base import instrument_of
from .._contracts.european import Vanilla
from .._given import Given
from .._lists import Rows
from .._route import job_and_values
from .chains import STATUS_NAMES, Chains, GroupStatus, is_rough, quote_arguments
from .inversion import inversion
from .listed import as_one_chain
from .pairs import Pairs
from .parity import Parity, parity

# So many pairs nearest the money are inverted, which is as many as vote on parity's line.
_NEAREST = 24
_MOST_LEFT_OUT = 0.7
# The search ends when the forward moves less than this share of itself, or of its standard error.
_SETTLED, _SHARE_OF_ERROR = 1e-9, 0.02
# Votes can keep it from settling. Its best yield then counts, if the forward moved less than this.
_MOST_STEPS, _NEARLY_SETTLED = 10, 1e-3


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
    model: AnyModel | None = None,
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
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    by : array, optional
        A label for each row, such as a ticker or a date, that keeps chains apart. It is the column
        itself, not its name.
    model : CashDividends or Quanto, optional
        The yield is then the one to pass along with that model. With cash dividends it is what is
        left, such as the cost of borrowing.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    dict
        `dividend` and `status`, which are also attributes. Every row has its group's values, ready
        for `implied_vol`. The status is "ok", or "rough_rate" if the yield's standard error is over
        0.05 or its size over 1. With NaN, it is "inconsistent" if no one yield has clear support;
        "too_few_pairs"; "expired"; "missing" for a row that has no spot, expiry, rate or label; or
        "invalid".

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
    given = Given(1.0, None, expiry, rate, None, 0.0, None, model, on_invalid)
    job, values = job_and_values(inversion("lowest", False), instrument_of(chain), given)
    terms = [(p.name, value, p.rule) for p, value in zip(job.kept, values, strict=True)]
    arguments: list[Argument] = [
        *terms,
        presence,
        *quote_arguments(price, bid, ask),
        ("spot", spot, POSITIVE),
        ("expiry", expiry, EXPIRY),
        ("rate", rate, YIELD),
        ("by", as_codes(by), ANY),
    ]
    columns, invalid, wrap = whole_columns(arguments, on_invalid, "implied_dividend")
    invalid = invalid | _breaks_a_relation(job, columns, on_invalid)
    of_the_model = (name for name, _, _ in terms if name not in ("kind", "strike"))
    with np.errstate(all="ignore"):
        needed = ("contract", "spot", "expiry", "rate", "by", *of_the_model)
        chains = Chains(columns, invalid, needed)
        is_american = isinstance(chain, American)
        restating = _Restating(job, chains, chains.mean("spot"), chains.mean("rate"), is_american)
        dividend, error = _by_secants(restating, is_american and isinstance(model, CashDividends))
        status, blank = chains.statuses(dividend, is_rough(dividend, error), least_strikes=1)
    status[chains.known & (columns["expiry"] == 0.0)] = GroupStatus.EXPIRED
    found = {"dividend": dividend[chains.group] + blank, "status": STATUS_NAMES.take(status)}
    return ImpliedDividends({name: wrap(column, name) for name, column in found.items()})


def _breaks_a_relation(job: Job, columns: dict[str, Array], on_invalid: OnInvalid) -> Array:
    """Check what a model asks of the market, as it is with no yield."""
    values = [columns.get(parameter.name, np.zeros(())) for parameter in job.parameters]
    broken = np.zeros(len(columns["spot"]), bool)
    for check in job.checks:
        if on_invalid == "raise":
            check.complain(job.arguments(values), at_position, MEND)
        broken |= check.fails(values)
    return broken


class _Restating(NamedTuple):
    """The job that implies vols, the chains, and each one's spot and rate."""

    job: Job
    chains: Chains
    spot: Array
    rate: Array
    is_american: bool

    def dividend_for(self, forward: Array) -> Array:
        dividend = self.rate - np.log(forward / self.spot) / self.chains.expiry
        return np.where(np.isfinite(dividend), dividend, np.nan)

    def line(self, pairs: Pairs) -> Parity:
        return parity(pairs, self.spot, np.zeros(len(self.spot), bool))

    def as_european(self, pairs: Pairs, dividends: Array) -> Pairs:
        """Restate each quote at its vol. One that has none stays as it is.

        An American at or below its floor says nothing of the yield, and many such would make a
        rival line. Their pairs are left out, unless they are most of a chain's.
        """
        chains = self.chains
        rows = chains.used[np.concatenate([pairs.call, pairs.put])]
        group, columns = chains.group[rows], take(chains.columns, rows)
        columns |= {"price": chains.mid[rows], "dividend": dividends[group]}
        vol, status = np.empty((2, len(rows)))
        self.job.run([vol, status], [columns[p.name] for p in self.job.parameters])
        market = MarketData(
            self.spot[group], columns["expiry"], self.rate[group], vol, dividends[group]
        )
        price = pointwise(Hinge.value, Hinge(columns["kind"], columns["strike"]), market)
        carried = np.where(np.isnan(vol), columns["price"], cast(Array, price)) / market.discount
        call, put = carried.reshape(2, -1)
        restated = pairs._replace(forward=pairs.strike + (call - put), straddle=call + put)
        is_mute = self.is_american & ~(vol > 0.0).reshape(2, -1).all(axis=0)
        share = np.bincount(pairs.group, is_mute) / np.bincount(pairs.group)
        return take(restated, ~is_mute | (share[pairs.group] > _MOST_LEFT_OUT))


def _by_secants(restating: _Restating, is_on_cash: bool) -> tuple[Array, Array]:
    """Return each chain's yield and its standard error."""
    pairs, time = restating.chains.pairs, restating.chains.expiry
    trial = np.nan_to_num(restating.dividend_for(restating.line(pairs).forward))
    pairs = _nearest(pairs, restating.spot * np.exp((restating.rate - trial) * time))
    # That yield has any cash in it, and at so high a one the calls would all be exercised.
    trial = np.zeros(len(time)) if is_on_cash else trial
    found, error, last_trial, last_miss = np.full((4, len(time)), np.nan)
    going, least = time > 0.0, _NEARLY_SETTLED / time
    for _ in range(_MOST_STEPS):
        if not (pairs := take(pairs, going[pairs.group])).group.size:
            break
        restated = restating.as_european(pairs, trial)
        line = restating.line(restated)
        # At a yield that is far off the pairs may have no one line, but still show the way.
        is_clear, fitted_error = ~np.isnan(line.forward), line.forward_error / time
        fitted = restating.dividend_for(
            np.where(is_clear, line.forward, _medians(restated, len(time)))
        )
        miss = fitted - trial
        best = is_clear & (abs(miss) < least)
        found[best], error[best], least[best] = fitted[best], fitted_error[best], abs(miss[best])
        going &= abs(miss) > np.fmax(_SETTLED / time, _SHARE_OF_ERROR * fitted_error)
        # Early exercise hides a part of any change in the yield, but never nearly all.
        gain = np.nan_to_num((trial - last_trial) / (last_miss - miss), nan=1.0)
        trial, last_trial, last_miss = trial + np.clip(gain, 0.5, 10.0) * miss, trial, miss
    return found, error


def _nearest(pairs: Pairs, money: Array) -> Pairs:
    order = np.lexsort((abs(pairs.strike - money[pairs.group]), pairs.group))
    place = np.arange(len(order)) - pairs.group.searchsorted(pairs.group)
    return take(pairs, np.sort(order[place < _NEAREST]))


def _medians(pairs: Pairs, chains: int) -> Array:
    """Return the middle one of each chain's forwards."""
    count = np.bincount(pairs.group, minlength=chains)
    in_order = pairs.forward[np.lexsort((pairs.forward, pairs.group))]
    return np.where(
        count > 0, in_order.take(count.cumsum() - (count + 1) // 2, mode="clip"), np.nan
    )
