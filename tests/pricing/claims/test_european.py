"""Calls, puts and digitals against mpmath."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import truth
import workloads

import heatprice as hp
from heatprice.heat import _mills_table

CONTRACTS = {
    "vanilla": hp.Vanilla,
    "cash_or_nothing": hp.CashOrNothing,
    "asset_or_nothing": hp.AssetOrNothing,
}


def worst_error(payoff, kind, strike, market):
    formula = getattr(hp, payoff)
    prices = formula(kind, strike=strike, **market)
    worst = 0
    for i, price in enumerate(prices):
        row, sign = workloads.row(market, i), int(kind[i])
        scalar = formula(sign, strike=float(strike[i]), **row)
        at = truth.point(strike[i], **row)
        worst = max(worst, *truth.scaled_errors(truth.PAYOFFS[payoff], sign, at, price, scalar))
    return worst


@pytest.mark.parametrize("payoff", CONTRACTS)
@pytest.mark.parametrize("name", workloads.SETS)
def test_scaled_error_of_arrays_and_scalars(name, payoff):
    assert worst_error(payoff, *workloads.options(name, 300)) <= 8


@pytest.mark.parametrize("payoff", CONTRACTS)
def test_large_variance_where_d1_or_d2_is_near_zero(payoff):
    s, d, side, kind = (
        grid.ravel()
        for grid in np.meshgrid([1.4, 2.1, 7, 25], [-1, -0.1, 0, 0.6], [-1, 1], [-1, 1])
    )
    ones = np.ones(len(s))
    market = {"spot": 90 * ones, "expiry": 40 * ones, "rate": 0.03 * ones, "vol": s / 40**0.5}
    strike = 90 * np.exp(1.2 + s * (d + side * s / 2))
    assert worst_error(payoff, kind, strike, market) <= 8


@pytest.mark.parametrize("payoff", CONTRACTS)
@pytest.mark.parametrize("name", workloads.SETS)
def test_integral_matches_the_closed_form(name, payoff):
    kind, strike, market = workloads.options(name, 3000)
    contract = CONTRACTS[payoff](kind, strike)
    found, exact = hp.integrate(contract, **market), hp.price(contract, **market)
    np.testing.assert_allclose(found.value, exact, rtol=1e-9, atol=truth.EXEMPT)
    assert (found.error <= 1e-9 * exact + truth.EXEMPT).all()


def test_the_fit_script_reproduces_the_table():
    script = Path(__file__).parents[3] / "examples" / "fitting" / "fit_mills.py"
    fresh = {}
    exec(subprocess.check_output([sys.executable, script], text=True), fresh)
    assert (fresh["TOP"], fresh["BOTTOM"]) == (_mills_table.TOP, _mills_table.BOTTOM)


def test_a_power_far_outside_its_levels_is_nothing_at_any_vol():
    terms = {"spot": 200, "expiry": 1, "rate": 0.01, "vol": np.geomspace(1e-100, 1e-3, 98)}
    power = hp.Power(2, upper=100)
    for contract in power, hp.KnockOut(power, upper=300):
        assert not np.any(list(hp.greeks(contract, **terms).values()))
