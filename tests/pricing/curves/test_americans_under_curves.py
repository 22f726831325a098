"""Americans under curves: each pillar ends a period, and nothing is smoothed over one."""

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
from numpy.testing import assert_allclose, assert_array_equal

import heatprice as hp

PUT, CALL = hp.American(hp.Put(105)), hp.American(hp.Call(95))
BOTH = hp.American(hp.Vanilla(["put", "call"], [105, 95]))
MARKET = {"spot": 100.0, "expiry": 0.7, **seasons()}
QUANTO = hp.Quanto(foreign_rate=0.02, fx_vol=0.3, correlation=-0.6)
FIRST = ["price", "delta", "gamma", "vega", "theta", "rho", "dividend_rho", "dual_delta"]


def cash(method, passed=0.0):
    return hp.CashDividends(times=days(1, 4.5, 11) - passed, amounts=0.4, method=method)


def assert_near_the_limit_of_dates(contract, **market):
    found = hp.verify(contract, **market)
    assert found.ok
    assert np.max(found.error) < 1e-6 * 95


def test_a_put_that_can_be_exercised_only_in_its_first_part():
    """With no rate later, waiting then pays. So it is the limit of Bermudans on that part."""
    rate = hp.RateCurve([0.05, 1], forward_rates=[0.1, 0])
    market = {"spot": 100, "expiry": 0.5, "rate": rate, "vol": hp.VolCurve([0.1, 1], [0.1, 0.08])}
    values = [
        hp.price(hp.Bermudan(hp.Put(104), dates=np.linspace(0, 0.05, count + 1)), **market)
        for count in (200, 400)
    ]
    found = hp.price(hp.American(hp.Put(104)), **market)
    assert found == pytest.approx(2 * values[1] - values[0], abs=2e-5)


@pytest.mark.parametrize(
    ("curves", "expiry", "model"),
    [
        (earnings(), 0.4, None),
        (seasons(), 0.7, None),
        (seasons(), 0.5, QUANTO),
        (seasons(), 0.4, cash("drop")),
        (earnings(), 0.1, cash("escrowed")),
        (weekends(3), 12 / 365, None),
        (weekends(3), 11.5 / 365, cash("drop")),
        (weekends(0), 10 / 365, cash("drop")),
        (weekends(0), 10 / 365, cash("escrowed")),
        (seasons() | {"vol": hp.VolCurve([0.2, 0.6, 1], forward_vols=[0.2, 0, 0.3])}, 0.7, None),
        (seasons() | {"vol": hp.VolCurve([0.2, 0.3, 1], forward_vols=[0.2, 0.01, 0.3])}, 0.5, None),
    ],
)
def test_against_exercise_on_more_and_more_dates(curves, expiry, model):
    assert_near_the_limit_of_dates(BOTH, spot=[103, 100], expiry=expiry, **curves, model=model)


def test_a_boundary_that_outruns_the_kernel_after_the_vol_collapses():
    market = {"rate": hp.RateCurve([0.8, 3], forward_rates=[0.02, 0.09]), "dividend": 0.115}
    market["vol"] = hp.VolCurve([0.4, 3], forward_vols=[0.01, 0.55])
    assert_near_the_limit_of_dates(hp.American(hp.Call(127)), spot=100, expiry=3, **market)


def test_a_band_of_exercise_that_closes_soon_after_the_vol_rises():
    """Both rates are negative for a while. The band is narrow for the higher vol alone."""
    market = {
        "rate": hp.RateCurve([0.17, 0.52, 2], forward_rates=[0.08, -0.03, 0.09]),
        "dividend": hp.RateCurve([0.29, 0.46, 2], forward_rates=[-0.012, 0.11, 0.037]),
        "vol": hp.VolCurve(
            [0.26, 0.33, 0.39, 0.56, 2], forward_vols=[0.57, 0.19, 0.52, 0.07, 0.39]
        ),
    }
    assert_near_the_limit_of_dates(hp.American(hp.Call(74)), spot=100, expiry=1.5, **market)


