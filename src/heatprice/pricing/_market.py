"""The market arguments that every formula and verb shares, and the quick route for plain floats."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._io.containers import unpack
from .._io.kinds import SIGNS, sign_of
from .._io.rules import AMOUNT, EXPIRY, FINITE, VOL, YIELD, Argument
from .._numerics import jets
from .._numerics.backend import FLOATS, Real
from ..heat._block import Flow
from ..transforms._coordinates import forward_shift, heat_time, spread

_PLAIN = frozenset({float, int, np.float64, np.int64})
_MOST_YIELD = YIELD.plausible or 0.0
_MOST_EXPIRY = EXPIRY.plausible or 0.0
_MOST_VOL = VOL.plausible or 0.0


class Market(NamedTuple):
    """Blocks or jets. A forward is held as a spot whose dividend equals the rate."""

    spot: Real
    expiry: Real
    rate: Real
    vol: Real
    dividend: Real

    def flow(self) -> Flow:
        """Return the kernel of ``ln(final price / spot)``: the forward frame, about the spot."""
        _, expiry, rate, vol, dividend = self
        mean = forward_shift(expiry, rate, vol, dividend)
        return Flow(mean, spread(expiry, vol, jets), 2.0 * heat_time(expiry, vol), rate * expiry)


def market_arguments(
    spot: Any, forward: Any, expiry: Any, rate: Any, vol: Argument, dividend: Any
) -> list[Argument]:
    """Return the arguments in the order of `Market`. A price may stand in the place of the vol."""
    if (spot is None) == (forward is None):
        raise TypeError(
            "give exactly one of spot and forward: spot= for Black-Scholes, forward= for Black-76"
        )
    terms = [("expiry", expiry, EXPIRY), ("rate", rate, YIELD), vol]
    if forward is None:
        return [("spot", spot, AMOUNT), *terms, ("dividend", dividend, YIELD)]
    if not _is_zero(dividend):
        raise ValueError(
            "dividend cannot be given with forward, which already includes it: leave it out, or "
            "pass spot instead"
        )
    return [("forward", forward, AMOUNT), *terms, ("rate", rate, FINITE)]


def _is_zero(dividend: Any) -> bool:
    if type(dividend) is not float:
        dividend = unpack([("dividend", dividend, YIELD)])[0][0][1]
    return type(dividend) is float and dividend == 0.0


def on_floats(
    kernel: Callable[..., float],
    kind: Any,
    strike: Any,
    spot: Any,
    forward: Any,
    expiry: Any,
    rate: Any,
    vol: Any,
    dividend: Any,
    on_invalid: Any,
    most_vol: float = _MOST_VOL,
) -> float | None:
    """Run a kernel on ordinary plain numbers; return None for anything else.

    Whatever needs a limit, a warning or an error is left to the general route.
    """
    if forward is not None:
        if spot is not None or type(dividend) not in _PLAIN or dividend:
            return None
        spot, dividend = forward, rate
    try:
        if not (
            float is type(strike) is type(spot) is type(expiry) is type(rate) is type(vol)
            and float is type(dividend)
        ):
            if not _PLAIN.issuperset(
                (type(strike), type(spot), type(expiry), type(rate), type(vol), type(dividend))
            ):
                return None
            strike, spot, expiry = float(strike), float(spot), float(expiry)
            rate, vol, dividend = float(rate), float(vol), float(dividend)
        if type(kind) is float:
            sign = kind
        else:
            sign = SIGNS[kind] if type(kind) is str and kind in SIGNS else sign_of(kind)
        if (
            sign * sign == 1.0
            and 0.0 < strike < 1e300
            and 0.0 < spot < 1e300
            and 0.0 < expiry <= _MOST_EXPIRY
            and 0.0 < vol <= most_vol
            and abs(rate) <= _MOST_YIELD
            and abs(dividend) <= _MOST_YIELD
            and on_invalid in ("raise", "nan")
        ):
            return kernel(sign, strike, spot, expiry, rate, vol, dividend, FLOATS)
    except ArithmeticError:
        pass
    return None


def cash_on_floats(cash: Any, *terms: Any) -> float | None:
    """Return `on_floats` times an amount of cash, if that is an ordinary plain number too."""
    quick = on_floats(*terms) if type(cash) in (float, int) and abs(cash) < 1e300 else None
    return None if quick is None else float(cash) * quick
