"""The input rules, which every function shares."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import heatprice as hp

TERMS = {"strike": 100.0, "spot": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.2}
CALL, PUT = 10.4505835721856, 5.57352602225697


def by_formula(kind="call", **changes):
    return hp.vanilla(kind, **{**TERMS, **changes})


def by_verb(verb):
    def price(kind="call", **changes):
        terms = {**TERMS, **changes}
        return verb(hp.Vanilla(kind, terms.pop("strike")), **terms)

    return price


@pytest.fixture(
    params=[
        by_formula,
        by_verb(hp.price),
        by_verb(lambda c, **m: hp.greeks(c, **m).price),
        by_verb(lambda c, **m: hp.integrate(c, **m).value),
        by_verb(lambda c, **m: hp.price(hp.KnockOut(c, lower=1e-3), **m)),
    ],
    ids=["formula", "price", "greeks", "integrate", "barrier"],
)
def price(request):
    return request.param


@pytest.mark.parametrize(
    "spot",
    [
        100,
        np.float32(100),
        np.uint8(100),
        np.array(100.0),
        Decimal(100),
        Fraction(200, 2),
        " 1e2",
        b"100",
    ],
)
def test_scalars_give_a_float(price, spot):
    found = price(spot=spot)
    assert type(found) is float
    assert found == approx(CALL, rel=1e-13)


@pytest.mark.parametrize("count", [3, 1500])
@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "g", "u1", ">i4", "O", "U5"])
def test_any_dtype_and_layout_is_priced_in_float64(price, dtype, count):
    strike = np.full(2 * count, 100).astype(dtype)[::-2]
    strike.flags.writeable = False
    found = price(strike=strike)
    assert found.dtype == np.float64
    assert found == approx(np.full(count, CALL), rel=1e-13)


def test_shapes(price):
    assert price(spot=np.ones((2, 1, 3)).T, vol=[[0.1], [0.2], [0.3], [0.4]]).shape == (3, 4, 2)
    assert price(spot=[], kind=[]).shape == (0,)
    assert price(spot=np.empty((0, 2)), strike=[1, 2]).shape == (0, 2)
    assert price(spot=[100], strike=np.full(1100, 100.0)) == approx(np.full(1100, CALL))
    with pytest.raises(ValueError, match=r"(?=.*strike \(2,\))(?=.*spot \(3,\))"):
        price(spot=[1, 2, 3], strike=[1, 2])
    with pytest.raises(ValueError, match="spot is ragged"):
        price(spot=[[1, 2], [3]])


@pytest.mark.parametrize("count", [4, 1200])
def test_inputs_are_not_written_to_or_returned(price, count):
    terms = {name: np.full(count, value) for name, value in TERMS.items()}
    terms["vol"][:2], terms["expiry"][2], terms["spot"][3] = (0, np.nan), 30, 0
    before = {name: values.copy() for name, values in terms.items()}
    found = price(np.ones(count), **terms)
    np.testing.assert_equal(terms, before)
    assert found.flags.writeable
    assert not any(np.shares_memory(found, values) for values in terms.values())


@pytest.mark.parametrize(
    "kinds",
    [
        ["call", "put"],
        ["C", " p "],
        [b"CALL", b"Put"],
        [1, -1],
        [1.0, "put"],
        np.array(["c", "P"]),
        np.array(["Call ", "put"], dtype=">U7"),
        np.array([b"c", b"p"]),
        np.array([1, -1], dtype=np.int8),
        np.array(["c", -1], dtype=object),
    ],
)
def test_kinds(price, kinds):
    assert price(kinds) == approx([CALL, PUT], rel=1e-13)
    assert [price(kind) for kind in kinds] == approx([CALL, PUT], rel=1e-13)


def test_many_spellings():
    kinds = np.array([" " * n + word for n in range(6) for word in ("c", "put")])
    assert by_formula(kinds) == approx([CALL, PUT] * 6)


@pytest.mark.parametrize("on_invalid", ["raise", "nan"])
@pytest.mark.parametrize(
    "kind",
    [
        "cat",
        "",
        0,
        2,
        0.5,
        True,
        np.True_,
        1 + 0j,
        ["c", "x"],
        [1, True],
        np.array([1, 0]),
        np.array([True]),
        np.array([255], "u1"),
        np.r_[np.ones(2000, int), 0],
    ],
)
def test_an_unknown_kind_is_never_a_put(price, kind, on_invalid):
    with pytest.raises(ValueError, match='kind must be "call"'):
        price(kind, on_invalid=on_invalid)


@pytest.mark.parametrize("name", ["kind", *TERMS])
@pytest.mark.parametrize("gap", [np.nan, None, pd.NA, pd.NaT, np.timedelta64("NaT", "s")])
def test_missing_values_stay_in_their_row(price, name, gap):
    found = price(**{name: [TERMS.get(name, "c"), gap]})
    assert found == approx([CALL, np.nan], nan_ok=True)


def test_a_missing_value_is_not_lost_at_a_limit():
    assert np.isnan(by_formula(expiry=0, vol=np.nan))
    assert np.isnan(by_formula(strike=0, rate=np.nan))


def test_masked_stays_masked_whatever_is_under_the_mask(price):
    found = price(
        np.ma.array(["c", "junk", "c"], mask=[0, 1, 0]),
        vol=np.ma.array([0.2, 0.2, -9], mask=[0, 0, 1]),
    )
    assert found.mask.tolist() == [False, True, True]
    assert found[0] == approx(CALL)
    assert price(vol=np.ma.masked) is np.ma.masked


@pytest.mark.parametrize(
    "expiry",
    [
        dt.timedelta(hours=36),
        pd.Timedelta(hours=36),
        np.timedelta64(36, "h"),
        [dt.timedelta(hours=36)],
        np.array([36], "m8[h]").astype("m8[ns]"),
        [np.array([36], "m8[h]").astype("m8[ns]")],
        np.array([3], "m8[12h]"),
        pd.to_timedelta(["36h"]),
    ],
)
def test_timedeltas_are_years_of_365_days(expiry):
    assert by_formula(expiry=expiry) == approx(by_formula(expiry=1.5 / 365), rel=1e-14)


@pytest.mark.parametrize(
    ("name", "value", "mend"),
    [
        ("expiry", dt.date(2030, 1, 1), "subtract the valuation date"),
        ("expiry", np.array(["2030-01-01"], "M8[ns]"), "subtract the valuation date"),
        ("expiry", pd.Timestamp("2030-01-01"), "subtract the valuation date"),
        ("expiry", "2030-01-01", "not a date"),
        ("expiry", np.timedelta64(1, "M"), "no fixed length"),
        ("rate", dt.timedelta(1), "only a time"),
        ("vol", "20 vols", "no other unit"),
        ("strike", ["1", "1,5"], "position 1"),
        ("spot", True, "boolean"),
        ("spot", [1.0, True], "boolean"),
        ("spot", np.array([True]), "boolean"),
        ("vol", 0.2 + 0j, "complex"),
        ("vol", np.array([0.2j]), "complex"),
        ("vol", None, "NaN"),
        ("vol", {}, "pass a number"),
    ],
)
def test_wrong_types_name_the_argument_and_the_mend(price, name, value, mend):
    with pytest.raises(TypeError, match=f"{name}.*{mend}"):
        price(**{name: value})


@pytest.mark.parametrize("count", [4, 1100])
@pytest.mark.parametrize(
    ("name", "bad"),
    [(name, -1.0) for name in ("spot", "strike", "expiry", "vol")]
    + [(name, np.inf) for name in TERMS]
    + [("dividend", -np.inf)],
)
def test_values_out_of_range(price, name, bad, count):
    values = np.full(count, TERMS.get(name, 0.0))
    values[[1, 3]] = bad
    with pytest.raises(ValueError, match=rf"{name} must.* is {bad} at position 1 \(2 of {count} "):
        price(**{name: values})
    with pytest.raises(ValueError, match=f"{name} must.* is {bad}"):
        price(**{name: bad})
    found = price(**{name: values}, on_invalid="nan")
    assert found[:4] == approx([CALL, np.nan, CALL, np.nan], nan_ok=True)


def test_a_bad_value_is_found_in_any_block_and_beside_an_empty_array():
    vol = np.full((500, 400), 0.2)
    vol[499, 7] = -0.1
    with pytest.raises(ValueError, match=r"position \(499, 7\)"):
        by_formula(vol=vol)
    with pytest.raises(ValueError, match="vol"):
        by_formula(vol=-1, spot=[])


def test_lower_must_be_below_upper(market):
    band = hp.Power(1, [90, 110], 100)
    with pytest.raises(ValueError, match=r"lower must be below upper.*110.*position 1"):
        hp.price(band, **market)
    with pytest.raises(ValueError, match="lower must be below upper"):
        hp.price(hp.Power(1, np.array([2**60]), np.array([2**60 + 1])), **market)
    assert np.isnan(hp.price(band, **market, on_invalid="nan")).tolist() == [False, True]


def test_spot_forward_and_options(price):
    for changes in ({"spot": None}, {"forward": 100.0}):
        with pytest.raises(TypeError, match="exactly one of spot and forward"):
            price(**changes)
    with pytest.raises(ValueError, match="dividend cannot be given with forward"):
        price(spot=None, forward=100.0, dividend=0.01)
    with pytest.raises(ValueError, match="forward must"):
        price(spot=None, forward=-1)
    with pytest.raises(ValueError, match="on_invalid"):
        price(on_invalid="ignore")


@pytest.mark.parametrize(
    "changes",
    [{"vol": 20.0}, {"vol": [np.nan, 20, 30]}, {"rate": 5, "vol": 20}, {"dividend": [-2, 2]}],
)
def test_percentages_get_one_warning_at_the_callers_line(changes):
    with pytest.warns(hp.UnitsWarning, match="percentage") as caught:
        by_formula(**changes)
    assert [warning.filename for warning in caught] == [__file__]


def test_one_large_value_among_others_is_priced_silently():
    assert by_formula(vol=[20, 0.2]) == approx([100, CALL])
