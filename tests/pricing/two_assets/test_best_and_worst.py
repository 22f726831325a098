import math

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

MODELS = pytest.mark.parametrize("model", [hp.BestOf, hp.WorstOf])
STRUCK = [
    hp.Call(105),
    hp.Put(105),
    hp.CashOrNothing("call", 110),
    hp.CashOrNothing("put", 100),
    hp.AssetOrNothing("put", 105),
    hp.Gap("call", 105, 90),
]


@MODELS
def test_the_corners_meet_the_integral(model):
    found = hp.verify(np.array(STRUCK)[:, None], **market(model, **AT_THE_CORNERS))
    assert found.ok
    assert found.closed_form == approx(found.integral, abs=1e-11 * 110, rel=0)


def test_the_best_and_the_worst_are_the_two_assets():
    hard = FIRST | SECOND | rows(300, seed=1)
    hard = {name: np.append(np.resize(x, 300), AT_THE_CORNERS[name]) for name, x in hard.items()}
    second = swapped(**hard)
    for contract in STRUCK:
        both = sum(hp.price(contract, **market(model, **hard)) for model in (hp.BestOf, hp.WorstOf))
        alone = sum(hp.price(contract, **{n: terms[n] for n in FIRST}) for terms in (hard, second))
        assert both == approx(alone, abs=1e-11, rel=1e-13)


@MODELS
def test_swapping_the_assets_swaps_the_greeks(model):
    hard = rows(50, seed=2)
    names = ["price", "delta", "delta2", "vega", "vega2"]
    found = hp.greeks(hp.Put(100), **market(model, **hard), which=names)
    other = hp.greeks(hp.Put(100), **market(model, **swapped(**hard)), which=names)
    for name, its in zip(names, ["price", "delta2", "delta", "vega2", "vega"], strict=True):
        assert found[name] == approx(other[its], rel=1e-9, abs=1e-9), name


def test_the_best_struck_at_zero_is_one_asset_and_an_exchange():
    exchange = hp.price(hp.Call(1), **market(hp.Ratio))
    second = 100 * math.exp(-0.035 * 0.7)
    assert hp.price(hp.Call(0), **market(hp.BestOf)) == approx(second + exchange, rel=1e-14)


@pytest.mark.parametrize(
    ("model", "changes"),
    [
        (hp.BestOf, {}),
        (hp.WorstOf, ON_FORWARDS | {"delivery": 1.0}),
        (hp.WorstOf, {"correlation": 1.0}),
        (hp.BestOf, {"correlation": -1.0}),
        (hp.WorstOf, {"vol": 0.0}),
        (hp.BestOf, {"vol2": 0.0}),
        (hp.BestOf, {"vol": 0.0, "vol2": 0.0}),
        (hp.WorstOf, {"vol2": 0.3, "correlation": 1.0}),
    ],
)
def test_every_greek_is_a_slope(model, changes):
    for contract in hp.Call(105), hp.AssetOrNothing("put", 105):
        assert_greeks_are_slopes(contract, model, rel=1e-5, step=1e-5, **changes)


def test_at_expiry_it_is_the_payoff_with_its_limits():
    spots = np.array([90.0, 100.0, 105.0, 110.0])
    terms = market(hp.BestOf, expiry=0.0, spot=spots)
    found = hp.greeks(hp.Call(95), **terms, which="all")
    assert found.price.tolist() == [5, 5, 10, 15]
    assert (found.delta.tolist(), found.delta2.tolist()) == ([0, 0.5, 1, 1], [1, 0.5, 0, 0])
    # At the tie.
    assert found.gamma.tolist() == found.gamma2.tolist() == [0, np.inf, 0, 0]
    assert (found.cross_gamma[1], found.theta[1]) == (-np.inf, -np.inf)
    # On the strike.
    found = hp.greeks(hp.Call(105), **terms, which=["delta", "gamma", "gamma2"])
    assert (found.delta[2], found.gamma[2], found.gamma2[2]) == (0.5, np.inf, 0)
    assert hp.price(hp.CashOrNothing("call", 100), **terms).tolist() == [0.5, 0.5, 1, 1]


@pytest.mark.parametrize(("model", "side"), [(hp.BestOf, 1), (hp.WorstOf, -1)])
def test_two_assets_that_are_one(model, side):
    twin = {"spot2": 110.0, "vol2": 0.3, "dividend2": 0.02, "correlation": 1.0}
    found, alone = (
        hp.greeks(hp.Call(105), **market(model, **twin)),
        hp.greeks(hp.Call(105), **FIRST),
    )
    assert (found.price, found.theta, found.rho) == approx((alone.price, alone.theta, alone.rho))
    assert (found.delta, found.delta2) == approx((alone.delta / 2, alone.delta / 2))
    assert (found.vega, found.vega2) == approx((alone.vega / 2, alone.vega / 2))
    assert (found.gamma, found.cross_gamma, found.cega) == tuple(
        side * np.array([1, -1, -1]) * np.inf
    )


def test_an_asset_that_rests_on_the_strike_pays_half():
    """The digital pays 1 if the first asset ends above the strike, and else half."""
    terms = ON_FORWARDS | {"vol2": 0.0}
    digital = hp.CashOrNothing("call", 100)
    alone = hp.price(digital, forward=110, expiry=0.7, rate=0.05, vol=0.3)
    found = hp.verify(digital, **market(hp.BestOf, **terms))
    assert found.closed_form == approx(0.5 * (alone + math.exp(-0.05 * 0.7)), rel=1e-14)
    assert found.ok


@MODELS
@pytest.mark.parametrize("contract", [hp.Call(100), hp.Put(100)])
@pytest.mark.parametrize("resting", ["", "2"])
def test_and_its_cross_gamma_is_the_mean_of_its_two_sides(model, contract, resting):
    terms = ON_FORWARDS | {"forward2": 110.0, f"vol{resting}": 0.0}
    terms[f"forward{resting}"] = np.array([100 - 1e-9, 100, 100 + 1e-9])
    below, on, above = hp.greeks(contract, **market(model, **terms)).cross_gamma
    assert abs(above - below) > 0.01
    assert on == approx((below + above) / 2, rel=1e-8)


@MODELS
@pytest.mark.parametrize("resting", ["", "2"])
def test_and_its_vega_is_the_slope_as_its_vol_rises(model, resting):
    function = hp.Custom(lambda S: np.maximum(S - 100, 0), [100])
    other, correlation = np.array([[80.0], [100.0], [110.0]]), np.array([-1, -0.4, 0, 0.6, 1])
    terms = ON_FORWARDS | {"forward": other, "forward2": other, "correlation": correlation}
    terms |= {f"forward{resting}": 100.0, f"vol{resting}": 0.0}
    for contract in hp.Call(100), hp.Put(100), function:
        at_rest, stirred = (
            hp.price(contract, **market(model, **terms | {f"vol{resting}": vol}))
            for vol in (0.0, 1e-7)
        )
        vega = hp.greeks(contract, **market(model, **terms))[f"vega{resting}"]
        assert vega == approx((stirred - at_rest) / 1e-7, abs=1e-4)


@MODELS
def test_a_spot_of_zero(model):
    found = hp.greeks(hp.Put(105), **market(model, spot2=0.0), which="all")
    alone = hp.greeks(hp.Put(105), **FIRST | {"spot": 110.0 * (model is hp.BestOf)}, which="all")
    assert np.isfinite(list(found.values())).all()
    assert (found.price, found.theta) == approx((alone.price, alone.theta))
    assert found.delta2 == approx(-math.exp(-0.035 * 0.7) * (model is hp.WorstOf))
