"""A list of contracts is one row each, and gives what a loop over it would."""

import pickle
import re
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import heatprice as hp
from heatprice._running import mixed
from heatprice.pricing import _lists

SHAPES = [
    hp.Call,
    hp.Put,
    lambda k: hp.Vanilla("c" if k > 100 else "p", k),
    lambda k: hp.CashOrNothing("put", k, cash=k / 10),
    lambda k: hp.Gap("call", k, k - 5),
    lambda k: hp.Power(0.5, upper=k),
    lambda k: hp.Call(k) - hp.Put(k),
    lambda k: hp.Call(k) + hp.Put(k),
    lambda k: (k - 100) * hp.Put(k),
    lambda k: hp.Underlying() - hp.Call(k),
    lambda k: hp.Underlying(),
    lambda k: hp.KnockOut(hp.Call(k), 80, rebate=max(k - 100, 0)),
    lambda k: hp.KnockOut(hp.Put(k), upper=130),
    lambda k: hp.OneTouch(upper=k + 20, pay_at="hit" if k > 100 else "expiry"),
    lambda k: hp.NoTouch(k - 20, dates=[0.2, 0.4] if k > 100 else [0.3]),
    lambda k: hp.American(hp.Put(k)),
    lambda k: hp.Bermudan(hp.Put(k), dates=[0.2, 0.4]),
    lambda k: hp.GeometricAsian(hp.Call(k), fixings=[0.1, k / 300]),
    lambda k: hp.GeometricAsian(hp.Call(k), start=-0.1, average=k),
    lambda k: hp.ArithmeticAsian(hp.Call(k), fixings=[0.2, 0.4]),
    lambda k: hp.ArithmeticAsian(hp.Call(k), fixings=[-0.2, 0.4], average=k),
    lambda k: hp.ForwardStart(hp.Call(k / 100), start=0.2, performance=k > 100),
    lambda k: hp.Lookback("call", k if k > 100 else None),
    lambda k: hp.Compound("call", 3, hp.Put(k), at=0.2),
    lambda k: hp.Custom(np.sqrt if k > 100 else np.log, search=False),
    lambda k: sum(hp.Call(k + step) for step in range(80)),
]
BOOK = [shape(strike) for strike in (95.0, 104.0, 99.0, 108.0) for shape in SHAPES]
FEW = [hp.Call(95), hp.KnockOut(hp.Put(100), 80), hp.Put(105), hp.Call(90) - hp.Call(110)]
LABELS = ["a", "b", "c", "d"]


def one_by_one(verb, contracts, **market):
    table = pd.DataFrame(market, index=range(len(contracts))).to_dict("records")
    return [verb(contract, **row) for contract, row in zip(contracts, table, strict=True)]


def test_every_kind_of_contract_gets_its_own_price_in_its_own_market(market):
    market |= {"spot": np.linspace(97, 103, len(BOOK)), "vol": np.linspace(0.2, 0.3, len(BOOK))}
    assert_allclose(hp.price(BOOK, **market), one_by_one(hp.price, BOOK, **market), 1e-11, 1e-12)


def test_greeks_are_those_of_a_loop_in_any_order(market):
    book = [contract for index, contract in enumerate(BOOK) if index % len(SHAPES) < 12]
    found = hp.greeks(book, **market, units="desk")
    expected = pd.DataFrame(one_by_one(hp.greeks, book, **market, units="desk"))
    assert_allclose(pd.DataFrame(found), expected, 1e-11, 1e-13)
    assert "per vol point" in repr(found)
    assert_array_equal(hp.greeks(book[::-1], **market, units="desk").vega[::-1], found.vega)
    assert_array_equal(hp.greeks(book[5:9], **market, units="desk").vega, found.vega[5:9])


