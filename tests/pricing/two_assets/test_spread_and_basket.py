import math

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from two_asset_truth import (
    AT_THE_CORNERS,
    FIRST,
    ON_FORWARDS,
    SECOND,
    assert_greeks_are_slopes,
    market,
    rows,
    swapped,
)

import heatprice as hp

HARD = FIRST | SECOND | rows(300, seed=3)
HARD = {name: np.append(np.resize(x, 300), AT_THE_CORNERS[name]) for name, x in HARD.items()}


def struck(strike):
    return [
        hp.Call(strike),
        hp.Put(strike),
        hp.CashOrNothing("put", strike),
        hp.AssetOrNothing("call", strike),
        hp.Gap("put", strike, strike + 5),
    ]


@pytest.mark.parametrize(("model", "strike"), [(hp.Spread, 10), (hp.Spread, -15), (hp.Basket, 210)])
def test_the_corners_meet_the_integral(model, strike):
    found = hp.verify(np.array(struck(strike))[:, None], **market(model, **AT_THE_CORNERS))
    assert found.ok
    assert found.closed_form == approx(found.integral, abs=1e-11 * 110, rel=0)


@pytest.mark.parametrize(("model", "sign"), [(hp.Spread, -1), (hp.Basket, 1)])
def test_hard_markets_meet_the_integral(model, sign):
    hard = rows(60, seed=4)
    deviation = hard["vol"] * np.sqrt(hard["expiry"])
    strike = hard["spot"] * np.exp(deviation * np.linspace(-1, 1, 60)) + sign * 100
    found = hp.verify(hp.AssetOrNothing("put", strike), **market(model, **hard))
    assert found.closed_form == approx(found.integral, abs=1e-11 * 100, rel=0)


@pytest.mark.parametrize("correlation", [-0.95, 0.3, 0.95])
def test_against_blacks_formula_given_the_second_asset(correlation):
    root = mp.sqrt(0.7)
    s, s2, apart = 0.3 * root, 0.22 * root, mp.sqrt(1 - mp.mpf(correlation) ** 2)

    def given(z):
        strike = 5 + 100 * mp.exp((mp.mpf(0.05) - 0.035) * 0.7 + s2 * (z - s2 / 2))
        shared = correlation * s
        forward = 110 * mp.exp((mp.mpf(0.05) - 0.02) * 0.7 + shared * (z - shared / 2))
        d = mp.log(forward / strike) / (s * apart) + s * apart / 2
        return mp.npdf(z) * (forward * mp.ncdf(d) - strike * mp.ncdf(d - s * apart))

    # On the whole line, the trapezoidal rule converges faster than any power of its step.
    exact = math.exp(-0.035) * float(mp.fsum(given(mp.mpf(n) / 12) for n in range(-110, 110)) / 12)
    found = hp.price(hp.Call(5), **market(hp.Spread, correlation=correlation))
    assert found == approx(exact, abs=2e-12)


@pytest.mark.parametrize("model", [hp.Spread, hp.Basket])
def test_a_vast_strike_does_not_magnify_the_error(model):
    long = {"expiry": 20.0, "vol": 1.5, "correlation": np.array([-1, -0.5, 0.6, 0.98, 1])}
    found = hp.verify(hp.Call([[1e6], [1e12]]), **market(model, **long))
    assert found.closed_form == approx(found.integral, abs=1e-11 * 110, rel=0)


def test_a_spread_struck_at_zero_is_the_exchange():
    spread = hp.greeks(hp.Call(0), **market(hp.Spread, **HARD), which=["price", "delta", "delta2"])
    exchange = hp.greeks(hp.Call(1), **market(hp.Ratio, **HARD), which=list(spread))
    for name in spread:
        assert spread[name] == approx(exchange[name], abs=1e-11), name


def test_and_has_its_limits_where_the_two_assets_are_one():
    twin = {"spot2": 110.0, "vol2": 0.3, "dividend2": 0.02, "correlation": 1.0}
    spread = hp.greeks(hp.Call(0), **market(hp.Spread, **twin))
    assert spread == approx(hp.greeks(hp.Call(1), **market(hp.Ratio, **twin)))
    assert spread.cega == -np.inf


def test_swapping_the_assets():
    """A call on one spread is a put on the other, and a basket is the same."""
    weights, others = {"weight": 0.8, "weight2": 1.1}, {"weight": 1.1, "weight2": 0.8}
    for model, contract, mirrored in (
        (hp.Spread, hp.Call(-7), hp.Put(7)),
        (hp.Spread, hp.CashOrNothing("put", 3), hp.CashOrNothing("call", -3)),
        (hp.Basket, hp.Put(190), hp.Put(190)),
    ):
        found = hp.price(contract, **market(model, **HARD, **weights))
        assert found == approx(
            hp.price(mirrored, **market(model, **swapped(**HARD), **others)), abs=1e-10
        )


