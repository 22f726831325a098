"""The most that a row may ask of the solvers that carry it from date to date.

Each checks its rows here before it allocates anything. So does the integral that checks it.
"""

from __future__ import annotations

import numpy as np

from .._engine.elementary import Real, maximum, sqrt, where
from .._reading.rules import PastLimitError

# The most ``vol * sqrt(time)`` on dates, and for an American put on cash dividends. The work grows
# as its square, and at these a row takes seconds.
_MOST_DEVIATION_ON_DATES, _MOST_DEVIATION_OF_A_PUT = 64.0, 256.0
# For such a call, prices that have weight leave float64 soon after this.
_MOST_DEVIATION_OF_A_CALL = 36.0
# The range of ``rate * expiry``. Below it the discount leaves float64. Above it, and so for the
# yield, an American's steps grow without end.
_LEAST_ACCRUAL, _MOST_ACCRUAL = -700.0, 1e5
# An American takes some milliseconds for each ex-date.
_MOST_EX_DATES = 3000

_UNITS = "Check that the vol and the rates are decimals, 0.2 for 20%, and the times in years."


def most_deviation_on_cash(sign: Real) -> Real:
    return where(sign > 0.0, _MOST_DEVIATION_OF_A_CALL, _MOST_DEVIATION_OF_A_PUT)


def check_deviation(vol: Real, time: Real, most: Real = _MOST_DEVIATION_ON_DATES) -> None:
    """The time is the last one that is stepped to."""
    _check("vol * sqrt(time)", vol * sqrt(time), most, _UNITS)


def check_accrual(rate: Real, dividend: Real, expiry: Real) -> None:
    _check("-rate * expiry", -rate * expiry, -_LEAST_ACCRUAL, _UNITS)
    _check(
        "a rate or a yield times expiry",
        maximum(rate, abs(dividend)) * expiry,
        _MOST_ACCRUAL,
        _UNITS,
    )


def check_ex_dates(count: Real) -> None:
    advice = "Add up those that are near each other, or give small ones as the yield, dividend=."
    _check("the number of dividends by expiry", count, _MOST_EX_DATES, advice)


def _check(name: str, value: Real, most: Real, advice: str) -> None:
    values, limits = np.broadcast_arrays(np.asarray(value), np.asarray(most))
    if (is_past := values > limits).any():
        raise PastLimitError(
            f"{name} is {values[is_past][0]:,.6g}, and the most for this contract is "
            f"{limits[is_past][0]:,.6g}. {advice}"
        )
