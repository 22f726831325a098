"""The vol of any contract: in a bracket if its price rises with the vol, and else by a scan."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import EPS, Array, Real, where
from ..._engine.on_blocks import Column
from ..._engine.rows import full, take
from ..._numerics.roots import bracketed_root
from ..._running.jobs import BlockKernel
from ..._running.terms import Form
from .._book import Book, held
from .scan import Quoted, refine_turns, scan
from .status import Choice, Findings, Found, Quote, Status

# The bracket's top starts at a usual vol, and is raised by a factor up to the most.
_FIRST, _FACTOR = 0.4, 3.0
# No lattice is asked for a larger ``vol * sqrt(expiry)``, at which a price has reached its limit.
_MOST_VOL, _LIMIT_DEVIATION = 10.0, 16.0


def _grid(least: float, most: float, count: int) -> Array:
    """One more point just inside each end shows a turn in the first or the last step."""
    return np.sort([*np.geomspace(least, most, count), least * (1.0 + 1e-5), most * (1.0 - 1e-5)])


# A price turns from flat to steep over a factor of 3 or so in the vol; the grid is a third as wide.
_LOGNORMAL = _grid(1e-4, 10.0, 36)
# Normal vols are in units of the contract's largest level, which says less about their size.
_NORMAL = _grid(1e-6, 1e4, 71)
# No market quotes a lognormal ``vol * sqrt(expiry)`` above this.
_MOST_DEVIATION = 3.0
# A second search for a normal vol covers these multiples of the contract's size. The price must
# then pass the quote by this share of it.
_NARROWEST_NORMAL, _WIDEST_NORMAL, _CLEAR_CROSSING = 1e-12, 1e4, 1e-9


class Search(NamedTuple):
    form: Form
    is_normal: bool
    prices_at_once: int
    # True if the model leaves a price that rises with the vol doing so.
    keeps_a_rise: bool
    # What finds the vol where it does, if that is quicker than a bracket.
    solver: BlockKernel | None = None

    def kernel(self, choice: Choice, results: Sequence[Array], columns: Sequence[Column]) -> None:
        """Write the vol and the status, and the two bounds if there are arrays for them."""
        vol, status, *bounds = results
        quoted, sign = self._quoted(columns, len(vol))
        vol[...], status[...] = np.nan, Status.EXPIRED
        if (expired := np.flatnonzero(quoted.expiry == 0.0)).size:
            for bound in bounds:
                bound[expired] = quoted.prices(expired, np.ones(expired.size))[0]
        if (rising := np.flatnonzero((quoted.expiry > 0.0) & (sign != 0.0))).size:
            if self.solver is None:
                found = by_bracket(quoted.only(rising), sign[rising], bool(bounds))
            else:
                self.solver(found := Found(*np.empty((4, rising.size))), take(columns, rising))
            for result, part in zip(results, found, strict=False):
                result[rising] = part
        if not (live := np.flatnonzero((quoted.expiry > 0.0) & (sign == 0.0))).size:
            return
        if self.is_normal:
            level = self._largest_level(columns, len(vol))[live]
            found = _normal(quoted.only(live), level, _Preference(choice, bool(bounds), np.inf))
        else:
            wanted = _Preference(choice, bool(bounds), _MOST_DEVIATION)
            found = _search(quoted.only(live), np.tile(_LOGNORMAL, (live.size, 1)), wanted)
        for result, part in zip(results, found, strict=False):
            result[live] = part

    def examine(self, row: list[Array]) -> Findings:
        lowest, highest = (Found(*np.empty((4, 1))) for _ in range(2))
        self.kernel("lowest", lowest, row)
        self.kernel("highest", highest, row)
        return Findings(*np.ravel([lowest.lower, lowest.upper, lowest.vol, highest.vol]))

    def _quoted(self, columns: Sequence[Column], rows: int) -> tuple[Quoted, Array]:
        """Return the quotes, and +1 or -1 where the price is known to rise or fall with the vol."""
        market, contract, _, root = cast(Quote, self.form.bound(columns))
        expiry, target = full(market.expiry, rows), full(market.price, rows)
        near = full(np.nan if root is None else root, rows)
        positions, sign = held(contract._claims()), cast(Real, 0.0)
        if self.keeps_a_rise and len(positions) == 1:
            [(weight, claim)] = positions
            claim, there, _ = claim.underlying(market.at(0.0))
            sign = where(claim.rises_with_vol(there), np.sign(cast(Array, weight)), 0.0)
        book = Book(positions)
        return Quoted(market, book, expiry, target, near, self.prices_at_once), full(sign, rows)

    def _largest_level(self, columns: Sequence[Column], rows: int) -> Array:
        """Return the largest in size of the forward and the strikes, or 1 if all are 0."""
        level = np.zeros(rows)
        for (field, parameter), column in zip(self.form.parameters(), columns, strict=True):
            if field == "spot" or parameter.rule.is_strike:
                level = np.maximum(level, np.abs(column))
        return np.where(level > 0.0, level, 1.0)


def _normal(quoted: Quoted, level: Array, wanted: _Preference) -> Found:
    found = _search(quoted, np.outer(level, _NORMAL), wanted)
    # Levels that are all near zero say nothing of the vol, so a miss widens the range.
    rows = np.flatnonzero(np.isin(found.status, (Status.BELOW_MINIMUM, Status.ABOVE_MAXIMUM)))
    if rows.size:
        missed, level = quoted.only(rows), level[rows]
        size = np.maximum(np.maximum(level, 1.0), np.minimum(abs(missed.target), 1e100))
        most = _WIDEST_NORMAL * size / np.sqrt(np.minimum(missed.expiry, 1.0))
        least = np.maximum(_NARROWEST_NORMAL * level, 1e-300)
        wider = _search(missed, np.geomspace(least, most, 2 * len(_NORMAL), axis=1), wanted)
        # A quote that the price only tends to, or meets by its rounding, is still a miss.
        margin = _CLEAR_CROSSING * abs(missed.target)
        crosses = (wider.lower < missed.target - margin) & (missed.target + margin < wider.upper)
        for whole, part in zip(found, wider, strict=True):
            whole[rows[crosses]] = part[crosses]
    return found


class _Preference(NamedTuple):
    choice: Choice
    with_bounds: bool
    # With no choice, a root whose ``vol * sqrt(expiry)`` is above this gives way to any other.
    most_deviation: float

    def is_likely(self, vol: Array, expiry: Array) -> Array:
        return vol * np.sqrt(expiry) <= self.most_deviation


def _search(quoted: Quoted, vols: Array, wanted: _Preference) -> Found:
    seen = scan(quoted, vols)
    lower, upper = refine_turns(quoted, seen, wanted.with_bounds)
    miss = seen.prices - quoted.target[:, None]
    sign = np.where(abs(miss) <= seen.rounding, 0.0, np.sign(miss))
    roots = _roots(quoted, seen.vols, miss, sign, wanted)
    has_root = ~np.isnan(roots).all(axis=1)
    is_flat = upper - lower <= 2.0 * seen.rounding.max(axis=1)
    is_flat &= ~((sign > 0.0).any(axis=1) & (sign < 0.0).any(axis=1))
    vol = np.where(is_flat, np.nan, _choose(quoted, roots, wanted))
    outside = np.where(quoted.target < lower, Status.BELOW_MINIMUM, Status.ABOVE_MAXIMUM)
    inside = np.where(np.isnan(vol), Status.AMBIGUOUS, Status.OK)
    return Found(vol, np.where(has_root, inside, outside), lower, upper)


def _roots(quoted: Quoted, vols: Array, miss: Array, sign: Array, wanted: _Preference) -> Array:
    """Return the root at each vol or between it and the next, or NaN if there is none.

    A root that cannot be the answer is not solved for, and is given as the vol below it.
    """
    meets, crosses = sign == 0.0, np.zeros(vols.shape, dtype=bool)
    crosses[:, :-1] = sign[:, :-1] * sign[:, 1:] < 0.0
    roots, choice = np.where(meets | crosses, vols, np.nan), wanted.choice
    if choice == "nearest":
        # Between two vols that both give the price, so do all the others.
        within = np.clip(quoted.root[:, None], vols[:, :-1], vols[:, 1:])
        roots[:, :-1] = np.where(meets[:, :-1] & meets[:, 1:], within, roots[:, :-1])
    rows, start = np.nonzero(crosses)
    if choice == "lowest":
        rows, start = take((rows, start), np.diff(rows, prepend=-1) != 0)
    elif choice == "highest":
        rows, start = take((rows, start), np.diff(rows, append=-1) != 0)
    elif choice is None:
        likely = np.bincount(rows, wanted.is_likely(vols[rows, start + 1], quoted.expiry[rows]))
        rows, start = take((rows, start), likely[rows] < 2)
    ends, target = (rows, np.array([start, start + 1])), quoted.target
    roots[rows, start] = bracketed_root(
        lambda some, x: quoted.prices(some, x)[0] - target[some],
        rows,
        vols[ends],
        miss[ends],
        close=EPS * abs(target[rows]),
    )
    return roots


def _choose(quoted: Quoted, roots: Array, wanted: _Preference) -> Array:
    """Return each row's root, or NaN if it has none, or several and no way to choose."""
    if wanted.choice == "nearest":
        distance = abs(roots - quoted.root[:, None])
        nearest = np.fmin(distance, np.inf).argmin(axis=1, keepdims=True)
        return np.take_along_axis(roots, nearest, 1)[:, 0]
    if wanted.choice is None:
        is_likely = wanted.is_likely(roots, quoted.expiry[:, None])
        roots = np.where(is_likely | ~is_likely.any(axis=1, keepdims=True), roots, np.nan)
    lowest, highest = np.fmin.reduce(roots, axis=1), np.fmax.reduce(roots, axis=1)
    if wanted.choice is None:
        return np.where(lowest == highest, lowest, np.nan)
    return np.asarray(lowest if wanted.choice == "lowest" else highest)


