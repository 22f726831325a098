"""The spots at which an American is best exercised now."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import cast

import numpy as np

from .._engine.elementary import Array, Real, maximum, where
from .._engine.rows import take
from .._numerics.cases import replace_where
from .._numerics.grouping import Alike, in_pieces
from .._reading.schedules import Dividend
from .._results import ExerciseBoundary
from .._running.jobs import Job, Output, array_job
from .._types import Numbers, OnInvalid
from ..heat._obstacle.budget import Accuracy
from ..heat._obstacle.problem import LOWER, UPPER
from ..heat._obstacle.solution import boundaries
from ..transforms._cash_dividends import present_value
from ..transforms._coordinates import MarketData
from ..transforms._model import Models
from ._apply import apply_to
from ._claims.american import EarlyExercise, on_threads, warn_of_no_boundary
from ._claims.stepped.american import SteppedExercise
from ._contracts.american import American
from ._contracts.base import Contract
from ._given import Given
from ._lists import Rows, first_unfit, one_or_listed
from ._pillars import silence
from ._route import Trade
from ._two_assets import OnTwoAssets

_ROWS_WITH_PERIODS = 512

# With several periods, the ends of the range of exercise are looked for within this log of the
# strike. Beyond it, they are taken as 0 and inf.
_MARGIN = 14.0
# With no more deviation than this, or a drift of so many deviations, they are those of a
# deterministic path.
_NO_DEVIATION, _ALL_DRIFT = 1e-5, 40.0
# Those are looked for at so many points, and then by so many halvings. Where each point takes a
# price, there are fewer.
_FINELY, _ROUGHLY, _ROWS_AT_ONCE = (1401, 48), (141, 24), 32
# Before an ex-date at a time t, exercise gains about ``rate * vol * t**1.5`` of the strike beside
# the boundary. The panels cannot tell less than this from their rounding.
_LEAST_GAIN = 1e-9
# An imminent ex-date is put off to three seconds, so that the interest until then survives the
# rounding. None is imminent beyond eight hours.
_SOONEST, _LATEST = 1e-7, 2.0**-10
# A call is held within about so many deviations above the price at which it pays to take the
# dividend.
_WAITING = 3.0
# A pillar is put off to this share of the life, so that the last step can show a boundary.
_SOONEST_PILLAR = 1e-5


def exercise_boundary(
    contract: American[object] | Rows,
    *,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers = 0.0,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> ExerciseBoundary:
    """Return the spots between which it is best to exercise an American option now.

    Parameters
    ----------
    contract : American, or list of them
        Its kind and its strike may be arrays. A list, tuple, array or Series has one for each row.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    vol : float, array or VolCurve
        The volatility per root year, as a decimal: 0.2 for 20%.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. For an option on a future,
        give the rate here too.
    model : CashDividends, Quanto, Ratio or Product, or list of them, optional
        By default the model is Black-Scholes. With two assets, the spots are the first one's.
    on_invalid : {"raise", "nan"}, default "raise"
        What a value out of range gives, such as a negative expiry: an error, or NaN in its row.

    Returns
    -------
    named tuple
        `lower` and `upper`, in the units of the strike. They are 0 and the boundary for a usual
        put, and the boundary and inf for a usual call. Both can be finite when the rate and the
        dividend are negative. They are NaN where it is best to wait at any spot, and before its
        `start`.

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
    block = _ROWS_WITH_PERIODS if trade.has_periods else EarlyExercise.BLOCK
    return array_job(_ends, [Output("lower"), Output("upper")], block, **fields)


def _ends(market: MarketData, contract: Contract[object]) -> list[Real]:
    ends = _ends_of_the_level(market, contract)
    if isinstance(contract, OnTwoAssets):
        return [contract.assets._first_at(np.asarray(end)) for end in ends]
    return ends


def _ends_of_the_level(market: MarketData, contract: Contract[object]) -> list[Real]:
    [(_, claim)] = contract._claims()
    inner, market, _ = claim.underlying(market)
    if not isinstance(inner, SteppedExercise):
        return _plain_ends(cast(EarlyExercise, inner), market)
    is_cut, has_started = inner.has_periods(market), inner.vests(market) == 0.0
    found = cast(list[Real], [np.nan, np.nan])
    found = replace_where(found, has_started & ~is_cut, _plain_ends, inner.plain, market.averaged())
    return replace_where(found, has_started & is_cut, exercise_ends, inner, market)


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


