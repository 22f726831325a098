"""Markets of two assets, and their Greeks by differences."""

import functools

import numpy as np

import heatprice as hp

FIRST = {"spot": 110.0, "expiry": 0.7, "rate": 0.05, "vol": 0.3, "dividend": 0.02}
SECOND = {"spot2": 100.0, "vol2": 0.22, "correlation": 0.6, "dividend2": 0.035}
ON_FORWARDS = {"spot": None, "spot2": None, "dividend": 0.0, "dividend2": 0.0}
ON_FORWARDS |= {"forward": 110.0, "forward2": 100.0}
_OF_THE_MODEL = {*SECOND, "forward2", "weight", "weight2"}

# Each Greek is the slope of another in one variable.
SLOPES = {
    "delta": ("price", "spot"),
    "gamma": ("delta", "spot"),
    "vega": ("price", "vol"),
    "theta": ("price", "time"),
    "rho": ("price", "rate"),
    "dividend_rho": ("price", "dividend"),
    "vanna": ("delta", "vol"),
    "volga": ("vega", "vol"),
    "charm": ("delta", "time"),
    "veta": ("vega", "time"),
    "speed": ("gamma", "spot"),
    "zomma": ("gamma", "vol"),
    "color": ("gamma", "time"),
    "ultima": ("volga", "vol"),
    "dual_delta": ("price", "strike"),
    "dual_gamma": ("dual_delta", "strike"),
    "delta2": ("price", "spot2"),
    "gamma2": ("delta2", "spot2"),
    "cross_gamma": ("delta", "spot2"),
    "vega2": ("price", "vol2"),
    "cega": ("price", "correlation"),
}
# Differences of the fourth order: central, and from one side for the end of a range.
_STEPS = np.arange(5.0)
_CENTRAL, _ONE_SIDED = np.array([1, -8, 0, 8, -1]) / 12, np.array([-25, 48, -36, 16, -3]) / 12


CORNERS = [
    {},
    {"correlation": 1.0},
    {"correlation": -1.0},
    {"correlation": 1 - 1e-9},
    {"correlation": -1 + 1e-5},
    {"vol": 0.0},
    {"vol2": 0.0},
    {"vol": 0.0, "vol2": 0.0},
    {"vol2": 0.3},
    {"vol2": 0.3, "correlation": 1.0},
    {"vol2": 0.3, "correlation": -1.0},
    {"vol2": 0.3, "correlation": 1 - 1e-10},
    {"expiry": 1 / 31_536_000},
    {"expiry": 0.0},
    {"expiry": 20.0, "vol": 1.5, "vol2": 1.5},
    {"expiry": 20.0, "vol": 1.5, "vol2": 1.0, "correlation": -1.0},
    {"expiry": 20.0, "vol": 1.5, "vol2": 1.0, "correlation": 1.0},
    {"spot": 0.0},
]
# The same, with a row for each.
AT_THE_CORNERS = {
    name: np.array([corner.get(name, usual) for corner in CORNERS])
    for name, usual in (FIRST | SECOND).items()
}
# Each has a pillar of its own within the life.
CURVES = {
    "rate": hp.RateCurve([0.3, 1.0], forward_rates=[0.01, 0.08]),
    "dividend": hp.RateCurve([0.5, 1.0], forward_rates=[0.06, -0.01]),
    "dividend2": hp.RateCurve([0.15, 1.0], forward_rates=[0.12, 0.02]),
}


def market(model, **changes):
    """Return a call's keywords. The changes may be the model's or the call's."""
    terms = FIRST | SECOND | changes
    own = {name: terms.pop(name) for name in _OF_THE_MODEL & set(terms)}
    return terms | {"model": model(**own)}


def rows(count, seed):
    """Return hard markets: correlations beside 1 and -1, and deviations from 0.0001 to 7."""
    random = np.random.default_rng(seed)
    pick = functools.partial(random.choice, size=count)
    beside_one = pick([-1, 1]) * (1 - 10 ** random.uniform(-14, 0, count))
    vol, vol2 = 10 ** random.uniform(-2, np.log10(1.5), (2, count))
    return {
        "spot": 100 * np.exp(random.normal(size=count) * pick([0.01, 0.3])),
        "expiry": pick([1e-4, 0.05, 0.7, 3.0, 20.0]),
        "vol": vol,
        "vol2": np.where(pick(5) == 0, vol, vol2),
        "correlation": np.where(pick(2) == 0, beside_one, random.uniform(-1, 1, count)),
    }


def swapped(**terms):
    """Return the changes that make each asset the other."""
    terms = FIRST | SECOND | terms
    names = {name: f"{name}2" for name in ("spot", "vol", "dividend")}
    names |= {second: first for first, second in names.items()}
    return {names.get(name, name): value for name, value in terms.items()}


def slopes(contract, model, which, step=2e-4, **changes):
    """Return each Greek as a difference of the one below it, from one call."""
    terms = FIRST | SECOND | changes
    names = {"spot": "forward", "spot2": "forward2"} if "forward" in terms else {}
    variables = list(dict.fromkeys(SLOPES[name][1] for name in which))
    moves, weights = {}, {}
    for place, variable in enumerate(variables):
        value = terms.get(names.get(variable, variable))
        size = step * (value if variable in ("spot", "spot2") else 1.0)
        inward = -np.sign(value) * (abs(value) == 1) if variable == "correlation" else 0
        inward += variable in ("vol", "vol2") and value == 0
        moves[variable] = np.zeros((len(variables), 5))
        moves[variable][place] = size * (inward * _STEPS if inward else _STEPS - 2)
        weights[variable] = place, (inward * _ONE_SIDED if inward else _CENTRAL) / size
    for variable, move in moves.items():
        if variable == "strike":
            contract = contract.replace(
                strike=getattr(contract, "contract", contract).strike + move
            )
        elif variable == "time":
            terms |= {name: terms[name] - move for name in {"expiry", "delivery"} & set(terms)}
        elif variable != "dividend" or not names:
            terms[names.get(variable, variable)] += move
    lower = hp.greeks(contract, **market(model, **terms), which={SLOPES[n][0] for n in which})
    found = {}
    for name in which:
        below, (place, weight) = SLOPES[name][0], weights[SLOPES[name][1]]
        found[name] = lower[below][place] @ weight
    return found


def assert_greeks_are_slopes(contract, model, which="all", rel=1e-6, step=2e-4, **changes):
    found = hp.greeks(contract, **market(model, **changes), which=which)
    found.pop("price", None)
    for name, slope in slopes(contract, model, list(found), step, **changes).items():
        assert abs(found[name] - slope) <= rel * max(abs(slope), 1e-2), (name, found[name], slope)
