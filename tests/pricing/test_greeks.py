import functools
import math

import barrier_truth
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import truth
import workloads
from pytest import approx

import heatprice as hp

CONTRACTS = {
    "vanilla": hp.Vanilla,
    "cash_or_nothing": hp.CashOrNothing,
    "asset_or_nothing": hp.AssetOrNothing,
}
PAYOFFS = pytest.mark.parametrize("payoff", CONTRACTS)


def assert_greeks(found, function, at, row=None, rel=1e-10):
    # Numerical differentiation resolves nothing below this.
    floor = max(1e-40 * float(abs(function(*at))), 1e-280)
    for name, values in found.items():
        exact = float(truth.greek(function, at, name))
        value = values if row is None else values[row]
        assert value == approx(exact, rel=rel, abs=floor), name


@PAYOFFS
@pytest.mark.parametrize("name", workloads.SETS)
def test_every_greek_against_mpmath(name, payoff):
    kind, strike, market = workloads.options(name, 8)
    found = hp.greeks(CONTRACTS[payoff](kind, strike), **market, which="all")
    assert list(found) == list(truth.ORDERS)
    for i in range(len(kind)):
        function = functools.partial(truth.PAYOFFS[payoff], int(kind[i]))
        assert_greeks(found, function, truth.point(strike[i], **workloads.row(market, i)), i)


@PAYOFFS
@pytest.mark.parametrize(
    ("strike", "expiry", "vol"), [(110, 0.7, 0.3), (100.01, 1e-7, 0.1), (90, 30, 1.5)]
)
def test_the_forward_is_held_fixed(payoff, strike, expiry, vol):
    def black(forward, vol, expiry, rate, _, strike):
        return truth.PAYOFFS[payoff](1, forward, vol, expiry, rate, rate, strike)

    terms = {"expiry": expiry, "rate": 0.05, "vol": vol}
    found = hp.greeks(CONTRACTS[payoff]("call", strike), forward=100, **terms, which="all")
    assert_greeks(found, black, truth.point(strike, spot=100, **terms))


def test_sums_gaps_and_powers(market):
    contract = hp.Gap("put", 95, 80) - 0.01 * hp.Power(2.5, 70, 130) + 40 * hp.Power(-0.5)
    pieces = [(-1, 1, 0, 95), (80, 0, 0, 95), (-0.01, 2.5, 70, 130), (40, -0.5, 0, mp.inf)]
    found = hp.greeks(contract, **market, which="all")
    assert "dual_delta" not in found
    assert_greeks(
        found, lambda *at: barrier_truth.european(pieces, *at[:5]), truth.point(0, **market)
    )


@pytest.mark.parametrize(
    ("contract", "terms", "expected"),
    [
        (
            hp.Call(102),
            {"spot": 100, "expiry": 1, "dividend": 0.02, "vol": 0},
            {"delta": 0.980198673306755},
        ),
        (
            hp.Call(150),
            {"forward": 100, "expiry": 7 / 365, "rate": 0.04, "vol": 0.17},
            {"gamma": 8.05384753550409e-66},
        ),
        (
            hp.Put(110),
            {"spot": 80, "expiry": 3, "dividend": 0.03, "vol": 0.25},
            {"gamma": 0.00979075732392613, "theta": 0.36938713728488},
        ),
        (
            hp.AssetOrNothing("put", 110),
            {"spot": 80, "expiry": 3, "dividend": 0.03, "vol": 0.25},
            {"theta": 6.35315199161372},
        ),
        (
            hp.CashOrNothing("call", 100),
            {"spot": 100, "expiry": 1, "vol": 0.2},
            {"vega": -0.656670607104641, "rho": 1.34387691913093},
        ),
        (
            hp.Call(50),
            {"forward": 49, "expiry": 0.3846, "vol": 0.2},
            {"price": 1.94241757825227, "rho": -0.747053800595823},
        ),
    ],
)
def test_cases_that_other_libraries_got_wrong(contract, terms, expected):
    found = hp.greeks(contract, **{"rate": 0.05, **terms}, which=list(expected))
    assert dict(found) == approx(expected, rel=1e-12, abs=0)


