"""Lists of times, and the forms in which dividends may be given."""

import collections
import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pytest import approx

import heatprice as hp

TERMS = {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
TIMES, AMOUNTS = [0.25, 0.75], [1.5, 2.0]
RIGHT = hp.CashDividends(zip(TIMES, AMOUNTS, strict=True))


@pytest.mark.parametrize(
    "column", [list, tuple, iter, np.array, pd.Series, pl.Series, pa.array, xr.DataArray]
)
def test_times_and_amounts_as_two_lists(column):
    model = hp.CashDividends(times=column(TIMES), amounts=column(AMOUNTS))
    assert pickle.loads(pickle.dumps(model)) == model == RIGHT


@pytest.mark.parametrize("column", [pd.Series, lambda x: pd.Series(x).to_xarray()])
def test_labelled_times_and_amounts_are_paired_by_label(column):
    times = column({"march": 0.25, "june": 0.75})
    assert hp.CashDividends(times=times, amounts=column({"june": 2, "march": 1.5})) == RIGHT
    with pytest.warns(hp.UnitsWarning, match="different labels.*paired by position"):
        assert hp.CashDividends(times=times, amounts=column(AMOUNTS)) == RIGHT


def test_one_amount_for_all_and_arrays_for_each():
    model = hp.CashDividends(times=TIMES, amounts=1.5)
    assert hp.call(strike=100, **TERMS, model=model) == approx(8.66950273603, rel=1e-11)
    assert hp.CashDividends(times=0.5, amounts=1) == hp.CashDividends([(0.5, 1)])
    by_row = hp.CashDividends(times=TIMES, amounts=[1.5, [1.5, 0]])
    assert hp.call(strike=100, **TERMS, model=by_row)[0] == approx(8.66950273603, rel=1e-11)
    days = pd.Series(pd.to_timedelta([91.25, 273.75], "D"))
    assert hp.CashDividends(times=days, amounts=AMOUNTS) == RIGHT


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ({}, TypeError),
        ({"times": TIMES}, TypeError),
        ({"schedule": [(1, 1)], "amounts": AMOUNTS}, TypeError),
        ({"schedule": ([1, 2, 3], [1, 1, 1])}, TypeError),
        ({"schedule": pd.Series(AMOUNTS)}, TypeError),
        ({"schedule": [{"time": 1, "amount": 1}, {"time": 2, "cash": 1}]}, TypeError),
        ({"schedule": [{"time": 1, "amount": 1, "ticker": "SPY"}]}, TypeError),
        ({"times": TIMES, "amounts": [1]}, ValueError),
        ({"times": 1, "amounts": AMOUNTS}, ValueError),
    ],
)
def test_what_is_no_schedule(given, error):
    with pytest.raises(error, match=r"times.*amounts"):
        hp.CashDividends(**given)


def test_two_columns_that_are_also_two_pairs_are_warned_of():
    for columns in (
        (TIMES, AMOUNTS),
        (np.array(TIMES), np.array(AMOUNTS)),
        [pd.Series(TIMES), pd.Series(AMOUNTS)],
    ):
        with pytest.warns(hp.UnitsWarning, match="times= and amounts="):
            assert hp.CashDividends(columns).schedule == ((0.25, 0.75), (1.5, 2))
    for pairs in (RIGHT.schedule, [[0.25, 1.5], [0.75, 2]], np.array(RIGHT.schedule)):
        assert hp.CashDividends(pairs) == RIGHT


