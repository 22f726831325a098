"""Delivery and the four models, against textbook formulas in mpmath and against the integral."""

import datetime
import functools
import pickle

import dask.array as da
import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import strategies
import truth
import workloads
import xarray as xr
from hypothesis import given
from pytest import approx

import heatprice as hp

LAG, SHIFT = 0.01, 30.0
SCHEDULE = [(0.002, 0.3), (0.1, 1.0), (0.6, 1.5), (5.0, 2.0)]
FX = {"foreign_rate": 0.03, "fx_vol": 0.12, "correlation": -0.4}
CONTRACTS = {
    "vanilla": hp.Vanilla,
    "cash_or_nothing": hp.CashOrNothing,
    "asset_or_nothing": hp.AssetOrNothing,
}

# Each of these takes the expiry that it started from, so that all times can shrink together.


def delivered(payoff, sign, _, spot, vol, expiry, rate, dividend, strike):
    stretch = (expiry + LAG) / expiry
    return payoff(sign, spot, vol, expiry, rate * stretch, dividend * stretch, strike)


def escrowed(payoff, sign, first, spot, vol, expiry, rate, dividend, strike):
    due = [(time + expiry - first, cash) for time, cash in SCHEDULE if time <= first]
    spot -= sum(cash * mp.exp((dividend - rate) * time) for time, cash in due)
    return payoff(sign, spot, vol, expiry, rate, dividend, strike)


def quanto(payoff, sign, _, spot, vol, expiry, rate, dividend, strike):
    drift = FX["foreign_rate"] - dividend - FX["correlation"] * vol * FX["fx_vol"]
    return payoff(sign, spot, vol, expiry, rate, rate - drift, strike)


def shifted(payoff, sign, _, forward, vol, expiry, rate, dividend, strike):
    point = forward + SHIFT, vol, expiry, rate, rate, strike + SHIFT
    excess = SHIFT * truth.cash_or_nothing(sign, *point) * (payoff is truth.asset_or_nothing)
    return payoff(sign, *point) - excess


def normal(payoff, sign, _, forward, vol, expiry, rate, dividend, strike):
    s = vol * mp.sqrt(expiry)
    d = sign * (forward - strike) / s
    cash, option = mp.ncdf(d), s * (d * mp.ncdf(d) + mp.npdf(d))
    values = {"vanilla": option, "cash_or_nothing": cash}
    return mp.exp(-rate * expiry) * values.get(payoff.__name__, sign * option + strike * cash)


TRUTHS = {f.__name__: f for f in (delivered, escrowed, quanto, shifted, normal)}


def under(name, market):
    """Return the keywords for a model, from a plain market."""
    if name == "delivered":
        return {**market, "delivery": market["expiry"] + LAG}
    if name in ("escrowed", "quanto"):
        model = hp.Quanto(**FX) if name == "quanto" else hp.CashDividends(SCHEDULE)
        return {**market, "model": model}
    terms = {"forward": market["spot"], "expiry": market["expiry"], "rate": market["rate"]}
    if name == "shifted":
        return {**terms, "vol": market["vol"], "model": hp.Shifted(SHIFT)}
    return {**terms, "vol": 100 * market["vol"], "model": hp.Bachelier()}


@pytest.mark.parametrize("payoff", truth.PAYOFFS)
@pytest.mark.parametrize("name", TRUTHS)
def test_prices_and_all_greeks(name, payoff):
    kind, strike, market = workloads.options("book", 60, seed=3)
    terms = under(name, market)
    found = hp.greeks(CONTRACTS[payoff](kind, strike), **terms, which="all")
    assert getattr(hp, payoff)(kind, strike=strike, **terms) == approx(found.price, rel=1e-13)
    for i in range(len(kind)):
        at = truth.point(strike[i], **{**workloads.row(market, i), "vol": terms["vol"][i]})

        def exact(*point, i=i, first=at[2]):
            return TRUTHS[name](truth.PAYOFFS[payoff], int(kind[i]), first, *point)

        assert found.price[i] == approx(float(exact(*at)), rel=0, abs=1e-12 * market["spot"][i])
        for greek in found if i < 3 else ():
            right = float(truth.greek(exact, at, greek))
            assert found[greek][i] == approx(right, rel=1e-9, abs=1e-40), greek


