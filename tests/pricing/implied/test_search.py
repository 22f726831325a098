"""From quotes back: the vol of any contract, and strikes from deltas."""

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import strategies
import truth
import workloads
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import heatprice as hp

YEAR = {"spot": 100, "expiry": 1, "rate": 0}
BARRIER = hp.KnockOut(hp.Call(100), upper=120)
CONVENTIONS = ["spot", "forward", "spot_premium_adjusted", "forward_premium_adjusted"]


def test_a_straddle():
    vol = hp.implied_vol(hp.Call(100) + hp.Put(100), price=15.94, **YEAR)
    assert vol == approx(0.200111664656107, rel=1e-12)


def test_one_of_two_vols_is_never_returned_silently():
    with pytest.warns(hp.ImpliedVolWarning, match=r"ambiguous.*0\.0376.*0\.1707"):
        assert np.isnan(hp.implied_vol(BARRIER, price=1.5, **YEAR))
    roots = [hp.implied_vol(BARRIER, price=1.5, **YEAR, root=r) for r in ("lowest", "highest")]
    assert roots == approx([0.0376022079408507, 0.170718135677753], rel=1e-12)
    with pytest.raises(ValueError, match="root must be"):
        hp.implied_vol(BARRIER, price=1.5, **YEAR, root="first")


def test_an_absurd_second_root_gives_way():
    asian, terms = hp.GeometricAsian(hp.Call(100)), {**YEAR, "rate": 0.05}
    assert hp.implied_vol(asian, price=5.5468, **terms) == approx(0.199999058490, rel=1e-11)
    absurd = hp.implied_vol(asian, price=5.5468, **terms, root="highest")
    assert absurd == approx(5.45, abs=0.01)
    # It is the vol over the contract's life that is absurd, and it counts if there is no other.
    found = hp.implied_vol_details(BARRIER, price=1.5, **{**YEAR, "expiry": [1e-3, 1]})
    assert found.status.tolist() == ["ambiguous"] * 2
    straddle = hp.Call(100) + hp.Put(100)
    assert hp.implied_vol(straddle, price=hp.price(straddle, **YEAR, vol=4), **YEAR) == approx(4)


def test_ordinary_asians_and_quantos_have_their_vols():
    kind, _, market = workloads.options("book", 300)
    strike = workloads.level(market, kind * np.linspace(1, 2.5, 300))
    option, vol = hp.Vanilla(kind, strike), market.pop("vol")
    quanto = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)
    for contract, model in ((hp.GeometricAsian(option), None), (option, quanto)):
        price = hp.price(contract, **market, vol=vol, model=model)
        assert hp.implied_vol(contract, price=price, **market, model=model) == approx(vol)


def test_a_normal_vol_is_never_absurd():
    fly = hp.Call(105) - 2 * hp.Call(110) + hp.Call(115)
    quote = {"forward": 100, "expiry": 1, "rate": 0, "model": hp.Bachelier()}
    price = hp.price(fly, **quote, vol=2.5)
    assert hp.implied_vol_details(fly, price=price, **quote).status == "ambiguous"


def test_a_number_chooses_the_nearest_root():
    model = hp.Quanto(foreign_rate=0.03, fx_vol=0.15, correlation=0.6)
    terms = {"spot": 100, "expiry": 3, "rate": 0.05, "dividend": 0.02, "model": model}
    quote = {"price": 19.7651770545, **terms}
    assert hp.implied_vol(hp.Call(80), **quote, root=0.25) == approx(0.2, rel=1e-9)
    near = pd.Series([0, 0.25, 9, None], list("abcd"))
    found = hp.implied_vol_details(hp.Call(80), **quote, root=near)
    assert found.status.to_dict() == {"a": "ok", "b": "ok", "c": "ok", "d": "missing"}
    assert found.vol.tolist() == approx([0.0029, 0.2, 5.56, np.nan], rel=0.02, nan_ok=True)
    # Where a whole range of vols gives the price, the nearest is the number itself.
    assert hp.implied_vol(hp.Call(150) + hp.Put(50), price=0, **YEAR, root=0.001) == 0.001