def records(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def dicts(columns):
    first, second = pd.DataFrame(columns).to_dict("records")
    return [first, dict(reversed(second.items()))]


def named_rows(columns):
    row = collections.namedtuple("row", columns)
    return [*map(row, *columns.values())]


@pytest.mark.parametrize(
    "table", [pd.DataFrame, pl.DataFrame, pa.table, records, named_rows, dict, dicts]
)
@pytest.mark.parametrize(
    ("time", "amount"),
    [
        ("time", "amount"),
        ("Years", "x"),
        ("x", "dividends"),
        ("exDividendDate", "cashAmount"),
        ("ex_dividend", "dividend"),
        ("cash_time", "ex_date_amount"),
        ("ttm", "ex_div"),
        ("tau", "D_t"),
        ("ex_div", "D"),
        ("div_yrs", "dps"),
        ("payment", "dps"),
        ("yearfrac", "amount_on_ex_date"),
        ("maturity", "dividend_per_year"),
        ("value_dt", "Gross"),
        ("cash_flow_ttm", "dividend"),
    ],
)
def test_columns_are_read_by_name_where_the_names_tell(table, time, amount):
    assert hp.CashDividends(table({time: TIMES, amount: AMOUNTS})) == RIGHT
    assert hp.CashDividends(table({amount: AMOUNTS, time: TIMES})) == RIGHT


def test_names_that_could_be_either_way_are_read_in_order_and_warned_of():
    with pytest.warns(hp.UnitsWarning, match="'x' was read as the times.*times= and amounts="):
        assert hp.CashDividends(pd.DataFrame({"x": TIMES, "ex_div": AMOUNTS})) == RIGHT


def test_other_names_and_dicts():
    assert hp.CashDividends(pd.DataFrame({"b": TIMES, "a": AMOUNTS})) == RIGHT
    assert hp.CashDividends({"amounts": AMOUNTS, "times": TIMES}) == RIGHT
    assert hp.CashDividends({0.25: 1.5, 0.75: 2}) == RIGHT


def test_a_series_of_amounts_by_time():
    by_time = pd.Series(AMOUNTS, TIMES)
    by_duration = pd.Series(AMOUNTS, pd.to_timedelta([91.25, 273.75], "D"))
    pairs = pd.Series(RIGHT.schedule)
    for series in (by_time, by_duration, by_time.to_xarray(), by_time.astype(object), pairs):
        assert hp.CashDividends(series) == RIGHT
    assert hp.CashDividends(pd.Series([2], pd.Index([1], name="years"))).schedule == ((1, 2),)
    with pytest.warns(hp.UnitsWarning, match="whole numbers, which were read as years"):
        assert hp.CashDividends(pd.Series({1: 2})).schedule == ((1, 2),)
    with pytest.raises(TypeError, match="subtract the valuation date"):
        hp.CashDividends(pd.Series(AMOUNTS, pd.to_datetime(["2027-03-19", "2027-06-18"])))


def seasoned(**terms):
    return hp.price(hp.GeometricAsian(hp.Call(100), average=95, **terms), **TERMS)


@pytest.mark.parametrize(
    "use",
    [
        lambda: hp.CashDividends([(91, 1.5), (274, 1.5)]),
        lambda: hp.CashDividends([(30, 1.5)]),
        lambda: hp.CashDividends(times=[0.73, 91.73, 182.73], amounts=1.5),
        lambda: hp.CashDividends([(pd.Series([91, None]), 1.5)]),
        lambda: hp.CashDividends({20270115: 1.5}),
        lambda: hp.GeometricAsian(hp.Call(100), fixings=range(1, 253)),
        lambda: seasoned(fixings=[-30, -15, 0.5]),
        lambda: seasoned(start=-90),
        lambda: seasoned(start=np.array([-90.0, -30.0])),
    ],
)
def test_days_for_years_are_warned_of_in_every_list_of_times(use):
    with pytest.warns(hp.UnitsWarning, match="days, or a date") as caught:
        use()
    assert [warning.filename for warning in caught] == [__file__]


def test_long_schedules_in_years_are_not():
    for times in (np.arange(1, 241) / 4, range(1, 31), [0.5, 25], [datetime.timedelta(365 * 60)]):
        assert len(hp.CashDividends(times=times, amounts=1).schedule) == len(times)
    assert hp.GeometricAsian(hp.Call(100), fixings=[20, 40]).fixings == (20, 40)