def test_the_other_verbs(market):
    book = [*FEW, None, hp.Underlying()]
    prices, checked = hp.price(book, **market), hp.verify(book, **market)
    assert checked.ok is True
    assert_allclose(checked.closed_form, prices, 1e-14)
    assert_allclose(hp.integrate(book, **market).value, prices, 1e-10)

    options = [hp.American(hp.Put(100)), None, hp.American(hp.Call(90))]
    del market["spot"]
    lower, upper = hp.exercise_boundary(options, **market)
    put, call = (hp.exercise_boundary(option, **market) for option in options[::2])
    assert_allclose([lower, upper], np.transpose([put, [np.nan] * 2, call]))
    with pytest.raises(TypeError, match=r"an American.*not Call\(strike=95\) at position 3"):
        hp.exercise_boundary(options + FEW, **market)


def test_implied_vols_with_each_contracts_own_solver(market):
    book = [hp.Call(95), -2 * hp.Put(90), hp.American(hp.Put(105)), 3 * hp.Put(110), FEW[1], None]
    vols = np.array([0.2, 12.0, 0.3, 0.4, 0.5, 0.2])
    market.pop("vol")
    prices = hp.price(book, **market, vol=vols)
    expected = [*vols[:-1], np.nan]
    assert_allclose(hp.implied_vol(book, price=prices, **market, root=vols), expected, 1e-7)
    prices[0] = 1.0
    found = hp.implied_vol_details(book, price=prices, **market, root="highest")
    assert found.status.tolist() == ["below_intrinsic", "ok", "ok", "ok", "ok", "missing"]


def test_a_quote_with_no_vol_is_warned_of_once_with_its_label_and_its_own_bound(market):
    market.pop("vol")
    bound = hp.implied_vol_details(hp.Put(140), price=1, **market).lower_bound
    book = pd.Series([2 * hp.Call(100), hp.Put(140), hp.Call(50), None], LABELS)
    with pytest.warns(hp.ImpliedVolWarning) as caught:
        hp.implied_vol(book, price=[20, 1, 1, 1], **market)
    [message] = (str(warning.message) for warning in caught)
    assert "2 of 4 quotes" in message
    assert f"at label 'b' has price 1, below its lower bound {bound:.6g}" in message


@pytest.mark.parametrize(
    "terms",
    [
        {"forward": 100.0, "delivery": [0.7, 0.8, 0.9, 1.0]},
        {"forward": -1.0, "model": hp.Bachelier()},
        {"forward": 100.0, "model": hp.Shifted([0, 10, 20, 30])},
        {"spot": 100.0, "model": hp.CashDividends([(0.2, [1, 2, 3, 4])])},
        {"spot": 100.0, "model": hp.CashDividends([(0.2, 1)], method="drop")},
        {"spot": 100.0, "model": hp.Quanto(foreign_rate=0.01, fx_vol=0.1, correlation=0.5)},
    ],
    ids=str,
)
def test_models_and_their_arrays_pair_with_the_rows(terms):
    level = terms.get("forward", 100.0)
    book = [hp.Call(level), hp.CashOrNothing("p", level), hp.Call(level + 1), hp.Underlying()]
    market = {"expiry": 0.7, "rate": 0.05, "vol": 0.3, **terms}
    expected = [np.broadcast_to(hp.price(c, **market), 4)[row] for row, c in enumerate(book)]
    assert_allclose(hp.price(book, **market), expected, 1e-12)


