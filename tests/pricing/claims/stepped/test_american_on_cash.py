"""Americans on a stock that pays cash: prices, Greeks and where to exercise."""

import math
import pickle
import tracemalloc

import american_truth
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import truth
import workloads
from cash_truth import difference, on_cash
from scipy.integrate import IntegrationWarning

import heatprice as hp
from heatprice.heat._panels import boundaries, passage, sweep
from heatprice.heat._panels.solution import Solution

METHODS = pytest.mark.parametrize("method", ["drop", "escrowed"])
MARKET = {"spot": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.25}
QUARTERLY = [(0.125, 0.5), (0.375, 0.5), (0.625, 0.5), (0.875, 0.5)]
PUT, CALL, HOUR = hp.American(hp.Put(100)), hp.American(hp.Call(100)), 1 / 8760
SUDDEN = {"expiry": 0.139, "rate": 0.085, "vol": 0.418, "dividend": 0.025}
SIX = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho"]


def cash(method, schedule=QUARTERLY):
    return hp.CashDividends(schedule, method=method)


def without(market, name):
    return {key: value for key, value in market.items() if key != name}


@pytest.mark.parametrize(("method", "expected"), [("drop", 5.6666), ("escrowed", 4.5492)])
def test_a_call_from_a_public_report(method, expected):
    market = {"spot": 100, "expiry": 366 / 365, "rate": 0, "vol": 0.2}
    assert round(hp.price(CALL, **market, model=cash(method, [(182 / 365, 20)])), 4) == expected


@METHODS
def test_random_rows_agree_with_exercise_on_dates(method):
    chain, market = on_cash(method, *workloads.paying_americans(8, seed=len(method)))
    checked = hp.verify(chain, **market)
    assert checked.ok
    assert (abs(checked.closed_form - checked.integral) < 1e-6 * chain.contract.strike).all()


@pytest.mark.parametrize(
    ("method", "kind", "strike", "schedule", "changes"),
    [
        ("drop", "put", 104, [(HOUR, 1), (0.5, 1)], {}),
        ("escrowed", "call", 92, [(HOUR, 2), (0.5, 1)], {"dividend": 0.03}),
        ("drop", "call", 95, [(0.4, 1), (1, 3)], {"dividend": 0.06}),
        ("drop", "put", 100, [(1, 3)], {}),
        ("escrowed", "put", 100, [(0.5, 1), (1 - HOUR, 1)], {}),
        ("drop", "put", 90, [(0.3, 20)], {"vol": 0.7}),
        ("escrowed", "put", 110, [(0.3, 0.5), (0.7, 0.5)], {"rate": 0, "dividend": -0.04}),
        ("drop", "put", 110, [(0.6, 0.5)], {"dividend": -0.03}),
        ("drop", "put", 115, [(0.1, 0.05)], {"rate": -0.02, "dividend": -0.03, "expiry": 0.3}),
        ("escrowed", "call", 85, [(0.5, 1)], {"rate": -0.03}),
        ("drop", "put", 100, [(0.3, 60), (0.6, 60)], {}),
        ("drop", "call", 40, [(0.5, 110)], {}),
        ("escrowed", "call", 1, [(0.3, 1), (0.6, 1)], {"dividend": 0.02}),
        ("drop", "put", 102, [(0.2, 3)], {"vol": 0.02}),
        # The boundary comes in all at once, a fifth of the way back through the period.
        ("drop", "put", 115, [(0.139, 0.21)], SUDDEN),
    ],
)
def test_hard_cases(method, kind, strike, schedule, changes):
    option = hp.American(hp.Vanilla(kind, strike))
    checked = hp.verify(option, **MARKET | changes, model=cash(method, schedule))
    assert checked.ok
    assert checked.closed_form == pytest.approx(checked.integral, abs=1e-6 * max(strike, 10))


@METHODS
def test_as_the_amounts_vanish_it_is_the_plain_american(method):
    kind, strike, market, times, amounts = workloads.paying_americans(60)
    chain, terms = on_cash(method, kind, strike, market, times, 1e-9 * amounts)
    assert (abs(hp.price(chain, **terms) - hp.price(chain, **market)) < 3e-7 * strike).all()


