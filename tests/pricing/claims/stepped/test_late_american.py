"""An American that may not be exercised before its start."""

import pickle

import numpy as np
import pytest
from curve_truth import assert_greeks_are_slopes, seasons, weekends
from dated_truth import MINUTE, assert_rows_are_their_own
from pytest import approx
from wall_truth import rough_american

import heatprice as hp

PUT = hp.Put(110)
MODELS = [None, *(hp.CashDividends([(0.3, 4), (0.7, 2)], method=m) for m in ("drop", "escrowed"))]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("option", [PUT, hp.Call(90)])
def test_it_runs_from_the_american_down_to_the_european(option, model, market):
    market["model"] = model
    found = hp.greeks(hp.American(option, start=[-1, 0, 0.2, 0.3, 0.5, 0.7]), **market)
    american, european = hp.greeks(hp.American(option), **market), hp.greeks(option, **market)
    for name, values in found.items():
        assert values[[0, 1, -1]] == approx([american[name]] * 2 + [european[name]], rel=1e-12)
    assert (np.diff(found.price) < 1e-6).all()


def test_it_is_the_integral_of_the_american_at_its_start(market):
    z, step = np.linspace(-8, 8, 4001, retstep=True)
    spots = 100 * np.exp((0.03 - 0.045) * 0.25 + 0.15 * z)
    then = hp.price(hp.American(PUT), **market | {"spot": spots, "expiry": 0.45})
    wanted = np.exp(-0.0125) * step * then @ np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    assert hp.price(hp.American(PUT, start=0.25), **market) == approx(wanted, abs=1e-5)


def test_before_its_start_it_may_be_worth_less_than_exercise(market):
    option = hp.American(hp.Put(1000), start=0.25)
    wanted = hp.greeks(hp.Put(1000), **market | {"expiry": 0.25})
    for vol in (0.3, 0.0):
        assert dict(hp.greeks(option, **market | {"vol": vol})) == approx(dict(wanted), abs=1e-5)
    assert hp.payoff(option, 100) == 900
    terms = {"expiry": 0.7, "rate": 0.05, "vol": 0.3}
    _, upper = hp.exercise_boundary(hp.American(PUT, start=[0, 0.25]), **terms)
    np.testing.assert_array_equal(
        upper, [hp.exercise_boundary(hp.American(PUT), **terms)[1], np.nan]
    )


@pytest.mark.parametrize("method", ["drop", "escrowed"])
def test_a_dividend_on_its_first_day_is_paid_before_it_vests(method, market):
    market |= {"dividend": 0, "model": hp.CashDividends([(0.3, 20)], method=method)}
    on_the_day, sooner = hp.price(hp.American(hp.Call(80), start=[0.3, 0.29]), **market)
    assert on_the_day == approx(hp.price(hp.Call(80), **market), abs=1e-5)
    assert sooner > on_the_day + 5


@pytest.mark.parametrize("seed", range(6))
def test_exercise_on_more_and_more_dates_agrees(seed):
    option, market = rough_american(seed)
    found = hp.verify(option, **market)
    assert found.ok
    assert abs(found.closed_form - found.integral) < 1e-6 * option.contract.strike


@pytest.mark.parametrize("start", [1, 4, 9.5])
def test_a_start_on_a_weekend(start):
    market = {"spot": 100, "expiry": 12 / 365, **weekends(0, 14), "rate": 0.3}
    found = hp.verify(hp.American(PUT, start=start / 365), **market)
    assert found.closed_form == approx(found.integral, abs=1e-4)


def test_greeks_are_slopes():
    def make(strike, passed):
        return hp.American(hp.Put(strike), start=0.3 - passed), None

    market, which = {"spot": 95.0, "expiry": 0.6, **seasons()}, ["price", "delta", "vega", "rho"]
    assert_greeks_are_slopes(make, market, 2e-3, [*which, "gamma", "theta"], share=2e-2)


def test_greeks_keep_their_digits_when_it_is_about_to_vest(market):
    found = hp.greeks(hp.American(PUT, start=MINUTE / 60), **market, which="all")
    assert dict(found) == approx(dict(hp.greeks(hp.American(PUT), **market, which="all")), rel=1e-4)


def test_rows_are_their_own():
    assert_rows_are_their_own(hp.American(PUT, start=0.04))


def test_a_quote_gives_its_vol_back(market):
    option = 3 * hp.American(PUT, start=[0, 0.3, 0.7])
    price, vol = hp.price(option, **market), market.pop("vol")
    assert hp.implied_vol(option, price=price, **market) == approx([vol] * 3, abs=1e-6)


def test_it_is_a_value_and_a_list_keeps_it_apart(market):
    late, plain = hp.American(PUT, start=0.3), hp.American(PUT)
    assert repr([late, plain]) == (
        "[American(contract=Put(strike=110), start=0.3), American(contract=Put(strike=110))]"
    )
    assert (late.start, plain.start, late.replace(start=0)) == (0.3, 0, plain)
    assert pickle.loads(pickle.dumps(late)) == late != plain
    book = [plain, late, late.replace(start=0.5), plain]
    assert hp.price(book, **market) == approx([hp.price(x, **market) for x in book], rel=1e-12)


def test_what_is_refused(market):
    with pytest.raises(ValueError, match="start must be at most expiry"):
        hp.price(hp.American(PUT, start=0.8), **market)
    chain = hp.American(hp.Vanilla(["call", "put"], 100), start=0.2)
    with pytest.raises(TypeError, match="listed options, which have no start"):
        hp.implied_dividend(chain, price=[9, 8], spot=100, expiry=0.7, rate=0.05)
