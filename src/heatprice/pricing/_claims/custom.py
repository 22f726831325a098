"""A user's function of the final price. The kernel is differentiated, not the payoff.

Dividing by a narrow kernel's width magnifies rounding, and with no variance, or at a spot of zero,
there is no kernel. So where the kernel is narrow and covers no kink, the Greeks come from the
payoff's own derivatives instead. All of this runs on arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, cast

import numpy as np

from ..._engine.elementary import Array, Real, exp, log, where
from ..._numerics import jets
from ..._numerics.cases import replace_where, zero_unless
from ..._numerics.jets import value_of, with_value
from ..._warnings import warn_unresolved
from ...heat._gaussian import GAUSSIAN_REACH, Kernel
from ...heat._quadrature.adaptive import CORE
from ...heat._quadrature.convolution import Support, convolution
from ...heat._quadrature.function import ORDERS, SurveyedFunction, local_fit
from ...heat._quadrature.panels import Sample
from ...heat._walls.absorbing import survival
from ...transforms._coordinates import MarketData
from .._greeks.limits import Series, add_each, at_edge, no_limits
from .._greeks.operators import PRICE, PRICE_ALONE, Greek, Variables, bulk, edge, normal, per_unit
from .base import Claim, OnAnyPrice, OnArrays, Position, Reads
from .corridor import Corridor, kernel_of

Rows = TypeVar("Rows")

# Below this deviation, terms of the payoff's Taylor series beyond the second order are negligible.
_NARROW = 1e-3
# Below this one, floats cannot resolve the kernel.
_UNRESOLVED = 1e-14


class CustomPayoff(OnAnyPrice, OnArrays):
    """Pays a user's function of S, the same in every row."""

    def __init__(self, payoff: SurveyedFunction) -> None:
        self.payoff = payoff

    def _kernel(self, market: MarketData) -> tuple[Real, Kernel]:
        """Return the origin of y, and the kernel in y."""
        return market.spot, kernel_of(market)

    def _forward(self, market: MarketData) -> Array:
        return np.asarray(market.forward)

    def _relative_deviation(self, market: MarketData) -> Real:
        return where(market.spot > 0.0, market.deviation, 0.0)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        s, price_alone = self._relative_deviation(market), all(g.orders == PRICE for g in greeks)
        by_kernel = np.asarray(s > (0.0 if price_alone else _UNRESOLVED))
        if not price_alone:
            by_kernel &= zero_unless(by_kernel & (s < _NARROW), self._is_smooth, market) < 0.5
        nothing = cast(list[Real], [0.0] * len(greeks))
        found = replace_where(nothing, by_kernel, self._by_kernel, market, greeks)
        at_a_point = self._at_forward if price_alone else self._by_payoff
        return replace_where(found, ~by_kernel, at_a_point, market, greeks)

    def _integrals(
        self,
        factors: Callable[[Array, Array, Rows], Sequence[Real]],
        rows: Rows,
        count: int,
        spot: Real,
        kernel: Kernel,
        support: Support,
    ) -> list[Real]:
        """Integrate the discounted payoff with each factor, a function of y, z and the rows."""

        def integrand(y: Array, z: Array, data: tuple[Array, Array, Rows]) -> Sample:
            spot, decay, rows = data
            height, log_height = self.payoff.sample(self.payoff.axis.point(y, spot), z)
            return Sample(height, log_height, factors(y, z, rows), -decay)

        mean, deviation, _, decay = (np.asarray(value_of(part)) for part in kernel)
        origin = np.asarray(value_of(spot))
        support = support._replace(survey=self.payoff.survey, origin=origin)
        found = convolution(integrand, (origin, decay, rows), mean, deviation, support, count)
        return list(found.value)

    def _by_kernel(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        def hermite(y: Array, z: Array, rows: MarketData) -> list[Real]:
            at = Variables(rows, d=-z)
            return [
                1.0 if g.orders == PRICE else rows.deviation * edge(g, 0, ())(at) for g in greeks
            ]

        origin, kernel = self._kernel(market)
        support = Support.everywhere(len(self._forward(market)))
        parts = self._integrals(hermite, market, len(greeks), origin, kernel, support)
        return [per_unit(part, g, market.spot, 1.0) for part, g in zip(parts, greeks, strict=True)]

    def _at_forward(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return [self.payoff.at(self._forward(market)) * market.discount] * len(greeks)

    def _is_smooth(self, market: MarketData) -> Real:
        """Return 1 where the payoff has no known feature in the kernel's reach, nor in its core."""
        forward, deviation = self._forward(market), np.asarray(market.deviation)
        clear = self.payoff.survey.is_featureless(forward, deviation, GAUSSIAN_REACH)
        core = CORE * self._relative_deviation(market) * abs(forward)
        return where(clear & (local_fit(self.payoff, forward).clearance > core), 1.0, 0.0)

    def _by_payoff(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Write each Greek in the derivatives in S, which pass through the kernel to the payoff."""
        forward, at = self._forward(market), Variables(market)
        fit = local_fit(self.payoff, forward)
        unbounded = [_order_in_the_deviation(greek, market) > fit.power for greek in greeks]
        if (rows := np.any(unbounded, axis=0)).any():
            place = self.payoff.function.own(forward[rows][0])
            warn_unresolved(
                f"function has no finite derivatives at S = {place:.6g} beyond order "
                f"{fit.power[rows][0]:.2g}, so with no spread the Greeks that need them are NaN. "
                "Give a little expiry and vol, or move the spot."
            )
        f = [*fit.derivatives, 0.0, 0.0]
        slopes = self.greeks(market, PRICE_ALONE)
        slopes += [self._slope(k, f[k : k + 3], market) for k in range(1, ORDERS)]
        unit = np.asarray(market.spot) if self.payoff.axis.logarithmic else 1.0
        found = [
            sum(
                bulk(greek, 0, k, k)(at, unit ** (k - greek.orders.spot) * slopes[k])
                for k in range(greek.orders.spot, ORDERS)
            )
            for greek in greeks
        ]
        return [where(lost, np.nan, part) for lost, part in zip(unbounded, found, strict=True)]

    def _slope(self, k: int, f: Sequence[Real], market: MarketData) -> Real:
        """Return the price's k-th derivative, from the payoff's k-th and its next two."""
        kernel, forward = kernel_of(market), self._forward(market)
        blur = kernel.variance * forward * (k * f[1] + 0.5 * forward * f[2])
        return exp(k * (kernel.mean + 0.5 * k * kernel.variance) - kernel.decay) * (f[0] + blur)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        """Add those of the jumps in the payoff and in its first two derivatives."""
        forward = self._forward(market)
        unit = forward if self.payoff.axis.logarithmic else 1.0
        totals = no_limits(greeks)
        for k, jump in enumerate(local_fit(self.payoff, forward).jumps[:3]):
            polynomials = [edge(greek, 0, tuple(range(k + 1))) for greek in greeks]
            found = at_edge(jump != 0.0, jump * unit**k, Variables(market), polynomials, greeks)
            add_each(totals, found)
        return totals

    def shifted(self, shift: Real) -> list[Position]:
        return [Position(1.0, _ShiftedPayoff(self.payoff, shift))]

    def normal(self) -> Claim:
        return _NormalPayoff(self.payoff.variant(None))

    def between_walls(self, corridor: Corridor) -> Real:
        """Integrate the payoff against each Taylor coefficient of the kernel with walls."""
        lower, upper = (np.asarray(value_of(x.position)) for x in (corridor.lower, corridor.upper))
        support = Support.everywhere(len(lower))._replace(cuts=np.column_stack([lower, upper]))
        if corridor.survivors:
            support = support._replace(lower=lower, upper=upper)
        terms = corridor, len(corridor.basis), corridor.spot, corridor.kernel, support
        return jets.from_coefficients(corridor.basis, self._integrals(_kernel_with_walls, *terms))


def _order_in_the_deviation(greek: Greek, market: MarketData) -> Array:
    """A payoff that sets off as a power adds that power of the deviation to the price.

    Return by how much a Greek lowers it. At expiry the deviation is the root of the time.
    """
    orders = greek.orders
    return np.where(np.asarray(market.expiry) > 0.0, sum(orders), orders.spot + 2 * orders.time)


def _kernel_with_walls(y: Array, z: Array, corridor: Corridor) -> list[Real]:
    """Return the kernel with walls, over the value of the free kernel."""
    # The final price stands still while the spot moves.
    end, kernel, walls = y - corridor.shift, corridor.kernel, corridor.walls
    change: Real = 0.0
    if len(corridor.basis) > 1:
        change = with_value(kernel.exponent(end) - log(kernel.deviation), 0.0)
    share = survival(walls.near - end, walls, kernel.variance, corridor.survivors)
    inside = (corridor.lower.position < end) & (end < corridor.upper.position)
    share = where(inside, share, 0.0 if corridor.survivors else 1.0)
    return jets.coefficients(exp(change) * share, corridor.basis)


class _NormalPayoff(CustomPayoff):
    """The same in Bachelier's model, where y is the final price itself."""

    def _kernel(self, market: MarketData) -> tuple[Real, Kernel]:
        return np.zeros(len(self._forward(market))), kernel_of(market)._replace(mean=market.spot)

    def _forward(self, market: MarketData) -> Array:
        return np.asarray(market.spot)

    def _relative_deviation(self, market: MarketData) -> Real:
        return where(market.deviation > 0.0, market.deviation / abs(market.spot), 0.0)

    def _slope(self, k: int, f: Sequence[Real], market: MarketData) -> Real:
        return market.discount * (f[0] + market.tau * f[2])

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        return super().greeks(market, normal(greeks))

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        return super().limits(market, normal(greeks))


class _ShiftedPayoff(OnArrays):
    """The same on a shifted price. Each shift makes it another function, with its own search."""

    def __init__(self, payoff: SurveyedFunction, shift: Real) -> None:
        self.payoff, self.shift = payoff, shift

    def under_curves(self) -> Reads:
        return Reads.AVERAGES

    def _by_shift(self) -> Iterator[tuple[Array, CustomPayoff]]:
        for shift in np.unique(np.asarray(self.shift)).tolist():
            yield np.asarray(self.shift) == shift, CustomPayoff(self.payoff.variant(shift))

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        found = cast(list[Real], [0.0] * len(greeks))
        for rows, custom in self._by_shift():
            found = replace_where(found, rows, custom.greeks, market, greeks)
        return found

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        totals = no_limits(greeks)
        for rows, custom in self._by_shift():
            add_each(totals, custom.limits(market, greeks), 1.0 * rows)
        return totals
