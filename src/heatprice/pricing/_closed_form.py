"""The job of pricing any contract in closed form, and of taking its Greeks."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple, cast

from .._engine.elementary import Array, Real
from .._engine.on_blocks import Column
from .._running.jobs import BLOCK, Job, Output
from .._running.ordinary import are_ordinary
from .._running.terms import Form, terms
from ..transforms._coordinates import MarketData
from ..transforms._model import Trait
from ._book import Book, Request, held, summed
from ._contracts.base import Contract
from ._greeks.operators import GREEKS, Greek
from ._greeks.units import desk_divisor
from ._route import Trade

# More positions than this are quicker as one block than one by one on floats.
_MOST_ON_FLOATS = 32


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
        block, threaded = book.array_block, False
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
    if not instrument.is_long or trade.model or trade.has_delivery:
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
    book.on_block(request, results, market)
    if in_desk_units:
        for result, greek in zip(results, request.greeks, strict=True):
            result /= desk_divisor(greek.orders)
