"""Truth for contracts with dates: one plain integral, Spitzer's identity, and differences."""

import numpy as np
from scipy import integrate
from scipy.special import ndtr

import heatprice as hp
from heatprice.pricing._greeks.operators import GREEKS

MINUTE = 1 / (365 * 24 * 60)


def vanilla(sign, strike, spot, expiry, rate, vol, dividend):
    forward, s = spot * np.exp((rate - dividend) * expiry), vol * np.sqrt(expiry)
    if strike <= 0 or spot <= 0:
        return np.exp(-rate * expiry) * max(sign * (forward - strike), 0)
    d = np.log(forward / strike) / s + s / 2
    undiscounted = sign * (forward * ndtr(sign * d) - strike * ndtr(sign * (d - s)))
    return np.exp(-rate * expiry) * undiscounted


def at_one_date(value, time, breaks, spot, rate, vol, dividend, **_):
    """Return the present value of a function of the price at a time."""
    mean, s = (rate - dividend - vol * vol / 2) * time, vol * np.sqrt(time)
    points = [z for z in (np.log(np.array(breaks, float) / spot) - mean) / s if abs(z) < 10]

    def integrand(z):
        return value(spot * np.exp(mean + s * z)) * np.exp(-z * z / 2)

    found = integrate.quad(integrand, -10, 10, points=points, epsabs=1e-11, epsrel=0, limit=200)[0]
    return found * np.exp(-rate * time) / np.sqrt(2 * np.pi)


def spitzer(power, count, expiry, rate, vol, dividend, **_):
    """Return the value of ``(S / spot)**power``, if S is above the spot on each of even dates."""
    times = expiry * np.arange(1, count + 1) / count
    mean, variance = (rate - dividend - vol * vol / 2) * times, vol * vol * times
    above = np.exp(power * mean + power * power * variance / 2)
    above *= ndtr((mean + power * variance) / np.sqrt(variance))
    terms = [1.0]
    for n in range(1, count + 1):
        terms.append(above[:n] @ terms[::-1] / n)
    return terms[-1] * np.exp(-rate * expiry)


def assert_greeks_are_slopes(make, market):
    """`make(strike, time passed)` gives the contract and the model."""

    def at(name, step):
        passed, moved = (
            step * (name == "time"),
            {name: market[name] + step} if name in market else {},
        )
        contract, model = make(100 + step * (name == "strike"), passed)
        terms = market | moved | {"expiry": market["expiry"] - passed}
        return hp.greeks(contract, **terms, model=model, which="all")

    units = {"spot": 10, "vol": 0.1, "time": 0.1, "rate": 0.3, "dividend": 0.3, "strike": 10}
    found, names = at("", 0), {orders: name for name, orders in GREEKS.items()}
    moved = {
        name: [at(name, k * 2e-3 * units[name]) for k in (-2, -1, 1, 2)]
        for name in units
        if name in market or name in ("time", "strike")
    }
    for name in list(found)[1:]:
        orders = GREEKS[name]._asdict()
        last = [variable for variable, order in orders.items() if order][-1]
        lower = names[GREEKS[name]._replace(**{last: orders[last] - 1})]
        slope = np.dot([1, -8, 8, -1], [each[lower] for each in moved[last]]) / (
            24e-3 * units[last]
        )
        scale = np.prod([units[variable] ** order for variable, order in orders.items() if order])
        assert abs(found[name] - slope) * scale < 1e-6, (name, found[name], slope)


def assert_rows_are_their_own(contract, model=None, expiries=(0.05, 0.5, 0.52, 0.7)):
    """A row has the same bits alone as in a book, whether or not it shares its work there."""
    pick = np.random.default_rng(1).choice
    choices = {"expiry": expiries, "rate": [0.02, 0.05], "vol": [0, 0.2, 0.21, 0.22, 0.8]}
    market = {name: pick(values, 90) for name, values in choices.items()}
    market |= {"spot": pick([45.0, 88.0, 100.0, 101.0, 160.0], 90), "dividend": np.full(90, 0.03)}
    book = hp.greeks(contract, **market, model=model)
    for row in range(0, 90, 9):
        alone = hp.greeks(contract, **{n: x[row : row + 1] for n, x in market.items()}, model=model)
        assert {name: x[0] for name, x in alone.items()} == {n: x[row] for n, x in book.items()}


def assert_verified(contract, tolerance=1e-11, **market):
    found = hp.verify(contract, **market)
    assert found.ok
    assert np.max(abs(found.closed_form - found.integral)) < tolerance * 100
    return found.closed_form
