"""Cash or the asset on one side of a strike, and any power of the price between two levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..._engine.elementary import INFINITY, Real, equal, exp, log, maximum, minimum, power, where
from ..._numerics.cases import where_not
from ..._numerics.jets import value_of
from ..._numerics.logarithms import log_ratio
from ...heat._free import Exponential, exponential_solution, half_line
from ...heat._gaussian import DENSITY_AT_ZERO, density, times_exp
from ...heat._hinge import hinge_distance
from ...heat._mills import mills
from ...transforms._coordinates import MarketData, level_position, moneyness
from .._greeks.limits import Series, add_each, at_edge, no_limits
from .._greeks.operators import Greek, Variables, bulk, edge, edge_term
from .base import Claim, European, OnAnyPrice, Position, non_negative
from .corridor import Corridor, kernel_of, one_side
from .normal import NormalAsset, NormalDigital

# No factor of a price is allowed a logarithm larger than this.
_VAST = 500.0
# A price with a lower logarithm is 0 with all its Greeks. To scale it up would magnify the rounding
# of that logarithm, which at a minute vol can pass the range of float64.
_NOTHING = -1e4


class Digital(OnAnyPrice):
    """Pays ``S**power``, with power 0 or 1, above the strike or for a negative sign below it."""

    def __init__(self, power: int, sign: Real, strike: Real) -> None:
        self.power, self.sign, self.strike = power, sign, strike

    def per_unit(self, market: MarketData) -> Real:
        """Return the price over ``spot**power``: ``exp(-rT) N(d2)`` or ``exp(-qT) N(d1)``."""
        x = moneyness(market, self.strike).log
        h = half_line(self.sign, x, market.deviation, self.power - 0.5)
        return h * (market.dividend_discount if self.power else market.discount)

    def value(self, market: MarketData) -> Real:
        if not self.power:
            return self.per_unit(market)
        price = market.spot * self.per_unit(market)
        return where_not(price, market.deviation <= 1.5, Digital._from_strike, self, market, price)

    def _from_strike(self, market: MarketData, price: Real) -> Real:
        # At large variance an asset put's vast forward meets a minute N(-d1), and each loses more
        # digits than their product should. Seen from the strike, the same tail is K n(d2) M(d1).
        s, strike = market.deviation, self.strike
        d2 = hinge_distance(moneyness(market, strike).log, s)
        applies = (self.sign < 0.0) & (strike < market.spot) & (strike > 0.0) & (d2 > -0.5 * s)
        return where(applies, strike * market.discount * density(d2) * mills(d2 + s), price)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Each is a multiple of the price, plus one of the Gaussian at the strike."""
        power, at = self.power, Variables(market, self.strike, x=moneyness(market, self.strike).log)
        log_height = (log(self.strike) if power else 0.0) - 0.5 * at("d", 2) - market.decay
        gaussian = exp(log_height) * DENSITY_AT_ZERO
        results = []
        for greek in greeks:
            # Beyond delta the multiple is zero, so the spot's power never turns negative.
            piece = self.per_unit(market) if greek.orders.spot else self.value(market)
            total = bulk(greek, power, power)(at, piece)
            if polynomial := edge(greek, power, (power,)):
                total = total + self.sign * edge_term(polynomial, gaussian, at, greek)
            results.append(total)
        return results

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        on_strike = equal(moneyness(market, self.strike).log, 0.0)
        polynomials = [edge(greek, self.power, (self.power,)) for greek in greeks]
        jump = self.sign * (self.strike if self.power else 1.0)
        return at_edge(on_strike, jump, Variables(market, self.strike), polynomials, greeks)

    def shifted(self, shift: Real) -> list[Position]:
        cash, asset = (Digital(power, self.sign, self.strike + shift) for power in (0, 1))
        return (
            [Position(1.0, asset), Position(-shift, cash)] if self.power else [Position(1.0, cash)]
        )

    def normal(self) -> Claim:
        return (NormalAsset if self.power else NormalDigital)(self.sign, self.strike)

    def between_walls(self, corridor: Corridor) -> Real:
        level = corridor.level(corridor.strike(self.strike))
        h = corridor.solve(Exponential(float(self.power)), *one_side(self.sign, level))
        return non_negative(corridor.spot * h if self.power else h)