def test_then_so_are_all_its_greeks():
    kind, strike = np.array([-1, -1, 1, 1]), np.array([100, 118, 100, 80])
    market = MARKET | {"expiry": 0.5, "dividend": np.array([0, 0.01, 0.07, 0.09])}
    chain, model = hp.American(hp.Vanilla(kind, strike)), cash("drop", [(0.3, 1e-11)])
    found = hp.greeks(chain, **market, model=model, which="all")
    for name, expected in hp.greeks(chain, **market, which="all").items():
        allowed = (1e-5 if name in SIX else 1e-3) * american_truth.scale(name, strike, **market)
        assert (abs(found[name] - expected) < allowed).all(), name


@METHODS
def test_with_no_dividend_to_come_it_is_the_plain_american(method):
    model = cash(method, [(-0.1, 3), (0, 3), (0.5, 0), (1.5, 3)])
    assert dict(hp.greeks(PUT, **MARKET, model=model)) == pytest.approx(
        dict(hp.greeks(PUT, **MARKET)), rel=1e-13
    )
    terms = without(MARKET, "spot")
    assert hp.exercise_boundary(PUT, **terms, model=model) == hp.exercise_boundary(PUT, **terms)


@METHODS
def test_a_call_with_no_yield_is_a_bermudan_on_the_eve_of_each_ex_date(method):
    model, strike = cash(method, [(0.3, 2), (0.9, 3)]), np.array([80.0, 100.0, 115.0])
    bermudan = hp.Bermudan(hp.Call(strike), dates=[0.3 - 1e-5, 0.9 - 1e-5])
    found = hp.greeks(hp.American(hp.Call(strike)), **MARKET, model=model, which="all")
    for name, expected in hp.greeks(bermudan, **MARKET, model=model, which="all").items():
        # With a date so near a drop, the Bermudan's own ultima has three digits.
        allowed = (1e-3 if name == "ultima" else 1e-4) * american_truth.scale(
            name, strike, **MARKET
        )
        assert (abs(found[name] - expected) < allowed).all(), name


@METHODS
def test_the_first_six_greeks_are_the_slopes_of_the_price(method):
    kind, strike = np.array([-1, -1, 1]), np.array([100.0, 115.0, 90.0])
    market = MARKET | {"expiry": 0.5, "dividend": np.array([0.0, -0.02, 0.08])}
    rows = kind, strike, market, np.array([[0.15], [0.4]]), np.array([[0.6], [0.6]])
    chain, terms = on_cash(method, *rows)
    for name, found in hp.greeks(chain, **terms, which=SIX).items():
        allowed = 1e-4 * american_truth.scale(name, strike, **market)
        expected = difference(name, method, rows, 0.05 if name == "gamma" else 0.004)
        assert (abs(found - expected) < allowed).all(), name


def test_rho_follows_a_boundary_that_comes_in_suddenly():
    market = {"spot": 100.0, "expiry": 0.473, "rate": 0.06, "vol": 0.126, "dividend": 0.033}
    times = np.linspace(0.037, 0.431, 6)[:, None]
    rows = -1, np.array([100.0]), market, times, np.full((6, 1), 0.14)
    chain, terms = on_cash("drop", *rows)
    step = np.array([1, -1]) * 4e-4
    up, down = hp.integrate(chain, **terms | {"rate": 0.06 + step}).value
    found = hp.greeks(chain, **terms, which="rho")["rho"]
    assert found == pytest.approx((up - down) / 8e-4, abs=1e-4 * 100 * 0.473)


@METHODS
def test_it_is_worth_more_than_with_fewer_chances_to_exercise(method):
    option, terms = hp.Vanilla(["p", "p", "c"], [100, 125, 85]), MARKET | {"model": cash(method)}
    monthly = hp.Bermudan(option, dates=np.arange(1, 12) / 12)
    prices = [hp.price(each, **terms) for each in (option, monthly, hp.American(option))]
    assert (prices[0] < prices[2]).all()
    assert (prices[1] < prices[2]).all()


@METHODS
def test_once_exercised_it_has_the_greeks_of_its_payoff(method):
    found = hp.greeks(PUT, **MARKET | {"spot": 50.3}, model=cash(method, [(0.5, 0.7)]), which="all")
    expected = dict.fromkeys(truth.ORDERS, 0) | {"price": 100 - 50.3, "delta": -1, "dual_delta": 1}
    assert dict(found) == expected


