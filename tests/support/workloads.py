"""The random sets of options on which accuracy and speed are measured."""

import numpy as np

DAY = 1 / 365
# Range of expiry, range of vol, and how many standard deviations strikes lie from the spot.
SETS = {
    "book": ((DAY, 3), (0.08, 0.8), 3),
    "short": ((DAY / 86400, DAY), (0.08, 0.8), 4),
    "wings": ((DAY, 3), (0.08, 0.8), 35),
    "extreme": ((DAY / 24, 50), (1e-4, 4), 6),
}


def options(name, count, seed=0):
    """Return kind, strike and a dict of market arguments, all full arrays."""
    expiries, vols, reach = SETS["book" if name == "american" else name]
    rng = np.random.default_rng(seed)
    market = {
        "spot": rng.uniform(50, 150, count),
        "expiry": np.exp(rng.uniform(*np.log(expiries), count)),
        "rate": rng.uniform(-0.01, 0.08, count),
        "vol": np.exp(rng.uniform(*np.log(vols), count)),
        "dividend": rng.uniform(0, 0.04, count),
    }
    if name == "american":
        market["rate"] = (market["rate"] + 0.01) * 8 / 9
        market["expiry"] = np.round(market["expiry"] * 365) / 365
    strike = level(market, rng.uniform(-reach, reach, count))
    return rng.choice([1, -1], count), strike, market


def wild_americans(count, seed=0):
    """Return the same for Americans, with rates of any size and sign, and hard spots."""
    rng = np.random.default_rng(seed)

    def spread_between(least, most):
        return np.exp(rng.uniform(np.log(least), np.log(most), count))

    def some(share, values, others):
        return np.where(rng.random(count) < share, values, others)

    def rates():
        minute = spread_between(1e-16, 0.3) * rng.choice([1, 1, -1, 0], count)
        return some(0.6, rng.uniform(-0.2, 0.5, count), minute)

    expiry, vol, rate = spread_between(1e-7, 100), spread_between(1e-7, 5), rates()
    dividend = some(
        0.2, rate * (1 + spread_between(1e-12, 1) * rng.choice([1, -1, 0], count)), rates()
    )
    # Near the strike or where a boundary starts, now or after some of the drift.
    ratio = np.divide(rate, dividend, out=np.ones(count), where=rate * dividend > 0)
    drift = some(0.5, rng.uniform(0, 1.3, count) * (dividend - rate) * expiry, 0)
    x = some(0.5, np.log(ratio), 0) + drift + rng.uniform(-5, 5, count) * vol * np.sqrt(expiry)
    market = {"spot": np.full(count, 100.0), "expiry": expiry, "rate": rate, "vol": vol}
    return rng.choice([1, -1], count), 100 * np.exp(-x), market | {"dividend": dividend}


def paying_americans(count, seed=0):
    """Return the same, and the times and the amounts of up to 12 dividends, a column for each row.

    A tenth each have an ex-date in an hour, one on the expiry, and a special dividend of 20%.
    """
    rng = np.random.default_rng(seed)

    def spread_between(least, most, shape=count):
        return np.exp(rng.uniform(np.log(least), np.log(most), shape))

    def some(share, values, others):
        return np.where(rng.random(count) < share, values, others)

    market = {
        "spot": np.full(count, 100.0),
        "expiry": spread_between(0.02, 3),
        "rate": some(0.7, rng.uniform(0, 0.1, count), some(0.4, 0, rng.uniform(-0.03, 0, count))),
        "vol": spread_between(0.05, 0.8),
        "dividend": some(0.35, 0, rng.uniform(-0.05, 0.06, count)),
    }
    paid, number = rng.integers(1, 13, count), np.arange(12)[:, None]
    evenly = (number + rng.uniform(0.02, 1, count)) / paid
    times = market["expiry"] * some(0.7, evenly, rng.random((12, count)))
    times[paid - 1, np.arange(count)] = some(0.1, market["expiry"], times[paid - 1, range(count)])
    times[0] = some(0.1, DAY / 24, times[0])
    amounts = spread_between(0.01, 2) * rng.uniform(0.8, 1.2, (12, count)) * (number < paid)
    special = rng.integers(paid), np.arange(count)
    amounts[special] = some(0.1, 20, amounts[special])
    strike = (100 - amounts.sum(axis=0) * rng.random(count)) * level(
        market | {"spot": 1}, rng.uniform(-2, 2, count)
    )
    return rng.choice([1, -1], count), strike, market, times, amounts


def level(market, deviations):
    return market["spot"] * np.exp(deviations * market["vol"] * np.sqrt(market["expiry"]))


def walls(market, layout, seed=1):
    """Return lower and upper barriers 0.05 to 2.5 deviations away: "single", "double" or both."""
    rng = np.random.default_rng(seed)
    count = len(market["spot"])
    lower = level(market, -rng.uniform(0.05, 2.5, count))
    upper = level(market, rng.uniform(0.05, 2.5, count))
    drop = rng.choice({"single": [0, 1], "double": [2], "mixed": [0, 1, 2]}[layout], count)
    return np.where(drop == 0, 0.0, lower), np.where(drop == 1, np.inf, upper)


def row(market, index):
    return {name: float(column[index]) for name, column in market.items()}
