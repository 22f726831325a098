"""Textbook European formulas in mpmath, and the error scale. Nothing here uses heatprice."""

import mpmath as mp

mp.mp.dps = 80
EPS = 2.0**-52
EXEMPT = 1e-290

# Orders in spot, vol, expiry, rate, dividend and strike.
ORDERS = {
    "price": (0, 0, 0, 0, 0, 0),
    "delta": (1, 0, 0, 0, 0, 0),
    "gamma": (2, 0, 0, 0, 0, 0),
    "vega": (0, 1, 0, 0, 0, 0),
    "theta": (0, 0, 1, 0, 0, 0),
    "rho": (0, 0, 0, 1, 0, 0),
    "dividend_rho": (0, 0, 0, 0, 1, 0),
    "vanna": (1, 1, 0, 0, 0, 0),
    "volga": (0, 2, 0, 0, 0, 0),
    "charm": (1, 0, 1, 0, 0, 0),
    "veta": (0, 1, 1, 0, 0, 0),
    "speed": (3, 0, 0, 0, 0, 0),
    "zomma": (2, 1, 0, 0, 0, 0),
    "color": (2, 0, 1, 0, 0, 0),
    "ultima": (0, 3, 0, 0, 0, 0),
    "dual_delta": (0, 0, 0, 0, 0, 1),
    "dual_gamma": (0, 0, 0, 0, 0, 2),
}


def normal(d):
    # mpmath's erfc gives up on astronomically large arguments.
    return mp.ncdf(d) if abs(d) < 1e12 else mp.mpf(d > 0)


def digital(power, sign, spot, vol, expiry, rate, dividend, strike):
    """Value of S**power paid on one side of the strike."""
    s = vol * mp.sqrt(expiry)
    forward = spot * mp.exp((rate - dividend) * expiry)
    d = mp.log(forward / strike) / s + (power - mp.mpf(0.5)) * s
    growth = mp.exp(power * (power - 1) * s * s / 2 - rate * expiry)
    return forward**power * growth * normal(sign * d)


def cash_or_nothing(sign, *point):
    return digital(0, sign, *point)


def asset_or_nothing(sign, *point):
    return digital(1, sign, *point)


def vanilla(sign, *point):
    return sign * (digital(1, sign, *point) - point[-1] * digital(0, sign, *point))


PAYOFFS = {f.__name__: f for f in (vanilla, cash_or_nothing, asset_or_nothing)}


def point(strike, *, spot, vol, expiry, rate, dividend=0.0):
    return [mp.mpf(float(x)) for x in (spot, vol, expiry, rate, dividend, strike)]


def greek(function, at, name):
    """Differentiate function(*at) numerically; mpmath raises the precision to suit."""
    orders = ORDERS[name]
    return (-1) ** orders[2] * mp.diff(function, at, orders)


def conditioning(payoff, sign, at):
    """Return the value, the condition number kappa and |dlnV/dln(vol)|."""
    spot, vol, expiry, rate, dividend, strike = at
    value = payoff(sign, *at)
    h = mp.mpf(10) ** -30
    in_vol = abs(payoff(sign, spot, vol * (1 + h), *at[2:]) / value - 1) / h
    in_x = abs(payoff(sign, spot * (1 + h), *at[1:]) / value - 1) / h
    reach = abs(mp.log(spot / strike)) + abs(rate * expiry) + abs(dividend * expiry)
    return value, 1 + abs(rate * expiry) + in_vol + in_x * reach, in_vol


def scaled_errors(payoff, sign, at, *prices):
    value, kappa, _ = conditioning(payoff, sign, at)
    if value < EXEMPT:
        return [0.0 if 0 <= price < 2 * EXEMPT else float("inf") for price in prices]
    return [float(abs(mp.mpf(float(price)) / value - 1) / (EPS * kappa)) for price in prices]
