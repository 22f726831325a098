"""A call or a put that may be exercised at any time: the European price, plus a premium.

In units of the strike and of the time to expiry, a put is the heat that may not fall below
``1 - exp(y)``, with ``y = ln(S / K)``, ``a = rT``, ``c = qT`` and ``s = vol sqrt(T)``. A call is
the put with the spot and the strike exchanged, and the rate and the dividend.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import (
    Array,
    Mask,
    Real,
    equal,
    exp,
    logical_not,
    maximum,
    minimum,
    sqrt,
    where,
)
from ..._engine.pointwise import pointwise
from ..._engine.threads import run_tasks, thread_count
from ..._numerics.cases import replace_where, where_not
from ..._numerics.jets import derivative, log_change, value_of, with_value
from ..._numerics.logarithms import log_ratio
from ..._warnings import warn_unresolved
from ...heat._obstacle.budget import Accuracy
from ...heat._obstacle.problem import LOWER, OUT_OF_REACH, UPPER, Obstacle
from ...heat._obstacle.solution import Cohort, Plan, SourceTerm, cohorts, source_term
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add, no_limits
from .._greeks.moving import moving, theta_by_equation, varying
from .._greeks.operators import GREEKS, PRICE, PRICE_ALONE, Greek, Orders, per_unit
from .base import OnArrays, Reads
from .hinge import Hinge

_GAMMA, _THETA = GREEKS["gamma"], GREEKS["theta"]
# A smaller deviation, or a smaller rate, is as good as none, and would overflow as a divisor.
_NO_DEVIATION, _NO_RATE = 1e-30, 1e-250
# On a kink the Greeks would lose their digits at that deviation. Their limits are extrapolated from
# this share of the deviation at which they begin to change.
_MINUTE = 1e-5
# Threads need long operations, or they spend their time waiting for the interpreter lock.
_POINTS_FOR_A_THREAD = 2**16


class AsPut(NamedTuple):
    """The price is `unit` times the heat at y."""

    unit: Real
    y: Real
    problem: Obstacle


class _Cases(NamedTuple):
    """The rows whose price is plain without a boundary."""

    # Early exercise is never best, or is out of the spot's reach.
    is_european: Mask
    # It would be best now however far off the expiry.
    is_exercised: Mask
    # There is no variance, and the spot is on the strike, and will not move into the money.
    is_on_kink: Mask


class _Priced(NamedTuple):
    """An option in a market, and the Greeks that are asked of it."""

    option: EarlyExercise
    market: MarketData
    greeks: tuple[Greek, ...]

    def as_jets(self) -> AsPut:
        """The spot and the strike move in proportion to themselves."""
        basis, varied = moving(self.market, self.greeks)
        spot, strike = self.market.spot, self.option.european.strike
        varied = varied._replace(spot=varying(basis, "spot", spot, spot))
        return self.option.as_put(varied, varying(basis, "strike", strike, strike))

    def derivatives(self, price: Real) -> list[Real]:
        """Return the Greeks of a price that was made from those jets."""
        spot, strike = self.market.spot, self.option.european.strike
        return [per_unit(derivative(price, g.orders), g, spot, strike) for g in self.greeks]

    def best(self, european: list[Real], held: list[Real], is_exercised: Mask) -> list[Real]:
        """Return the Greeks of the exercise value where that is taken, and elsewhere those given.

        Neither rounding nor the integral's error leaves a price below either of its floors.
        """
        found, now = [], exercised(self.option.european, self.market, self.greeks)
        for greek, floor, value, paid in zip(self.greeks, european, held, now, strict=True):
            if greek.orders == PRICE:
                found.append(maximum(where(is_exercised, paid, maximum(value, paid)), floor))
            else:
                found.append(where(is_exercised, paid, value))
        return found


def exercised(option: Hinge, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    """Return the Greeks of what exercise pays now."""
    paid = option.sign * (market.spot - option.strike)
    known = {PRICE: paid, GREEKS["delta"]: option.sign, GREEKS["dual_delta"]: -option.sign}
    return [known.get(greek.orders, 0.0) for greek in greeks]


def by_accuracy(greeks: Sequence[Greek], price_accuracy: Accuracy) -> dict[Accuracy, list[Greek]]:
    """Each Greek has its own accuracy, so that it does not depend on the others asked for."""
    groups: dict[Accuracy, list[Greek]] = {}
    for greek in greeks:
        if greek.orders == PRICE:
            accuracy = price_accuracy
        elif sum(greek.orders) == 1 or greek.orders == _GAMMA:
            accuracy = Accuracy.SLOPES
        else:
            accuracy = Accuracy.ALL
        groups.setdefault(accuracy, []).append(greek)
    return groups


class EarlyExercise(OnArrays):
    """Pays what a hinge does, at the time of the holder's choosing."""

    BLOCK = 16384
    TAKES_FLOATS = True

    def __init__(self, european: Hinge) -> None:
        self.european = european

    def under_curves(self) -> Reads:
        """It is then priced as a `SteppedExercise`."""
        return Reads.CURVES

    def as_put(self, market: MarketData, strike: Real) -> AsPut:
        """The strike is this claim's own, or a jet of it."""
        sign, spot, deviation = self.european.sign, market.spot, market.deviation
        is_call = sign > 0.0
        x = log_ratio(value_of(spot), value_of(strike))
        x = with_value(log_change(spot) - log_change(strike), x)
        a = where(is_call, market.dividend, market.rate) * market.expiry
        c = where(is_call, market.rate, market.dividend) * market.expiry
        a, c = (with_value(x, where(abs(x) > _NO_RATE, value_of(x), 0.0)) for x in (a, c))
        s = with_value(deviation, maximum(value_of(deviation), _NO_DEVIATION))
        return AsPut(where(is_call, spot, strike), -sign * x, Obstacle(a, c, s))

    def cases(self, market: MarketData) -> _Cases:
        is_live = market.expiry > 0.0
        # At expiry, the rates still say which way theta goes.
        timed = market.between(0.0, where(is_live, market.expiry, 1.0))
        _, y, problem = self.as_put(timed, self.european.strike)
        pays_to_exercise = (y < 0.0) & (problem.a > problem.c * exp(y))
        always = problem.has_contact & problem.is_always_in_contact(y)
        is_exercised = (is_live & always) | (logical_not(is_live) & pays_to_exercise)
        may_be = is_live & problem.has_contact & (problem.deviations_to_contact(y) <= OUT_OF_REACH)
        is_on_kink = (
            may_be & (problem.s <= _NO_DEVIATION) & equal(y, 0.0) & (problem.a >= problem.c)
        )
        return _Cases(logical_not(may_be | is_exercised), is_exercised, is_on_kink)

    def ceiling(self, market: MarketData) -> Real:
        """Return the limit of the price as the vol grows."""
        unit = where(self.european.sign > 0.0, market.spot, self.european.strike)
        return maximum(unit, self.european.ceiling(market))

    def value(self, market: MarketData, accuracy: Accuracy = Accuracy.VALUE) -> Real:
        """Return the price, which is NaN with no warning if the boundary does not converge."""
        return _greeks(_Priced(self, market, PRICE_ALONE), accuracy)[0][0]

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found, has_converged = _greeks(_Priced(self, market, tuple(greeks)), Accuracy.VALUE)
        return where_not(found, has_converged, _after_a_warning, market, found, direct=True)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        cases, found = self.cases(market), no_limits(greeks)
        for total, series in zip(found, self.european.limits(market, greeks), strict=True):
            add(total, series, where(cases.is_european, 1.0, 0.0))
        nothing = cast(list[Real], [0.0] * len(greeks))
        near = replace_where(
            nothing, cases.is_on_kink, _at_minute_vol, _Priced(self, market, tuple(greeks))
        )
        a, c, _ = self.as_put(market, self.european.strike).problem
        for total, greek, value in zip(found, greeks, near, strict=True):
            if _is_infinite_on_a_kink(greek):
                # If the spot drifts away, exercise is now or never, and the expiry does not count.
                term = cast(Array, where((a > c) & bool(greek.orders.time), 0.0, value))
                add(total, {(0, -1): np.array([term, abs(term)])})
        return found


