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

from ...._engine.elementary import Array, Mask, Real, exp, log, where
from ...._engine.rows import take
from ...._numerics.grouping import Alike, in_pieces
from ...._numerics.jets import on_basis, value_of, with_value
from ...._numerics.linear import linearly
from ...._reading.dates import Dates
from ....heat._lattice.kernel import from_points
from ....heat._lattice.last_leg import LastLeg
from ....heat._lattice.nodes import Lattice, in_steps
from ....transforms._coordinates import MarketData
from ..._greeks.equation import market_jets, read_greeks
from ..._greeks.moving import varying
from ..._greeks.operators import Greek
from ..base import Claim, Position
from ..derived import Changed
from ..hinge import Hinge
from .base import OnLattices, as_table
from .grids import LEAST_DEVIATION, NODES_AT_ONCE, after_adding, grids_for, most_deviations
from .payoffs import final_of

# A fixing within this share of the last one's time has today's price, to as small a share of the
# variance.
_AS_TODAY = 1e-9


class _Fixed(NamedTuple):
    """The distinct times to come, and the share of the mean that is fixed then, now and already."""

    times: Array
    shares: Array
    today: float
    past: float

    @staticmethod
    def of(fixings: Dates) -> _Fixed:
        every, count = fixings.times, len(fixings.times)
        times, counts = np.unique(every[every > _AS_TODAY * every[-1]], return_counts=True)
        past = np.count_nonzero(every < 0.0)
        today = count - past - int(counts.sum())
        return _Fixed(times, counts / count, today / count, past / count)


class _Brackets(NamedTuple):
    """The steps from the last fixing back to the first, and the lattice at the end of each."""

    steps: Array
    grids: list[Lattice]
    # The log of the last fixing's share, and of each other's by the step that ends at it.
    last: float
    added: dict[int, float]

    @staticmethod
    def of(fixed: _Fixed, vol: float, tilt: float) -> _Brackets:
        times, (last, *others) = fixed.times, np.log(fixed.shares[::-1]).tolist()
        steps, ends = in_steps(times[-1] - times[-2::-1], times[0])
        grids = grids_for(steps, times[0], vol, tilt, 0.0, is_cut=False) if others else []
        return _Brackets(steps, grids, last, dict(zip(ends.tolist(), others, strict=True)))

    def law(self, market: MarketData) -> tuple[Real, Real]:
        """Return the logs that the outermost bracket takes, and the chance of each.

        The log of a bracket is ``centre + move``, where the centre is its value with no noise.
        """
        vol, drift = market.vol, market.yearly_drift
        steady = cast(Array, value_of(drift))
        centre, move = np.full(steady.shape, self.last), cast(Real, np.zeros(steady.shape))
        chances: Real = np.ones(steady.shape)
        for k, (time, grid) in enumerate(zip(self.steps.tolist(), self.grids, strict=True)):
            chances = grid.spacing * from_points(chances, move / vol, time, grid)
            centre, move = centre + steady * time, vol * grid.nodes() + (drift - steady) * time
            if k in self.added:
                move, _ = after_adding(centre - self.added[k], move)
                centre = np.logaddexp(centre, self.added[k])
        return centre + move, chances


class ArithmeticMean(OnLattices):
    """Pays the inner claim on the mean, at expiry. `average` is the mean of the past fixings."""

    def __init__(self, inner: Claim, fixings: Dates, average: Real) -> None:
        self.inner, self.fixings, self.average = inner, fixings, average

    def rises_with_vol(self, market: MarketData) -> Mask:
        return isinstance(self.inner, Hinge)

    def _is_deterministic(self, market: MarketData) -> Array:
        deviation = market.vol * np.sqrt(self.fixings.coming.max(initial=0.0))
        return ~cast(Array, (market.spot > 0.0) & (deviation >= LEAST_DEVIATION))

    def _when_deterministic(self, market: MarketData) -> Position:
        everywhere = np.ones(len(cast(Array, market.spot)))
        return Position(everywhere, Changed(self.inner, _as_lognormal, self.fixings, self.average))

    def _on_lattices(self, market: MarketData, greeks: Sequence[Greek]) -> Array:
        fixed, count = _Fixed.of(self.fixings), len(cast(Array, market.spot))
        last, found = np.full(count, fixed.times[-1]), np.empty((len(greeks), count))
        deviations = most_deviations(final_of(self.inner), market.between(0.0, last), last)
        vol, tilt = deviations / np.sqrt(last)
        for cohort in Alike.among(np.arange(count), [vol, tilt]).runs():
            brackets = _Brackets.of(fixed, vol[cohort[0]], tilt[cohort[0]])
            at_once = NODES_AT_ONCE // max((grid.size for grid in brackets.grids), default=1)
            numbers = cast("list[Array]", [market.rate, market.vol, market.dividend])
            alike = Alike.among(cohort, take(numbers, cohort))
            # A step holds some tens of terms for each node.
            for problems in in_pieces(np.arange(len(alike.firsts)), at_once // 16):
                there = take(market, alike.firsts[problems, None])
                laws = brackets.law(market_jets(there, greeks, with_spot=False)[1])
                rows, problem = alike.members(problems)
                for piece in in_pieces(np.arange(len(rows)), at_once):
                    claim, here = take((self, market), rows[piece, None])
                    law = take(laws, problem[piece])
                    found[:, rows[piece]] = claim._first_leg(here, fixed, law, greeks)
        return found

    def _first_leg(
        self, market: MarketData, fixed: _Fixed, law: tuple[Real, Real], greeks: Sequence[Greek]
    ) -> Array:
        basis, market = market_jets(market, greeks)
        first, shift = market.between(0.0, fixed.times[0]), None
        if fixed.past or fixed.today:
            shift = -(fixed.past * self.average + fixed.today * market.spot)
        logs, chances = (on_basis(x, basis) for x in law)
        leg = LastLeg(logs + (log(market.spot) + first.drift), first.deviation, basis, shift)
        paid = chances * final_of(self.inner, varying(basis, "strike", 0.0)).expected(leg)
        price = market.discount * linearly(lambda each: each.sum(axis=1, keepdims=True), paid)
        return as_table(read_greeks(price, market, greeks), market.expiry)[..., 0]


def _as_lognormal(market: MarketData, fixings: Dates, average: Real) -> tuple[MarketData, Real]:
    """Return the market of a forward with the mean's own first two moments, and the discount.

    As the deviation vanishes, nothing else about the mean counts.
    """
    spot, expiry, rate, vol, dividend = market
    times, count = fixings.times[fixings.times >= 0.0], len(fixings.times)
    # As time passes, every fixing to come draws nearer.
    nearer = with_value(expiry, 0.0)
    # Each step's noise enters the mean by the growth of the fixings that are still to come.
    tail: Real = 0.0
    variance: Real = 0.0
    steps = np.diff(times, prepend=0.0)
    for time, step in zip(times[::-1].tolist(), steps[::-1].tolist(), strict=True):
        tail = tail + exp((rate - dividend) * (time + nearer))
        variance = variance + tail * tail * step
    variance = (variance + tail * tail * nearer) / float(count) ** 2
    known, growth = (1.0 - len(times) / count) * average, tail / float(count)
    forward = known + spot * growth
    exposure = where(known > 0.0, spot / forward, 1.0 / growth) if times.size else 0.0 * forward
    return MarketData(forward, variance * exposure * exposure, 0.0, vol, 0.0), market.discount
