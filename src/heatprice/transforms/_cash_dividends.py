"""Dividends in cash, by the escrowed model."""

from __future__ import annotations

import functools
from collections.abc import Iterable

from .._containers.snapshots import handed_out, snapshot
from .._display import brief
from .._engine.elementary import Mask, Real, exp, maximum, where
from .._numerics.cases import usually
from .._numerics.jets import value_of, with_value
from .._reading.rules import AMOUNT, TIME, Argument, Relation, Rule, is_by
from .._reading.schedules import check_years, read_schedule
from .._types import Numbers
from .._value import ByValue
from ._coordinates import MarketData
from ._model import Model


class CashDividends(Model):
    """The model of a stock that pays known amounts of cash.

    Give `spot`. The dividends are held in escrow: ``spot - sum(amount * exp(-(r - q) * time))``,
    over those with ``0 < time <= expiry``, is lognormal, and `vol` is the vol of that.

    Parameters
    ----------
    schedule : sequence of (time, amount), optional
        The ex-dividend times, in years from now or as timedeltas, and the amounts, in the units of
        the spot. Each may be an array. A dict, or a table of two columns, is read the same way,
        unless the columns' names say that the amounts come first.
    times, amounts : sequence, optional
        The same as two lists, in the place of `schedule`. One amount may stand for all.

    Notes
    -----
    The model prices European contracts. A `dividend` yield may be given as well. Dividends that are
    worth more than the spot are invalid input.

    Examples
    --------
    >>> model = hp.CashDividends([(27 / 365, 40)])
    >>> round(hp.call(strike=2800, spot=2900, expiry=28 / 365, rate=0, vol=0.2, model=model), 6)
    97.056174
    """

    _AXIS = "spot"
    _WHY = "a forward has the dividends in it already"

    def __init__(
        self,
        schedule: Iterable[tuple[Numbers, Numbers]] | Numbers = None,
        *,
        times: Numbers = None,
        amounts: Numbers = None,
    ) -> None:
        pairs = read_schedule(schedule, times, amounts)
        kept = [
            (
                snapshot((f"dividend {n}'s time", time, TIME)),
                snapshot((f"dividend {n}'s amount", amount, AMOUNT)),
            )
            for n, (time, amount) in enumerate(pairs, start=1)
        ]
        check_years("a dividend's time", [time for time, _ in pairs])
        super().__init__(_pairs=tuple(kept))

    @property
    def schedule(self) -> tuple[tuple[Numbers, Numbers], ...]:
        """The pairs, with the times in years."""
        return tuple((handed_out(time), handed_out(cash)) for time, cash in self._kept["_pairs"])

    def _fields(self) -> dict[str, object]:
        return {"schedule": self._kept["_pairs"]}

    def _terms(self) -> tuple[object, ...]:
        return tuple(ByValue(value) for _, value, _ in self._arguments())

    def __repr__(self) -> str:
        pairs = [f"({brief(time)}, {brief(cash)})" for time, cash in self._kept["_pairs"][:7]]
        return f"CashDividends([{', '.join(pairs[:6] + ['...'] * (len(pairs) > 6))}])"

    def _arguments(self) -> list[Argument]:
        pairs, arguments = self._kept["_pairs"], []
        for n, (time, amount) in enumerate(pairs, start=1):
            rule = _last_amount(n) if n == len(pairs) else AMOUNT
            arguments += [
                (f"dividend {n}'s time", time, TIME),
                (f"dividend {n}'s amount", amount, rule),
            ]
        return arguments

    @staticmethod
    def _change(market: MarketData, *numbers: Real) -> tuple[MarketData, Real]:
        risky = market.spot - _present_value(market, *numbers)
        return market._replace(spot=with_value(risky, maximum(value_of(risky), 0.0))), 1.0


def _present_value(market: MarketData, *schedule: Real) -> Real:
    total: Real = 0.0
    for time, amount in zip(schedule[::2], schedule[1::2], strict=True):
        # The time shrinks as the expiry does.
        value = amount * exp((market.dividend - market.rate) * with_value(market.expiry, time))
        total = total + where((time > 0.0) & is_by(time, value_of(market.expiry)), value, 0.0)
    return total


def _are_covered(spot: Real, expiry: Real, rate: Real, dividend: Real, *schedule: Real) -> Mask:
    # A bound nearly always settles it.
    most = sum(schedule[1::2]) * exp(abs(rate - dividend) * expiry)
    market = MarketData(spot, expiry, rate, 0.0, dividend)
    return usually(most, most <= spot, _present_value, market, *schedule) <= spot


@functools.lru_cache(maxsize=64)
def _last_amount(count: int) -> Rule:
    wanted = "{0} must be at least the present value of the cash dividends"
    return AMOUNT.but(relation=Relation(_are_covered, wanted, 2 * count, (0, 1, 2, 4), shown=0))
