"""A foreign asset whose payoff is paid one for one in the domestic currency."""

from __future__ import annotations

from typing import ClassVar

from .._engine.elementary import Real
from .._reading.rules import VOL, YIELD, Rule
from .._types import Numbers
from ._coordinates import MarketData
from ._model import Model


class Quanto(Model):
    """The model of a contract on a foreign asset, paid one for one in the currency of `rate`.

    Give `spot`, in the foreign currency. The asset drifts at
    ``foreign_rate - dividend - correlation * vol * fx_vol``, and payments are discounted at `rate`.

    Parameters
    ----------
    foreign_rate : float or array
        The continuous interest rate of the asset's currency, as a decimal.
    fx_vol : float or array
        The vol of the exchange rate, as a decimal.
    correlation : float or array
        From -1 to 1, between the asset and the exchange rate in domestic units per foreign unit.

    Notes
    -----
    The model prices every contract, but takes no `delivery`. Vega includes the vol's effect on the
    drift, and rho is in the domestic rate alone.

    Examples
    --------
    >>> model = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)
    >>> terms = dict(spot=100, expiry=1, rate=0.05, vol=0.2, dividend=0.02)
    >>> round(hp.call(strike=105, **terms, model=model), 6)
    5.78789
    """

    _RULES: ClassVar[dict[str, Rule]] = {
        "foreign_rate": YIELD,
        "fx_vol": VOL,
        "correlation": Rule(-1.0, 1.0, "from -1 to 1"),
    }
    _AXIS = "spot"
    _WHY = "the model sets the drift, which a forward has in it already"
    foreign_rate: Numbers
    fx_vol: Numbers
    correlation: Numbers

    def __init__(self, *, foreign_rate: Numbers, fx_vol: Numbers, correlation: Numbers) -> None:
        super().__init__(foreign_rate=foreign_rate, fx_vol=fx_vol, correlation=correlation)

    @staticmethod
    def _change(market: MarketData, *numbers: Real) -> tuple[MarketData, Real]:
        """The dividend yield takes up the difference between the rate and the drift."""
        foreign_rate, fx_vol, correlation = numbers
        drift = foreign_rate - market.dividend - correlation * fx_vol * market.vol
        return market._replace(dividend=market.rate - drift), 1.0
