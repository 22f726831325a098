"""A list of models gives one to each row, so that a book of many tickers is one call."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from curve_truth import earnings, seasons
from numpy.testing import assert_allclose

import heatprice as hp

TERMS = {"spot": 100, "expiry": 0.7, "rate": 0.05, "vol": 0.3}
MODELS = [
    hp.CashDividends([(0.2, 1.0)]),
    None,
    hp.CashDividends([(0.1, 0.5), (0.35, 0.5), (0.6, 0.6)]),
    hp.CashDividends([(0.3, 2.0)]),
    hp.CashDividends([(0.3, 2.0)], method="drop"),
    hp.Quanto(foreign_rate=0.02, fx_vol=0.1, correlation=0.4),
    hp.CashDividends([]),
]
STRIKES = np.linspace(90, 110, len(MODELS))


def one_by_one(contracts, models=MODELS, **terms):
    pairs = zip(contracts, models, strict=True)
    return [hp.price(contract, **TERMS | terms, model=model) for contract, model in pairs]


@pytest.mark.parametrize(
    "style", [lambda option: option, hp.American], ids=["European", "American"]
)
def test_each_row_has_its_model(style):
    listed = [style(hp.Put(strike)) for strike in STRIKES]
    wanted, chain = one_by_one(listed), style(hp.Put(STRIKES))
    for contract in (chain, listed):
        assert_allclose(hp.price(contract, **TERMS, model=MODELS), wanted, rtol=1e-11)
    assert hp.verify(chain, **TERMS | {"expiry": 0.25}, model=MODELS).ok
    quote = {"spot": 100, "expiry": 0.7, "rate": 0.05}
    alone = [
        hp.implied_vol(contract, price=[price], **quote, model=model)[0]
        for contract, price, model in zip(listed, wanted, MODELS, strict=True)
    ]
    assert_allclose(hp.implied_vol(chain, price=wanted, **quote, model=MODELS), alone, rtol=1e-11)


def test_formulas_greeks_and_boundaries():
    wanted = one_by_one(map(hp.Call, STRIKES))
    assert_allclose(hp.call(strike=STRIKES, **TERMS, model=MODELS), wanted, rtol=1e-14)
    found = hp.greeks(hp.Call(100), **TERMS, model=MODELS).theta
    assert_allclose(found, [hp.greeks(hp.Call(100), **TERMS, model=m).theta for m in MODELS])
    put, terms = hp.American(hp.Put(100)), {"expiry": 0.15, "rate": 0.05, "vol": 0.3}
    wanted = [hp.exercise_boundary(put, **terms, model=model).upper for model in MODELS]
    assert_allclose(hp.exercise_boundary(put, **terms, model=MODELS).upper, wanted)
    long_sum = sum(hp.Call(float(strike)) for strike in range(80, 120))
    wanted = one_by_one([long_sum] * 2, MODELS[:2])
    assert_allclose(hp.price(long_sum, **TERMS, model=MODELS[:2]), wanted, rtol=1e-13)


def test_a_book_by_ticker_with_curves_and_missing_rows():
    book = pd.DataFrame({"ticker": [*"abcab"], "strike": [95, 100, 105, 100, 90]}, index=[*"vwxyz"])
    models, curves = {"a": MODELS[0], "b": MODELS[2]}, {"a": earnings(), "b": seasons()}
    terms = TERMS | {"model": book.ticker.map(models)}
    terms["vol"] = book.ticker.map({ticker: market["vol"] for ticker, market in curves.items()})
    wanted = pd.Series(np.nan, book.index, name="price")
    for label, (ticker, strike) in book.drop("x").iterrows():
        own = {"model": models[ticker], "vol": curves[ticker]["vol"]}
        wanted[label] = hp.put(strike=strike, **TERMS | own)
    for contract in (hp.Put(book.strike), book.strike.map(hp.Put)):
        pd.testing.assert_series_equal(hp.price(contract, **terms), wanted, rtol=1e-13)
    with pytest.raises(ValueError, match="different labels"):
        hp.price(book.strike.map(hp.Put)[::-1], **TERMS, model=terms["model"])
    found = hp.put(strike=100, **TERMS, model=pl.Series(MODELS[:2], dtype=pl.Object))
    assert_allclose(found, one_by_one([hp.Put(100)] * 2, MODELS[:2]), rtol=1e-14)


def test_two_lists_broadcast():
    grid = hp.price([[hp.Call(100)], [None], [hp.Put(90)]], **TERMS, model=MODELS)
    wanted = [one_by_one([hp.Call(100)] * 7), [np.nan] * 7, one_by_one([hp.Put(90)] * 7)]
    assert_allclose(grid, wanted, rtol=1e-13)
    assert (
        hp.price([], **TERMS, model=[]).shape == hp.call(strike=1, **TERMS, model=[]).shape == (0,)
    )


def test_each_model_keeps_its_own_rules():
    terms = {"forward": [-0.01, 100], "expiry": 1, "rate": 0, "vol": [30, 0.2]}
    models = [hp.Bachelier(), None]
    wanted = [30 / np.sqrt(2 * np.pi), hp.call(strike=100, forward=100, expiry=1, rate=0, vol=0.2)]
    assert_allclose(hp.call(strike=[-0.01, 100], **terms, model=models), wanted)
    assert_allclose(hp.price(hp.Call([-0.01, 100]), **terms, model=models), wanted)
    with pytest.raises(ValueError, match="model at position 1: strike must be finite and not neg"):
        hp.price(hp.Call(-0.01), **terms, model=models)

    models = [hp.CashDividends([(0.1, 200)]), MODELS[0]]
    with pytest.raises(ValueError, match=r"model at position 0: .*present value"):
        hp.call(strike=100, **TERMS, model=models)
    found = hp.call(strike=100, **TERMS, model=models, on_invalid="nan")
    assert np.isnan(found).tolist() == [True, False]


@pytest.mark.parametrize(
    ("contract", "models", "message"),
    [
        (hp.Call(100), [None, "black"], "model must be .* not 'black' at position 1"),
        (hp.Call(100), [hp.Shifted([1, 2])], "model at position 0 holds an array"),
        (hp.NoTouch(90), MODELS[1:3], "model at position 1: with CashDividends"),
        ([hp.Call(1), hp.NoTouch(90)], MODELS[1:3], "contract and the model at position 1: with"),
    ],
)
def test_errors_name_the_row(contract, models, message):
    with pytest.raises(TypeError, match=message):
        hp.price(contract, **TERMS, model=models)
