"""What the models of two assets share: the second asset's numbers, and the market of both."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple, TypeVar

from .._diffusion import Diffusion, MarketRows, Rate, SumOfRates
from .._engine.elementary import Array, Mask, Real, equal, sqrt, where
from .._engine.rows import with_attributes
from .._numerics.jets import value_of
from .._reading.numbers import CurveError
from .._reading.rules import AMOUNT, CORRELATION, VOL, YIELD, Relation, Rule
from .._running.terms import Number
from .._types import Numbers, Result
from ._clock import NO_CURVES, Curves
from ._coordinates import MarketData
from ._curves import RateCurve
from ._model import Model, Trait
from ._settlement import with_delivery

T = TypeVar("T", bound="TwoAssets")


class Pair(NamedTuple):
    """Two markets that share their expiry and their rate."""

    first: MarketData
    second: MarketData
    correlation: Real

    def delivered(self, delivery: Real | None) -> tuple[Pair, Real]:
        """Carry both assets from the expiry to any delivery. Also return the discount over that."""
        if delivery is None:
            return self, 1.0
        first, discount = with_delivery(self.first, delivery)
        second, _ = with_delivery(self.second, delivery)
        return Pair(first, second, self.correlation), discount

    def vol_of(self, share: Real, share2: Real) -> Real:
        """Return the vol of ``share ln S + share2 ln S2``.

        Where it is 0 it has a corner. Its slope in each vol is then that as the vol rises.
        """
        own, other = share * self.first.vol, share2 * self.second.vol
        variance = variance_of_sum(own, other, self.correlation)
        size, size2 = abs(value_of(share)), abs(value_of(share2))
        rising = size * self.first.vol + size2 * self.second.vol
        return where(variance > 0.0, sqrt(variance), rising - value_of(rising))


def variance_of_sum(own: Real, other: Real, correlation: Real) -> Real:
    """Return the variance of the sum of two standard noises, each times a number of any sign."""
    side = where(own * other < 0.0, -1.0, 1.0)
    # Neither term is negative, so nothing cancels beside a correlation of 1 or -1.
    gap = own - side * other
    return gap * gap + 2.0 * own * other * (correlation + side)


def uncorrelated_share(correlation: Real) -> Real:
    """Return the share of either asset's noise that is its own."""
    return sqrt((1.0 - correlation) * (1.0 + correlation))


def _has_two_factors(correlation: Real) -> Mask:
    return abs(correlation) < 1.0


def _no_doubt(correlation: Array) -> None:
    """Such a row is valid. It is only not ordinary, since what is priced may have no variance."""


_TWO_FACTORS = Relation(_has_two_factors, ("this",), doubt=_no_doubt)


