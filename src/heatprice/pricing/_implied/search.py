"""The vol of any contract. Its price need not rise with the vol, so the whole range is searched."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.on_blocks import Column
from ..._engine.rows import take
from ..._engine.workspace import separate
from ..._inputs.jobs import full
from ..._numerics.roots import bracketed_root, peak
from ..._types import Root
from .._book import Book, Request
from .._greeks.operators import PRICE_ALONE
from .._positions import Builder
from .status import Findings, Status

# A price turns from flat to steep over a factor of 3 or so in the vol; the grid is a third as wide.
_LOGNORMAL = np.geomspace(1e-4, 10.0, 36)
# Normal vols are in units of the contract's largest level, which says less about their size.
_NORMAL = np.geomspace(1e-6, 1e4, 71)


class Search(NamedTuple):
    """Its columns are the market's, with the price in the place of the vol, then the contract's."""

    claims: Builder
    # In Bachelier's model, the numbers of the columns that hold the forward and the strikes.
    levels: tuple[int, ...]
    prices_at_once: int

    def kernel(
        self, root: Root | None, results: Sequence[Array], columns: Sequence[Column]
    ) -> None:
        """Write the vol and the status, and the two bounds if there are arrays for them."""
        count = len(results[0])
        live = np.flatnonzero(full(columns[1], count) > 0.0)
        results[0][...], results[1][...] = np.nan, Status.EXPIRED
        if len(results) > 2:
            at_expiry = self._prices(columns, np.arange(count), np.ones(count))[0]
            results[2][...] = results[3][...] = at_expiry
        if live.size:
            found = self._solve(take(list(columns), live), live.size, root, len(results) > 2)
            for result, part in zip(results, found, strict=False):
                result[live] = part

    def examine(self, row: list[Array]) -> Findings:
        found = np.empty((2, 4, 1))
        self.kernel("lowest", list(found[0]), row)
        self.kernel("highest", list(found[1]), row)
        return Findings(*found[0, 2:, 0], *found[:, 0, 0])

    def _prices(self, columns: Sequence[Column], rows: Array, vols: Array) -> Array:
        """Return the prices of some rows, and what rounding may have left in them."""
        found = separate(2, len(rows))
        for start in range(0, len(rows), self.prices_at_once):
            piece = slice(start, start + self.prices_at_once)
            spot, expiry, rate, _, dividend, *terms = take(list(columns), rows[piece])
            book, (price, size) = Book(self.claims(iter(terms))), found[:, piece]
            request, market = (
                Request(PRICE_ALONE, book.may_cancel),
                [spot, expiry, rate, vols[piece], dividend],
            )
            book.on_block(request, [price, size][: 1 + request.sized], market)
            size[...] = 16.0 * EPS * (size if request.sized else abs(price))
        found[1, ~np.isfinite(found[1])] = 0.0
        return found

    def _grid(self, columns: Sequence[Column], count: int) -> Array:
        if not self.levels:
            return np.tile(_LOGNORMAL, (count, 1))
        scale = np.max([abs(full(columns[index], count)) for index in self.levels], axis=0)
        return np.outer(np.where(scale > 0.0, scale, 1.0), _NORMAL)

    def _scan(self, columns: Sequence[Column], vols: Array) -> Array:
        """Return `_prices` on a table of vols. A row ends where a user's function overflows."""
        count, width = vols.shape
        try:
            return self._prices(columns, np.arange(count).repeat(width), vols.ravel()).reshape(
                2, count, width
            )
        except ValueError:
            if count > 1:
                halves = np.array_split(np.arange(count), 2)
                return np.concatenate(
                    [self._scan(take(list(columns), h), vols[h]) for h in halves], 1
                )
        found = [self._prices(columns, np.zeros(1, int), vols[0, :1])]
        for index in range(1, width):
            try:
                found.append(self._prices(columns, np.zeros(1, int), vols[0, index : index + 1]))
            except ValueError:
                vols[0, index:] = vols[0, index - 1]
                break
        return np.stack(found + found[-1:] * (width - len(found)), axis=-1)

    def _solve(
        self, columns: Sequence[Column], count: int, root: Root | None, with_bounds: bool
    ) -> list[Array]:
        target, vols = full(columns[3], count), self._grid(columns, count)
        prices, rounding = self._scan(columns, vols)
        lower, upper = self._refine_turns(columns, vols, prices, rounding, with_bounds)
        # A root is a point at which the price is the target, or an interval over which it crosses.
        miss = prices - target[:, None]
        sign = np.where(abs(miss) <= rounding, 0.0, np.sign(miss))
        events = np.empty((count, 2 * vols.shape[1] - 1), dtype=bool)
        events[:, ::2], events[:, 1::2] = sign == 0.0, sign[:, :-1] * sign[:, 1:] < 0.0
        roots = np.count_nonzero(events, axis=1)
        flat = upper - lower <= 2.0 * rounding.max(axis=1)
        flat &= ~((sign > 0.0).any(axis=1) & (sign < 0.0).any(axis=1))
        outside = np.where(target < lower, Status.BELOW_MINIMUM, Status.ABOVE_MAXIMUM)
        several = flat | (roots > 1) & (root is None)
        status = np.where(roots == 0, outside, np.where(several, Status.AMBIGUOUS, Status.OK))

        rows = np.flatnonzero(status == Status.OK)
        order = -1 if root == "highest" else 1
        event = np.arange(events.shape[1])[::order][events[rows, ::order].argmax(axis=1)]
        vol = np.full(count, np.nan)
        vol[rows] = vols[rows, event // 2]
        rows, start = rows[event % 2 == 1], event[event % 2 == 1] // 2
        ends = rows, np.array([start, start + 1])
        vol[rows] = bracketed_root(
            lambda some, x: self._prices(columns, some, x)[0] - target[some],
            *(rows, vols[ends], miss[ends], EPS * abs(target[rows])),
        )
        return [vol, status, lower, upper]

    def _refine_turns(
        self, columns: Sequence[Column], vols: Array, prices: Array, rounding: Array, every: bool
    ) -> tuple[Array, Array]:
        """Find the peaks and troughs between grid points, and return the least and greatest price.

        One that the target lies beyond may hide two roots, and takes the place of its grid point.
        The others matter only to the bounds.
        """
        rise = np.diff(prices)
        before, after = rise[:, :-1], rise[:, 1:]
        clear = np.maximum(abs(before), abs(after)) > 4.0 * rounding[:, 1:-1]
        rows, place = np.nonzero((np.sign(before) * np.sign(after) < 0.0) & clear)
        side, place = np.sign(before[rows, place]), place + 1
        target = full(columns[3], len(vols))[rows]
        hides = side * (target - prices[rows, place]) >= -rounding[rows, place]
        rows, place, side, hides = take((rows, place, side, hides), hides | every)
        lower, upper = np.nanmin(prices, axis=1), np.nanmax(prices, axis=1)
        if rows.size:
            around = rows, place + np.array([[-1], [0], [1]])
            log_vol, height = peak(
                lambda turns, x: side[turns] * self._prices(columns, rows[turns], np.exp(x))[0],
                *(np.arange(rows.size), np.log(vols[around]), side * prices[around]),
            )
            np.minimum.at(lower, rows, side * height)
            np.maximum.at(upper, rows, side * height)
            moved = rows[hides], place[hides]
            vols[moved], prices[moved] = np.exp(log_vol[hides]), (side * height)[hides]
        return lower, upper
