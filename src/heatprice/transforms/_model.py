"""What all models share. A model is a change of variables onto a market that has closed forms."""

from __future__ import annotations

import abc
import enum
from collections.abc import Sequence
from typing import ClassVar, Literal, TypeAlias, TypeVar

from .._diffusion import Diffusion
from .._engine.elementary import Real
from .._reading.rules import FORWARD, STRIKE, VOL, Rule
from .._reading.schedules import Cash
from .._types import ArrayLike, Unpacked
from .._value import Value, replaced
from ._coordinates import MarketData
from ._curves import RateCurve

M = TypeVar("M", bound="Model")


class Trait(enum.Flag):
    """What a contract has, in itself or in any part of it, that a model may have to refuse."""

    NONE = 0
    BARRIER = 1
    PATH = 2
    POWER = 4
    FUNCTION = 8
    EARLY_EXERCISE = 16
    # One that has dates, a window or steps, or lies around another.
    DATED_BARRIER = 32
    DATED_EXERCISE = 64
    # An arithmetic mean is on the path too.
    ARITHMETIC = 128
    # No contract has this of its own: it is under dividends that drop the spot.
    DROPS = 256
    UNDERLYING = 512
    ON_LATTICES = DATED_BARRIER | DATED_EXERCISE | ARITHMETIC | DROPS
    NOT_EUROPEAN = BARRIER | PATH | EARLY_EXERCISE | ON_LATTICES


class Model(Value, abc.ABC):
    """The base class of all models, for annotations and ``isinstance``.

    It is not meant to be made or subclassed.

    Examples
    --------
    >>> def cap(model: hp.Model) -> float:
    ...     return hp.call(strike=0.03, forward=0.03, expiry=1, rate=0, vol=0.01, model=model)
    >>> round(cap(hp.Bachelier()), 6)
    0.003989
    """

    # A model lists its numbers in `_RULES`, and says twice what it does to a market. The settings
    # below say what it accepts. Each default is the cautious one.

    # The price that it is written on, if it cannot take both, and why not the other.
    _AXIS: ClassVar[Literal["spot", "forward"] | None] = None
    _WHY_THAT_AXIS: ClassVar[str] = ""
    # Why it takes no `delivery`, if it takes none.
    _WHY_NO_DELIVERY: ClassVar[str] = ""
    _REFUSES: ClassVar[Trait] = Trait.NOT_EUROPEAN
    # What it makes of the rules for the forward, the strikes and the vol.
    _FORWARD_RULE: ClassVar[Rule] = FORWARD
    _STRIKE_RULE: ClassVar[Rule] = STRIKE
    _VOL_RULE: ClassVar[Rule] = VOL
    # True if `_change` neither reads the vol nor changes it. A vanilla then keeps its own solver
    # for the implied vol, where otherwise the vol is searched for.
    _IGNORES_VOL: ClassVar[bool] = False
    # True if `_change` reads no part of the life, so that it can be given the averages of curves.
    _TAKES_AVERAGES: ClassVar[bool] = False
    # True if the price that `_change` gives is normal, and not lognormal.
    _IS_NORMAL: ClassVar[bool] = False
    # True if it has a second asset, and so more Greeks.
    _HAS_TWO_ASSETS: ClassVar[bool] = False

    def replace(self: M, /, **terms: object) -> M:
        """Return a copy with other terms.

        Parameters
        ----------
        **terms
            Any arguments of its constructor.

        Returns
        -------
        model
            A new model of the same class. This one is not changed.

        Examples
        --------
        >>> hp.CashDividends([(0.25, 1), (0.75, 1)]).replace(amounts=1.5, method="drop")
        CashDividends([(0.25, 1.5), (0.75, 1.5)], method='drop')
        """
        return replaced(self, self._completed(terms))

    def _completed(self, terms: dict[str, object]) -> dict[str, object]:
        """Return the terms to replace, with any that its constructor needs beside them."""
        return terms

    @abc.abstractmethod
    def _change(self, market: MarketData) -> tuple[MarketData, Real]:
        """Return the market in which the closed forms apply, and a factor for their prices.

        It is a formula, and runs on rows. The Greeks pass through it by the chain rule.
        """

    @abc.abstractmethod
    def _law(self, law: Diffusion) -> Diffusion:
        """Return the law of the final price, given that of Black and Scholes. It runs on rows.

        This is what `verify` checks `_change` by, so write it afresh from the model's definition.
        """

    def _axis(self) -> Literal["spot", "forward"] | None:
        """Return the price that this one is written on, if it cannot take both."""
        return self._AXIS

    def _apart_from_its_curve(self) -> tuple[Model, RateCurve | None]:
        """Return it with numbers alone, and a second asset's yield if that is a curve."""
        return self, None

    def _shift(self) -> Real | None:
        """Return what `_change` adds to the final price, if anything. Strikes move by as much."""
        return None

    def _cash(self) -> Cash | None:
        """Return the dividends that it pays in cash, if any. Contracts with dates need them."""
        return None

    def _check_call(self, traits: Trait, on_forward: bool, has_delivery: bool) -> None:
        """Raise a TypeError for a call that this model cannot price."""
        self._check(type(self).__name__, traits, on_forward, has_delivery)

    @classmethod
    def _check(cls, name: str, traits: Trait, on_forward: bool, has_delivery: bool) -> None:
        """The same for what no model of this class can price."""
        if has_delivery and cls._WHY_NO_DELIVERY:
            raise TypeError(
                f"delivery cannot be given with {name}: {cls._WHY_NO_DELIVERY}. Leave delivery out."
            )
        if cls._AXIS not in (None, given := "forward" if on_forward else "spot"):
            raise TypeError(f"{name} takes {cls._AXIS}=, not {given}=, since {cls._WHY_THAT_AXIS}")
        refused = traits & cls._REFUSES
        if Trait.EARLY_EXERCISE in refused:
            raise TypeError(
                f"{name} cannot be given with an American: leave it out, or price the European "
                "contract inside"
            )
        if refused & Trait.NOT_EUROPEAN:
            what = "a Bermudan" if Trait.DATED_EXERCISE in refused else "a contract on the path"
            if refused & (Trait.BARRIER | Trait.DATED_BARRIER):
                what = "a barrier"
            raise TypeError(
                f"{name} is for European contracts: with it {what} has no closed form, and no "
                f"approximation is offered. Leave {name} out, or price the European legs alone."
            )
        if Trait.POWER in refused:
            raise TypeError(
                f"{name} cannot price a Power, since what it is on may be negative. Write the "
                "payoff with Custom, or cash as CashOrNothing('call', k) + CashOrNothing('put', k)."
            )
        if refused:
            raise TypeError(f"{name} cannot price a Custom: write the payoff with other contracts")


AnyModel: TypeAlias = Model | Unpacked
# One for all rows, or one for each.
Models: TypeAlias = AnyModel | Sequence[Model | float | None] | ArrayLike


def check_model(model: object, place: str = "") -> Model:
    if isinstance(model, Model):
        return model
    raise TypeError(
        "model must be Bachelier(), Shifted(shift), CashDividends(schedule), Quanto(...), one of "
        f"two assets such as Spread(...), or None for Black-Scholes, not {model!r:.60}{place}"
    )
