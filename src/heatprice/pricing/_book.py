"""Value a list of positions in closed form: on floats, or on a block of rows.

Positions of one form share one recorded formula. Many of them on few rows are laid end to end and
valued as one long block.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import SMALLEST, Array, Real, equal, logical_not, where
from .._engine.on_blocks import Column
from .._engine.on_floats import OnFloats, on_floats
from .._engine.options import replay
from .._engine.recording import Formula, recorded
from .._engine.rows import lowest, take
from .._engine.workspace import Scratch
from .._numerics.cases import instead
from .._running.jobs import full
from ..transforms._coordinates import MarketData
from ._claims.base import Claim
from ._greeks.limits import Series, add_each, limit
from ._greeks.operators import PRICE, Greek
from ._positions import Form, Position

# A sum is uncertain by this share of the size of its terms.
_ROUNDING = 2.0**-44
# More positions than this are quicker as one block than one by one on floats.
_MOST_ON_FLOATS = 32
# Positions are laid end to end, on up to this many rows in all, if that saves calls.
_STACKED_ROWS, _LEAST_STACKED = 4096, 4


class Request(NamedTuple):
    """The Greeks to compute, and whether the size of the price's terms is to follow them."""

    greeks: tuple[Greek, ...]
    sized: bool = False
    # A claim may have no spread left though the market has.
    any_row_may_be_still: bool = False

    @property
    def price(self) -> int | None:
        return next((i for i, greek in enumerate(self.greeks) if greek.orders == PRICE), None)


def claim_greeks(form: Form, request: Request, *numbers: Real) -> list[Real]:
    """The formula that is recorded. Its numbers are the claim's, and then the market's."""
    claim, market = cast(Claim, form(*numbers[:-5])), MarketData(*numbers[-5:])
    found = claim.greeks(market, request.greeks)
    return [*found, claim.size(market, found[request.price or 0])] if request.sized else found


def _position_greeks(form: Form, request: Request, weight: Real, *numbers: Real) -> list[Real]:
    """The same times a weight. With no weight there is nothing, even of an infinite Greek."""
    held, count = logical_not(equal(weight, 0.0)), len(request.greeks)
    if form.recordable:
        found = claim_greeks(form, request, *numbers)
    else:
        nothing = cast(list[Real], [0.0] * (count + request.sized))
        found = instead(nothing, held, claim_greeks, form, request, *numbers)
    weights = [weight] * count + [abs(weight)]
    return [where(held, w * part, 0.0) for w, part in zip(weights, found, strict=False)]


class _Group:
    """Positions of one form. Each is its weight, followed by its numbers."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.members: list[tuple[Column, ...]] = []
        self._table: Array | None = None

    def formula(self, request: Request, weighted: bool = True) -> Formula:
        function = _position_greeks if weighted else claim_greeks
        return recorded(function, len(self.members[0]) + 4 + weighted, self.form, request)

    def add_to(self, totals: Array, market: Sequence[Column], request: Request) -> None:
        count, rows = totals.shape
        step = _STACKED_ROWS // rows
        if not self.form.recordable:
            for member in self.members:
                arrays = (full(column, rows) for column in (*member, *market))
                for total, part in zip(
                    totals, _position_greeks(self.form, request, *arrays), strict=True
                ):
                    total += part
        elif min(step, len(self.members)) < _LEAST_STACKED:
            with Scratch(count, rows) as parts:
                for member in self.members:
                    replay(self.formula(request), [*member, *market], list(parts))
                    totals += parts
        else:
            for start in range(0, len(self.members), step):
                columns = self._end_to_end(slice(start, start + step), rows)
                legs = columns.shape[1] // rows
                repeated = [c if isinstance(c, float) else np.tile(c, legs) for c in market]
                # A running sum adds the legs in the same order however many rows there are.
                parts = np.empty((count, (legs + 1) * rows))
                parts[:, :rows] = totals
                replay(self.formula(request), [*columns, *repeated], list(parts[:, rows:]))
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


class Book:
    """Positions, grouped by form."""

    def __init__(self, positions: list[Position]) -> None:
        groups: dict[Form, _Group] = {}
        self.positions, long_only = [], True
        for position in positions:
            weight, form, numbers = position
            if type(weight) is not float or weight:
                self.positions.append(position)
                group = groups.get(form) or groups.setdefault(form, _Group(form))
                group.members.append((weight, *numbers))
                long_only = long_only and type(weight) is float and weight > 0.0 and form.recordable
        self.groups = [*groups.values()]
        # One unit of one claim needs no weighting, and long positions in claims cannot cancel.
        self.is_one_claim = long_only and len(self.positions) == 1 and self.positions[0][0] == 1.0
        self.may_cancel = len(self.positions) > 1 and not long_only

    def _with_size(self, request: Request) -> Request:
        """Legs that cancel can leave a price a hair below zero, which their size tells apart."""
        return (
            request._replace(sized=True)
            if self.may_cancel and request.price is not None
            else request
        )

    def on_floats(self, request: Request) -> OnFloats | None:
        """Return a function of the market's five floats, for a book of floats that is not long.

        The spread must not be zero.
        """
        if self.is_one_claim:
            [group] = self.groups
            return functools.partial(
                on_floats(group.formula(request, False)), *group.members[0][1:]
            )
        if not 0 < len(self.positions) <= _MOST_ON_FLOATS:
            return None
        request = self._with_size(request)
        first, *others = (
            functools.partial(on_floats(group.formula(request)), *member)
            for group in self.groups
            for member in group.members
        )
        count, price = len(request.greeks), request.price or 0

        def total(*market: float) -> Sequence[float]:
            totals = [*first(*market)]
            for leg in others:
                totals = [*map(operator.add, totals, leg(*market))]
            if request.sized and _is_rounding(totals[price], totals[count]):
                totals[price] = 0.0
            return totals[:count]

        return total

    def on_block(
        self, request: Request, results: Sequence[Array], market: Sequence[Column]
    ) -> None:
        if self.is_one_claim:
            [group] = self.groups
            replay(group.formula(request, False), [*group.members[0][1:], *market], results)
        else:
            request = self._with_size(request)
            with Scratch(len(request.greeks) + request.sized, len(results[0])) as totals:
                totals[...] = 0.0
                for group in self.groups:
                    group.add_to(totals, market, request)
                if self.may_cancel and request.price is not None:
                    price = totals[request.price]
                    price[_is_rounding(price, totals[-1])] = 0.0
                for result, total in zip(results, totals, strict=False):
                    result[...] = total
        if len(request.greeks) > 1 or request.greeks[0].orders != PRICE:
            self._add_limits(request, results, market)

    def _add_limits(
        self, request: Request, results: Sequence[Array], columns: Sequence[Column]
    ) -> None:
        """Add what the Greeks gain in rows that have no spread, and sit exactly on an edge."""
        greeks, _, any_row = request
        if not any_row and lowest(columns[1]) * lowest(columns[3]) > 0.0:
            return
        count = len(results[0])
        market = MarketData(*(full(column, count) for column in columns))
        rows = np.flatnonzero((np.asarray(market.spread) == 0.0) | any_row)
        if not rows.size:
            return
        totals: list[Series] = [{} for _ in greeks]
        for weight, form, numbers in take(self.positions, rows):
            claim = cast(Claim, form(*(full(number, rows.size) for number in numbers)))
            add_each(totals, claim.limits(take(market, rows), greeks), weight)
        for result, series in zip(results, totals, strict=False):
            result[rows] += limit(series)


def _is_rounding(price: Column, size: Column) -> Array | bool:
    return (price < 0.0) & (price >= -_ROUNDING * size - SMALLEST)