@pytest.mark.parametrize("contract", [hp.Call(100), 2 * hp.Call(100), BARRIER], ids=repr)
def test_a_number_as_root_is_an_argument_like_any_other(contract):
    quote = {"price": hp.price(contract, **YEAR, vol=0.2), **YEAR}
    assert hp.implied_vol(contract, **quote, root=np.array([0.15, 0.3])) == approx([0.2, 0.2])
    with pytest.raises(ValueError, match="root must be finite and not negative"):
        hp.implied_vol(contract, **quote, root=-1)
    with pytest.raises(TypeError, match="root must be a number"):
        hp.implied_vol(contract, **quote, root=True)


def test_roots_that_are_close_together():
    contract = hp.KnockOut(hp.Put(85), lower=75, rebate=0.5)
    quote = {"price": 0.3284, "spot": 100, "expiry": 0.5, "rate": 0.05}
    assert hp.implied_vol_details(contract, **quote).status == "ambiguous"
    found = hp.implied_vol(contract, **quote, root=[0.3, 0.32, 0.5])
    assert found == approx([0.300709709332, 0.314322399776, 0.522362276403], rel=1e-10)


@pytest.mark.parametrize(
    "make",
    [
        lambda u: hp.KnockOut(hp.Put(80 + 20 * u), lower=70, rebate=1 - u),
        lambda u: hp.KnockOut(hp.Call(100), 60 + 35 * u, 130, rebate=2),
        lambda u: hp.KnockIn(hp.Call(110), 60 + 35 * u, rebate=3),
        lambda u: hp.GeometricAsian(hp.Call(80 + 40 * u)),
    ],
)
def test_roots_and_bounds_beside_every_turn_of_a_fine_scan(make):
    vols = np.geomspace(1e-4, 10, 2001)
    for u, expiry in zip(np.linspace(0, 1, 12), np.geomspace(0.05, 3, 12), strict=True):
        contract, terms = make(u), {"spot": 100, "expiry": expiry, "rate": 0.05, "dividend": 0.02}
        prices = hp.price(contract, **terms, vol=vols)
        rise = np.diff(prices)
        turns = np.flatnonzero((rise[:-1] * rise[1:] < 0) & (abs(rise[1:] - rise[:-1]) > 1e-9))
        beside = np.clip(np.r_[turns - 4, turns + 6, 1500], 0, 2000)
        found = hp.implied_vol_details(contract, price=prices[beside], **terms, root=vols[beside])
        assert found.vol == approx(vols[beside], rel=1e-6)
        assert found.lower_bound[0] <= prices.min() + 1e-11
        assert found.upper_bound[0] >= prices.max() - 1e-11


def test_a_peak_in_the_last_step():
    found = hp.implied_vol_details(
        hp.GeometricAsian(hp.Call(100)), price=24.6, spot=100, expiry=0.055, rate=0.05
    )
    assert (found.upper_bound, found.status) == (approx(24.7047332500, rel=1e-11), "ambiguous")


@pytest.mark.parametrize("forward", [1e-7, 0.1 + 0.2 - 0.3, -1e-300, 0.0])
@pytest.mark.parametrize("size", [1, 1e-9, 1e9])
def test_normal_vols_far_from_the_size_of_the_forward(forward, size):
    straddle = size * (hp.Call(0) + hp.Put(0))
    terms = {"forward": forward, "expiry": 1, "rate": 0, "model": hp.Bachelier()}
    found = hp.implied_vol(straddle, price=size * 0.0064, **terms)
    assert found == approx(0.0080212104782, rel=1e-9)


def test_normal_vols_beyond_either_end_of_the_first_range():
    straddle = hp.Call(1e4) + hp.Put(1e4)
    terms = {"forward": 1e4, "expiry": [1, 1e-12], "rate": 0, "model": hp.Bachelier()}
    price = hp.price(straddle, **terms, vol=[1e-4, 1e9])
    assert hp.implied_vol(straddle, price=price, **terms) == approx([1e-4, 1e9], rel=1e-9)
    spread = hp.Call(1.1e4) - hp.Call(1.2e4)
    assert set(hp.implied_vol_details(spread, price=500.01, **terms).status) == {"above_maximum"}


