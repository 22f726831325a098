import math

import numpy as np
import pytest
import truth
import workloads
from pytest import approx
from scipy.integrate import IntegrationWarning

import heatprice as hp

# A payoff, its breakpoints, and the same in closed form.
TWINS = {
    "call": (lambda s: np.maximum(s - 103, 0), [103], hp.Call(103)),
    "digital": (lambda s: s < 93.7, [93.7], hp.CashOrNothing("put", 93.7)),
    "spike": (lambda s: (s > 107) & (s < 107.02), [107, 107.02], hp.Power(0, 107, 107.02)),
    "tent on a slope": (
        lambda s: s + np.maximum(0.25 - abs(s - 88), 0),
        [87.75, 88, 88.25],
        hp.Power(1) + hp.Put(87.75) - 2 * hp.Put(88) + hp.Put(88.25),
    ),
    "far tail": (lambda s: np.where(s > 9000, s * s, 0), [9000], hp.Power(2, 9000)),
    "stairs": (
        lambda s: np.floor(np.clip(s, 0, 200) / 10),
        range(10, 201, 10),
        sum(hp.CashOrNothing("call", k) for k in range(10, 201, 10)),
    ),
}


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("name", TWINS)
def test_prices_and_greeks_match_the_closed_form(name, declared, market):
    function, breakpoints, twin = TWINS[name]
    custom = hp.Custom(function, breakpoints if declared else ())
    market["spot"] = [70.0, 100.0, 140.0]
    exact = hp.greeks(twin, **market, which="all")
    assert hp.price(custom, **market) == approx(exact.price, rel=1e-10, abs=0)
    for greek, values in hp.greeks(custom, **market, which="all").items():
        # The kernel's derivatives change sign, so a Greek's error scales with the price.
        scale = exact.price.max() / market["vol"] ** truth.ORDERS[greek][1]
        assert values == approx(exact[greek], rel=1e-8, abs=1e-12 * scale), greek


@pytest.mark.parametrize("name", ["book", "extreme"])
def test_undeclared_kinks_and_jumps_anywhere(name):
    _, _, market = workloads.options(name, 100)
    market["vol"] = np.minimum(market["vol"], 1.5)
    market["spot"] = 100 * market["spot"] / workloads.level(market, np.linspace(-3, 3, 100))
    custom = hp.Custom(lambda s: np.maximum(s - 100, 0) + (s < 100))
    exact = hp.price(hp.Call(100) + hp.CashOrNothing("put", 100), **market)
    assert hp.price(custom, **market) == approx(exact, rel=1e-8)


@pytest.mark.parametrize(("power", "vol"), [(10, 1.0), (-8, 1.2), (5, 2.0), (40, 0.15)])
def test_high_powers_at_large_variance(power, vol):
    terms = {"spot": 100, "expiry": 4, "rate": 0.03, "vol": vol}
    found = hp.price(hp.Custom(lambda s: s**power), **terms)
    assert found == approx(hp.price(hp.Power(power), **terms), rel=1e-10, abs=0)


@pytest.mark.parametrize(("power", "vol"), [(12, 1.0), (16, 1.0), (-10, 1.5), (100, 0.1)])
def test_powers_that_overflow_where_their_mass_is(power, vol):
    terms = {"spot": 100, "expiry": 4, "rate": 0.03, "vol": vol}
    found = hp.price(hp.Custom(lambda s: np.where(s > 1e-70, s**power, 0)), **terms)
    assert found == approx(hp.price(hp.Power(power, 1e-70), **terms), rel=1e-10, abs=0)


def test_in_a_sum_and_on_a_forward():
    terms = {"forward": 100, "expiry": 2, "rate": 0.05, "vol": 0.3}
    contract = 2 * hp.Custom(np.log) - hp.Call(100)
    expected = 2 * math.exp(-0.1) * (math.log(100) - 0.09) - hp.call(strike=100, **terms)
    found = hp.greeks(contract, **terms)
    assert (found.price, found.rho) == approx((expected, -2 * expected), rel=1e-12)
    assert hp.verify(contract, **terms).ok