def exercise_ends(claim: SteppedExercise, market: MarketData) -> list[Real]:
    """Return the lower end and the upper, or NaN. Each row has a dividend or a pillar to come.

    A put may have a second range, beside a spot of zero. The higher one is returned.
    """
    strike = cast(Array, claim.european.strike)
    unit = np.where(strike > 0.0, strike, 1.0)
    held = present_value(market, [] if claim.cash.drop else claim.cash.dividends)
    escrow = np.zeros(len(unit)) + cast(Array, held)
    is_deterministic = cast(
        Array,
        (market.deviation <= _NO_DEVIATION) | (abs(market.growth) > _ALL_DRIFT * market.deviation),
    )
    soon = _soon(claim, market)
    is_silent = ~is_deterministic & (silence(market) > 0.0)
    is_left = ~is_deterministic & ~is_silent
    is_imminent = is_left & cast(Array, claim.times_around(soon)[0] > 0.0)

    x = np.empty((2, len(unit)))
    for rows in in_pieces(is_deterministic.nonzero()[0], _ROWS_AT_ONCE):
        x[:, rows] = _searched(_is_best_now, _FINELY, *take((claim, market, unit, escrow), rows))
    for rows in in_pieces(is_silent.nonzero()[0], _ROWS_AT_ONCE):
        x[:, rows] = _searched(
            _is_worth_no_more, _ROUGHLY, *take((claim, market, unit, escrow), rows)
        )
    for alike in Alike.among(is_imminent.nonzero()[0], [soon[is_imminent]]).runs():
        for rows in in_pieces(alike, _ROWS_AT_ONCE):
            test = functools.partial(_is_best_before, soon[rows[0]])
            x[:, rows] = _searched(test, _ROUGHLY, *take((claim, market, unit, escrow), rows))
    if (rows := (is_left & ~is_imminent).nonzero()[0]).size:
        x[:, rows] = _by_steps(*take((claim, market._replace(spot=unit)), rows))
    return list(np.where(x == -np.inf, 0.0, escrow + unit * np.exp(x)))


def _by_steps(claim: SteppedExercise, market: MarketData) -> Array:
    """The spot is what is lognormal, and the ends are logs over that."""
    ends = np.full((2, len(cast(Array, market.spot))), np.nan)
    is_lost = np.ones(ends.shape[1], bool)
    terms = claim.european.strike, np.full(len(is_lost), _MARGIN), _SOONEST_PILLAR
    for rows, own, solution in claim.last_steps(market, Accuracy.ALL, *terms):
        ends[:, rows], is_lost[rows] = solution.highest_contact(own), False
    if is_lost.any():
        warn_of_no_boundary(take(market, is_lost))
    return ends


def _soon(claim: SteppedExercise, market: MarketData) -> Array:
    """Return the time within which an ex-date is too near for the panels, as a power of two."""
    now = market.now()
    rate, dividend = cast("tuple[Array, Array]", (now.rate, now.dividend))
    earned = np.where(cast(Array, claim.european.sign) > 0.0, dividend, rate)
    gain = abs(np.where(earned == 0.0, rate - dividend, earned)) * cast(Array, now.vol)
    soon: Array = np.exp2(np.ceil(np.log2(_LEAST_GAIN / gain) / 1.5)).clip(_SOONEST, _LATEST)
    return soon


def _is_best_now(claim: SteppedExercise, market: MarketData) -> Array:
    return np.asarray(claim.best_time(market).time == 0.0)


def _is_worth_no_more(claim: SteppedExercise, market: MarketData) -> Array:
    """With no variance at first there is no last kernel to hold a boundary, so prices decide."""
    may_be = _is_best_now(claim, market)
    price = replace_where(cast(Real, np.inf), may_be, SteppedExercise.value, claim, market)
    return cast(Array, price <= claim.european.sign * (market.spot - claim.european.strike))


def _is_best_before(soon: float, claim: SteppedExercise, market: MarketData) -> Array:
    """Now must be the best time up to then, and it must be sure not to be held beyond."""
    expiry = np.minimum(cast(Array, market.expiry), soon)
    soonest = np.minimum(_SOONEST, expiry)
    dividends = [
        Dividend(where(time > 0.0, maximum(time, soonest), time), amount)
        for time, amount in claim.cash.dividends
    ]
    claim = claim.on_cash(claim.cash._replace(dividends=dividends))
    may_be = _is_best_now(claim, market.between(0.0, expiry))
    deviation = cast(Array, market.between(0.0, claim.times_around(soon)[0]).deviation)
    worse = market.spot * np.exp(-_WAITING * deviation * cast(Array, claim.european.sign > 0.0))
    never = cast(Real, np.full(len(may_be), np.inf))
    end = replace_where(
        never, may_be, SteppedExercise.ending, claim, market._replace(spot=worse), soon
    )
    return np.asarray(end < np.inf)


def _searched(
    test: Callable[[SteppedExercise, MarketData], Array],
    effort: tuple[int, int],
    claim: SteppedExercise,
    market: MarketData,
    unit: Array,
    escrow: Array,
) -> Array:
    """Return the ends of the highest range of spots that pass a test."""

    def is_exercised(x: Array) -> Array:
        rows = np.tile(np.arange(len(unit)), len(x))
        there = take(market, rows)._replace(spot=(escrow + unit * np.exp(x)).ravel())
        return test(take(claim, rows), there).reshape(x.shape)

    points, halvings = effort
    grid = np.linspace(-_MARGIN, _MARGIN, points)
    is_in = is_exercised(grid[:, None] + np.zeros(len(unit)))
    place = np.arange(points)[:, None]
    top = np.where(is_in, place, -1).max(axis=0)
    bottom = np.where(~is_in & (place < top), place, -1).max(axis=0) + 1
    inside = grid[[bottom, top]]
    step = (grid[1] - grid[0]) * np.array([[-1.0], [1.0]])
    for _ in range(halvings):
        step = 0.5 * step
        inside = np.where(is_exercised(inside + step), inside + step, inside)
    ends = np.where([bottom == 0, top == points - 1], [[-np.inf], [np.inf]], inside)
    return np.where(top < 0, np.nan, ends)