class TwoAssets(Model):
    """A model in which a contract pays on a *level* that two lognormal assets make.

    On rows, `spot2` is the second asset's spot or its forward, and a forward has no `dividend2`.
    A yield that is a curve travels with the market's curves, and leaves 0 here.
    """

    _RULES: ClassVar[dict[str, Rule]] = {
        "spot2": AMOUNT,
        "forward2": AMOUNT,
        "vol2": VOL,
        "correlation": CORRELATION.but(relation=_TWO_FACTORS),
        "dividend2": YIELD,
    }
    _OPTIONAL = ("spot2", "forward2")
    _TAKES_AVERAGES = True
    _HAS_TWO_ASSETS = True
    spot2: Result
    forward2: Result
    vol2: Result
    correlation: Result
    dividend2: Result

    def __init__(
        self,
        *,
        spot2: Numbers | None = None,
        forward2: Numbers | None = None,
        vol2: Numbers,
        correlation: Numbers,
        dividend2: Numbers = 0.0,
    ) -> None:
        self._keep_all(
            spot2=spot2, forward2=forward2, vol2=vol2, correlation=correlation, dividend2=dividend2
        )

    def _keep_all(self, **fields: object) -> None:
        if (fields["spot2"] is None) == (fields["forward2"] is None):
            raise TypeError(
                "give exactly one of spot2 and forward2: spot2= goes with the call's spot=, and "
                "forward2= with its forward="
            )
        super().__init__(**fields)
        dividend = self._kept["dividend2"]
        if fields["spot2"] is None and not (isinstance(dividend, float) and dividend == 0.0):
            raise ValueError(
                "dividend2 cannot be given with forward2, which already includes it: leave it out, "
                "or pass spot2 instead"
            )

    def _keep(self, name: str, value: object) -> object:
        if name == "dividend2" and isinstance(value, RateCurve):
            return value
        try:
            return super()._keep(name, value)
        except CurveError:
            raise TypeError(
                f"{name} must be a number or an array here: of a second asset's terms only "
                "dividend2 takes a curve, and that is one RateCurve. For a vol, pass "
                "curve.at(expiry). For a curve in each row, pass a list of models."
            ) from None

    def _apart_from_its_curve(self) -> tuple[Model, RateCurve | None]:
        if isinstance(curve := self._kept["dividend2"], RateCurve):
            return self.replace(dividend2=0.0), curve
        return self, None

    def _completed(self, terms: dict[str, object]) -> dict[str, object]:
        """Either price takes the place of the other."""
        if terms.get("forward2") is not None:
            return {"spot2": None, "dividend2": 0.0} | terms
        return terms if terms.get("spot2") is None else {"forward2": None} | terms

    def _named_terms(self) -> dict[str, object]:
        named = super()._named_terms()
        if isinstance(forward := named.pop("forward2"), Number):
            named |= {"spot2": Number(forward.value, forward.rule, "forward2"), "dividend2": None}
        return named

    def _axis(self) -> Literal["spot", "forward"]:
        return "forward" if self._kept["spot2"] is None else "spot"

    def _check_call(self, traits: Trait, on_forward: bool, has_delivery: bool) -> None:
        own, given = self._axis(), "forward" if on_forward else "spot"
        if own != given:
            raise TypeError(
                f"{type(self).__name__} has {own}2=, which cannot stand beside {given}=, since "
                f"both assets are quoted alike: give the model {given}2=, or the call {own}="
            )
        super()._check_call(traits, on_forward, has_delivery)

    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        """The first asset diffuses as it does alone."""
        return market, 1.0

    def _law(self, law: Diffusion) -> Diffusion:
        return law

    def _moving(self: T, varying: Callable[[str, Real], Real]) -> T:
        """Return it on rows, with jets for the numbers that have Greeks."""
        moved = {name: varying(name, vars(self)[name]) for name in ("spot2", "vol2", "correlation")}
        return with_attributes(type(self), vars(self) | moved)

    def _pair(self, market: MarketData) -> Pair:
        """Return the market of both assets, given that of the first."""
        second = market._replace(spot=self.spot2, vol=self.vol2)
        # On forwards, both have the rate as their dividend.
        if self.dividend2 is not None:
            curves = market.curves or NO_CURVES
            own = curves.dividend2
            dividend = self.dividend2 + (own.average if own else 0.0)
            second = second._replace(dividend=dividend, curves=Curves.of_rates(curves.rate, own))
        return Pair(market, second, self.correlation)

    def _second(self, first: MarketRows) -> MarketRows:
        """The same for the integral, which needs only the second."""
        second = first._replace(spot=self.spot2, vol=self.vol2)
        if self.dividend2 is None:
            return second
        rate, _ = first.rates()
        dividend: Rate = self.dividend2
        if curve := first.curves and first.curves.dividend2:
            dividend = SumOfRates([(1.0, dividend), (1.0, curve)])
        return second.with_rates(rate, dividend)

    def _may_be_certain(self) -> Mask:
        """Say where the level may have no variance, though the first asset has."""
        return equal(self.vol2, 0.0) | equal(abs(self.correlation), 1.0)

    @abc.abstractmethod
    def _level(self, price: Array, price2: Array) -> Array:
        """Return what the contract is on. This is the definition that `verify` integrates."""

    @abc.abstractmethod
    def _first_at(self, level: Array) -> Array:
        """Return the first asset's price that makes this level, with the second's as it is now."""

    def _weights(self) -> tuple[Array | float, Array | float]:
        """Return how many of each asset the level holds, whether long or short."""
        return 1.0, 1.0

    def _may_be_negative(self) -> bool:
        return self._STRIKE_RULE.low < 0.0

    def _currency(self, price2: Array) -> Array | float:
        """Return the value of each unit that the contract pays."""
        return 1.0
