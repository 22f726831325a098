"""Barriers and touches that are watched on dates."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from dated_truth import (
    MINUTE,
    assert_greeks_are_slopes,
    assert_rows_are_their_own,
    assert_verified,
    at_one_date,
    spitzer,
    vanilla,
)
from pytest import approx

import heatprice as hp
from heatprice._engine import threads
from heatprice.pricing._claims.stepped import on_lattice

DATES = np.array([0.04, 0.15, 0.2, 0.5, 0.7])


def test_a_public_value():
    option = hp.KnockOut(hp.Call(100), lower=101, dates=np.arange(1, 253) / 252)
    assert hp.price(option, spot=105, expiry=1, rate=0.0025, vol=0.28) == approx(
        5.0864730794, abs=1e-10
    )


@pytest.mark.parametrize(("count", "vol"), [(2, 0.3), (12, 0.01), (52, 1.0), (756, 0.3)])
def test_spitzers_identity(count, vol, market):
    dates, market["vol"] = 0.7 * np.arange(1, count + 1) / count, vol
    cash, asset = (spitzer(power, count, **market) for power in (0, 1))
    assert hp.price(hp.NoTouch(100, dates=dates), **market) == approx(cash, abs=1e-11)
    call = hp.KnockOut(hp.Call(100), 100, dates=dates)
    assert hp.price(call, **market) == approx(100 * (asset - cash), abs=1e-9)


@pytest.mark.parametrize("spot", [70, 90, 100, 130])
def test_one_date_is_one_integral(spot, market):
    market["spot"] = spot

    def later(price):
        return (
            vanilla(-1, 110, **market | {"spot": price, "expiry": 0.4}) if 90 < price < 120 else 3
        )

    option = hp.KnockOut(hp.Put(110), 90, 120, rebate=3, dates=[-1, 0.3, 0.71])
    assert hp.price(option, **market) == approx(
        at_one_date(later, 0.3, [90, 120], **market), abs=1e-10
    )


def test_expiry_is_watched_only_if_it_is_listed(market):
    watched = hp.KnockOut(hp.Call(100), upper=120, rebate=3, dates=[7 * 0.1])
    same = hp.Call(100) - hp.Call(120) - hp.CashOrNothing("call", 120, 17)
    assert hp.greeks(watched, **market) == approx(hp.greeks(same, **market), abs=1e-12)
    unwatched = hp.KnockOut(hp.Call(100), upper=120, rebate=3, dates=[-0.1, 0.71])
    with pytest.warns(hp.UnitsWarning, match="after every expiry"):
        assert hp.greeks(unwatched, **market) == approx(
            hp.greeks(hp.Call(100), **market), rel=1e-14
        )


def test_in_plus_out_by_the_integral_which_does_not_assume_it(market):
    knocks = (k(hp.Put(100), 85, 115, dates=DATES) for k in (hp.KnockIn, hp.KnockOut))
    touches = hp.OneTouch(85, pay_at="expiry", dates=DATES) + hp.NoTouch(85, dates=DATES)
    for both, whole in ((sum(knocks), hp.Put(100)), (touches, hp.Power(0))):
        assert hp.integrate(both, **market).value == approx(hp.price(whole, **market), abs=1e-11)
        assert hp.price(both, **market) == approx(hp.price(whole, **market), abs=1e-13)


def test_more_dates_tend_to_the_continuous_barrier(market):
    dates = (0.7 * np.arange(1, n + 1) / n for n in (4, 16, 64))
    options = [hp.KnockOut(hp.Call(100), 95, dates=each) for each in (*dates, None)]
    assert (np.diff([hp.price(option, **market) for option in options]) < 0).all()


@pytest.mark.parametrize("knock", [hp.KnockOut, hp.KnockIn])
@pytest.mark.parametrize(
    "contract",
    [
        hp.Gap("put", 105, 95) + hp.AssetOrNothing("call", 0),
        hp.Power(-2, 70) * 1e4 + hp.Power(3) / 1e4,
        hp.Custom(lambda s: np.sqrt(np.maximum(s - 100, 0)) + (s / 100) ** 9 + (s < 93)),
    ],
    ids=["digitals", "powers", "custom"],
)
def test_any_european_contract(knock, contract, market):
    for dates in (DATES, DATES[:-1]):
        assert_verified(knock(contract, lower=90, rebate=2, dates=dates), **market)


def test_a_custom_has_the_greeks_of_the_same_payoff(market):
    same = hp.Custom(lambda s: np.maximum(s - 100, 0), [100], search=False), hp.Call(100)
    custom, call = (
        hp.greeks(hp.KnockOut(c, upper=140, dates=DATES[2:]), **market, which="all") for c in same
    )
    assert custom == approx({name: call[name] for name in custom}, abs=1e-8)


@pytest.mark.parametrize("vol", [0.01, 1.0])
def test_dates_a_minute_apart(vol, market):
    dates = [MINUTE, 0.02, 0.02 + MINUTE, 0.05, 0.05 + MINUTE, 0.06 - MINUTE]
    option = hp.KnockOut(hp.Call(99), 100, rebate=1, dates=dates)
    assert_verified(option, **market | {"vol": vol, "expiry": 0.06})


@pytest.mark.parametrize("model", [None, "drop", "quanto"])
def test_greeks(model, market):
    def make(strike, passed):
        models = {
            "drop": hp.CashDividends([(0.2 - passed, 4), (0.3 - passed, 3)], method="drop"),
            "quanto": hp.Quanto(foreign_rate=0.01, fx_vol=0.2, correlation=0.5),
        }
        option = hp.KnockOut(hp.Call(strike), 85, 140, rebate=2, dates=DATES[1:] - passed)
        return option, models.get(model)

    assert_greeks_are_slopes(make, market)


def test_a_dual_greek_on_a_barrier_is_the_mean_of_its_sides(market):
    option = hp.KnockOut(hp.Call([90 - 1e-7, 90, 90 + 1e-7]), 90, dates=DATES)
    below, on, above = hp.greeks(option, **market, which="dual_gamma").dual_gamma
    assert above > 1e-3
    assert on == approx(0.5 * (below + above), abs=1e-9)


def test_a_date_today(market):
    market["spot"], dates = np.array([80, 90, 95]), [0, *DATES]
    out, later = (hp.KnockOut(hp.Call(90), 90, rebate=2, dates=d) for d in (dates, DATES))
    found, unwatched = hp.greeks(out, **market), hp.greeks(later, **market)
    for name, values in found.items():
        assert values.tolist() == [2.0 * (name == "price")] * 2 + [unwatched[name][2]]
    knocked_in = hp.price(hp.KnockIn(hp.Call(90), 90, rebate=2, dates=dates), **market)
    assert knocked_in[:2] == approx(hp.price(hp.Call(90), **market)[:2], rel=1e-15)
    assert_verified(out, **market)


def test_no_vol(market):
    market["vol"] = np.array([0, 1e-9, 1e-5])
    touch = hp.greeks(hp.OneTouch(upper=101, pay_at="hit", dates=DATES), **market)
    assert touch.price == approx(np.exp(-0.025), rel=1e-12)
    assert (touch.rho[0], touch.theta[0]) == approx(np.exp(-0.025) * np.array([-0.5, 0.05]))
    missed = hp.KnockOut(hp.Call(100), upper=102, dates=DATES[:-1])
    assert assert_verified(missed, 1e-9, **market) == approx(hp.price(hp.Call(100), **market))


def test_on_the_barrier_a_minute_vol_is_a_random_walk_and_none_is_a_hit():
    option = hp.NoTouch(100, dates=[0.25, 0.5, 0.75])
    found = hp.price(option, forward=100, expiry=1, rate=0, vol=[1e-9, 0])
    assert found == approx([5 / 16, 0], abs=1e-6)


def test_the_dividend_comes_before_the_watch(market):
    model = hp.CashDividends([(0.1 * 3, 10)], method="drop")
    found = hp.price(hp.NoTouch(80, dates=[0.3]), **market, model=model)
    assert found == approx(hp.price(hp.NoTouch(90, dates=[0.3]), **market), abs=1e-11)
    ruin = hp.CashDividends([(0.2, 40), (0.45, 45), (0.7, 5)], method="drop")
    for walls in ({"lower": 1e-9}, {"upper": 70}):
        assert_verified(
            hp.KnockOut(hp.Put(50), **walls, rebate=1, dates=DATES[2:]), **market, model=ruin
        )


def test_rows_do_not_depend_on_each_other():
    assert_rows_are_their_own(hp.KnockOut(hp.Call(100), 90, 150, rebate=1, dates=DATES))


def test_a_ladder_and_a_batch_go_back_once(market, monkeypatch):
    shapes, sweep = [], on_lattice.swept
    monkeypatch.setattr(on_lattice, "swept", lambda v, *a: shapes.append(len(v)) or sweep(v, *a))
    hp.price(hp.NoTouch(90, dates=DATES), **market | {"spot": np.linspace(80, 120, 1000)})
    hp.price(hp.NoTouch(np.linspace(80, 90, 20), dates=DATES), **market)
    assert shapes == [1, 20]


def test_containers_and_missing_rows(market):
    days = [datetime.timedelta(days=d) for d in (30, 60)]
    option = hp.NoTouch(pd.Series([90, None], ["a", "b"]), dates=days)
    found = hp.price(option, **market)
    assert found["a"] == approx(hp.price(hp.NoTouch(90, dates=[30 / 365, 60 / 365]), **market))
    assert np.isnan(found["b"])
    assert np.isnan(hp.price(hp.NoTouch(90, dates=[0.1, np.nan]), **market))


def test_lazy_arrays_and_plots(market):
    da, plt = pytest.importorskip("dask.array"), pytest.importorskip("matplotlib.pyplot")
    option, spots = hp.KnockOut(hp.Call(100), 90, dates=DATES), np.linspace(80, 120, 9)
    values = hp.price(option, **market | {"spot": spots})
    lazy = hp.price(option, **market | {"spot": da.from_array(spots, chunks=4)})
    assert pickle.loads(pickle.dumps(lazy)).compute().tolist() == values.tolist()
    assert hp.plot.profile(option, **market | {"spot": spots}).lines[0].get_ydata() == approx(
        values
    )
    hp.plot.diffusion(option, **market)
    plt.close("all")


def test_the_progress_bar(market, monkeypatch, capsys):
    pytest.importorskip("tqdm")
    monkeypatch.setattr(threads, "DELAY", 0)
    with hp.set_options(progress=True):
        hp.price(hp.NoTouch(np.linspace(80, 90, 2500), dates=DATES), **market)
    assert "2500/2500" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("dates", "error", "words"),
    [
        (12, ValueError, "dates must be one flat list"),
        ([], ValueError, "dates must be one flat list"),
        ([0.5, 0.2], ValueError, "List the dates from first to last"),
        ([0.5, np.inf], ValueError, "each of dates must be finite"),
        ([datetime.date(2030, 1, 1)], TypeError, "pass the timedelta"),
        ([30, 60], hp.UnitsWarning, "days, or a date"),
        (np.linspace(0.1, 0.7, 20_001), ValueError, "the most is 20,000: .* leave dates out"),
    ],
)
def test_bad_dates(dates, error, words, market):
    with pytest.raises(error, match=words):
        hp.price(hp.NoTouch(90, dates=dates), **market)


@pytest.mark.parametrize("dates", [[40, 40 + 2e-8], [45.5 - 2e-8]])
def test_dates_too_close_for_so_long_a_life(dates, market):
    with pytest.raises(ValueError, match=r"the most is 2,000,000 .* make them equal"):
        hp.price(hp.NoTouch(90, dates=dates), **market | {"expiry": 45.5})


def test_what_is_refused(market):
    option = hp.KnockOut(hp.Call(100), 90, dates=DATES)
    with pytest.raises(TypeError, match='method="drop"'):
        hp.price(option, **market, model=hp.CashDividends([(0.5, 1)]))
    with pytest.raises(TypeError, match="Bachelier is for European"):
        hp.price(option, forward=100, expiry=1, rate=0, vol=1, model=hp.Bachelier())
    for power, dates in ((200, DATES), (100, [0.001])):
        with pytest.raises(ValueError, match="too large for float64"):
            hp.price(hp.KnockOut(hp.Power(power), 90, dates=dates), **market)
