import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from pytest import approx
from two_asset_truth import AT_THE_CORNERS, CURVES, FIRST, ON_FORWARDS, SECOND, market

import heatprice as hp

STRIKES = {
    hp.Ratio: 1.05,
    hp.Product: 11000.0,
    hp.Spread: -4.0,
    hp.Basket: 205.0,
    hp.BestOf: 115.0,
    hp.WorstOf: 95.0,
}
MODELS = pytest.mark.parametrize("model", STRIKES)


@MODELS
def test_every_number_may_be_a_column(model):
    call = hp.Call(STRIKES[model])
    numbers = SECOND | ({"weight": 1.1, "weight2": 0.9} if model in (hp.Spread, hp.Basket) else {})
    columns = {name: np.array([x, 0.9 * x, np.nan]) for name, x in numbers.items()}
    each = [
        hp.price(call, **market(model, **{n: x[i] for n, x in columns.items()})) for i in (0, 1)
    ]

    series = {name: pd.Series(x, list("abc")) for name, x in columns.items()}
    found = hp.price(call, **market(model, **series))
    assert found.to_dict() == approx({"a": each[0], "b": each[1], "c": np.nan}, nan_ok=True)
    lazy = model(**{name: pl.col(name) for name in columns})
    found = pl.DataFrame(columns).select(hp.price(call, **FIRST, model=lazy)).to_series()
    assert found.to_list() == approx([*each, None])
    lazy = {
        name: xr.DataArray(da.from_array(x, chunks=2), dims="row") for name, x in columns.items()
    }
    assert hp.price(call, **market(model, **lazy)).values[:2] == approx(each)


def test_lists_of_contracts_and_of_models():
    contracts = [hp.Put(strike) for strike in STRIKES.values()] + [hp.Put(100)]
    models = [model(**SECOND) for model in STRIKES] + [None]
    each = [hp.price(c, **FIRST, model=m) for c, m in zip(contracts, models, strict=True)]
    assert hp.price(contracts, **FIRST, model=models) == approx(each, rel=1e-13)
    assert hp.verify(contracts, **FIRST, model=models).ok


@MODELS
def test_both_engines_agree(model):
    pytest.importorskip("numba")
    terms = market(model, **AT_THE_CORNERS)
    usual = hp.price(hp.Put(STRIKES[model]), **terms)
    with hp.set_options(engine="numba"):
        assert hp.price(hp.Put(STRIKES[model]), **terms) == approx(usual, rel=1e-12, abs=1e-11)


@MODELS
def test_a_model_is_a_value(model):
    made = model(**SECOND | {"vol2": [0.2, 0.3]})
    again = pickle.loads(pickle.dumps(made))
    assert (again, hash(again)) == (made, hash(made))
    assert b"._" not in pickle.dumps(model(**SECOND))
    assert repr(made).startswith(f"{model.__name__}(spot2=100, vol2=[0.2, 0.3], correlation=0.6")
    on_forwards = made.replace(forward2=101)
    assert on_forwards == model(forward2=101, vol2=[0.2, 0.3], correlation=0.6)
    assert (on_forwards.spot2, on_forwards.forward2) == (None, 101)
    assert on_forwards.replace(spot2=100, dividend2=0.035) == made


@MODELS
def test_forwards_and_curves_give_what_their_spots_and_averages_do(model):
    put = hp.Put(STRIKES[model]) + hp.Underlying()
    expiry = FIRST["expiry"]
    averages = {name: curve.at(expiry) for name, curve in CURVES.items()}
    found = hp.verify(put, **market(model, **CURVES))
    assert found.ok
    assert found.closed_form == approx(hp.price(put, **market(model, **averages)), rel=1e-12)
    forwards = {"forward": 110 * np.exp(0.03 * expiry), "forward2": 100 * np.exp(0.015 * expiry)}
    on_forwards = hp.price(put, **market(model, **ON_FORWARDS | forwards)) - forwards["forward"]
    assert on_forwards == approx(hp.price(put, **market(model)) - 110, rel=1e-12)


@MODELS
def test_the_first_vol_is_implied(model):
    terms = market(model, vol=np.array([0.25, 0.6]))
    price = hp.price(hp.Call(STRIKES[model]), **terms)
    vols = terms.pop("vol")
    assert hp.implied_vol(
        hp.Call(STRIKES[model]), price=price, **terms, root=vols + 0.01
    ) == approx(vols)


def test_two_vols_give_one_price_where_they_cancel_the_second():
    """The ratio's vol is least at the correlation times the second vol, and even about that."""
    terms = market(hp.Ratio, vol=0.2)
    price = hp.price(hp.Call(1), **terms)
    del terms["vol"]
    assert hp.implied_vol_details(hp.Call(1), price=price, **terms).status == "ambiguous"
    lowest = hp.implied_vol(hp.Call(1), price=price, **terms, root="lowest")
    assert lowest == approx(2 * 0.6 * 0.22 - 0.2)


