"""The levels that are not lognormal, and so take European contracts alone."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from .._engine.elementary import Array
from ._pair import TwoAssets


class Extreme(TwoAssets):
    """The level is the greater of the two prices, or for a negative side the lesser."""

    _SIDE: ClassVar[float]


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
