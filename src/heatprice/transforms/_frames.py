"""The two frames: from (spot, time, value) to (x, tau, h) and back."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from .._containers.unpacking import unpack
from .._engine.elementary import SMALLEST, Array, Real, equal, exp, maximum, where
from .._reading.functions import UserFunction
from .._reading.libraries import is_lazy_column
from .._reading.rules import (
    AMOUNT,
    ANY,
    FINITE,
    POSITIVE,
    TIME,
    VOL,
    YIELD,
    Argument,
    Relation,
    Rule,
    complain,
    is_by,
)
from .._running.evaluate import evaluate
from .._running.jobs import Output, array_job
from .._types import Numbers
from .._value import Value
from ._coordinates import MarketData, log_ratio, moneyness

_POSITIVE_VOL = VOL.but(low=POSITIVE.low, wanted="finite and positive in this frame")
_NOT_BEFORE_TIME = TIME.but(relation=Relation(is_by, "{0} must be at most {1}"))


class _Constants(NamedTuple):
    maturity: Array
    strike: Array
    rate: Array
    vol: Array
    dividend: Array

    def market(self, spot: Real, expiry: Real) -> MarketData:
        return MarketData(spot, expiry, self.rate, self.vol, self.dividend)


class _Frame(Value):
    """A frame supplies x, its shift from ``ln(S / K)``, and the weight in ``V = K weight h``."""

    _RULES: ClassVar[dict[str, Rule]] = {
        "maturity": TIME,
        "strike": POSITIVE,
        "rate": YIELD,
        "vol": VOL,
        "dividend": YIELD,
    }
    strike: Numbers
    maturity: Numbers
    rate: Numbers
    vol: Numbers
    dividend: Numbers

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
        arguments, container = unpack([a for a in self._arguments() if not is_lazy_column(a[1])])
        complain([a for a in arguments if type(a[1]) in (float, np.ndarray)], container.locate)

    @staticmethod
    def _x(market: MarketData, strike: Real) -> Real:
        raise NotImplementedError

    @staticmethod
    def _shift(market: MarketData) -> Real:
        raise NotImplementedError

    @staticmethod
    def _log_weight(x: Real, market: MarketData) -> Real:
        raise NotImplementedError

    def _map(
        self, kernel: Callable[..., Sequence[Real]], names: str, arguments: list[Argument]
    ) -> tuple[Numbers, Numbers, Numbers]:
        job = array_job(functools.partial(kernel, type(self)), [*map(Output, names.split())])
        first, second, third = evaluate(job, arguments, None)
        return first, second, third

    def to_heat(
        self, spot: Numbers, time: Numbers, value: Numbers
    ) -> tuple[Numbers, Numbers, Numbers]:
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
        _, *others = self._arguments()
        arguments = [
            ("spot", spot, AMOUNT),
            ("value", value, FINITE),
            ("time", time, TIME),
            ("maturity", self.maturity, _NOT_BEFORE_TIME),
            *others,
        ]
        return self._map(_to_heat, "x tau h", arguments)

    def from_heat(self, x: Numbers, tau: Numbers, h: Numbers) -> tuple[Numbers, Numbers, Numbers]:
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
        terms = [(n, v, _POSITIVE_VOL if n == "vol" else r) for n, v, r in self._arguments()]
        arguments = [("x", x, ANY), ("tau", tau, AMOUNT), ("h", h, FINITE), *terms]
        return self._map(_from_heat, "spot time value", arguments)

    def initial_condition(
        self, payoff: Callable[[Numbers], Numbers]
    ) -> Callable[[Numbers], Numbers]:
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
        return functools.partial(self._initial_value, UserFunction(payoff, "payoff", "S"))

    def _initial_value(self, payoff: UserFunction, x: Numbers) -> Numbers:
        # The caller of this function may be a quadrature, so the terms are not warned of again.
        terms = [(n, v, rule.but(plausible=None)) for n, v, rule in self._arguments()]
        job = array_job(functools.partial(_initial, type(self), payoff), [Output("h")])
        return evaluate(job, [("x", x, ANY), *terms], None)[0]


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


def _to_heat(
    frame: type[_Frame], spot: Array, value: Array, time: Array, *rest: Array
) -> list[Real]:
    terms = _Constants(*rest)
    market = terms.market(spot, maximum(terms.maturity - time, 0.0))
    x = frame._x(market, terms.strike)
    return [x, market.tau, _representable("h", value / terms.strike, -frame._log_weight(x, market))]


def _from_heat(frame: type[_Frame], x: Array, tau: Array, h: Array, *rest: Array) -> list[Real]:
    terms = _Constants(*rest)
    # Neither the shift nor the weight depends on the spot.
    market = terms.market(1.0, tau / terms.market(1.0, 1.0).tau)
    value = terms.strike * _representable("value", h, frame._log_weight(x, market))
    return [terms.strike * exp(x - frame._shift(market)), terms.maturity - market.expiry, value]


def _initial(frame: type[_Frame], payoff: UserFunction, x: Array, *rest: Array) -> list[Real]:
    terms = _Constants(*rest)
    prices = terms.strike * np.exp(x)
    payoff.check_elementwise(prices)
    log_weight = frame._log_weight(x, terms.market(prices, 0.0))
    return [_weighted(payoff(prices) / terms.strike, -log_weight)]
