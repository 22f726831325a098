"""Contracts on dates, under curves: the lattice runs on the clock of the variance."""

import numpy as np
import pytest
from curve_truth import (
    as_flat_curves,
    assert_greeks_are_slopes,
    averages,
    days,
    earnings,
    european,
    rough_cases,
    seasons,
    total,
    weekends,
)
from dated_truth import assert_verified, at_one_date
from numpy.testing import assert_allclose

import heatprice as hp

MARKET = {"spot": 100.0, "expiry": 0.7, **seasons()}
QUANTO = hp.Quanto(foreign_rate=0.02, fx_vol=0.3, correlation=-0.6)
DATES, PAID = np.array([0.08, 0.2, 0.35, 0.5, 0.7]), np.array([0.2, 0.6])
# The days 3 to 5, and 10 to 12, are weekends.
DAILY = days(np.arange(1, 20))


def cash(times, method="drop"):
    return hp.CashDividends(times=times, amounts=1.5, method=method)


# Each takes the strike, the dates and the ex-dates.
CASES = {
    "knock-out": lambda k, d, p: (hp.KnockOut(hp.Call(k), 93, 121, 2, dates=d), None),
    "touch": lambda k, d, p: (hp.OneTouch(95, pay_at="hit", dates=d), QUANTO),
    "knock-in on drops": lambda k, d, p: (hp.KnockIn(hp.Put(k), 94, dates=d), cash(p)),
    "drops": lambda k, d, p: (hp.Call(k), cash(p)),
    "bermudan": lambda k, d, p: (hp.Bermudan(hp.Put(k), dates=d), None),
    "call on drops": lambda k, d, p: (hp.Bermudan(hp.Call(k), dates=d), cash(p)),
    "put on drops": lambda k, d, p: (hp.Bermudan(hp.Put(k), dates=d), cash(p)),
    "escrow": lambda k, d, p: (hp.Bermudan(hp.Call(k), dates=d), cash(p, "escrowed")),
    "asian": lambda k, d, p: (hp.ArithmeticAsian(hp.Call(k), fixings=d[:4]), None),
    "seasoned": lambda k, d, p: (
        hp.ArithmeticAsian(hp.Put(k), fixings=[-1, *d[:4]], average=97),
        QUANTO,
    ),
}


def test_one_date_is_one_integral():
    before = averages(MARKET, 0, 0.3)

    def held(spot):
        return european(-1, 105, spot, MARKET, 0.3, 0.7)

    wanted = at_one_date(lambda spot: held(spot) * (spot > 88), 0.3, [88], 100, **before)
    found = hp.price(hp.KnockOut(hp.Put(105), 88, dates=[0.3]), **MARKET)
    assert found == pytest.approx(wanted, abs=1e-10)
    wanted = at_one_date(lambda spot: held(max(spot - 1.5, 0)), 0.3, [], 100, **before)
    assert hp.price(hp.Put(105), **MARKET, model=cash([0.3])) == pytest.approx(wanted, abs=1e-10)


