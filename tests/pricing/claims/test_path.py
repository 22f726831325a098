"""Asians, forward starts, lookbacks, compounds and choosers."""

import pickle

import dask.array as da
import matplotlib.pyplot as plt
import mpmath as mp
import numpy as np
import pandas as pd
import path_truth
import polars as pl
import pytest
import strategies
import truth
import workloads
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import heatprice as hp
from heatprice.heat._bivariate import bivariate_normal

USUAL = ["delta", "gamma", "vega", "theta", "rho"]


def case(name, sign, strike, market, u):
    """Return a contract, its exact price as a function of the time that has passed and the point,
    and its strike. `u`, between 0 and 1, sets the other terms."""
    spot, expiry = market["spot"], market["expiry"]
    time, near = (0.05 + 0.85 * u) * expiry, float(workloads.level(market, u - 0.5))
    option, outer = hp.Vanilla(sign, strike), 1 if int(100 * u) % 2 else -1
    if name == "asian":
        contract = hp.GeometricAsian(option, start=time)
        return contract, lambda t, *p: path_truth.continuous_asian(sign, *p, time - t), strike
    if name == "seasoned asian":

        def seasoned(t, *p):
            past = time * mp.log(near) + t * mp.log(p[0])
            return path_truth.continuous_asian(sign, *p, -time - t, past)

        return hp.GeometricAsian(option, start=-time, average=near), seasoned, strike
    if name == "discrete asian":
        fixings = [-expiry, -time, time / 3, time, expiry]
        return (
            hp.GeometricAsian(option, fixings=fixings, average=near),
            lambda t, *p: path_truth.discrete_asian(sign, *p, [f - t for f in fixings], near),
            strike,
        )
    if name == "forward start":
        ratio, performance = strike / spot, outer > 0
        return (
            hp.ForwardStart(hp.Vanilla(sign, ratio), start=time, performance=performance),
            lambda t, *p: path_truth.forward_start(sign, *p, time - t, performance),
            ratio,
        )
    if name in ("floating lookback", "fixed lookback"):
        floating = name == "floating lookback"
        extreme = float(workloads.level(market, (-sign if floating else sign) * u))
        contract = hp.Lookback(sign, None if floating else strike, extreme=extreme)
        return contract, lambda t, *p: path_truth.lookback(sign, *p, extreme, floating), strike
    if name == "compound":
        premium = 0.3 * u * spot * market["vol"] * expiry**0.5
        contract = hp.Compound(outer, premium, option, at=time)
        return (
            contract,
            lambda t, *p: path_truth.compound(sign, *p, outer, premium, time - t),
            strike,
        )
    contract = hp.Chooser(strike, near, at=time)
    return contract, lambda t, *p: path_truth.chooser(sign, *p, near, time - t), strike


DECISIONS = ["compound", "chooser"]
NAMES = ["asian", "seasoned asian", "discrete asian", "forward start"]
NAMES += ["floating lookback", "fixed lookback", *DECISIONS]
cases = st.tuples(st.sampled_from([1, -1]), strategies.strikes, strategies.between(0.01, 1))


def compare(name, sign, strike, market, u, greeks):
    contract, exact, strike = case(name, sign, strike, market, u)
    at = truth.point(strike, **market)

    def value(*point):
        return exact(at[2] - point[2], *point)

    limit = (1e-11 if name in DECISIONS else 1e-12) * market["spot"]
    as_array = {**market, "spot": [market["spot"]]}
    prices = [hp.price(contract, **market), hp.price(contract, **as_array)[0]]
    assert prices == approx([float(value(*at))] * 2, rel=0, abs=limit)
    assert min(prices) >= 0
    found = hp.greeks(contract, **as_array, which=greeks) if greeks else {}
    for greek in found:
        right = float(truth.greek(value, at, greek))
        assert found[greek][0] == approx(right, rel=1e-8, abs=1e-25), greek


@pytest.mark.parametrize("workload", ["book", "short"])
@pytest.mark.parametrize("name", NAMES)
def test_prices_and_greeks(name, workload):
    count = 6 if name in DECISIONS else 24
    kind, strike, market = workloads.options(workload, count, seed=5)
    for i, u in enumerate(np.random.default_rng(2).uniform(0.01, 1, count).tolist()):
        greeks = "all" if i < count // 6 else None
        with mp.workdps(40):
            compare(name, int(kind[i]), float(strike[i]), workloads.row(market, i), u, greeks)