@METHODS
@pytest.mark.parametrize(
    ("option", "changes", "expected"),
    [
        # Just after the first dividend, now, just before the second, and when waiting stops paying.
        (hp.Put(110), {}, 110 * math.exp(-0.005) - 100 + 3 * math.exp(-0.005)),
        (hp.Put(900), {}, 800),
        (hp.Call(90), {}, 100 - 3 * math.exp(-0.005) - 90 * math.exp(-0.045)),
        (hp.Call(90), {"spot": 0.0}, 0),
        (hp.Put(100), {"spot": 47.0, "rate": 0.2, "dividend": 0.5}, None),
    ],
)
def test_with_no_vol_the_best_time_is_known(method, option, changes, expected):
    schedule = [(0.1, 3), (0.9, 1)] if changes.get("spot", 1) else [(0.1, 3 * (method == "drop"))]
    market = MARKET | {"vol": 0.0, "model": cash(method, schedule)} | changes
    found = hp.greeks(hp.American(option), **market, which=["price", "delta", "rho"])
    assert found.price == pytest.approx(hp.integrate(hp.American(option), **market).value)
    assert expected is None or found.price == pytest.approx(expected, abs=1e-9)
    if market["spot"]:
        up, down = hp.price(
            hp.American(option), **market | {"rate": market["rate"] + np.array([1e-6, -1e-6])}
        )
        assert found.rho == pytest.approx((up - down) / 2e-6, abs=1e-5)
        faint = hp.price(hp.American(option), **market | {"vol": 1e-3})
        assert faint == pytest.approx(found.price, abs=1e-6 * option.strike + 1e-4)


def test_with_no_vol_the_gamma_on_the_kink_is_infinite():
    market = {"spot": 102, "expiry": 1, "rate": 0, "vol": 0, "model": cash("escrowed", [(0.5, 2)])}
    assert hp.greeks(PUT, **market, which="gamma")["gamma"] == math.inf


def test_dividends_that_share_a_date_are_one():
    together, apart = [(0.5, 3)], [(0.5, 1), (1.5, 9), (0.5 + 1e-15, 2)]
    prices = [hp.price(CALL + PUT, **MARKET, model=cash("drop", x)) for x in (together, apart)]
    assert prices[0] == pytest.approx(prices[1], abs=1e-11)


def test_a_row_has_the_same_digits_alone_and_in_a_book():
    kind, strike, market, times, amounts = workloads.paying_americans(24, seed=4)
    chain, terms = on_cash("drop", kind, strike, market, times[:2], amounts[:2])
    book = hp.greeks(chain, **terms, which=["price", "vega"])
    for i in range(0, 24, 5):
        row = kind[i], strike[i], workloads.row(market, i), times[:2, i], amounts[:2, i]
        option, terms = on_cash("drop", *row)
        alone = hp.greeks(option, **terms, which=["vega", "price"])
        assert (alone.price, alone.vega) == (book.price[i], book.vega[i])


def test_containers_missing_values_sums_and_pickles():
    spots, model = pd.Series([90.0, np.nan, 110.0], index=list("abc")), cash("drop")
    terms = MARKET | {"spot": spots, "model": pickle.loads(pickle.dumps(model))}
    found = hp.price(2 * PUT - hp.Call(100), **terms)
    expected = 2 * hp.price(PUT, **terms) - hp.price(hp.Call(100), **terms)
    pd.testing.assert_series_equal(found, expected)
    assert found.isna().tolist() == [False, True, False]


def test_dividends_in_escrow_must_be_covered_by_the_spot():
    with pytest.raises(ValueError, match="spot must be at least the present value"):
        hp.price(PUT, **MARKET, model=cash("escrowed", [(0.5, 150)]))


def test_a_row_whose_boundary_is_not_found_is_tried_on_shorter_steps(monkeypatch):
    expected, best_path = hp.price(PUT, **MARKET, model=cash("drop")), boundaries.best_path

    def only_on_short_steps(track, start, b, times, tolerance):
        return best_path(track, start, b, times, np.where(track.step.time < 0.1, tolerance, np.nan))

    monkeypatch.setattr(boundaries, "best_path", only_on_short_steps)
    found = hp.price(PUT, **MARKET, model=cash("drop"))
    assert 0 < abs(found - expected) < 1e-4


def test_if_it_never_is_the_row_is_nan_with_a_warning(monkeypatch):
    monkeypatch.setattr(passage, "_MOST_STEPS", 0)
    chain = hp.American(hp.Vanilla(["put", "call"], 100))
    with pytest.warns(IntegrationWarning, match="exercise boundary did not converge"):
        found = hp.price(chain, **MARKET | {"rate": 0.2}, model=cash("drop", [(0.5, 1)]))
    assert np.isnan(found).tolist() == [True, False]