@pytest.mark.parametrize("curves", [{}, CURVES])
@pytest.mark.parametrize(("model", "paid"), [(hp.Ratio, 1.0), (hp.Product, 100.0)])
def test_the_exercise_boundary_is_in_the_first_spot(model, paid, curves):
    put = hp.American(hp.Put(STRIKES[model]))
    terms = market(model, **curves | {"dividend": 0.0, "rate": 0.2})
    del terms["spot"]
    upper = hp.exercise_boundary(put, **terms).upper
    spots = upper * np.array([0.99, 1.01])
    even = STRIKES[model] * 100 if model is hp.Ratio else STRIKES[model] / 100
    time_value = hp.price(put, spot=spots, **terms) - paid * (even - spots)
    assert time_value[0] == approx(0, abs=1e-9 * paid)
    assert time_value[1] > 1e-4 * paid


@MODELS
def test_what_does_not_go_together_says_what_to_do(model):
    call = hp.Call(STRIKES[model])
    with pytest.raises(ValueError, match=r"correlation must be from -1 to 1 \(a decimal.* is 60"):
        hp.price(call, **market(model, correlation=60))
    with pytest.raises(TypeError, match=r"spot2=, .* beside forward=.* give the model forward2="):
        hp.price(call, **market(model, spot=None, forward=110, dividend=0))
    with pytest.raises(TypeError, match=r"forward2=, .* beside spot=.* give the model spot2="):
        hp.price(call, **market(model, spot2=None, forward2=100, dividend2=0))
    for prices in {"spot2": None}, {"forward2": 100}:
        with pytest.raises(TypeError, match="exactly one of spot2 and forward2"):
            market(model, **prices)
    with pytest.raises(ValueError, match=r"forward2 must be finite and .*, but is -1"):
        hp.price(call, **market(model, **ON_FORWARDS | {"forward2": -1}))
    with pytest.warns(hp.UnitsWarning, match="vol2 is 22"):
        hp.price(call, **market(model, vol2=22))
    found = hp.price(call, **market(model, correlation=[0.5, -1.01]), on_invalid="nan")
    assert np.isnan(found).tolist() == [False, True]


def test_what_a_model_refuses():
    for model in hp.Spread, hp.Basket, hp.BestOf, hp.WorstOf:
        with pytest.raises(TypeError, match=f"{model.__name__} cannot be given with an American"):
            hp.price(hp.American(hp.Put(5)), **market(model))
        with pytest.raises(TypeError, match=f"{model.__name__} is for European contracts"):
            hp.price(hp.KnockOut(hp.Put(5), upper=200), **market(model))
    with pytest.raises(ValueError, match=r"strike must be finite and not negative"):
        hp.price(hp.Call(-5), **market(hp.Basket))
    with pytest.raises(ValueError, match=r"weight2 must be .* Spread is short the second"):
        hp.price(hp.Call(5), **market(hp.Basket, weight2=-1))
    with pytest.raises(ValueError, match="spot2 must be finite and positive"):
        hp.price(hp.Call(1), **market(hp.Ratio, spot2=0))
    chain = hp.Vanilla(["c", "p"], 1.0)
    with pytest.raises(TypeError, match="model cannot be Ratio here"):
        hp.implied_dividend(chain, price=[9, 8], spot=1, expiry=1, rate=0, model=hp.Ratio(**SECOND))


@pytest.mark.parametrize("model", [hp.Spread, hp.Basket, hp.BestOf, hp.WorstOf])
def test_minute_vols_give_what_none_does(model):
    vols = np.array([0, 1e-200, 1e-30, 1e-15])
    terms = market(model, vol=vols, vol2=vols[:, None], spot2=110.0, dividend2=0.02)
    digital = hp.CashOrNothing("put", 230)
    found = hp.greeks(digital, **terms)
    assert found.price == approx(np.exp(-0.05 * 0.7), rel=1e-14)
    assert np.isfinite([found.delta, found.theta, found.vega2]).all()
    assert hp.verify(digital, **terms).ok


def test_a_row_past_a_limit_stops_no_other():
    terms = market(hp.Spread, expiry=[1.0, 900.5], vol=3.0)
    assert np.isnan(hp.price(hp.Call(5), **terms, on_invalid="nan")).tolist() == [False, True]
    with pytest.raises(ValueError, match=r"position 1: vol \* sqrt\(time\) is 90"):
        hp.price(hp.Call(5), **terms)
