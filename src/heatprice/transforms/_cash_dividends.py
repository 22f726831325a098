"""Dividends in cash: held in escrow, or dropping the spot."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, cast

import numpy as np

from .._containers.snapshots import handed_out, snapshot
from .._diffusion import Diffusion
from .._engine.elementary import Mask, Real, exp, maximum, where
from .._numerics.cases import where_not
from .._numerics.jets import value_of, with_value
from .._reading.dates import MOST_DATES
from .._reading.rules import AMOUNT, TIME, Relation, Rule
from .._reading.schedules import Cash, Dividend, aligned, check_years, read_schedule
from .._reading.time_doubts import about_dividends
from .._reading.time_rounding import most_past
from .._running.terms import Number, several, terms
from .._types import ArrayLike, Numbers, Result
from .._value import ByValue, brief
from ._coordinates import MarketData
from ._model import Model, Trait

# To record a longer schedule, as part of a formula, would take longer than to price with it.
_MOST_RECORDED = 256


def _names(number: int) -> Dividend:
    return Dividend(f"dividend {number}'s time", f"dividend {number}'s amount")


class CashDividends(Model):
    """The model of a stock that pays known amounts of cash.

    Give `spot`. The dividends that count are those with ``0 < time <= expiry``.

    Parameters
    ----------
    schedule : sequence of (time, amount), optional
        The ex-dividend times, in years from now or as timedeltas, and the amounts, in the units of
        the spot. Each may be an array, as in ``[(t, d)]`` for one dividend that differs by row. A
        dict or a Series of amounts by time is read the same way. So is a table of two columns, or a
        list of dicts, unless the names say that the amounts come first.
    times, amounts : sequence, optional
        The same as two lists, in the place of `schedule`. Each item is a dividend that all rows
        pay. One amount may stand for all. Two Series are paired by label.
    method : {"escrowed", "drop"}, default "escrowed"
        With "escrowed", ``spot - sum(amount * exp(-(r - q) * time))`` is lognormal, and `vol` is
        the vol of that. With "drop", the spot itself is lognormal between ex-dates, and on each it
        falls by the amount, to no less than zero.

    Notes
    -----
    Both methods price European contracts, an `American` and a `Bermudan`, and "drop" also barriers
    and touches that have `dates`. Exercise pays on the whole spot, escrow included. A `dividend`
    yield may be given as well. In escrow, dividends that are worth more than the spot are invalid
    input. "drop" has no closed form: its prices are the kernel's integral from one ex-date to the
    next, and it takes no `delivery`.

    Examples
    --------
    >>> model = hp.CashDividends([(27 / 365, 40)])
    >>> round(hp.call(strike=2800, spot=2900, expiry=28 / 365, rate=0, vol=0.2, model=model), 6)
    97.056174
    >>> model = hp.CashDividends([(27 / 365, 40)], method="drop")
    >>> round(hp.call(strike=2800, spot=2900, expiry=28 / 365, rate=0, vol=0.2, model=model), 6)
    97.848963
    """

    _AXIS = "spot"
    _WHY_THAT_AXIS = "a forward has the dividends in it already"
    _REFUSES = Trait.PATH
    _IGNORES_VOL = True
    method: Literal["escrowed", "drop"]
    _dividends: Sequence[Dividend]

    def __init__(
        self,
        schedule: Iterable[object] | ArrayLike | None = None,
        *,
        times: Numbers | Iterator[Numbers] | None = None,
        amounts: Numbers | Iterator[Numbers] | None = None,
        method: Literal["escrowed", "drop"] = "escrowed",
    ) -> None:
        if not isinstance(method, str) or method not in ("escrowed", "drop"):
            raise ValueError(f'method must be "escrowed" or "drop", not {method!r:.60}')
        pairs, kept = read_schedule(schedule, times, amounts), []
        for number, (time, amount) in enumerate(pairs, start=1):
            names = _names(number)
            kept.append((snapshot(names.time, time, TIME), snapshot(names.amount, amount, AMOUNT)))
        check_years("a dividend's time", [time for time, _ in pairs])
        super().__init__(_dividends=tuple(kept), method=method)

    @property
    def schedule(self) -> tuple[tuple[Result, Result], ...]:
        """The pairs, with the times in years."""
        return tuple((handed_out(time), handed_out(cash)) for time, cash in self._dividends)

    def _completed(self, terms: dict[str, object]) -> dict[str, object]:
        if "schedule" in terms or not terms.keys() & {"times", "amounts"}:
            return terms
        # The one of the two lists that is not given stays as it is.
        times = [time for time, _ in self._dividends]
        amounts = [amount for _, amount in self._dividends]
        return {"schedule": None, "times": times, "amounts": amounts} | terms

    def _fields(self) -> dict[str, object]:
        return {"schedule": self._dividends} | ({"method": "drop"} if self.method == "drop" else {})

    def _identity(self) -> tuple[object, ...]:
        return self.method, *map(ByValue, self._terms().values)

    def __repr__(self) -> str:
        shown = [f"({brief(time)}, {brief(cash)})" for time, cash in self._dividends[:6]]
        more = ", ..." if len(self._dividends) > 6 else ""
        method = ", method='drop'" if self.method == "drop" else ""
        return f"CashDividends([{', '.join(shown)}{more}]{method})"

    def _named_terms(self) -> dict[str, object]:
        listed, count = [], len(self._dividends)
        for number, (time, amount) in enumerate(self._dividends, start=1):
            must_be_covered = number == count and self.method == "escrowed"
            names, rule = _names(number), _last_amount(count) if must_be_covered else AMOUNT
            when = Number(time, _last_time(count) if number == count else TIME, names.time)
            cash = Number(amount, rule, names.amount)
            listed.append(terms(Dividend, time=when, amount=cash))
        return {"_dividends": several(listed), "method": self.method}

    def _cash(self) -> Cash:
        return Cash(self._dividends, self.method == "drop")

    def _check_call(self, traits: Trait, on_forward: bool, has_delivery: bool) -> None:
        super()._check_call(traits, on_forward, has_delivery)
        if traits & (Trait.BARRIER | Trait.DATED_BARRIER) and self.method == "escrowed":
            raise TypeError(
                "with CashDividends, a barrier is watched on the spot itself, which is not what is "
                'lognormal when they are held in escrow: pass CashDividends(..., method="drop")'
            )
        if has_delivery and self.method == "drop":
            raise TypeError(
                'delivery cannot be given with method="drop", which follows the spot on one clock. '
                'Leave delivery out, or use method="escrowed".'
            )

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return (market, 1.0) if self.method == "drop" else without_escrow(market, self._dividends)

    def _law(self, law: Diffusion) -> Diffusion:
        if self.method == "drop":
            return law
        market, spot = law.market, law.market.spot
        for time, amount in aligned(self._dividends, market.expiry):
            due = (time > 0.0) & (time <= market.expiry)
            spot = spot - np.where(due, amount / np.exp(market.between(0.0, time).growth), 0.0)
        return law.in_market(spot=spot)


def present_value(market: MarketData, dividends: Sequence[Dividend]) -> Real:
    """Return the part of the spot that will be paid out by expiry."""
    expiry = value_of(market.expiry)
    if len(dividends) > _MOST_RECORDED:
        return where_not(
            cast(Real, 0.0), expiry < 0.0, _once_aligned, market, dividends, direct=True
        )
    # Few rows have a dividend that could be the expiry but for rounding.
    is_clear: Mask = True
    for time, _ in dividends:
        is_clear = is_clear & (abs(time - expiry) > most_past(expiry))
    return where_not(paid_out(market, dividends), is_clear, _once_aligned, market, dividends)


def _once_aligned(market: MarketData, dividends: Sequence[Dividend]) -> Real:
    return paid_out(market, aligned(dividends, value_of(market.expiry)))


def paid_out(market: MarketData, dividends: Sequence[Dividend]) -> Real:
    """The same for dividends that are `aligned`, so that the expiry may be any date before."""
    total: Real = 0.0
    for time, amount in dividends:
        value = amount * exp(-market.until(time).growth)
        total = total + where((time > 0.0) & (time <= value_of(market.expiry)), value, 0.0)
    return total


def without_escrow(market: MarketData, dividends: Sequence[Dividend]) -> tuple[MarketData, Real]:
    """The change of variables that leaves what is lognormal, when dividends are held in escrow."""
    risky = market.spot - present_value(market, dividends)
    return market._replace(spot=with_value(risky, maximum(value_of(risky), 0.0))), 1.0


def _are_covered(market: MarketData, dividends: Sequence[Dividend]) -> Mask:
    # A bound nearly always settles it.
    most: Real = sum(amount for _, amount in dividends) * exp(abs(market.growth))
    return where_not(most, most <= market.spot, present_value, market, dividends) <= market.spot


@functools.lru_cache(maxsize=64)
def _last_time(count: int) -> Rule:
    """Return the last time's rule, which is about all the times."""
    names = [_names(number).time for number in range(1, count + 1)]
    if count > MOST_DATES:
        wanted = (
            f"at most {MOST_DATES:,} dividends may be paid by {{expiry}} (add up those that are "
            "near each other, or give small ones as the yield, dividend=)"
        )
        return TIME.but(relation=Relation(_are_few, ("expiry", *names), wanted, ("expiry",)))
    return TIME.but(relation=about_dividends(names))


def _are_few(expiry: Real, *times: Real) -> Mask:
    return sum(where((time > 0.0) & (time <= expiry), 1.0, 0.0) for time in times) <= MOST_DATES


@functools.lru_cache(maxsize=64)
def _last_amount(count: int) -> Rule:
    market = MarketData.by_name()._replace(vol=0.0)
    operands = market, tuple(map(_names, range(1, count + 1)))
    wanted = "{spot} must be at least the present value of the cash dividends"
    return AMOUNT.but(relation=Relation(_are_covered, operands, wanted, shown=("spot",)))
