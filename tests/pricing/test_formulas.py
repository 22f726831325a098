"""Limits, conventions and properties of calls, puts and digitals."""

import math

import numpy as np
import pytest
import strategies as some
from hypothesis import given
from pytest import approx

import heatprice as hp

FORMULAS = [hp.vanilla, hp.cash_or_nothing, hp.asset_or_nothing]


def close(value, rel=1e-13):
    return approx(value, rel=rel, abs=0)


def test_expiry_day_gives_the_payoff_exactly():
    terms = {"strike": 100, "spot": [90, 100, 110], "expiry": 0, "rate": 0.05, "vol": 0.2}
    assert hp.call(**terms).tolist() == [0, 0, 10]
    assert hp.put(**terms).tolist() == [10, 0, 0]
    assert hp.cash_or_nothing("call", **terms).tolist() == [0, 0.5, 1]
    assert hp.asset_or_nothing("put", **terms).tolist() == [90, 50, 0]


@pytest.mark.parametrize("zero", [0, 0.0, -0.0, [-0.0], np.full(2000, -0.0)])
def test_at_zero_vol_the_forward_decides(zero):
    terms = {"strike": 102, "spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.02, "vol": zero}
    assert hp.call(**terms) == close(0.994466031602701)
    assert np.all(hp.put(**terms) == 0)
    assert hp.cash_or_nothing("call", **terms) == close(math.exp(-0.05))


def test_zero_strike_and_zero_spot():
    terms = {"expiry": 1, "rate": 0.02, "dividend": 0.03, "vol": 1.3}
    assert hp.call(strike=0, spot=200, **terms) == close(194.089106709702)
    assert hp.put(strike=0, spot=200, **terms) == 0
    assert hp.call(strike=50, spot=0, **terms) == 0
    assert hp.put(strike=50, spot=0, **terms) == close(50 * math.exp(-0.02))
    assert hp.vanilla([1, -1], strike=0, spot=0, **terms).tolist() == [0, 0]


def test_far_tail_is_not_flushed_to_zero():
    price = hp.call(strike=150, forward=100, expiry=7 / 365, rate=0.04, vol=0.17)
    assert price == close(1.48991324462243e-67, 1e-12)


def test_forward_is_black_76():
    assert hp.call(strike=50, forward=49, expiry=0.3846, rate=0.05, vol=0.2) == close(
        1.94241757825227
    )


def test_a_forward_that_overflows_still_has_a_price():
    assert hp.call(strike=100, spot=100, expiry=999.5, rate=0.9, vol=0.2) == close(100)


@pytest.mark.parametrize("formula", FORMULAS)
def test_every_corner_is_a_number_within_the_bounds(formula):
    sizes = [0, 1e-300, 1e-8, 1, 1e8, 1e290]
    kind, spot, strike, expiry, vol, rate = np.meshgrid(
        [1, -1],
        sizes,
        sizes,
        [0, 1e-300, 1e-9, 1, 100],
        [0, 1e-300, 1e-9, 0.3, 40, 1e200],
        [-0.1, 0, 0.2],
    )
    price = formula(kind, strike=strike, spot=spot, expiry=expiry, rate=rate, vol=vol)
    ceiling = np.maximum(spot, np.maximum(strike, 1) * np.exp(-rate * expiry))
    assert ((price >= 0) & (price <= ceiling * (1 + 1e-13))).all()


def test_verify_on_limits_and_missing_rows():
    spot, strike, expiry, vol = np.meshgrid([0, 90, 100, np.nan], [0, 100], [0, 0.7], [0, 0.3])
    for make in (hp.Vanilla, hp.CashOrNothing, hp.AssetOrNothing):
        for kind in ("call", "put"):
            assert hp.verify(make(kind, strike), spot=spot, expiry=expiry, rate=0.05, vol=vol).ok


def test_verify_raises_no_false_alarm_at_minute_vol(market):
    contract = hp.KnockOut(hp.Put([90, 110]), upper=100 * math.exp(0.021), rebate=1) + hp.Call(100)
    assert hp.verify(contract, **{**market, "vol": np.geomspace(1e-10, 1e-4, 13)[:, None]}).ok


@given(some.struck, some.markets)
def test_closed_form_equals_integral(contract, market):
    found = hp.integrate(contract, **market).value
    assert found == approx(hp.price(contract, **market), rel=1e-10, abs=1e-290)


@given(some.strikes, some.markets)
def test_parity_and_bounds(strike, market):
    bond = math.exp(-market["rate"] * market["expiry"])
    asset = market["spot"] * math.exp(-market["dividend"] * market["expiry"])
    call, put = hp.call(strike=strike, **market), hp.put(strike=strike, **market)
    assert call - put == approx(asset - strike * bond, abs=1e-12)
    assert max(asset - strike * bond - 1e-12, 0) <= call <= asset
    assert hp.cash_or_nothing([1, -1], strike=strike, **market).sum() == close(bond)
    assert hp.asset_or_nothing([1, -1], strike=strike, **market).sum() == close(asset)


@given(some.strikes, some.markets, some.between(1.001, 2))
def test_monotony(strike, market, factor):
    call = hp.call(strike=strike, **market)
    assert hp.call(strike=strike * factor, **market) <= call
    for name in ("spot", "vol"):
        assert hp.call(strike=strike, **{**market, name: market[name] * factor}) >= call


@given(some.kinds, some.strikes, some.markets, some.log_between(1e-100, 1e100))
def test_scale_invariance(kind, strike, market, scale):
    scaled = hp.vanilla(kind, strike=strike * scale, **{**market, "spot": market["spot"] * scale})
    assert scaled / scale == approx(
        hp.vanilla(kind, strike=strike, **market), rel=1e-10, abs=1e-190
    )


@given(some.struck, some.markets)
def test_prices_solve_the_equation_by_finite_differences(contract, market):
    spot, expiry, rate, vol, dividend = (
        market[k] for k in ("spot", "expiry", "rate", "vol", "dividend")
    )
    ds, dt = 1e-3 * spot * vol * math.sqrt(expiry), 1e-4 * expiry
    down, value, up = hp.price(contract, **{**market, "spot": [spot - ds, spot, spot + ds]})
    later, earlier = hp.price(contract, **{**market, "expiry": [expiry - dt, expiry + dt]})
    residual = (
        (later - earlier) / (2 * dt)
        + 0.5 * (vol * spot / ds) ** 2 * (up - 2 * value + down)
        + (rate - dividend) * spot * (up - down) / (2 * ds)
        - rate * value
    )
    assert abs(residual) * expiry < 1e-4
