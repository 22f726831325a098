"""European contracts on the arithmetic mean."""

import numpy as np
import pytest
from dated_truth import (
    MINUTE,
    assert_greeks_are_slopes,
    assert_rows_are_their_own,
    assert_verified,
    at_one_date,
    vanilla,
)
from pytest import approx

import heatprice as hp
from heatprice.pricing._implied import search

FIXINGS = np.array([0.1, 0.15, 0.15, 0.5, 0.65])


def test_a_public_value():
    option = hp.ArithmeticAsian(hp.Call(100), fixings=np.arange(1, 7) / 12)
    found = hp.price(option, spot=100, expiry=0.5, rate=0.05, dividend=0.05, vol=0.25)
    assert found == approx(4.46098, abs=5e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("vol", [0.01, 0.3, 1.0, 3.0])
def test_two_fixings_to_come_are_one_integral(sign, vol, market):
    market["vol"] = vol

    def later(price):
        return vanilla(sign, 400 - 90 - 100 - price, **market | {"spot": price, "expiry": 0.4}) / 4

    option = hp.ArithmeticAsian(hp.Vanilla(sign, 100), fixings=[-0.2, 0, 0.3, 0.7], average=90)
    assert hp.price(option, **market) == approx(
        at_one_date(later, 0.3, [105, 210], **market), abs=1e-9
    )


def test_one_fixing_is_european(market):
    found = hp.greeks(hp.ArithmeticAsian(hp.Put(95), fixings=[0.7]), **market, which="all")
    assert found == approx(hp.greeks(hp.Put(95), **market, which="all"), abs=1e-10)


def test_the_mean_has_its_first_two_moments(market):
    times = np.arange(1, 253) / 360
    growth = np.exp(0.03 * times)
    square = growth @ np.exp(0.09 * np.minimum.outer(times, times)) @ growth / 252**2
    contracts = hp.Call(90) - hp.Put(90), hp.Power(2) / 100
    found = [hp.price(hp.ArithmeticAsian(c, fixings=times), **market) for c in contracts]
    assert found == approx(
        np.exp(-0.035) * np.array([100 * growth.mean() - 90, 100 * square]), abs=1e-9
    )


def test_the_arithmetic_call_is_above_the_geometric_and_the_put_below(market):
    market["vol"], strikes = np.array([[0.05], [0.3], [1.0]]), [97, 100, 105]
    for option, sign in ((hp.Call(strikes), 1), (hp.Put(strikes), -1)):
        means = (mean(option, fixings=FIXINGS) for mean in (hp.ArithmeticAsian, hp.GeometricAsian))
        assert (sign * np.subtract(*(hp.price(mean, **market) for mean in means)) > 0).all()


@pytest.mark.parametrize(
    "contract",
    [
        hp.Gap("put", 105, 95) + hp.AssetOrNothing("call", 20),
        hp.Power(-2, 90, 130) * 1e4,
        hp.Custom(lambda s: np.sqrt(np.maximum(s - 100, 0)) + (s < 93)),
    ],
    ids=["digitals", "power", "custom"],
)
def test_any_european_contract_fresh_or_seasoned(contract, market):
    assert_verified(hp.ArithmeticAsian(contract, fixings=FIXINGS), **market)
    seasoned = hp.ArithmeticAsian(contract, fixings=[-1, -0.5, 0, *FIXINGS], average=[80, 120])
    assert_verified(seasoned, **market)


def test_a_custom_has_the_greeks_of_the_same_payoff(market):
    same = hp.Custom(lambda s: np.maximum(s - 100, 0), [100], search=False), hp.Call(100)
    options = (hp.ArithmeticAsian(c, fixings=[-1, 0, 0.3, 0.7], average=90) for c in same)
    custom, call = (hp.greeks(option, **market, which="all") for option in options)
    assert custom == approx({name: call[name] for name in custom}, abs=1e-8)


@pytest.mark.parametrize("vol", [0.01, 1.0])
def test_fixings_a_minute_apart(vol, market):
    fixings = [1e-17, MINUTE, 0.02, 0.02 + MINUTE, 0.05, 0.05 + MINUTE]
    assert_verified(hp.ArithmeticAsian(hp.Call(100), fixings=fixings), **market | {"vol": vol})


def test_greeks(market):
    def make(strike, passed):
        return hp.ArithmeticAsian(
            hp.Call(strike), fixings=[-1, *(FIXINGS - passed)], average=95
        ), None

    assert_greeks_are_slopes(make, market)


def test_a_fixing_today_is_one_about_to_be_taken(market):
    options = (hp.ArithmeticAsian(hp.Put(100), fixings=[t, 0.3, 0.7]) for t in (0, 1e-7))
    today, soon = (hp.greeks(option, **market, which="all") for option in options)
    assert today == approx(soon, rel=1e-4)


def test_no_vol_no_spot_and_nothing_to_come_are_exact(market):
    option = hp.ArithmeticAsian(hp.Put(110), fixings=[-1, *FIXINGS], average=95)
    slope, spots = np.exp(0.03 * FIXINGS).sum() / 6, np.array([100.0, 0.0])
    still = market | {"vol": np.array([0, 0.3]), "spot": spots}
    found = hp.greeks(option, **still)
    assert found.price == approx(np.exp(-0.035) * (110 - 95 / 6 - spots * slope), rel=1e-14)
    assert found.delta == approx(-np.exp(-0.035) * slope, rel=1e-14)
    assert hp.verify(option, **still).ok
    done = hp.greeks(hp.ArithmeticAsian(hp.Put(110), fixings=[-2, -1], average=95), **market)
    assert list(done.values()) == approx(15 * np.exp(-0.035) * np.array([1, 0, 0, 0, 0.05, -0.7]))


def test_on_the_strike_with_no_vol_the_greeks_are_their_limits():
    option = hp.ArithmeticAsian(hp.Call(100), fixings=[0.25, 0.5, 0.75, 1])
    found = hp.greeks(option, forward=100, expiry=1, rate=0, vol=np.array([0, 1e-4]))
    assert (found.delta[0], found.gamma[0]) == (0.5, np.inf)
    assert found.vega[0] == approx(found.vega[1], rel=1e-7)


def test_rows_do_not_depend_on_each_other():
    assert_rows_are_their_own(hp.ArithmeticAsian(hp.Call(100), fixings=FIXINGS), expiries=(0.65, 1))


def test_implied_vols_need_no_scan(market, monkeypatch):
    monkeypatch.setattr(search, "scan", None)
    option = hp.ArithmeticAsian(hp.Vanilla(["p", "c", "c"], 101), fixings=FIXINGS)
    vols, _ = [0.02, 0.3, 4.0], market.pop("vol")
    prices = hp.price(option, **market, vol=vols)
    assert hp.implied_vol(option, price=prices, **market) == approx(vols, rel=1e-10)
    sure = hp.ArithmeticAsian(hp.Call(10), fixings=[-1, 0.7], average=100)
    price = hp.price(sure, **market, vol=0.3)
    assert hp.implied_vol_details(sure, price=price, **market).status == "ambiguous"


def test_under_a_quanto_the_vol_is_searched_for(market):
    option, vol = hp.ArithmeticAsian(hp.Put(100), fixings=[0.3, 0.7]), market.pop("vol")
    market["model"] = hp.Quanto(foreign_rate=0.01, fx_vol=0.2, correlation=0.5)
    price = assert_verified(option, **market, vol=vol)
    assert hp.implied_vol(option, price=price, **market) == approx(vol)


@pytest.mark.parametrize(
    ("fixings", "words"),
    [
        ([-1, 0.5], "needs average=, the arithmetic mean so far"),
        ([0.5, 0.8], "the last of fixings must be at most expiry"),
        ([0.5, 0.2], "List the fixings from first to last"),
        (np.linspace(0.1, 0.7, 20_001), "the most is 20,000"),
    ],
)
def test_bad_fixings(fixings, words, market):
    with pytest.raises(ValueError, match=words):
        hp.price(hp.ArithmeticAsian(hp.Call(100), fixings=fixings), **market)


def test_cash_dividends_are_refused(market):
    model = hp.CashDividends([(0.5, 1)], method="drop")
    with pytest.raises(TypeError, match="Leave CashDividends out"):
        hp.price(hp.ArithmeticAsian(hp.Call(100), fixings=FIXINGS), **market, model=model)
