"""American prices with one boundary, by a slow solver that shares no code with the package.

It has one large size for every row: 64 Chebyshev nodes in the cube root of the time, and tanh-sinh
quadrature for the price. On the workload "american" it is within 1e-9 of itself with 96 nodes.
Greeks are its finite differences.
"""

import functools
import math

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.special import ndtr

from heatprice.pricing._greeks.operators import GREEKS

NODES = 64
VARIABLES = ("spot", "vol", "expiry", "rate", "dividend", "strike")


@functools.cache
def grids(nodes):
    z = (1 - np.cos(np.pi * np.arange(nodes + 1) / nodes)) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(2 * z - 1, nodes))[:, 1:]

    def interpolation(time):
        return chebyshev.chebvander(2 * np.cbrt(time) - 1, nodes) @ to_series

    x, w = legendre.leggauss(nodes)
    angle, time = np.pi * (x + 1) / 4, z[1:, None] ** 3
    lag, weight = time * np.sin(angle) ** 2, time * np.sin(2 * angle) * np.pi / 4 * w
    u = np.arange(-200, 201) / 64
    height = np.pi / 2 * np.sinh(u)
    share, rest = 1 / (1 + np.exp(-2 * height)), 1 / (1 + np.exp(2 * height))
    last = share, np.pi * np.cosh(u) * share * rest / 64, interpolation(rest)
    return time[:, 0], lag, weight, interpolation(time * np.cos(angle) ** 2), last


@functools.lru_cache(maxsize=4096)
def put_boundary(r, q, vol, nodes):
    """Return ln(B / K) at its start, and its change at the nodes, for an expiry of 1."""
    time, lag, weight, earlier, _ = grids(nodes)
    start, drift = (np.log(r / q) if q > r else 0.0), r - q + vol * vol / 2
    spread, lagged = vol * np.sqrt(time), vol * np.sqrt(lag)
    y = -np.minimum(spread, vol * vol / (2 * max(r - q, 1e-9)))
    for _ in range(60):
        then = earlier @ y
        d, d0 = (y[:, None] - then + drift * lag) / lagged, (start + y + drift * time) / spread
        kernel = weight * np.exp(-q * lag - d * d / 2) / (np.sqrt(2 * np.pi) * lagged)
        cash = r * np.exp(-start - then)
        slope = np.exp(-q * time) * ndtr(d0) + q * (weight * np.exp(-q * lag) * ndtr(d)).sum(1)
        margin = abs(q) * kernel.sum(1) * spread
        left, right = slope + margin, (kernel * (cash - q)).sum(1) + margin
        by_d = kernel * (q / left[:, None] + (cash - q) * d / lagged / right[:, None])
        jacobian = np.einsum("ij,ijk->ik", kernel * cash / right[:, None] - by_d, earlier)
        free = np.exp(-q * time - d0 * d0 / 2) / (np.sqrt(2 * np.pi) * spread * left)
        step = np.linalg.solve(jacobian + np.diag(by_d.sum(1) + free), np.log(left / right))
        y = y - np.clip(step, -spread / 4, spread / 4)
        if abs(step).max() < 1e-12 * vol:
            return start, y
    raise ArithmeticError(f"no boundary at {r, q, vol}")


def as_put(sign, strike, spot, expiry, rate, vol, dividend):
    if sign > 0:
        spot, strike, rate, dividend = strike, spot, dividend, rate
    return strike, np.log(spot / strike), rate * expiry, dividend * expiry, vol * np.sqrt(expiry)


def boundary(sign, strike, nodes=NODES, **market):
    start, y = put_boundary(*as_put(sign, strike, **market | {"spot": 1.0})[2:], nodes)
    return strike * np.exp(-sign * (start + y[-1]))


def price(sign, strike, nodes=NODES, **market):
    unit, x, r, q, vol = as_put(sign, strike, **market)
    d = (x + r - q) / vol + vol / 2
    european = np.exp(-r) * ndtr(vol - d) - np.exp(x - q) * ndtr(-d)
    start, y = put_boundary(r, q, vol, nodes)
    if x <= start + y[-1]:
        return sign * (market["spot"] - strike)
    lag, weight, earlier = grids(nodes)[-1]
    lagged = vol * np.sqrt(lag)
    d = (x - start - earlier @ y + (r - q) * lag) / lagged + lagged / 2
    gain = r * np.exp(-r * lag) * ndtr(lagged - d) - q * np.exp(x - q * lag) * ndtr(-d)
    return unit * (european + weight @ gain)


def units(strike, spot, expiry, vol, **_):
    """Return the natural step in each variable: what moves the price by about its time value."""
    spread = vol * np.sqrt(expiry)
    rate = np.minimum(spread, 1) / expiry
    return dict(
        zip(VARIABLES, (spot * spread, vol, expiry, rate, rate, strike * spread), strict=True)
    )


def scale(name, strike, **market):
    """Return a Greek's natural scale: the size of the time value, over the steps that it is in."""
    size = np.maximum(market["spot"], strike) * market["vol"] * np.sqrt(market["expiry"])
    steps = units(strike, **market).values()
    return size / math.prod(step**order for step, order in zip(steps, GREEKS[name], strict=False))


def greek(name, sign, strike, share=0.01, **market):
    """Return a Greek by central differences of the fourth order. No boundary may be within them."""
    terms = {"strike": strike, **market}
    steps = {key: share * step for key, step in units(**terms).items()}
    # The boundary has a corner where the two rates cross, or one of them passes 0.
    room = min(
        abs(market["rate"] - market["dividend"]),
        as_put(sign, strike, **market)[2] / market["expiry"],
    )
    steps["rate"] = steps["dividend"] = min(steps["rate"], share * room)
    pending = [
        key for key, order in zip(VARIABLES, GREEKS[name], strict=False) for _ in range(order)
    ]

    def nested(moves, pending):
        if not pending:
            return price(
                sign, **{key: x + moves.get(key, 0) * steps[key] for key, x in terms.items()}
            )
        key, *rest = pending
        total = sum(
            weight * nested(moves | {key: moves.get(key, 0) + move}, rest)
            for move, weight in ((-2, 1), (-1, -8), (1, 8), (2, -1))
        )
        return total / (12 * steps[key]) * (-1 if key == "expiry" else 1)

    return nested({}, pending)