def test_bachelier_prices_and_vols_out_to_thirty_deviations():
    rng = np.random.default_rng(0)
    d, vol, expiry = rng.uniform(0, 30, 300), rng.uniform(1e-3, 0.02, 300), rng.uniform(0.1, 9, 300)
    d[:40] = np.logspace(-12, 0, 40)
    sign, forward = rng.choice([1, -1], 300), rng.uniform(-0.02, 0.05, 300)
    option = hp.Vanilla(sign, forward + sign * d * vol * np.sqrt(expiry))
    terms = {"forward": forward, "expiry": expiry, "rate": 0.03, "model": hp.Bachelier()}
    rows = zip(sign.tolist(), forward, vol, expiry, option.strike, strict=True)
    exact = [
        float(normal(truth.vanilla, e, 0, *truth.point(k, spot=f, vol=v, expiry=t, rate=0.03)))
        for e, f, v, t, k in rows
    ]
    error = abs(hp.price(option, vol=vol, **terms) / exact - 1)
    assert (error <= 8 * truth.EPS * (2 + d * d)).all()
    assert hp.implied_vol(option, price=exact, **terms) == approx(vol, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", TRUTHS)
@given(strategies.struck, strategies.kinds, strategies.strikes, strategies.markets)
def test_closed_form_equals_integral(name, option, kind, strike, market):
    assert hp.verify(option - 2 * hp.Gap(kind, strike, 90), **under(name, market)).ok


@pytest.mark.parametrize("name", TRUTHS)
def test_a_custom_payoff_has_the_greeks_of_its_closed_form(name, market):
    custom, terms = hp.Custom(lambda s: np.maximum(s - 95, 0), [95]), under(name, market)
    right = dict(hp.greeks(hp.Call(95), **terms))
    assert dict(hp.greeks(custom, **terms)) == approx(right, rel=1e-9)
    assert hp.verify(custom, **terms).ok


@pytest.mark.parametrize("name", TRUTHS)
@given(strategies.kinds, strategies.between(-1, 1), strategies.markets)
def test_implied_vol_undoes_price(name, kind, deviations, market):
    # A quanto's price need not rise with the vol, so a vol that gives the price is all one can ask.
    option, terms = hp.Vanilla(kind, workloads.level(market, deviations)), under(name, market)
    price = hp.price(option, **terms)
    del terms["vol"]
    vol = hp.implied_vol(option, price=price, **terms, root="lowest")
    assert hp.price(option, vol=vol, **terms) == approx(price, rel=1e-11)


@pytest.mark.parametrize("name", TRUTHS)
def test_containers_and_plots(name, market):
    spots = np.array([90.0, 100.0, 115.0])
    right = hp.greeks(hp.Put(100), **under(name, {**market, "spot": spots})).vega
    for make in (pd.Series, pl.Series, xr.DataArray, da.from_array):
        column = make(spots)
        found = hp.greeks(hp.Put(100), **under(name, {**market, "spot": column})).vega
        assert type(found) is type(column)
        assert np.asarray(found) == approx(right, rel=1e-13)
    terms = under(name, market)
    assert hp.plot.profile(hp.Put(100), **terms).lines
    assert hp.plot.surface(hp.Put(100), **terms, which="delta").collections
    assert all(ax.lines for ax in hp.plot.diffusion(hp.Put(100), **terms))
    plt.close("all")


@pytest.mark.parametrize("name", ["escrowed", "shifted", "normal"])
@pytest.mark.parametrize("payoff", truth.PAYOFFS)
def test_delivery_with_a_model(name, payoff, market):
    terms = {**under(name, market), "delivery": market["expiry"] + LAG}
    at = truth.point(95, **{**market, "vol": terms["vol"]})
    late = functools.partial(delivered, truth.PAYOFFS[payoff])

    def exact(*point):
        if name == "escrowed":
            return escrowed(lambda sign, *p: late(sign, None, *p), -1, at[2], *point)
        return mp.exp(-point[3] * LAG) * TRUTHS[name](truth.PAYOFFS[payoff], -1, None, *point)

    for strike in (95, [95]):
        option = CONTRACTS[payoff]("put", strike)
        for greek, found in hp.greeks(option, **terms, which="all").items():
            assert found == approx(float(truth.greek(exact, at, greek)), rel=1e-9, abs=1e-40), greek
    assert hp.verify(option + hp.Custom(np.arctan), **terms).ok
    assert hp.plot.profile(hp.Put(95), **terms).lines
    plt.close("all")
    price, vol = hp.price(option, **terms), terms.pop("vol")
    roots = [hp.implied_vol(option, price=price, **terms, root=r)[0] for r in ("lowest", "highest")]
    assert approx(vol, rel=1e-10) in roots


def test_values_from_the_field():
    paying = {"spot": 2900, "expiry": datetime.timedelta(28), "rate": 0, "vol": 0.2}
    model = hp.CashDividends([(datetime.timedelta(27), 40)])
    assert hp.call(strike=2800, **paying, model=model) == approx(97.0561739430941, rel=1e-13)
    rates = {"forward": -0.01, "vol": 0.01, "expiry": 1, "rate": 0, "model": hp.Bachelier()}
    assert hp.call(strike=-0.02, **rates) == approx(0.0108331547058769, rel=1e-13)
    model = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)
    g = hp.greeks(hp.Call(105), spot=100, expiry=1, rate=0.05, dividend=0.02, vol=0.2, model=model)
    right = [5.78788958332956, 36.5178509117032, -5.78788958332956]
    assert [g.price, g.vega, g.rho] == approx(right, rel=1e-13)


