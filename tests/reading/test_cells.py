"""Input as people have it: cells of text, Arrow's nulls, labels of other types, and units."""

import datetime as dt

import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pytest import approx

import heatprice as hp

TERMS = {"strike": 100.0, "spot": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.2}
CALL, PUT = 10.4505835721856, 5.57352602225697
UNITS = pint.UnitRegistry()


def encoded(cells):
    return pa.chunked_array([cells[:1], cells[1:]], pa.array(cells).type).dictionary_encode()


def arrow_series(cells):
    return pd.Series(pd.arrays.ArrowExtensionArray(encoded(cells)))


COLUMNS = {
    "list": list,
    "numpy": np.array,
    "series": pd.Series,
    "index": pd.Index,
    "category": lambda cells: pd.Series(cells, dtype="category"),
    "frame": lambda cells: pd.DataFrame({"a": cells}),
    "polars": pl.Series,
    "xarray": xr.DataArray,
    "dask": lambda cells: da.from_array(np.array(cells), chunks=-1),
    "arrow": pa.array,
    "arrow dictionary": encoded,
    "arrow in pandas": arrow_series,
    "arrow table": lambda cells: pa.table({"a": encoded(cells)}),
    "arrow scalars": lambda cells: list(pa.array(cells)),
}


@pytest.fixture(params=COLUMNS)
def column(request):
    return COLUMNS[request.param]


def price(kind="call", **changes):
    return np.asarray(hp.vanilla(kind, **{**TERMS, **changes})).ravel()


def read(cells):
    terms = {**TERMS, "expiry": 0, "strike": 1}
    return np.asarray(hp.cash_or_nothing("call", cash=cells, **terms)).ravel()


def test_flags_and_blank_flags(column):
    found = price(column(["CE", "pe", "Calls", " puts", "\u22121", "", "-", "n/a"]))
    assert found == approx([CALL, PUT, CALL, PUT, PUT, *[np.nan] * 3], nan_ok=True)


CELLS = {
    **dict.fromkeys(["", " ", "-", "--", "\u2014", "n/a", "N/A", "#N/A", "NULL", "nan"], np.nan),
    "20,050.00": 20050,
    "1,250,000": 1250000,
    "1,25,000.5": 125000.5,
    "1.250,5": 1250.5,
    "1.250.000": 1250000,
    "1\u202f250,5": 1250.5,
    "1'250.5": 1250.5,
    "$152.35": 152.35,
    "-$1,152.35": -1152.35,
    "$-2": -2,
    "(2.50)": -2.5,
    "12.5\u00a0\u20ac": 12.5,
    "159.39%": 1.5939,
    "\u22120.5 %": -0.005,
    "\u22121e\u22123": -0.001,
    "\ufeff7": 7,
}


def test_text_with_one_meaning_is_read(column):
    np.testing.assert_array_equal(read(column(list(CELLS))), list(CELLS.values()))


def test_single_cells_and_bytes():
    for cell, value in CELLS.items():
        for given in (cell, cell.encode(), bytearray(cell.encode()), pa.scalar(cell)):
            np.testing.assert_array_equal(read(given), [value])
    assert read(memoryview(b"100")) == read(pa.py_buffer(b"100")) == read(pa.scalar(b"100")) == 100
    assert read([bytearray(b"100"), 5]).tolist() == [100, 5]


@pytest.mark.parametrize("cells", [["4,400"], ["167,45"], ["$4,400"], ["1.250,5", "4.400"]])
def test_ambiguous_text_names_the_readers_options(cells, column):
    with pytest.raises(TypeError, match=r"cash.*thousands=.*decimal="):
        read(column(cells))


@pytest.mark.parametrize(
    "cell",
    ["1,2,3", "12,34.5", "0,100.5", "5\u00a2", "$5%", "--5", "(-5)", "1 2", "$", "1_0", "5k"],
)
def test_other_text_is_refused(cell):
    with pytest.raises(TypeError, match="cash must be a number"):
        read(cell)


@pytest.mark.parametrize("name", [name for name in COLUMNS if "arrow" in name])
def test_arrow_nulls_are_missing(name):
    column = COLUMNS[name]
    assert price(column(["c", None, "p"])) == approx([CALL, np.nan, PUT], nan_ok=True)
    assert read(column([1, None, 3])) == approx([1, np.nan, 3], nan_ok=True)
    assert read(column(["1", None, "3"])) == approx([1, np.nan, 3], nan_ok=True)


