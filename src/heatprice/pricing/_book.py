"""Value a list of positions in closed form, and make the job that does so for any contract.

On a block, positions of one layout share one recorded formula. Many of them on few rows are laid
end to end, and valued as one long block.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Hashable, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import SMALLEST, Array, Mask, Real, equal, logical_not, where
from .._engine.on_blocks import Column
from .._engine.options import replay
from .._engine.recording import Formula
from .._engine.rows import flatten, full, lowest, take, unflatten
from .._engine.workspace import Scratch
from .._numerics.cases import replace_where, where_not
from .._running.jobs import BLOCK, Job, Output
from .._running.ordinary import are_ordinary
from .._running.terms import Form, terms
from ..transforms._coordinates import MarketData
from ..transforms._model import Trait
from ._claims.base import Claim, Position, array_claim
from ._contracts.base import Contract
from ._greeks.limits import add_each, limit, no_limits
from ._greeks.operators import GREEKS, PRICE, Greek, desk_divisor
from ._route import Trade

# A sum is uncertain by this share of the size of its terms.
_ROUNDING = 2.0**-44
# Positions are laid end to end, on up to this many rows in all, if that saves calls.
_STACKED_ROWS, _LEAST_STACKED = 4096, 4

# More positions than this are quicker as one block than one by one on floats.
_MOST_ON_FLOATS = 32


class Request(NamedTuple):
    """The Greeks to compute, and whether the size of the price's terms is to follow them."""

    greeks: tuple[Greek, ...]
    sized: bool = False
    # A claim may have no variance left though the market has.
    any_row_may_be_on_a_kink: bool = False

    @property
    def outputs(self) -> int:
        return len(self.greeks) + 1 if self.sized else len(self.greeks)

    @property
    def price(self) -> int | None:
        return next((i for i, greek in enumerate(self.greeks) if greek.orders == PRICE), None)


def held(positions: list[Position]) -> list[Position]:
    """Leave out the positions whose weight is a plain zero."""
    return [p for p in positions if not (isinstance(p.weight, float) and p.weight == 0.0)]


def summed(request: Request, positions: list[Position], market: MarketData) -> list[Real]:
    """Return the Greeks as one formula. It is right where the market has a deviation."""
    if len(positions) == 1:
        return _weighted(request, positions[0], market)
    legs = [_if_held(request, position, market) for position in positions]
    totals: list[Real] = [0.0] * len(request.greeks)
    for (weight, _), found in zip(positions, legs, strict=True):
        totals = [total + _times(weight, part) for total, part in zip(totals, found, strict=True)]
    if (at := request.price) is not None:
        prices = [found[at] for found in legs]
        sum_of_legs = totals[at], positions, prices, market
        totals[at] = where_not(totals[at], totals[at] >= 0.0, _unless_rounding, *sum_of_legs)
    return totals


def _unless_rounding(
    total: Real, positions: list[Position], prices: list[Real], market: MarketData
) -> Real:
    pairs = zip(positions, prices, strict=True)
    size = sum(abs(weight) * claim.size(market, price) for (weight, claim), price in pairs)
    return where(_is_rounding(total, size), 0.0, total)


def _is_rounding(price: Real, size: Real) -> Mask:
    """Legs that cancel can leave a price a hair below zero, which their size tells apart."""
    return (price < 0.0) & (price >= -_ROUNDING * size - SMALLEST)


def _of_one_unit(request: Request, claim: Claim, market: MarketData) -> list[Real]:
    found = claim.greeks(market, request.greeks)
    return [*found, claim.size(market, found[request.price or 0])] if request.sized else found


def _if_held(request: Request, position: Position, market: MarketData) -> list[Real]:
    """The same as a branch, which legs of one layout share, and which rows with no weight skip."""
    nothing = cast(list[Real], [0.0] * (request.outputs))
    is_held = logical_not(equal(position.weight, 0.0))
    return replace_where(nothing, is_held, _of_one_unit, request, position.claim, market)


def _times(weight: Real, value: Real) -> Real:
    """Multiply, so that a short position in nothing is 0.0 and not -0.0."""
    return value if isinstance(weight, float) and weight == 1.0 else 0.0 - (-weight) * value


def _weighted(request: Request, position: Position, market: MarketData) -> list[Real]:
    """With no weight there is nothing, even of an infinite Greek."""
    weight, claim = position
    if array_claim(claim) is None:
        found = _of_one_unit(request, claim, market)
    else:
        found = _if_held(request, position, market)
    weights = [weight] * len(request.greeks) + [abs(weight)]
    is_held = logical_not(equal(weight, 0.0))
    return [where(is_held, _times(w, part), 0.0) for w, part in zip(weights, found, strict=False)]


@functools.lru_cache(maxsize=128)
def _recorded(request: Request, layout: Hashable, inputs: int) -> Formula:
    return Formula(functools.partial(_weighted, request), layout, inputs, None)


