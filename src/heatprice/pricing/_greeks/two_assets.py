"""Every European Greek on two assets, from the price's derivatives in the two spots.

As for one asset, a price is ``exp(T L)`` applied to the payoff. With ``D = S d/dS`` for each asset,
L is the sum of their own generators and of ``correlation vol vol2 D D2``. So no Greek divides by a
vol, or by the root of ``1 - correlation**2``, and each holds where those are zero.

The variables are ``vol``, ``vol2``, ``correlation``, ``expiry``, the ``accrual`` of the rates, and
``rate``, ``dividend`` and ``dividend2`` as they are just after now.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

from ..._numerics.polynomial import Polynomial, variable
from .operators import Greek, Orders

_D, _D2 = variable("D"), variable("D2")


def _generator(on_forward: bool) -> Polynomial:
    vol, vol2, rate = variable("vol"), variable("vol2"), variable("rate")
    diffusion = vol * vol * _D * (_D - 1) * 0.5 + vol2 * vol2 * _D2 * (_D2 - 1) * 0.5
    diffusion = diffusion + variable("correlation") * vol * vol2 * _D * _D2
    drift = (rate - variable("dividend")) * _D + (rate - variable("dividend2")) * _D2
    return diffusion - rate if on_forward else diffusion + drift - rate


def _operator(greek: Greek) -> Polynomial:
    """Return ``spot**n spot2**m`` times the Greek."""
    orders, generator = greek.orders, _generator(greek.on_forward)
    result = variable("D", 0)
    for n in range(orders.spot):
        result = result * (_D - n)
    for m in range(orders.spot2):
        result = result * (_D2 - m)
    for name in ("vol", "vol2", "correlation", "rate", "dividend"):
        time = variable("accrual" if name in ("rate", "dividend") else "expiry")
        for _ in range(getattr(orders, name)):
            result = result.derivative(name) + result * time * generator.derivative(name)
    for _ in range(orders.time):
        result = (result.derivative("expiry") + result * generator) * -1.0
    return result


def _by_derivative(operator: Polynomial, name: str) -> Iterator[tuple[int, Polynomial]]:
    """Yield each n, and the multiple of ``D (D - 1) ... (D - n + 1)``: of ``S**n d**n/dS**n``."""
    order = 0
    while operator:
        if multiple := operator.substitute(name, order):
            yield order, multiple
        operator, order = operator.quotient(name, order), order + 1


@functools.cache
def in_the_spots(greek: Greek) -> dict[Orders, Polynomial]:
    """Return what multiplies each derivative, when that is times as many of each spot."""
    return {
        Orders(spot=n, spot2=m, strike=greek.orders.strike): multiple
        for n, part in _by_derivative(_operator(greek), "D")
        for m, multiple in _by_derivative(part, "D2")
    }
