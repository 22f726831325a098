"""A contract's price over a range of vols, looked at closely wherever that could hide a root."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._engine.workspace import separate
from ..._numerics.roots import peak
from .._book import Book, Request
from .._greeks.operators import PRICE_ALONE
from .status import QuotedMarket

_MOST_CLOSER_LOOKS = 2


class Quoted(NamedTuple):
    """Some rows of a quote. The market's numbers and the book's may be floats."""

    market: QuotedMarket
    book: Book
    expiry: Array
    target: Array
    # The vol to which the root is to be nearest, if any.
    root: Array
    prices_at_once: int

    @property
    def rows(self) -> int:
        return len(self.target)

    def only(self, rows: Array) -> Quoted:
        return take(self, rows)._replace(book=self.book.only(rows))

    def prices(self, rows: Array, vols: Array) -> Array:
        """Return the prices of some rows, and what rounding may have left in them."""
        found = separate(2, len(rows))
        for start in range(0, len(rows), self.prices_at_once):
            piece = slice(start, start + self.prices_at_once)
            market, book = take(self.market, rows[piece]), self.book.only(rows[piece])
            price, size = found[:, piece]
            request = Request(PRICE_ALONE, book.may_cancel or book.array_block is not None)
            book.on_block(
                request, [price, size] if request.sized else [price], market.at(vols[piece])
            )
            size[...] = 16.0 * EPS * (size if request.sized else abs(price))
        found[1, ~np.isfinite(found[1])] = 0.0
        return found


class VolScan(NamedTuple):
    """For each row: rising vols, the prices there, and what rounding may have left in those."""

    vols: Array
    prices: Array
    rounding: Array


def scan(quoted: Quoted, vols: Array) -> VolScan:
    """Price a table of vols, and more in the rows that need them. The others repeat their last."""
    seen = _on_table(quoted, vols)
    rows, closer = np.arange(quoted.rows), []
    part = seen
    for _ in range(_MOST_CLOSER_LOOKS):
        doubtful, added = _closer_vols(part, quoted.target[rows])
        if not doubtful.size:
            break
        rows = rows[doubtful]
        both = np.concatenate([take(part, doubtful), _on_table(quoted.only(rows), added)], axis=-1)
        part = VolScan(*np.take_along_axis(both, both[:1].argsort(), -1))
        closer.append((rows, part))
    if not closer:
        return seen
    whole = _padded(seen, part.vols.shape[1])
    for rows, part in closer:
        whole[:, rows] = _padded(part, whole.shape[-1])
    return VolScan(*whole)


def _padded(seen: VolScan, width: int) -> Array:
    return np.pad(seen, [(0, 0), (0, 0), (0, width - seen.vols.shape[1])], "edge")


def _on_table(quoted: Quoted, vols: Array) -> VolScan:
    """Price a table of vols. A row ends where a user's function overflows."""
    count, width = vols.shape
    try:
        found = quoted.prices(np.arange(count).repeat(width), vols.ravel())
        return VolScan(vols, *found.reshape(2, count, width))
    except ValueError:
        if count > 1:
            halves = [
                _on_table(quoted.only(h), vols[h]) for h in np.array_split(np.arange(count), 2)
            ]
            return VolScan(*np.concatenate(halves, axis=1))
    row = np.zeros(1, int)
    points = [quoted.prices(row, vols[0, :1])]
    for index in range(1, width):
        try:
            points.append(quoted.prices(row, vols[0, index : index + 1]))
        except ValueError:
            break
    places = np.minimum(np.arange(width), len(points) - 1)
    return VolScan(vols[:, places], *np.stack(points, axis=-1)[..., places])


def _closer_vols(seen: VolScan, target: Array) -> tuple[Array, Array]:
    """Return the rows that need a closer look, and the vols to add for each.

    A price can turn twice between two vols and go on as before. What shows of that is a step that
    is much flatter than those on either side. It matters if the quote is near.
    """
    vols, prices, rounding = seen
    rise, width = np.diff(prices), np.diff(np.log(vols))
    slope = abs(rise) / width
    before, middle, after = slope[:, :-2], slope[:, 1:-1], slope[:, 2:]
    is_flatter = (middle <= np.minimum(before, after)) & (3.0 * middle < before + after)
    rows, first = np.nonzero(is_flatter & (rise[:, :-2] * rise[:, 2:] > 0.0))
    around = rows, first + np.arange(4)[:, None]
    low, high = prices[around].min(axis=0), prices[around].max(axis=0)
    is_near = abs(target[rows] - 0.5 * (low + high)) <= high - low
    is_near &= high - low > 64.0 * rounding[around].max(axis=0)
    rows, first = rows[is_near], first[is_near]
    # Each row's widest such step is taken now, and any other the next time.
    widest_first = np.argsort(-width[rows, first + 1], kind="stable")
    rows, chosen = np.unique(rows[widest_first], return_index=True)
    ends = vols[rows[:, None], first[widest_first][chosen, None] + np.arange(4)]
    added = np.geomspace(ends[:, :-1], ends[:, 1:], 9, axis=-1)[..., 1:-1]
    return rows, added.reshape(len(rows), 3 * 7)


def refine_turns(quoted: Quoted, seen: VolScan, every: bool) -> tuple[Array, Array]:
    """Find the peaks and troughs between the vols, and return the least and the greatest price.

    One that the quote lies beyond may hide two roots, and takes the place of its point in the scan.
    The others matter only to the bounds, and are found if `every` is true.
    """
    vols, prices, rounding = seen
    rise = np.diff(prices)
    before, after = rise[:, :-1], rise[:, 1:]
    clear = np.maximum(abs(before), abs(after)) > 4.0 * rounding[:, 1:-1]
    rows, place = np.nonzero((np.sign(before) * np.sign(after) < 0.0) & clear)
    side, place = np.sign(before[rows, place]), place + 1
    hides = side * (quoted.target[rows] - prices[rows, place]) >= -rounding[rows, place]
    rows, place, side, hides = take((rows, place, side, hides), hides | every)
    lower, upper = np.nanmin(prices, axis=1), np.nanmax(prices, axis=1)
    if rows.size:
        around = rows, place + np.array([[-1], [0], [1]])
        log_vol, height = peak(
            lambda turns, x: side[turns] * quoted.prices(rows[turns], np.exp(x))[0],
            np.arange(rows.size),
            np.log(vols[around]),
            side * prices[around],
            close=16.0 * rounding[rows, place],
        )
        np.minimum.at(lower, rows, side * height)
        np.maximum.at(upper, rows, side * height)
        moved = rows[hides], place[hides]
        vols[moved], prices[moved] = np.exp(log_vol[hides]), (side * height)[hides]
    return lower, upper
