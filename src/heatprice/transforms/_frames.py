"""The two frames: from (spot, time, value) to (x, tau, h) and back."""

from __future__ import annotations

import abc
import dataclasses
import functools
import types
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from .._containers.unpacking import unpack
from .._engine.elementary import SMALLEST, Array, Real, equal, exp, maximum, where
from .._numerics.logarithms import log_ratio
from .._reading.functions import UserFunction
from .._reading.libraries import is_lazy, is_lazy_column
from .._reading.rules import (
    AMOUNT,
    ANY,
    FINITE,
    POSITIVE,
    TIME,
    VOL,
    YIELD,
    Relation,
    Rule,
    complain,
)
from .._reading.time_rounding import is_by
from .._running.dispatch import evaluate
from .._running.jobs import BLOCK, Output, array_job
from .._running.terms import Number, keyword, terms
from .._types import Numbers, Result
from .._value import Value
from ._coordinates import MarketData, moneyness

_POSITIVE_VOL = VOL.but(low=POSITIVE.low, wanted="finite and positive in this frame")
_NOT_BEFORE_TIME = TIME.but(
    relation=Relation(is_by, ("time", "this"), "{time} must be at most {this}")
)


class _Frame(Value, abc.ABC):
    """A frame supplies x, its shift from ``ln(S / K)``, and the weight in ``V = K weight h``."""

    _RULES: ClassVar[dict[str, Rule]] = {
        "maturity": TIME,
        "strike": POSITIVE,
        "rate": YIELD,
        "vol": VOL,
        "dividend": YIELD,
    }
    strike: Result
    maturity: Result
    rate: Result
    vol: Result
    dividend: Result

    def __init__(
        self,
        *,
        strike: Numbers,
        maturity: Numbers,
        rate: Numbers,
        vol: Numbers,
        dividend: Numbers = 0.0,
    ) -> None:
        super().__init__(strike=strike, maturity=maturity, rate=rate, vol=vol, dividend=dividend)
        given = [(name, self._kept[name], rule) for name, rule in self._RULES.items()]
        known, container = unpack([(n, v, rule) for n, v, rule in given if not is_lazy_column(v)])
        complain([(n, v, rule) for n, v, rule in known if not is_lazy(v)], container.locate)

    @staticmethod
    @abc.abstractmethod
    def _x(market: MarketData, strike: Real) -> Real: ...

    @staticmethod
    @abc.abstractmethod
    def _shift(market: MarketData) -> Real: ...

    @staticmethod
    @abc.abstractmethod
    def _log_weight(x: Real, market: MarketData) -> Real: ...

    def _market(self, spot: Real, expiry: Real) -> MarketData:
        return MarketData(
            spot=spot, expiry=expiry, rate=self.rate, vol=self.vol, dividend=self.dividend
        )

    def _map(
        self,
        function: Callable[..., Sequence[Real]],
        results: str,
        rules: dict[str, Rule],
        **given: object,
    ) -> Sequence[Result]:
        """Apply a function of some arguments and of this frame, under `rules` and then its own."""
        rules = self._RULES | rules
        frame = terms(self._on_rows, **{n: Number(self._kept[n], rules[n]) for n in self._RULES})
        keywords = {name: keyword(rules[name]) for name in given}
        job = array_job(function, [*map(Output, results.split())], BLOCK, **keywords, frame=frame)
        return evaluate(job, types.SimpleNamespace(**given), frame.values)

    def to_heat(
        self, spot: Numbers, time: Numbers, value: Numbers
    ) -> tuple[Result, Result, Result]:
        """Change a value, at a spot and a time, into heat variables.

        Parameters
        ----------
        spot, value : float or array
            The prices of the asset and of the contract, in currency.
        time : float, timedelta or array
            In years, and at most the maturity.

        Returns
        -------
        x, tau, h : float or array
            The position, the time and the solution of the heat equation.

        Examples
        --------
        >>> frame = hp.transforms.ForwardFrame(strike=100, maturity=1, rate=0, vol=0.2)
        >>> [round(v, 6) for v in frame.to_heat(100, 0, 8)]
        [-0.02, 0.02, 0.08]
        """
        rules = {"spot": AMOUNT, "value": FINITE, "time": TIME, "maturity": _NOT_BEFORE_TIME}
        x, tau, h = self._map(_to_heat, "x tau h", rules, spot=spot, value=value, time=time)
        return x, tau, h

    def from_heat(self, x: Numbers, tau: Numbers, h: Numbers) -> tuple[Result, Result, Result]:
        """Change heat variables back into a spot, a time and a value.

        Parameters
        ----------
        x, tau, h : float or array
            The position, the time and the solution of the heat equation.

        Returns
        -------
        spot, time, value : float or array
            The prices are in currency, and the time is in years.

        Notes
        -----
        The vol must be positive, or tau would not tell the time.

        Examples
        --------
        >>> frame = hp.transforms.ForwardFrame(strike=100, maturity=1, rate=0, vol=0.2)
        >>> [round(v, 6) for v in frame.from_heat(-0.01, 0.01, 0.08)]
        [100.0, 0.5, 8.0]
        """
        rules = {"x": ANY, "tau": AMOUNT, "h": FINITE, "vol": _POSITIVE_VOL}
        spot, time, value = self._map(_from_heat, "spot time value", rules, x=x, tau=tau, h=h)
        return spot, time, value

    def initial_condition(self, payoff: Callable[[Result], object]) -> Callable[[Numbers], Result]:
        """Change a payoff into the initial condition of the heat equation.

        Parameters
        ----------
        payoff : callable
            It takes an array of final prices and returns the payments.

        Returns
        -------
        callable
            It takes x and returns h at ``tau = 0``.

        Examples
        --------
        >>> frame = hp.transforms.ForwardFrame(strike=100, maturity=1, rate=0, vol=0.2)
        >>> frame.initial_condition(lambda S: S - 50)(0.0)
        0.5
        """
        return _InitialCondition(self, UserFunction(payoff, "payoff", "S"))

    def _initial_value(self, payoff: UserFunction, x: Numbers) -> Result:
        """Pickles of versions 1 to 3 name this method."""
        # The caller of this function may be a quadrature, so the terms are not warned of again.
        rules = {name: rule.but(plausible=None) for name, rule in self._RULES.items()}
        [h] = self._map(functools.partial(_initial, payoff), "h", {"x": ANY, **rules}, x=x)
        return h