def test_a_band_that_is_found_only_on_the_shortest_steps():
    contract, market, _ = rough_cases(4444)["Americans"]
    for name in ("rate", "dividend"):
        lower = 0.7 * np.array(market[name].forward_rates) - 0.04
        market[name] = hp.RateCurve(market[name].times, forward_rates=lower)
    assert_near_the_limit_of_dates(contract, **market)


def test_730_daily_pillars():
    assert_near_the_limit_of_dates(PUT, spot=100, expiry=2, **weekends(count=730))


def test_on_a_future_the_yield_follows_the_rate():
    terms = {"expiry": 0.7, "rate": MARKET["rate"], "vol": MARKET["vol"]}
    wanted = hp.price(BOTH, spot=100, **terms, dividend=MARKET["rate"])
    assert_array_equal(hp.price(BOTH, forward=100, **terms), wanted)
    assert_near_the_limit_of_dates(PUT, forward=100, **terms)


@pytest.mark.parametrize(
    ("curves", "expiry", "method"),
    [(seasons(), 0.4, None), (weekends(3), 6 / 365, None), (weekends(0), 6 / 365, "drop")],
)
def test_greeks(curves, expiry, method):
    def make(strike, passed):
        return hp.American(hp.Put(strike)), method and cash(method, passed)

    market = {"spot": 99.0, "expiry": expiry, **curves}
    assert_greeks_are_slopes(make, market, 2e-3, FIRST, share=2e-2)


@pytest.mark.parametrize("model", [None, QUANTO, cash("drop")], ids=["plain", "quanto", "drop"])
def test_a_flat_curve_gives_the_flat_results(market, model):
    flat = as_flat_curves(market)
    found, wanted = (hp.greeks(PUT, **terms, model=model) for terms in (flat, market))
    assert found == pytest.approx(dict(wanted), rel=1e-9)
    del flat["spot"], market["spot"]
    found, wanted = (hp.exercise_boundary(PUT, **terms, model=model) for terms in (flat, market))
    assert found == pytest.approx(wanted, rel=1e-9)


def test_where_waiting_always_pays_it_is_the_european():
    market = {"spot": 100, "expiry": 0.7, "rate": earnings()["rate"], "vol": earnings()["vol"]}
    wanted = hp.greeks(hp.Call(95), **market, which="all")
    assert hp.greeks(CALL, **market, which="all") == pytest.approx(dict(wanted), rel=1e-13)


def test_strikes_share_a_sweep_and_keep_their_digits():
    strikes = np.array([0, 1e-50, 20, 90, 100, 100.5, 140, 400])
    book = hp.greeks(hp.American(hp.Put(strikes)), **MARKET, which=["price", "vega"])
    for row in (1, 3, 5, 6):
        alone = hp.greeks(hp.American(hp.Put(strikes[[row]])), **MARKET, which=["price", "vega"])
        assert (alone.price[0], alone.vega[0]) == (book.price[row], book.vega[row])
    assert (book.price[0], book.price[-1]) == (0, 300)


def test_strikes_and_expiries_in_one_book():
    terms = {"spot": [97, 104, 1e4], **weekends(1), "which": FIRST}
    book = hp.greeks(PUT, expiry=days(2, 5)[:, None], **terms)
    for row, expiry in enumerate(days(2, 5)):
        alone = hp.greeks(PUT, expiry=expiry, **terms)
        assert_allclose([x[row] for x in book.values()], [*alone.values()], rtol=1e-12)


def test_each_row_has_its_own_curves():
    markets = [weekends(0), earnings(), weekends(3), {"rate": 0.1, "dividend": 0, "vol": 0.2}]
    columns = {name: [market[name] for market in markets] for name in seasons()}
    terms = {"spot": 103, "expiry": 13 / 365, "which": ["price", "rho"]}
    book = hp.greeks(PUT, **terms, **columns)
    for row, market in enumerate(markets):
        wanted = hp.greeks(PUT, **terms, **market)
        assert_allclose([book.price[row], book.rho[row]], [*wanted.values()], rtol=1e-13)