def test_a_quanto_barrier_is_the_barrier_at_its_drift(market):
    barrier = hp.KnockOut(hp.Call(100), 80, 140, rebate=2)

    def plain(vol):
        drift = FX["foreign_rate"] - market["dividend"] - FX["correlation"] * vol * FX["fx_vol"]
        return hp.price(barrier, **{**market, "vol": vol, "dividend": market["rate"] - drift})

    g = hp.greeks(barrier, **under("quanto", market))
    assert g.price == approx(plain(0.3), rel=1e-13)
    assert g.vega == approx((plain(0.3 + 1e-5) - plain(0.3 - 1e-5)) / 2e-5, rel=1e-7)
    assert hp.verify(barrier, **under("quanto", market)).ok


def test_models_are_values_that_hold_arrays(market):
    models = [hp.Bachelier(), hp.Shifted([1, 2]), hp.CashDividends(SCHEDULE), hp.Quanto(**FX)]
    assert pickle.loads(pickle.dumps(models)) == models
    assert len({*models, hp.Shifted([1.0, 2.0]), hp.Shifted(1)}) == 5
    with pytest.raises(AttributeError):
        models[1].shift = 3
    amounts = pd.Series([1.0, 3.0], ["a", "b"])
    found = hp.call(strike=100, **market, model=hp.CashDividends([(0.2, amounts)]))
    alone = hp.call(strike=100, **market, model=hp.CashDividends([(0.2, 3)]))
    assert found["b"] == approx(alone, rel=1e-14)


