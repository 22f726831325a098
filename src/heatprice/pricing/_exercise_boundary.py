"""The spots at which an American is best exercised now."""

from __future__ import annotations

from typing import cast

import numpy as np

from .._engine.elementary import Array, Real, where
from .._engine.rows import take
from .._numerics.cases import replace_where
from .._results import ExerciseBoundary
from .._running.jobs import Job, Output, array_job
from .._types import Numbers, OnInvalid
from ..heat._obstacle.problem import LOWER, UPPER
from ..heat._obstacle.solution import boundaries
from ..transforms._coordinates import MarketData
from ..transforms._model import AnyModel
from ._claims.american import EarlyExercise, on_threads, warn_of_no_boundary
from ._claims.stepped.american import OnCashDividends
from ._claims.stepped.exercise_ends import exercise_ends
from ._contracts.american import American
from ._contracts.base import Contract
from ._given import Given
from ._lists import Rows, apply_to, first_unfit, one_or_listed
from ._route import Trade

_ROWS_WITH_CASH = 512


def exercise_boundary(
    contract: American[object] | Rows,
    *,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    model: AnyModel | None = None,
    on_invalid: OnInvalid = "raise",
) -> ExerciseBoundary:
    """Return the spots between which it is best to exercise an American option now.

    Parameters
    ----------
    contract : American, or list of them
        Its kind and its strike may be arrays. A list, tuple, array or Series has one for each row.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float or array
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float or array
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float or array, default 0
        The continuous dividend yield or foreign rate, as a decimal. For an option on a future,
        give the rate here too.
    model : CashDividends or Quanto, optional
        By default the model is Black-Scholes.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    named tuple
        `lower` and `upper`, in the units of the strike. They are 0 and the boundary for a usual
        put, and the boundary and inf for a usual call. Both can be finite when the rate and the
        dividend are negative. They are NaN where it is best to wait at any spot.

    Notes
    -----
    ``lower <= spot <= upper`` is true just where the price is the exercise value, up to the error
    of the price. At zero expiry or vol, the result is the limit.

    With cash dividends, a call may be best exercised just before an ex-date and yet at no spot now.
    A put under "drop" may also have a range next to zero, which is given if it is the only one.

    Examples
    --------
    >>> lower, upper = hp.exercise_boundary(hp.American(hp.Put(100)), expiry=1, rate=0.05, vol=0.2)
    >>> lower, round(upper, 3)
    (0.0, 80.875)
    """
    held = one_or_listed(contract)
    if unfit := first_unfit(held, lambda option: isinstance(option, American)):
        raise TypeError(
            "contract must be an American, such as American(Put(100)), not "
            f"{unfit}. For a sum, ask leg by leg."
        )
    # The boundary does not depend on the spot, and this one covers any dividends.
    given = Given(1e300, None, expiry, rate, vol, dividend, None, model, on_invalid)
    return ExerciseBoundary(*apply_to(_job, held, given))


def _job(trade: Trade) -> Job:
    fields = {"market": trade.market(MarketData), "contract": trade.contract()}
    block = _ROWS_WITH_CASH if trade.model and trade.model._cash() else EarlyExercise.BLOCK
    return array_job(_ends, [Output("lower"), Output("upper")], block, **fields)


def _ends(market: MarketData, contract: Contract[object]) -> list[Real]:
    [(_, claim)] = contract._claims()
    inner, market, _ = claim.underlying(market)
    if not isinstance(inner, OnCashDividends):
        return _plain_ends(cast(EarlyExercise, inner), market)
    pays, nothing = inner.pays(market), cast(list[Real], [0.0, 0.0])
    found = replace_where(nothing, ~pays, _plain_ends, inner.plain, market)
    return replace_where(found, pays, exercise_ends, inner, market)


def _plain_ends(option: EarlyExercise, market: MarketData) -> list[Real]:
    sign, strike = option.european.sign, option.european.strike
    # Where the boundaries start depends on the rates alone, so any expiry stands for none.
    timed = market.between(0.0, where(market.expiry > 0.0, market.expiry, 1.0))
    problem = option.as_put(timed, strike).problem
    starts = where(problem.a < 0.0, problem.start(LOWER), -np.inf), problem.start(UPPER)
    ends = np.array([where(problem.has_contact, start, np.nan) for start in starts])

    if (rows := np.flatnonzero(cast(Array, problem.has_contact & (market.deviation > 0.0)))).size:
        ends[0, rows], ends[1, rows], has_converged = boundaries(on_threads, take(problem, rows))
        if not has_converged.all():
            warn_of_no_boundary(take(market, rows[~has_converged]))
    # A call's y is the log of the strike over the spot, so its ends change places.
    ratios = np.exp(np.where(cast(Array, sign) > 0.0, -ends[::-1], ends))
    return list(np.where(ratios == np.inf, np.inf, ratios * cast(Array, strike)))