def _raised_brackets(
    quoted: Quoted, sign: Array, floor: Array, most: Array, going: Array
) -> tuple[Array, Array]:
    """Raise some rows' brackets until they hold the quote, or reach the most vol.

    Return the two ends, and how far the price at each is beyond the quote.
    """
    ends = np.array([np.zeros(quoted.rows), np.minimum(_FIRST, most)])
    misses = np.array([sign * (floor - quoted.target), np.full(quoted.rows, np.nan)])
    while going.size:
        prices, _ = quoted.prices(going, ends[1, going])
        misses[1, going] = sign[going] * (prices - quoted.target[going])
        going = going[(misses[1, going] <= 0.0) & (ends[1, going] < most[going])]
        ends[0, going], misses[0, going] = ends[1, going], misses[1, going]
        ends[1, going] = np.minimum(_FACTOR * ends[1, going], most[going])
    return ends, misses


def by_bracket(quoted: Quoted, sign: Array, with_bounds: bool) -> Found:
    """The price rises with the vol where the sign is +1, and for a short position falls."""
    rows, target = np.arange(quoted.rows), quoted.target
    most = np.minimum(_MOST_VOL, _LIMIT_DEVIATION / np.sqrt(quoted.expiry))
    floor, rounding = quoted.prices(rows, np.zeros(quoted.rows))
    has_value = sign * (floor - target) < -rounding
    ends, misses = _raised_brackets(quoted, sign, floor, most, rows[has_value])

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
