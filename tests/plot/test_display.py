"""Reprs, notebook output and plots."""

import itertools
import pickle
import re
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from curve_truth import earnings
from IPython.lib.pretty import pretty

import heatprice as hp

TERMS = {"rate": 0.05, "vol": 0.2}
BARRIER = hp.KnockOut(hp.Call(100), upper=130)
PLOTS = [hp.plot.profile, hp.plot.surface, hp.plot.diffusion]


@pytest.fixture(autouse=True)
def figures(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show was called"))
    yield
    plt.close("all")


@pytest.mark.parametrize("container", [np.asarray, pd.Series, pl.Series, xr.DataArray])
def test_results_are_short_at_any_size(container, market):
    call = hp.Call(container(np.linspace(50, 150, 1_000_000)))
    few = hp.Call(container(np.linspace(50, 150, 2000)))
    quote = {name: value for name, value in market.items() if name != "vol"}
    assert "shape (1000000,): 50, 50.0001" in repr(call)
    for result, word in [
        (hp.greeks(call, **market), "gamma"),
        (hp.verify(few, **market), "Verification: ok"),
        (hp.integrate(few, **market), "error"),
        (hp.implied_vol_details(few, price=5, **quote), "below_intrinsic"),
    ]:
        for text in (repr(result), pretty(result), result._repr_html_()):
            assert word in text
            assert len(text) < 1200
        assert "<array" not in result._repr_html_()


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def marked(ax):
    return sorted(
        line.get_xdata()[0]
        for line in ax.get_lines()
        if line.get_linestyle() == "--" and len(line.get_xdata()) == 2
    )


def test_plots_mark_the_levels_that_hold_now_and_pay_on_those_at_expiry():
    inner = hp.KnockIn(hp.Put(100), 70, window=(0.5, 1))
    upper, rebate = hp.Steps([-0.1, 0.5, 1], [130, 120, 95]), hp.Steps([0.5, 1], [1, 2])
    ax = hp.plot.profile(hp.KnockOut(inner, upper=upper, rebate=rebate), expiry=1, **TERMS)
    assert marked(ax) == [120]
    spots, paid = lines(ax)["payoff"].get_data()
    np.testing.assert_allclose(paid, np.select([spots >= 95, spots <= 70], [2, 100 - spots]))
    assert marked(hp.plot.profile(inner.replace(window=(-1, 0.5)), expiry=1, **TERMS)) == [70]


@pytest.mark.parametrize("plot", PLOTS)
def test_an_american_has_no_boundary_to_draw_before_its_start(plot):
    axes = plot(hp.American(hp.Put(100), start=0.5), expiry=1, **TERMS)
    assert "exercise boundary" not in lines(np.ravel(axes)[-1])


@pytest.mark.parametrize(
    ("model", "strike", "spot"),
    [(hp.Ratio, 1.5, 120), (hp.Product, 8000, 100), (hp.Spread, -5, 75), (hp.Basket, 200, 120)],
)
def test_with_two_assets_the_axis_is_the_first_spot(model, strike, spot):
    second = model(spot2=80, vol2=0.3, correlation=0.4, dividend2=hp.RateCurve([1, 2], [0, 0.05]))
    terms = {"expiry": 1.5, "rate": 0.05, "vol": 0.2, "model": second}
    drawn = lines(hp.plot.profile(hp.Call(strike), **terms, which="cega"))
    assert drawn["strike"].get_xdata()[0] == spot
    x, y = drawn["1.5 years left"].get_data()
    assert x[0] < spot < x[-1]
    assert y == pytest.approx(hp.greeks(hp.Call(strike), spot=x, **terms, which="cega").cega)


def test_plots_of_an_exchange_and_of_the_worse_of_two():
    second = {"forward2": 80, "vol2": 0.3, "correlation": 0.4}
    terms = {"expiry": 1, "rate": 0.05, "vol": 0.2}
    drawn = lines(hp.plot.profile(hp.American(hp.Put(1)), **terms, model=hp.Ratio(**second)))
    [forward], [value] = drawn["exercise boundary"].get_data()
    assert value == pytest.approx(80 - forward, abs=1e-3)
    # The ratio's variance is 0.082.
    heat, _ = hp.plot.diffusion(hp.Call(1), **terms, model=hp.Ratio(**second))
    assert "τ = 0.041" in lines(heat)
    assert marked(hp.plot.surface(hp.Put(90), **terms, model=hp.WorstOf(**second))) == [80]


def test_plots_take_curves():
    terms, put = earnings() | {"expiry": 0.1}, hp.American(hp.Put(100))
    drawn = lines(hp.plot.profile(put, **terms))
    spots, values = drawn["36.5 days left"].get_data()
    np.testing.assert_allclose(values, hp.price(put, spot=spots, **terms), rtol=1e-14)
    assert drawn["exercise boundary"].get_xdata() == hp.exercise_boundary(put, **terms).upper

    grid, expiries = np.array([90, 100, 110]), np.array([[0.05], [0.1]])
    ax = hp.plot.surface(
        hp.Call(100), spot=grid, **terms | {"expiry": expiries[:, 0]}, which="vega"
    )
    wanted = hp.greeks(hp.Call(100), spot=grid, **terms | {"expiry": expiries}).vega
    np.testing.assert_allclose(ax.collections[0].get_array().reshape(2, 3), wanted)

    tau = 0.5 * terms["vol"].at(0.1) ** 2 * 0.1
    quanto = hp.Quanto(foreign_rate=0.02, fx_vol=0.1, correlation=0.4)
    for model in (None, quanto, hp.CashDividends([(0.05, 1)])):
        assert f"τ = {tau:.3g}" in lines(hp.plot.diffusion(hp.Call(100), **terms, model=model)[0])
    spots, drawn = hp.plot.profile(BARRIER, **terms).get_lines()[0].get_data()
    np.testing.assert_allclose(drawn, hp.price(BARRIER, spot=spots, **terms))


def test_profile_draws_each_expiry_the_payoff_and_the_levels():
    _, given = plt.subplots()
    ax = hp.plot.profile(BARRIER, expiry=[1, 7 / 365], spot=105, ax=given, **TERMS)
    drawn = lines(ax)
    assert ax is given
    assert set(drawn) == {"7 days left", "1 year left", "payoff", "strike", "barrier", "spot"}
    assert drawn["barrier"].get_xdata()[0] == 130
    spot, value = drawn["1 year left"].get_data()
    assert spot.min() < 80
    assert 130 < spot.max() < 150
    np.testing.assert_allclose(value, hp.price(BARRIER, spot=spot, expiry=1, **TERMS))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("spot (currency)", "value (currency)")


@pytest.mark.parametrize(
    ("dates", "is_watched"),
    [([0.5, 1], True), ([1 + 1e-7], True), ([0.5], False), ([0, 0.5, 2], False)],
)
def test_the_payoff_has_a_barrier_if_the_expiry_is_one_of_its_dates(dates, is_watched):
    out, into = (k(hp.Call(100), upper=120, dates=dates) for k in (hp.KnockOut, hp.KnockIn))
    ax = hp.plot.profile(2 * out + into, spot=[110, 150], expiry=[0.75, 1], **TERMS)
    assert lines(ax)["payoff"].get_ydata().tolist() == [20, 50 if is_watched else 100]


def test_profile_of_a_greek_on_a_given_grid():
    grid = np.linspace(90, 110, 5)
    ax = hp.plot.profile(hp.Put(100), forward=grid, expiry=1, which="veta", units="desk", **TERMS)
    expected = hp.greeks(hp.Put(100), forward=grid, expiry=1, which="veta", units="desk", **TERMS)
    np.testing.assert_array_equal(lines(ax)["1 year left"].get_ydata(), expected.veta)
    assert ax.get_ylabel() == "veta (currency per vol point per day)"


def test_surface_maps_the_values():
    spot, expiry = np.linspace(80, 140, 7), np.array([0.1, 0.5, 1])
    ax = hp.plot.surface(BARRIER, spot=spot, expiry=expiry, which="delta", **TERMS)
    expected = hp.greeks(BARRIER, spot=spot, expiry=expiry[:, None], **TERMS).delta
    np.testing.assert_allclose(ax.collections[0].get_array().reshape(3, 7), expected)
    assert ax.get_ylabel() == "expiry (years left)"


def test_diffusion_shows_a_heat_solution():
    left, right = hp.plot.diffusion(hp.CashOrNothing("call", 50, cash=50), expiry=1, **TERMS)
    x, h = lines(left)["τ = 0.02"].get_data()
    np.testing.assert_allclose(h, hp.heat.exponential_solution(0, x, 0.02, lower=0), rtol=1e-10)
    assert "1 year left" in lines(right)


@pytest.mark.parametrize("plot", PLOTS)
@pytest.mark.parametrize(
    "contract",
    [hp.Custom(np.log), hp.Power(2, 1, 2), hp.OneTouch(lower=1.05, pay_at="hit")],
    ids=repr,
)
def test_any_contract_renders(plot, contract):
    ax = np.ravel(plot(contract, expiry=0.5, **TERMS))[-1]
    ax.figure.canvas.draw()
    assert 0 < ax.get_xlim()[0] < ax.get_xlim()[1]


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_name_bad_input(plot):
    with pytest.raises(ValueError, match="single contract"):
        plot(hp.Call([1, 2]), expiry=1, **TERMS)
    with pytest.raises(ValueError, match="vol must"):
        plot(hp.Call(1), expiry=1, rate=0, vol=[0.1, 0.2])
    with pytest.raises(ValueError, match="expiry must"):
        plot(hp.Call(1), expiry=-1, **TERMS)


@pytest.mark.parametrize("plot", PLOTS)
def test_a_slow_machine_gets_no_warning(plot, monkeypatch):
    ticks = itertools.count(step=10.0)
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    np.ravel(plot(BARRIER, expiry=0.5, **TERMS))[-1].figure.canvas.draw()
    assert plt.gcf().axes[0].get_legend().get_texts()


def test_an_unsorted_grid_is_sorted():
    ax = hp.plot.profile(BARRIER, spot=[110, 90, 100], expiry=1, **TERMS)
    spot, value = lines(ax)["1 year left"].get_data()
    assert spot.tolist() == [90, 100, 110]
    np.testing.assert_array_equal(value, hp.price(BARRIER, spot=spot, expiry=1, **TERMS))
    hp.plot.surface(BARRIER, forward=[110, 90, 100], expiry=[1, 0.1, 0.5], **TERMS)


def test_greeks_state_their_units(market):
    plain = hp.greeks(hp.Call(100), **market)
    desk = hp.greeks(hp.Call(100), forward=100, expiry=1, rate=0, vol=0.2, units="desk")
    assert re.search(r"theta +\S+ +currency per year", repr(plain))
    for text in (repr(desk), desk._repr_html_(), repr(pickle.loads(pickle.dumps(desk)))):
        assert re.search(r"gamma.*per forward².*vega.*per vol point.*per day", text, re.DOTALL)