def test_a_frame_of_timedeltas_and_other_types():
    year = pd.to_timedelta(["365D", None])
    frame = pd.DataFrame({"a": year, "b": [1.0, np.nan], "c": pd.Categorical(year)})
    for expiry in (frame, frame[["a"]], frame[["a", "a"]]):
        found = price(expiry=expiry).reshape(2, -1)
        assert found[0] == approx(CALL)
        assert np.isnan(found[1]).all()
    with pytest.raises(TypeError, match="subtract the valuation date"):
        price(expiry=pd.DataFrame({"a": pd.to_datetime(["2030-01-01"])}))


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "category", object])
def test_equal_labels_of_different_types_agree(dtype):
    plain = pd.Index([3, 1])
    other = plain.astype(dtype)
    for a, b in ((plain, other), map(pd.MultiIndex.from_arrays, ([plain] * 2, [other, plain]))):
        assert price(strike=pd.Series(100, a), spot=pd.Series(100, b)) == approx([CALL] * 2)
    with pytest.raises(ValueError, match="different labels"):
        price(strike=pd.Series(100, plain), spot=pd.Series(100, other[::-1]))


def test_coordinates_that_disagree_are_not_paired_by_position():
    def labelled(tickers, **more):
        return xr.DataArray([100, 100], {"ticker": ("row", tickers), **more}, "row")

    with pytest.raises(ValueError, match=r"strike and spot.*'ticker'"):
        price(strike=labelled(["A", "B"]), spot=labelled(["B", "A"]))
    same = labelled(["A", "B"], side="bid"), labelled(["A", "B"], side="ask")
    indexed = labelled(["A", "B"], row=[0, 1]), labelled(["B", "A"], row=[0, 1])
    for strike, spot in (same, indexed):
        assert price(strike=strike, spot=spot) == approx([CALL] * 2)


class WithUnit(np.ndarray):
    """Like astropy's Quantity, an ndarray with a `unit`."""

    unit = "d"


DAYS = UNITS.Quantity(np.array([30.0, 60.0]), "day")


@pytest.mark.parametrize(
    "make",
    [
        lambda: 30 * UNITS.day,
        lambda: DAYS,
        lambda: list(DAYS),
        lambda: [[0.5, DAYS[0]]],
        lambda: np.ones(2).view(WithUnit),
        lambda: pd.Series([DAYS[0], 0.5], dtype=object),
        lambda: xr.DataArray(DAYS),
        lambda: UNITS.Quantity(da.ones(2), "day"),
    ],
)
def test_units_are_never_stripped(make):
    with pytest.raises(TypeError, match=r"expiry carries units.*convert it"):
        price(expiry=make())


def test_units_elsewhere(market):
    with pytest.raises(TypeError, match="function carries units"):
        hp.price(hp.Custom(lambda s: s * UNITS.meter), **market)
    with pytest.raises(TypeError, match="breakpoints carries units"):
        hp.Custom(np.sqrt, DAYS)
    spot = xr.DataArray([100], attrs={"units": "USD"})
    assert price(spot=spot, expiry=UNITS.Quantity(1.0)) == approx([CALL])


@pytest.mark.parametrize("make", [pd.Series, xr.DataArray])
def test_attrs_outlast_arithmetic_and_so_only_support_a_warning(make):
    def tagged(values, units):
        column = make(values)
        column.attrs["units"] = units
        return column

    for units in ("%", "USD", "days", "cents"):
        plain = {"spot": 100.0, "expiry": 2.0, "rate": 0.05, "vol": 0.8}
        found = price(**{name: tagged([value], units) for name, value in plain.items()})
        assert np.asarray(found) == approx(price(**plain))
    for name, values, units in [
        ("expiry", [7, 30], "days"),
        ("vol", [4], "%"),
        ("rate", [0.5], "%"),
    ]:
        price(**{name: make(values)})
        with pytest.warns(hp.UnitsWarning, match=name):
            price(**{name: tagged(values, units)})


@pytest.mark.parametrize("expiry", [[7, 30, 58], [0.5, 1000.5], [20270115], ["58", "n/a"]])
def test_days_and_dates_as_years_are_warned_of(expiry, column):
    with pytest.warns(hp.UnitsWarning, match="expiry.*days, or a date") as caught:
        price(expiry=column(expiry))
    assert len(caught) == 1


def test_every_verb_warns_of_a_single_expiry():
    terms = {"spot": 100.0, "expiry": 58.0, "rate": 0.0}
    for verb in (hp.price, hp.greeks, hp.integrate, hp.verify):
        for contract in (hp.Call(100), hp.NoTouch(lower=1) + hp.Put(1)):
            with pytest.warns(hp.UnitsWarning, match="expiry is 58"):
                verb(contract, vol=0.2, **terms)
    with pytest.warns(hp.UnitsWarning, match="expiry is 58"):
        hp.implied_vol(hp.Call(100), price=30.0, **terms)


@pytest.mark.parametrize("expiry", [[1, 10, 50], [0.5, 100], 58.5, dt.timedelta(60 * 365)])
def test_long_expiries_are_not(expiry):
    assert (price(expiry=expiry) > 0).all()
