"""The search for a function's features, and what it does about rounding and overflow."""

import math
import pickle
import tracemalloc

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import IntegrationWarning
from scipy.special import ndtr

import heatprice as hp

TERMS = {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}


def digitals(strikes, **terms):
    return math.fsum(hp.cash_or_nothing("call", strike=strikes, **terms))


@pytest.mark.parametrize(
    ("scale", "size", "vol"),
    [(1, 1, 0.2), (1e-12, 1, 0.2), (1e12, 1, 0.2), (1, 1e-30, 0.2), (1, 1, 0.6)],
)
def test_any_number_of_spikes_at_any_scale(scale, size, vol):
    starts = 10.0 * np.arange(20_000)
    terms = {**TERMS, "vol": vol}
    exact = size * hp.price(hp.Power(0, starts, starts + 0.1), **terms).sum()
    comb = hp.Custom(lambda s: size * (s / scale % 10 < 0.1))
    terms["spot"] *= scale
    assert hp.price(comb, **terms) == approx(exact, rel=1e-10, abs=0)
    assert hp.integrate(comb, **terms).value == approx(exact, rel=1e-10, abs=0)


def test_a_payoff_rounded_to_cents():
    exact = 0.01 * digitals(0.01 * np.arange(1, 60_000), **{**TERMS, "vol": 0.1})
    found = hp.price(hp.Custom(lambda s: np.floor(100 * s) / 100), **{**TERMS, "vol": 0.1})
    assert found == approx(exact, rel=1e-12)


@pytest.mark.parametrize("place", [0.0, 100.0, -3e7])
@pytest.mark.parametrize("spread", [1e-3, 1.0, 1e6])
def test_convolve_finds_a_spike_a_thousandth_of_the_kernel_wide(place, spread):
    lower, upper = place, place + 1.1e-3 * spread
    x = place + spread * np.array([-6, -0.3, 2.5, 20])
    found = hp.heat.convolve(lambda y: (y > lower) & (y < upper), x, spread**2 / 2)
    exact = hp.heat.exponential_solution(0, x, spread**2 / 2, lower, upper)
    assert (abs(found.value - exact) <= found.error + 1e-13 * exact).all()
    assert found.value == approx(exact, rel=1e-10 + 1e-12 * abs(place) / spread, abs=0)


def test_a_box_far_from_zero():
    found = hp.heat.convolve(lambda x: abs(x - 100) < 0.5, 90, 500)
    assert found.value == approx(0.0119999394847583, rel=1e-12)


def test_a_spike_under_a_narrow_kernel():
    terms = {**TERMS, "expiry": 1e-7}
    found = hp.price(hp.Custom(lambda s: (s > 100.004) & (s < 100.00402)), **terms)
    assert found == approx(hp.price(hp.Power(0, 100.004, 100.00402), **terms), rel=1e-8)


@pytest.mark.parametrize(
    ("function", "mean"), [(lambda s: s % 1e-5 < 1e-6, 0.1), (lambda s: s % 1e-4 < 1e-8, 1e-4)]
)
def test_what_is_too_fine_is_warned_of_and_is_in_the_error(function, mean):
    with pytest.warns(IntegrationWarning):
        found = hp.integrate(hp.Custom(function), **TERMS)
    assert abs(found.value - mean * math.exp(-0.05)) < found.error


@pytest.mark.parametrize("declared", [(), (0.9, 1, 1.1)])
@pytest.mark.parametrize("notional", [1, 1e6 / 3])
def test_a_payoffs_own_rounding_is_not_chased(declared, notional):
    sizes = []

    def butterfly(s):
        sizes.append(s.size)
        legs = np.maximum(s - 0.9, 0) - 2 * np.maximum(s - 1, 0) + np.maximum(s - 1.1, 0)
        return notional * legs

    terms = {**TERMS, "spot": np.linspace(1, 6, 300), "expiry": 1 / 12}
    check = hp.verify(hp.Custom(butterfly, declared), **terms)
    exact = hp.price(hp.Call(0.9) - 2 * hp.Call(1) + hp.Call(1.1), **terms)
    assert check.ok
    assert check.closed_form / notional == approx(exact, abs=1e-14)
    assert sum(sizes) < 15_000 * 300
    assert np.isfinite(hp.greeks(hp.Custom(butterfly, declared), **terms).gamma).all()


def test_a_payoff_in_float32_is_taken_as_it_is():
    check = hp.verify(hp.Custom(lambda s: np.maximum(s.astype("f4") - 100, 0), [100]), **TERMS)
    assert check.ok
    assert check.closed_form == approx(hp.call(strike=100, **TERMS), rel=1e-6)