def test_with_no_vol_exercise_is_at_the_best_time():
    market = {"expiry": 2.0, "vol": 0.0, "dividend": 0.1}
    market["rate"] = hp.RateCurve([0.5, 2], forward_rates=[-0.02, 0.05])
    times = np.linspace(0, 2, 8001)
    discounts = np.exp([-total(market["rate"], 0, time) for time in times])
    for spot in (20, 57, 90):
        wanted = (105 * discounts - spot * np.exp(-0.1 * times)).max()
        assert hp.price(PUT, spot=spot, **market) == pytest.approx(wanted, abs=1e-8)
        assert hp.verify(PUT, spot=spot, **market).ok
    which = ["price", "delta", "gamma", "theta", "rho", "dividend_rho"]
    assert_greeks_are_slopes(
        lambda k, t: (PUT, None), market | {"spot": 57.0}, which=which, share=1e-4
    )


def test_before_any_vol_the_holder_knows_whether_to_wait():
    market = {"expiry": 10 / 365, **weekends(0)}
    found = hp.greeks(PUT, spot=80, **market)
    assert (found.price, found.delta, found.theta) == (25, -1, 0)
    over_the_weekend = hp.price(PUT, spot=104, **market | {"expiry": 2 / 365})
    assert over_the_weekend == 1 > european(-1, 105, 104, market, 0, 2 / 365)


def test_a_pillar_is_not_lost_to_rounding_after_a_time_with_no_vol():
    """Exercise pays only under the last rate, whose pillar is rounded down from the first vol."""
    contract, market, _ = rough_cases(170)["Americans"]
    assert_near_the_limit_of_dates(contract, **market)


@pytest.mark.parametrize("curves", [earnings(), weekends(3), weekends(0)])
def test_the_boundary_is_where_the_price_leaves_the_exercise_value(curves):
    terms = {"expiry": 30 / 365, **curves}
    lower, upper = hp.exercise_boundary(PUT, **terms)
    spots = upper * np.array([0.998, 1.002])
    inside, outside = hp.price(PUT, spot=spots, **terms) - (105 - spots)
    assert (lower, inside) == (0, 0)
    assert outside > 1e-6
    assert abs(upper - hp.exercise_boundary(PUT, **averages(terms, 0, 30 / 365)).upper) > 0.02


def test_the_boundary_vanishes_while_the_rate_is_negative():
    terms = {"rate": hp.RateCurve([0.1, 1], forward_rates=[-0.01, 0.05]), "vol": 0.2}
    assert np.isnan(hp.exercise_boundary(PUT, expiry=[0, 0.05, 1], **terms)).all()


def test_a_pillar_that_is_seconds_away_leaves_the_greeks_their_digits():
    terms = {"spot": 100, "expiry": 0.3, "rate": 0.05, "which": ["gamma", "color"]}
    wanted = hp.greeks(PUT, **terms, vol=0.25)
    for time in (1e-12, 1e-7):
        found = hp.greeks(PUT, **terms, vol=hp.VolCurve([time, 1], forward_vols=[0.2501, 0.25]))
        assert found == pytest.approx(dict(wanted), rel=5e-3)


def test_implied_vols_come_back_flat():
    terms = {"spot": 100, "expiry": [0.05, 0.7], "rate": MARKET["rate"], "dividend": 0.04}
    for model in (None, cash("drop")):
        price = hp.price(BOTH, **terms, vol=0.31, model=model)
        assert_allclose(hp.implied_vol(BOTH, price=price, **terms, model=model), 0.31, rtol=2e-6)
    found = hp.implied_vol_details(PUT, price=[[4], [200]], **terms)
    assert found.status.tolist() == [["below_intrinsic"] * 2, ["above_maximum"] * 2]
    assert found.upper_bound[0].tolist() == [105, 105]