def test_statuses_and_bounds():
    top = hp.price(BARRIER, vol=np.linspace(0.05, 0.15, 20001), **YEAR).max()
    prices = [-1, top * (1 - 1e-7), top * (1 + 1e-7), None]
    found = hp.implied_vol_details(BARRIER, price=prices, **YEAR)
    assert found.status.tolist() == ["below_minimum", "ambiguous", "above_maximum", "missing"]
    assert found.upper_bound[0] == approx(top, rel=1e-8)
    least = hp.price(BARRIER, vol=[1e-4, 10], **YEAR).min()
    assert found.lower_bound[0] == approx(least, rel=1e-6)


@pytest.mark.parametrize("expiry", [0.0, [0.0, 1.0]])
def test_an_expired_row_is_bounded_by_its_payoff(expiry):
    found = hp.implied_vol_details(BARRIER, price=1.0, spot=110, expiry=expiry, rate=0.03)
    vol, status, lower, upper = (np.ravel(column)[0] for column in found.values())
    assert np.isnan(vol)
    assert (status, lower, upper) == ("expired", 10.0, 10.0)


def test_the_search_ends_where_a_payoff_has_no_price():
    # Its mean is infinite from a vol of 2 up, and is known below that.
    contract = hp.Custom(lambda s: np.exp(np.log(s) ** 2 / 8), search=False)
    vol = np.array([0.2, 0.4])
    room = 1 - vol**2 / 4
    price = np.exp(vol**4 / 32 / room) / np.sqrt(room)
    assert hp.implied_vol(contract, price=price, spot=1, expiry=1, rate=0) == approx(vol, rel=1e-8)


def test_a_price_that_does_not_depend_on_the_vol_is_ambiguous():
    found = hp.implied_vol_details(hp.Call(90) - hp.Put(90), price=10, **YEAR, root="lowest")
    assert found.status == "ambiguous"


def test_a_multiple_of_a_vanilla_has_its_solver_and_so_any_vol():
    quantity, vol = np.array([100, -3.0]), np.array([1e-6, 12])
    terms = {**YEAR, "expiry": 0.01}
    price = quantity * hp.call(strike=100, vol=vol, **terms)
    assert hp.implied_vol(quantity * hp.Call(100), price=price, **terms) == approx(vol, rel=1e-13)


def test_vols_of_exact_prices():
    kind, strike, market = workloads.options("book", 40)
    exact = []
    for i in range(40):
        at = truth.point(strike[i], **workloads.row(market, i))
        exact.append(float(truth.vanilla(1, *at) + truth.vanilla(-1, *at)))
    vol = market.pop("vol")
    straddle = hp.Vanilla(kind, strike) + hp.Vanilla(-kind, strike)
    assert hp.implied_vol(straddle, price=exact, **market) == approx(vol, rel=1e-10)


@given(
    st.sampled_from(
        [BARRIER, hp.NoTouch(70, 150), hp.CashOrNothing("c", 110), hp.Call(90) - hp.Call(120)]
    ),
    strategies.markets,
)
def test_the_vol_lies_between_the_lowest_and_the_highest_root(contract, market):
    g = hp.greeks(contract, **market, which=["price", "vega"])
    vol = market["vol"]
    quote = {name: value for name, value in market.items() if name != "vol"} | {"price": g.price}
    low, high = (hp.implied_vol_details(contract, **quote, root=r) for r in ("lowest", "highest"))
    if abs(g.vega) * vol > 1e-4 * max(1, g.price):
        assert low.vol * (1 - 1e-10) <= vol <= high.vol * (1 + 1e-10)
        roots = [low.vol, high.vol]
        assert hp.price(contract, **{**market, "vol": roots}) == approx(g.price, abs=1e-10)
    else:
        assert low.lower_bound - 1e-10 <= g.price <= low.upper_bound + 1e-10