def test_verify_accepts_a_right_value_near_zero():
    assert hp.verify(hp.Custom(lambda s: s - 100), forward=100, expiry=1, rate=0.05, vol=0.2).ok


def test_a_function_that_overflows_on_the_way():
    terms = {**TERMS, "vol": 0.6}
    found = hp.price(hp.Custom(lambda s: np.log(1 + np.exp(s - 100))), **terms)
    assert found == approx(25.5333686257301, rel=1e-12)
    for opaque in (
        lambda s: np.log(1 + np.exp(s.astype(float) - 100)),
        np.vectorize(lambda s: math.log(1 + math.exp(s - 100))),
    ):
        with pytest.raises(ValueError, match=r"inf at S = 809\.78.*logaddexp"):
            hp.price(hp.Custom(opaque), **terms)


@pytest.mark.skipif(np.finfo(np.longdouble).maxexp <= 1024, reason="needs extended precision")
@pytest.mark.parametrize(
    "total",
    [
        lambda a, b: np.sum([a, b], axis=0),
        lambda a, b: np.stack([a, b]).sum(axis=0),
        lambda a, b: np.column_stack([a, b]) @ np.ones(2),
    ],
)
def test_a_function_that_overflows_in_a_list_of_arrays(total):
    soft = hp.Custom(lambda s: np.log(total(np.exp(5 * s), np.exp(500 + 0 * s))) / 5)
    terms = {**TERMS, "expiry": 0.5, "dividend": 0.01}
    right = hp.price(hp.Custom(lambda s: np.logaddexp(5 * s, 500) / 5), **terms)
    check = hp.verify(soft, **terms)
    assert (check.closed_form, check.integral) == approx([right] * 2, rel=1e-13)
    assert right == approx(104.127, abs=5e-4)


def test_a_function_that_takes_only_float64_arrays():
    def compiled(s):
        if type(s) is not np.ndarray or s.dtype != np.float64:
            raise RuntimeError("no matching signature")
        return np.sqrt(s - 1)

    plain = hp.price(hp.Custom(lambda s: np.sqrt(np.maximum(s - 1, 0))), **TERMS)
    assert hp.price(hp.Custom(compiled), **TERMS) == approx(plain, rel=1e-13)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda s, k: max(s - k, 0),
        lambda s, k: max(k - s, 0),
        lambda s, k: max(0.01 - abs(s - 1.2 * k), 0),
    ],
)
def test_np_vectorize_inside_a_function_names_otypes(payoff):
    pay, terms = np.vectorize(payoff), {**TERMS, "spot": 1}
    for use in (
        lambda f: hp.price(hp.Custom(f), **terms),
        lambda f: hp.price(hp.Custom(f), **{**terms, "spot": [0.5, 1.2, 2.5], "expiry": 0}),
        lambda f: hp.heat.convolve(f, 1, 0.02),
    ):
        with pytest.raises(ValueError, match="otypes"):
            use(lambda s: pay(s, 1))


def hinge(s):
    return max(s - 100, 0)


@pytest.mark.parametrize("otypes", [None, [float]])
def test_np_vectorize_still_pickles_after_pricing(otypes):
    function = np.vectorize(hinge, otypes)
    custom = hp.Custom(function, [100])
    price = hp.price(custom, **TERMS)
    assert hp.price(pickle.loads(pickle.dumps(custom)), **TERMS) == price
    assert pickle.loads(pickle.dumps(function))(101) == 1


@pytest.mark.parametrize(
    ("function", "limit"),
    [
        (lambda s: np.sqrt(np.maximum(s - 100, 0)), 0),
        (lambda s: 3 + abs(s - 100) ** 0.1, 3),
        (lambda s: (s > 100) * (1 + np.sqrt(abs(s - 100))), 0.5),
        (lambda s: np.where(s >= 100, s, 20), 60),
    ],
)
def test_at_expiry_on_a_breakpoint(function, limit):
    found = hp.price(hp.Custom(function, [100]), **{**TERMS, "expiry": 0})
    assert found == approx(limit, rel=1e-13, abs=0)


def test_an_unbounded_derivative_at_expiry_is_no_number():
    root = hp.Custom(lambda s: np.sqrt(np.maximum(s - 100, 0)), [100])
    with pytest.warns(IntegrationWarning, match="no finite derivatives at S = 100"):
        found = hp.greeks(root, **{**TERMS, "spot": [100, 104], "expiry": 0})
    assert found.price.tolist() == [0, 2]
    assert found.delta == approx([np.nan, 0.25], nan_ok=True)