@pytest.mark.parametrize("name", ["call", "digital", "tent on a slope"])
@pytest.mark.parametrize("changes", [{"expiry": 0}, {"vol": 0, "dividend": 0.05}, {"vol": 0}])
def test_limits_match_the_closed_form(name, changes, market):
    function, breakpoints, twin = TWINS[name]
    terms = {**market, "spot": [0, 60, breakpoints[0], breakpoints[0] + 0.01, 150], **changes}
    exact = hp.greeks(twin, **terms, which="all")
    for greek, values in hp.greeks(hp.Custom(function, breakpoints), **terms, which="all").items():
        assert values == approx(exact[greek], rel=1e-8, abs=1e-8), greek


@pytest.mark.parametrize("vol", [1e-30, 1e-15, 1e-12, 1e-8, 1e-5, 1e-3])
def test_greeks_keep_their_digits_at_minute_vol(vol, market):
    market["vol"] = vol
    custom = hp.Custom(lambda s: np.maximum(s - 90, 0) + 10 * np.sqrt(s))
    twin = hp.Call(90) + 10 * hp.Power(0.5)
    for wrap in (lambda c: c, lambda c: hp.KnockOut(c, lower=50)):
        exact = hp.greeks(wrap(twin), **market, which="all")
        assert dict(hp.greeks(wrap(custom), **market, which="all")) == approx(
            dict(exact), rel=1e-5, abs=1e-30
        )
        assert hp.greeks(wrap(custom), **market).gamma == approx(exact.gamma, rel=1e-8)


def test_np_vectorize_is_not_cut_to_integers(market):
    custom = hp.Custom(np.vectorize(lambda s: max(s - 100, 0)), [100])
    assert hp.price(custom, **market) == approx(hp.call(strike=100, **market), rel=1e-12)


def test_smooth_payoffs_at_expiry_have_their_own_derivatives():
    found = hp.greeks(hp.Custom(np.sqrt), spot=64, expiry=0, rate=0.05, vol=0.2)
    assert (found.price, found.delta, found.gamma) == approx((8, 1 / 16, -1 / 2048), rel=1e-8)


def test_overflow_where_there_is_no_mass_does_no_harm(market):
    market["vol"] = 0.1
    naive = hp.Custom(lambda s: np.log1p(np.exp(s - 100)))
    careful = hp.Custom(lambda s: np.logaddexp(0, s - 100))
    assert hp.price(naive, **market) == approx(hp.price(careful, **market), rel=1e-12)


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda s: max(s - 100, 0), TypeError, "np.maximum"),
        (math.log, TypeError, "vectorised"),
        (lambda s: 1.0 if s > 100 else 0.0, TypeError, "np.where"),
        (lambda s: np.max(s), ValueError, "one value for each S"),
        (lambda s: s[:-1], ValueError, "shape"),
        (lambda s: np.sqrt(s - 100), ValueError, "returned nan at S"),
        (lambda s: s * 1j, TypeError, "real numbers"),
        (lambda s: np.exp(np.log(s) ** 2), ValueError, "diverges"),
        (lambda s: s.nonsense, AttributeError, "nonsense"),
    ],
)
def test_a_faulty_function_is_told_what_to_do(function, error, message, market):
    with pytest.raises(error, match=message):
        hp.price(hp.Custom(function), **{**market, "vol": 1.5})


def test_faulty_arguments():
    with pytest.raises(TypeError, match="function must be a function of S"):
        hp.Custom(3)
    with pytest.raises(ValueError, match="breakpoints"):
        hp.Custom(np.sqrt, [np.nan])
    with pytest.raises(ValueError, match=r"breakpoints.*Bachelier"):
        hp.price(hp.Custom(np.sqrt, [-1]), spot=1, expiry=1, rate=0, vol=1)


def test_noise_is_warned_of_and_not_verified(market):
    with pytest.warns(IntegrationWarning):
        assert not hp.verify(hp.Custom(lambda s: np.sin(1e9 * s) > 0), **market).ok