def test_memory_does_not_grow_with_the_rows():
    def peak(rows):
        option = hp.American(hp.Call(np.linspace(80, 120, rows)))
        tracemalloc.start()
        try:
            hp.price(option, **MARKET, model=cash("escrowed", [(0.9, 2)]))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6144) < 1.3 * peak(2048)


@METHODS
@pytest.mark.parametrize(
    ("option", "schedule", "changes"),
    [
        (PUT, [(0.4, 0.5)], {}),
        (PUT, [(0.4, 0.5)], {"vol": 0.0, "dividend": 0.08}),
        (PUT, [(0.12, 0.5)], {"rate": 0.04, "dividend": -0.03}),
        (CALL, [(0.4, 2)], {"dividend": 0.06}),
        (CALL, [(HOUR, 0.8), (0.01, 0.8)], {"rate": 0.004, "dividend": 0.05, "expiry": 0.025}),
        (CALL, [(0.3, 1)], {"rate": -0.06, "dividend": -0.03, "expiry": 0.4}),
    ],
)
def test_between_the_boundaries_the_price_is_the_exercise_value(method, option, schedule, changes):
    market = without(MARKET, "spot") | changes | {"model": cash(method, schedule)}
    ends = np.array(hp.exercise_boundary(option, **market))
    inward = np.array([2e-3, -2e-3])[is_finite := (ends > 0) & (ends < np.inf)]
    spots = ends[is_finite] * (1 + np.array([[1], [-1]]) * inward)
    assert spots.size
    inside, outside = hp.price(option, spot=spots, **market) - (1 if option is CALL else -1) * (
        spots - 100
    )
    assert (inside == 0).all()
    assert (outside > 0).all()


def test_at_a_faint_vol_the_boundary_is_that_of_a_certain_path():
    terms = {"expiry": 1, "rate": 0.05, "dividend": 0.03, "model": cash("escrowed")}
    lower, _ = hp.exercise_boundary(CALL, vol=[0, 3e-5, 1e-4], **terms)
    assert lower == pytest.approx(100 * 0.05 / 0.03, rel=1e-6)


def test_a_put_waits_for_a_dividend_that_is_worth_more_than_the_interest():
    days, rate = np.array([1, 60, 90, 150]), 0.05
    terms = {"expiry": 1, "rate": rate, "vol": 0.2}
    _, upper = hp.exercise_boundary(PUT, **terms, model=cash("escrowed", [(days / 365, 1)]))
    assert (np.isnan(upper) == (days / 365 < math.log(1.01) / rate)).all()
    # A drop cannot take more than the spot, so next to zero there is nothing to wait for.
    lower, upper = hp.exercise_boundary(PUT, **terms, model=cash("drop", [(1 / 365, 1)]))
    assert (lower, upper) == pytest.approx((0, 100 * rate / 365), rel=1e-3)


def test_a_call_with_no_yield_is_not_exercised_before_the_eve():
    ends = hp.exercise_boundary(CALL, **without(MARKET, "spot"), model=cash("drop", [(HOUR, 5)]))
    assert np.isnan(ends).all()


def test_a_profile_marks_the_boundary_at_each_expiry():
    terms = {"rate": 0.05, "vol": 0.2, "model": cash("escrowed", [(0.4, 0.5)])}
    ax = hp.plot.profile(PUT, expiry=[0.2, 0.6], **terms)
    [line] = [line for line in ax.get_lines() if line.get_label() == "exercise boundary"]
    plt.close(ax.figure)
    assert line.get_xdata() == pytest.approx(
        hp.exercise_boundary(PUT, expiry=[0.2, 0.6], **terms).upper
    )


@METHODS
def test_a_step_that_ends_within_rounding_of_an_ex_date_ends_on_it(method, monkeypatch):
    """Steps for the Greeks shrink by a factor of 8, and so come to the ex-date here."""
    expiry, steps = np.linspace(0.1, 0.2, 8), []
    time = expiry / 8 * (1 + 2.0**-52 * np.array([-9, -5, -3, -1, 1, 3, 5, 9]))

    def spy(start, rows, step, window):
        steps.extend(step.time[rows])
        return Solution(start, rows, step, window)

    monkeypatch.setattr(sweep, "Solution", spy)
    terms = {"spot": 100, "expiry": expiry, "rate": 0.02, "vol": 0.3, "which": "delta"}
    hp.greeks(PUT, **terms, model=cash(method, [(time, 2)]))
    assert min(steps) > 1e-5