@PAYOFFS
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("vanishing", "changes"),
    [
        ("expiry", {"spot": 110}),
        ("expiry", {"spot": 100}),
        ("expiry", {"spot": 100, "dividend": 0.12}),
        ("vol", {"spot": 90}),
        ("vol", {"spot": 100, "dividend": 0.05}),
        ("spot", {}),
        ("strike", {}),
    ],
)
def test_limits_are_those_of_the_true_greeks(payoff, sign, vanishing, changes, market):
    terms = {**market, "strike": 100, **changes}
    at_limit = {**terms, vanishing: 0.0}
    found = hp.greeks(CONTRACTS[payoff](sign, at_limit.pop("strike")), **at_limit, which="all")
    nearby = {**terms, vanishing: 1e-36 if vanishing == "expiry" else 1e-18}
    at = truth.point(nearby.pop("strike"), **nearby)
    for name, value in found.items():
        exact = float(truth.greek(functools.partial(truth.PAYOFFS[payoff], sign), at, name))
        expected = math.copysign(np.inf, exact) if abs(exact) > 1e9 else exact
        assert value == approx(expected, rel=1e-11, abs=1e-11), name


@pytest.mark.parametrize("axis", ["spot", "forward"])
def test_no_combination_of_zeros_gives_nan(axis):
    level, strike, expiry, vol, kind = np.meshgrid(
        [0, 90, 100], [0, 100], [0, 2], [0, 0.3], [1, -1]
    )
    contracts = [make(kind, strike) for make in CONTRACTS.values()]
    for contract in [*contracts, hp.Gap(kind, strike, 95), hp.Power(1 + kind, strike, 120)]:
        found = hp.greeks(contract, **{axis: level}, expiry=expiry, rate=0.05, vol=vol, which="all")
        assert not np.isnan(list(found.values())).any()


def test_infinite_limits_cancel_between_legs(market):
    market["expiry"] = 0
    forward = hp.greeks(hp.Call(100) - hp.Put(100), **market, which="all")
    assert (forward.delta, forward.gamma, forward.speed, forward.dual_delta) == (1, 0, 0, -1)
    assert forward.theta == approx(100 * (0.02 - 0.05))
    pieces = hp.AssetOrNothing("call", 100) - hp.CashOrNothing("call", 100, cash=100)
    call = hp.greeks(hp.Call(100), **market, which="all")
    assert (call.delta, call.gamma, call.theta) == (0.5, np.inf, -np.inf)
    assert hp.greeks(pieces, **market).delta == approx(0.5)
    assert hp.greeks([0, 1] * hp.Call(100), **market).gamma.tolist() == [0, np.inf]


def test_desk_units(market):
    plain, desk = (hp.greeks(hp.Put(95), **market, which="all", units=u) for u in ("plain", "desk"))
    for name, (_, vol, time, rate, dividend, _) in truth.ORDERS.items():
        assert desk[name] == approx(plain[name] / 100 ** (vol + rate + dividend) / 365**time)


def test_which(market):
    call = hp.Call([90, 110])
    everything = hp.greeks(call, **market, which="all")
    assert list(pd.DataFrame(hp.greeks(call, **market))) == list(everything)[:6]
    assert list(hp.greeks(call, **market, which=("rho", "delta", "rho"))) == ["rho", "delta"]
    for name in everything:
        np.testing.assert_equal(
            dict(hp.greeks(call, **market, which=name)), {name: everything[name]}
        )
    with pytest.raises(AttributeError, match="it has price, delta"):
        _ = hp.greeks(call, **market).vanna
    for wrong in ("vomma", ["delta", 3], []):
        with pytest.raises(ValueError, match="delta, gamma, vega"):
            hp.greeks(call, **market, which=wrong)
    with pytest.raises(ValueError, match="exactly one strike"):
        hp.greeks(hp.Call(90) - hp.Call(100), **market, which="dual_delta")
    with pytest.raises(ValueError, match="units"):
        hp.greeks(call, **market, units="percent")