def test_a_list_broadcasts_as_a_column_does_in_any_blocks(market, monkeypatch):
    spots = np.linspace(90, 110, 50)
    expected = np.array([hp.price(c, **market | {"spot": spots}) for c in FEW])
    assert_allclose(hp.price([[c] for c in FEW], **market | {"spot": spots}), expected, 1e-14)
    monkeypatch.setattr(mixed, "_BLOCK", 7)
    assert_allclose(hp.price(FEW, **market | {"spot": spots[:, None]}), expected.T, 1e-14)
    assert hp.price(FEW[:1], **market).shape == (1,)
    assert hp.price(np.array(FEW[0]), **market) == approx(hp.price(FEW[0], **market))
    assert hp.greeks([], **market, which="all").delta.shape == (0,)
    with pytest.raises(ValueError, match=r"spot \(50,\), contract \(4,\)"):
        hp.price(FEW, **market | {"spot": spots})


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (tuple, np.ndarray),
        (np.array, np.ndarray),
        (pd.Index, np.ndarray),
        (lambda c: np.ma.array(c, mask=False), np.ma.MaskedArray),
        (lambda c: pd.Series(c, LABELS), pd.Series),
        (lambda c: pd.Series(c, LABELS, dtype="category"), pd.Series),
        (lambda c: pd.DataFrame({"trade": c}, LABELS), pd.DataFrame),
        (lambda c: pl.Series(c, dtype=pl.Object), pl.Series),
        (lambda c: xr.DataArray(c, {"trade": LABELS}), xr.DataArray),
    ],
)
def test_results_come_in_the_lists_container(make, kind, market):
    found = hp.price(make(FEW), **market)
    assert type(found) is kind
    assert_allclose(np.ravel(found), one_by_one(hp.price, FEW, **market), 1e-14)
    if kind in (pd.Series, pd.DataFrame):
        assert found.index.tolist() == LABELS


def test_labels_pair_with_the_markets(market):
    book, spots = xr.DataArray(FEW, {"trade": LABELS}), xr.DataArray([95, 105], dims="spot")
    found = hp.price(book, **market | {"spot": spots})
    assert found.sel(trade="c")[1].item() == approx(hp.price(FEW[2], **market | {"spot": 105}))
    with pytest.raises(ValueError, match="spot and contract have different labels"):
        hp.price(pd.Series(FEW, LABELS), **market | {"spot": pd.Series([100.0] * 4)})


def test_a_lazy_market_stays_lazy_and_lazy_contracts_are_refused(market):
    spots = np.array([95.0, 100.0, 105.0, 110.0])
    expected = hp.price(FEW, **market | {"spot": spots})
    lazy = hp.price(FEW, **market | {"spot": da.from_array(spots, 3)})
    assert_array_equal(pickle.loads(pickle.dumps(lazy)).compute(), expected)
    expression = hp.price(FEW, **market | {"spot": pl.col("spot")})
    assert_array_equal(pl.DataFrame({"spot": spots}).select(expression)["price"], expected)
    for contracts in (pl.col("trade"), da.from_array(np.array(FEW), 2)):
        with pytest.raises(TypeError, match="contracts must be in memory"):
            hp.price(contracts, **market)


def test_the_advice_for_lazy_contracts_runs(market):
    with pytest.raises(TypeError, match="convert-string") as refusal:
        hp.price(dd.from_pandas(pd.Series(FEW), npartitions=2), **market)
    setting, call = (
        re.search(start + r"\(.*?\)+", str(refusal.value))[0]
        for start in (r"dask\.config\.set", "map_partitions")
    )
    with eval(setting, {"dask": dask}):
        book = dd.from_pandas(pd.Series(FEW), npartitions=2)
        found = eval(f"book.{call}", {"book": book, "hp": hp, "market": market}).compute()
    assert_array_equal(found, hp.price(FEW, **market))


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_contract_is_nan_in_its_row(gap, market):
    book = [gap, hp.Call(95), hp.Call(np.nan), hp.Vanilla(np.nan, 95), hp.Vanilla("c", 95)]
    delta = hp.greeks(hp.Call(95), **market).delta
    assert_allclose(hp.greeks(book, **market).delta, [np.nan, delta, np.nan, np.nan, delta])
    assert np.isnan(hp.price(pd.Series([gap, gap]), **market)).all()


def test_scalars_of_any_kind_are_scalars(market):
    book = [hp.Call(k) for k in (95, "95", np.float32(95), xr.DataArray(95.0), np.ma.masked)]
    assert_allclose(hp.price(book, **market), [hp.price(book[0], **market)] * 4 + [np.nan])


def fails_above(final):
    return np.where(final < 400, 1.0, np.nan)