@pytest.mark.parametrize("model", [hp.Spread, hp.Basket])
def test_a_weight_of_zero_leaves_one_asset(model):
    first = {name: HARD[name] for name in FIRST}
    for contract in struck(100):
        found = hp.price(contract, **market(model, **HARD, weight2=0))
        assert found == approx(hp.price(contract, **first), abs=1e-10)
    found = hp.greeks(hp.Put(100), **market(model, weight2=0), which="all")
    alone = hp.greeks(hp.Put(100), **FIRST, which="all")
    assert found == approx(dict.fromkeys(found, 0.0) | alone, rel=1e-8, abs=1e-11)
    second = {name: swapped()[name] for name in FIRST}
    contract = hp.Put(-100) if model is hp.Spread else hp.Call(100)
    assert hp.price(contract, **market(model, weight=0)) == approx(hp.call(strike=100, **second))


@pytest.mark.parametrize(
    ("model", "strike", "changes"),
    [
        (hp.Spread, 5, {"weight": 0.9, "weight2": 1.05}),
        (hp.Spread, 0, ON_FORWARDS | {"delivery": 1.0}),
        (hp.Spread, 5, {"correlation": 1.0}),
        (hp.Spread, -5, {"correlation": 1 - 1e-3}),
        (hp.Spread, 5, {"vol": 0.0}),
        (hp.Spread, 5, {"vol": 0.0, "vol2": 0.0}),
        (hp.Basket, 220, {"correlation": -1.0}),
        (hp.Basket, 209, {"correlation": -0.98}),
        (hp.Basket, 220, {"vol2": 0.3, "correlation": 1.0}),
        (hp.Basket, 220, {"vol2": 0.0}),
    ],
)
def test_every_greek_is_a_slope(model, strike, changes):
    for contract in hp.Call(strike), hp.AssetOrNothing("put", strike):
        assert_greeks_are_slopes(contract, model, rel=1e-5, step=2e-5, **changes)


def test_the_greeks_are_continuous_at_a_correlation_of_one():
    at_one = hp.greeks(hp.Call(5), **market(hp.Spread, correlation=1.0), which="all")
    beside = hp.greeks(hp.Call(5), **market(hp.Spread, correlation=1 - 1e-15), which="all")
    assert beside == approx(at_one, rel=1e-8)


@pytest.mark.parametrize(("model", "strike"), [(hp.Spread, 10), (hp.Basket, 210)])
def test_at_expiry_it_is_the_payoff_with_its_limits(model, strike):
    terms = market(model, expiry=0.0, spot=np.array([100.0, 110.0, 120.0]))
    found = hp.greeks(hp.Call(strike), **terms, which="all")
    sign = 1 if model is hp.Basket else -1
    assert found.price.tolist() == [0, 0, 10]
    assert found.delta.tolist() == (sign * found.delta2).tolist() == [0, 0.5, 1]
    assert found.gamma.tolist() == (sign * found.cross_gamma).tolist() == [0, np.inf, 0]
    assert found.theta[1] == -np.inf
    assert found.theta[2] == approx(0.02 * 120 + sign * 0.035 * 100 - 0.05 * strike)
    forward = hp.greeks(hp.Call(strike) - hp.Put(strike), **terms, which="gamma")
    assert forward.gamma.tolist() == [0, 0, 0]


def test_with_no_vol_vega_on_the_strike_is_as_the_vol_rises():
    terms = market(hp.Spread, **ON_FORWARDS, vol=0.0, vol2=0.0)
    found = hp.greeks(hp.Call(10), **terms, which=["vega", "vega2"])
    each = math.exp(-0.035) * math.sqrt(0.7 / (2 * math.pi))
    assert (found.vega, found.vega2) == approx((110 * each, 100 * each))


def test_a_basket_of_opposites_has_a_variance_though_its_noises_cancel_at_first():
    opposites = ON_FORWARDS | {"forward": 100.0, "vol2": 0.3, "correlation": -1.0}
    assert_greeks_are_slopes(hp.Call(200), hp.Basket, rel=1e-5, step=1e-5, **opposites)


def test_a_row_has_the_same_digits_alone():
    together = hp.greeks(hp.Call(4), **market(hp.Spread, **HARD), which=["price", "gamma"])
    for row in range(0, len(together.price), 23):
        alone = market(hp.Spread, **{name: values[row] for name, values in HARD.items()})
        found = hp.greeks(hp.Call(4), **alone, which=["price", "gamma"])
        assert (found.price, found.gamma) == (together.price[row], together.gamma[row])
