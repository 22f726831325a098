"""What is paid on the final price needs only the curves' averages, but its theta needs more."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from curve_truth import (
    as_flat_curves,
    assert_greeks_are_slopes,
    averages,
    days,
    earnings,
    european,
    seasons,
    total,
    weekends,
)
from numpy.testing import assert_allclose, assert_array_equal

import heatprice as hp
from heatprice._engine import recording

MARKET = {"spot": 100.0, "expiry": 0.7, **seasons()}
ON_FORWARD = {"forward": 100.0, "expiry": 0.7, "rate": MARKET["rate"], "vol": MARKET["vol"]}
QUANTO = hp.Quanto(foreign_rate=0.02, fx_vol=0.3, correlation=-0.6)


def escrow(passed=0.0):
    return hp.CashDividends([(0.2 - passed, 2.0), (0.5 - passed, 3.0), (0.9 - passed, 1.0)])


CASES = {
    "call": (lambda k, t: (hp.Call(k), None), MARKET),
    "one curve": (lambda k, t: (hp.Put(k), None), MARKET | {"vol": 0.2, "dividend": 0.01}),
    "digitals": (lambda k, t: (hp.CashOrNothing("p", k) + hp.AssetOrNothing("c", k), None), MARKET),
    "power": (lambda k, t: (hp.Power(0.5, 90, 130) + hp.Underlying(), None), MARKET),
    "custom": (lambda k, t: (hp.Custom(np.sqrt), None), MARKET),
    "forward": (lambda k, t: (hp.Put(k), None), ON_FORWARD),
    "delivery": (lambda k, t: (hp.Call(k), None), MARKET | {"delivery": 0.9}),
    "early delivery": (lambda k, t: (hp.Call(k), None), ON_FORWARD | {"delivery": 0.4}),
    "shifted": (lambda k, t: (hp.AssetOrNothing("p", k), hp.Shifted(20)), ON_FORWARD),
    "normal": (
        lambda k, t: (hp.Call(k) + hp.AssetOrNothing("c", k), hp.Bachelier()),
        ON_FORWARD | {"vol": hp.VolCurve([0.3, 1], forward_vols=[30, 15]), "delivery": 0.8},
    ),
    "escrow": (lambda k, t: (hp.Call(k), escrow(t)), MARKET),
    "quanto": (lambda k, t: (hp.Put(k), QUANTO), MARKET),
    "weekend": (lambda k, t: (hp.Call(k), QUANTO), MARKET | weekends(0) | {"expiry": 0.1}),
}


@pytest.mark.parametrize("curves", [earnings(), seasons(), weekends()], ids=len)
def test_vanillas_against_the_textbook(curves):
    expiries = days(0.5, 3, 23, 24, 150, 900)
    wanted = [european(-1, 105, 100, curves, 0, expiry) for expiry in expiries]
    assert_allclose(hp.put(strike=105, spot=100, expiry=expiries, **curves), wanted, rtol=1e-13)
    singles = [hp.price(hp.Put(105), spot=100, expiry=t, **curves) for t in expiries.tolist()]
    assert_allclose(singles, wanted, rtol=1e-13)
    assert {*map(type, singles)} == {float}


def test_models_integrate_the_curves():
    flat, (rate, dividend, vol) = averages(MARKET, 0, 0.7), seasons().values()

    def growth(time):
        return total(rate, 0, time) - total(dividend, 0, time)

    risky = 100 - 2 * np.exp(-growth(0.2)) - 3 * np.exp(-growth(0.5))
    found = hp.call(strike=95, **MARKET, model=escrow())
    assert found == pytest.approx(hp.call(strike=95, spot=risky, **flat), rel=1e-14)

    del flat["dividend"]
    forward = 100 * np.exp(0.02 * 0.7 - total(dividend, 0, 0.7) + 0.6 * 0.3 * total(vol, 0, 0.7))
    found = hp.call(strike=95, **MARKET, model=QUANTO)
    assert found == pytest.approx(hp.call(strike=95, forward=forward, **flat), rel=1e-14)

    flat["rate"] = total(rate, 0, 0.9) / 0.7
    wanted = hp.call(strike=95, forward=100 * np.exp(growth(0.9)), **flat)
    assert hp.call(strike=95, **MARKET, delivery=0.9) == pytest.approx(wanted, rel=1e-14)


@pytest.mark.parametrize("name", CASES)
def test_greeks_verify_and_flat_curves(name):
    make, market = CASES[name]
    assert_greeks_are_slopes(make, market)
    contract, model = make(100, 0.0)
    assert hp.verify(contract, **market, model=model).ok

    flat = market | {key: 0.1 + 0.1 * n for n, key in enumerate(seasons()) if key in market}
    curved = {key: x for key, x in as_flat_curves({"dividend": 0} | flat).items() if key in market}
    found, wanted = (hp.greeks(contract, **x, model=model, which="all") for x in (curved, flat))
    assert found == pytest.approx(dict(wanted), rel=1e-13, abs=1e-14)


def test_limits_at_no_time_and_over_a_weekend():
    curves = weekends(0)
    now = {"rate": 0.08, "dividend": 0.05, "vol": 0.0}
    call, terms = hp.Call([90, 100, 110]), {"spot": 100, "which": "all"}
    for expiry in (0.0, 0.5 / 365):
        found = hp.greeks(call, expiry=expiry, **curves, **terms)
        for name, wanted in hp.greeks(call, expiry=expiry, **now, **terms).items():
            assert_allclose(found[name], wanted, rtol=1e-14, err_msg=name)
    assert hp.verify(call, spot=100, expiry=[[0], [1 / 365]], **curves).ok


def test_implied_vols_come_back_flat():
    curves = {"rate": MARKET["rate"], "dividend": MARKET["dividend"]}
    for contract, model in [(hp.Call(105), None), (hp.Put(95), escrow()), (hp.Put(95), QUANTO)]:
        terms = {"spot": 100, "expiry": [0.1, 0.7], "model": model, **curves}
        price = hp.price(contract, **terms, vol=0.31)
        assert_allclose(hp.implied_vol(contract, price=price, **terms), 0.31, rtol=1e-12)
        with pytest.warns(hp.ImpliedVolWarning, match="above_maximum"):
            assert np.isnan(hp.implied_vol(contract, price=500, **terms)).all()


def test_containers():
    expiry, terms = np.array([0.1, np.nan, 0.7]), {"strike": 95, "spot": 100, **seasons()}
    for model in (None, escrow()):
        terms["model"] = model
        wanted = hp.call(expiry=expiry, **terms)
        assert np.isnan(wanted).tolist() == [False, True, False]
        series = pd.Series(expiry, [*"abc"])
        durations = pd.to_timedelta(series.dropna() * 365, "D").reindex(series.index)
        found = hp.call(expiry=durations, **terms)
        pd.testing.assert_series_equal(found, pd.Series(wanted, series.index, name="price"))
        frame = pl.DataFrame({"t": expiry})
        for column in (
            frame.select(hp.call(expiry=pl.col("t"), **terms))["price"],
            hp.call(expiry=frame["t"], **terms),
            hp.call(expiry=xr.DataArray(expiry, dims="t"), **terms),
            hp.call(expiry=da.from_array(expiry, 2), **terms),
            hp.call(expiry=dd.from_pandas(series, 2), **terms).compute(),
        ):
            assert_array_equal(np.asarray(column), wanted)


def test_a_list_gives_a_curve_to_each_row():
    markets = [earnings(), seasons(), {"rate": 0.03, "dividend": 0.0, "vol": 0.2}, weekends()]
    frame = pd.DataFrame([*markets, dict.fromkeys(seasons())], index=[*"abcde"])
    for model in (None, escrow(), QUANTO):
        terms = {"spot": 100, "expiry": 0.6, "model": model}
        book = hp.greeks(hp.Put(95), **terms, **frame)
        for label, market in zip("abcd", markets, strict=False):
            found = {name: column[label] for name, column in book.items()}
            assert found == pytest.approx(dict(hp.greeks(hp.Put(95), **terms, **market)), rel=1e-13)
        assert np.isnan(book.price["e"])
        assert hp.verify(hp.Put(95), **terms, **frame).ok
        listed = hp.price([hp.Put(95)] * 5, **terms, **frame.to_dict("list"))
        assert_allclose(listed, book.price, rtol=1e-14)
    grid = hp.put(strike=95, spot=100, expiry=[[0.6], [1]], **frame.to_dict("list"))
    assert grid.shape == (2, 5)


def test_one_invalid_row_does_not_stop_the_rest():
    vols = [MARKET["vol"], -0.2, np.inf, MARKET["vol"]]
    terms = MARKET | {"strike": 95, "vol": vols, "expiry": [0.7, 0.7, 0.7, -1]}
    found = hp.call(**terms, on_invalid="nan")
    assert_allclose(found, [hp.call(strike=95, **MARKET), np.nan, np.nan, np.nan], rtol=1e-14)
    with pytest.raises(ValueError, match=r"vol must be .* but is -0.2 at position 1"):
        hp.call(**terms | {"expiry": 0.7})
    with pytest.raises(ValueError, match="expiry must be finite and not negative"):
        hp.call(strike=95, **MARKET | {"expiry": -1})


def test_curves_in_the_wrong_place():
    rate, vol = MARKET["rate"], MARKET["vol"]
    for terms, error, message in [
        ({"vol": rate}, TypeError, "vol must be a number or a VolCurve, but is a RateCurve"),
        ({"rate": [rate, vol]}, TypeError, "RateCurve, but is a VolCurve at position 1"),
        ({"spot": rate}, TypeError, "spot must be a number.*goes only to"),
        ({"spot": None, "forward": 100}, ValueError, "dividend cannot be given with forward"),
    ]:
        with pytest.raises(error, match=message):
            hp.call(strike=95, **MARKET | terms)
    with pytest.warns(hp.UnitsWarning, match="vol is 20: a percentage"):
        hp.call(strike=95, **MARKET | {"vol": hp.VolCurve([1, 2], [20, 25])})
    for name in ("Rate", "Vol"):
        with pytest.warns(hp.UnitsWarning, match=rf"pass hp.{name}Curve\(times, {name.lower()}s\)"):
            hp.call(strike=95, **MARKET | {name.lower(): [(0.5, 0.052), (1, 0.048)]})


def test_a_new_curve_needs_no_new_record():
    hp.greeks(hp.Call(100), **MARKET)
    before = recording.recorded.cache_info().misses
    hp.greeks(hp.Call(100), **MARKET | earnings())
    assert recording.recorded.cache_info().misses == before