@dataclasses.dataclass(frozen=True, eq=False)
class _InitialCondition:
    """A function of x, which pickles as the public call that made it."""

    frame: _Frame
    payoff: UserFunction

    def __call__(self, x: Numbers) -> Result:
        return self.frame._initial_value(self.payoff, x)

    def __reduce__(self) -> tuple[object, ...]:
        return self.frame.initial_condition, (self.payoff.function,)


class ForwardFrame(_Frame):
    """The change of variables that moves with the drift and takes out the discount.

    ``x = ln(S / K) + (r - q - vol**2 / 2) (T - t)``, ``tau = vol**2 (T - t) / 2`` and
    ``V = K exp(-r (T - t)) h``.

    Parameters
    ----------
    strike : float or array
        The price K from which x is measured, in the units of the spot.
    maturity : float, timedelta or array
        The time T of expiry, in years.
    rate, dividend : float or array
        The continuous interest rate r and dividend yield q, as decimals. By default q is 0.
    vol : float or array
        The volatility per root year, as a decimal.

    Notes
    -----
    All its quantities stay of ordinary size at any vol.

    Examples
    --------
    >>> frame = hp.transforms.ForwardFrame(strike=100, maturity=1, rate=0.05, vol=0.2)
    >>> x, tau, _ = frame.to_heat(100, 0, 0)
    >>> call = frame.initial_condition(lambda S: np.maximum(S - 100, 0))
    >>> h = hp.heat.convolve(call, x, tau, breakpoints=[0]).value
    >>> round(frame.from_heat(x, tau, h)[2], 10)
    10.4505835722
    """

    @staticmethod
    def _x(market: MarketData, strike: Real) -> Real:
        return moneyness(market, strike).log - market.tau

    @staticmethod
    def _shift(market: MarketData) -> Real:
        return market.drift

    @staticmethod
    def _log_weight(x: Real, market: MarketData) -> Real:
        return -market.decay


