"""The market arguments that every formula and verb shares, and the quick route for plain floats."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._containers.unpacking import unpack
from .._reading.kinds import SIGNS, sign_of
from .._reading.libraries import is_lazy_column
from .._reading.rules import AMOUNT, EXPIRY, FINITE, VOL, YIELD, Argument, Rule
from .._types import Numbers, OnInvalid
from .._warnings import UnitsWarning, warn
from ..transforms import CashDividends
from ..transforms._model import AnyModel, Model

_PLAIN = frozenset({float, int, np.float64, np.int64})
_MOST_YIELD, _MOST_EXPIRY, _MOST_VOL = (rule.plausible or 0.0 for rule in (YIELD, EXPIRY, VOL))


class Given(NamedTuple):
    """The market keywords of a call, as the user gave them. A price may stand for the vol."""

    spot: Numbers
    forward: Numbers
    expiry: Numbers
    rate: Numbers
    vol: Numbers
    dividend: Numbers
    delivery: Numbers
    model: AnyModel | None
    on_invalid: OnInvalid

    def arguments(self, name: str = "vol", rule: Rule | None = None) -> list[Argument]:
        """Return the arguments in the order of `MarketData`."""
        spot, forward, expiry, rate, vol, dividend, _, model, _ = self
        if (spot is None) == (forward is None):
            raise TypeError(
                "give exactly one of spot and forward: spot= for Black-Scholes, forward= for "
                "Black-76"
            )
        rules = model if isinstance(model, Model) else Model
        terms = [
            ("expiry", expiry, EXPIRY),
            ("rate", rate, YIELD),
            (name, vol, rule or rules._VOL_RULE),
        ]
        if type(dividend) is not float and type(dividend) is not np.ndarray:
            _refuse_a_schedule(dividend)
        if forward is None:
            return [("spot", spot, AMOUNT), *terms, ("dividend", dividend, YIELD)]
        if not _is_zero(dividend):
            raise ValueError(
                "dividend cannot be given with forward, which already includes it: leave it out, "
                "or pass spot instead"
            )
        return [("forward", forward, rules._FORWARD_RULE), *terms, ("rate", rate, FINITE)]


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
            if max(items) >= _MOST_YIELD:
                raise TypeError(advice)
            if max(items) >= 0.25:
                warn(f"{advice}. The values were used as a table of yields.", UnitsWarning)


def _is_zero(dividend: Numbers) -> bool:
    if type(dividend) is not float and not is_lazy_column(dividend):
        dividend = unpack([("dividend", dividend, YIELD)])[0][0][1]
    return type(dividend) is float and dividend == 0.0


def plain_market(
    spot: Numbers,
    forward: Numbers,
    expiry: Numbers,
    rate: Numbers,
    vol: Numbers,
    dividend: Numbers,
    on_invalid: OnInvalid,
    most_vol: float = _MOST_VOL,
) -> tuple[float, float, float, float, float] | None:
    """Return a market of ordinary plain numbers as five floats, or None for any other.

    Whatever needs a limit, a warning or an error is left to the general route.
    """
    if forward is not None:
        if spot is not None or type(dividend) not in _PLAIN or dividend:
            return None
        spot, dividend = forward, rate
    if not (float is type(spot) is type(expiry) is type(rate) is type(vol) is type(dividend)):
        if not _PLAIN.issuperset((type(spot), type(expiry), type(rate), type(vol), type(dividend))):
            return None
        try:
            spot, expiry, rate = float(spot), float(expiry), float(rate)
            vol, dividend = float(vol), float(dividend)
        except OverflowError:
            return None
    if (
        0.0 < spot < 1e300
        and 1e-100 < expiry <= _MOST_EXPIRY
        and 1e-100 < vol <= most_vol
        and -_MOST_YIELD <= rate <= _MOST_YIELD
        and -_MOST_YIELD <= dividend <= _MOST_YIELD
        and (on_invalid == "raise" or on_invalid == "nan")
    ):
        return spot, expiry, rate, vol, dividend
    return None


def plain_option(kind: Numbers, strike: Numbers) -> tuple[float, float] | None:
    """Return a single option's sign and strike, if they are ordinary plain ones."""
    if type(kind) is not float:
        kind = SIGNS[kind] if type(kind) is str and kind in SIGNS else sign_of(kind)
    if type(strike) in _PLAIN and 0.0 < strike < 1e300 and kind * kind == 1.0:
        return kind, float(strike)
    return None
