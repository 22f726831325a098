"""Contracts on the path where a vol, a spot or a time is zero."""

import numpy as np
import pytest
import strategies
from pytest import approx

import heatprice as hp

YEAR = {"expiry": 1, "rate": 0.05}


def test_a_fixing_today_is_to_come_for_every_greek(market):
    asian = hp.GeometricAsian(hp.Call(100), fixings=[0, 0.5, 1])
    assert hp.greeks(asian, spot=100, **YEAR, vol=0.2).theta == approx(-9.77487295665, rel=1e-11)
    for fixings in ([-0.5, 0, 0.3, 0.7], [-1, 0, 0, 0.5], [-1, 0]):
        today = hp.GeometricAsian(hp.Put(105), fixings=fixings, average=98)
        soon = hp.GeometricAsian(hp.Put(105), fixings=[t or 1e-13 for t in fixings], average=98)
        assert strategies.equation_residual(today, market) < 1e-12
        right = hp.greeks(soon, **market, which="all")
        assert hp.greeks(today, **market, which="all") == approx(right, abs=1e-9)


def test_vega_at_zero_vol_where_the_holder_is_indifferent():
    terms = {"forward": 100, **YEAR, "vol": 0}
    assert hp.greeks(hp.Chooser(100, at=0.25), **terms).vega == approx(56.9228453693, rel=1e-11)
    free = hp.Compound("call", 0, hp.Call(100), at=0.25)
    assert hp.greeks(free, **terms).vega == approx(37.9485635795, rel=1e-11)


TIES = [hp.Chooser(*pair, at=0.25) for pair in [(100, 100), (100, 90), (110, 100), (90, 110)]]
TIES += [
    hp.Compound(kind, fee, option, at=0.25)
    for kind in ("call", "put")
    for fee, option in [(0, hp.Put(100)), (3, hp.Call(100)), (10, hp.Call(90)), (10, hp.Put(110))]
]


@pytest.mark.parametrize("axis", ["forward", "spot"])
def test_every_greek_of_a_decision_has_its_limit_at_zero_vol(axis):
    for contract in TIES:
        vols = {"vol": [0, 1e-5, 1e-7], "which": "all"}
        for name, found in hp.greeks(contract, **{axis: 100}, expiry=0.8, rate=0, **vols).items():
            limit, close, closer = found
            if abs(closer) > max(10 * abs(close), 100):
                assert limit == np.copysign(np.inf, closer), (contract, name)
            else:
                assert limit == approx(close, rel=1e-3, abs=1e-3), (contract, name)


@pytest.mark.parametrize(
    "option", [hp.Put(100), hp.CashOrNothing("p", 100), hp.AssetOrNothing("c", 100)], ids=repr
)
def test_an_asians_vega_at_zero_vol_on_the_strike(option):
    for terms in ({}, {"start": -0.4, "average": 100}, {"fixings": [0, 0.5]}):
        asian = hp.GeometricAsian(option, **terms)
        limit, close, further = hp.greeks(asian, forward=100, **YEAR, vol=[0, 1e-4, 2e-4]).vega
        assert limit == approx(2 * close - further, abs=1e-5)


def test_deltas_at_a_spot_of_zero():
    terms = {"spot": 0, **YEAR, "vol": 0.2}
    assert hp.greeks(hp.Lookback("put"), **terms).delta == approx(0.142905677074, rel=1e-11)
    assert hp.greeks(hp.GeometricAsian(hp.Put(100), fixings=[-1], average=90), **terms).delta == 0


@pytest.mark.parametrize("spot", [1e-100, 1e-200, 1e-300])
def test_a_tiny_spot_has_the_greeks_of_a_spot_of_zero(market, spot):
    for option in (hp.Call(100), hp.Put(100)):
        for terms in ({}, {"fixings": [0.25, 0.5]}, {"start": -0.4, "average": 90}):
            contract = hp.GeometricAsian(option, **terms)
            greeks = hp.greeks(contract, **market | {"spot": [0, spot]}, which="all")
            for name, (limit, close) in greeks.items():
                if np.isinf(limit):
                    assert close * np.sign(limit) > 1e20, (contract, name)
                else:
                    assert close == approx(limit, abs=1e-12), (contract, name)


def at_zero():
    for kind in ("call", "put"):
        for strike in (None, 0, 100):
            yield from (hp.Lookback(kind, strike, extreme=level) for level in (None, 0, 50))
        for option in (hp.Vanilla(kind, 100), hp.Vanilla(kind, 0), hp.CashOrNothing(kind, 100)):
            yield hp.GeometricAsian(option, fixings=[-1, 0.5], average=90)
            yield hp.GeometricAsian(option, start=-0.4, average=90)


def test_every_greek_has_its_limit_at_a_spot_of_zero(market):
    for contract in at_zero():
        greeks = hp.greeks(contract, **{**market, "spot": [0, 1e-30, 1e-60]}, which="all")
        for name, (limit, close, closer) in greeks.items():
            if abs(closer) > max(1e6 * abs(close), 1):
                assert limit == np.copysign(np.inf, closer), (contract, name)
            else:
                assert limit == approx(closer, abs=1e-12), (contract, name)


@pytest.mark.parametrize(
    ("fixings", "average", "spot"),
    [
        ([-1, -1, 0], 100, 100),
        ([-1, 0, 0, 0, 0, 0, 0], 100, 100),
        ([-1, 0], 50, 200),
        ([-1], 100, 7),
    ],
)
def test_a_mean_that_is_on_the_strike_stays_there(fixings, average, spot):
    asian = hp.GeometricAsian(hp.CashOrNothing("c", 100), fixings=fixings, average=average)
    terms = {"expiry": 0, "rate": 0.05, "vol": 0.2}
    check = hp.verify(asian, spot=[spot], **terms)
    assert [hp.price(asian, spot=spot, **terms), *check.closed_form, *check.integral] == [0.5] * 3