class ClassicFrame(_Frame):
    """The textbook change of variables, in which a fixed price is a fixed x.

    ``x = ln(S / K)``, ``tau = vol**2 (T - t) / 2`` and
    ``V = K exp(-a x / 2 - (a**2 / 4 + 2 r / vol**2) tau) h``, with ``a = 2 (r - q) / vol**2 - 1``.

    Parameters
    ----------
    strike : float or array
        The price K from which x is measured, in the units of the spot.
    maturity : float, timedelta or array
        The time T of expiry, in years.
    rate, dividend : float or array
        The continuous interest rate r and dividend yield q, as decimals. By default q is 0.
    vol : float or array
        The volatility per root year, as a decimal.

    Notes
    -----
    At low vol h leaves the range of float64, and `to_heat` raises a ValueError.

    Examples
    --------
    >>> frame = hp.transforms.ClassicFrame(strike=100, maturity=1, rate=0.05, vol=0.2)
    >>> [round(v, 6) for v in frame.to_heat(110, 0.5, 14.0)]
    [0.09531, 0.01, 0.15505]
    """

    _RULES: ClassVar[dict[str, Rule]] = {**_Frame._RULES, "vol": _POSITIVE_VOL}

    @staticmethod
    def _x(market: MarketData, strike: Real) -> Real:
        return log_ratio(market.spot, strike)

    @staticmethod
    def _shift(market: MarketData) -> Real:
        return 0.0

    @staticmethod
    def _log_weight(x: Real, market: MarketData) -> Real:
        half_a = (market.rate - market.dividend) / (market.vol * market.vol) - 0.5
        return -half_a * (x + half_a * market.tau) - market.decay


def _weighted(amount: Real, log_weight: Real) -> Real:
    # In two halves, since the weight alone may overflow where the product does not.
    root = exp(0.5 * log_weight)
    return where(equal(amount, 0.0), 0.0, amount * root * root)


def _representable(name: str, amount: Array, log_weight: Real) -> Array:
    result = np.asarray(_weighted(amount, log_weight))
    lost = ~np.isfinite(result) | ((abs(result) < SMALLEST) & (abs(amount) > 1e-290))
    if lost.any():
        raise ValueError(
            f"{name} cannot be represented in float64: it would take a factor of "
            f"exp({np.asarray(log_weight)[lost][0]:.6g}). The classic frame's weights overflow or "
            "underflow at low vol; use ForwardFrame, whose weights do not."
        )
    return result


def _to_heat(spot: Array, value: Array, time: Array, frame: _Frame) -> list[Real]:
    market = frame._market(spot, maximum(frame.maturity - time, 0.0))
    x = frame._x(market, frame.strike)
    return [x, market.tau, _representable("h", value / frame.strike, -frame._log_weight(x, market))]


def _from_heat(x: Array, tau: Array, h: Array, frame: _Frame) -> list[Real]:
    # Neither the shift nor the weight depends on the spot.
    market = frame._market(1.0, tau / frame._market(1.0, 1.0).tau)
    value = frame.strike * _representable("value", h, frame._log_weight(x, market))
    return [frame.strike * exp(x - frame._shift(market)), frame.maturity - market.expiry, value]


def _initial(payoff: UserFunction, x: Array, frame: _Frame) -> list[Real]:
    prices = frame.strike * np.exp(x)
    payoff.check_elementwise(prices)
    log_weight = frame._log_weight(x, frame._market(prices, 0.0))
    return [_weighted(payoff(prices) / frame.strike, -log_weight)]
