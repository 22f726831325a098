import mpmath as mp
import numpy as np
import pytest
import truth
import workloads
from pytest import approx

import heatprice as hp
from heatprice.heat import _hinge


def without_vol(market):
    return {name: value for name, value in market.items() if name != "vol"}


def check_against_mpmath(kind, strike, market):
    """Invert mpmath's prices, as arrays and as scalars. Returns how many rows had a vol."""
    rows = [workloads.row(market, i) for i in range(len(kind))]
    facts = [
        truth.conditioning(truth.vanilla, int(e), truth.point(k, **row))
        for e, k, row in zip(kind, strike, rows, strict=True)
    ]
    prices = [float(value) for value, _, _ in facts]
    found = hp.implied_vol_details(hp.Vanilla(kind, strike), price=prices, **without_vol(market))
    for i, (row, (value, kappa, elasticity)) in enumerate(zip(rows, facts, strict=True)):
        if found.status[i] == "no_time_value":
            assert abs(value - found.lower_bound[i]) <= 1e-12 * value + 1e-323
        elif found.status[i] == "above_maximum":
            assert prices[i] == found.upper_bound[i]
        elif value >= 1e-300:
            allowed = 8 * truth.EPS * (1 + kappa / elasticity) if elasticity else mp.inf
            option = hp.Vanilla(int(kind[i]), float(strike[i]))
            for vol in (found.vol[i], hp.implied_vol(option, price=prices[i], **without_vol(row))):
                assert abs(vol / row["vol"] - 1) <= allowed, row
    return np.count_nonzero(found.status == "ok")


@pytest.mark.parametrize("name", workloads.SETS)
def test_scaled_error(name):
    assert check_against_mpmath(*workloads.options(name, 400)) > 100


def grid(spreads, distances, rate):
    s, z, kind, side = (a.ravel() for a in np.meshgrid(spreads, distances, [1, -1], [1, -1]))
    ones = np.ones(len(s))
    market = {
        "spot": 100 * ones,
        "expiry": 0.7 * ones,
        "rate": rate * ones,
        "dividend": rate * ones,
    }
    market["vol"] = s / 0.7**0.5
    return kind, 100 * np.exp(side * z * s), market


def test_scaled_error_in_the_hard_corners():
    spreads = [*np.geomspace(1e-12, 0.1, 7), 0.7, 1.3, 1.4, 3, 8, 15]
    assert check_against_mpmath(*grid(spreads, [0, 1e-6, 0.02, 0.5, 2, 7, 20, 36.5], 0.03)) > 250


@pytest.mark.parametrize("rate", [0, 0.03])
def test_own_prices_invert_on_a_dense_grid(rate):
    distances = [0, *np.geomspace(1e-9, 0.1, 60), *np.linspace(0.1, 38, 240)]
    kind, strike, market = grid(
        [*np.geomspace(1e-12, 1, 200), *np.linspace(1, 17, 100)], distances, rate
    )
    option = hp.Vanilla(kind, strike)
    g = hp.greeks(option, **market, which=["price", "vega"])
    found = hp.implied_vol_details(option, price=g.price, **without_vol(market))
    ok = found.status == "ok"
    assert (ok | (found.status == "no_time_value")).all()
    assert (found.vol[ok] > 0).all()
    ok &= g.price > 1e-300
    miss = (abs(found.vol - market["vol"]) * g.vega)[ok]
    assert (miss <= 8 * truth.EPS * (g.vega * market["vol"] + g.price)[ok]).all()


@pytest.mark.parametrize("name", workloads.SETS)
@pytest.mark.parametrize("scale", [0, 1, 1e6])
def test_own_prices_never_fall_outside_the_bounds(name, scale):
    kind, strike, market = workloads.options(name, 20_000)
    market["dividend"][::2] = 0
    market["vol"][1:] *= scale
    price = hp.vanilla(kind, strike=strike, **market)
    assert (hp.implied_vol(hp.Vanilla(kind, strike), price=price, **without_vol(market)) >= 0).all()


@pytest.mark.parametrize(("most_k", "steps"), [(2, 1), (700, 2)])
def test_the_table_leaves_little_to_iterate(most_k, steps, monkeypatch):
    values = [*np.geomspace(1e-300, 0.01, 1500), *np.linspace(0.01, 0.5, 300)]
    k, c = (a.ravel() for a in np.meshgrid([0, *np.geomspace(1e-40, most_k, 600)], values))
    _hinge._table()
    step, calls = _hinge._step_below_half, []
    monkeypatch.setattr(_hinge, "_step_below_half", lambda *a: calls.append(1) or step(*a))
    with np.errstate(all="ignore"):
        assert (_hinge.deviation_below_half(k, c) > 0).all()
    assert len(calls) == steps


