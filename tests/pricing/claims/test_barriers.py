import math

import barrier_truth
import mpmath as mp
import numpy as np
import pytest
import strategies as some
import truth
import workloads
from hypothesis import given
from pytest import approx

import heatprice as hp
from heatprice.heat._walls import series

PRODUCTS = {
    "out": lambda e, k, *walls: hp.KnockOut(hp.Vanilla(e, k), *walls),
    "in": lambda e, k, *walls: hp.KnockIn(hp.Vanilla(e, k), *walls),
    "digital_out": lambda e, k, *walls: hp.KnockOut(hp.CashOrNothing(e, k), *walls),
    "asset_in": lambda e, k, *walls: hp.KnockIn(hp.AssetOrNothing(e, k), *walls),
    "no_touch": lambda e, k, *walls: hp.NoTouch(*walls),
    "touch_at_expiry": lambda e, k, *walls: hp.OneTouch(*walls, pay_at="expiry"),
    "touch_at_hit": lambda e, k, *walls: hp.OneTouch(*walls, pay_at="hit"),
}
INF = np.inf


@pytest.fixture(autouse=True)
def fewer_digits():
    with mp.workdps(32):
        yield


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("name", ["book", "short", "extreme"])
def test_prices_against_mpmath_and_the_integral(name, product):
    kind, strike, market = workloads.options(name, 400)
    lower, upper = workloads.walls(market, "mixed")
    check = hp.verify(PRODUCTS[product](kind, strike, lower, upper), **market)
    scale = (
        np.maximum(strike, market["spot"])
        if product in ("out", "in", "asset_in")
        else 1 + 0 * strike
    )
    assert check.ok
    assert (abs(check.closed_form - check.integral) <= 1e-12 * scale).all()
    assert (check.closed_form >= 0).all()
    for i in range(12):
        exact = barrier_truth.product(product, int(kind[i]), lower[i], upper[i])
        at = truth.point(strike[i], **workloads.row(market, i))
        assert abs(check.closed_form[i] - exact(*at)) <= 1e-12 * scale[i]


CASES = [
    ("out", 1, 100, 90, INF, {}),
    ("out", -1, 105, 90, INF, {"spot": 90.005}),
    ("out", 1, 95, 0, 105.2, {"expiry": 1, "dividend": 0, "vol": 0.001}),
    ("out", 1, 100, 99.998, INF, {"expiry": 3e-8, "vol": 0.1}),
    ("out", -1, 100, 80, 125, {"expiry": 0.1}),
    ("out", 1, 98, 85, 115, {}),
    ("in", -1, 100, 0, 400, {"expiry": 30, "vol": 0.9}),
    ("in", 1, 100, 40, INF, {}),
    ("asset_in", -1, 104, 85, 115, {}),
    ("digital_out", 1, 104, 0, 130, {}),
    ("touch_at_hit", 1, 1, 0, 110, {}),
    ("touch_at_hit", 1, 1, 0, 102, {"vol": 0.002}),
    ("touch_at_hit", 1, 1, 80, 125, {"expiry": 0.1}),
    ("touch_at_hit", 1, 1, 85, 115, {}),
    ("touch_at_hit", 1, 1, 99.9985, 100.002, {"expiry": 3e-8, "vol": 0.1}),
    ("touch_at_hit", 1, 1, 90, 115, {"expiry": 4, "vol": 0.06}),
    ("touch_at_hit", 1, 1, 0, 104, {"rate": -0.06, "dividend": -0.05, "vol": 0.1, "expiry": 3}),
    ("touch_at_hit", 1, 1, 90, INF, {"rate": 0, "dividend": -0.125, "vol": 0.5}),
    ("touch_at_hit", 1, 1, 75, 130, {"rate": 0, "dividend": -0.125, "vol": 0.5}),
]


@pytest.mark.parametrize(("product", "sign", "strike", "lower", "upper", "changes"), CASES)
def test_every_greek_against_mpmath(product, sign, strike, lower, upper, changes, market):
    market.update(changes)
    found = hp.greeks(PRODUCTS[product](sign, strike, lower, upper), **market, which="all")
    exact = barrier_truth.product(product, sign, lower, upper)
    for name, value in found.items():
        expected = float(truth.greek(exact, truth.point(strike, **market), name))
        assert value == approx(expected, rel=1e-9, abs=1e-25), name


