"""The market keywords that every formula and verb shares."""

from __future__ import annotations

import dataclasses
import datetime
from collections.abc import Mapping

import numpy as np

from .._containers.unpacking import unpack
from .._reading.libraries import is_lazy_column
from .._reading.rules import AMOUNT, EXPIRY, FINITE, YIELD, Rule
from .._running.terms import Parameter, keyword
from .._types import OnInvalid
from .._warnings import UnitsWarning, warn
from ..transforms import CashDividends

# A dividend of one of these types cannot be a schedule.
YIELD_TYPES = frozenset({float, int, np.float64, np.ndarray})


@dataclasses.dataclass(slots=True)
class Given:
    """The keywords of a call, as the user gave them. A function that takes more has a subclass."""

    spot: object
    forward: object
    expiry: object
    rate: object
    vol: object
    dividend: object
    delivery: object
    model: object
    # None for a function that has no such option.
    on_invalid: OnInvalid | None

    def check(self) -> None:
        """Refuse keywords that do not go together."""
        if (self.spot is None) == (self.forward is None):
            raise TypeError(
                "give exactly one of spot and forward: spot= for Black-Scholes, forward= for "
                "Black-76"
            )
        if type(self.dividend) not in YIELD_TYPES:
            _refuse_a_schedule(self.dividend)
        if self.forward is not None and not _is_zero(self.dividend):
            raise ValueError(
                "dividend cannot be given with forward, which already includes it: leave it out, "
                "or pass spot instead"
            )


def market_fields(forward: Rule | None, **vol_or_price: Rule) -> dict[str, Parameter]:
    """Return the fields of a market. `forward` is the forward's rule, or None on a spot."""
    return {
        "spot": keyword(AMOUNT) if forward is None else keyword(forward, "forward"),
        "expiry": keyword(EXPIRY),
        "rate": keyword(YIELD),
        **{name: keyword(rule) for name, rule in vol_or_price.items()},
        # A forward is a spot whose dividend equals the rate.
        "dividend": keyword(YIELD) if forward is None else keyword(FINITE, "rate"),
    }


def _refuse_a_schedule(dividend: object) -> None:
    """A list of tuples is also a table of yields. But no yield is a time, or as much as 100%."""
    advice = "dividend is a yield; for (time, amount) pairs, pass model=CashDividends(pairs)"
    if isinstance(dividend, Mapping | CashDividends | zip):
        raise TypeError(advice)
    if isinstance(dividend, list) and dividend:
        if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in dividend):
            return
        items = [item for pair in dividend for item in pair]
        if any(isinstance(x, datetime.date | datetime.timedelta | np.timedelta64) for x in items):
            raise TypeError(advice)
        if all(isinstance(item, int | float) and item > 0 for item in items):
            if max(items) >= 1.0:
                raise TypeError(advice)
            if max(items) >= 0.25:
                warn(f"{advice}. The values were used as a table of yields.", UnitsWarning)


def _is_zero(dividend: object) -> bool:
    if type(dividend) is not float and not is_lazy_column(dividend):
        [(_, dividend, _)], _ = unpack([("dividend", dividend, YIELD)])
    return type(dividend) is float and dividend == 0.0
