"""Textbook formulas for the contracts on the path, in mpmath. Nothing here uses heatprice.

Each takes a sign, then spot, vol, expiry, rate, dividend and strike, then its own terms.
"""

import functools

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre
from truth import normal, vanilla


def _lognormal(sign, mean, variance, strike):
    return vanilla(sign, mp.exp(mean + variance / 2), mp.sqrt(variance), 1, 0, 0, strike)


def continuous_asian(sign, spot, vol, expiry, rate, dividend, strike, start, past=0):
    """`past` is the integral of the log price over the part of the mean that is past."""
    first = max(start, 0)
    left, length = expiry - first, expiry - start
    drift = (rate - dividend - vol**2 / 2) * (first + expiry) / 2
    mean = (past + left * (mp.log(spot) + drift)) / length
    variance = (vol * left / length) ** 2 * (first + left / 3)
    return mp.exp(-rate * expiry) * _lognormal(sign, mean, variance, strike)


def discrete_asian(sign, spot, vol, expiry, rate, dividend, strike, fixings, average):
    ahead = [time for time in fixings if time > 0]
    logs = sum(mp.log(spot) + (rate - dividend - vol**2 / 2) * time for time in ahead)
    mean = (logs + (len(fixings) - len(ahead)) * mp.log(average)) / len(fixings)
    variance = (vol / len(fixings)) ** 2 * sum(min(a, b) for a in ahead for b in ahead)
    return mp.exp(-rate * expiry) * _lognormal(sign, mean, variance, strike)


def forward_start(sign, spot, vol, expiry, rate, dividend, strike, start, performance):
    size = mp.exp(-rate * start) if performance else spot * mp.exp(-dividend * start)
    return size * vanilla(sign, 1, vol, expiry - start, rate, dividend, strike)


def lookback(sign, spot, vol, expiry, rate, dividend, strike, extreme, floating):
    """Goldman, Sosin and Gatto; Conze and Viswanathan."""
    side, discount = -sign if floating else sign, mp.exp(-rate * expiry)
    won = 0 if floating else max(side * (extreme - strike), 0)
    level = extreme if floating or won else strike
    # The formula divides by the carry, so zero is approached, with digits to spare.
    with mp.extradps(60):
        carry, s = rate - dividend + mp.mpf(10) ** -50, vol * mp.sqrt(expiry)
        d1, power = (mp.log(spot / level) + carry * expiry) / s + s / 2, 2 * carry / vol**2
        image = (level / spot) ** power * normal(side * (d1 - power * s))
        extra = side * spot * (mp.exp(carry * expiry) * normal(side * d1) - image) / power
    return discount * (won + extra) + vanilla(sign, spot, vol, expiry, rate, dividend, level)


@functools.cache
def _rule():
    return GaussLegendre(mp.mp).calc_nodes(4, 400)


def bivariate(h, k, rho):
    """Plackett's integral over the correlation, by a fixed rule, so that it can be differenced."""
    half, total = mp.asin(rho) / 2, 0
    for node, weight in _rule():
        sine = mp.sin(half * (1 + node))
        total += weight * mp.exp((h * k * sine - (h * h + k * k) / 2) / (1 - sine * sine))
    return normal(h) * normal(k) + total * half / (2 * mp.pi)


def _if_beyond(sign, side, critical, spot, vol, expiry, rate, dividend, strike, at):
    """Return the value of a vanilla that is kept on one side of a level, and that side's chance."""
    a, b = (
        (mp.log(spot / level) + (rate - dividend - vol**2 / 2) * time) / (vol * mp.sqrt(time))
        for level, time in ((critical, at), (strike, expiry))
    )
    rho = sign * side * mp.sqrt(at / expiry)
    asset = bivariate(side * (a + vol * mp.sqrt(at)), sign * (b + vol * mp.sqrt(expiry)), rho)
    cash = strike * mp.exp(-rate * expiry) * bivariate(side * a, sign * b, rho)
    return sign * (spot * mp.exp(-dividend * expiry) * asset - cash), normal(side * a)


def _root(function, strike, width):
    """Bisect a rising function of the price, and finish by secants."""
    low, high = -40 * width - 20, 40 * width + 20
    while high - low > 1e-6 * width:
        middle = (low + high) / 2
        with mp.workdps(25):
            above = function(strike * mp.exp(middle)) > 0
        low, high = (low, middle) if above else (middle, high)
    return strike * mp.exp(mp.findroot(lambda x: function(strike * mp.exp(x)), (low, high)))


def compound(sign, spot, vol, expiry, rate, dividend, strike, outer, premium, at):
    """Geske."""
    later = vol, expiry - at, rate, dividend, strike
    width = vol * mp.sqrt(expiry - at)
    critical = _root(lambda s: sign * (vanilla(sign, s, *later) - premium), strike, width)
    market = spot, vol, expiry, rate, dividend, strike, at
    value, chance = _if_beyond(sign, outer * sign, critical, *market)
    return outer * (value - premium * mp.exp(-rate * at) * chance)


def chooser(_, spot, vol, expiry, rate, dividend, strike, put_strike, at):
    """Rubinstein."""
    later = vol, expiry - at, rate, dividend

    def preference(s):
        return vanilla(1, s, *later, strike) - vanilla(-1, s, *later, put_strike)

    critical = _root(preference, strike, vol * mp.sqrt(expiry - at))
    market = critical, spot, vol, expiry, rate, dividend
    return _if_beyond(1, 1, *market, strike, at)[0] + _if_beyond(-1, -1, *market, put_strike, at)[0]