def test_two_dates_with_no_vol_between_are_one_integral():
    market = MARKET | {"vol": hp.VolCurve([0.2, 0.5, 1], forward_vols=[0.3, 0, 0.2])}
    interest = total(market["rate"], 0.2, 0.5)
    growth = np.exp(interest - total(market["dividend"], 0.2, 0.5))

    def value(spot):
        later = max(spot * growth - 1.5, 0)
        best = max(european(1, 90, later, market, 0.5, 0.7), later - 90)
        return max(best * np.exp(-interest), spot - 90)

    wanted = at_one_date(value, 0.2, np.arange(90, 130), 100, **averages(market, 0, 0.2))
    found = hp.price(hp.Bermudan(hp.Call(90), dates=[0.2, 0.5]), **market, model=cash([0.5]))
    assert found == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_greeks_verify_and_flat_curves(name, market):
    make = CASES[name]
    assert_greeks_are_slopes(lambda k, t: make(k, DATES - t, PAID - t), MARKET)
    contract, model = make(100, DATES, PAID)
    for curves in (seasons(), earnings(), {"rate": seasons()["rate"], "vol": 0.0}):
        assert_verified(contract, spot=100, expiry=[0.7, 1], **curves, model=model)
    found, wanted = (
        hp.greeks(contract, **terms, model=model, which="all")
        for terms in (as_flat_curves(market), market)
    )
    assert found == pytest.approx(dict(wanted), rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("first_saturday", [0, 3], ids=["from a Saturday", "from a Wednesday"])
@pytest.mark.parametrize("name", CASES)
def test_dates_and_dividends_at_weekends(name, first_saturday):
    make, curves = CASES[name], weekends(first_saturday, 30)
    paid = days(1, 4, 5, 7.5, 11, 16, 19)
    contract, model = make(100, DAILY, paid)
    expiries = days(4, 12, 16, 17.5, 19)
    assert_verified(contract, spot=[[97], [104]], expiry=expiries, **curves, model=model)
    for expiry in days(16, 19):
        market = {"spot": 99.0, "expiry": expiry, **curves}
        assert_greeks_are_slopes(
            lambda k, t: make(k, DAILY - t, paid - t), market, 1e-5, share=2e-4
        )


def test_a_dividend_within_the_first_weekend():
    curves, put = weekends(1, 30), hp.Bermudan(hp.Put(100), dates=days(1, 2, 3, 10))
    assert_verified(put, spot=100, expiry=days(25), **curves, model=cash(days(1.5)))


def test_a_mean_of_calendar_days():
    for first_saturday in (0, 3):
        market = {"spot": 99.0, "expiry": 19 / 365, **weekends(first_saturday, 30)}
        assert_verified(hp.ArithmeticAsian(hp.Call([95, 100]), fixings=[0, *DAILY]), **market)

        def make(strike, passed):
            return hp.ArithmeticAsian(hp.Put(strike), fixings=DAILY - passed), None

        assert_greeks_are_slopes(make, market, 1e-5, share=2e-4)


def test_what_happens_before_any_vol_is_known():
    market = {"expiry": 20 / 365, "spot": 80, **weekends(0, 30)}
    discount = np.exp(-total(market["rate"], 0, 1 / 365))
    knocked = hp.greeks(hp.KnockOut(hp.Call(70), 90, rebate=2, dates=DAILY), **market)
    assert (knocked.price, knocked.delta) == (pytest.approx(2 * discount, rel=1e-15), 0)
    exercised = european(-1, 130, 80, market, 0, 1 / 365)
    found = hp.price(hp.Bermudan(hp.Put(130), dates=DAILY), **market)
    assert found == pytest.approx(exercised, rel=1e-14)


def test_dates_that_miss_a_weekend_by_rounding_or_a_vol_of_all_but_zero():
    curves = weekends(3, 30)
    contract = hp.KnockOut(hp.Call(100), 95, dates=DAILY)
    terms = {"spot": 100, "expiry": 19 / 365, **curves}
    wanted = hp.price(contract, **terms)
    rounded = assert_verified(contract.replace(dates=DAILY.round(9)), **terms)
    assert rounded == pytest.approx(wanted, abs=1e-7)

    def with_least(least):
        vols = np.maximum(curves["vol"].forward_vols, least)
        return terms | {"vol": hp.VolCurve(curves["vol"].times, forward_vols=vols)}

    assert hp.price(contract, **with_least(1e-12)) == pytest.approx(wanted, abs=1e-12)
    assert hp.price(contract, **with_least(1e-3)) == pytest.approx(wanted, abs=1e-4)
    with pytest.raises(ValueError, match="where a forward vol is all but 0, make it 0"):
        hp.price(contract, **with_least(1e-7))


@pytest.mark.parametrize("seed", range(8))
def test_rough_curves(seed):
    for name, (contract, market, size) in rough_cases(seed).items():
        found = hp.verify(contract, **market)
        assert found.ok
        assert abs(found.closed_form - found.integral) < size * (
            1e-6 if name == "Americans" else 1e-9
        )


def test_730_pillars():
    contract = hp.KnockOut(hp.Put(100), upper=130, dates=days(np.arange(2, 731, 4)))
    assert_verified(contract, spot=100, expiry=2, **weekends())


def test_each_row_has_its_own_curves_and_digits():
    markets = [
        weekends(0, 30),
        earnings(),
        weekends(3, 30),
        {"rate": 0.1, "dividend": 0, "vol": 0.2},
    ]
    columns = {name: [market[name] for market in markets] for name in seasons()}
    for make in CASES.values():
        contract, model = make(100, DAILY, days(1, 11))
        terms = {"spot": [[98], [101]], "expiry": 19 / 365, "model": model}
        book = hp.greeks(contract, **terms, **columns)
        for place, market in enumerate(markets):
            for name, wanted in hp.greeks(contract, **terms, **market).items():
                assert_allclose(book[name][:, [place]], wanted, 0 if place < 3 else 1e-9)


def test_implied_vols_come_back_flat():
    curves = {"rate": MARKET["rate"], "dividend": MARKET["dividend"]}
    for name in ("bermudan", "escrow", "drops"):
        contract, model = CASES[name](100, DATES, PAID)
        terms = {"spot": 100, "expiry": 0.7, "model": model, **curves}
        price = hp.price(contract, **terms, vol=0.31)
        assert hp.implied_vol(contract, price=price, **terms) == pytest.approx(0.31, rel=1e-9)
