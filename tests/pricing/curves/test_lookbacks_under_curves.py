"""Lookbacks under curves, which are integrals of touches."""

import numpy as np
import pytest
from curve_truth import as_flat_curves, assert_greeks_are_slopes, seasons, weekends
from dated_truth import assert_verified
from pytest import approx
from wall_truth import rough_lookback

import heatprice as hp

LOOKBACKS = [
    hp.Lookback("call"),
    hp.Lookback("put", extreme=110),
    hp.Lookback("call", 105),
    hp.Lookback("put", 100, extreme=90),
]


def barely_curved(market):
    """A pillar at which the rate changes by nothing that counts leads through the lattice."""
    rates = [market["rate"], market["rate"] + 1e-14]
    return market | {"rate": hp.RateCurve([0.3, 1], forward_rates=rates)}


@pytest.mark.parametrize("contract", LOOKBACKS, ids=repr)
def test_all_greeks_are_those_of_the_closed_form(contract, market):
    wanted = dict(hp.greeks(contract, **market, which="all"))
    found = hp.greeks(contract, **barely_curved(market), which="all")
    assert dict(found) == approx(wanted, rel=1e-6, abs=1e-8)
    assert dict(hp.greeks(contract, **as_flat_curves(market), which="all")) == approx(wanted)


@pytest.mark.parametrize("vol", [0, 1e-7, 1e-3, 0.01, 3])
def test_from_no_vol_to_a_vast_one(vol, market):
    market["vol"] = vol
    wanted = hp.price(LOOKBACKS, **market)
    assert hp.price(LOOKBACKS, **barely_curved(market)) == approx(wanted, abs=1e-8)


@pytest.mark.parametrize("changes", [{"vol": 0}, {"spot": 0}], ids=repr)
def test_limits(changes, market):
    market, which = market | changes, ["price", "delta", "theta", "rho"]
    found, wanted = (
        hp.greeks(LOOKBACKS, **x, which=which) for x in (barely_curved(market), market)
    )
    for name in which:
        assert found[name] == approx(wanted[name], abs=1e-9), name


def test_with_no_vol_the_extreme_may_be_on_a_pillar():
    market = {"spot": 100, "expiry": 1, "rate": hp.RateCurve([0.4, 1], forward_rates=[0.1, -0.05])}
    wanted = 100 * np.expm1(0.04) * np.exp(-0.01)
    assert assert_verified(hp.Lookback("call", 100), **market, vol=0) == approx(wanted)


@pytest.mark.parametrize("seed", range(6))
def test_the_bridge_agrees_in_rough_markets(seed):
    contract, market = rough_lookback(seed)
    assert_verified(contract, **market)


def test_a_life_that_starts_on_a_weekend():
    assert_verified(LOOKBACKS[0] + LOOKBACKS[1], spot=100, expiry=8 / 365, **weekends(0, 14))


def test_greeks_are_slopes():
    market = {"spot": 100.0, "expiry": 0.2, **seasons()}
    which = ["price", "delta", "gamma", "vega", "theta", "rho", "dual_delta"]

    def make(strike, _):
        return hp.Lookback("call", strike + 8, extreme=103), None

    assert_greeks_are_slopes(make, market, which=which)
