"""The vol of a vanilla or of a multiple of one, in any model that leaves the vol to the vanilla."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ..._engine.elementary import Array, Real, equal, maximum, minimum, where
from ..._engine.on_blocks import Column
from ..._engine.options import replay
from ..._engine.recording import Formula, recorded
from ..._engine.workspace import Scratch
from ...transforms._coordinates import MarketData
from .._claims.base import Claim
from .._claims.hinge import Hinge
from .._positions import Form
from . import normal, vanilla
from .status import Findings, Status, last_that_applies


class Multiple(NamedTuple):
    """Its numbers are the market's with a price for the vol, the claim's `terms`, then `sizes`.

    Its price has one root at most, so a `root` after those is not used.
    """

    form: Form
    terms: int
    is_normal: bool
    sizes: int = 0

    def formula(self, inputs: int, with_bounds: bool) -> Formula:
        return recorded(_invert, inputs, self, with_bounds)

    def kernel(self, _: object, results: Sequence[Array], columns: Sequence[Column]) -> None:
        vol, status, *bounds = results
        with Scratch(1, len(vol)) as [code]:
            replay(self.formula(len(columns), bool(bounds)), columns, [vol, code, *bounds])
            status[...] = code

    def examine(self, row: list[Array]) -> Findings:
        found = np.empty((4, 1))
        self.kernel(None, list(found), row)
        return Findings(*found[2:, 0])


def _invert(multiple: Multiple, with_bounds: bool, *numbers: Real) -> list[Real]:
    spot, expiry, rate, price, dividend, *rest = numbers
    terms, sizes = rest[: multiple.terms], rest[multiple.terms :][: multiple.sizes]
    claim, market, factor = cast(Claim, multiple.form(*terms)).underlying(
        MarketData(spot, expiry, rate, 0.0, dividend)
    )
    option, size = cast(Hinge, claim), factor * math.prod(sizes, start=cast(Real, 1.0))
    quote = option.sign, option.strike, *market._replace(vol=price / size)
    solver = normal if multiple.is_normal else vanilla
    vol, status = solver.vol_and_status(*quote)
    lower, upper = (size * bound for bound in solver.bounds(*quote))
    if sizes:
        # A short position's bounds change places, and with no position there is no vol to find.
        short, none = size < 0.0, equal(size, 0.0) & (expiry > 0.0)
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