@pytest.mark.parametrize("name", ["floating lookback", "fixed lookback"])
@pytest.mark.parametrize("carry", [0, 1e-14, -1e-12, 1e-9, -1e-6, 1e-4, -1e-2, 1e-2])
def test_lookbacks_at_and_near_zero_carry(name, carry, market):
    for sign in (1, -1):
        terms = {**market, "dividend": market["rate"] - carry}
        compare(name, sign, 104.0, terms, 0.3, [*USUAL, "dividend_rho"])


@pytest.mark.parametrize("rho", [0, 0.3, -0.6, 0.72, -0.95, 1 - 1e-4, -1 + 1e-8, 1 - 1e-14])
def test_the_bivariate_normal_to_relative_accuracy(rho):
    apart = mp.sqrt(1 - mp.mpf(rho) ** 2)
    for h, k in [(0.0, 0.0), (1.3, -0.4), (-2.0, 2.5), (-4.0, -4.0 if rho > 0 else 4.5)]:
        edge = [k / rho + n * apart for n in (-40, -8, -2, 0, 2, 8, 40)] if rho else []
        points = sorted({-15, h - 3, h, *(x for x in edge if -15 < x < h)})
        with mp.workdps(25):
            exact = mp.quad(lambda x, k=k: mp.npdf(x) * truth.normal((k - rho * x) / apart), points)
        found = bivariate_normal(h, k, float(rho), float(apart))
        assert found == approx(float(exact), rel=1e-13, abs=1e-19)


@pytest.mark.parametrize("name", NAMES)
@given(cases, strategies.markets)
def test_the_integral_and_the_equation(name, terms, market):
    contract = case(name, *terms[:2], market, terms[2])[0]
    assert hp.verify(contract, **market).ok
    assert strategies.equation_residual(contract, market) < 1e-10


@given(strategies.kinds, strategies.strikes, strategies.between(0, 1), strategies.markets)
def test_parities(kind, strike, share, market):
    expiry, rate, dividend = (market[name] for name in ("expiry", "rate", "dividend"))
    option, at = hp.Vanilla(kind, strike), share * expiry
    price = hp.price(option, **market)
    both = hp.Compound("c", 4, option, at=at) - hp.Compound("p", 4, option, at=at)
    assert hp.price(both, **market) == approx(price - 4 * np.exp(-rate * at), abs=1e-10)
    later = strike * np.exp((dividend - rate) * (expiry - at))
    put = np.exp(-dividend * (expiry - at)) * hp.put(strike=later, **{**market, "expiry": at})
    right = hp.call(strike=strike, **market) + put
    assert hp.price(hp.Chooser(strike, at=at), **market) == approx(right, abs=1e-10)
    assert hp.price(hp.GeometricAsian(option, fixings=[expiry]), **market) == approx(price)


@pytest.mark.parametrize(
    ("contract", "same"),
    [
        (hp.GeometricAsian(hp.Put(95), start=0.7), hp.Put(95)),
        (hp.GeometricAsian(hp.Call(95), fixings=[0]), 5 * hp.Power(0)),
        (hp.ForwardStart(hp.Call(1.1), start=0), hp.Call(110)),
        (hp.ForwardStart(hp.Call(0.9), start=0.7), 0.1 * hp.Power(1)),
        (hp.Compound("c", 3, hp.Call(95), at=0.7), hp.Call(98)),
        (hp.Compound("c", 0, hp.Put(95), at=0.3), hp.Put(95)),
        (hp.Compound("c", 99, hp.Put(95), at=0.3), 0 * hp.Put(95)),
        (hp.Compound("c", 3, hp.Call(95), at=0), hp.Call(95) - 3 * np.exp(0.035) * hp.Power(0)),
        (hp.Chooser(105, 95, at=0.7), hp.Call(105) + hp.Put(95)),
        (hp.Chooser(95, at=0), hp.Call(95)),
    ],
    ids=repr,
)
def test_times_at_either_end(contract, same, market):
    assert hp.price(contract, **market) == approx(hp.price(same, **market), rel=1e-13)
    assert hp.greeks(contract, **market).vega == approx(hp.greeks(same, **market).vega, abs=1e-11)
    assert hp.verify(contract, **market).ok


@pytest.mark.parametrize("name", NAMES)
def test_zero_vol_is_the_limit(name, market):
    for sign, strike in ((1, 90.0), (-1, 125.0)):
        contract = case(name, sign, strike, market, 0.37)[0]
        limit, close = (hp.greeks(contract, **{**market, "vol": vol}) for vol in (0, 1e-9))
        assert dict(limit) == approx(dict(close), abs=1e-5)
        assert hp.verify(contract, **{**market, "vol": 0}).ok


