"""Changes to how a contract is settled: in another currency, or at another time."""

from __future__ import annotations

from typing import ClassVar

from .._diffusion import Abroad, Diffusion
from .._engine.elementary import Array, Real, exp
from .._numerics.jets import value_of
from .._reading.rules import CORRELATION, VOL, YIELD, Rule
from .._types import Numbers, Result
from ._coordinates import MarketData
from ._model import Model, Trait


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
    drift, and rho is in the domestic rate alone. Its own numbers take no curves: for a foreign rate
    that changes in time, give 0 here, and the yield less that rate as `dividend`.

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
        "correlation": CORRELATION,
    }
    _AXIS = "spot"
    _WHY_THAT_AXIS = "the model sets the drift, which a forward has in it already"
    _WHY_NO_DELIVERY = (
        "the drift's correction runs on the clock of the variance, and the rates on that of the "
        "delivery"
    )
    _REFUSES = Trait.NONE
    foreign_rate: Result
    fx_vol: Result
    correlation: Result

    def __init__(self, *, foreign_rate: Numbers, fx_vol: Numbers, correlation: Numbers) -> None:
        super().__init__(foreign_rate=foreign_rate, fx_vol=fx_vol, correlation=correlation)

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        """The dividend yield takes up the difference between the rate and the drift.

        The drift moves with the vol, so that even a call's price need not rise with it.
        """
        drift = self.foreign_rate - market.dividend - self.correlation * self.fx_vol * market.vol
        curves = market.curves and market.curves._replace(quanto=self.correlation * self.fx_vol)
        return market._replace(dividend=market.rate - drift, curves=curves), 1.0

    def _law(self, law: Diffusion) -> Diffusion:
        abroad = Abroad(self.foreign_rate, self.fx_vol, self.correlation, law.market.dividend)
        return Diffusion.of(law.market.seen_from_home(abroad))


def with_delivery(market: MarketData, delivery: Real) -> tuple[MarketData, Real]:
    """Carry the spot over the lag from expiry to delivery, and discount the price over it.

    The two times shrink together, so the lag does not change as time passes.
    """
    lag = market.between(value_of(market.expiry), delivery)
    return market._replace(spot=market.spot * exp(lag.growth)), lag.discount


class Delivery(Model):
    """The keyword `delivery`, as a model that applies after any other."""

    delivery: Array

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        return with_delivery(market, self.delivery)

    def _law(self, law: Diffusion) -> Diffusion:
        market, accrual = law.market, law.market.between(0.0, self.delivery)
        if not law.is_normal:
            mean = accrual.growth - market.vol * market.vol * market.expiry / 2.0
            law = law.with_moments(mean, law.deviation)
        return law._replace(decay=accrual.decay)
