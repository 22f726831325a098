"""Times that differ by rounding. The right value is that of the same call on clean times."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import heatprice as hp

TERMS = {"spot": 100, "rate": 0.05, "vol": 0.2, "dividend": 0.01}
SECOND = 1 / 365 / 86400
MONTHLY = np.arange(1, 13) / 12


def drop(*pairs):
    return hp.CashDividends(pairs, method="drop")


# Each takes the last of its times, which is meant to be the expiry.
ENDING_AT = {
    "knock-out": lambda t: (hp.KnockOut(hp.Call(100), upper=115, dates=[0.35, t]), None),
    "knock-in": lambda t: (hp.KnockIn(hp.Put(105), 102, dates=[t]), drop((t, 2))),
    "touch": lambda t: (hp.OneTouch(upper=102, pay_at="hit", dates=[0.1, t, 0.9]), None),
    "escrowed": lambda t: (hp.Call(100), hp.CashDividends([(0.9, 1), (t, 2), (0.1, 1)])),
    "drop": lambda t: (hp.Put(100), drop((0.1, 1), (t, 1), (t, 1))),
    "bermudan": lambda t: (hp.Bermudan(hp.Call(95), dates=[0.35, t]), hp.CashDividends([(t, 4)])),
    "american put": lambda t: (hp.American(hp.Put(105)), drop((t, 2))),
    "american call": lambda t: (hp.American(hp.Call(95)), hp.CashDividends([(t, 4)])),
    "arithmetic": lambda t: (hp.ArithmeticAsian(hp.Call(100), fixings=[0.35, t]), None),
    "geometric": lambda t: (hp.GeometricAsian(hp.Call(100), fixings=[0.35, t]), None),
    "late mean": lambda t: (hp.GeometricAsian(hp.Call(100), start=t), None),
    "forward start": lambda t: (hp.ForwardStart(hp.Call(1), start=t), None),
    "compound": lambda t: (hp.Compound("call", 3, hp.Put(105), at=t), None),
    "chooser": lambda t: (hp.Chooser(100, at=t), None),
}


@pytest.mark.parametrize("name", ENDING_AT)
@pytest.mark.parametrize(
    ("time", "expiry"),
    [(0.7, np.float32(0.7)), (0.666667, 2 / 3), (5 / 12, round(5 / 12, 10))],
    ids=["float32", "six decimals", "a hair before"],
)
def test_a_time_that_rounds_off_the_expiry_is_the_expiry(name, time, expiry):
    (contract, model), (clean, clean_model) = ENDING_AT[name](time), ENDING_AT[name](float(expiry))
    terms = TERMS | {"expiry": expiry, "vol": [0.2, 0]}
    right = hp.greeks(clean, **terms, model=clean_model, which=["price", "delta"])
    found = hp.greeks(contract, **terms, model=model, which=["price", "delta"])
    # A fixing is taken when it is listed, which moves the mean by as little.
    allowed = 1e-5 if name in ("arithmetic", "geometric") else 1e-12
    assert found == {greek: approx(values, abs=allowed) for greek, values in right.items()}
    check = hp.verify(contract, **terms, model=model)
    assert check.ok
    assert check.integral == approx(right.price, abs=1e-4)


def test_each_row_has_its_own_last_date():
    option, model = hp.KnockOut(hp.Call(100), upper=115, dates=MONTHLY), drop((7 / 12, 2))
    right = hp.price(option, **TERMS, expiry=MONTHLY, model=model)
    for expiry in (pd.Series(MONTHLY, dtype="float32"), MONTHLY.round(8), MONTHLY - 9e-7):
        found = hp.price(option, **TERMS, expiry=expiry, model=model)
        assert np.asarray(found) == approx(right, abs=2e-5)


def test_the_allowance_grows_with_a_long_life():
    def price(date):
        return hp.price(hp.NoTouch(150, dates=[10, date]), **TERMS, expiry=20)

    assert price(20 + 1.9e-5) == price(20) < price(20 + 2.1e-5) == price(21)


def test_of_crowded_times_the_next_is_not_the_expiry():
    def prices(after):
        last, terms = 0.5 + after * SECOND, TERMS | {"expiry": 0.5}
        times = [last - 120 * SECOND, last]
        watched = hp.NoTouch(100, dates=times)
        paying = hp.call(strike=100, **terms, model=hp.CashDividends(times=times, amounts=1))
        return np.array([hp.price(watched, **terms), paying])

    # A hundredth of the gap is 1.2 seconds.
    assert prices(1.1) == approx(prices(0), abs=1e-5)
    assert (prices(1.3) - prices(0) > [1e-4, 0.4]).all()
    crowded = hp.GeometricAsian(hp.Call(100), fixings=[0.5, 0.5 + SECOND])
    with pytest.raises(ValueError, match=r"at most expiry, but expiry is 0\.5 and the last of"):
        hp.price(crowded, **TERMS, expiry=0.5)


@pytest.mark.parametrize("off", [-4e-9, 4e-9])
@pytest.mark.parametrize(
    ("contract", "method"),
    [
        (hp.KnockOut(hp.Call(90), 99.5, dates=[0.25, 0.5]), "drop"),
        (hp.Bermudan(hp.Put(120), dates=[0.25, 0.5]), "drop"),
        (hp.Bermudan(hp.Put(120), dates=[0.25, 0.5]), "escrowed"),
    ],
)
def test_a_dividend_beside_a_date_is_paid_on_it(contract, method, off):
    terms = TERMS | {"expiry": 0.7, "vol": [0.2, 0]}
    near, exact = (hp.CashDividends([(0.25 + x, 2)], method=method) for x in (off, 0))
    check, right = (
        hp.verify(contract, **terms, model=near),
        hp.price(contract, **terms, model=exact),
    )
    assert check.ok
    assert check.closed_form == approx(right, abs=1e-12)


@pytest.mark.parametrize("twin", [0.1 * 3, 0.3 - 5e-9, 0.3 + 5e-9])
def test_two_times_a_hair_apart_are_one_in_either_order(twin):
    def book(time):
        times = [0.3, time, 0.6]
        return hp.NoTouch(95, dates=times) + hp.ArithmeticAsian(hp.Put(100), fixings=times)

    check = hp.verify(book(twin), **TERMS, expiry=0.7)
    assert check.ok
    assert check.closed_form == hp.price(book(0.3), **TERMS, expiry=0.7)


def test_dates_a_second_apart_stay_apart_and_short_gaps_do_not_add_up():
    def survives(dates):
        return hp.price(hp.NoTouch(100, dates=dates), forward=100, expiry=1e-3, rate=0, vol=1e-3)

    # Two nearly equal normals are both positive with the chance 1/2 - angle / (2 pi).
    angle = np.arctan(np.sqrt(SECOND / 5e-4))
    assert survives([5e-4]) - survives([5e-4, 5e-4 + SECOND]) == approx(angle / 2 / np.pi, rel=1e-6)
    crowded = 5e-4 + 6e-9 * np.arange(5)
    assert survives(crowded) == survives(crowded[::2]) < survives(crowded[:1])


def test_a_float32_expiry_just_after_the_last_time():
    assert np.float32(5.3).item() - 5.3 > 5 * SECOND
    for contract, model in (ENDING_AT[name](5.3) for name in ("knock-out", "american put")):
        found = hp.price(contract, **TERMS, expiry=np.float32(5.3), model=model)
        assert found == approx(hp.price(contract, **TERMS, expiry=5.3, model=model), abs=1e-5)
    assert hp.verify(contract, **TERMS, expiry=np.float32(5.3), model=model).ok


def test_a_frame_takes_its_maturity_as_a_time():
    frame = hp.transforms.ForwardFrame(strike=100, maturity=np.float32(0.7), rate=0.05, vol=0.2)
    assert frame.to_heat(100, 0.7, 5) == (0, 0, 0.05)