@pytest.mark.parametrize("payoff", [hp.Put(100), hp.Power(0.5, 70), hp.Custom(np.sqrt)], ids=repr)
def test_each_greek_can_be_asked_for_alone(payoff, market):
    market["vol"] = [[0.0], [0.3], [3.0]]
    walls = [90, 60, 0], [110, 150, 101]
    contract = hp.KnockOut(payoff, *walls, rebate=1) + 2 * hp.KnockIn(payoff, *walls)
    for name, values in hp.greeks(contract, **market, which="all").items():
        assert hp.greeks(contract, **market, which=name)[name] == approx(
            values, rel=1e-9, abs=1e-10
        )


def test_on_a_forward_the_barrier_is_watched_on_the_forward():
    exact = barrier_truth.product("out", 1, 90, INF)
    terms = {"expiry": 0.7, "rate": 0.05, "vol": 0.3}
    found = hp.greeks(hp.KnockOut(hp.Call(100), lower=90), forward=100, **terms)
    for name, value in found.items():
        at = truth.point(100, spot=100, **terms)
        expected = truth.greek(lambda f, v, t, r, _, k: exact(f, v, t, r, r, k), at, name)
        assert value == approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(
    ("contract", "terms", "expected"),
    [
        (
            hp.KnockOut(hp.Call(1.9), lower=0.5),
            {"spot": 0.01, "expiry": 0.5, "rate": 0, "vol": 0.25},
            {"price": 0},
        ),
        (
            hp.KnockOut(hp.Call(100), upper=105.2),
            {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.001},
            {"price": 3.64046218386926},
        ),
        (
            hp.NoTouch(80, 125),
            {"spot": 100, "expiry": 30 / 365, "rate": 0.02, "vol": 0.2},
            {"price": 0.998158759014264},
        ),
        (
            hp.OneTouch(upper=1.10, pay_at="hit"),
            {"spot": 1.08, "expiry": 1, "rate": -0.0075, "dividend": -0.005, "vol": 0.05},
            {"price": 0.695068855103176},
        ),
        (
            hp.KnockOut(hp.Call(100), lower=90),
            {"spot": 90.005, "expiry": 0.5, "rate": 0.05, "vol": 0.2},
            {"delta": 0.65788542407097, "gamma": -0.0182480093569616},
        ),
    ],
)
def test_cases_that_other_libraries_got_wrong(contract, terms, expected):
    assert dict(hp.greeks(contract, **terms, which=list(expected))) == approx(
        expected, rel=1e-12, abs=0
    )


def test_a_spot_on_or_past_a_wall_has_hit_it(market):
    market["spot"] = [0, 70, 80, 120, 130]
    put, walls = hp.Put(100), {"lower": 80, "upper": 120}
    out = hp.greeks(hp.KnockOut(put, **walls, rebate=3), **market, which="all")
    assert out.pop("price").tolist() == [3] * 5
    assert not np.any(list(out.values()))
    knocked_in = hp.greeks(hp.KnockIn(put, **walls, rebate=3), **market, which="all")
    np.testing.assert_equal(dict(knocked_in), dict(hp.greeks(put, **market, which="all")))
    assert hp.price(hp.OneTouch(**walls, pay_at="expiry"), **market) == approx(math.exp(-0.035))
    assert not hp.price(hp.NoTouch(**walls), **market).any()


@pytest.mark.parametrize("vanishing", ["vol", "expiry"])
@pytest.mark.parametrize("dividend", [-0.1, 0.05, 0.2])
def test_zero_vol_and_expiry_are_the_limits(vanishing, dividend, market):
    market["dividend"] = dividend
    lower, upper = [0, 95, 95, 50], [105, INF, 105, 200]
    for knock in (hp.KnockOut, hp.KnockIn):
        contract = knock(hp.Call(80) + hp.Power(0.5), lower, upper, rebate=2)
        limit = hp.greeks(contract, **{**market, vanishing: 0}, which="all")
        for tiny in (1e-11, 1e-22, 1e-60, 1e-300):
            for name, values in hp.greeks(
                contract, **{**market, vanishing: tiny}, which="all"
            ).items():
                assert values == approx(limit[name], rel=1e-7, abs=1e-6), (name, tiny)
        assert hp.verify(contract, **{**market, vanishing: 0}).ok