@pytest.mark.parametrize(
    ("bad", "error", "words"),
    [
        (hp.Call(-5), ValueError, r"'c': strike must be finite and not negative, but is -5\.0\."),
        (hp.Call(1) - hp.Call(-1), ValueError, "'c': leg 2's strike must be"),
        (hp.KnockOut(hp.Put(100), 120, 110), ValueError, "'c': lower must be below upper"),
        (hp.Chooser(100, at=2), ValueError, "'c': at must be at most expiry, but expiry is 0.7"),
        (hp.Custom(fails_above), ValueError, "'c': function returned nan"),
        (hp.Call([1, 2]), TypeError, "'c' holds an array"),
        (hp.Call(1) * pd.Series([1.0]), TypeError, "'c' holds an array"),
        (hp.Put(pl.col("strike")), TypeError, "'c' holds an array"),
        (100, TypeError, "must be a contract.*but is 100 at label 'c'"),
        ("call", TypeError, "must be a contract.*but is 'call' at label 'c'"),
    ],
    ids=str,
)
def test_a_rows_error_names_its_label(bad, error, words, market):
    book = pd.Series([*FEW[:2], bad, *FEW[2:], hp.Call(3)], list("abcdef"))
    with pytest.raises(error, match=words):
        hp.price(book, **market)


def test_the_row_that_fails_is_found_among_its_like(market):
    book = pd.Series([hp.Custom(fails_above, search=False)] * 4, LABELS)
    with pytest.raises(ValueError, match="label 'c': function returned nan"):
        hp.price(book, **market | {"vol": [0.001, 0.001, 0.5, 0.001]})


def test_the_market_and_the_model_name_their_labels_too(market):
    book = pd.Series(FEW, LABELS)
    with pytest.raises(ValueError, match=r"vol must be .* at label 'd' \(1 of 4"):
        hp.price(book, **market | {"vol": [0.2, 0.2, 0.2, -0.2]})
    with pytest.raises(TypeError, match="label 'b': with CashDividends, a barrier"):
        hp.price(book, **market, model=hp.CashDividends([(0.2, 1)]))
    with pytest.raises(ValueError, match="label 'c': spot must be at least the present value"):
        hp.price(book[["a", "c"]], **market, model=hp.CashDividends([(0.2, [1, 200])]))


def test_invalid_rows_may_be_nan(market):
    book = [hp.Call(95), hp.Call(-5), hp.Chooser(100, at=2), hp.Put(95)]
    found = hp.price(book, **market | {"vol": [0.3, 0.3, 0.3, -1]}, on_invalid="nan")
    assert_allclose(found, [hp.price(book[0], **market), np.nan, np.nan, np.nan])
    market.pop("vol")
    found = hp.implied_vol_details(book[:2], price=10, **market, on_invalid="nan")
    assert found.status.tolist() == ["ok", "invalid"]
    with pytest.raises(ValueError, match="on_invalid must be"):
        hp.price(FEW, **market, vol=0.3, on_invalid="skip")


def test_units_are_judged_on_the_whole_call(market):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hp.price(FEW, **market | {"vol": [0.2, 6, 0.2, 0.2]})
    seasoned = hp.GeometricAsian(hp.Call(100), start=-90, average=100)
    for book, vol, words in ((FEW, 20, "vol is 20"), ([*FEW, seasoned], 0.2, "start is")):
        with pytest.warns(hp.UnitsWarning, match=words) as caught:
            hp.price(book, **market | {"vol": vol})
        assert len(caught) == 1


def test_the_dual_greeks_need_one_strike_in_every_row(market):
    straddles = [hp.Call(k) + hp.Put(k) for k in (95, 105)]
    assert "dual_delta" in hp.greeks([*straddles, None], **market, which="all")
    book = [*straddles, hp.Call(105) + hp.Put(95)]
    assert "dual_delta" not in hp.greeks(book, **market, which="all")
    with pytest.raises(ValueError, match=r"exactly one strike.*at position 2"):
        hp.greeks(book, **market, which="dual_delta")


