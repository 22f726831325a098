"""The vol of a contract with dates whose price rises with the vol, so that there is only one."""

from __future__ import annotations

import numpy as np

from ..._engine.elementary import Array
from ..._numerics.roots import bracketed_root
from .scan import Quoted
from .status import Found, Status

# The bracket's top starts at a usual vol, and is raised by a factor up to the most.
_FIRST, _FACTOR = 0.4, 3.0
# No lattice is asked for a larger ``vol * sqrt(expiry)``, at which a price has reached its limit.
_MOST_VOL, _LIMIT_DEVIATION = 10.0, 16.0


def by_bracket(quoted: Quoted, sign: Array, with_bounds: bool) -> Found:
    """The price rises with the vol where the sign is +1, and for a short position falls."""
    rows, target = np.arange(quoted.rows), quoted.target
    most = np.minimum(_MOST_VOL, _LIMIT_DEVIATION / np.sqrt(quoted.expiry))
    ends = np.array([np.zeros(quoted.rows), np.minimum(_FIRST, most)])
    floor, rounding = quoted.prices(rows, ends[0])
    # How far the price at each end is beyond the quote.
    misses = np.array([sign * (floor - target), np.full(quoted.rows, np.nan)])
    has_value = misses[0] < -rounding
    going = rows[has_value]
    while going.size:
        misses[1, going] = sign[going] * (quoted.prices(going, ends[1, going])[0] - target[going])
        going = going[(misses[1, going] <= 0.0) & (ends[1, going] < most[going])]
        ends[0, going], misses[0, going] = ends[1, going], misses[1, going]
        ends[1, going] = np.minimum(_FACTOR * ends[1, going], most[going])

    vol, is_inside = np.full(quoted.rows, np.nan), misses[1] > 0.0
    inside = rows[is_inside]

    def root_of_time_value(some: Array, prices: Array) -> Array:
        # This is nearly straight in the vol, where the price itself sets off flat.
        roots = np.sqrt(np.maximum(sign[some] * ([prices, target[some]] - floor[some]), 0.0))
        return np.asarray(roots[0] - roots[1])

    vol[inside] = bracketed_root(
        lambda some, vols: root_of_time_value(some, quoted.prices(some, vols)[0]),
        inside,
        ends[:, inside],
        np.array([root_of_time_value(inside, (target + sign * x)[inside]) for x in misses]),
        close=(rounding / 64.0 / np.sqrt(abs(target - floor)))[inside],
    )
    is_at_floor, ceiling = abs(floor - target) <= rounding, np.full(quoted.rows, np.nan)
    asked = rows if with_bounds else rows[is_at_floor]
    ceiling[asked] = quoted.prices(asked, most[asked])[0]
    is_flat = abs(ceiling - floor) <= 4.0 * rounding
    is_high = has_value == (sign > 0.0)
    low = np.where(sign > 0.0, Status.BELOW_INTRINSIC, Status.BELOW_MINIMUM)
    status = np.select(
        [is_inside, is_at_floor & is_flat, is_at_floor, is_high],
        [Status.OK, Status.AMBIGUOUS, Status.NO_TIME_VALUE, Status.ABOVE_MAXIMUM],
        low,
    )
    vol[status == Status.NO_TIME_VALUE] = 0.0
    return Found(vol, status, np.minimum(floor, ceiling), np.maximum(floor, ceiling))
