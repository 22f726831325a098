"""Calls and puts that may be exercised on dates."""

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
from scipy.optimize import brentq, minimize_scalar

import heatprice as hp
from heatprice.pricing._implied import search

DATES = np.array([0.1, 0.15, 0.3, 0.5, 0.7])


@pytest.mark.parametrize(
    ("sign", "method", "amounts"),
    [
        (-1, "escrowed", (0, 0)),
        (1, "escrowed", (1, 6)),
        (-1, "escrowed", (3, 0.2)),
        (-1, "drop", (3, 0)),
    ],
)
def test_one_date_is_one_integral(sign, method, amounts, market):
    """The first dividend is on that date, and so is paid before the choice."""
    held = amounts[1] * np.exp(-0.03 * 0.2)
    spot, fall = 100 - (amounts[0] + held) * np.exp(-0.03 * 0.3), 0
    if method == "drop":
        spot, fall = 100, amounts[0]

    def choices(price):
        later = vanilla(sign, 100, **market | {"spot": price - fall, "expiry": 0.4})
        return np.array([later, sign * (price - fall + held - 100)])

    cut = brentq(lambda price: np.diff(choices(price))[0], 50, 200, xtol=1e-13)
    true = at_one_date(lambda price: choices(price).max(), 0.3, [cut], **market | {"spot": spot})
    model = hp.CashDividends(times=[0.3, 0.5], amounts=amounts, method=method)
    found = assert_verified(hp.Bermudan(hp.Vanilla(sign, 100), dates=[0.3]), **market, model=model)
    assert found == approx(true, abs=1e-10)


def test_it_lies_between_the_european_and_the_american():
    uniform = np.random.default_rng(0).uniform
    option = hp.Vanilla(np.sign(uniform(-1, 1, 200)), uniform(50, 200, 200))
    market = {"spot": 100, "expiry": uniform(0, 1, 200), "vol": uniform(0.01, 1, 200)}
    market |= {"rate": uniform(-0.05, 0.1, 200), "dividend": uniform(-0.05, 0.1, 200)}
    few, many = (hp.price(hp.Bermudan(option, dates=d), **market) for d in (DATES[::2], DATES))
    assert (hp.price(option, **market) <= few).all()
    assert (few <= many + 1e-10).all()
    assert (many <= hp.price(hp.American(option), **market) + 1e-6).all()
    assert (many > few + 1e-3).any()


def test_with_no_date_before_expiry_or_nothing_to_gain_it_is_european(market):
    for option, dates, dividend in ((hp.Put(110), [-1, 0.7, 2], 0.02), (hp.Call(90), DATES, 0)):
        terms = market | {"dividend": dividend}
        found = hp.greeks(hp.Bermudan(option, dates=dates), **terms, which="all")
        assert found == approx(hp.greeks(option, **terms, which="all"), rel=1e-13)


def test_dates_that_are_many_deviations_apart():
    option = hp.Bermudan(hp.Vanilla([1, -1], 100), dates=[12, 24])
    assert_verified(option, spot=100, expiry=36, rate=0.15, dividend=0.02, vol=1)


def test_two_boundaries():
    terms = {"expiry": 0.7, "rate": -0.02, "dividend": -0.08, "vol": 0.1}
    spots = np.array([10.0, 25.0, 50.0, 100.0])
    found = assert_verified(hp.Bermudan(hp.Put(100), dates=[0, *DATES]), spot=spots, **terms)
    assert (found == 100 - spots).tolist() == [False, False, True, False]


@pytest.mark.parametrize("best_gain", [1e-6, 1e-4, 1e-3, 3e-3, 1e-2])
def test_two_boundaries_that_have_all_but_met(best_gain):
    """The band between them may hold no node."""
    terms = {"rate": -0.05, "dividend": -0.1}

    def gain(price, vol):
        return 100 - price - vanilla(-1, 100, price, 1.0, vol=vol, **terms)

    def best(vol):
        return minimize_scalar(lambda price: -gain(price, vol), bounds=(50, 100), method="bounded")

    vol = brentq(lambda vol: best(vol).fun + best_gain, 0.05, 1)
    middle = best(vol).x
    cuts = [brentq(gain, *ends, args=(vol,), xtol=1e-13) for ends in ((1, middle), (middle, 100))]
    terms_now = terms | {"spot": 65.0, "vol": vol}
    premium = at_one_date(lambda price: max(gain(price, vol), 0), 1.0, cuts, **terms_now)
    found = assert_verified(hp.Bermudan(hp.Put(100), dates=[1]), expiry=2, **terms_now)
    assert found == approx(vanilla(-1, 100, expiry=2, **terms_now) + premium, abs=1e-9)


@pytest.mark.parametrize("vol", [0.01, 1.0])
def test_dates_a_minute_apart(vol, market):
    option = hp.Bermudan(hp.Put(100), dates=[MINUTE, 0.02, 0.02 + MINUTE, 0.05 - MINUTE])
    assert_verified(option, **market | {"vol": vol, "expiry": 0.05})


@pytest.mark.parametrize("time", [5e-17, 1e-8])
def test_a_date_in_an_instant_leaves_the_greeks_their_digits(time, market):
    soon, never = (
        hp.greeks(hp.Bermudan(hp.Put(100), dates=d), **market) for d in ([time, 0.3], [0.3])
    )
    assert soon == approx(never, rel=1e-3)
    assert soon.delta == approx(never.delta, abs=1e-9)


