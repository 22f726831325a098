"""Input that is valid, and is probably not what was meant: it is priced as given, and warned of."""

import datetime

import dask.array as da
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import heatprice as hp

TERMS = {"spot": 100, "rate": 0.05, "vol": 0.2}
YEAR = TERMS | {"expiry": 1}


def warned(words, call, *arguments, **keywords):
    """Return a call's result, which must come with one warning, from the caller's line."""
    with pytest.warns(hp.UnitsWarning, match=words) as caught:
        found = call(*arguments, **keywords)
    assert [warning.filename for warning in caught] == [__file__]
    return found


@pytest.mark.parametrize("expiry", [30 / 365, np.array([0, 0.5, np.nan]), pd.Series([0.1, 0.9])])
@pytest.mark.parametrize("dates", [[3, 6, 9, 12], range(1, 31), range(31), [-1, 1.5]])
def test_dates_that_no_row_has_in_its_life(dates, expiry):
    terms = TERMS | {"expiry": expiry}
    for contract in (
        hp.KnockOut(hp.Put(100), 70, dates=dates),
        hp.Bermudan(hp.Put(100), dates=dates),
    ):
        found = warned("after every expiry.*divide months by 12", hp.price, contract, **terms)
        assert np.asarray(found) == approx(np.asarray(hp.put(strike=100, **terms)), nan_ok=True)


def test_that_holds_for_every_verb_and_for_lists():
    option = hp.KnockIn(hp.Put(100), 70, dates=[3, 6, 9, 12])
    for verb in (hp.greeks, hp.verify):
        warned("after every expiry", verb, hp.Call(100) + option, **YEAR)
    for spot in (da.ones(2), dd.from_pandas(pd.Series([1.0, 2.0]), npartitions=2)):
        warned("after every expiry", hp.price, option, **YEAR | {"spot": spot}).compute()
    warned("after every expiry", hp.price, [hp.Call(100), option, 2 * option], **YEAR)
    warned(
        "after every expiry", hp.implied_vol_details, option, price=1, spot=100, expiry=1, rate=0
    )


def test_dates_are_not_doubted_if_any_row_has_one_or_none_is_to_come():
    dates, expiry = [0.5, 1], [0.25, 1]
    out, into = (knock(hp.Put(100), 70, dates=dates) for knock in (hp.KnockOut, hp.KnockIn))
    right = hp.price(into, **TERMS, expiry=expiry)
    assert right[0] == approx(0, abs=1e-14)
    assert right[1] > 0.1
    assert hp.price([out, into], **TERMS, expiry=expiry)[1] == right[1]
    assert hp.price(into, **TERMS, expiry=da.from_array(expiry, chunks=1)).compute()[1] == right[1]
    parts = dd.from_pandas(pd.Series(expiry), npartitions=2)
    assert hp.price(into, **TERMS, expiry=parts).compute().tolist() == right.tolist()
    assert hp.price(into, **TERMS, expiry=0) == 0
    assert hp.price(into.replace(dates=[-1, 0]), **YEAR) == approx(0, abs=1e-14)
    hp.plot.profile(out, **TERMS, expiry=expiry)
    hp.plot.diffusion(out, **YEAR)
    plt.close("all")


DAYS = datetime.timedelta(days=364)


@pytest.mark.parametrize(
    ("last", "expiry"),
    [
        (DAYS, 364 / 365.25),
        (364 / 365, np.float32([0.5, 364 / 365.25])),
        (364 / 360, DAYS),
        (datetime.timedelta(days=200, hours=5), (200 + 5 / 24) / 365.25),
    ],
)
def test_a_last_date_by_another_day_count(last, expiry):
    option = hp.NoTouch(90, dates=[0.25, last])
    found = warned("two day counts", hp.price, option, **TERMS, expiry=expiry)
    assert found == approx(hp.price(option.replace(dates=[0.25]), **TERMS, expiry=expiry))


@pytest.mark.parametrize("method", ["escrowed", "drop"])
@pytest.mark.parametrize("contract", [hp.Put(100), hp.American(hp.Put([100])), [hp.Put(100)]])
def test_a_dividend_by_another_day_count(contract, method):
    model = hp.CashDividends([(DAYS, 2), (0.5, 1)], method=method)
    for _ in range(2):
        words = "364 days over 365, and expiry is the same days over 365.25"
        warned(words, hp.price, contract, **TERMS, expiry=364 / 365.25, model=model)