class _Scaling(NamedTuple):
    """The price is ``spot**power * h * exp(excess)``, with ``exp(log_factor)`` moved into h."""

    power: Real
    log_factor: Real
    excess: Real


class Band(European):
    """Pays ``S**exponent`` where ``lower < S < upper``."""

    def __init__(self, exponent: Real, lower: Real, upper: Real) -> None:
        self.exponent, self.lower, self.upper = exponent, lower, upper

    def _scaling(self, spot: Real, log_peak: Real) -> _Scaling:
        """Keep each factor within float64, so that only the price itself can overflow.

        `log_peak` is the logarithm of the greatest contribution to the heat solution.
        """
        log_size = where(spot > 0.0, self.exponent * log(spot), 0.0)
        total = where(abs(log_peak) < INFINITY, maximum(log_size + log_peak, _NOTHING), 0.0)
        vast = maximum(maximum(abs(log_size), abs(total)), abs(total - log_size)) > _VAST
        excess = total - minimum(maximum(total, -_VAST), _VAST)
        as_power = where(vast & (spot > 0.0), 0.0, self.exponent)
        return _Scaling(as_power, where(vast, log_size, 0.0) - excess, excess)

    def _edges(self, market: MarketData) -> list[tuple[float, Real, Real]]:
        """Return each edge's side, its level, and its position."""
        levels = (1.0, self.lower), (-1.0, self.upper)
        return [(side, level, level_position(level, market.spot)) for side, level in levels]

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        """Each is a multiple of the price, plus one of the Gaussian at each edge."""
        kernel, edges, p = kernel_of(market), self._edges(market), self.exponent
        lower, upper = (position for _, _, position in edges)
        scaling = self._scaling(market.spot, kernel.log_peak(p, lower, upper))
        scaled = kernel._replace(decay=kernel.decay - scaling.log_factor)
        h = exponential_solution(p, lower, upper, log_ratio(self.upper, self.lower), scaled)
        results = []
        for greek in greeks:
            multiple = bulk(greek, 0, None)(Variables(market, P=p))
            unit = power(market.spot, scaling.power - float(greek.orders.spot))
            total = where(equal(multiple, 0.0) | (h <= 0.0), 0.0, multiple * (unit * h))
            for side, level, position in edges:
                at = Variables(market, level, x=market.growth - position, P=p)
                log_height = p * log(level) - 0.5 * at("d", 2) - market.decay - scaling.excess
                gaussian = exp(log_height) * DENSITY_AT_ZERO
                total = total + side * edge_term(edge(greek, 0, (None,)), gaussian, at, greek)
            results.append(times_exp(total, scaling.excess))
        return results

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        polynomials = [edge(greek, 0, (None,)) for greek in greeks]
        totals = no_limits(greeks)
        for side, level, position in self._edges(market):
            at, jump = Variables(market, level, P=self.exponent), side * power(level, self.exponent)
            add_each(totals, at_edge(equal(market.growth, position), jump, at, polynomials, greeks))
        return totals

    def between_walls(self, corridor: Corridor) -> Real:
        lower, upper = corridor.level(self.lower), corridor.level(self.upper)
        spot, kernel = value_of(corridor.spot), corridor.kernel
        scaling = self._scaling(spot, corridor.log_peak(self.exponent, lower, upper))
        scaled = corridor._replace(kernel=kernel._replace(decay=kernel.decay - scaling.log_factor))
        h = scaled.solve(Exponential(self.exponent), lower, upper)
        unit = power(spot, scaling.power) * exp(self.exponent * corridor.shift)
        return times_exp(non_negative(unit * h), scaling.excess)