class _Group:
    """Positions of one layout. Each member lists the numbers of one."""

    def __init__(self, first: Position) -> None:
        self.members: list[list[Column]] = []
        self.on_arrays = array_claim(first.claim)
        # This takes a member's numbers, and then the market's.
        self.layout, _ = _taken_apart((first, MarketData(0.0, 0.0, 0.0, 0.0, 0.0)))
        self._table: Array | None = None

    def write(self, request: Request, numbers: list[Column], results: Sequence[Array]) -> None:
        if self.on_arrays is None:
            replay(_recorded(request, self.layout, len(numbers)), numbers, results)
            return
        for start in range(0, len(results[0]), self.on_arrays.BLOCK):
            some, pieces = take((numbers, results), slice(start, start + self.on_arrays.BLOCK))
            found = _weighted(request, *self.on_rows(some, len(pieces[0])))
            for piece, part in zip(pieces, found, strict=True):
                piece[...] = part

    def on_rows(self, numbers: list[Column], rows: int) -> tuple[Position, MarketData]:
        arrays = [full(number, rows) for number in numbers]
        return cast(tuple[Position, MarketData], unflatten(self.layout, arrays))

    def add_to(self, totals: Array, market: list[Column], request: Request) -> None:
        count, rows = totals.shape
        step = _STACKED_ROWS // rows
        is_stackable = self.on_arrays is None or self.on_arrays.TAKES_FLOATS
        if not is_stackable or min(step, len(self.members)) < _LEAST_STACKED:
            with Scratch(count, rows) as parts:
                for member in self.members:
                    self.write(request, member + market, list(parts))
                    totals += parts
            return
        for start in range(0, len(self.members), step):
            columns = self._end_to_end(slice(start, start + step), rows)
            legs = columns.shape[1] // rows
            repeated = [c if isinstance(c, float) else np.tile(c, legs) for c in market]
            # A running sum adds the legs in the same order however many rows there are.
            parts = np.empty((count, (legs + 1) * rows))
            parts[:, :rows] = totals
            self.write(request, [*columns, *repeated], list(parts[:, rows:]))
            totals[...] = parts.reshape(count, legs + 1, rows).cumsum(axis=1)[:, -1]

    def _end_to_end(self, legs: slice, rows: int) -> Array:
        if self._table is None:
            plain = all(type(number) is float for member in self.members for number in member)
            self._table = np.array(self.members).T.copy() if plain else np.empty(0)
        if self._table.size:
            return self._table[:, legs] if rows == 1 else self._table[:, legs].repeat(rows, axis=1)
        members = self.members[legs]
        table = np.empty((len(members[0]), len(members), rows))
        for leg, member in enumerate(members):
            for place, number in enumerate(member):
                table[place, leg] = number
        return table.reshape(len(table), -1)


def _some(number: Column, rows: Array) -> Column:
    """`take` does the same, but would add half to the time of a long sum's implied vol."""
    return number if isinstance(number, float) else number[rows]


def _taken_apart(item: object) -> tuple[Hashable, list[Column]]:
    numbers: dict[int, tuple[int, Column]] = {}
    layout = flatten(item, (float, np.ndarray), numbers, merge=False)
    return layout, [number for _, number in numbers.values()]


class Book:
    """Positions, grouped by layout."""

    def __init__(self, positions: list[Position]) -> None:
        groups: dict[Hashable, _Group] = {}
        positions = held(positions)
        for position in positions:
            layout, numbers = _taken_apart(position)
            if (group := groups.get(layout)) is None:
                group = groups[layout] = _Group(position)
            group.members.append(numbers)
        self.groups, self.size = list(groups.values()), len(positions)
        # The most rows at a time for the claims that are not formulas, if there are any.
        blocks = (group.on_arrays.BLOCK for group in self.groups if group.on_arrays)
        self.array_block = min(blocks, default=None)
        self.takes_floats = all(g.on_arrays.TAKES_FLOATS for g in self.groups if g.on_arrays)
        self.is_threaded = all(g.on_arrays.THREADED for g in self.groups if g.on_arrays)
        is_long = all(isinstance(weight, float) and weight > 0.0 for weight, _ in positions)
        self.may_cancel = self.size > 1 and not (is_long and self.array_block is None)

    def only(self, rows: Array) -> Book:
        """Return the book of some of the rows."""
        book = copy.copy(self)
        book.groups = [copy.copy(group) for group in self.groups]
        for group in book.groups:
            group.members = [[_some(x, rows) for x in member] for member in group.members]
        return book

    def on_block(
        self,
        request: Request,
        results: Sequence[Array],
        market: MarketData,
        may_be_certain: Mask = False,
    ) -> None:
        columns = cast(list[Column], market.numbers)
        if self.size == 1:
            [group] = self.groups
            [member] = group.members
            group.write(request, member + columns, results)
        else:
            self._sum(request, results, columns)
        if any(greek.orders != PRICE for greek in request.greeks):
            also = may_be_certain | request.any_row_may_be_on_a_kink
            self._add_limits(request.greeks, results, market, also)

    def _sum(self, request: Request, results: Sequence[Array], market: list[Column]) -> None:
        at = request.price if self.may_cancel else None
        request = request._replace(sized=request.sized or at is not None)
        with Scratch(request.outputs, len(results[0])) as totals:
            totals[...] = 0.0
            for group in self.groups:
                group.add_to(totals, market, request)
            if at is not None:
                totals[at, np.asarray(_is_rounding(totals[at], totals[-1]))] = 0.0
            for result, total in zip(results, totals, strict=False):
                result[...] = total

    def _add_limits(
        self, greeks: Sequence[Greek], results: Sequence[Array], market: MarketData, also: Mask
    ) -> None:
        """Add what the Greeks gain in rows that have no variance, and sit exactly on an edge.

        Those are looked for where the market has none, and also in some other rows.
        """
        expiry, vol = cast(tuple[Column, Column], (market.expiry, market.vol))
        if also is False and lowest(expiry) * lowest(vol) > 0.0:
            return
        rows = np.flatnonzero((full(market.deviation, len(results[0])) == 0.0) | also)
        if not rows.size:
            return
        totals = no_limits(greeks)
        for group in self.groups:
            for member in group.members:
                numbers = take([*member, *cast(list[Column], market.numbers)], rows)
                (weight, claim), there = group.on_rows(numbers, rows.size)
                add_each(totals, claim.limits(there, greeks), weight)
        for result, series in zip(results, totals, strict=False):
            result[rows] += limit(series)