def exact_delta(convention, sign, spot, vol, expiry, rate, dividend, strike):
    forward, s = spot * mp.exp((rate - dividend) * expiry), vol * mp.sqrt(expiry)
    d1 = mp.log(forward / strike) / s + s / 2
    delta = sign * mp.ncdf(sign * d1)
    if "premium" in convention:
        delta = sign * strike / forward * mp.ncdf(sign * (d1 - s))
    return delta * mp.exp(-dividend * expiry * convention.startswith("spot"))


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_deltas_and_their_strikes(convention):
    kind, _, market = workloads.options("book", 60)
    # Out of the money, so that a premium-adjusted call is on its higher branch.
    strike = workloads.level(market, kind * np.linspace(0.7, 5, 60))
    points = [truth.point(strike[i], **workloads.row(market, i)) for i in range(60)]
    exact = [float(exact_delta(convention, int(kind[i]), *points[i])) for i in range(60)]
    terms = {**market, "convention": convention}
    assert hp.quoted_delta(kind, strike=strike, **terms) == approx(exact, rel=1e-11, abs=0)
    for delta in (exact, np.abs(exact)):
        assert hp.strike_from_delta(kind, delta=delta, **terms) == approx(strike, rel=1e-10)


@given(
    st.sampled_from(CONVENTIONS),
    strategies.kinds,
    strategies.log_between(1e-6, 0.12),
    strategies.markets,
)
def test_delta_round_trip_and_the_neutral_straddle(convention, kind, delta, market):
    terms = {**market, "convention": convention}
    strike = hp.strike_from_delta(kind, delta=delta, **terms)
    assert abs(hp.quoted_delta(kind, strike=strike, **terms)) == approx(delta, rel=1e-10)
    both = hp.quoted_delta(["c", "p"], strike=hp.delta_neutral_strike(**terms), **terms)
    assert both.sum() == approx(0, abs=1e-12)


def test_a_25_delta_currency_call():
    expiry = 92 / 365
    foreign = np.log(1 + 0.0293 * 92 / 360) / expiry
    rate = foreign + np.log(1.06751 / 1.0615) / expiry
    terms = {"spot": 1.0615, "expiry": expiry, "rate": rate, "dividend": foreign, "vol": 0.089}
    found = [hp.strike_from_delta("c", delta=0.25, **terms, convention=c) for c in CONVENTIONS[::2]]
    assert found == approx([1.10098176234148, 1.09993825599361], rel=1e-13)


def test_faulty_deltas(market):
    for delta, convention in ((25, "spot"), (-0.25, "forward"), (0.9, "spot_premium_adjusted")):
        terms = {**market, "delta": delta, "convention": convention}
        with pytest.raises(ValueError, match="delta"):
            hp.strike_from_delta("call", **terms)
        assert np.isnan(hp.strike_from_delta("call", **terms, on_invalid="nan"))
    with pytest.raises(TypeError, match="spot="):
        hp.delta_neutral_strike(forward=1, expiry=1, rate=0, vol=0.1)
    with pytest.raises(ValueError, match="convention must be"):
        hp.delta_neutral_strike(**market, convention="premium")


@pytest.mark.parametrize("convention", CONVENTIONS[2:])
def test_a_delta_in_percent_is_warned_of(convention, market):
    for delta in (25, -10, [10, 25]):
        with pytest.warns(hp.UnitsWarning, match="delta.*a percentage"):
            hp.strike_from_delta("put", delta=delta, **market, convention=convention)
    assert hp.strike_from_delta("put", delta=1.2, **market, convention=convention) > 120


def test_no_error_advises_a_keyword_that_the_function_lacks():
    with pytest.raises(ValueError, match="forward must be") as caught:
        hp.delta_neutral_strike(forward=-1, expiry=1, rate=0, vol=0.1, convention="forward")
    assert "model" not in str(caught.value)
