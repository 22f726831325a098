"""A row past a solver's limit is invalid: it stops no other, and takes little time or memory."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import heatprice as hp

TERMS = {"spot": 100, "expiry": 1, "rate": 0.05}
MONTHLY = np.arange(1, 13) / 12
DROP = hp.CashDividends([(0.25, 1), (0.75, 1)], method="drop")
KNOCK_OUT = hp.KnockOut(hp.Call(100), 90, dates=MONTHLY)
# A contract, its model, and a vol that is past its limit.
PAST = {
    "knock-out": (KNOCK_OUT, None, 45),
    "bermudan": (hp.Bermudan(hp.Put(100), dates=MONTHLY), None, 80),
    "asian": (hp.ArithmeticAsian(hp.Put(100), fixings=MONTHLY), None, 100),
    "drop": (hp.Put(100), DROP, 80),
    "american put": (hp.American(hp.Put(100)), DROP, 9999),
    "american call": (hp.American(hp.Call(100)), DROP.replace(method="escrowed"), 45),
    "list": ([hp.Put(100), KNOCK_OUT, KNOCK_OUT + hp.Put(90)], None, 45),
}


@pytest.mark.parametrize("name", PAST)
def test_a_row_past_the_limit_is_nan_or_is_named(name):
    contract, model, vol = PAST[name]
    terms, vols = TERMS | {"model": model}, pd.Series([0.2, vol, 1e300], list("abc"))
    found = hp.greeks(contract, **terms, vol=vols, on_invalid="nan", which=["price", "delta"])
    assert found.price["a"] == np.ravel(hp.price(contract, **terms, vol=0.2))[0]
    assert pd.DataFrame(found).isna().sum(axis=1).tolist() == [0, 2, 2]
    with pytest.raises(ValueError, match=r"row at label 'b': .*decimal.*on_invalid=\"nan\""):
        hp.price(contract, **terms, vol=vols)


@pytest.mark.parametrize("name", ["knock-out", "asian", "american put"])
def test_the_integral_has_the_same_limits(name):
    contract, model, _ = PAST[name]
    terms = {"spot": 100, "expiry": 1, "model": model, "on_invalid": "nan"}
    terms |= {"vol": [0.2, 9999, 1e300, 0.2], "rate": [0.05, 0.05, 0.05, -1e300]}
    assert np.isnan(hp.integrate(contract, **terms).value).tolist() == [False, True, True, True]
    assert hp.verify(contract, **terms).ok


def test_the_row_is_found_in_any_block_and_shape():
    vol = np.full((3, 1500), 0.2)
    vol[2, 1234] = 45
    with pytest.raises(ValueError, match=r"row at position \(2, 1234\)"):
        hp.price(KNOCK_OUT, **TERMS, vol=vol)
    assert (np.isnan(hp.price(KNOCK_OUT, **TERMS, vol=vol, on_invalid="nan")) == (vol > 1)).all()


@pytest.mark.parametrize(
    ("contract", "changes"),
    [
        (hp.NoTouch(90, dates=[45]), {"expiry": [45, 45 + 2e-8]}),
        (hp.KnockOut(hp.Power([1, 200]), 90, dates=MONTHLY), {}),
        (hp.Power([1, -1]), {"model": DROP}),
        (hp.Custom(lambda s: np.exp(np.log(s) ** 2 / 4)), {"vol": [0.2, 2]}),
        (hp.American(hp.Put(100)), {"model": DROP, "rate": [0.05, 1e9]}),
    ],
    ids=["nodes", "vast", "infinite at zero", "divergent", "rate"],
)
def test_no_other_refusal_of_a_solver_stops_the_rest(contract, changes):
    terms = TERMS | {"vol": 0.2} | changes
    assert np.isnan(hp.price(contract, **terms, on_invalid="nan")).tolist() == [False, True]
    with pytest.raises(ValueError, match="row at position 1"):
        hp.price(contract, **terms)


def test_an_implied_vol_past_a_limit_has_a_status():
    option, terms = hp.Bermudan(hp.Put(100), dates=[45]), TERMS | {"expiry": [1, 45 + 2e-8]}
    found = hp.implied_vol_details(option, price=3, **terms, on_invalid="nan")
    assert found.status.tolist() == ["ok", "invalid"]


def test_the_number_of_dividends_by_expiry():
    def paying(count):
        return hp.CashDividends(times=np.arange(1, count + 1) / count, amounts=1e-4)

    terms = {"spot": 100, "rate": 0, "vol": 0.2}
    with pytest.raises(ValueError, match=r"at most 20,000 dividends .*yield.* at position 1"):
        hp.call(strike=100, **terms, expiry=[0.5, 1], model=paying(20_001))
    with pytest.raises(
        ValueError, match="by expiry is 3,001, and the most for this contract is 3,000"
    ):
        hp.price(hp.American(hp.Put(100)), **terms, expiry=1, model=paying(3001))
    found = hp.call(strike=100, **terms, expiry=0.5, model=paying(1000))
    assert found == approx(hp.call(strike=100, **terms | {"spot": 99.95}, expiry=0.5), rel=1e-14)


UNDER_A_CAP = """
import resource, numpy as np, heatprice as hp
drop = hp.CashDividends([(0.25, 1), (0.75, 1)], method="drop")
put, dates = hp.Put(100), [0.3, 0.6, 0.9]
terms = dict(spot=100, expiry=1, rate=0, on_invalid="nan")
# What the libraries map when they start is not ours.
hp.price(hp.Bermudan(put, dates=dates) + hp.American(put), **terms, vol=0.2, model=drop)
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 500 * 2**20,) * 2)
for contract, model, most in [
    (hp.Bermudan(put, dates=dates), drop, 64),
    (hp.KnockOut(put, upper=1e300, dates=dates), None, 64),
    (hp.ArithmeticAsian(put, fixings=dates), None, 64),
    (hp.American(hp.Call(100)), drop, 36),
]:
    print(*hp.price(contract, **terms, vol=[0.2, most, 80, 9999, 1e300], model=model)[1:].round(6))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it caps the address space as Linux does")
def test_rows_at_the_limit_and_past_it_fit_in_500_megabytes():
    command = [sys.executable, "-W", "error", "-c", UNDER_A_CAP]
    found = subprocess.check_output(command, text=True, env=os.environ | {"HEATPRICE_ENGINE": ""})
    # At such vols the spot all but surely vanishes, and yet keeps its mean.
    assert found.splitlines() == ["100.0 nan nan nan"] * 4
