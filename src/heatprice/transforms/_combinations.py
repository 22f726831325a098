"""The levels that are not lognormal, and so take European contracts alone."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from .._engine.elementary import Array, Real
from .._reading.rules import AMOUNT, FINITE, Rule
from .._types import Numbers, Result
from ._model import Trait
from ._pair import TwoAssets

_WEIGHT = AMOUNT.but(
    advice=" Spread is short the second asset, and Basket is long both: give each weight's size."
)


class Linear(TwoAssets):
    """The level is a holding of the first asset, and a long or a short one of the second."""

    _RULES: ClassVar[dict[str, Rule]] = TwoAssets._RULES | {"weight": _WEIGHT, "weight2": _WEIGHT}
    _SIGN: ClassVar[float]
    weight: Result
    weight2: Result

    def __init__(
        self,
        *,
        spot2: Numbers | None = None,
        forward2: Numbers | None = None,
        vol2: Numbers,
        correlation: Numbers,
        dividend2: Numbers = 0.0,
        weight: Numbers = 1.0,
        weight2: Numbers = 1.0,
    ) -> None:
        self._keep_all(
            spot2=spot2,
            forward2=forward2,
            vol2=vol2,
            correlation=correlation,
            dividend2=dividend2,
            weight=weight,
            weight2=weight2,
        )

    def _weights(self) -> tuple[Array, Array]:
        return self.weight, self.weight2

    def _holdings(self) -> tuple[Real, Real]:
        return self.weight, self._SIGN * self.weight2

    def _first_at(self, level: Array) -> Array:
        return np.asarray((level - self._SIGN * self.weight2 * self.spot2) / self.weight)


class Spread(Linear):
    """The model of a contract on ``weight * S - weight2 * S2``, which may be negative.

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
    weight, weight2 : float or array, default 1
        How many of each asset it has. Neither may be negative.

    Notes
    -----
    The model prices vanillas, digitals, `Gap`, `Custom` and sums of these. Strikes and breakpoints
    may be negative. The price is the kernel's integral, and not Kirk's approximation.

    Examples
    --------
    >>> model = hp.Spread(spot2=96, vol2=0.1, correlation=0.5, dividend2=0.05)
    >>> terms = dict(spot=100, expiry=1, rate=0.1, vol=0.2, dividend=0.05)
    >>> round(hp.call(strike=4, **terms, model=model), 6)
    6.653065
    """

    _REFUSES = Trait.NOT_EUROPEAN | Trait.POWER
    _STRIKE_RULE = FINITE
    _SIGN = -1.0

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(self.weight * price - self.weight2 * price2)


class Basket(Linear):
    """The model of a contract on ``weight * S + weight2 * S2``.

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
    weight, weight2 : float or array, default 1
        How many of each asset it has. Neither may be negative.

    Notes
    -----
    The model prices European contracts. The price is the kernel's integral, and not that of one
    lognormal with the same moments.

    Examples
    --------
    >>> model = hp.Basket(spot2=100, vol2=0.3, correlation=0.5, weight=0.5, weight2=0.5)
    >>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2, model=model), 6)
    11.113794
    """

    _SIGN = 1.0

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(self.weight * price + self.weight2 * price2)


class Extreme(TwoAssets):
    """The level is the greater of the two prices, or for a negative side the lesser."""

    _SIDE: ClassVar[float]

    def _first_at(self, level: Array) -> Array:
        return level


class BestOf(Extreme):
    """The model of a contract on ``max(S, S2)``, the greater of two assets.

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
    The model prices European contracts. For the better of two returns, give each price as a share
    of its initial level.

    Examples
    --------
    >>> model = hp.BestOf(spot2=100, vol2=0.3, correlation=0.5)
    >>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2, model=model), 6)
    18.828747
    """

    _SIDE = 1.0

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(np.maximum(price, price2))


class WorstOf(Extreme):
    """The model of a contract on ``min(S, S2)``, the lesser of two assets.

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
    The model prices European contracts. For the worse of two returns, give each price as a share of
    its initial level.

    Examples
    --------
    >>> model = hp.WorstOf(spot2=95, vol2=0.2, correlation=0.4, dividend2=0.02)
    >>> terms = dict(spot=100, expiry=1, rate=0.05, vol=0.3, dividend=0.06)
    >>> round(hp.call(strike=100, **terms, model=model), 6)
    3.153257
    """

    _SIDE = -1.0

    def _level(self, price: Array, price2: Array) -> Array:
        return np.asarray(np.minimum(price, price2))