@pytest.mark.parametrize(("kind", "method"), [("put", None), ("call", "escrowed"), ("put", "drop")])
def test_greeks(kind, method, market):
    def make(strike, passed):
        schedule = [(0.3 - passed, 1), (0.55 - passed, 3 if kind == "call" else 0.3)]
        model = method and hp.CashDividends(schedule, method=method)
        return hp.Bermudan(hp.Vanilla(kind, strike), dates=DATES - passed), model

    assert_greeks_are_slopes(make, market)


def test_on_a_future_it_is_a_spot_that_yields_the_rate():
    option, terms = hp.Bermudan(hp.Call(95), dates=DATES), {"expiry": 0.7, "rate": 0.05, "vol": 0.3}
    future = hp.greeks(option, forward=100, **terms)
    spot = hp.greeks(option, spot=100, dividend=0.05, **terms, which="all")
    assert (future.price, future.theta, future.rho) == approx(
        (spot.price, spot.theta, spot.rho + spot.dividend_rho)
    )


def test_a_date_today(market):
    market["spot"] = np.array([50.0, 100.0])
    found, later = (
        hp.greeks(hp.Bermudan(hp.Put(100), dates=d), **market) for d in ([0, 0.3], [0.3])
    )
    assert [x[0] for x in found.values()] == [50, -1, 0, 0, 0, 0]
    assert [x[1] for x in found.values()] == [x[1] for x in later.values()]
    model = hp.CashDividends([(0.1, 30)])
    assert hp.price(hp.Bermudan(hp.Call(10), dates=[0, 0.3]), **market, model=model) == approx(
        [40, 90]
    )


def test_no_vol_takes_the_best_date():
    dates, terms = np.arange(1.0, 20.0), {"expiry": 20, "rate": 0.05, "dividend": 0.1}
    option, spots = hp.Bermudan(hp.Put(100), dates=dates), np.array([0.0, 40.0, 80.0])
    values = 100 * np.exp(-0.05 * dates) - spots[:, None] * np.exp(-0.1 * dates)
    found = hp.greeks(option, spot=spots, vol=0, **terms)
    assert found.price == approx(values.max(axis=1), rel=1e-15)
    assert found.delta == approx(-np.exp(-0.1 * dates[values.argmax(axis=1)]), rel=1e-15)
    assert assert_verified(option, 1e-9, spot=spots, vol=1e-5, **terms) == approx(found.price)
    assert hp.verify(option, spot=spots, vol=0, **terms).ok


@pytest.mark.filterwarnings("ignore:dates start at")
def test_rows_do_not_depend_on_each_other():
    assert_rows_are_their_own(hp.Bermudan(hp.Put(100), dates=DATES))
    assert_rows_are_their_own(hp.Bermudan(hp.Call(90), dates=DATES), hp.CashDividends([(0.4, 3)]))


def test_many_roots_at_once_are_each_as_alone(market):
    strikes = np.linspace(80, 120, 40)
    many, one = (hp.Bermudan(hp.Put(k), dates=DATES) for k in (strikes, strikes[7:8]))
    found, alone = (hp.greeks(x, **market, which="all") for x in (many, one))
    assert [x[7] for x in found.values()] == [x[0] for x in alone.values()]


def test_implied_vols_need_no_scan(market, monkeypatch):
    monkeypatch.setattr(search, "scan", None)
    option, vols = hp.Bermudan(hp.Vanilla(["p", "c", "p"], 101), dates=DATES), [0.02, 0.3, 4.0]
    prices, _ = hp.price(option, **market | {"vol": vols}), market.pop("vol")
    assert hp.implied_vol(option, price=prices, **market) == approx(vols, rel=1e-10)
    assert hp.implied_vol(-3 * option, price=-3 * prices, **market) == approx(vols, rel=1e-10)

    deep = hp.Bermudan(hp.Put(150), dates=[0, *DATES])
    found = hp.implied_vol_details(deep, price=[49, 50, 55, 151], **market)
    assert found.status.tolist() == ["below_intrinsic", "no_time_value", "ok", "above_maximum"]
    assert (found.vol[1], found.lower_bound[0]) == (0, 50)
    short = hp.implied_vol_details(-deep, price=[-49, -151], **market)
    assert short.status.tolist() == ["above_maximum", "below_minimum"]


def test_plots(market):
    plt = pytest.importorskip("matplotlib.pyplot")
    option, _ = hp.Bermudan(hp.Put(100), dates=DATES), market.pop("spot")
    spots, values = hp.plot.profile(option, **market).lines[0].get_data()
    plt.close("all")
    assert values == approx(hp.price(option, spot=spots, **market))


def test_what_is_refused(market):
    option = hp.Bermudan(hp.Put(100), dates=DATES)
    with pytest.raises(TypeError, match=r"one by one: write 2 \* Bermudan"):
        hp.Bermudan(hp.Put(100) - hp.Put(90), dates=DATES)
    for wrap in (lambda c: hp.KnockOut(c, 90), hp.GeometricAsian):
        with pytest.raises(TypeError, match="takes a European contract"):
            wrap(option)
    with pytest.raises(TypeError, match="with it a Bermudan"):
        hp.price(option, **market, delivery=0.8)
    with pytest.raises(ValueError, match="use American"):
        hp.Bermudan(hp.Put(100), dates=np.linspace(0.1, 1, 20_001))