def test_a_ladder_of_days_mixes_no_day_counts():
    days, quarters = np.arange(85, 95) / 365, [0.25, 0.5]
    model = hp.CashDividends(times=quarters, amounts=1, method="drop")
    for dates in (quarters, np.arange(1, 100) / 365):
        assert hp.price(hp.NoTouch(90, dates=dates), **TERMS, expiry=days, model=model).all()


def test_day_counts_that_match_only_by_chance_are_not_doubted():
    expiry = np.append(np.random.default_rng(0).uniform(0.1, 2, 999), 219 / 365.25 * (1 + 1e-7))
    model = hp.CashDividends([(219 / 365, 1)])
    assert hp.call(strike=100, **TERMS, expiry=expiry, model=model).min() > 0
    # The seventh close is 10 days over 360.
    closes = hp.NoTouch(90, dates=np.arange(1, 21) / 252)
    assert hp.price(closes, **TERMS, expiry=10 / 365) > 0.9


@pytest.mark.parametrize("asian", [hp.ArithmeticAsian, hp.GeometricAsian])
@pytest.mark.parametrize("fixings", [[0.5, 1], [0, 0.5, 1]])
def test_an_average_with_no_past_fixing(asian, fixings):
    found = warned("past fixings must be listed", asian, hp.Call(100), fixings=fixings, average=150)
    assert hp.price(found, **YEAR) == hp.price(asian(hp.Call(100), fixings=fixings), **YEAR)


def test_an_average_with_no_past_start():
    for start in (0, 0.5, pd.Series([0, np.nan])):
        warned("ignored.*start=-0.5", hp.GeometricAsian, hp.Call(100), start=start, average=150)
    for start in ([0, -0.5], da.zeros(2)):
        assert hp.GeometricAsian(hp.Call(100), start=start, average=150).average == 150


@pytest.mark.parametrize("column", [list, np.array, pd.Series])
@pytest.mark.parametrize(
    ("contract", "name"),
    [
        (hp.OneTouch(upper=120, pay_at="hit", dates=[1, 2, 3]), "upper"),
        (hp.NoTouch(upper=120, dates=[1, 2, 3]), "cash"),
        (hp.KnockOut(hp.Call(100), upper=120, dates=[1, 2, 3]), "rebate"),
        (hp.KnockIn(hp.Put(100), upper=120, dates=[1, 2, 3]), "lower"),
    ],
)
def test_a_term_with_a_value_for_each_date(contract, name, column):
    values, terms = [99, 95, 90], TERMS | {"expiry": 3}
    words = f"{name} has 3 values, as dates has.*3 contracts"
    rows = warned(words, contract.replace, **{name: column(values)})
    listed = hp.price([contract.replace(**{name: value}) for value in values], **terms)
    assert np.asarray(hp.price(rows, **terms)) == approx(listed)
    assert len(hp.price(contract.replace(**{name: column(values[:2])}), **terms)) == 2


@pytest.mark.parametrize("name", ["rate", "vol"])
@pytest.mark.parametrize("table", [list, tuple, np.array, lambda x: [*map(list, x)], pd.DataFrame])
def test_a_curve_as_pairs(name, table):
    curve = table([(0.5, 0.052), (1, 0.048), (2, 0.042)])
    words = f"{name} looks like .time, {name}. pairs.*{name.title()}Curve"
    assert warned(words, hp.call, strike=100, **YEAR | {name: curve}).shape == (3, 2)
    warned(words, hp.greeks, [hp.Call(100), hp.Put(100)], **YEAR | {name: curve})


def test_a_grid_is_not_taken_for_a_curve():
    warned("pairs", hp.call, strike=100, **YEAR | {"rate": [(0.1, 0.05), (0.25, 0.04)]})
    for vol in ([[0.2, 0.3], [0.4, 0.5]], [[1.2, 1.3]], [(0.4, 0.3), (0.3, 0.2)], np.ones((0, 2))):
        assert hp.call(strike=100, **YEAR | {"vol": vol}).shape == np.shape(vol)