@pytest.mark.parametrize("width", [1e-14, 1e-8, 1e-3, 30, 600])
def test_any_width_of_corridor(width, market):
    walls = 100 * math.exp(-width), 100 * math.exp(width)
    narrow, european = width < 1, hp.price(hp.Call(90), **market)
    for contract, expected in (
        (hp.KnockOut(hp.Call(90), *walls), 0 if narrow else european),
        (hp.KnockIn(hp.Call(90), *walls), european if narrow else 0),
        (hp.KnockOut(hp.Put(90), *walls), 0 if narrow else hp.price(hp.Put(90), **market)),
        (hp.OneTouch(*walls, pay_at="hit"), 1 if narrow else 0),
    ):
        found = hp.greeks(contract, **market, which="all")
        assert found.price == approx(expected, rel=1e-6)
        assert np.isfinite(list(found.values())).all()
        assert hp.verify(contract, **market).ok


def test_a_negative_rate_in_resonance_with_the_first_mode():
    vol, width = 0.1, math.log(125 / 80)
    rate = -0.5 * (math.pi * vol / width) ** 2
    terms = {"spot": 97, "expiry": 8, "rate": rate, "dividend": rate - vol**2 / 2, "vol": vol}
    with mp.workdps(60):
        exact = float(barrier_truth.cash_at_hit(80, 125, *truth.point(0, **terms)[:5]))
    check = hp.verify(hp.OneTouch(80, 125, pay_at="hit"), **terms)
    assert (check.closed_form, check.integral) == approx((exact, exact), rel=1e-12)


@pytest.mark.parametrize("product", ["in", "touch_at_expiry", "touch_at_hit"])
@pytest.mark.parametrize("walls", [(8, INF), (0, 1500), (9, 1200)])
def test_a_minute_knock_in_keeps_its_digits(product, walls, market):
    with mp.workdps(150):
        exact = float(barrier_truth.product(product, 1, *walls)(*truth.point(100, **market)))
    check = hp.verify(PRODUCTS[product](1, 100, *walls), **market)
    assert 0 < exact < 1e-18
    assert (check.closed_form, check.integral) == approx((exact, exact), rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("knock", "power", "band", "walls"),
    [
        ("knock_out", 300, (0, 8), (0, 150)),
        ("knock_in", 300, (0, 8), (50, INF)),
        ("knock_out", -200, (0.5, INF), (0.3, INF)),
    ],
)
def test_a_power_whose_value_at_the_spot_leaves_float64(knock, power, band, walls, market):
    def exact(*at):
        return getattr(barrier_truth, knock)([(1, power, *band)], *walls, *at[:5])

    make = hp.KnockOut if knock == "knock_out" else hp.KnockIn
    found = hp.greeks(
        make(hp.Power(power, *band), *walls), **market, which=["price", "delta", "vega"]
    )
    for name, value in found.items():
        expected = float(truth.greek(exact, truth.point(0, **market), name))
        assert value == approx(expected, rel=1e-11, abs=0), name


def test_no_negative_price_beside_a_wall(market):
    market["spot"] = 120 * (1 - np.geomspace(1e-16, 1e-9, 300))[:, None]
    for payoff in (hp.Call(119.999), hp.Call(110) - hp.Call(110.001), hp.Gap("put", 100, 101)):
        assert (hp.price(hp.KnockOut(payoff, [0, 60, 100], 120), **market) >= 0).all()


@pytest.mark.parametrize("knock", [hp.KnockOut, hp.KnockIn])
def test_custom_payoffs_inside(knock, market):
    custom = hp.Custom(lambda s: np.maximum(s - 98, 0) + (s < 95), [95, 98])
    twin = hp.Call(98) + hp.CashOrNothing("put", 95)
    walls = [90, 0, 60, 85, 101], [INF, 125, 170, 115, INF]
    exact = hp.greeks(knock(twin, *walls, rebate=1), **market, which="all")
    found = hp.greeks(knock(custom, *walls, rebate=1), **market, which="all")
    for name in exact:
        assert found[name] == approx(exact[name], rel=1e-9, abs=1e-13), name
    assert hp.price(knock(custom, *walls, rebate=1), **market) == approx(exact.price, rel=1e-11)


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-8])
def test_a_power_in_a_corridor_that_no_path_survives_is_worth_nothing(width, market):
    option = hp.KnockOut(hp.Power([0, 2, -30]), 100 * (1 - width), 100 * (1 + width))
    for values in hp.greeks(option, **market).values():
        assert values == approx(0, abs=1e-250)


