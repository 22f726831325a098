"""The asset as a leg: it is worth the spot, whatever the model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import heatprice as hp

TERMS = {"expiry": 0.7, "rate": 0.05, "vol": 0.3}
CASH = [(0.2, 1.5), (0.5, 1.5)]
MARKETS = {
    "spot": {"spot": 100.0, "dividend": 0.02},
    "forward": {"forward": 100.0},
    "delivery": {"spot": 100.0, "dividend": 0.02, "delivery": 0.9},
    "normal": {"forward": -3.0, "model": hp.Bachelier()},
    "shifted": {"forward": -3.0, "model": hp.Shifted(100), "delivery": 0.9},
    "escrowed": {"spot": 100.0, "model": hp.CashDividends(CASH)},
    "drop": {"spot": 100.0, "model": hp.CashDividends(CASH, method="drop")},
    "quanto": {"spot": 100.0, "model": hp.Quanto(foreign_rate=0.01, fx_vol=0.1, correlation=0.5)},
}


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("expiry", [0.7, [0.0, 0.7]], ids=["floats", "arrays"])
def test_it_is_worth_the_spot_with_a_delta_of_one_alone_and_in_a_sum(name, expiry):
    market = TERMS | MARKETS[name] | {"expiry": expiry}
    level = market.get("spot", market.get("forward"))
    expected = {"price": level, "delta": 1.0}
    for greek, value in hp.greeks(hp.Underlying(), **market, which="all").items():
        assert np.shape(value) == np.shape(expiry)
        assert np.all(value == expected.get(greek, 0.0))
    call = hp.Call(level + 5)
    covered, short = 2 * hp.Underlying() - call, hp.greeks(-call, **market)
    for greek, value in hp.greeks(covered, **market).items():
        assert value == approx(short[greek] + 2 * expected.get(greek, 0.0), rel=1e-13)
    assert hp.verify(covered, **market).ok


def test_a_conversion_is_worth_the_strike_and_the_dividends(market):
    conversion = hp.Underlying() + hp.Put(95) - hp.Call(95)
    expected = 95 * np.exp(-0.05 * 0.7) + 100 * -np.expm1(-0.02 * 0.7)
    assert hp.price(conversion, **market) == approx(expected, rel=1e-14)
    assert hp.integrate(conversion, **market).value == approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "other",
    [
        hp.American(hp.Put(95)),
        hp.KnockOut(hp.Put(95), 80),
        hp.Bermudan(hp.Put(95), dates=[0.3]),
        hp.Lookback("put"),
        hp.Custom(np.sqrt, search=False),
    ],
    ids=repr,
)
def test_it_stands_beside_any_contract(other, market):
    alone, both = hp.greeks(other, **market), hp.greeks(hp.Underlying() + other, **market)
    assert (both.price, both.delta) == approx((alone.price + 100, alone.delta + 1))
    assert both.vega == approx(alone.vega)


def test_limits_containers_and_missing_rows(market):
    spot = pd.Series([0.0, 100.0, np.nan], list("abc"))
    found = hp.greeks(hp.Underlying() * [1, -2, 3], **market | {"spot": spot, "vol": 0})
    pd.testing.assert_series_equal(found.price, (spot * [1, -2, 3]).rename("price"))
    np.testing.assert_array_equal(found.delta, [1, -2, np.nan])


def test_a_covered_call_has_the_vol_and_the_dual_delta_of_its_call(market):
    covered = hp.Underlying() - hp.Call(105)
    dual = hp.greeks(hp.Call(105), **market, which="dual_delta").dual_delta
    assert hp.greeks(covered, **market, which="all").dual_delta == approx(-dual)
    price, vol = hp.price(covered, **market), market.pop("vol")
    assert hp.implied_vol(covered, price=price, **market) == approx(vol, rel=1e-10)
    assert hp.implied_vol_details(hp.Underlying(), price=100, **market).status == "ambiguous"


@pytest.mark.parametrize(
    "wrap",
    [
        lambda c: hp.KnockOut(c, 80),
        lambda c: hp.KnockIn(c, 80, dates=[0.5]),
        hp.GeometricAsian,
        lambda c: hp.ArithmeticAsian(c, fixings=[0.5]),
        lambda c: hp.ForwardStart(c, start=0.5),
    ],
)
def test_it_goes_inside_no_other_contract(wrap):
    for inner in (hp.Underlying(), hp.Underlying() - hp.Call(100)):
        with pytest.raises(TypeError, match=r"Underlying\(\) inside.*Power\(1\)"):
            wrap(inner)


def test_a_covered_call_is_drawn_over_its_payoff():
    import matplotlib.pyplot as plt

    ax = hp.plot.profile(hp.Underlying() - hp.Call(105), **TERMS)
    [(final, paid)] = [line.get_data() for line in ax.get_lines() if line.get_label() == "payoff"]
    plt.close("all")
    assert paid == approx(np.minimum(final, 105))
