"""The other libraries, each called in the fastest way found for it.

Each function prepares the inputs in the peer's own format, outside the timing, and returns a
dict of functions to time.
"""

import math

import fast_vollib
import iv_engine
import numba
import numpy as np
from pyvolr import bs
from scipy.integrate import quad
from scipy.special import ndtr
from vanilla_option_pricers import compute_bsm_vanilla_price
from vollib.black_scholes_merton import black_scholes_merton
from vollib.black_scholes_merton.greeks import analytical
from vollib.black_scholes_merton.implied_volatility import implied_volatility

NUMBA = {"backend": "numba"}
MERTON = {"model": "black_scholes_merton", **NUMBA}


def _columns(kind, strike, market):
    """pyvolr is fastest on int8 flags, and fast-vollib on one-character strings."""
    terms = market["spot"], strike, market["expiry"], market["rate"]
    return kind.astype(np.int8), np.where(kind > 0, "c", "p"), terms, market["dividend"]


def textbook(sign, spot, strike, expiry, rate, vol, dividend):
    s = vol * np.sqrt(expiry)
    forward = spot * np.exp((rate - dividend) * expiry)
    d1 = np.log(forward / strike) / s + 0.5 * s
    legs = forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - s))
    return sign * np.exp(-rate * expiry) * legs


class _ByKind:
    """iv-engine takes one kind in a call. Splitting and joining the rows is not timed."""

    def __init__(self, function, kind, *columns):
        self.function, self.is_call = function, kind > 0
        self.parts = [([c[self.is_call == side] for c in columns], side) for side in (True, False)]
        # Its threads pay only on long arrays.
        self.parallel = len(kind) > 1000

    def __call__(self):
        self.found = [self.function(*part, side, self.parallel) for part, side in self.parts]
        return self

    def __array__(self, dtype=None, copy=None):
        joined = np.empty(len(self.is_call))
        joined[self.is_call], joined[~self.is_call] = self.found
        return joined


@numba.njit
def _looped(kind, spot, strike, expiry, rate, vol, dividend):
    """vanilla-option-pricers' own vector functions loop in Python; a compiled loop is quicker."""
    prices = np.empty(len(kind))
    for i in range(len(kind)):
        forward = spot[i] * math.exp((rate[i] - dividend[i]) * expiry[i])
        terms, discount = (forward, strike[i], expiry[i], vol[i]), math.exp(-rate[i] * expiry[i])
        if kind[i] > 0:
            prices[i] = compute_bsm_vanilla_price(*terms, "C", discount)
        else:
            prices[i] = compute_bsm_vanilla_price(*terms, "P", discount)
    return prices


@numba.njit(parallel=True)
def _add_up(kind, strike, spot, expiry, rate, vol, dividend, results):
    for i in numba.prange(len(kind)):
        total = kind[i] + strike[i] + spot[i] + expiry[i] + rate[i] + vol[i] + dividend[i]
        for j in range(len(results)):
            results[j, i] = total


def floor(kind, strike, market, results):
    """The least that any library must do: read the seven columns, and fill new results."""
    return lambda: _add_up(kind, strike, *market.values(), np.empty((results, len(kind))))


def prices(kind, strike, market):
    signs, letters, terms, q = _columns(kind, strike, market)
    vol, sign = market["vol"], kind.astype(float)
    merton = fast_vollib.fast_black_scholes_merton
    return {
        "pyvolr": lambda: bs.price(signs, *terms, vol, q),
        "fast-vollib": lambda: merton(letters, *terms, vol, q, return_as="numpy", **NUMBA),
        "iv-engine": _ByKind(iv_engine.black_scholes_prices, kind, *terms, q, vol),
        "vanilla-option-pricers": lambda: _looped(signs, *terms, vol, q),
        "numpy": lambda: textbook(sign, *terms, vol, q),
    }


def greeks(kind, strike, market):
    """Five Greeks. Neither peer returns the price with them, and neither is charged for it."""
    signs, letters, terms, q = _columns(kind, strike, market)
    vol, bundle = market["vol"], fast_vollib.get_all_greeks
    return {
        "pyvolr": lambda: bs.greeks(signs, *terms, vol, q),
        "fast-vollib": lambda: bundle(letters, *terms, vol, q, return_as="dict", **MERTON),
    }


def implied_vols(kind, strike, market, price):
    signs, letters, terms, q = _columns(kind, strike, market)
    # iv-engine takes forwards and undiscounted prices, and is not charged for making them.
    spot, _, expiry, rate = terms
    black = price * np.exp(rate * expiry), spot * np.exp((rate - q) * expiry), strike, expiry
    solve, options = fast_vollib.fast_implied_volatility, {"return_as": "numpy", **MERTON}
    return {
        "pyvolr": lambda: bs.implied_vol(price, signs, *terms, q, on_error="ignore"),
        "fast-vollib": lambda: solve(price, *terms, letters, q, on_error="ignore", **options),
        "iv-engine": _ByKind(iv_engine.implied_volatilities, kind, *black),
    }


def one_price(strike, spot, expiry, rate, vol, dividend):
    return {
        "vollib": lambda: black_scholes_merton("c", spot, strike, expiry, rate, vol, dividend),
        "pyvolr": lambda: bs.price("c", spot, strike, expiry, rate, vol, dividend),
    }


def one_set_of_greeks(strike, spot, expiry, rate, vol, dividend):
    names = ("delta", "gamma", "vega", "theta", "rho")
    calls = black_scholes_merton, *(getattr(analytical, name) for name in names)
    return {"vollib": lambda: [f("c", spot, strike, expiry, rate, vol, dividend) for f in calls]}


def one_spread(legs, spot, expiry, rate, vol, dividend):
    def total():
        value = 0.0
        for weight, flag, strike in legs:
            value += weight * black_scholes_merton(flag, spot, strike, expiry, rate, vol, dividend)
        return value

    return {"vollib": total}


def one_implied_vol(price, strike, spot, expiry, rate, dividend):
    return {
        "vollib": lambda: implied_volatility(price, spot, strike, expiry, rate, dividend, "c"),
        "pyvolr": lambda: bs.implied_vol(price, "c", spot, strike, expiry, rate, dividend),
    }


def integrals(kind, strike, market):
    """scipy's quad over the live side of the payoff, to 1e-9 relative."""
    rows = np.column_stack([kind, strike, *market.values()]).tolist()

    def one(sign, strike, spot, expiry, rate, vol, dividend):
        s = vol * math.sqrt(expiry)
        median = spot * math.exp((rate - dividend) * expiry - 0.5 * s * s)
        edge = math.log(strike / median) / s
        limits = (edge, max(edge, s) + 9) if sign > 0 else (min(edge, 0) - 9, edge)

        def integrand(z):
            return (median * math.exp(s * z) - strike) * math.exp(-0.5 * z * z)

        area = quad(integrand, *limits, epsabs=0, epsrel=1e-9)[0]
        return sign * area * math.exp(-rate * expiry) / math.sqrt(2 * math.pi)

    return {"quad": lambda: np.array([one(*row) for row in rows])}
