"""Price any contract and take its Greeks, by the quickest route that its numbers allow."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Sequence

from .._engine.elementary import Array, Real
from .._engine.on_blocks import Column
from .._engine.on_floats import FAILURES
from .._engine.recording import recorded
from .._running.evaluate import evaluate
from .._running.jobs import BLOCK, Job, Output
from .._running.ordinary import on_ordinary_arrays
from .._types import Numbers
from ..heat._quadrature import adaptive
from ._book import Book, Request, claim_greeks
from ._contracts.base import Contract, Trait
from ._contracts.modelled import under
from ._greeks.operators import GREEKS, Greek
from ._greeks.units import desk_divisor, unit_of
from ._market import Given, plain_market
from ._positions import Builder, Form


class Wanted:
    """The Greeks that a call asks for, and what to divide each by, if by anything."""

    def __init__(self, names: tuple[str, ...], on_forward: bool, units: str) -> None:
        orders = [GREEKS[name] for name in names]
        self.outputs = [*map(Output, names)]
        self.request = Request(tuple(Greek(each, on_forward) for each in orders))
        self.has_dual = any(each.strike for each in orders)
        self.divisors = [*map(desk_divisor, orders)] if units == "desk" else []
        axis = "forward" if on_forward else "spot"
        self.units = {name: unit_of(GREEKS[name], axis, units) for name in names}


wanted_greeks = functools.lru_cache(maxsize=128)(Wanted)
PRICE_WANTED = Wanted(("price",), False, "plain")


def price_of(contract: Contract[object], given: Given) -> Numbers:
    [price] = closed_form(contract, PRICE_WANTED, given)
    return price


def closed_form(contract: Contract[object], wanted: Wanted, given: Given) -> Iterable[Numbers]:
    spot, forward, expiry, rate, vol, dividend, delivery, model, on_invalid = given
    if delivery is not None or model is not None:
        contract = under(contract, delivery, model, forward is not None)
    # Only the general route takes the limits on a strike that a path can meet before expiry.
    quick = not (wanted.has_dual and contract._traits & Trait.PATH)
    plain = quick and plain_market(spot, forward, expiry, rate, vol, dividend, on_invalid)
    if plain and (function := contract._on_floats(wanted, wanted.request)) is not None:
        try:
            found = function(*plain)
            return map(operator.truediv, found, wanted.divisors) if wanted.divisors else found
        except FAILURES:
            pass
    market = given.arguments()
    if quick and contract._one_claim is not None:
        arguments = market + contract._arguments()
        formula = recorded(_one_claim, len(arguments), *contract._one_claim, wanted)
        if (arrays := on_ordinary_arrays(formula, arguments, on_invalid)) is not None:
            return arrays
    book, request = contract._book(), wanted.request._replace(any_row_may_be_still=not quick)
    claims = book or contract._builder(False)
    kernel = functools.partial(_book_kernel, claims, request, wanted.divisors)
    if contract._traits & Trait.FUNCTION:
        job = Job(kernel, wanted.outputs, adaptive.BLOCK, threaded=False)
    elif contract._traits & (Trait.BARRIER | Trait.PATH):
        # Their Greeks hold some dozens of jets at a time, with an array for each derivative.
        job = Job(kernel, wanted.outputs, 3 * BLOCK // (2 * len(wanted.outputs) + 2), False)
    else:
        job = Job(kernel, wanted.outputs)
    checked = book is not None and contract._kept_rules is None
    return evaluate(job, market if checked else market + contract._arguments(), on_invalid)


def _one_claim(form: Form, count: int, wanted: Wanted, *numbers: Real) -> list[Real]:
    """A whole call as one formula of its arguments, for a contract that is one claim."""
    found = claim_greeks(form, wanted.request, *numbers[5 : 5 + count], *numbers[:5])
    return [*map(operator.truediv, found, wanted.divisors)] or found


def _book_kernel(
    claims: Book | Builder,
    request: Request,
    divisors: list[float],
    results: Sequence[Array],
    columns: Sequence[Column],
) -> None:
    book = claims if isinstance(claims, Book) else Book(claims(iter(columns[5:])))
    book.on_block(request, results, columns[:5])
    for result, divisor in zip(results, divisors, strict=False):
        result /= divisor