def test_prices_a_few_ulps_from_either_bound():
    terms = {"spot": 100, "expiry": 2, "rate": 0}
    steps = np.arange(1, 9)
    high = hp.implied_vol(hp.Call(120), price=100 - steps * np.spacing(100.0), **terms)
    assert (np.diff(high) < 0).all()
    assert 100 - hp.call(strike=120, vol=[*high, 1], **terms)[:-1] == approx(
        steps * np.spacing(100.0), abs=2e-14
    )
    low = hp.implied_vol(hp.Call(120), price=steps * 5e-324, **terms)
    assert (np.diff(low) > 0).all()
    assert hp.implied_vol(hp.Call(100), price=1e-305, **terms) == approx(
        1e-307 * np.pi**0.5, rel=1e-12, abs=0
    )


def test_one_bad_quote_does_not_stop_the_batch():
    terms = {"price": [4, 2.62], "spot": 42.86, "expiry": 43 / 365, "rate": 0.0025}
    with pytest.warns(
        hp.ImpliedVolWarning, match=r"1 of 2.*1 below_intrinsic.*position 1"
    ) as caught:
        vols = hp.implied_vol(hp.Call([39, 40]), **terms)
    assert [warning.filename for warning in caught] == [__file__]
    assert vols == approx([0.209243102765921, np.nan], rel=1e-13, nan_ok=True)
    assert hp.implied_vol_details(hp.Call([39, 40]), **terms).lower_bound[1] == approx(
        2.87177908724105, rel=1e-13
    )


def test_a_refusal_explains_itself():
    terms = {"price": 11.73, "spot": 85.37, "expiry": 0.6767, "rate": 0.043}
    with pytest.warns(hp.ImpliedVolWarning, match=r"11\.73.*12\.5209.*rate and dividend"):
        assert np.isnan(hp.implied_vol(hp.Call(75), **terms))
    assert hp.implied_vol(hp.Call(75), **terms, dividend=0.04) == approx(
        0.197388908403519, rel=1e-13
    )


def test_no_vol_is_invented_without_time_value():
    found = hp.implied_vol_details(
        hp.Call(500), price=1576.65, spot=2076.65, expiry=93 / 360, rate=0
    )
    assert (found.vol, found.status) == (0.0, "no_time_value")
    cents = np.arange(10_003, 40_000)
    terms = {"price": (cents - 10_000) / 100, "spot": cents / 100, "expiry": 0.3, "rate": 0}
    assert (hp.implied_vol(hp.Call(100), **terms) == 0).all()


def test_statuses_and_one_warning_for_all():
    terms = {
        "price": [12, 10, 9, -1, 110, np.inf, 12, np.nan, 12],
        "expiry": [1, 1, 1, 1, 1, 1, 0, 1, -1],
        "spot": 110,
        "rate": 0,
        "on_invalid": "nan",
    }
    found = hp.implied_vol_details(hp.Call(100), **terms)
    assert found.status.tolist() == [
        *("ok", "no_time_value", "below_intrinsic", "below_intrinsic", "above_maximum"),
        *("above_maximum", "expired", "missing", "invalid"),
    ]
    assert np.isnan(found.vol).tolist() == [False] * 2 + [True] * 7
    assert (found.lower_bound[0], found.upper_bound[0]) == (10, 110)
    with pytest.warns(
        hp.ImpliedVolWarning, match="2 below_intrinsic, 2 above_maximum, 1 expired"
    ) as caught:
        np.testing.assert_array_equal(hp.implied_vol(hp.Call(100), **terms), found.vol)
    assert len(caught) == 1
    assert np.isnan(hp.implied_vol(hp.Call(100), price=[None], spot=110, expiry=1, rate=0))


def test_zero_spot_or_strike_has_no_time_value():
    found = hp.implied_vol_details(
        hp.Call([0, 0, 100, 100]), price=[50, 49, 0, 1], spot=[50, 50, 0, 0], expiry=1, rate=0.1
    )
    assert found.status.tolist() == [
        "no_time_value",
        "below_intrinsic",
        "no_time_value",
        "above_maximum",
    ]


def test_on_a_forward():
    found = hp.implied_vol(
        hp.Call(50), price=1.94241757825227, forward=49, expiry=0.3846, rate=0.05
    )
    assert found == approx(0.2, rel=1e-13)


def test_a_kind_is_no_contract():
    with pytest.raises(TypeError, match="contract must be a contract"):
        hp.implied_vol("c", price=1, spot=1, expiry=1, rate=0)


def test_a_chain_in_the_wrong_units_is_told_so_and_one_stale_quote_is_not():
    strike, terms = np.linspace(40e3, 80e3, 9), {"spot": 60e3, "expiry": 0.2, "rate": 0.03}
    price = hp.put(strike=strike, vol=0.6, **terms)
    for strikes, prices in ((strike, price / 60e3), (1000 * strike, price)):
        with pytest.warns(hp.ImpliedVolWarning, match="in coin.*in thousandths"):
            hp.implied_vol(hp.Put(strikes), price=prices, **terms)
    price[-1] = 1
    with pytest.warns(hp.ImpliedVolWarning, match="stale") as caught:
        hp.implied_vol(hp.Put(strike), price=price, **terms)
    assert "coin" not in str(caught[0].message)
