"""The four random sets of options on which accuracy and speed are measured."""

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
    expiries, vols, reach = SETS[name]
    rng = np.random.default_rng(seed)
    market = {
        "spot": rng.uniform(50, 150, count),
        "expiry": np.exp(rng.uniform(*np.log(expiries), count)),
        "rate": rng.uniform(-0.01, 0.08, count),
        "vol": np.exp(rng.uniform(*np.log(vols), count)),
        "dividend": rng.uniform(0, 0.04, count),
    }
    strike = level(market, rng.uniform(-reach, reach, count))
    return rng.choice([1, -1], count), strike, market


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