@pytest.mark.parametrize(
    ("contract", "name"),
    [
        *((hp.KnockOut(hp.Call(100), 80), name) for name in TRUTHS if name != "quanto"),
        *((hp.Call(1) + hp.Lookback("c"), name) for name in TRUTHS if name != "quanto"),
        (hp.Power(2), "normal"),
        (hp.Power(2), "shifted"),
    ],
)
def test_a_pairing_with_no_closed_form_is_refused(contract, name, market):
    with pytest.raises(TypeError, match=r"delivery|Bachelier|Shifted|CashDividends"):
        hp.price(contract, **under(name, market))


@pytest.mark.parametrize(
    ("terms", "error", "words"),
    [
        ({"spot": 1, "model": hp.Bachelier()}, TypeError, "forward"),
        ({"forward": 1, "model": hp.Quanto(**FX)}, TypeError, "spot"),
        ({"forward": 1, "model": hp.CashDividends([(1, 1)])}, TypeError, "spot"),
        ({"spot": 1, "model": hp.Quanto(**FX), "delivery": 1}, TypeError, "delivery"),
        ({"spot": 1, "model": "normal"}, TypeError, "model must be"),
        ({"forward": -0.01}, ValueError, "Bachelier"),
        ({"forward": -2, "model": hp.Shifted(1)}, ValueError, "shift"),
        ({"spot": 1, "model": hp.CashDividends([(0.5, 2)])}, ValueError, "spot"),
        ({"spot": 1, "dividend": [(0.25, 1.0), (0.75, 1.0)]}, TypeError, "CashDividends"),
        ({"spot": 1, "delivery": -1}, ValueError, "delivery"),
        ({"spot": 1, "model": hp.Quanto(**{**FX, "correlation": 30})}, ValueError, "correlation"),
    ],
)
def test_faulty_markets(terms, error, words):
    with pytest.raises(error, match=words):
        hp.call(strike=1, expiry=1, rate=0, vol=0.2, **terms)


def test_a_dividend_that_rounds_past_the_expiry_is_paid():
    terms = {"spot": 100, "expiry": 0.3, "rate": 0.05, "vol": 0.2}
    check = hp.verify(hp.Call(100), **terms, model=hp.CashDividends([(3 * 0.1, 2)]))
    assert (check.closed_form, check.integral) == approx([4.05604264532] * 2, rel=1e-11)
    later = hp.call(strike=100, **terms, model=hp.CashDividends([(0.3 + 2e-6, 2)]))
    assert later == hp.call(strike=100, **terms)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: (hp.Call(100), hp.CashDividends([(t, 2)])),
        lambda t: (hp.GeometricAsian(hp.Call(100), fixings=[1, t]), None),
        lambda t: (hp.GeometricAsian(hp.Call(100), start=t), None),
        lambda t: (hp.ForwardStart(hp.Call(0.9), start=t), None),
        lambda t: (hp.Compound("c", 2, hp.Call(100), at=t), None),
        lambda t: (hp.Chooser(100, at=t), None),
    ],
)
def test_every_time_may_round_past_the_expiry(make):
    summed, terms = float(np.cumsum([0.01] * 500)[-1]), {"spot": 100, "rate": 0.05, "vol": 0.2}
    early, late = sorted([summed, 5.0])
    assert late - early > 20 * np.spacing(late)
    (exact, model), (rounded, rounded_model) = make(early), make(late)
    right = hp.greeks(exact, **terms, expiry=early, model=model)
    assert hp.greeks(rounded, **terms, expiry=early, model=rounded_model) == approx(right)
    assert hp.verify(rounded, **terms, expiry=early, model=rounded_model).ok


@pytest.mark.parametrize("high", [0.3, 1.0])
def test_only_a_list_of_tuples_looks_like_a_schedule(high):
    terms = {"strike": 100, "spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
    right = hp.call(**terms, dividend=np.array([[0.01, high], [0.03, 0.04]]))
    for table in ([[0.01, high], [0.03, 0.04]], ((0.01, high), (0.03, 0.04))):
        np.testing.assert_array_equal(hp.call(**terms, dividend=table), right)
