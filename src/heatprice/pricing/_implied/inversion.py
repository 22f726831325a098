"""The job of implying vols: by a vanilla's own solver where that applies, and else by a search."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, equal, maximum, minimum, where
from ..._reading.rules import AMOUNT, ANY, FINITE
from ..._running.jobs import Finish, Job, Output, on_full_arrays
from ..._running.terms import Form, Number, keyword, several, terms
from ...transforms._model import Trait
from .._claims.american import EarlyExercise
from .._claims.base import Position
from .._claims.hinge import Hinge
from .._claims.normal import NormalHinge
from .._claims.stepped.american import SteppedExercise
from .._contracts.american import American
from .._contracts.base import Contract, Instrument, Sum
from .._contracts.european import Vanilla
from .._route import Trade, Verb
from . import american, vanilla
from .search import Search
from .status import (
    Choice,
    Findings,
    Quote,
    QuotedMarket,
    Status,
    last_that_applies,
    name_status,
    name_statuses,
    reason_for,
    unless_failed,
    warn_of_failures,
)

OUTPUTS = (
    Output("vol"),
    Output("status", np.int8, Status.MISSING, Status.INVALID),
    Output("lower_bound"),
    Output("upper_bound"),
)


class Multiple(NamedTuple):
    """A vanilla or an American times the product of some sizes, on rows."""

    option: Vanilla[object] | American[object]
    sizes: list[Real]

    def _claims(self) -> list[Position]:
        [(_, claim)] = self.option._claims()
        return [Position(math.prod(self.sizes, start=cast(Real, 1.0)), claim)]


def as_multiple(total: Sum[object]) -> Instrument | None:
    """Return a sum as a `Multiple`, if all its legs are one vanilla, or one American."""
    written = total._legs()
    _, scale, first = written.legs[0]
    if not isinstance(first, Vanilla | American):
        return None
    if any((other, leg) != (scale, first) for _, other, leg in written.legs):
        return None
    sizes = [sum(factor for factor, _, _ in written.legs), *(s.quantity for s in written.scales)]
    numbers = several(Number(size, FINITE, "quantity") for size in sizes)
    return Instrument(terms(Multiple, option=first._terms(), sizes=numbers), first._traits)


def invert(
    market: QuotedMarket, contract: Contract[object], with_bounds: bool, root: Real | None
) -> list[Real]:
    """Return the vol and the status, and perhaps the bounds. There is no `root` to choose."""
    [(weight, claim)], price = contract._claims(), market.price
    option, there, factor = claim.underlying(market.at(0.0))
    size = factor * weight
    if isinstance(option, american.Option):
        vol, status, *bounds = american.vol_status_and_bounds(option, there, price / size)
    elif isinstance(option, NormalHinge):
        vol, status = vanilla.normal_vol_and_status(option, there, price / size)
        bounds = [*vanilla.normal_bounds(option, there)]
    else:
        vol, status = vanilla.vol_and_status(cast(Hinge, option), there, price / size)
        bounds = [*vanilla.bounds(cast(Hinge, option), there)]
    lower, upper = (size * bound for bound in bounds)
    if not isinstance(weight, float):
        # A short position's bounds change places, and with no position there is no vol to find.
        short, none = size < 0.0, equal(size, 0.0) & (market.expiry > 0.0)
        changed = last_that_applies(
            (short & equal(status, float(Status.ABOVE_MAXIMUM)), Status.BELOW_MINIMUM),
            (short & equal(status, float(Status.BELOW_INTRINSIC)), Status.ABOVE_MAXIMUM),
            (none, Status.AMBIGUOUS),
            (none & (price < 0.0), Status.BELOW_MINIMUM),
            (none & (price > 0.0), Status.ABOVE_MAXIMUM),
        )
        vol, status = where(none, math.nan, vol), where(changed > 0.0, changed, status)
        upper = where(equal(size, 0.0), 0.0, upper)
        lower, upper = minimum(lower, upper), maximum(lower, upper)
    return [vol, status, lower, upper] if with_bounds else [vol, status]


@functools.cache
def inversion(choice: Choice, with_bounds: bool) -> Verb:
    return functools.partial(_job, choice, with_bounds)


def _job(choice: Choice, with_bounds: bool, trade: Trade) -> Job:
    """Use the contract's own solver if that serves every row, and otherwise search for the vol."""
    root = keyword(AMOUNT) if choice == "nearest" else None
    fields = {"market": trade.market(QuotedMarket, price=ANY), "contract": trade.contract()}
    form = terms(Quote, **fields, root=root, with_bounds=with_bounds).form
    with_its_bounds = terms(Quote, **fields, root=root, with_bounds=True).form
    outputs = OUTPUTS if with_bounds else OUTPUTS[:2]

    model = trade.model
    plain = trade._replace(model=None, has_delivery=False, curves=None).sample()
    ignores_vol = model is None or model._IGNORES_VOL
    has_a_solver = isinstance(plain, Vanilla | American | Multiple) and ignores_vol
    on_lattices = trade.is_on_lattices
    is_american = Trait.EARLY_EXERCISE in trade.traits
    has_periods = has_a_solver and trade.has_periods
    if has_a_solver and not on_lattices and not has_periods:
        make = _on_arrays if trade.has_pillars else _iterated if is_american else _recorded
        bounded = make(with_its_bounds, OUTPUTS)
        return make(form, outputs, _finish(form, with_bounds, functools.partial(_bounds, bounded)))

    by_quadrature = Trait.FUNCTION in trade.instrument.traits
    search = Search(
        form,
        is_normal=model is not None and model._IS_NORMAL,
        prices_at_once=512 if by_quadrature else 12288,
        keeps_a_rise=on_lattices and ignores_vol,
    )
    block = 256 if by_quadrature or on_lattices else 12288
    if has_periods:
        solver = functools.partial(on_full_arrays, invert, with_its_bounds)
        search = search._replace(keeps_a_rise=True, solver=solver)
        block = SteppedExercise.BLOCK
    return Job(
        form,
        outputs,
        kernel=functools.partial(search.kernel, choice),
        block=block,
        threaded=False,
        finish=_finish(form, with_bounds, search.examine),
    )


def _recorded(form: Form, outputs: Sequence[Output], finish: Finish | None = None) -> Job:
    return Job(form, outputs, invert, finish=finish)


def _iterated(form: Form, outputs: Sequence[Output], finish: Finish | None = None) -> Job:
    kernel = functools.partial(on_full_arrays, invert, form)
    running = {"formula_takes_arrays": False, "threaded": False}
    return Job(form, outputs, invert, kernel, block=EarlyExercise.BLOCK, finish=finish, **running)


def _on_arrays(form: Form, outputs: Sequence[Output], finish: Finish | None = None) -> Job:
    kernel = functools.partial(on_full_arrays, invert, form)
    return Job(form, outputs, kernel=kernel, threaded=False, finish=finish)


def _finish(form: Form, with_bounds: bool, examine: Callable[[list[Array]], Findings]) -> Finish:
    explain = functools.partial(_explain, form, examine)
    if with_bounds:
        return Finish(name_statuses, name_status, explain)
    return Finish(warn_of_failures, unless_failed, explain)


def _explain(
    form: Form, examine: Callable[[list[Array]], Findings], status: int, row: list[Array]
) -> str:
    price = np.asarray(cast(Quote, form.bound(row)).market.price).item()
    return reason_for(Status(status), price, examine(row))


def _bounds(job: Job, row: list[Array]) -> Findings:
    _, _, lower, upper = results = [np.empty(1) for _ in job.outputs]
    job.run(results, row)
    return Findings(lower.item(), upper.item())
