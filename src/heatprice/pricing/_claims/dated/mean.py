"""A European claim on the arithmetic mean of some fixings (Carverhill and Clewlow).

With R for the return from one fixing to the next, the sum of those to come is the spot times
``R1 (1 + R2 (1 + ...))``. The density of the log of each bracket is the kernel applied to that of
the one inside it. The first return is left to the European formula, so that the spot and the strike
enter only there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...._engine.elementary import Array, Mask, Real, exp, log, sqrt, where
from ...._engine.rows import take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import on_basis, value_of, with_value
from ...._numerics.linear import linearly
from ...._reading.dates import Dates
from ....heat._lattice.kernel import from_points
from ....heat._lattice.nodes import Lattice, in_steps
from ....transforms._coordinates import MarketData
from ..._greeks.equation import read_greeks, timeless
from ..._greeks.moving import varying
from ..._greeks.operators import Greek
from ..base import Claim, Position
from ..derived import Changed
from ..hinge import Hinge
from .claim import OnLattices, as_table
from .final import final_of
from .grids import LEAST_SPREAD, NODES_AT_ONCE, after_adding, grids_for, most_spread
from .leg import LastLeg

# Fixings that are less than this share of the last one's time apart have one price, to within as
# small a share of the variance.
_TOGETHER = 1e-9


class _Fixed(NamedTuple):
    """The distinct times to come, and the share of the mean that is fixed then, now and already."""

    times: Array
    shares: Array
    today: float
    past: float

    @staticmethod
    def of(fixings: Dates) -> _Fixed:
        coming, count = fixings.coming, len(fixings.times)
        gaps = coming - np.append(0.0, coming[:-1])
        [starts] = (gaps > _TOGETHER * coming[-1:]).nonzero()
        counts = np.append(starts[1:], len(coming))[: len(starts)] - starts
        past = int(fixings.times.searchsorted(0.0))
        return _Fixed(
            coming[starts], counts / count, (count - past - counts.sum()) / count, past / count
        )


class OnMean(OnLattices):
    """Pays the inner claim on the mean, at expiry. `average` is the mean of the past fixings."""

    def __init__(self, inner: Claim, fixings: Dates, average: Real) -> None:
        self.inner, self.fixings, self.average = inner, fixings, average

    def rises_with_vol(self, market: MarketData) -> Mask:
        return isinstance(self.inner, Hinge)

    def _is_certain(self, market: MarketData) -> Array:
        spread = market.vol * np.sqrt(self.fixings.coming.max(initial=0.0))
        return ~cast(Array, (market.spot > 0.0) & (spread >= LEAST_SPREAD))

    def _when_certain(self, market: MarketData) -> Position:
        everywhere = np.ones(len(cast(Array, market.spot)))
        return Position(everywhere, Changed(self.inner, _as_lognormal, self.fixings, self.average))

    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        fixed, (spot, _, rate, vol, dividend) = (
            _Fixed.of(self.fixings),
            cast("tuple[Array, ...]", market),
        )
        root = np.sqrt(fixed.times[-1])
        tilt = most_spread(final_of(self.inner), spot * exp(market.growth), vol * root) / root
        # The brackets are opened from the last fixing back, so the steps run that way.
        steps, ends = in_steps(fixed.times[-1] - fixed.times[-2::-1], fixed.times[0])
        added = dict(zip(ends.tolist(), np.log(fixed.shares[-2::-1]).tolist(), strict=True))
        found = np.empty((len(greeks), len(spot)))
        for cohort in Alike.among(np.arange(len(spot)), [tilt]).runs():
            grids = (
                grids_for(steps, fixed.times[0], tilt[cohort[0]], 0.0, False, True)
                if steps.size
                else []
            )
            alike = Alike.among(cohort, [x[cohort] for x in (rate, vol, dividend)])
            at_once = NODES_AT_ONCE // max((grid.size for grid in grids), default=1)
            for problems in in_pieces(np.arange(len(alike.firsts)), at_once // 16):
                _, there = timeless(
                    take(market, alike.firsts[problems, None]), greeks, with_spot=False
                )
                law = _law_of_the_brackets(there, np.log(fixed.shares[-1]), steps, grids, added)
                rows, problem = alike.members(problems)
                for piece in in_pieces(np.arange(len(rows)), at_once):
                    claim, here = take((self, market), rows[piece, None])
                    found[:, rows[piece]] = claim._first_leg(
                        here, fixed, take(law, problem[piece]), greeks
                    )
        return found

    def _first_leg(
        self, market: MarketData, fixed: _Fixed, law: tuple[Real, Real], greeks: Sequence[Greek]
    ) -> Array:
        basis, market = timeless(market, greeks)
        (spot, _, rate, vol, dividend), time = market, fixed.times[0]
        logs, chances = (on_basis(x, basis) for x in law)
        centre = logs + (log(spot) + (rate - dividend - 0.5 * vol * vol) * time)
        known = (
            fixed.past * self.average + fixed.today * spot if fixed.past or fixed.today else None
        )
        leg = LastLeg(centre, vol * sqrt(time), basis, None if known is None else -known)
        paid = chances * final_of(self.inner, varying(basis, "strike", 0.0)).expected(leg)
        price = market.discount * linearly(lambda each: each.sum(axis=1, keepdims=True), paid)
        return as_table(read_greeks(price, market, greeks), market.expiry)[..., 0]


def _law_of_the_brackets(
    market: MarketData, last: float, steps: Array, grids: list[Lattice], added: dict[int, float]
) -> tuple[Real, Real]:
    """Return the logs that the outermost bracket takes, and the chance of each.

    `last` is the log of the last fixing's share, and `added` has that of the one after each step.
    The log of a bracket is ``centre + move``, where the centre is what it would be with no noise.
    """
    _, _, rate, vol, dividend = market
    drift = rate - dividend - 0.5 * vol * vol
    steady = cast(Array, value_of(drift))
    centre, move = np.full(steady.shape, last), cast(Real, np.zeros(steady.shape))
    chances: Real = np.ones(steady.shape)
    for k, (time, grid) in enumerate(zip(steps.tolist(), grids, strict=True)):
        chances = grid.spacing * from_points(chances, move / vol, time, grid)
        centre, move = centre + steady * time, vol * grid.nodes() + (drift - steady) * time
        if k in added:
            move, _ = after_adding(centre - added[k], move)
            centre = np.logaddexp(centre, added[k])
    return centre + move, chances


def _as_lognormal(market: MarketData, fixings: Dates, average: Real) -> tuple[MarketData, Real]:
    """Return the market of a forward with the mean's own first two moments, and the discount.

    As the spread vanishes, nothing else about the mean counts.
    """
    spot, expiry, rate, vol, dividend = market
    times, count = fixings.times[fixings.times >= 0.0], len(fixings.times)
    # As time passes, every fixing to come draws nearer.
    nearer = with_value(expiry, 0.0)
    tail: Real = 0.0
    variance: Real = 0.0
    for time, step in zip(
        times[::-1].tolist(), np.diff(times, prepend=0.0)[::-1].tolist(), strict=True
    ):
        tail = tail + exp((rate - dividend) * (time + nearer))
        variance = variance + tail * tail * step
    variance = (variance + tail * tail * nearer) / float(count) ** 2
    known, growth = (1.0 - len(times) / count) * average, tail / float(count)
    forward = known + spot * growth
    exposure = where(known > 0.0, spot / forward, 1.0 / growth) if times.size else 0.0 * forward
    return MarketData(forward, variance * exposure * exposure, 0.0, vol, 0.0), market.discount
