"""Copies of contracts and models, with other terms."""

import numpy as np
import pandas as pd
import pytest
import stored_samples

import heatprice as hp

CALL = hp.Call(100)
CASH = hp.CashDividends([(0.25, 1), (0.75, 2)], method="drop")
QUANTO = {"foreign_rate": 0.03, "fx_vol": 0.1}


def test_with_no_changes_it_is_an_equal_value():
    samples = stored_samples.contracts() | stored_samples.frames()
    del samples["classic"], samples["forward"]
    for value in samples.values():
        assert value.replace() == value


@pytest.mark.parametrize(
    ("old", "terms", "new"),
    [
        (CALL, {"strike": [95, 105]}, hp.Call([95, 105])),
        (hp.Vanilla("c", pd.Series([1, 2])), {"kind": "p"}, hp.Vanilla("p", pd.Series([1, 2]))),
        (hp.KnockOut(CALL, 90, 120), {"upper": None}, hp.KnockOut(CALL, 90)),
        (hp.NoTouch(90), {"dates": [0.5]}, hp.NoTouch(90, dates=[0.5])),
        (hp.NoTouch(90, dates=[0.5]), {"dates": None}, hp.NoTouch(90)),
        (hp.KnockIn(CALL, 90), {"strike": 95, "lower": 80}, hp.KnockIn(hp.Call(95), 80)),
        (hp.American(CALL), {"contract": hp.Put(1), "strike": 2}, hp.American(hp.Put(2))),
        (-2 * hp.American(CALL), {"strike": 95}, -2 * hp.American(hp.Call(95))),
        (CALL * [1, 2], {"strike": 95}, hp.Call(95) * [1, 2]),
        (hp.Compound("c", 5, CALL, at=0.2), {"strike": 6}, hp.Compound("c", 6, CALL, at=0.2)),
        (hp.GeometricAsian(CALL), {"fixings": [1]}, hp.GeometricAsian(CALL, fixings=[1])),
        (hp.Lookback("c", 100), {"strike": None}, hp.Lookback("c")),
        (hp.Custom(np.log, [1]), {"search": False}, hp.Custom(np.log, [1], search=False)),
        (hp.Shifted(0.01), {"shift": 0.02}, hp.Shifted(0.02)),
        (
            hp.Quanto(**QUANTO, correlation=0),
            {"correlation": 1},
            hp.Quanto(**QUANTO, correlation=1),
        ),
        (CASH, {"method": "escrowed"}, hp.CashDividends(CASH.schedule)),
        (CASH, {"amounts": 3}, hp.CashDividends([(0.25, 3), (0.75, 3)], method="drop")),
        (CASH, {"times": [1, 2]}, hp.CashDividends([(1, 1), (2, 2)], method="drop")),
        (CASH, {"schedule": [(1, 1)]}, hp.CashDividends([(1, 1)], method="drop")),
    ],
    ids=str,
)
def test_it_is_what_the_constructor_would_make(old, terms, new):
    before = repr(old)
    assert old.replace(**terms) == new != old
    assert repr(old) == before


def test_a_copy_is_priced_on_its_own_terms(market):
    barrier = hp.KnockOut(CALL, 90)
    hp.price(barrier, **market)
    expected = hp.price(hp.KnockOut(hp.Call(105), 90), **market)
    assert hp.price(barrier.replace(strike=105), **market) == expected


@pytest.mark.parametrize(
    ("value", "terms", "words"),
    [
        (CALL, {"strik": 1}, "Call has no term 'strik' to replace: its terms are strike"),
        (hp.KnockOut(CALL, 90), {"barrier": 1}, "KnockOut has no term 'barrier'.*lower.*strike"),
        (hp.Bachelier(), {"shift": 1}, "it has none"),
        (CALL - hp.Put(90), {"strike": 1}, "leg by leg"),
        (hp.KnockOut(CALL - hp.Put(90), 80), {"strike": 1}, "leg by leg"),
        (CALL, {"strike": "high"}, "strike must be a number"),
    ],
    ids=str,
)
def test_wrong_terms_are_refused(value, terms, words):
    with pytest.raises(TypeError, match=words):
        value.replace(**terms)