def _greeks(priced: _Priced, price_accuracy: Accuracy) -> tuple[list[Real], Mask]:
    """Return the Greeks, and where they have converged."""
    *found, is_closed, is_off_kink = pointwise(_in_closed_form, priced)
    *found, gap = where_not(
        [*found, 0.0], is_closed > 0.0, _by_boundary, priced, found, price_accuracy
    )
    found = where_not(found, is_off_kink > 0.0, _on_kink, priced, found, direct=True)
    return found, equal(gap, gap)


def _in_closed_form(priced: _Priced) -> list[Real]:
    """Return the Greeks where they need no boundary, and elsewhere the European's.

    Two flags follow, which are 0 in the rows that need a boundary and in those on a kink.
    """
    option, market, greeks = priced
    is_european, is_exercised, is_on_kink = option.cases(market)
    _, y, problem = option.as_put(market, option.european.strike)
    is_open = logical_not(is_european | is_exercised | is_on_kink)
    held = european = option.european.greeks(market, greeks)
    for side in (UPPER, LOWER):
        is_steady = is_open & problem.is_steady(side, y)
        held = where_not(held, logical_not(is_steady), _perpetual, priced, side)
        is_open = is_open & logical_not(is_steady)
    closed = priced.best(european, held, is_exercised)
    found = [where(is_open, *pair) for pair in zip(european, closed, strict=True)]
    return [*found, where(is_open, 0.0, 1.0), where(is_on_kink, 0.0, 1.0)]


