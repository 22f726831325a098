import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from two_asset_truth import CURVES, FIRST, ON_FORWARDS, SECOND, market

import heatprice as hp

LEVELS = {hp.Ratio: 1.1, hp.Product: 11000.0, hp.Spread: 8.0, hp.WorstOf: 100.0}
MODELS = pytest.mark.parametrize("model", LEVELS)


def averages(time=FIRST["expiry"]):
    return {name: curve.at(time) for name, curve in CURVES.items()}


def later(step):
    """Return the curves and the expiry once some time has passed."""
    terms = {"expiry": FIRST["expiry"] - step}
    for name, curve in CURVES.items():
        terms[name] = hp.RateCurve(np.array(curve.times) - step, forward_rates=curve.forward_rates)
    return terms


@MODELS
def test_a_european_has_the_averages_but_for_theta(model):
    put = hp.Put(LEVELS[model])
    found = hp.greeks(put, **market(model, **CURVES), which=["price", "rho", "delta2", "theta"])
    flat = hp.greeks(put, **market(model, **averages()), which=["price", "rho", "delta2"])
    assert [found[name] for name in flat] == approx(list(flat.values()), rel=1e-12)
    before, after = (hp.price(put, **market(model, **later(step))) for step in (-1e-5, 1e-5))
    assert found.theta == approx((after - before) / 2e-5, rel=1e-7)
    assert hp.verify(put, **market(model, **CURVES)).ok


@MODELS
def test_curves_accrue_to_the_delivery(model):
    put, scale = hp.Put(LEVELS[model]), 0.9 / FIRST["expiry"]
    accrued = {name: scale * rate for name, rate in averages(0.9).items()}
    found = hp.price(put, **market(model, **CURVES, delivery=0.9))
    assert found == approx(hp.price(put, **market(model, **accrued)), rel=1e-12)


def test_under_a_ratio_the_second_yield_is_the_rate():
    paths = [hp.KnockOut(hp.Call(1.1), lower=0.95), hp.American(hp.Put(1.1))]
    vol = np.sqrt(0.3**2 + 0.22**2 - 2 * 0.6 * 0.3 * 0.22)
    one = {"spot": 1.1, "expiry": 0.7, "vol": vol, "dividend": CURVES["dividend"]}
    exact = 100 * hp.price(paths, **one, rate=CURVES["dividend2"])
    assert hp.price(paths, **market(hp.Ratio, **CURVES)) == approx(exact, rel=1e-9)
    assert hp.price(paths, **market(hp.Ratio, **averages())) != approx(exact, rel=1e-3)


def test_a_product_has_the_pillars_of_all_three_curves():
    paths = [hp.KnockOut(hp.Call(11000), lower=9500), hp.American(hp.Put(11000))]
    # The two yields less the rate, between 0, 0.15, 0.3, 0.5 and 1.
    lags = np.array([0.17, 0.07, 0.0, -0.07]) - 0.6 * 0.3 * 0.22
    one = {"spot": 11000, "expiry": 0.7, "vol": np.sqrt(0.3**2 + 0.22**2 + 2 * 0.6 * 0.3 * 0.22)}
    dividend = hp.RateCurve([0.15, 0.3, 0.5, 1], forward_rates=lags)
    exact = hp.price(paths, **one, rate=CURVES["rate"], dividend=dividend)
    assert hp.price(paths, **market(hp.Product, **CURVES)) == approx(exact, abs=1e-8 * 11000)


@pytest.mark.parametrize("model", [hp.Ratio, hp.Product])
@pytest.mark.parametrize("curves", [CURVES, {"rate": CURVES["rate"]}, "on forwards"])
def test_paths_verify(model, curves):
    level = LEVELS[model]
    terms = ON_FORWARDS | {"rate": CURVES["rate"]} if curves == "on forwards" else curves
    paths = [hp.KnockOut(hp.Call(level), lower=0.85 * level), hp.GeometricAsian(hp.Put(level))]
    paths.append(hp.Bermudan(hp.Put(level), dates=[0.2, 0.6]))
    assert hp.verify(paths, **market(model, **terms)).ok


def test_cega_under_curves_where_the_vols_cancel():
    terms = market(hp.Ratio, **CURVES, vol2=0.3, correlation=np.array([1.0, 1 - 1e-7]))
    for path in hp.Chooser(1.2, at=0.3), hp.GeometricAsian(hp.Call(1)):
        at_one, beside = hp.greeks(path, **terms, which="cega").cega
        assert at_one == approx(beside, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("column", [list, pd.Series, lambda x: pl.Series(x, dtype=pl.Object)])
def test_a_list_of_models_gives_each_row_its_curve(column):
    barrier = hp.KnockOut(hp.Call(100), lower=90)
    second = SECOND | {"spot2": 0.9}
    models = [hp.Product(**second | {"dividend2": x}) for x in (*CURVES.values(), 0.04)]
    models += [hp.Quanto(foreign_rate=0.01, fx_vol=0.1, correlation=0.2), None]
    each = [hp.price(barrier, **FIRST, model=model) for model in models]
    assert list(hp.price(barrier, **FIRST, model=column(models))) == approx(each, rel=1e-11)


def test_a_second_yield_leaves_other_rows_in_the_list_alone():
    models = [hp.Ratio(**SECOND | {"dividend2": CURVES["dividend2"]}), hp.CashDividends([(0.3, 2)])]
    found = hp.verify([hp.Put(1.1), hp.Bermudan(hp.Put(110), dates=[0.2])], **FIRST, model=models)
    alone = hp.price(hp.Bermudan(hp.Put(110), dates=[0.2]), **FIRST, model=models[1])
    assert found.ok
    assert found.closed_form[1] == approx(alone, rel=1e-11)


def test_a_model_with_a_curve_is_a_value():
    model = hp.Ratio(**SECOND | {"dividend2": CURVES["dividend2"]})
    again = pickle.loads(pickle.dumps(model))
    assert (again, hash(again), again.dividend2) == (model, hash(model), CURVES["dividend2"])
    assert model != model.replace(dividend2=CURVES["dividend"])
    assert "dividend2=RateCurve(" in repr(model)


@MODELS
def test_no_vol_takes_a_curve(model):
    curve = hp.VolCurve([0.5, 1], [0.2, 0.25])
    surface = hp.implied_surface(
        hp.Call(np.arange(80.0, 125, 5)), vol=0.2, spot=100, expiry=1, rate=0
    )
    for vol in curve, [curve, 0.2], surface:
        with pytest.raises(TypeError, match=r"vol must be a number under .*curve\.at\(expiry\)"):
            hp.price(hp.Call(1), **market(model, vol=vol))
    for term in {"vol2": curve}, {"dividend2": curve}, {"dividend2": list(CURVES.values())}:
        with pytest.raises(TypeError, match="only dividend2 takes a curve"):
            market(model, **term)
    with pytest.raises(ValueError, match="dividend2 cannot be given with forward2"):
        market(model, **ON_FORWARDS | {"dividend2": CURVES["rate"]})
