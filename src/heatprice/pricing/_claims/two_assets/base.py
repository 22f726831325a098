"""A European claim on a level that is not lognormal. It says only what it is expected to pay."""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from ...._engine.elementary import Real, equal, logical_not, sqrt, where
from ...._numerics import jets
from ...._numerics.cases import replace_where
from ...._numerics.polynomial import Powers
from ....transforms._coordinates import MarketData
from ....transforms._pair import Pair, uncorrelated_share, variance_of_sum
from ..._greeks.limits import Series
from ..._greeks.moving import varying
from ..._greeks.operators import Greek
from ..._greeks.two_assets import in_the_spots
from ..base import OnAnyPrice
from .as_one import OnTheLevel
from .certain import AsCertain

# A smaller deviation moves no digit, and the sixth power of its reciprocal might overflow.
_LEAST = 1e-40


class FinalPrices(NamedTuple):
    """The law of both assets at expiry. Only the forwards, and the strike's move, may be jets."""

    forward: Real
    forward2: Real
    deviation: Real
    deviation2: Real
    correlation: Real
    strike_move: Real = 0.0

    @staticmethod
    def of(pair: Pair) -> FinalPrices:
        first, second, correlation = pair
        deviation, deviation2 = (
            where(x.deviation > _LEAST, x.deviation, 0.0) for x in (first, second)
        )
        return FinalPrices(first.forward, second.forward, deviation, deviation2, correlation)

    @property
    def apart(self) -> Real:
        return uncorrelated_share(self.correlation)

    @property
    def ratio_deviation(self) -> Real:
        """The deviation of the log of the first price over the second."""
        return sqrt(variance_of_sum(self.deviation, -self.deviation2, self.correlation))

    def correlation_with_its_lead(self, own: Real, other: Real) -> Real:
        """Return an asset's correlation with its ratio to the other, given the two deviations."""
        return ((own - other) + (1.0 - self.correlation) * other) / self.ratio_deviation


class OnBothAssets(OnTheLevel):
    @abc.abstractmethod
    def mean(self, final: FinalPrices) -> Real:
        """Return the mean of the payoff, with the jets of `final`. Some asset has a deviation."""

    def _as_certain(self) -> AsCertain:
        return AsCertain(cast(OnAnyPrice, self.claim), self.assets, self.delivery)

    def greeks(self, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
        final = FinalPrices.of(self.assets._pair(market))
        is_certain = equal(final.deviation + final.deviation2, 0.0)
        found = cast(list[Real], [0.0] * len(greeks))
        found = replace_where(found, logical_not(is_certain), _diffused, self, market, greeks)
        return replace_where(found, is_certain, _certain, self, market, greeks)

    def limits(self, market: MarketData, greeks: Sequence[Greek]) -> list[Series]:
        return self._as_certain().limits(market, greeks)


def _certain(claim: OnBothAssets, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    return claim._as_certain().greeks(market, greeks)


def _diffused(claim: OnBothAssets, market: MarketData, greeks: Sequence[Greek]) -> list[Real]:
    pair = claim.assets._pair(market)
    operators = [in_the_spots(greek) for greek in greeks]
    basis = jets.basis_for(orders for operator in operators for orders in operator)

    # Each spot moves in proportion to itself, or from zero by 1.
    spots = pair.first.spot, pair.second.spot
    units = [where(spot > 0.0, spot, 1.0) for spot in spots]
    first = pair.first._replace(spot=varying(basis, "spot", spots[0], units[0]))
    second = pair.second._replace(spot=varying(basis, "spot2", spots[1], units[1]))
    carried, lag = Pair(first, second, pair.correlation).delivered(claim.delivery)
    final = FinalPrices.of(carried)._replace(strike_move=varying(basis, "strike", 0.0))
    price = claim.mean(final) * (market.discount * lag)

    powers = _powers(pair, claim.delivery)
    results = []
    for greek, operator in zip(greeks, operators, strict=True):
        total: Real = 0.0
        own = greek.orders.spot, greek.orders.spot2
        for orders, multiple in operator.items():
            term = multiple(powers, jets.derivative(price, orders))
            for spot, order, least in zip(spots, (orders.spot, orders.spot2), own, strict=True):
                # A derivative beyond the Greek's own comes times the spot.
                term = where(spot > 0.0, term, 0.0) if order > least else term
            total = total + term
        for unit in [units[0]] * own[0] + [units[1]] * own[1]:
            total = total / unit
        results.append(total)
    return results


def _powers(pair: Pair, delivery: Real | None) -> Powers:
    """Return what looks up the variables of the Greeks' polynomials."""
    first, second = pair.first.now(), pair.second.now()
    known = {
        "vol": first.vol,
        "vol2": second.vol,
        "correlation": pair.correlation,
        "expiry": first.expiry,
        "accrual": first.expiry if delivery is None else delivery,
        "rate": first.rate,
        "dividend": first.dividend,
        "dividend2": second.dividend,
    }
    return lambda name, exponent: math.prod([known[name]] * exponent)