def test_barriers_are_refused_clearly():
    with pytest.raises(TypeError, match="European"):
        hp.KnockIn(hp.Call(1) + hp.Lookback("put"), upper=3)
    with pytest.raises(TypeError, match="contract must be"):
        hp.KnockOut(100, upper=3)
    with pytest.raises(ValueError, match="needs a barrier"):
        hp.KnockOut(hp.Call(1))
    with pytest.raises(ValueError, match="pay_at"):
        hp.OneTouch(lower=1, pay_at="touch")
    with pytest.raises(ValueError, match="lower must be below upper"):
        hp.price(hp.NoTouch(2, 1), spot=1, expiry=1, rate=0, vol=1)


@given(some.sums, some.barriers, some.markets)
def test_in_plus_out_is_european(contract, walls, market):
    both = hp.KnockIn(contract, **walls) + hp.KnockOut(contract, **walls)
    assert dict(hp.greeks(both, **market)) == approx(
        dict(hp.greeks(contract, **market)), rel=1e-9, abs=1e-8
    )


@given(some.struck, some.between(50, 69), some.markets)
def test_a_far_wall_changes_nothing(contract, lower, market):
    def price(**walls):
        return hp.price(hp.KnockOut(contract, **walls, rebate=1), **market)

    assert price(upper=1e20) == approx(hp.price(contract, **market), abs=1e-11)
    assert price(lower=lower, upper=1e20) == approx(price(lower=lower), abs=1e-11)


@given(some.struck, some.between(0.02, 0.98), some.markets)
def test_images_and_sines_agree_where_they_meet(contract, place, market):
    width = market["vol"] * math.sqrt(market["expiry"]) / series.SINE_FROM
    walls = market["spot"] * np.exp([-place * width, (1 - place) * width])
    market["vol"] = market["vol"] * np.array([1 - 1e-13, 1 + 1e-13])
    for knock in (hp.KnockOut, hp.KnockIn):
        for images, sines in hp.greeks(knock(contract, *walls, rebate=3), **market).values():
            assert images == approx(sines, rel=1e-9, abs=1e-8)


@given(some.sums, some.barriers, some.markets)
def test_closed_form_equals_integral_and_solves_the_equation(contract, walls, market):
    for knock in (hp.KnockOut, hp.KnockIn):
        barrier = knock(contract, **walls, rebate=2)
        check = hp.verify(barrier, **market)
        assert check.ok
        assert check.closed_form == approx(check.integral, rel=1e-10, abs=1e-9)
        if walls.get("lower", 0) < market["spot"] < walls.get("upper", INF):
            assert some.equation_residual(barrier, market) < 1e-9


@pytest.mark.parametrize(
    "make",
    [
        lambda **levels: hp.KnockOut(hp.Call(100), **levels),
        lambda **levels: hp.KnockIn(hp.Put(100), **levels, dates=[0.2, 0.4]),
        lambda **levels: hp.OneTouch(**levels, pay_at="hit"),
        hp.NoTouch,
        lambda **levels: hp.Power(2, **levels),
    ],
)
def test_none_is_no_barrier_and_nan_is_missing(make):
    assert make(lower=90, upper=None) == make(lower=90)
    assert make(lower=None, upper=120) == make(upper=120)
    market = {"spot": 100, "expiry": 0.7, "rate": 0.05, "vol": 0.2}
    assert np.isnan(hp.price(make(lower=90, upper=np.nan), **market))
    found = hp.price(make(lower=90, upper=[None, np.inf]), **market)
    np.testing.assert_allclose(found, [np.nan, hp.price(make(lower=90), **market)])


def test_none_on_both_sides_is_no_barrier_at_all():
    with pytest.raises(ValueError, match="needs a barrier"):
        hp.KnockOut(hp.Call(100), None, None)
    assert hp.heat.exponential_solution(2, 0.1, 0.3, None, None) == pytest.approx(np.exp(1.4))


@pytest.mark.parametrize("spot", [100.0, np.array([100.0, 90.0])])
def test_a_price_of_nothing_has_no_minus_sign(spot):
    for inner in (hp.Put(100), hp.Call(100), hp.CashOrNothing("put", 100)):
        for far in ({"lower": 1}, {"upper": 1e4}, {"lower": 1, "upper": 1e4}):
            found = hp.price(hp.KnockIn(inner, **far), spot=spot, expiry=1, rate=0.05, vol=0.02)
            assert not np.any(found)
            assert not np.signbit(found).any()
