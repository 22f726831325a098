import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr
from two_asset_truth import (
    AT_THE_CORNERS,
    FIRST,
    ON_FORWARDS,
    SECOND,
    assert_greeks_are_slopes,
    market,
    swapped,
)

import heatprice as hp

DATES = [0.2, 0.45, 0.7]
FIVE = ["delta2", "gamma2", "cross_gamma", "vega2", "cega"]
LEVELS = {hp.Ratio: 1.1, hp.Product: 11000.0}
MODELS = pytest.mark.parametrize("model", LEVELS)


def contracts(level):
    call, put = hp.Call(level), hp.Put(level)
    return [
        hp.Gap("put", level, 0.9 * level) + hp.Underlying(),
        hp.KnockOut(call, lower=0.85 * level, rebate=0.1 * level),
        hp.KnockIn(put, upper=1.1 * level, dates=DATES),
        hp.OneTouch(upper=1.2 * level, pay_at="hit", window=(0.2, 0.6)),
        hp.GeometricAsian(call),
        hp.ArithmeticAsian(put, fixings=DATES),
        hp.ForwardStart(hp.Call(1.05), start=0.3),
        hp.Lookback("put"),
        hp.Compound("call", 0.05 * level, put, at=0.3),
        hp.Chooser(level, at=0.3),
        hp.Bermudan(put, dates=DATES),
        hp.American(put),
    ]


def test_the_right_to_exchange_is_margrabes():
    first, second = 110 * math.exp(-0.02 * 0.7), 100 * math.exp(-0.035 * 0.7)
    deviation = math.sqrt((0.3**2 - 2 * 0.6 * 0.3 * 0.22 + 0.22**2) * 0.7)
    d = math.log(first / second) / deviation + deviation / 2
    exact = first * ndtr(d) - second * ndtr(d - deviation)
    assert hp.price(hp.Call(1), **market(hp.Ratio)) == approx(exact, rel=1e-14)
    assert hp.price(hp.Call(1), **market(hp.Ratio, rate=0.2)) == approx(exact, rel=1e-14)


def test_the_product_delivered_is_two_forwards_and_their_covariance():
    growth = (0.05 - 0.02 - 0.035 + 0.6 * 0.3 * 0.22) * 0.7
    assert hp.price(hp.Power(1), **market(hp.Product)) == approx(11000 * math.exp(growth))


def test_an_american_exchange_is_the_same_from_either_side():
    """To give the second for the first is a call on one ratio, and a put on the other."""
    call = hp.price(hp.American(hp.Call(1)), **market(hp.Ratio))
    assert call == approx(
        hp.price(hp.American(hp.Put(1)), **market(hp.Ratio, **swapped())), abs=1e-6
    )
    assert call > hp.price(hp.Call(1), **market(hp.Ratio))


@MODELS
def test_every_contract_verifies(model):
    assert hp.verify(contracts(LEVELS[model]), **market(model)).ok


@MODELS
def test_europeans_meet_the_integral_over_both_assets_at_the_corners(model):
    level = LEVELS[model]
    undeclared = hp.Custom(lambda S: np.minimum(S, level) + (0.8 * level > S))
    for contract in hp.Put(level), hp.Power(0.5, upper=level), undeclared:
        found = hp.verify(contract, **market(model, **AT_THE_CORNERS))
        assert found.integral == approx(found.closed_form, rel=1e-11, abs=1e-10)


def test_a_second_asset_that_is_cash_changes_nothing():
    cash = {"spot2": 1.0, "vol2": 0.0, "dividend2": FIRST["rate"]}
    alone = hp.price(contracts(110.0), **FIRST)
    for model in LEVELS:
        assert hp.price(contracts(110.0), **market(model, **cash)) == approx(alone, rel=1e-12)


@MODELS
@pytest.mark.parametrize("changes", [{}, ON_FORWARDS, {"delivery": 0.9}, {"correlation": -1.0}])
def test_every_greek_is_a_slope(model, changes):
    level = LEVELS[model]
    assert_greeks_are_slopes(hp.AssetOrNothing("put", level), model, **changes)


@MODELS
def test_the_new_greeks_of_paths_are_slopes(model):
    _, barrier, *_, bermudan, american = contracts(LEVELS[model])
    for contract, rel in (barrier, 1e-7), (bermudan, 1e-6), (american, 1e-4):
        assert_greeks_are_slopes(contract, model, [*FIVE, "vega", "rho"], rel)


@pytest.mark.parametrize(("model", "correlation"), [(hp.Ratio, 1.0), (hp.Product, -1.0)])
def test_vols_that_cancel(model, correlation):
    cancelling = {"vol2": 0.3, "correlation": correlation}
    assert_greeks_are_slopes(hp.Power(2), model, **cancelling)
    assert_greeks_are_slopes(hp.Call(0.9 * LEVELS[model]), model, [*FIVE, "vega"], **cancelling)


def test_the_limits_on_the_strike_as_the_vols_cancel():
    terms = market(hp.Ratio, spot=100.0, vol2=0.3, correlation=1.0, dividend2=0.02)
    found = hp.greeks(hp.Call(1), **terms, which="all")
    assert (found.price, found.gamma, found.cross_gamma) == (0.0, np.inf, -np.inf)
    assert found.delta == approx(0.5 * math.exp(-0.02 * 0.7))
    assert found.cega == -np.inf
    # Either vol, as it rises, gives the ratio as much.
    vega = 100 * math.exp(-0.02 * 0.7) * math.sqrt(0.7 / (2 * math.pi))
    assert (found.vega, found.vega2) == approx((vega, vega))


def test_vols_that_cancel_but_for_rounding_verify():
    terms = market(hp.Ratio, spot=100.0, vol2=0.1 + 0.2, correlation=1.0, dividend2=0.02)
    assert hp.verify([hp.Call(1), hp.Put(1)], **terms).ok


def test_the_new_greeks_have_units_and_need_a_second_asset():
    plain = hp.greeks(hp.Call(1), **market(hp.Ratio), which="all")
    desk = hp.greeks(hp.Call(1), **market(hp.Ratio), which="all", units="desk")
    assert list(plain)[-5:] == list(hp.greeks(hp.Call(1), **market(hp.Ratio)))[6:] == FIVE
    assert [plain[name] / desk[name] for name in FIVE] == approx([1, 1, 1, 100, 100])
    assert "per correlation point" in repr(desk)
    assert "per spot per spot2" in repr(plain)
    assert not set(FIVE) & set(hp.greeks(hp.Call(100), **FIRST, which="all"))
    with pytest.raises(ValueError, match=r"cega .* needs a model of two assets.* is None\."):
        hp.greeks(hp.Call(100), **FIRST, which="cega")
    both = [hp.Ratio(**SECOND), hp.Product(**SECOND)]
    assert hp.greeks(hp.Call(1), **FIRST, model=both).cega[0] == approx(plain.cega)
    assert "cega" not in hp.greeks(hp.Call(1), **FIRST, model=[*both, None])
    with pytest.raises(ValueError, match="is None at position 2"):
        hp.greeks(hp.Call(1), **FIRST, model=[*both, None], which="delta2")