def test_like_contracts_are_one_batch(market, monkeypatch):
    sizes, run_blocks = [], mixed.run_blocks

    def spy(job, values, shape, strict):
        sizes.append(shape[0])
        return run_blocks(job, values, shape, strict)

    monkeypatch.setattr(mixed, "run_blocks", spy)
    monkeypatch.setattr(_lists, "_MOST_STACKED", 64)
    strikes = np.linspace(90, 110, 50).tolist()
    shapes = [hp.Call, hp.Put, SHAPES[8], lambda k: hp.GeometricAsian(hp.Put(k), fixings=[k / 200])]
    hp.price([shape(strike) for strike in strikes for shape in shapes], **market)
    assert sizes == [100, 50, 50]


def test_what_is_no_list_is_told_what_to_pass(market):
    with pytest.raises(TypeError, match=r"not a generator: pass list\(contracts\)"):
        hp.price((contract for contract in FEW), **market)
    with pytest.raises(TypeError, match=r"list\(contracts.values\(\)\)"):
        hp.price(dict(enumerate(FEW)), **market)
    with pytest.raises(TypeError, match=r"not a list.*sum\(contracts\)"):
        hp.KnockOut(FEW, 80)
    with pytest.raises(TypeError, match=r"not a list.*sum\(contracts\)"):
        hp.plot.profile(FEW, **market)


@pytest.mark.parametrize(
    "style", [lambda option: option, hp.American], ids=["european", "american"]
)
def test_a_chain_may_be_a_list_of_calls_and_puts(style, market):
    options = [hp.Call(95), hp.Put(95), hp.Vanilla("p", 105), hp.Call(105)]
    chain = pd.Series([*map(style, options), None], [*LABELS, "e"])
    quotes = {"price": hp.price(chain, **market).fillna(1), "expiry": 0.7, "rate": 0.05}
    found = hp.implied_dividend(chain, **quotes, spot=100)
    assert_allclose(found.dividend, [0.02] * 4 + [np.nan], 1e-5)
    assert found.status.to_dict() == dict.fromkeys(LABELS, "ok") | {"e": "missing"}
    forward = hp.implied_forward(chain, **quotes, spot=100).forward
    assert_allclose(forward, [100 * np.exp(0.03 * 0.7)] * 4 + [np.nan])


def test_a_chain_has_one_style_of_exercise():
    quotes = {"price": 1, "spot": 100, "expiry": 1, "rate": 0}
    for verb in (hp.implied_forward, hp.implied_dividend):
        with pytest.raises(TypeError, match=r"all European or all American.*at position 1"):
            verb([hp.Call(100), hp.American(hp.Put(100))], **quotes)


@pytest.mark.parametrize(
    "column", [pd.Series, pd.Index, pd.DataFrame, np.array, lambda x: xr.DataArray(np.array(x))]
)
def test_a_column_of_contracts_is_compared_row_by_row(column):
    book, call = column([hp.Call(100), hp.Put(95), None]), hp.Call(100)
    for found in (book == call, call == book, ~(book != call), ~(call != book)):
        assert np.ravel(found).tolist() == [True, False, False]
    assert call not in [np.ones(2), 100, None]


def test_a_contract_is_added_to_each_row():
    call, put, stock = hp.Call(100), hp.Put(95), hp.Underlying()
    book = pd.Series({"a": call, "b": put, "c": None}, name="trade")
    assert (book + stock).to_dict() == {"a": call + stock, "b": put + stock, "c": None}
    assert (stock - book).tolist() == [stock - call, stock - put, None]
    assert (book.to_numpy() - stock).tolist() == [call - stock, put - stock, None]
    assert (stock + book).name == (book == call).name == "trade"
    for numbers in (pd.Series([1.0]), np.array([1.0], object)):
        with pytest.raises(TypeError, match="only a contract can be added"):
            numbers + call