class _Valuation(NamedTuple):
    market: MarketData
    request: Request
    in_desk_units: bool
    # None where the job holds the contract's book.
    contract: Contract[object] | None = None


def closed_form(names: tuple[str, ...], units: str, contract_first: bool, trade: Trade) -> Job:
    """The order of the contract's numbers and the market's is that of an xarray result's axes."""
    traits = trade.instrument.traits
    greeks = tuple(Greek(GREEKS[name], trade.on_forward) for name in names)
    # A path can meet a strike before expiry, so the dual Greeks may be limits in any row.
    may_be_on_a_kink = Trait.PATH in traits and any(greek.orders.strike for greek in greeks)
    fields = {"market": trade.market(MarketData), "contract": trade.contract()}
    if contract_first and trade.model is None and not trade.has_delivery:
        fields = dict(reversed(fields.items()))

    kept = _kept_book(trade)
    book = kept or Book(trade.sample()._claims())
    if kept and not _needs_checks(trade):
        del fields["contract"]
    request = Request(greeks, any_row_may_be_on_a_kink=may_be_on_a_kink)
    form = terms(_Valuation, **fields, request=request, in_desk_units=units == "desk").form

    block, threaded = BLOCK, True
    if book.array_block is not None:
        block, threaded = book.array_block, book.is_threaded
    elif traits & Trait.NOT_EUROPEAN:
        # Their Greeks hold some dozens of jets at a time, with an array for each derivative.
        block, threaded = 3 * BLOCK // (2 * len(names) + 2), False
    is_formula = (
        book.takes_floats and book.size <= _MOST_ON_FLOATS and not (may_be_on_a_kink or kept)
    )
    takes_arrays = book.size == 1 and book.array_block is None
    # A single claim's price has no limit to add, so its formula serves in all rows.
    needs_kernel = not (is_formula and takes_arrays and names == ("price",))
    return Job(
        form,
        [*map(Output, names)],
        formula=_formula if is_formula else None,
        kernel=functools.partial(_kernel, form, kept) if needs_kernel else None,
        formula_takes_arrays=takes_arrays,
        block=block,
        threaded=threaded,
    )


def _kept_book(trade: Trade) -> Book | None:
    """Return the book of a long sum of floats, which is too slow to build at each call."""
    instrument = trade.instrument
    if not instrument.is_long or trade.model or trade.has_delivery or trade.curves:
        return None
    if Trait.FUNCTION in instrument.traits or set(map(type, instrument.values)) != {float}:
        return None
    return Book(cast("Contract[object]", instrument.form.bound(instrument.values))._claims())


def _needs_checks(trade: Trade) -> bool:
    """Say whether a contract's floats must be checked at each call, or can be once and for all."""
    try:
        alone = Job(trade.instrument.form, ())
    except KeyError:
        # One of its relations names an argument of the market.
        return True
    return not are_ordinary(alone, cast(Sequence[float], trade.instrument.values))


def _formula(
    market: MarketData, contract: Contract[object], request: Request, in_desk_units: bool
) -> list[Real]:
    found = summed(request, held(contract._claims()), market)
    if not in_desk_units:
        return found
    return [x / desk_divisor(greek.orders) for x, greek in zip(found, request.greeks, strict=True)]


def _kernel(
    form: Form, book: Book | None, results: Sequence[Array], columns: Sequence[Column]
) -> None:
    market, request, in_desk_units, contract = cast(_Valuation, form.bound(columns))
    book = book or Book(cast("Contract[object]", contract)._claims())
    book.on_block(request, results, market, contract is not None and contract._may_be_certain())
    if in_desk_units:
        for result, greek in zip(results, request.greeks, strict=True):
            result /= desk_divisor(greek.orders)