def test_a_fractional_power_keeps_the_greeks_that_are_finite():
    def greeks(power, which, side=1, **terms):
        payoff = hp.Custom(lambda s: np.maximum(side * (s - 100), 0) ** power, [100])
        return list(hp.greeks(payoff, **{**TERMS, "expiry": 0, **terms}, which=which).values())

    assert greeks(2.5, None) == greeks(2.5, None, side=-1) == [0] * 6
    assert greeks(1.5, ["delta", "vega", "rho", "vanna"]) == [0] * 4
    assert greeks(1.5, ["delta", "vega"], expiry=1, vol=0, rate=0) == [0] * 2
    for power, name, terms in [
        (2.5, "speed", {}),
        (1.5, "gamma", {}),
        (1.5, "theta", {}),
        (0.5, "vega", {"expiry": 1, "vol": 0, "rate": 0}),
    ]:
        with pytest.warns(IntegrationWarning, match=f"beyond order {power}"):
            assert np.isnan(greeks(power, name, **terms))
    # On its other side this one has a slope, and the delta is the mean of the two.
    bent = hp.Custom(lambda s: np.where(s > 100, abs(s - 100) ** 1.5, 100 - s), [100])
    assert hp.greeks(bent, **{**TERMS, "expiry": 0}, which="delta").delta == approx(-0.5)


def test_many_breakpoints_take_bounded_memory():
    knots = np.linspace(1, 700, 20_000)
    table = hp.Custom(lambda s: np.interp(s, knots, np.sqrt(knots)), knots)
    terms = {**TERMS, "spot": np.linspace(90, 110, 40)}
    tracemalloc.start()
    try:
        found = hp.price(table, **terms)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 32e6
    assert found == approx(hp.price(hp.Power(0.5), **terms), rel=1e-8)
    with pytest.raises(ValueError, match=r"breakpoints has 200,000 points.*at most 117,187"):
        hp.price(hp.Custom(np.sqrt, np.arange(200_000)), **{**TERMS, "spot": np.ones(512)})


def test_wiggles_that_are_smooth_are_integrated():
    exact = float(mp.exp(-0.5)) + ndtr(-1.0)
    found = hp.heat.convolve(lambda x: np.cos(x) + np.sin(300 * x) + (x > 1), 0, 0.5)
    assert found.value == approx(exact, rel=1e-11)


def three_legs(s):
    return np.maximum(s - 90.1, 0) - 2 * np.maximum(s - 100.1, 0) + np.maximum(s - 110.1, 0)


@pytest.mark.parametrize(
    ("function", "breakpoints"),
    [
        (np.log, []),
        (lambda s: np.maximum(s - 100, 0), [100]),
        (lambda s: np.where(s > 100, 1, 0), [100]),
        (lambda s: np.sqrt(np.maximum(s - 100, 0)), [100]),
        (lambda s: (s > 900) & (s < 900.01), [900, 900.01]),
        (three_legs, [90.1, 100.1, 110.1]),
    ],
)
def test_with_no_search_a_price_takes_under_2000_points(function, breakpoints):
    sizes = []
    quick = hp.Custom(lambda s: sizes.append(s.size) or function(s), breakpoints, search=False)
    for changes in ({}, {"expiry": 0.01}, {"expiry": 10, "vol": 0.8}, {"spot": 220, "expiry": 0.1}):
        terms = {**TERMS, **changes}
        sizes.clear()
        found = hp.price(quick, **terms)
        assert sum(sizes) <= 2000
        right = hp.price(hp.Custom(function, breakpoints), **terms)
        assert found == approx(right, rel=1e-12, abs=1e-14 if function is three_legs else 0)


def test_no_search_in_every_verb_and_model(market):
    quick, call = hp.Custom(np.vectorize(hinge), [100], search=False), hp.Call(100)
    assert hp.greeks(quick, **market) == approx(hp.greeks(call, **market), rel=1e-10)
    assert hp.verify(hp.KnockOut(quick, 80) + hp.GeometricAsian(quick), **market).ok
    for model, vol in ((hp.Bachelier(), 20), (hp.Shifted(10), 0.2)):
        sizes, terms = [], {"forward": 100, "expiry": 1, "rate": 0, "vol": vol, "model": model}
        counted = hp.Custom(
            np.vectorize(lambda s, n=sizes: n.append(1) or hinge(s)), 100, search=False
        )
        assert hp.price(counted, **terms) == approx(hp.price(call, **terms), rel=1e-12)
        assert len(sizes) <= 2000


def test_search_is_a_term_of_the_contract():
    quick = hp.Custom(np.sqrt, [1], search=False)
    assert pickle.loads(pickle.dumps(quick)) == quick != hp.Custom(np.sqrt, [1])
    assert repr(quick) == "Custom(sqrt, breakpoints=[1], search=False)"
    with pytest.raises(TypeError, match="search must be True or False"):
        hp.Custom(np.sqrt, search="no")
