"""The closed forms on the path, under curves: geometric means, later starts and decisions."""

import numpy as np
import pytest
from curve_truth import (
    as_flat_curves,
    assert_greeks_are_slopes,
    averages,
    earnings,
    european,
    seasons,
    total,
    weekends,
)
from dated_truth import at_one_date, vanilla
from numpy.testing import assert_allclose
from scipy import optimize

import heatprice as hp

MARKET = {"spot": 100.0, "expiry": 0.7, **seasons()}
QUANTO = hp.Quanto(foreign_rate=0.02, fx_vol=0.3, correlation=-0.6)
USUAL = ["price", "delta", "gamma", "vega", "theta", "rho", "dividend_rho", "veta"]
FIXINGS = np.array([-0.3, 0.1, 0.25, 0.25, 0.6])


def geometric(k, t, **terms):
    return hp.GeometricAsian(hp.Call(k), **terms)


CONTRACTS = {
    "fixings": lambda k, t: geometric(k, t, fixings=FIXINGS - t, average=97),
    "late mean": lambda k, t: geometric(k, t, start=0.2 - t),
    "seasoned mean": lambda k, t: geometric(k, t, start=-0.2 - t, average=100),
    "forward start": lambda k, t: hp.ForwardStart(hp.Put(0.95) + hp.Power(2), start=0.3 - t),
    "compound": lambda k, t: hp.Compound("call", 6, hp.Put(100), at=0.3 - t),
    "chooser": lambda k, t: hp.Chooser(105, 98, at=0.4 - t),
}


@pytest.mark.parametrize("model", [None, QUANTO], ids=["plain", "quanto"])
@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_verify_and_flat_curves(name, model, market):
    make = CONTRACTS[name]
    # As time passes the spot enters a running mean, which a fixed average leaves out of charm.
    which = USUAL if name == "seasoned mean" else "all"
    assert_greeks_are_slopes(lambda k, t: (make(k, t), model), MARKET, which=which)
    for curves in (seasons(), earnings(), weekends(), {"rate": 0.05, "vol": earnings()["vol"]}):
        assert hp.verify(make(100, 0), spot=100, expiry=[0.6, 2], **curves, model=model).ok
    found, wanted = (
        hp.greeks(make(100, 0), **terms, model=model, which="all")
        for terms in (as_flat_curves(market), market)
    )
    assert found == pytest.approx(dict(wanted), rel=1e-11, abs=1e-12)


def test_a_geometric_mean_by_its_covariances():
    rate, dividend, vol = seasons().values()
    times = np.maximum(FIXINGS, 0)
    variances = np.array([total(vol, 0, time, 2) for time in times])
    logs = [total(rate, 0, t) - total(dividend, 0, t) for t in times] - variances / 2
    variance = np.minimum.outer(variances, variances).mean()
    forward = 100 * 0.97**0.2 * np.exp(logs.mean() + variance / 2)
    wanted = vanilla(1, 100, forward, 1, 0, variance**0.5, 0) * np.exp(-total(rate, 0, 0.7))
    assert hp.price(CONTRACTS["fixings"](100, 0), **MARKET) == pytest.approx(wanted, rel=1e-13)


def test_a_continuous_mean_runs_in_calendar_time():
    middles = 0.2 + 0.5 * (np.arange(4000) + 0.5) / 4000
    wanted = hp.price(geometric(100, 0, fixings=middles), **MARKET)
    assert hp.price(geometric(100, 0, start=0.2), **MARKET) == pytest.approx(wanted, abs=1e-6)
    at_the_end = hp.price(geometric(100, 0, start=[0.7 - 1e-7, 0.7]), **MARKET)
    assert_allclose(at_the_end, hp.call(strike=100, **MARKET), rtol=1e-7)


def test_asians_on_other_fixings_do_not_share_their_times():
    book = [geometric(100, 0, fixings=times) for times in ([0.1, 0.6], [0.3, 0.4], [0.1, 0.6])]
    alone = [hp.integrate(asian, **MARKET).value for asian in book]
    assert_allclose([hp.price(asian, **MARKET) for asian in book], alone, rtol=1e-11)
    assert_allclose(hp.price(book, **MARKET), alone, rtol=1e-11)
    assert hp.price(sum(book), **MARKET) == pytest.approx(sum(alone), rel=1e-11)


def test_a_forward_start_has_the_forward_vol():
    wanted = 100 * np.exp(-total(MARKET["dividend"], 0, 0.3)) * european(-1, 1, 1, MARKET, 0.3, 0.7)
    assert hp.price(hp.ForwardStart(hp.Put(1), start=0.3), **MARKET) == pytest.approx(wanted, 1e-13)


def test_a_compound_is_an_integral_at_its_decision():
    def value(spot):
        return max(6 - european(1, 100, spot, MARKET, 0.3, 0.7), 0)

    critical = optimize.brentq(lambda spot: european(1, 100, spot, MARKET, 0.3, 0.7) - 6, 50, 150)
    wanted = at_one_date(value, 0.3, [critical], 100, **averages(MARKET, 0, 0.3))
    found = hp.price(hp.Compound("put", 6, hp.Call(100), at=0.3), **MARKET)
    assert found == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize("first_saturday", [0, 5], ids=["before", "after"])
def test_no_variance_before_a_decision_or_after_it(first_saturday):
    time = 1.5 / 365 if first_saturday == 0 else 5.5 / 365
    market = MARKET | weekends(first_saturday) | {"expiry": 6.5 / 365}
    for make in [
        lambda t: hp.Compound("call", 1, hp.Put(100), at=time - t),
        lambda t: hp.Compound("put", 2, hp.Call(100), at=time - t),
        lambda t: hp.Chooser(100.5, 101, at=time - t),
        lambda t: hp.ForwardStart(hp.Call(1), start=time - t),
        lambda t: hp.GeometricAsian(hp.Put(101), fixings=[time - t]),
    ]:
        assert hp.verify(make(0), **market).ok
        terms = {"which": USUAL, "share": 1e-4}
        assert_greeks_are_slopes(lambda k, t, make=make: (make(t), None), market, **terms)


def test_each_row_has_its_own_curves():
    markets = [seasons(), earnings(), {"rate": 0.03, "dividend": 0.0, "vol": 0.2}]
    columns = {name: [market[name] for market in markets] for name in seasons()}
    for make in CONTRACTS.values():
        wanted = [hp.price(make(100, 0), **MARKET | market) for market in markets]
        assert_allclose(hp.price(make(100, 0), **MARKET | columns), wanted, rtol=1e-12)
        assert hp.verify(make(100, 0), **MARKET | columns).ok
