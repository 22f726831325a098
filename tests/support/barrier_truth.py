"""Barrier values in mpmath by plain repeated reflection. Nothing here uses heatprice.

A payoff is a list of pieces (c, p, lower, upper), each paying c * S**p between two prices.
"""

import mpmath as mp
from truth import normal

INF = mp.inf


def _between(d_lower, d_upper):
    def tail(d):
        return normal(d) if mp.im(d) == 0 else mp.erfc(-d / mp.sqrt(2)) / 2

    if mp.re(d_upper) > 0:
        return tail(-d_upper) - tail(-d_lower)
    return tail(d_lower) - tail(d_upper)


def european(pieces, spot, vol, expiry, rate, dividend):
    s, total = vol * mp.sqrt(expiry), 0
    mean = mp.log(spot) + (rate - dividend) * expiry - s * s / 2
    for c, p, lower, upper in pieces:
        if lower < upper:
            d_lower = (mean - mp.log(lower)) / s + p * s if lower else INF
            d_upper = (mean - mp.log(upper)) / s + p * s if upper < INF else -INF
            total += c * mp.exp(p * mean + (p * s) ** 2 / 2) * _between(d_lower, d_upper)
    return mp.exp(-rate * expiry) * total


def knock_out(pieces, lower, upper, spot, vol, expiry, rate, dividend):
    lower, upper = mp.mpf(lower), mp.mpf(upper)
    cut = [(c, p, max(a, lower), min(b, upper)) for c, p, a, b in pieces]
    a = 2 * (rate - dividend) / vol**2 - 1

    def source(place):
        return (place / spot) ** (a / 2) * european(cut, place, vol, expiry, rate, dividend)

    if lower == 0 or upper == INF:
        return source(spot) - source((lower or upper) ** 2 / spot)
    # The images left out are more than 14 standard deviations from the corridor.
    count = int(7 * vol * mp.sqrt(expiry) / mp.log(upper / lower)) + 1
    shifts = [(upper / lower) ** (2 * n) for n in range(-count, count + 1)]
    return sum(source(spot * shift) - source(lower**2 / spot * shift) for shift in shifts)


def knock_in(pieces, lower, upper, *market):
    return european(pieces, *market) - knock_out(pieces, lower, upper, *market)


def cash_at_hit(lower, upper, spot, vol, expiry, rate, dividend):
    """The steady solution that is 1 on the barriers, less its own knock-out."""
    half = (rate - dividend) / vol**2 - mp.mpf(1) / 2
    square = half**2 + 2 * rate / vol**2
    # A nudge of eps parts coinciding exponents, and extra precision pays for their cancellation.
    root = mp.sqrt(square + mp.eps)
    with mp.extraprec(mp.mp.prec if abs(square) < 1e-6 else 0):
        return _steady_less_knock_out(
            mp.mpf(lower), mp.mpf(upper), half, root, spot, vol, expiry, rate, dividend
        )


def _steady_less_knock_out(lower, upper, half, root, spot, vol, expiry, rate, dividend):
    up, down = root - half, -root - half
    if upper == INF:
        terms = [(lower**-down, down)]
    elif lower == 0:
        terms = [(upper**-up, up)]
    else:
        ratio = lower / upper
        scale = 1 - ratio ** (up - down)
        terms = [
            ((1 - ratio**-down) / scale * upper**-up, up),
            ((1 - ratio**up) / scale * lower**-down, down),
        ]
    steady = sum(c * spot**p for c, p in terms)
    pieces = [(c, p, 0, INF) for c, p in terms]
    return mp.re(steady - knock_out(pieces, lower, upper, spot, vol, expiry, rate, dividend))


def side(sign, strike):
    return (strike, INF) if sign > 0 else (0, strike)


def vanilla_pieces(sign, strike):
    return [(sign, 1, *side(sign, strike)), (-sign * strike, 0, *side(sign, strike))]


CASH = [(1, 0, 0, INF)]


def product(name, sign, lower, upper):
    """Return a function of (spot, vol, expiry, rate, dividend, strike)."""
    return {
        "out": lambda *at: knock_out(vanilla_pieces(sign, at[5]), lower, upper, *at[:5]),
        "in": lambda *at: knock_in(vanilla_pieces(sign, at[5]), lower, upper, *at[:5]),
        "digital_out": lambda *at: knock_out([(1, 0, *side(sign, at[5]))], lower, upper, *at[:5]),
        "asset_in": lambda *at: knock_in([(1, 1, *side(sign, at[5]))], lower, upper, *at[:5]),
        "no_touch": lambda *at: knock_out(CASH, lower, upper, *at[:5]),
        "touch_at_expiry": lambda *at: knock_in(CASH, lower, upper, *at[:5]),
        "touch_at_hit": lambda *at: cash_at_hit(lower, upper, *at[:5]),
    }[name]
