"""The two levels that are lognormal themselves, so that every contract takes them."""

from __future__ import annotations

import abc
from typing import ClassVar

import numpy as np

from .._diffusion import Diffusion, SumOfRates
from .._engine.elementary import Array, Real
from .._reading.rules import POSITIVE, Rule
from ._clock import NO_CURVES, Curves, sum_of
from ._coordinates import MarketData
from ._model import Trait
from ._pair import Pair, TwoAssets


class LognormalLevel(TwoAssets):
    """The level is the first price, times a power of the second."""

    _REFUSES = Trait.NONE
    _POWER: ClassVar[float]

    @abc.abstractmethod
    def _as_one(self, pair: Pair) -> tuple[MarketData, Real]:
        """Return the market in which the level is the one asset, and a factor for prices in it."""

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return self._as_one(self._pair(market))

    def _vol_of_the_level(self, vol: Array) -> Array:
        """For the integral: the second asset's noise is part the first's, and part its own."""
        shared = vol + self._POWER * self.correlation * self.vol2
        own = self.vol2 * np.sqrt((1.0 - self.correlation) * (1.0 + self.correlation))
        return np.asarray(np.hypot(shared, own))


class Ratio(LognormalLevel):
    """The model of a contract on ``S / S2``, which pays that many of the second asset.

    ``Call(1)`` is the right to give the second asset for the first. The call's own `spot`, `vol`
    and `dividend` are those of the first.

    Parameters
    ----------
    spot2, forward2 : float or array
        The second asset's price, above 0. Give `spot2` with `spot`, or `forward2` with `forward`.
    vol2 : float or array
        Its volatility per root year, as a decimal.
    correlation : float or array
        From -1 to 1, between the two assets' returns.
    dividend2 : float, array or RateCurve, default 0
        Its continuous dividend yield, as a decimal. A forward takes none.

    Notes
    -----
    The model prices every contract. Strikes and barriers are ratios, and a rebate or a digital's
    cash is a number of the second asset. The price is in currency. On spots, `rate` has no effect.

    Examples
    --------
    >>> model = hp.Ratio(spot2=95, vol2=0.2, correlation=0.4, dividend2=0.02)
    >>> terms = dict(spot=100, expiry=1, rate=0.05, vol=0.3, dividend=0.06)
    >>> round(hp.price(hp.Call(1), **terms, model=model), 6)
    11.198863
    """

    _RULES: ClassVar[dict[str, Rule]] = TwoAssets._RULES | {"spot2": POSITIVE, "forward2": POSITIVE}
    _POWER = -1.0

    def _as_one(self, pair: Pair) -> tuple[MarketData, Real]:
        """Count in units of the second asset. Its yield is then the rate of interest."""
        first, second, _ = pair
        own, other = first.curves or NO_CURVES, second.curves or NO_CURVES
        market = MarketData(
            spot=first.spot / second.spot,
            expiry=first.expiry,
            rate=second.dividend,
            vol=pair.vol_of(1.0, -1.0),
            dividend=first.dividend,
            curves=Curves.of_rates(other.dividend, own.dividend),
        )
        return market, second.spot

    def _law(self, law: Diffusion) -> Diffusion:
        first, second = law.market, self._second(law.market)
        ratio = first._replace(spot=first.spot / second.spot, vol=self._vol_of_the_level(first.vol))
        (_, dividend), (_, dividend2) = first.rates(), second.rates()
        return Diffusion.of(ratio.with_rates(dividend2, dividend))

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(price / price2)

    def _first_at(self, level: Array) -> Array:
        return np.asarray(level * self.spot2)

    def _currency(self, price2: Array) -> Array:
        return price2


class Product(LognormalLevel):
    """The model of a contract on ``S * S2``, such as a foreign stock in the home currency.

    The call's own `spot`, `vol` and `dividend` are those of the first asset.

    Parameters
    ----------
    spot2, forward2 : float or array
        The second asset's price. Give `spot2` with `spot`, or `forward2` with `forward`.
    vol2 : float or array
        Its volatility per root year, as a decimal.
    correlation : float or array
        From -1 to 1, between the two assets' returns.
    dividend2 : float, array or RateCurve, default 0
        Its continuous dividend yield, as a decimal. A forward takes none.

    Notes
    -----
    The model prices every contract. Each asset drifts at `rate` less its own yield, as one that is
    quoted at home does. A foreign stock does not. For that, make the exchange rate the second
    asset, with the foreign rate as `dividend2`. As `dividend`, give the stock's yield plus
    ``rate - dividend2 + correlation * vol * vol2``.

    Examples
    --------
    >>> model = hp.Product(spot2=9.5, vol2=0.2, correlation=0.4, dividend2=0.02)
    >>> terms = dict(spot=10, expiry=1, rate=0.05, vol=0.3, dividend=0.06)
    >>> round(hp.price(hp.Call(100), **terms, model=model), 6)
    15.49153
    """

    _POWER = 1.0

    def _as_one(self, pair: Pair) -> tuple[MarketData, Real]:
        """The product grows at the sum of the two drifts, and of their covariance."""
        first, second, correlation = pair
        covariance = correlation * first.vol * second.vol
        own, other = first.curves or NO_CURVES, second.curves or NO_CURVES
        dividend = sum_of((1.0, own.dividend), (1.0, other.dividend), (-1.0, own.rate))
        market = MarketData(
            spot=first.spot * second.spot,
            expiry=first.expiry,
            rate=first.rate,
            vol=pair.vol_of(1.0, 1.0),
            dividend=first.dividend + (second.dividend - first.rate) - covariance,
            curves=Curves.of_rates(own.rate, dividend),
        )
        return market, 1.0

    def _law(self, law: Diffusion) -> Diffusion:
        """The means of the two logarithms add up."""
        first, second = law.market, self._second(law.market)
        vol = self._vol_of_the_level(first.vol)
        convexity = (vol**2 - first.vol**2 - second.vol**2) / 2.0
        (rate, dividend), (_, dividend2) = first.rates(), second.rates()
        lag = SumOfRates([(1.0, dividend), (1.0, dividend2), (-1.0, rate), (-1.0, convexity)])
        product = first._replace(spot=first.spot * second.spot, vol=vol)
        return Diffusion.of(product.with_rates(rate, lag))

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(price * price2)

    def _first_at(self, level: Array) -> Array:
        return np.where(level == 0.0, 0.0, level / self.spot2)
