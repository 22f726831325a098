"""Barriers where strike, barrier and spot meet, and prices at the edge of float64."""

import itertools
import math

import barrier_truth
import mpmath as mp
import numpy as np
import pytest
import truth
from pytest import approx

import heatprice as hp

INF = np.inf
KNOCKS = {"knock_out": hp.KnockOut, "knock_in": hp.KnockIn}
PAYOFFS = {
    "vanilla": (hp.Vanilla, barrier_truth.vanilla_pieces),
    "cash": (hp.CashOrNothing, lambda e, k: [(1, 0, *barrier_truth.side(e, k))]),
    "asset": (hp.AssetOrNothing, lambda e, k: [(1, 1, *barrier_truth.side(e, k))]),
}


def both(knock, payoff, sign, strike, walls):
    """Return the contract, and its true value as a function of a `truth.point`."""
    make, pieces = PAYOFFS[payoff]
    exact = getattr(barrier_truth, knock)
    contract = KNOCKS[knock](make(sign, strike), *walls)
    return contract, lambda *at: exact(pieces(sign, at[5]), *walls, *at[:5])


@pytest.mark.parametrize("knock", KNOCKS)
@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    ("strike", "walls"),
    [(90, (90, INF)), (115, (0, 115)), (90, (90, 115)), (200, (70, 200)), (100, (90, INF))],
)
def test_greeks_with_the_strike_on_a_barrier_or_on_the_spot(knock, payoff, strike, walls, market):
    """A central difference gives the mean of the two sides, where a derivative jumps."""
    names = ["price", "delta", "vega", "dual_delta", "dual_gamma"]
    for sign in (1, -1):
        contract, exact = both(knock, payoff, sign, strike, walls)
        for name, value in hp.greeks(contract, **market, which=names).items():
            with mp.workdps(20):
                expected = float(truth.greek(exact, truth.point(strike, **market), name))
            assert value == approx(expected, rel=1e-9, abs=1e-15), (sign, name)


def test_a_tie_keeps_its_second_derivative():
    terms = {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
    found = hp.greeks(hp.KnockIn(hp.Put(90), lower=90), **terms, which="dual_gamma")
    assert found.dual_gamma == approx(0.016767024378166, rel=1e-12)


@pytest.mark.parametrize("changes", [{}, {"expiry": 0}, {"vol": 0, "dividend": 0.05}])
@pytest.mark.parametrize("payoff", PAYOFFS)
def test_strike_barrier_and_spot_all_at_once(payoff, changes, market):
    option, terms = PAYOFFS[payoff][0]([1, -1], 100), {**market, **changes}
    for walls in ((100, INF), (0, 100)):
        knocked_in = hp.greeks(hp.KnockIn(option, *walls), **terms, which="all")
        np.testing.assert_equal(dict(knocked_in), dict(hp.greeks(option, **terms, which="all")))
        knocked_out = hp.greeks(hp.KnockOut(option, *walls), **terms, which="all")
        assert not np.any(list(knocked_out.values()))


@pytest.mark.parametrize("payoff", PAYOFFS)
@pytest.mark.parametrize(
    ("sign", "walls", "changes"),
    [
        (1, (0, 120), {}),
        (-1, (85, INF), {}),
        (1, (0, 100.01), {}),
        (1, (0, 900), {}),
        (1, (95, 190), {}),
        (-1, (85, 115), {}),
        (1, (0, 102.2), {"vol": 0.003}),
        (-1, (99.99, INF), {"expiry": 1e-7}),
        (1, (0, 150), {"vol": 3}),
    ],
)
def test_a_strike_that_almost_touches_its_barrier(payoff, sign, walls, changes, market):
    market.update(changes)
    barrier, spread = walls[sign > 0], market["vol"] * math.sqrt(market["expiry"])
    for distance in (1e-15, *(spread * np.geomspace(1e-9, 0.5, 19))):
        strike = barrier * math.exp(-sign * distance)
        if walls[0] < strike < walls[1]:
            contract, exact = both("knock_out", payoff, sign, strike, walls)
            expected = float(exact(*truth.point(strike, **market)))
            assert hp.price(contract, **market) == approx(expected, rel=1e-9, abs=0), distance
            assert hp.verify(contract, **market).ok, distance


@pytest.mark.parametrize("walls", [(0, 120), (90, 120), (60, 120)])
def test_its_greeks_keep_their_digits_too(walls, market):
    contract, exact = both("knock_out", "vanilla", 1, 119.999, walls)
    for name, value in hp.greeks(contract, **market, which="all").items():
        with mp.workdps(35):
            expected = float(truth.greek(exact, truth.point(119.999, **market), name))
        assert value == approx(expected, rel=1e-9, abs=0), name


def test_a_narrow_band_between_barriers(market):
    band = (1, 2, 104, 104 + 1e-9)
    for knock, make in KNOCKS.items():
        exact = getattr(barrier_truth, knock)([band], 80, 130, *truth.point(0, **market)[:5])
        found = hp.price(make(hp.Power(*band[1:]), 80, 130), **market)
        assert found == approx(float(exact), rel=1e-11, abs=0)


def as_float(value):
    return math.inf if value > 1.79e308 else float(value)


@pytest.mark.parametrize("power", [-1000, -150, 20, 150, 300, 1000])
def test_overflow_is_inf_and_never_zero(power):
    bands = (0, INF), (90, 110), (0, 8), (500, INF)
    for band, spot, vol in itertools.product(bands, (0.01, 1, 100), (0.05, 1)):
        terms = {"spot": spot, "expiry": 5, "rate": 0.05, "vol": vol}
        pieces, at = [(1, power, *band)], truth.point(0, **terms)[:5]
        contract, walls = hp.Power(power, *band), (spot / 2, INF)
        with mp.workdps(900):
            out = barrier_truth.knock_out(pieces, *walls, *at)
            free = barrier_truth.european(pieces, *at)
            cases = [(contract, free), (hp.KnockOut(contract, *walls), out)]
            if free - out > 1e-850 * free:
                cases.append((hp.KnockIn(contract, *walls), free - out))
        for given, exact in cases:
            expected = approx(as_float(exact), rel=1e-9, abs=1e-290)
            assert hp.price(given, **terms) == expected, (given, terms)
            assert not np.isnan(list(hp.greeks(given, **terms).values())).any(), (given, terms)
        assert hp.integrate(contract, **terms).value == approx(as_float(free), 1e-9, 1e-290)


def test_an_overflow_is_not_verified():
    terms = {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
    assert not hp.verify(hp.Power(150), **terms).ok
    assert hp.verify(hp.Power(-1), **{**terms, "spot": 0}).ok


def test_zero_times_a_vast_growth_is_zero():
    terms = {"spot": 0, "expiry": 30, "rate": 0, "vol": 3}
    assert hp.price(hp.Power(3), **terms) == hp.integrate(hp.Power(3), **terms).value == 0
    found = hp.greeks(hp.Power(3), **terms, which=["delta", "gamma", "speed", "vega"])
    assert list(found.values()) == [0, 0, INF, 0]
