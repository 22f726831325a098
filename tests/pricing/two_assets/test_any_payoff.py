"""Powers and users' functions, on the levels that are not lognormal."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import IntegrationWarning
from two_asset_truth import (
    AT_THE_CORNERS,
    CORNERS,
    FIRST,
    ON_FORWARDS,
    assert_greeks_are_slopes,
    market,
)

import heatprice as hp

STRIKES = {hp.Spread: -5.0, hp.Basket: 215.0, hp.BestOf: 115.0, hp.WorstOf: 95.0}
# Just beside a correlation of 1 or -1, each node searches the function afresh, which is slow.
IS_QUICK = np.array([not 0 < 1 - abs(corner.get("correlation", 0)) < 1e-3 for corner in CORNERS])
QUICK_CORNERS = {name: values[IS_QUICK] for name, values in AT_THE_CORNERS.items()}


def gap(strike):
    """Return a gap put, and the same as a function with no breakpoint declared."""
    function = hp.Custom(lambda S: (strike + 3 - S) * (strike > S))
    return hp.Gap("put", strike, strike + 3), function


@pytest.mark.parametrize("model", STRIKES)
def test_a_function_has_the_price_and_the_greeks_of_its_contract(model):
    contract, function = gap(STRIKES[model])
    names = ["price", "delta2", "cross_gamma", "theta", "cega"]
    exact = hp.greeks(contract, **market(model, **QUICK_CORNERS), which=names)
    found = hp.greeks(function, **market(model, **QUICK_CORNERS), which=names)
    assert found.price == approx(exact.price, abs=1e-10, rel=0)
    for name in names[1:]:
        assert found[name] == approx(exact[name], rel=1e-6, abs=1e-6), name


@pytest.mark.parametrize(
    ("model", "strike"), [(hp.Spread, 10.0), (hp.BestOf, 100.0), (hp.WorstOf, 100.0)]
)
def test_and_at_the_money_where_the_first_asset_has_no_vol(model, strike):
    contract, function = hp.Call(strike), hp.Custom(lambda S: np.maximum(S - strike, 0), [strike])
    forward = 90.0 if model is hp.BestOf else 110.0
    terms = market(model, **ON_FORWARDS | {"forward": forward, "vol": 0.0})
    assert hp.greeks(function, **terms) == approx(hp.greeks(contract, **terms), abs=1e-8)


@pytest.mark.parametrize("correlation", [0.6, 1 - 1e-12])
def test_and_all_its_greeks(correlation):
    contract, function = gap(5.0)
    terms = market(hp.Spread, correlation=correlation)
    found = hp.greeks(function, **terms, which="all")
    assert found == approx(hp.greeks(contract, **terms, which="all"), rel=1e-6)


@pytest.mark.parametrize("model", [hp.Basket, hp.BestOf, hp.WorstOf])
def test_powers_meet_the_integral_at_the_corners(model):
    found = hp.verify(hp.Power(0.5, 70, 230), **market(model, **AT_THE_CORNERS))
    assert found.closed_form == approx(found.integral, abs=1e-10, rel=0)


def test_a_function_with_a_root_at_zero_meets_the_integral():
    terms = market(hp.Spread, correlation=np.array([-1.0, 0.6]))
    found = hp.verify(hp.Custom(lambda S: np.sqrt(abs(S)) * (S < 12), [12]), **terms)
    assert found.closed_form == approx(found.integral, abs=1e-9, rel=0)


@pytest.mark.parametrize("long", [{}, {"expiry": 20.0, "vol": 1.5, "vol2": 1.2}])
def test_a_square_is_three_products(long):
    """Its weight lies far out at large variance, where no bound says so for a function."""
    terms = FIRST | {"vol2": 0.22} | long
    time, vol, vol2 = terms["expiry"], terms["vol"], terms["vol2"]
    first, second = 110 * math.exp(0.03 * time), 100 * math.exp(0.015 * time)
    squares = first**2 * math.exp(vol**2 * time) + second**2 * math.exp(vol2**2 * time)
    cross = 2 * first * second * math.exp(0.6 * vol * vol2 * time)
    for contract, model, sign in (hp.Power(2), hp.Basket, 1), (hp.Custom(np.square), hp.Spread, -1):
        exact = math.exp(-0.05 * time) * (squares + sign * cross)
        assert hp.price(contract, **market(model, **long)) == approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (hp.Basket, {"correlation": -1.0}),
        (hp.Basket, {"vol2": 0.3, "correlation": 1.0}),
        (hp.BestOf, {"vol2": 0.0}),
        (hp.WorstOf, {}),
        (hp.BestOf, {"expiry": 20.0, "vol": 1.5, "vol2": 1.0, "correlation": -1.0}),
    ],
)
def test_every_greek_of_a_power_is_a_slope(model, changes):
    power = hp.Power(2, upper=1.3 * STRIKES[model]) / 100
    assert_greeks_are_slopes(power, model, rel=1e-5, **changes)


def test_a_spread_takes_no_power():
    with pytest.raises(TypeError, match=r"Spread cannot price a Power.*with Custom"):
        hp.price(hp.Power(2), **market(hp.Spread))


def test_an_error_names_the_negative_level_at_which_a_function_fails():
    with pytest.raises(ValueError, match="function returned nan at S = -"):
        hp.price(hp.Custom(np.sqrt), **market(hp.Spread))


def test_a_row_whose_integral_diverges_stops_no_other():
    terms = market(hp.Basket, vol=np.array([0.0, 1.0]), vol2=0.0)
    found = hp.price(hp.Custom(lambda S: np.exp(S / 2)), **terms, on_invalid="nan")
    assert np.isnan(found).tolist() == [False, True]


def test_noise_is_warned_of():
    noisy = hp.Custom(lambda S: S * (1 + 1e-3 * np.sin(1e9 * S)), search=False)
    with pytest.warns(IntegrationWarning, match="did not converge"):
        hp.price(noisy, **market(hp.Basket, correlation=1.0))