def _perpetual(priced: _Priced, side: float) -> list[Real]:
    """Exercise is sure to come long before expiry, if ever. With no vol, this is the limit."""
    unit, y, problem = priced.as_jets()
    return priced.derivatives(unit * problem.steady_state(side, y))


def _by_boundary(priced: _Priced, european: list[Real], price_accuracy: Accuracy) -> list[Real]:
    """Add the premium. A last number is NaN where the boundary has not converged."""
    found, gaps = dict(zip(priced.greeks, european, strict=True)), cast(Real, 0.0)
    for accuracy, greeks in by_accuracy(priced.greeks, price_accuracy).items():
        # Theta follows from gamma, for which the boundary need not be differentiated.
        needed = tuple(g._replace(orders=_GAMMA) if g.orders == _THETA else g for g in greeks)
        unit, y, problem = pointwise(_Priced.as_jets, priced._replace(greeks=needed))
        source = source_term(on_threads, accuracy, problem, y)
        some = priced._replace(greeks=tuple(greeks))
        whole = pointwise(_with_premium, some, [found[greek] for greek in greeks], unit, source)
        found.update(zip(greeks, whole, strict=True))
        gaps = gaps + abs(source.gap)
    return [*(found[greek] for greek in priced.greeks), gaps]


def on_threads(work: Callable[[Cohort], None], plan: Plan, terms: int) -> None:
    """Do the solver's work on each cohort of rows."""
    if (groups := cast(Array, plan.group)).size == 1:
        return work(Cohort.of(int(groups.item()), np.arange(1)))
    threads = thread_count()
    # More than two threads share the memory that two would take.
    tasks = cohorts(plan, terms, share=min(2.0 / threads, 1.0))
    worth_starting = sum(cohort.points for cohort in tasks) // _POINTS_FOR_A_THREAD
    if worth_starting > 1:
        return run_tasks(work, tasks, min(threads, worth_starting))
    for cohort in tasks:
        work(cohort)


def _with_premium(
    priced: _Priced, european: list[Real], unit: Real, source: SourceTerm
) -> list[Real]:
    premium = unit * source.heat
    # Outside the boundary the premium obeys Black and Scholes's equation, which gives its theta.
    value, slope, bend = (derivative(premium, Orders(spot=order)) for order in range(3))
    theta = theta_by_equation(priced.market, value, slope, bend)
    held = [
        where(source.gap > 0.0, x + (theta if greek.orders == _THETA else part), float("nan"))
        for greek, x, part in zip(priced.greeks, european, priced.derivatives(premium), strict=True)
    ]
    return priced.best(european, held, source.gap <= 0.0)


def _after_a_warning(market: MarketData, found: list[Real]) -> list[Real]:
    warn_of_no_boundary(market)
    return found


def warn_of_no_boundary(market: MarketData) -> None:
    """Warn of some rows, and show the first."""
    row = MarketData(*(cast(Array, column)[0] for column in market.numbers))
    warn_unresolved(
        f"the exercise boundary did not converge at expiry={row.expiry:.6g}, "
        f"rate={row.rate:.6g}, vol={row.vol:.6g} and dividend={row.dividend:.6g}, so such rows are "
        "NaN. Check that the rates and the vol are decimals, and the expiry in years."
    )


def _is_infinite_on_a_kink(greek: Greek) -> bool:
    return greek.orders.spot + greek.orders.strike > 1


def _at_minute_vol(priced: _Priced, share: float = _MINUTE) -> list[Real]:
    option, market, greeks = priced
    a, c, _ = option.as_put(market, option.european.strike).problem
    deviation = share * where(a > c, minimum(maximum(a - c, 1e-12), 1.0), 1.0)
    return option.greeks(market._replace(vol=deviation / sqrt(market.expiry)), greeks)


def _on_kink(priced: _Priced, european: list[Real]) -> list[Real]:
    """The price vanishes as the European's does. What is infinite is left to `limits`."""
    if priced.greeks == PRICE_ALONE:
        return european
    near, far = _at_minute_vol(priced), _at_minute_vol(priced, 2.0 * _MINUTE)
    return [
        same if greek.orders == PRICE else 0.0 if _is_infinite_on_a_kink(greek) else 2.0 * x - twice
        for greek, same, x, twice in zip(priced.greeks, european, near, far, strict=True)
    ]