def test_at_expiry_each_is_its_payoff(market):
    payoffs = {
        hp.GeometricAsian(hp.Call(90), start=-1, average=97): 7,
        hp.GeometricAsian(hp.Call(90)): 10,
        hp.ForwardStart(hp.Put(1.25), start=0): 25,
        hp.Lookback("put", extreme=112): 12,
        hp.Lookback("put", 95, extreme=91): 4,
        hp.Lookback("call", 95, extreme=91): 5,
        hp.Compound("put", 8, hp.Call(97), at=0): 5,
        hp.Chooser(98, 104, at=0): 4,
    }
    for contract, payoff in payoffs.items():
        assert hp.price(contract, **{**market, "expiry": 0}) == approx(payoff, rel=1e-14), contract


def test_values_from_the_field():
    terms = {"spot": 100, "expiry": 1, "dividend": 0.03}
    g = hp.greeks(hp.GeometricAsian(hp.Call(100)), **terms, rate=0.06, vol=0.2)
    assert [g.price, g.vega] == approx([4.93615068804292, 19.8829247549383], rel=1e-13)
    found = hp.price(hp.Lookback("call"), **terms, rate=0.03, vol=0.3)
    assert found == approx(21.1326141032182, rel=1e-13)


@pytest.mark.parametrize("name", NAMES)
def test_quanto_sums_containers_plots_and_implied_vol(name, market):
    contract = case(name, 1, 103.0, market, 0.37)[0]
    price = hp.price(contract, **market)
    assert pickle.loads(pickle.dumps(contract)) == contract

    # The quanto's drift is 0.06 - 0.02 - 0.5 * 0.3 * 0.1.
    model = hp.Quanto(foreign_rate=0.06, fx_vol=0.1, correlation=0.5)
    right = hp.price(contract, **{**market, "dividend": 0.025})
    assert hp.price(contract, **market, model=model) == approx(right, rel=1e-12)
    assert hp.verify(contract - hp.Put(90), **market, model=model).ok

    for make in (pd.Series, pl.Series, xr.DataArray, da.from_array):
        column = make(np.array([2.0, -1.0]))
        found = hp.price(contract * column + contract, **market)
        assert type(found) is type(column)
        assert np.asarray(found) == approx([3 * price, 0], abs=1e-12)

    assert hp.plot.profile(contract, **market).lines
    assert hp.plot.surface(contract, **market).collections
    plt.close("all")
    del market["vol"]
    assert hp.implied_vol(contract, price=price, **market, root="lowest") == approx(0.3, rel=1e-10)


def test_any_european_contract_inside(market):
    inside = hp.Custom(np.sqrt) + hp.CashOrNothing("p", 95) - hp.Power(2, 1.1, 120) / 50
    for contract in (hp.GeometricAsian(inside), hp.ForwardStart(inside, start=0.2)):
        assert hp.verify(contract, **market).ok
        assert strategies.equation_residual(contract, market) < 1e-8


def test_many_fixings_tend_to_the_continuous_mean(market):
    fixings = (np.arange(10_000) + 0.5) * 0.7 / 10_000
    found = hp.price(hp.GeometricAsian(hp.Call(100), fixings=fixings), **market)
    assert found == approx(hp.price(hp.GeometricAsian(hp.Call(100)), **market), rel=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        lambda: hp.KnockOut(hp.GeometricAsian(hp.Call(1)), 0.5),
        lambda: hp.KnockIn(hp.Call(1) + hp.Lookback("c"), 0.5),
        lambda: hp.GeometricAsian(hp.NoTouch(0.5)),
        lambda: hp.ForwardStart(hp.Chooser(1, at=0), start=0),
        lambda: hp.Compound("c", 1, hp.KnockOut(hp.Call(1), 0.5), at=0.1),
    ],
)
def test_what_has_no_closed_form_is_refused(make):
    with pytest.raises(TypeError, match="no closed form"):
        make()


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        (hp.GeometricAsian(hp.Call(100), start=-1), "start.*average"),
        (hp.GeometricAsian(hp.Call(100), fixings=[-1, 0.5]), "fixings.*average"),
        (hp.GeometricAsian(hp.Call(100), fixings=[0.5, 0.2]), "fixings from first to last"),
        (hp.GeometricAsian(hp.Call(100), fixings=[0.5, 1]), "fixings must be at most expiry"),
        (hp.ForwardStart(hp.Call(1), start=-0.1), "start"),
        (hp.Compound("c", 1, hp.Call(100), at=1), "at must be at most expiry"),
        (hp.Chooser(100, at=-1), "at"),
        (hp.Lookback("c", extreme=-1), "extreme"),
    ],
)
def test_invalid_terms(contract, words, market):
    with pytest.raises(ValueError, match=words):
        hp.price(contract, **market)
    assert np.isnan(hp.price(contract, **market, on_invalid="nan"))
