"""The vol of a call or a put, or of a multiple of one, in any model that leaves the vol to it."""

from __future__ import annotations

import math
from typing import NamedTuple, cast

from ..._engine.elementary import Real, equal, maximum, minimum, where
from ..._reading.rules import FINITE
from ..._running.terms import Number, several, terms
from .._claims.base import Position
from .._claims.hinge import Hinge
from .._claims.normal import NormalHinge
from .._contracts.american import American
from .._contracts.base import Contract, Instrument, Sum
from .._contracts.european import Vanilla
from . import american, normal, vanilla
from .quote import QuotedMarket
from .status import Status, last_that_applies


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
        vol, status = normal.normal_vol_and_status(option, there, price / size)
        bounds = [*normal.normal_bounds(option, there)]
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
