"""pandas, polars and xarray, with the real libraries."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pytest import approx

import heatprice as hp

TERMS = {"spot": 95, "expiry": 0.2, "rate": 0.2, "vol": 0.2}
EXPECTED = [2.89558836437403, 0.611093508724171]
QUOTE = {name: value for name, value in TERMS.items() if name != "vol"}
USES = {
    "vanilla": lambda k: hp.vanilla("c", strike=k, **TERMS),
    "cash": lambda k: hp.cash_or_nothing("c", strike=90, cash=k, **TERMS),
    "spot": lambda k: hp.price(hp.Power(2), **{**TERMS, "spot": k}),
    "quantity": lambda k: hp.price(hp.Put(90) * k + hp.Call(k), **TERMS),
    "barrier": lambda k: hp.greeks(hp.KnockOut(hp.Call(80), upper=k), **TERMS).vega,
    "integrate": lambda k: hp.integrate(hp.Put(k), **TERMS).value,
    "verify": lambda k: hp.verify(hp.Put(k), **TERMS).closed_form,
    "implied": lambda k: hp.implied_vol(hp.Call(k), price=12, **QUOTE),
    "details": lambda k: hp.implied_vol_details(hp.Call(k), price=12, **QUOTE).lower_bound,
    "kernel": lambda k: hp.heat.kernel(1, k),
    "frame": lambda k: hp.transforms.ForwardFrame(strike=k, maturity=1, rate=0, vol=1).to_heat(
        1, 0, 1
    )[0],
}
VALUES = np.array([100.0, 90.0, np.nan])
CONTAINERS = {
    "series": pd.Series(VALUES, ["b", "a", "b"]),
    "multiindex": pd.Series(VALUES, pd.MultiIndex.from_tuples([(1, "x"), (1, "y"), (0, "x")])),
    "frame": pd.DataFrame({"u": VALUES}, [5, 3, 4]),
    "polars": pl.Series([100, 90, None]),
    "xarray": xr.DataArray(VALUES, coords={"k": [7, 8, 9]}),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", CONTAINERS)
def test_the_same_container_comes_back(name, use):
    given = CONTAINERS[name]
    found = USES[use](given)
    assert type(found) is type(given)
    np.testing.assert_array_equal(found.to_numpy().ravel(), USES[use](VALUES))
    if name == "polars":
        assert found.is_null().to_list() == [False, False, True]
    elif name == "xarray":
        assert found.coords["k"].equals(given.coords["k"])
    else:
        assert all(a.equals(b) for a, b in zip(found.axes, given.axes, strict=True))


@pytest.mark.parametrize(
    "dtype", [object, "string", "category", "string[pyarrow]", pd.ArrowDtype(pa.string())]
)
def test_pandas_kinds(dtype):
    kind = pd.Series(["call", " P", None], [1, 2, 9], dtype=dtype)
    found = hp.vanilla(kind, strike=[100, 90, 90], **TERMS)
    assert found.index.tolist() == [1, 2, 9]
    assert found.tolist() == approx([*EXPECTED, np.nan], rel=1e-13, nan_ok=True)
    with pytest.raises(ValueError, match="'cat' at label 'y'"):
        hp.Vanilla(pd.Series(["c", "cat"], ["x", "y"], dtype=dtype), 100)


def test_an_unused_category_is_no_error_and_true_is_no_call():
    kind = pd.Series(pd.Categorical(["c", "p"], ["c", "future", "p"]))
    assert hp.vanilla(kind, strike=[100, 90], **TERMS).tolist() == approx(EXPECTED)
    for wrong in (pd.Series([1, True], dtype=object), pd.Series([True, None], dtype="boolean")):
        with pytest.raises(ValueError, match="kind"):
            hp.vanilla(wrong, strike=100, **TERMS)


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float32", "int32[pyarrow]", "double[pyarrow]", object, "category", "string"]
)
def test_pandas_numbers_with_gaps(dtype):
    strike = pd.Series([100, None], dtype=object).astype(dtype)
    for given in (strike, strike.to_frame()):
        found = hp.call(strike=given, **TERMS).to_numpy().ravel()
        assert found == approx([EXPECTED[0], np.nan], nan_ok=True)


DURATIONS = [dt.timedelta(days=73), None]


@pytest.mark.parametrize(
    "expiry",
    [
        *(pd.Series(np.array(DURATIONS, f"m8[{unit}]")) for unit in ("s", "ms", "ns")),
        pd.Series(DURATIONS, dtype=pd.ArrowDtype(pa.duration("us"))),
        pd.DataFrame({"t": DURATIONS}),
        *(pl.Series(DURATIONS, dtype=pl.Duration(unit)) for unit in ("ms", "ns")),
        xr.DataArray(np.array(DURATIONS, "m8[ns]")),
        pa.array(DURATIONS),
    ],
)
def test_timedelta_columns(expiry):
    found = hp.call(strike=100, **{**TERMS, "expiry": expiry})
    assert np.asarray(found).ravel() == approx([EXPECTED[0], np.nan], nan_ok=True)


@pytest.mark.parametrize(
    "wrong",
    [
        pd.Series(pd.to_datetime(["2030-01-01"], utc=True)),
        pd.Series([True], dtype="boolean"),
        pl.Series([dt.date(2030, 1, 1)]),
        pl.Series([True, None]),
        pl.DataFrame({"expiry": [1]}),
        xr.Dataset({"expiry": 1}),
    ],
    ids=lambda item: type(item).__name__,
)
def test_wrong_columns(wrong):
    with pytest.raises(TypeError, match="expiry"):
        hp.call(strike=100, **{**TERMS, "expiry": wrong})


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical, pl.Enum(["P", "call", "other"])])
def test_polars_kinds(dtype):
    strike = pl.Series([Decimal(100), Decimal(90), Decimal(1)])
    found = hp.vanilla(pl.Series(["call", "P", None], dtype=dtype), strike=strike, **TERMS)
    assert found.to_list() == [*map(approx, EXPECTED), None]
    with pytest.raises(ValueError, match="'other' at position 1"):
        hp.Vanilla(pl.Series(["call", "other"], dtype=dtype), 100)


def test_errors_and_warnings_name_the_label():
    with pytest.raises(ValueError, match=r"-1 at label \('a', 2\)"):
        hp.call(strike=pd.Series({("a", 1): 1, ("a", 2): -1}), **TERMS)
    with pytest.raises(ValueError, match="label 'y', column 'v'"):
        hp.price(hp.Call(pd.DataFrame({"u": [1, 2], "v": [3, -4]}, ["x", "y"])), **TERMS)
    with pytest.raises(TypeError, match="'1,5' at label 8"):
        hp.Call(pd.Series(["1", "1,5"], [7, 8]))
    with pytest.raises(ValueError, match=r"-1 at k='b' \("):
        vol = xr.DataArray([0.1, 0.2], coords={"v": [5, 6]})
        hp.call(strike=xr.DataArray([1, -1], coords={"k": ["a", "b"]}), **{**TERMS, "vol": vol})
    with pytest.warns(hp.ImpliedVolWarning, match="label 'stale'"):
        hp.implied_vol(hp.Call(80), price=pd.Series({"good": 20, "stale": 1}), **QUOTE)


@pytest.mark.parametrize(
    ("strike", "spot", "message"),
    [
        (pd.Series([1, 2], [0, 1]), pd.Series([1, 2], [1, 0]), "different labels"),
        (pd.DataFrame({"a": [1]}), pd.DataFrame({"b": [1]}), "columns"),
        (pd.DataFrame(np.ones((2, 2))), pd.Series([1, 2]), "ambiguous"),
        (pd.Series([1, 2]), np.ones((2, 1)), "labels cover"),
        (pd.Series([1, 2]), pl.Series([1, 2]), "one library"),
        (pd.Series([1, 2]), xr.DataArray([1, 2]), "one library"),
        (pl.Series([1, 2]), pl.Series([1, 2, 3]), "do not broadcast"),
        (
            xr.DataArray([1, 2], {"k": [0, 1]}),
            xr.DataArray([1, 2], {"k": [1, 0]}),
            "different labels",
        ),
        (xr.DataArray([1, 2], dims="k"), xr.DataArray([1], dims="k"), "lengths"),
        (xr.DataArray(np.ones((2, 2))), [1, 2], "ambiguous"),
    ],
)
def test_nothing_is_paired_by_guesswork(strike, spot, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        hp.price(hp.Call(strike), **{**TERMS, "spot": spot})
    assert "strike" in str(caught.value)
    assert "spot" in str(caught.value)


def test_xarray_broadcasts_by_name():
    strike = xr.DataArray([90, 100], coords={"k": ["a", "b"], "desk": "fx"}, dims="k")
    expiry = xr.DataArray([0.1, 0.2, 0.3], dims="t")
    vol = xr.DataArray(np.linspace(0.1, 0.6, 6).reshape(3, 2), dims=("t", "k"))
    found = hp.call(strike=strike, spot=xr.DataArray(95), expiry=expiry, rate=0.2, vol=vol)
    assert found.dims == ("k", "t")
    assert found.desk == "fx"
    assert found.sel(k="b")[2] == approx(
        hp.call(strike=100, spot=95, expiry=0.3, rate=0.2, vol=0.6)
    )


def test_results_make_frames_and_one_bool():
    strike = pd.Series([100, 80, None], ["x", "y", "z"])
    frame = pd.DataFrame(hp.implied_vol_details(hp.Call(strike), price=3, **QUOTE))
    assert frame["status"].to_dict() == {"x": "ok", "y": "below_intrinsic", "z": "missing"}
    found = hp.implied_vol_details(hp.Call(pl.Series([100, 80])), price=3, **QUOTE)
    assert pl.DataFrame(found)["status"].to_list() == ["ok", "below_intrinsic"]
    for given in (*CONTAINERS.values(), np.ma.masked_invalid(VALUES), np.ma.masked):
        assert hp.verify(hp.Call(given), **TERMS).ok is True


def test_a_series_times_a_contract_is_a_contract_and_keeps_its_values():
    held = pd.Series([2.0, -1.0], ["x", "y"])
    # Before 2.1, pandas never leaves a product to the object on its right.
    book = held * hp.Call(100) if hasattr(held, "__pandas_priority__") else hp.Call(100) * held
    held.iloc[0] = 0
    assert hp.price(book, **TERMS).to_dict() == approx({"x": 2 * EXPECTED[0], "y": -EXPECTED[0]})
