"""Hypothesis strategies for markets and contracts."""

import math

from hypothesis import strategies as st

import heatprice as hp


def between(low, high):
    return st.floats(low, high, allow_subnormal=False)


def log_between(low, high):
    return between(math.log(low), math.log(high)).map(math.exp)


kinds = st.sampled_from(["call", "put"])
strikes = between(50, 200)
markets = st.fixed_dictionaries(
    {
        "spot": between(70, 140),
        "expiry": log_between(0.01, 5),
        "rate": between(-0.03, 0.1),
        "vol": log_between(0.05, 1),
        "dividend": between(-0.01, 0.06),
    }
)
struck = st.one_of(
    st.builds(hp.Vanilla, kinds, strikes),
    st.builds(hp.CashOrNothing, kinds, strikes, between(1, 20)),
    st.builds(hp.AssetOrNothing, kinds, strikes),
)
pieces = st.one_of(
    struck,
    st.builds(hp.Gap, kinds, strikes, strikes),
    st.builds(
        lambda p, lower, upper: 100.0 ** (1 - p) * hp.Power(p, lower, upper),
        between(-3, 3),
        st.just(0.0) | between(40, 99),
        st.just(math.inf) | between(101, 250),
    ),
)
sums = st.lists(st.tuples(between(-3, 3), pieces), min_size=1, max_size=4).map(
    lambda legs: sum(weight * piece for weight, piece in legs)
)
barriers = st.one_of(
    st.fixed_dictionaries({"lower": between(50, 99)}),
    st.fixed_dictionaries({"upper": between(101, 200)}),
    st.fixed_dictionaries({"lower": between(50, 99), "upper": between(101, 200)}),
)


def equation_residual(contract, market):
    """Return the Black-Scholes equation's left side over the size of its terms."""
    g, spot = hp.greeks(contract, **market), market["spot"]
    terms = [
        g.theta,
        0.5 * (market["vol"] * spot) ** 2 * g.gamma,
        (market["rate"] - market["dividend"]) * spot * g.delta,
        -market["rate"] * g.price,
    ]
    return abs(sum(terms)) / (1 + sum(map(abs, terms)))
